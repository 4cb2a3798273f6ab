"""How far each price could move and still support the same dispatch."""

from dataclasses import dataclass

import numpy as np

from market.dispatch import clear_real_time, single_scenario
from market.duals import SupportingPrices
from market.formulation import Point
from market.limits import forward_range
from market.offers import Offers
from market.outcome import Outcome
from market.two_stage import Plan
from market.two_stage.set_points import number_rows
from scenarios import InputError, Problem
from scenarios.arrays import Floats


@dataclass(frozen=True, eq=False)
class PriceRanges:
    """The last axis is the least and the greatest valid price, in $/MWh; either may be infinite.

    Each range holds for that price alone: two prices may not be free to reach their ends together.
    """

    forward: Floats | None  # period × bus × 2
    real_time: Floats  # scenario × period × bus × 2


def price_ranges(outcome: Outcome) -> PriceRanges:
    schedule, offers = outcome.schedule, outcome.schedule.offers
    set_points, forward = schedule.piece_set_points, None
    planned: dict[int, Floats] = {}
    if isinstance(schedule, Plan):
        announced, problem = schedule.announced, schedule.problem
        # Scenarios that nobody can tell apart have one price, and so one range.
        same = number_rows(offers.fleet.available(problem.belief) + 0.0)
        optimum = Point(announced.piece_output, announced.link_flows, set_points, schedule.link_flows)
        forward, in_plan = SupportingPrices(
            problem.whole.averaged(same), optimum.averaged(same, problem.belief.probabilities)
        ).ranges()
        planned = {
            scenario: in_plan[same[place]] for scenario, place in schedule.foreseen(outcome.scenarios).items()
        }
    elif schedule.link_flows is not None and schedule.prices is not None:
        forward = _alone(offers, *forward_range(offers), set_points, schedule.link_flows, None)
    else:
        fix = (
            "Ask for them under conventional, stochastic, contingent or improved, with no price_taker agents."
        )
        raise InputError(
            Problem("this market's prices are not the duals of one program, so they have no range", fix)
        )

    dispatch = clear_real_time(offers, set_points, outcome.scenarios)
    stages = zip(
        *offers.output_range(outcome.available), dispatch.piece_output, dispatch.link_flows, strict=True
    )
    real_time = [
        planned[scenario]
        if scenario in planned
        else _alone(offers, lowest, highest, output, link_flows, set_points)
        for scenario, (lowest, highest, output, link_flows) in enumerate(stages)
    ]
    return PriceRanges(forward, np.array(real_time))


def _alone(
    offers: Offers,
    lowest: Floats,
    highest: Floats,
    piece_output: Floats,
    link_flows: Floats,
    set_points: Floats | None,
) -> Floats:
    problem = single_scenario(offers, lowest, highest, set_points, slice(0, offers.periods))
    ranges: Floats = SupportingPrices(
        problem, Point(piece_output[None], link_flows[None], set_points)
    ).ranges()[1][0]
    return ranges
