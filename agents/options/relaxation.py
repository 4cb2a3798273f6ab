"""The market maker's problem when a client may hold calls at many strikes within a range. That one is convex.

Its variables are the MW of each match, each client's premium in $, and the maker's gain. Matches are added as
their reduced costs turn negative, and a party's acceptable set is cut out by tangents as it is overstepped.
Weak duality gives a lower bound on the cost at every pass.
"""

from dataclasses import dataclass
from itertools import product

import clarabel
import numpy as np
from scipy import sparse

from agents.options.matching import Match, Matching, Party
from market.options.contracts import intrinsic_value, is_exercised
from scenarios.arrays import Floats

_PASSES = 200
_SOLVED = (clarabel.SolverStatus.Solved, clarabel.SolverStatus.AlmostSolved)
_SETTINGS: dict[str, object] = {"verbose": False, "max_threads": 1} | {
    f"{kind}tol_{measure}": tolerance
    for kind, tolerance in (("", 1e-13), ("reduced_", 1e-8))
    for measure in ("gap_abs", "gap_rel", "feas")
}
# A surplus held to zero in many scenarios leaves almost no interior, and no one setting always copes.
_ATTEMPTS: tuple[dict[str, object], ...] = (
    {"static_regularization_constant": 1e-12, "equilibrate_enable": False},
    {"static_regularization_constant": 1e-10, "max_step_fraction": 0.8},
    {"static_regularization_constant": 1e-14, "max_step_fraction": 0.7},
    {},
)


@dataclass(frozen=True, eq=False)
class Cut:
    """constant + weights · the party's flow ≥ 0; or ≥ the maker's gain, where it `measures` that."""

    party: int  # a client's place, or −1 for the maker
    weights: Floats  # scenario
    constant: float = 0.0
    measures: bool = False


@dataclass(frozen=True, eq=False)
class Relaxed:
    bound: float  # on the cost of any deal whose strikes lie in the ranges
    matched: dict[Match, float]  # MW
    cuts: list[Cut]  # those that bind, to start the next solve with


