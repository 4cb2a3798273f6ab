"""The auctioneer's side: announce prices, gather bids, and move the prices on the imbalance.

It sees bids and never a cost, a limit or a belief. Prices move toward those at which the bids would balance, as far
as every trader can follow: Newton's method on the imbalance, where plain tâtonnement takes a fixed step.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from agents.radner.scale import DAMPING, Guidance, Scale
from agents.radner.trader import Bid, Trader
from scenarios.arrays import Floats, Indices

_LEAST_CAUTION = 1e-14  # relative to the scale, as are errors
_SETTLED, _CLOSE_ENOUGH = 1e-10, 1e-8
_PATIENCE = 10  # announcements at the least caution, after which close is enough
_MOST_ANNOUNCEMENTS = 300
_RUNAWAY = 1e6
_JAMMED = 0.1  # a step shorter than this share


@dataclass(frozen=True)
class Pace:
    boldness: float  # the share taken of the longest step that every trader could follow
    recovery: float  # inertia is divided by this after a long step


class Exchange:
    def __init__(
        self, traders: Sequence[Trader], places: Sequence[Indices], count: int, scale: Scale, pace: Pace
    ) -> None:
        """`places` says which of the `count` prices each trader faces, as scenario × price."""
        self._traders, self._places, self._scale, self._pace = traders, places, scale, pace
        self.prices: Floats = np.zeros(count)
        self.announcements = 0
        self.settled = False  # the plans balance, and no trader would change its own
        self._broken = False
        self._share, self._inertia, self._polishes = 0.5, 0.0, 0

    @property
    def largest_imbalance(self) -> float:
        """MW between what is planned to be injected and withdrawn, at any bus in any scenario and period."""
        plans = [trader.plan for trader in self._traders]
        return float(np.abs(_summed(plans, self._places, len(self.prices))).max())

    @property
    def over(self) -> bool:
        return self.settled or self._broken or self.announcements >= _MOST_ANNOUNCEMENTS

    def announce(self) -> None:
        self.announcements += 1
        try:
            with np.errstate(over="raise", divide="raise", invalid="raise"):
                self._trade()
        except (FloatingPointError, np.linalg.LinAlgError):
            self._broken = True
        # Prices run away where nothing can balance.
        self._broken |= bool(np.abs(self.prices).max() > _RUNAWAY * self._scale.price)

    def _trade(self) -> None:
        scale, pairs = self._scale, list(zip(self._traders, self._places, strict=True))
        caution = sum(each.forgone for each in self._traders) / sum(
            each.limit_count for each in self._traders
        )
        guidance = self._guidance(caution)
        bids = [trader.bid(self.prices[places], guidance) for trader, places in pairs]
        if caution < 2 * _LEAST_CAUTION * scale.money:
            self._polishes += 1
            error = max(self.largest_imbalance / scale.megawatts, *(each.error for each in self._traders))
            self.settled = error < (_SETTLED if self._polishes < _PATIENCE else _CLOSE_ENOUGH)
        if not self.settled:
            change = balancing_change(bids, self._places, len(self.prices), DAMPING / scale.slope)
            reach = min(trader.aim(change[places]) for trader, places in pairs)
            self._share = min(1.0, self._pace.boldness * reach)
            self.prices = self.prices + self._share * change
            for trader in self._traders:
                trader.move(self._share)

    def _guidance(self, caution: float) -> Guidance:
        """Less caution after a long step. After a jam, the same caution and more inertia."""
        if self._share < _JAMMED:
            self._inertia = float(np.clip(10 * self._inertia, 0.01, 100.0))
        else:
            caution *= float(np.clip(1 - self._share, 0.1, 0.8))
        if self._share > 0.5:
            self._inertia /= self._pace.recovery
        return Guidance(max(caution, _LEAST_CAUTION * self._scale.money), self._inertia)


def balancing_change(bids: Sequence[Bid], places: Sequence[Indices], count: int, give: float) -> Floats:
    """The change in prices at which the bids balance, but for `give` MW for each $/MWh of change.

    The unknowns are the changes in the prices, and then in the set points, which alone tie scenarios together.
    """
    terms, size = [], count
    for bid, at in zip(bids, places, strict=True):
        own = size + np.arange(len(bid.set_point_slope))
        size += len(own)
        for block in (
            (bid.slope, at[:, :, None], at[:, None, :]),
            (bid.loading, at[:, :, None], own),
            (-bid.set_point_slope, own[:, None, None], at),
        ):
            terms.append([part[block[0] != 0] for part in np.broadcast_arrays(*block)])
    values, rows, columns = map(np.concatenate, zip(*terms, strict=True))
    matrix = sparse.csc_array((values, (rows, columns)), shape=(size, size))
    matrix += sparse.diags_array(np.repeat([give, 1.0], [count, size - count]))
    shortfall = -_summed([bid.plan for bid in bids], places, size)
    try:
        factors = splu(matrix, permc_spec="NATURAL", diag_pivot_thresh=0.0)
    except RuntimeError as error:
        raise np.linalg.LinAlgError("no change in prices balances the bids") from error
    change = factors.solve(shortfall)
    change += factors.solve(shortfall - matrix @ change)
    if not np.isfinite(change).all():
        raise FloatingPointError("the change in prices overflowed")
    return np.asarray(change[:count])


def _summed(plans: Sequence[Floats], places: Sequence[Indices], count: int) -> Floats:
    at = np.concatenate([place.ravel() for place in places])
    megawatts = np.concatenate([plan.ravel() for plan in plans])
    return np.bincount(at, megawatts, count).astype(float)
