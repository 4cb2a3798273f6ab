"""Kirchhoff's laws, line limits, and that no other flow would earn the operator more at the prices."""

from collections.abc import Iterator, Sequence

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import splu

from market.audit.finding import DAY_AHEAD, stages_of, worst
from market.outcome import Outcome
from market.two_stage import Plan
from scenarios import Case
from scenarios.arrays import Floats


class _Grid:
    def __init__(self, case: Case) -> None:
        self.buses, self.lines = case.bus_names, [line.name for line in case.lines]
        place, count = {bus: number for number, bus in enumerate(self.buses)}, len(case.lines)
        ends = [place[bus] for line in case.lines for bus in (line.from_bus, line.to_bus)]
        self.leaving = sparse.csr_array(
            (np.tile([1.0, -1.0], count), (np.repeat(np.arange(count), 2), ends)), shape=(count, len(place))
        )
        homes = [place[row.bus] for row in case.participants]
        self.homes = sparse.csr_array(
            (np.ones(len(homes)), (range(len(homes)), homes)), shape=(len(homes), len(place))
        )

        def column(key: str, empty: float) -> Floats:
            return np.array(
                [empty if getattr(line, key) is None else getattr(line, key) for line in case.lines], float
            )

        self.ac = column("controllable", 0) == 0
        self.susceptance = np.where(self.ac, case.base_mva / column("reactance", np.inf), 0.0)
        self.shift = np.radians(column("phase_shift", 0))
        angles = np.radians([column("min_angle", -np.inf), column("max_angle", np.inf)]) - self.shift
        by_angle = np.sort(
            np.where(self.ac, angles, [[-np.inf], [np.inf]]) * np.where(self.ac, self.susceptance, 1), axis=0
        )
        self.least = np.max([by_angle[0], -column("capacity", np.inf), column("min_flow", -np.inf)], axis=0)
        self.most = np.minimum(by_angle[1], column("capacity", np.inf))
        self.laplacian = (self.leaving.T @ sparse.diags_array(self.susceptance) @ self.leaving).tocsc()

    def physics(
        self, output: Floats, flows: Floats, tolerance: float, stages: Sequence[str]
    ) -> Iterator[str]:
        shape = (*output.shape[:2], -1)
        injected = output.reshape(-1, output.shape[-1]) @ self.homes
        by_market = flows.reshape(len(injected), len(self.lines))
        imbalance = np.abs(injected - by_market @ self.leaving).reshape(shape)
        yield from worst(imbalance, tolerance, stages, self.buses, "bus {} is out of balance by {} MW")
        if self.lines:
            overload = np.maximum(flows - self.most, self.least - flows)
            yield from worst(overload, tolerance, stages, self.lines, "line {} is overloaded by {} MW")
            driven = (by_market + self.susceptance * self.shift) * self.ac
            loop = np.abs(driven - self._angles(driven @ self.leaving) @ self.leaving.T * self.susceptance)
            yield from worst(
                loop.reshape(shape),
                tolerance,
                stages,
                self.lines,
                "no angles explain line {}'s flow ({} MW off)",
            )

    def transport(
        self, prices: Floats, flows: Floats, tolerance: float, stages: Sequence[str]
    ) -> Iterator[str]:
        """Price differences must be the work of full lines, each worth something only in its full direction."""
        from scipy.optimize import nnls

        if not self.lines:
            return
        shape, prices = (*prices.shape[:2], -1), np.nan_to_num(prices).reshape(-1, len(self.buses))
        flows = flows.reshape(len(prices), -1)
        gain = -(prices @ self.leaving.T)  # $/MWh for carrying power from → to
        forward, backward = flows >= self.most - tolerance, flows <= self.least + tolerance
        idle = np.maximum(gain * ~forward, -gain * ~backward) * ~self.ac
        yield from worst(idle.reshape(shape), tolerance, stages, self.lines, "link {} forgoes {} $/MWh")

        scale = 1 / np.maximum(np.abs(self.susceptance) @ abs(self.leaving), 1e-12)
        pull = (self.leaving.T @ sparse.diags_array(self.susceptance)).tocsc()
        unexplained = (gain @ pull.T) * scale
        known: dict[bytes, Floats] = {}
        for market in np.flatnonzero(np.abs(unexplained).max(axis=1) > tolerance):
            key = prices[market].tobytes() + forward[market].tobytes() + backward[market].tobytes()
            if key not in known:
                full = np.hstack(
                    [
                        pull[:, np.flatnonzero(forward[market])].toarray(),
                        -pull[:, np.flatnonzero(backward[market])].toarray(),
                    ]
                )
                full *= scale[:, None]
                worth = nnls(full, unexplained[market])[0] if full.size else np.zeros(0)
                known[key] = unexplained[market] - full @ worth
            unexplained[market] = known[key]
        text = "no full line explains the price at bus {} ({} $/MWh off)"
        yield from worst(np.abs(unexplained).reshape(shape), tolerance, stages, self.buses, text)

    def _angles(self, injected: Floats) -> Floats:
        island = connected_components(self.laplacian != 0, directed=False)[1]
        grounded = np.zeros(len(self.buses))
        grounded[np.unique(island, return_index=True)[1]] = 1 + np.abs(self.susceptance).max()
        angles: Floats = splu((self.laplacian + sparse.diags_array(grounded)).tocsc()).solve(injected.T).T
        return angles


def grid_findings(outcome: Outcome, tolerance: float) -> Iterator[str]:
    grid, schedule = _Grid(outcome.fleet.case), outcome.schedule
    if schedule.flows is not None:
        yield from grid.physics(schedule.set_points[None], schedule.flows[None], tolerance, DAY_AHEAD)
    yield from grid.physics(outcome.output, outcome.flows, tolerance, stages_of(outcome.scenarios.names))


def transport_findings(outcome: Outcome, tolerance: float) -> Iterator[str]:
    grid, schedule = _Grid(outcome.fleet.case), outcome.schedule
    yield from grid.transport(outcome.prices, outcome.flows, tolerance, stages_of(outcome.scenarios.names))
    if schedule.prices is not None and schedule.flows is not None:
        prices = schedule.prices
        if isinstance(schedule, Plan):
            # Capacity sold forward is not there to sell in real time, so only the premium over that is a gain.
            prices = prices - schedule.problem.belief.expect(schedule.as_played(outcome).prices)
        yield from grid.transport(prices[None], schedule.flows[None], tolerance, DAY_AHEAD)
