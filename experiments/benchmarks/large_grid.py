"""One day-ahead clearing of PGLib's 2,383-bus case, beside PyPSA."""

import numpy as np

from experiments.benchmarks._grids import pglib, pypsa_clear, pypsa_network
from experiments.benchmarks._measure import compare, require, timed
from market import clear


def main() -> None:
    case = pglib("case2383wp_k")
    ours = timed(lambda: clear(case), repeats=3)
    least, most = np.array([(unit.min_output, unit.capacity) for unit in case.generators]).T
    networks = [pypsa_network(case, least, most) for _ in range(3)]
    peer = timed(lambda: pypsa_clear(networks.pop()), repeats=3)
    require(np.allclose(ours.answer.expected_cost, peer.answer[0], rtol=1e-7), "cost")
    require(np.allclose(ours.answer.prices[0], peer.answer[1], atol=1e-3), "prices")
    compare("PyPSA", ours, peer)
