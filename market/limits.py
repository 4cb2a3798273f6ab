"""The limits on output in one stage of the market, as the operator sees them.

An outage overrides a unit's other limits. A unit left with a share of its rating may fall to that share of
the floor which `down_limit` sets, and its ramp limits widen by the capacity that has just failed or returned.
"""

from dataclasses import dataclass, fields
from itertools import pairwise

import numpy as np

from market.fleet import Fleet
from market.offers import Offers
from scenarios.arrays import Flags, Floats, Indices


@dataclass(frozen=True, eq=False)
class Limits:
    """Scenario × period × …, in MW. Each constraint is linear in these, so scenarios can be averaged."""

    lowest: Floats  # piece
    highest: Floats
    intact: Floats  # participant: the share of its rating that is available
    least_change: (
        Floats  # ramped participant: from the last period; in the first period, bounds on the output
    )
    most_change: Floats

    @classmethod
    def between(cls, offers: Offers, lowest: Floats, highest: Floats, *, real_time: bool) -> "Limits":
        """From each participant's least and most output, scenario × period × participant."""
        pieces = offers.fleet.pieces
        intact = intact_share(offers, highest) if real_time else np.ones_like(highest)
        return cls(
            pieces.split(lowest),
            pieces.split(highest),
            intact,
            *_ramp_limits(offers, lowest, highest, intact),
        )

    def __len__(self) -> int:
        return len(self.lowest)

    def window(self, periods: slice) -> "Limits":
        """Some consecutive periods, cut loose from the one before."""
        window = Limits(*(getattr(self, field.name)[:, periods].copy() for field in fields(self)))
        if periods.start:
            window.least_change[:, 0], window.most_change[:, 0] = -np.inf, np.inf
        return window

    def broken_ramps(self, fleet: Fleet, piece_output: Floats) -> Flags:
        """Scenario × period: some unit cannot reach its output in this period from the last."""
        change = np.diff(fleet.pieces.total(piece_output)[..., fleet.ramped], axis=1, prepend=0.0)
        return np.asarray(
            ((change < self.least_change - 1e-6) | (change > self.most_change + 1e-6)).any(axis=-1)
        )

    def averaged(self, group: Indices, probabilities: Floats) -> "Limits":
        """One scenario for each group, its members' mean."""
        return Limits(
            *(group_means(getattr(self, field.name), group, probabilities) for field in fields(self))
        )


def group_means(by_scenario: Floats, group: Indices, probabilities: Floats) -> Floats:
    order = np.argsort(group, kind="stable")
    weights = (probabilities / np.bincount(group, probabilities)[group])[order, None, None]
    starts = np.searchsorted(group[order], np.arange(group.max() + 1))
    return np.add.reduceat(by_scenario[order] * weights, starts, axis=0)


def forward_range(offers: Offers) -> tuple[Floats, Floats]:
    """The least and most that each participant offers day-ahead: period × participant."""
    fleet = offers.fleet
    must_run = np.where(fleet.is_generator, np.minimum(fleet.min_output, fleet.rating), -np.inf)
    lowest, highest = offers.output_range(np.maximum(offers.quantity, must_run))
    return np.where(fleet.day_ahead, lowest, 0.0), np.where(fleet.day_ahead, highest, 0.0)


def intact_share(offers: Offers, highest: Floats) -> Floats:
    """The share of its rating that each of the first `highest.shape[-1]` participants has available."""
    rated = offers.output_range(offers.fleet.rating)[1][:, : highest.shape[-1]]
    return np.clip(np.divide(highest, rated, out=np.ones_like(highest), where=rated > 0), 0.0, 1.0)


def _ramp_limits(offers: Offers, lowest: Floats, highest: Floats, intact: Floats) -> tuple[Floats, Floats]:
    fleet = offers.fleet
    ramped, initial = fleet.ramped, fleet.initial_output[fleet.ramped]
    lowest, highest = lowest[..., ramped], highest[..., ramped]
    returned = np.diff(intact[..., ramped], axis=1, prepend=1.0) * fleet.capacity[ramped]
    forced = np.diff(lowest, axis=1, prepend=lowest[:, :1])
    least = np.minimum(np.minimum(returned, forced), 0.0) - fleet.ramp_down[ramped]
    most = np.maximum(np.maximum(returned, forced), 0.0) + fleet.ramp_up[ramped]
    # A unit kept out of a stage has no output there to ramp.
    known = ~np.isnan(initial) & ((highest[:, 0] != 0) | (lowest[:, 0] != 0))
    least[:, 0] = np.where(known, np.minimum(initial + least[:, 0], highest[:, 0]), -np.inf)
    most[:, 0] = np.where(known, initial + most[:, 0], np.inf)
    return least, most


def linked_windows(linked: Flags, touching: Flags) -> list[slice]:
    """The runs of periods, each linked to the one before, that hold a period of `touching`."""
    edges = [0, *(np.flatnonzero(~linked[1:]) + 1).tolist(), len(linked)]
    return [slice(start, stop) for start, stop in pairwise(edges) if touching[start:stop].any()]
