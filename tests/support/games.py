"""Small games, and payoffs found by clearing one whole market for each offer."""

import numpy as np

import experiments
from market import DESIGNS, Fleet, InfeasibleMarketError, Offers
from scenarios import Case, Generator, Load


def play(case, *agents, **keys):
    return experiments.run({"case": case, "agents": list(agents), "rounds": 50, "until": "converged"} | keys)


def responding(select, kind="best_response", **settings):
    return {"select": select, "rule": {"kind": kind, **settings}}


def holding(select, **offer):
    return responding(select, "fixed", **offer)


def column(result, name):
    return result.agents.set_index("agent")[name]


def sold(result, prefix):
    """Day-ahead MW of those whose names begin so."""
    rows = result.dispatch.query("stage == 'day_ahead'")
    return rows.loc[rows["participant"].str.startswith(prefix), "mw"].to_numpy()


def oligopoly(costs, slope=0.0, capacity=1000):
    """The price is 100 − 0.1 × MW."""
    return Case(
        generators=[
            Generator(name=f"G{number}", capacity=capacity, cost=cost, cost_slope=slope)
            for number, cost in enumerate(costs)
        ],
        loads=[Load(name="L", demand=1000, value=100, value_slope=0.1)],
    )


def brute_force(case, name, key, settings, *, design="conventional", others=None, belief=None, value=None):
    """What each setting of one part of one offer is worth. `others` are changes to the truthful offers."""
    fleet, rules, belief = Fleet.from_case(case), DESIGNS.create(design), belief or case.scenarios
    truthful, values = Offers.truthful(fleet, case.scenarios), []
    for setting in settings:
        table = {part: getattr(truthful, part).copy() for part in ("quantity", "markup", "withheld")}
        for (who, part), given in ((others or {}) | {(name, key): setting}).items():
            table[part][:, fleet.index[who]] = given
        try:
            outcome = rules.real_time(rules.forward(Offers(fleet, **table), case.scenarios), belief)
        except InfeasibleMarketError:
            values.append(-np.inf)
            continue
        profit = outcome.profit[..., fleet.index[name]].sum(axis=1)
        values.append(value(profit) if value else belief.probabilities @ profit)
    return np.array(values)
