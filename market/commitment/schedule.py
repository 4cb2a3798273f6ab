"""What the operator fixes before nature draws, and what it expected when it did."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from market.commitment.clearing import Clearing, Prices
from market.commitment.commit import Plan
from market.commitment.dispatch import Dispatch, dispatch
from market.commitment.formulation import Freedom
from market.commitment.units import Commitment, Units
from market.offers import Offers
from market.outcome import Schedule
from scenarios import InputError, Problem, ScenarioSet
from scenarios.arrays import Flags
from scenarios.uncertainty.reduction import distinct


@dataclass(frozen=True, eq=False)
class Outlook:
    """The offers under the operator's belief, and the convex relaxation of its stochastic commitment."""

    offers: Offers
    belief: ScenarioSet

    @cached_property
    def foreseen(self) -> ScenarioSet:
        return distinct(self.belief)

    @cached_property
    def relaxation(self) -> tuple[Plan, Prices]:
        """The relaxed commitment, and its prices in each of the `foreseen` scenarios."""
        stepped = Units.of(self.offers.fleet).committable
        clearing = Clearing(
            self.offers, self.foreseen, Freedom.offered(self.offers), weighted=True, stepped=stepped
        )
        solution = clearing.solve()
        output = self.foreseen.expect(clearing.output(solution))
        return Plan(clearing.supply.commitment(solution), output, clearing.cost(solution)), clearing.prices(
            solution
        )


@dataclass(frozen=True, eq=False, kw_only=True)
class CommitmentSchedule(Schedule):
    """Set points are the output the operator expects, and bind nobody."""

    outlook: Outlook
    commitment: Commitment  # what the units do
    instruction: Commitment  # what the operator asked of them
    self_committed: Flags  # participant: commits itself, and so gives up any make-whole payment
    relaxed: bool = False
    _dispatches: dict[int, Dispatch] = field(default_factory=dict, init=False, repr=False)

    @property
    def units(self) -> Units:
        return Units.of(self.offers.fleet)

    @cached_property
    def forecast(self) -> ScenarioSet:
        return self.outlook.belief.mean()

    def dispatch(self, scenarios: ScenarioSet) -> Dispatch:
        """The real-time dispatch of these scenarios. The last few are kept, for other pricing schemes to use."""
        if id(scenarios) not in self._dispatches:
            if len(self._dispatches) > 3:
                del self._dispatches[next(iter(self._dispatches))]
            self._dispatches[id(scenarios)] = dispatch(self.offers, self.commitment, scenarios)
        return self._dispatches[id(scenarios)]

    def self_commit(self, choices: Mapping[str, ArrayLike]) -> "CommitmentSchedule":
        """This schedule with the named units on (1) or off (0) by their own choice, and all others as instructed.

        A choice is one value, or one a period.
        """
        if not choices and not self.self_committed.any():
            return self
        if self.relaxed:
            raise InputError(
                Problem("units cannot commit themselves in a relaxed commitment", "Use stochastic.")
            )
        fleet, on = self.offers.fleet, self.instruction.on.copy()
        own = np.zeros(len(fleet), dtype=bool)
        for name, choice in choices.items():
            unit, wish = fleet.index.get(name, -1), np.asarray(choice, dtype=float).ravel()
            if unit < 0 or not self.units.committable[unit]:
                raise InputError(Problem(f"{name!r} is not a committable generator", "Name one that is."))
            if len(wish) not in (1, len(on)) or not set(wish) <= {0, 1}:
                fix = "Give 0 or 1, once or for each period."
                raise InputError(Problem(f"{name}'s commitment is not valid", fix))
            on[:, unit], own[unit] = wish, True
        who = np.flatnonzero(own)
        for unit in who[~self.units.allows(who, on[:, who].T > 0)]:
            fix = "Respect its minimum times, initial state and must_run."
            raise InputError(Problem(f"{fleet.names[unit]} cannot keep that commitment", fix))
        return replace(self, commitment=self.units.commitment(on), self_committed=own)
