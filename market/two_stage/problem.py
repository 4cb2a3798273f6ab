"""A two-stage program's data, and its restriction to a few periods."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from market.formulation import DispatchProblem
from market.limits import Limits
from market.offers import Offers
from scenarios import ScenarioSet
from scenarios.arrays import Floats


@dataclass(frozen=True, eq=False)
class TwoStageProblem:
    offers: Offers
    belief: ScenarioSet  # with no impossible scenario
    lowest_set_points: Floats  # period × participant
    highest_set_points: Floats
    preferred: Floats  # period × piece: ties go to the set points nearest these
    balanced_set_points: bool

    @cached_property
    def output_range(self) -> tuple[Floats, Floats]:
        """Scenario × period × participant."""
        return self.offers.output_range(self.offers.fleet.available(self.belief))

    @cached_property
    def whole(self) -> DispatchProblem:
        offers = self.offers
        return DispatchProblem(
            fleet=offers.fleet,
            markup=offers.markup,
            limits=Limits.between(offers, *self.output_range, real_time=True),
            probabilities=self.belief.probabilities,
            set_points=Limits.between(
                offers, self.lowest_set_points[None], self.highest_set_points[None], real_time=False
            ),
            balanced_set_points=self.balanced_set_points,
        )

    def in_period(self, period: int) -> "TwoStageProblem":
        """One period standing alone, free of ramps."""
        only = np.array([period])
        return TwoStageProblem(
            self.offers.in_periods(only),
            self.belief.in_periods(only),
            self.lowest_set_points[only],
            self.highest_set_points[only],
            self.preferred[only],
            self.balanced_set_points,
        )
