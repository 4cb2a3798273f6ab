"""Khazaei and Zhao's game with 1,000 producers, equal and unequal, and the default update beside plain damping."""

import numpy as np

from experiments.benchmarks._measure import compare, require, timed
from experiments.papers.khazaei_zhao import case, play


def main() -> None:
    sizes = np.random.default_rng(1).lognormal(0, 1, 1000)
    for label, world in (("equal", case(1000)), ("unequal", case(1000, sizes))):
        run = timed(lambda world=world: play(world).summary)  # type: ignore[misc]
        require(run.answer["converged"], f"{label} producers reach no equilibrium")
        print(
            f"1,000 {label} producers: certified after {run.answer['rounds']} rounds, in {run.seconds:.2f} s"
        )
    world = case(30, sizes[:30])
    ours, peer = timed(lambda: play(world).summary), timed(lambda: play(world, "damped", 5000).summary)
    require(abs(ours.answer["expected_cost"] - peer.answer["expected_cost"]) < 1e-4, "the equilibrium's cost")
    print(f"30 unequal producers: {ours.answer['rounds']} rounds, and {peer.answer['rounds']} when damped")
    compare("damping by 2 / (N + 1)", ours, peer)
