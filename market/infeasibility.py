"""Say where a market cannot clear, and the likely cause."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from market.errors import InfeasibleMarketError
from market.formulation import DispatchProblem, Formulation
from market.solvers.linear import LinearSolver
from scenarios.arrays import Floats


def explain(problem: DispatchProblem, stages: Sequence[str], first_period: int) -> InfeasibleMarketError:
    """Find the least energy that would have to appear or vanish. `stages` names each scenario for the reader."""
    formulation = Formulation(problem, probes=True)
    places = [(formulation.probes[number], stage) for number, stage in enumerate(stages)]
    if problem.balanced_set_points:
        places.append((formulation.forward_probes, "the day-ahead schedule"))
    probes = np.array([probe for probe, _ in places])  # place × period × bus
    program = formulation.program
    size, rows = (
        program.variables(np.zeros(probes.shape), np.inf),
        program.rows(np.zeros((2, *probes.shape)), np.inf),
    )
    program.terms(rows, size)
    program.terms(rows, probes, np.reshape([1.0, -1.0], (2, 1, 1, 1)))
    while True:
        form = program.form
        relaxed = replace(form, lower=form.lower.copy(), upper=form.upper.copy(), cost=np.zeros(program.size))
        relaxed.lower[probes], relaxed.upper[probes], relaxed.cost[size] = -np.inf, np.inf, 1.0
        solver = LinearSolver(relaxed)
        if not solver.run():
            return InfeasibleMarketError(
                f"No feasible dispatch in {stages[0]}, from period {first_period + 1}: some unit cannot meet its own "
                "limits. Check ramp_up, ramp_down and initial_output against min_output, up_limit and down_limit."
            )
        values = solver.values_and_duals()[0]
        if not formulation.monitor_overloads(values):
            break
    place, period, bus = np.unravel_index(np.abs(values[probes]).argmax(), probes.shape)
    output = values[formulation.output[place] if place < len(stages) else formulation.set_points][period]
    links = values[
        formulation.balances[-1].links[place] if place < len(stages) else formulation.balances[0].links
    ]
    cause = _cause(problem, output, links[period], values[probes[place, period]], int(bus))
    return InfeasibleMarketError(
        f"No feasible dispatch in {places[place][1]}, period {first_period + period + 1}: {cause}"
    )


def _cause(
    problem: DispatchProblem, piece_output: Floats, link_flows: Floats, missing: Floats, bus: int
) -> str:
    fleet = problem.fleet
    network, output = fleet.network, fleet.pieces.total(piece_output)
    flows = network.flows(fleet.by_bus(output) + missing, link_flows)
    nearby = network.region == network.region[bus]
    full = (np.minimum(network.max_flow - flows, flows - network.min_flow) < 1e-6) & nearby[network.from_bus]
    amount = f"{np.abs(missing[nearby]).sum():.6g} MW"
    if missing[bus] < 0:
        running = np.flatnonzero((output > 1e-6) & nearby[fleet.bus])
        names = ", ".join(fleet.names[unit] for unit in running[np.argsort(-output[running])][:5])
        text = (
            f"{amount} too much must be produced, by {names}. "
            "Check min_output, down_limit, ramp_down and must_take against the demand."
        )
    else:
        text = f"{amount} is missing that no load can give up. Check up_limit, ramp_up and fixed withdrawals."
    if full.any():
        lines = ", ".join(network.lines[line] for line in np.flatnonzero(full)[:5])
        text += f" Full lines around bus {network.buses[bus]}: {lines}."
    return text