class Relaxation:
    """`low` and `high` are each client's range of strikes."""

    def __init__(self, problem: Matching, low: Floats, high: Floats, start: Relaxed | None = None) -> None:
        self._problem = problem
        self._parties: list[Party] = [*problem.clients, problem.maker]
        self._scenarios = len(problem.clients[0].prices)
        self._strikes = [
            client.strikes_between(*ends) for client, *ends in zip(problem.clients, low, high, strict=True)
        ]
        self._pairs = list(
            product(np.flatnonzero(problem.buys).tolist(), np.flatnonzero(~problem.buys).tolist())
        )
        self._tables = [
            (
                intrinsic_value(client.prices, strikes).reshape(-1, len(strikes)),
                is_exercised(client.prices, strikes).reshape(-1, len(strikes)).T * 1.0
                if client.buys
                else None,
            )
            for client, strikes in zip(problem.clients, self._strikes, strict=True)
        ]
        earlier = start.matched if start else {}
        matches = [
            Match(i, j, *np.clip(strikes, low[[i, j]], high[[i, j]]).tolist()) for i, j, *strikes in earlier
        ]
        matches += [Match(i, j, float(low[i]), float(low[j])) for i, j in self._pairs]
        self._payouts = {match: problem.payouts(match) for match in matches}
        idle = np.zeros(self._scenarios)
        self._cuts = [self._tangent(party, idle) for party in range(-1, len(problem.clients))]
        self._first_cuts = len(self._cuts)
        self._cuts += start.cuts if start else []

    def solve(self, cutoff: float, tolerance: float) -> Relaxed:
        """To within `tolerance` of the least cost, or until the bound reaches `cutoff`."""
        found = Relaxed(-np.inf, {}, [])
        for _ in range(_PASSES):
            payouts = np.stack(list(self._payouts.values()), axis=-1)  # client × scenario × match
            if (solved := self._solve_master(payouts)) is None:
                break  # the bound stands, and a deal is checked before it is used
            cost, values, duals = solved
            volumes, premiums, gain = np.split(values, [len(self._payouts), -1])
            flows = payouts @ volumes + premiums[:, None]
            saving, matches = self._price(flows, duals)
            binding = [cut for cut, dual in zip(self._cuts, duals, strict=False) if dual > 1e-7 * duals.max()]
            found = Relaxed(
                max(found.bound, cost - saving),
                {
                    match: mw
                    for match, mw in zip(self._payouts, volumes.tolist(), strict=True)
                    if self._counts(match, mw)
                },
                [cut for cut in binding if cut not in self._cuts[: self._first_cuts]],
            )
            cuts = self._violated(flows, float(gain[0]), tolerance)
            matches = [match for match in matches if match not in self._payouts and saving > tolerance]
            if found.bound >= cutoff or not (cuts or matches):
                break
            self._cuts += cuts
            self._payouts |= {match: self._problem.payouts(match) for match in matches}
        return found

    def _counts(self, match: Match, volume: float) -> bool:
        return bool(volume > 1e-7 * self._problem.max_volumes[[match.buyer, match.seller]].min())

    def _tangent(self, place: int, flow: Floats) -> Cut:
        party, weights = self._parties[place], np.zeros(self._scenarios)
        weights[party.rows] = party.exposure.weights(flow[party.rows])
        return Cut(place, weights, party.gain(flow) - float(weights @ flow), measures=place == -1)

    def _violated(self, flows: Floats, gain: float, tolerance: float) -> list[Cut]:
        problem, surplus = self._problem, -flows.sum(axis=0)
        slack = max(problem.rounding / 100, tolerance * problem.money / problem.cost_scale) / len(
            self._parties
        )
        wanted = [(-1, surplus, gain), *((place, flow, 0.0) for place, flow in enumerate(flows))]
        cuts = [
            self._tangent(place, flow)
            for place, flow, least in wanted
            if self._parties[place].gain(flow) < least - slack
        ]
        if problem.never_negative:
            rows = np.arange(self._scenarios)[problem.maker.rows]
            _, distinct = np.unique(surplus[rows], return_index=True)
            worst = [row for row in rows[distinct[:10]] if surplus[row] < -slack]
            cuts += [Cut(-1, np.eye(1, self._scenarios, row)[0]) for row in worst]
        return cuts

    def _solve_master(self, payouts: Floats) -> tuple[float, Floats, Floats] | None:
        """The cost, the variables and the duals: first the cuts', then the clients' volume limits'."""
        problem, (clients, _, count) = self._problem, payouts.shape
        size, surplus = count + clients + 1, -payouts.sum(axis=0)
        cuts, limits = np.zeros((len(self._cuts), size)), np.zeros((clients, size))
        for row, cut in zip(cuts, self._cuts, strict=True):
            if cut.party < 0:
                row[:count], row[count:-1], row[-1] = -cut.weights @ surplus, cut.weights.sum(), cut.measures
            else:
                row[:count], row[count + cut.party] = -cut.weights @ payouts[cut.party], -cut.weights.sum()
        for column, match in enumerate(self._payouts):
            limits[[match.buyer, match.seller], column] = 1.0
        signs = np.diag(np.concatenate([-np.ones(count), np.where(problem.buys, 1.0, -1.0), [-1.0]]))
        # A little room, since among neutral parties of one belief no trade leaves anyone strictly better off.
        room = problem.rounding / (1000 * len(self._parties))
        bounds = np.concatenate(
            [[cut.constant + room for cut in self._cuts], problem.max_volumes, np.zeros(size)]
        )
        curvature, slope = self._objective(payouts, size)
        units = np.where(np.arange(size) < count, problem.max_volumes.max() or 1.0, problem.money)
        return _solve_scaled(
            curvature, slope, np.vstack([cuts, limits, signs]), bounds, units, problem.cost_scale
        )

    def _objective(self, payouts: Floats, size: int) -> tuple[Floats, Floats]:
        problem, count = self._problem, payouts.shape[-1]
        curvature, slope = np.zeros((size, size)), np.zeros(size)
        if problem.objective == "surplus":
            slope[-1] = -1.0
            return curvature, slope
        chances, foreseen = problem.maker.exposure.probabilities, payouts[:, problem.maker.rows]
        centred = foreseen - (chances @ foreseen)[:, None]
        weighted = (2 * chances[:, None] * centred).reshape(-1, count)
        curvature[:count, :count] = weighted.T @ centred.reshape(-1, count)
        slope[:count] = problem.hedged.ravel() @ weighted
        return curvature, slope

    def _price(self, flows: Floats, duals: Floats) -> tuple[float, list[Match]]:
        """The most that other matches could save, and each pair's most promising."""
        problem, count = self._problem, len(self._cuts)
        costs = np.zeros_like(flows)  # of one more dollar paid to a client in a scenario
        if problem.objective == "volatility":
            chances, money = (
                problem.maker.exposure.probabilities,
                problem.hedged + flows[:, problem.maker.rows],
            )
            costs[:, problem.maker.rows] = 2 * chances * (money - (money @ chances)[:, None])
        for cut, dual in zip(self._cuts, duals, strict=False):
            if cut.party < 0:
                costs += dual * cut.weights
            else:
                costs[cut.party] -= dual * cut.weights
        costs = costs.repeat(problem.clients[0].prices.shape[1], axis=1) * problem.period_hours
        savings, matches = np.zeros(len(flows)), []
        for i, j in self._pairs:
            (received, exercised), (paid, _) = self._tables[i], self._tables[j]
            reduced = (costs[i] @ received)[:, None] - exercised @ (costs[j][:, None] * paid)
            reduced += duals[count + i] + duals[count + j]
            at_buyer, at_seller = np.unravel_index(reduced.argmin(), reduced.shape)
            if (saving := -reduced[at_buyer, at_seller]) > 0:
                savings[[i, j]] = savings[[i, j]].clip(saving)
                matches.append(
                    Match(i, j, float(self._strikes[i][at_buyer]), float(self._strikes[j][at_seller]))
                )
        savings *= problem.max_volumes
        return float(min(savings[problem.buys].sum(), savings[~problem.buys].sum())), matches


def _solve_scaled(
    curvature: Floats, slope: Floats, rows: Floats, bounds: Floats, units: Floats, cost_scale: float
) -> tuple[float, Floats, Floats] | None:
    """Minimise slope·x + ½ x·curvature·x subject to rows x ≤ bounds. None if Clarabel stops short."""
    sizes = np.abs(rows * units).max(axis=1).clip(1e-12)
    program = (
        sparse.csc_matrix(np.triu(curvature * np.outer(units, units) / cost_scale)),
        slope * units / cost_scale,
        sparse.csc_matrix(rows * units / sizes[:, None]),
        bounds / sizes,
        [clarabel.NonnegativeConeT(len(bounds))],
    )
    for attempt in _ATTEMPTS:
        settings = clarabel.DefaultSettings()
        for key, value in (_SETTINGS | attempt).items():
            setattr(settings, key, value)
        if (answer := clarabel.DefaultSolver(*program, settings).solve()).status in _SOLVED:
            cost = min(answer.obj_val, answer.obj_val_dual) * cost_scale
            return cost, np.array(answer.x) * units, np.array(answer.z) / sizes * cost_scale
    return None
