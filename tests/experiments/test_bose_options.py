import pytest

from experiments.papers import bose_options


def test_neutral_runs_end_on_the_line_from_every_start():
    table = bose_options.neutral_equilibria()
    assert table["converged"].all()
    assert table["strike"].nunique() > 2
    assert table["ours"].tolist() == pytest.approx([4] * 8)
    assert table[["sellers_expected_gain", "buyers_expected_gain"]].abs().max(axis=None) < 1e-9


def test_the_variance_of_payments_falls_by_the_corrected_formula():
    table = bose_options.variance_changes()
    assert table.query("measure == 'payment'")["ours"].tolist() == pytest.approx(
        [-225] * 2 + [-300] * 2 + [-225] * 2
    )
    assert table["ours"].tolist() == pytest.approx(table["derived"].tolist())


@pytest.mark.parametrize(
    ("figures", "expected"),
    [
        (bose_options.negative_payments, [0.211, 0.086]),
        (bose_options.risk_averse_buyer, [0.75, -225]),
        (bose_options.pessimistic_buyer, [0, 2.4, 17.321, 6.928, 0, 2.16, 17.321, 6.235]),
        (bose_options.market_maker, [-300, -300, 0]),
    ],
)
def test_the_other_figures(figures, expected):
    table = figures()
    for column in ("ours", "derived"):
        assert table[column].tolist() == pytest.approx(expected, abs=5e-4)
