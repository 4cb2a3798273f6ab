"""A case's participants as arrays: what each can do, and what that truly costs.

Everyone is a supplier. Output is MW injected, so a load's is negative, and its "cost" is the value of the
demand it goes without. A cost curve is a stack of pieces; a piece's marginal cost is `cost + slope × MW`,
where MW is that piece's own output. A participant's first piece reaches below zero if the participant can.
"""

from collections.abc import Iterator, Sequence
from copy import copy
from dataclasses import dataclass, field, fields
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from market.network import Network
from scenarios import Block, Case, Generator, Load, Renewable, ScenarioSet
from scenarios.arrays import Flags, Floats, Indices, freeze


@dataclass(frozen=True, eq=False)
class Pieces:
    """Every cost curve's pieces, by owner and then by rising cost."""

    owner: Indices
    start: Floats  # MW of the owner's output at which the piece begins; −inf for a first piece
    end: Floats  # +inf for a last piece
    cost: Floats  # $/MWh
    slope: Floats
    up_premium: Floats  # $/MWh on real-time moves from the piece's set point
    down_premium: Floats

    def __post_init__(self) -> None:
        freeze(self)

    def __len__(self) -> int:
        return len(self.owner)

    def __getitem__(self, run: slice) -> "Pieces":
        """The pieces of some consecutive participants, who are numbered afresh from 0."""
        owner, *rest = (getattr(self, column.name)[run] for column in fields(self))
        return Pieces(owner - owner[:1].sum(), *rest)

    @cached_property
    def first(self) -> Indices:
        """Each participant's first piece."""
        return np.flatnonzero(np.isinf(self.start))

    def split(self, output: Floats) -> Floats:
        """Fill each participant's pieces in order: … × participant to … × piece."""
        if len(self.first) == len(self):
            return output
        filled: Floats = np.clip(output[..., self.owner], self.start, self.end)
        return filled - np.where(np.isinf(self.start), 0.0, self.start)

    def total(self, by_piece: Floats) -> Floats:
        """Sum over each participant's pieces: … × piece to … × participant."""
        return by_piece if len(self.first) == len(self) else np.add.reduceat(by_piece, self.first, axis=-1)


