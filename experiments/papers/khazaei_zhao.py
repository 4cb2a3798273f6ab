"""Khazaei and Zhao, "Competitive Market with Renewable Power Producers Achieves Asymptotic Social Efficiency".

Section V, played by agents. Costs are quadratic, so the results depend only on the means and covariances of the
producers' outputs, and four scenarios can match those that matter. As in the paper, outputs are not clipped at
0 MW, so the producers are `must_take`.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

import experiments
from experiments.results import Result
from scenarios import Case, Renewable, ScenarioSet, load_case

MEAN, DEVIATION = 500.0, 30.0  # MW, of all the producers together
_SIGNS = np.array([[1, 1, -1, -1], [1, -1, 1, -1], [1, -1, -1, 1]]).T  # scenario × uncorrelated factor


def case(producers: int, sizes: ArrayLike | None = None) -> Case:
    """Each of N equal producers has the mean 500 / N and the deviation 30 / √N. `sizes` scale their means."""
    shares = np.ones(producers) if sizes is None else np.asarray(sizes, dtype=float)
    means = MEAN * shares / shares.sum()
    # Each producer has its part of the total's error, and an error of its own that the others cancel.
    angles = 2 * np.pi * np.arange(producers) / producers
    own = DEVIATION * np.sqrt(producers - 1) * np.array([np.cos(angles), np.sin(angles)])
    outputs = means + _SIGNS @ np.vstack([np.full(producers, DEVIATION), own]) / producers
    names = [f"R{number}" for number in range(1, producers + 1)]
    capacities = np.maximum(2 * means, outputs.max(axis=0))
    return replace(
        load_case("commitment-game"),
        renewables=[
            Renewable(name=name, capacity=capacity, must_take=True)
            for name, capacity in zip(names, capacities, strict=True)
        ],
        scenarios=ScenarioSet.of(dict(zip(names, outputs.T, strict=True))),
    )


def play(world: Case, update: object = "auto", rounds: int = 50) -> Result:
    agents = [{"select": "R*", "rule": "best_response"}]
    study = {"case": world, "agents": agents, "update": update, "rounds": rounds, "until": "converged"}
    return experiments.run(study)


def equilibria(producers: Sequence[int] = (1, 2, 10, 100, 1000)) -> pd.DataFrame:
    """A row for each number of producers, in MW, $/MWh and $."""
    rows = []
    for count in producers:
        result = play(case(count))
        run = {key: result.summary[key] for key in ("efficiency_loss", "nash_conv", "rounds", "converged")}
        rows.append({"producers": count, **_figures(result), **run})
    return pd.DataFrame(rows)


def social_optimum() -> dict[str, float]:
    """The same figures when the operator chooses the commitments, as in Lemma 1."""
    world = case(1)
    free = [row.model_copy(update={"must_take": False}) for row in world.renewables]
    return _figures(experiments.clear(replace(world, renewables=free), "stochastic"))


def figures(producers: Sequence[int] = (1, 2, 3, 5, 10, 20, 50, 100)) -> dict[str, pd.DataFrame]:
    """The curves of the paper's three figures, each indexed by the number of producers."""
    table = equilibria(producers).set_index("producers")
    if not table["converged"].all():
        raise RuntimeError("A commitment game did not converge, so its figures are no equilibrium.")
    return {
        "Figure 2": table[["expected_cost"]].assign(social_optimum=social_optimum()["expected_cost"]),
        "Figure 3": table[["forward_price", "expected_real_time_price"]],
        "Figure 4": table[["producers_profit"]],
    }


def _figures(result: Result) -> dict[str, float]:
    """The scenarios are equally likely, so a mean over them is an expectation."""
    prices = result.prices.groupby("stage")["price"].mean()
    committed, settled = (
        table[table["participant"].str.startswith("R")] for table in (result.dispatch, result.settlement)
    )
    return {
        "total_commitment": float(committed.loc[committed["stage"] == "day_ahead", "mw"].sum()),
        "forward_price": float(prices["day_ahead"]),
        "expected_real_time_price": float(prices["real_time"]),
        "expected_cost": result.summary["expected_cost"],
        "producers_profit": float(settled["profit"].sum()) / len(result.scenarios),
    }
