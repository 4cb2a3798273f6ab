import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from agents.risk import CVaR, MeanVariance, Neutral

PAYOFFS, CHANCES = np.array([10.0, -20, 0, 40]), np.array([0.4, 0.1, 0.3, 0.2])


def test_each_attitude_by_hand():
    assert Neutral().value(PAYOFFS, CHANCES) == pytest.approx(10)
    assert MeanVariance(0.02).value(PAYOFFS, CHANCES) == pytest.approx(10 - 0.01 * 300)
    assert CVaR(0.25).value(PAYOFFS, CHANCES) == pytest.approx(-8)
    assert CVaR(0.25, 0.5).value(PAYOFFS, CHANCES) == pytest.approx(1)


@given(seed=st.integers(0, 999), tail=st.floats(0.01, 1))
def test_cvar_is_rockafellar_and_uryasevs_maximum(seed, tail):
    rng = np.random.default_rng(seed)
    payoffs, chances = rng.integers(-5, 5, (6, 3)).astype(float), rng.dirichlet(np.ones(6))
    best = np.max([level - chances @ np.maximum(level - payoffs, 0) / tail for level in payoffs], axis=0)
    assert np.allclose(CVaR(tail).value(payoffs, chances), best)
