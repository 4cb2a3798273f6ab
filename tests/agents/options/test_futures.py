import pytest

from experiments import run


def is_on(result):
    return bool(result.commitment.set_index("participant")["on"]["G90"])


@pytest.mark.parametrize("rule", ["self_commit", "price_taking_self_commit"])
def test_a_future_between_the_two_beliefs_keeps_the_unit_on(rule):
    assert not is_on(run("future", {"agents.0.rule": rule, "options": None}))
    result = run("future", {"agents.0.rule": rule})
    summary = result.summary
    assert is_on(result)
    assert summary["converged"]
    assert summary["audit"]["passed"]
    assert [summary[key] for key in ("future_ask", "option_strike", "future_bid")] == pytest.approx(
        [140, 142.5, 145]
    )
    believed = result.agents.set_index("agent")["believed_profit"]
    assert believed[["G90", "operator"]].tolist() == pytest.approx([2.5, 2.5])
    assert result.settlement.groupby("scenario")["payment"].sum().abs().max() < 1e-6


def test_a_seller_that_is_off_sets_no_ask():
    summary = run("future", {"options.sellers": ["G90", "G100"], "rounds": 1}).summary
    assert (summary["future_ask"], summary["future_bid"]) == pytest.approx((140, 145))


@pytest.mark.parametrize(("price", "trades"), [(139.9, False), (140.1, True), (145, True), (145.1, False)])
def test_a_set_price_trades_only_between_them(price, trades):
    result = run("future", {"options.price": price})
    assert result.summary["option_volume"] == trades
    assert is_on(result) == trades
    assert any("no trade" in note for note in result.summary["notes"]) != trades


def test_a_future_that_pays_either_way_is_sold_and_the_unit_still_stops():
    result = run("future", {"options.requires_commitment": False, "options.price": 142})
    assert result.summary["option_volume"] == 1
    assert not is_on(result)
    assert any("is off against" in note for note in result.summary["notes"])


def test_a_risk_averse_seller_sells_the_volume_of_least_variance():
    # The peaker's payment has a covariance of 20√3 with the price, whose variance is 4.
    options = {"mechanism": "future", "sellers": "P", "buyers": "D", "hedge": "payment"}
    averse = {"select": "P", "risk": {"kind": "mean_variance", "aversion": 0.01}}
    summary = run("stackelberg", {"options": options, "agents": [averse]}).summary
    assert summary["option_volume"] == pytest.approx(5 * 3**0.5, rel=1e-5)
    assert summary["sellers_variance_change"] == pytest.approx(-300)
    assert summary["buyers_expected_gain"] == pytest.approx(0.75)
