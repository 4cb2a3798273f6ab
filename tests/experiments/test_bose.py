import numpy as np
import pytest

from experiments.papers import bose

OTHER = bose.Copperplate(demand=150, mean=60, deviation=20, slow_cost=45, fast_cost=60, scenarios=200)


def test_the_formulas_give_the_reference_values():
    reference = [63.464, 1407.846, 2000, 1269.282, 138.564, 592.154]
    assert list(bose.PAPER.formulas().values()) == pytest.approx(reference, abs=1e-3)


@pytest.mark.parametrize("plate", [bose.PAPER, OTHER])
@pytest.mark.parametrize("table", [bose.proposition_3, bose.radner_equilibrium])
def test_the_market_and_the_agents_meet_proposition_3(table, plate):
    figures, step = table(plate).set_index("figure"), plate.half_range / plate.scenarios
    error = (figures.ours - figures.formula).abs()
    assert error["slow_output"] <= step + 1e-6
    assert error[["payment_to_S", "payment_to_F"]].max() <= plate.slow_cost * step + 1e-4
    assert error[["expected_cost", "payment_by_D", "payment_to_W"]].max() < 1e-3


def test_certainty_equivalence_costs_what_the_paper_says():
    figures = bose.cost_of_certainty_equivalence()
    assert np.allclose(figures.ours, [1416.506, 1416.506 - 1407.846], atol=1e-3)
    assert np.allclose(figures.ours, figures.formula)


@pytest.mark.parametrize(("plate", "pessimism"), [(bose.PAPER, 0.8), (OTHER, 0.25)])
def test_a_mistaken_slow_unit_breaks_even_under_its_own_belief(plate, pessimism):
    slow, loss = bose.mismatched_belief(plate, pessimism).itertuples()
    assert slow.ours == pytest.approx(slow.formula, abs=0.18)
    assert loss.ours == pytest.approx(loss.formula, rel=0.07)
