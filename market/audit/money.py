"""Payments follow from prices and quantities, and what the operator keeps is what the lines earn."""

from collections.abc import Iterator

import numpy as np

from market.audit.finding import stages_of, worst
from market.outcome import Outcome


def money_findings(outcome: Outcome, tolerance: float) -> Iterator[str]:
    schedule, case, stages = outcome.schedule, outcome.fleet.case, stages_of(outcome.scenarios.names)
    place = {bus: number for number, bus in enumerate(case.bus_names)}
    home = [place[row.bus] for row in case.participants]
    sending, receiving = (
        [place[line.from_bus] for line in case.lines],
        [place[line.to_bus] for line in case.lines],
    )
    yield from worst(
        np.isnan(outcome.prices[..., home]) * 1.0, 0, stages, outcome.fleet.names, "{} has no price"
    )

    trades = [(outcome.prices, outcome.output, outcome.flows)]
    if schedule.prices is not None and schedule.flows is not None:
        forward = (schedule.prices, schedule.set_points, schedule.flows)
        trades = [
            forward,
            (outcome.prices, outcome.output - schedule.set_points, outcome.flows - schedule.flows),
        ]
    owed = sum(prices[..., home] * mw for prices, mw, _ in trades) * case.period_hours
    rent = sum(
        np.nan_to_num((prices[..., receiving] - prices[..., sending]) * mw).sum(axis=-1)
        for prices, _, mw in trades
    )
    dollars = tolerance * max(1.0, *(float(np.abs(np.nan_to_num(prices)).max()) for prices, _, _ in trades))
    yield from worst(
        np.abs(outcome.payment - owed), dollars, stages, outcome.fleet.names, "{}'s payment is ${} off"
    )
    kept = np.abs(outcome.payment.sum(axis=-1) + rent * case.period_hours)[..., None]
    yield from worst(kept, dollars, stages, ["the operator"], "what {} keeps is ${} off what the lines earn")
