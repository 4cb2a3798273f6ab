"""Bose, "On the design of wholesale electricity markets under uncertainty": the copperplate of section VI.

In each table `ours` comes from the market or its agents, on equally likely midpoints of the wind's range, and
`formula` from the paper's closed forms for continuous wind. On n midpoints the slow unit's set point is optimal
anywhere within one n-th of that range, so it can differ from the formula by up to that step.
"""

from dataclasses import dataclass
from math import sqrt

import numpy as np
import pandas as pd

import market
from experiments.results import Result
from experiments.running import run
from scenarios import Case, Generator, Load, Renewable, ScenarioSet

NOTES = ("Equation (14) should read g_F > 0: as printed, with ≥, the price would be c_F in every scenario.",)


@dataclass(frozen=True)
class Copperplate:
    """MW and $/MWh. The wind is uniform."""

    demand: float = 100.0
    mean: float = 40.0
    deviation: float = 10.0
    slow_cost: float = 20.0
    fast_cost: float = 50.0
    scenarios: int = 100

    @property
    def half_range(self) -> float:
        return sqrt(3) * self.deviation

    def case(self) -> Case:
        wind = self.mean + self.half_range * ((2 * np.arange(self.scenarios) + 1) / self.scenarios - 1)
        return Case(
            name="copperplate",
            generators=[
                Generator(name="S", capacity=2 * self.demand, cost=self.slow_cost, up_limit=0, down_limit=0),
                Generator(name="F", capacity=2 * self.demand, cost=self.fast_cost),
            ],
            renewables=[Renewable(name="W", capacity=self.mean + self.half_range)],
            loads=[Load(name="D", demand=self.demand, value=20 * self.fast_cost)],
            scenarios=ScenarioSet.of({"W": wind}),
        )

    def formulas(self) -> dict[str, float]:
        """Proposition 3."""
        cost, ratio, half = self.slow_cost, self.slow_cost / self.fast_cost, self.half_range
        slow = self.demand - self.mean + (1 - 2 * ratio) * half
        return {
            "slow_output": slow,
            "expected_cost": cost * (self.demand - self.mean + (1 - ratio) * half),
            "payment_by_D": cost * self.demand,
            "payment_to_S": cost * slow,
            "payment_to_F": cost * ratio * half,
            "payment_to_W": cost * (self.mean - (1 - ratio) * half),
        }


PAPER = Copperplate()


def proposition_3(plate: Copperplate = PAPER) -> pd.DataFrame:
    """The contingent design cleared centrally: the slow unit's MW, and the expected cost and payments in $."""
    outcome = market.clear(plate.case(), "contingent")
    slow, fast, wind, load = outcome.scenarios.expect(outcome.payment)[0]
    figures = (outcome.schedule.set_points[0, 0], outcome.expected_cost, -load, slow, fast, wind)
    return _beside(figures, plate.formulas())


def radner_equilibrium(plate: Copperplate = PAPER) -> pd.DataFrame:
    """Proposition 2: the same figures, as price-takers and the operator reach them."""
    result = _price_takers(plate)
    payments = result.settlement.groupby("participant").payment.mean()  # the scenarios are equally likely
    figures = (
        _slow_output(result),
        result.summary["expected_cost"],
        -payments["D"],
        *payments[["S", "F", "W"]],
    )
    return _beside(figures, plate.formulas())


def cost_of_certainty_equivalence(plate: Copperplate = PAPER) -> pd.DataFrame:
    """The conventional design's expected cost, and its excess over the contingent design's, in $."""
    conventional, contingent = (
        market.clear(plate.case(), each).expected_cost for each in ("conventional", "contingent")
    )
    waiting = plate.fast_cost / 4 * plate.half_range
    formulas = {
        "conventional_cost": plate.slow_cost * (plate.demand - plate.mean) + waiting,
        "excess_cost": waiting * (1 - 2 * plate.slow_cost / plate.fast_cost) ** 2,
    }
    return _beside((conventional, conventional - contingent), formulas)


def mismatched_belief(plate: Copperplate = PAPER, pessimism: float = 0.8) -> pd.DataFrame:
    """Beyond the paper: the equilibrium in which S puts `pessimism` on below-average wind.

    S breaks even where it believes that F runs with probability c_S / c_F, which gives the formulas.
    """
    below = plate.case().scenarios.column("W")[:, 0] < plate.mean
    belief = np.where(below, pessimism / below.sum(), (1 - pessimism) / (~below).sum())
    result = _price_takers(plate, {"select": "S", "belief": {"probabilities": belief.tolist()}})
    ratio = plate.slow_cost / plate.fast_cost
    running = float(np.interp(ratio, [0, pessimism, 1], [0, 0.5, 1]))  # the true probability that F runs
    formulas = {
        "slow_output": plate.demand - plate.mean + (1 - 2 * running) * plate.half_range,
        "efficiency_loss": plate.fast_cost * plate.half_range * (running - ratio) ** 2,
    }
    return _beside((_slow_output(result), result.summary["efficiency_loss"]), formulas)


def _price_takers(plate: Copperplate, *rows: dict[str, object]) -> Result:
    agents = [{"select": "*", "rule": "price_taker"}, *rows]
    study = {"case": plate.case(), "market": {"design": "contingent"}, "agents": agents}
    result = run(study | {"rounds": 1000, "until": "converged"})
    if not result.summary["converged"]:
        raise market.MarketError("The copperplate's price-takers found no Radner equilibrium.")
    return result


def _slow_output(result: Result) -> float:
    return float(result.dispatch.query("stage == 'day_ahead' and participant == 'S'").mw.item())


def _beside(ours: tuple[float, ...], formulas: dict[str, float]) -> pd.DataFrame:
    return pd.DataFrame({"figure": list(formulas), "ours": ours, "formula": list(formulas.values())})
