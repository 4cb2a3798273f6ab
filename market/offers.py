"""What the participants tell the operator."""

from dataclasses import dataclass

import numpy as np

from market.fleet import Fleet
from scenarios import ScenarioSet
from scenarios.arrays import Floats, Indices, freeze


@dataclass(frozen=True, eq=False)
class Offers:
    """The fleet's true curves, and how each participant departs from its own. Arrays are period × participant."""

    fleet: Fleet
    quantity: Floats  # MW for the day-ahead auction: the most a producer sells, or a load buys
    markup: Floats  # $/MWh added to the whole cost curve, in both markets
    withheld: Floats  # MW of a producer's available output kept out of both markets

    def __post_init__(self) -> None:
        freeze(self)

    @classmethod
    def truthful(cls, fleet: Fleet, belief: ScenarioSet) -> "Offers":
        """True costs, and the availability or demand expected under `belief`."""
        quantity = belief.expect(fleet.available(belief))
        return cls(fleet, quantity, np.zeros_like(quantity), np.zeros_like(quantity))

    @property
    def periods(self) -> int:
        return len(self.quantity)

    def in_periods(self, periods: Indices) -> "Offers":
        """These offers in some periods, repeats allowed, each standing alone: no ramp ties it to the next."""
        return Offers(
            self.fleet.in_periods(periods),
            self.quantity[periods],
            self.markup[periods],
            self.withheld[periods],
        )

    def output_range(self, available: Floats) -> tuple[Floats, Floats]:
        """The least and most output on offer (… × period × participant), given what is available."""
        lowest, highest = self.fleet.output_range(available)
        if not self.withheld.any():
            return lowest, highest
        return lowest, np.maximum(highest - self.withheld, np.clip(0.0, lowest, highest))
