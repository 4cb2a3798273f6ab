"""A July week on RTS-GMLC with four wind farms choosing their day-ahead offers, beside truthful bidding."""

import pandas as pd

import experiments
from experiments.benchmarks._measure import public_data, require, timed
from experiments.results import Result

DAYS = 7


def main() -> None:
    totals = {}
    for rule in ("truthful", "best_response"):
        run = timed(lambda rule=rule: _week(rule))  # type: ignore[misc]
        summary, agents = run.answer.summary, run.answer.agents.set_index("agent")
        require(summary["audit"]["passed"], f"the audit of the {rule} week")
        profits = agents["realized_profit"].filter(like="_WIND_").sort_index()
        totals[rule] = DAYS * pd.concat([profits, pd.Series({"system cost": summary["realized_cost"]})])
        print(f"{rule}: {run.seconds:.1f} s, and the process had peaked at {run.megabytes:,.0f} MB")
    print("Realised profits and cost over the week, $:")
    print(pd.DataFrame(totals).to_string(float_format="{:,.0f}".format))


def _week(rule: str) -> Result:
    return experiments.run(
        {
            "case": public_data() / "rts-gmlc",
            "history": {"start": "2020-07-06"},
            "agents": [{"select": "*_WIND_*", "rule": rule}],
            "rounds": DAYS,
        }
    )