@dataclass(frozen=True, eq=False)
class Fleet:
    """The participants of a case, in the order of `case.participants`, on their network.

    Committable units appear relaxed: always on, from 0 MW, with no fixed cost. Designs that commit units
    read the rest from `case`.
    """

    case: Case
    network: Network
    pieces: Pieces
    names: tuple[str, ...]
    bus: Indices  # participant, as are all below
    is_generator: Flags
    is_renewable: Flags
    is_load: Flags
    must_take: Flags
    day_ahead: Flags  # False: trades in real time only
    capacity: Floats  # MW; a load's stated demand
    satiation: Floats  # MW past which a price-responsive load wants no more
    min_output: Floats
    fixed_cost: Floats  # $ an hour
    up_limit: Floats  # MW from the set point
    down_limit: Floats
    ramp_up: Floats  # MW from one period to the next
    ramp_down: Floats
    initial_output: Floats  # NaN where unknown
    solvers: dict[object, Any] = field(default_factory=dict, repr=False)  # kept warm between clearings

    def __post_init__(self) -> None:
        freeze(self)

    @classmethod
    def from_case(cls, case: Case) -> "Fleet":
        rows, network = case.participants, Network.from_case(case)
        position = {bus: index for index, bus in enumerate(network.buses)}

        def column(key: str, default: float) -> Floats:
            values = (vars(row).get(key) for row in rows)
            return np.array([default if value is None else value for value in values], dtype=float)

        is_load = np.array([isinstance(row, Load) for row in rows])
        always_on = column("committable", False) == 0
        value_slope = column("value_slope", 0.0)
        wanted = np.maximum(column("value", 0.0), 0.0)
        return cls(
            case=case,
            network=network,
            pieces=_pieces(case),
            names=tuple(row.name for row in rows),
            bus=np.array([position[row.bus] for row in rows], dtype=np.intp),
            is_generator=np.array([isinstance(row, Generator) for row in rows]),
            is_renewable=np.array([isinstance(row, Renewable) for row in rows]),
            is_load=is_load,
            must_take=column("must_take", False) == 1,
            day_ahead=column("day_ahead", True) == 1,
            capacity=np.where(is_load, column("demand", 0.0), column("capacity", 0.0)),
            satiation=np.divide(wanted, value_slope, out=np.full(len(rows), np.inf), where=value_slope > 0),
            min_output=np.where(
                always_on, column("min_output", 0.0), np.minimum(column("min_output", 0.0), 0)
            ),
            fixed_cost=column("no_load_cost", 0.0) * always_on,
            up_limit=column("up_limit", np.inf),
            down_limit=column("down_limit", np.inf),
            ramp_up=column("ramp_up", np.inf) * case.period_hours,
            ramp_down=column("ramp_down", np.inf) * case.period_hours,
            initial_output=column("initial_output", np.nan),
        )

    def __len__(self) -> int:
        return len(self.names)

    @property
    def period_hours(self) -> float:
        return self.case.period_hours

    @property
    def relaxations(self) -> tuple[str, ...]:
        """What a design that commits no unit leaves out of this case."""
        notes = []
        if count := sum(row.committable for row in self.case.generators):
            notes.append(
                f"This design commits no unit, so the minimum outputs of {count} committable units are relaxed "
                "to 0 MW, and their no-load and start-up costs are left out."
            )
        if self.case.reserves:
            notes.append("This design buys no reserves, so the case's reserve requirements are left out.")
        return tuple(notes)

    @cached_property
    def index(self) -> dict[str, int]:
        return {name: index for index, name in enumerate(self.names)}

    @cached_property
    def rating(self) -> Floats:
        """Period × participant: the most MW available in any of the case's scenarios."""
        rating: Floats = self.available(self.case.scenarios).max(axis=0)
        return rating

    @cached_property
    def ramped(self) -> Indices:
        """The participants whose ramp limits can bind."""
        reach = np.fmax(self.capacity, self.initial_output) - np.fmin(self.min_output, self.initial_output)
        return np.flatnonzero(np.minimum(self.ramp_up, self.ramp_down) < reach)

    def in_periods(self, periods: Indices) -> "Fleet":
        """This fleet in some periods, repeats allowed, each standing alone: no ramp ties it to the next."""
        unramped = copy(self)  # shares the warm solvers and everything already worked out
        unlimited = np.full(len(self), np.inf)
        vars(unramped).update(
            rating=self.rating[periods], ramp_up=unlimited, ramp_down=unlimited, ramped=self.ramped[:0]
        )
        return unramped

    def available(self, scenarios: ScenarioSet) -> Floats:
        """Scenario × period × participant: a producer's available MW, a load's demand."""
        available = np.tile(self.capacity, (len(scenarios), scenarios.periods, 1))
        known = [place for place, name in enumerate(scenarios.columns) if name in self.index]
        available[..., [self.index[scenarios.columns[place]] for place in known]] = scenarios.values[
            ..., known
        ]
        return np.minimum(available, self.satiation, out=available)

    def output_range(self, available: Floats) -> tuple[Floats, Floats]:
        """The least and most output of each participant, given what is available (… × participant)."""
        lowest = np.where(self.must_take, available, np.minimum(self.min_output, available))
        return np.where(self.is_load, -available, lowest), np.where(self.is_load, 0.0, available)

    def cost(self, output: Floats, available: Floats) -> Floats:
        """True $ in a period (… × participant): production cost, or the value of a load's unserved demand."""
        hourly = self._curve(output) - self._curve(np.where(self.is_load, -available, 0.0)) + self.fixed_cost
        return hourly * self.period_hours

    def premium(self, piece_output: Floats, piece_set_points: Floats) -> Floats:
        """The $ asked in a period (… × participant) for real-time moves from the set points."""
        pieces = self.pieces
        if not (pieces.up_premium.any() or pieces.down_premium.any()):
            return np.broadcast_to(0.0, (*piece_output.shape[:-1], len(self)))
        move = piece_output - piece_set_points
        return (
            pieces.total(np.maximum(pieces.up_premium * move, -pieces.down_premium * move))
            * self.period_hours
        )

    def by_bus(self, output: Floats) -> Floats:
        """Net injections: … × participant to … × bus."""
        summed: Floats = output.reshape(-1, len(self)) @ self._placement
        return summed.reshape(*output.shape[:-1], len(self.network.buses))

    def _curve(self, output: Floats) -> Floats:
        filled = self.pieces.split(output)
        return self.pieces.total(filled * (self.pieces.cost + self.pieces.slope / 2 * filled))

    @cached_property
    def _placement(self) -> Any:
        at = (np.arange(len(self)), self.bus)
        return sparse.csr_array((np.ones(len(self)), at), shape=(len(self), len(self.network.buses)))


def _pieces(case: Case) -> Pieces:
    blocks: dict[str, list[Block]] = {}
    for block in sorted(case.blocks, key=lambda block: (block.cost, block.mw)):
        blocks.setdefault(block.generator, []).append(block)
    table = np.array(
        [
            (owner, *piece)
            for owner, row in enumerate(case.participants)
            for piece in _pieces_of(row, blocks.get(row.name, ()))
        ]
    )
    return Pieces(table[:, 0].astype(np.intp), *np.ascontiguousarray(table[:, 1:].T))


def _pieces_of(row: Generator | Renewable | Load, blocks: Sequence[Block]) -> Iterator[tuple[float, ...]]:
    if isinstance(row, Load):
        yield -np.inf, np.inf, row.value, row.value_slope, 0.0, 0.0
    elif isinstance(row, Renewable):
        yield -np.inf, np.inf, row.cost, 0.0, 0.0, 0.0
    else:
        edges = [-np.inf, *np.cumsum([block.mw for block in blocks[:-1]]), np.inf]
        for place, cost in enumerate([block.cost for block in blocks] or [row.cost or 0.0]):
            up_premium = row.up_premium + row.up_premium_share * abs(cost)
            down_premium = row.down_premium + row.down_premium_share * abs(cost)
            yield edges[place], edges[place + 1], cost, row.cost_slope, up_premium, down_premium
