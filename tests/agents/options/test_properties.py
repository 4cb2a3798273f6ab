import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from market import audit
from tests.support.options import play, position, random_market, value

MECHANISMS = {
    "informed": {"kind": "bilateral"},
    "learning": {"kind": "bilateral", "leader": "learning"},
    "surplus": {"kind": "market_maker", "node_limit": 2},
    "volatility": {"kind": "market_maker", "objective": "volatility", "node_limit": 2},
    "future": {"kind": "future"},
}


@pytest.mark.parametrize("mechanism", MECHANISMS)
@settings(max_examples=6)
@given(
    seed=st.integers(0, 10_000),
    design=st.sampled_from(["conventional", "stochastic", "contingent"]),
    periods=st.integers(1, 3),
)
def test_contracts_move_only_money_and_hurt_nobody_in_any_round(mechanism, seed, design, periods):
    options = MECHANISMS[mechanism] | {"sellers": ["G0", "G1"], "buyers": "W*"}
    model, traits = random_market(seed, options, design=design, periods=periods)
    without = play(random_market(seed, None, design=design, periods=periods)[0], 1)
    for _ in range(3):
        outcome, book = play(model, 1), model.contracts.book
        flows = {name: book.cash_flow(name, outcome) for name in book.positions}
        assert np.abs(sum(flows.values())).max() < 1e-7
        assert np.array_equal(outcome.output, without.output)
        assert np.array_equal(outcome.prices, without.prices)
        for name, flow in flows.items():
            risk, chances = traits[name]
            base = position(outcome, name)[0] if name in outcome.fleet.names else np.zeros(len(flow))
            assert value(risk, base + flow.sum(axis=1), chances) >= value(risk, base, chances) - 1e-3
        assert all(deal.premium >= 0 and deal.volume >= 0 for deal in book.contracts)
    assert audit(outcome).passed
    if "market_maker" in flows:
        bought, sold = (
            sum(deal.exercised(outcome) for deal in book.contracts if getattr(deal, side) == "market_maker")
            for side in ("buyer", "seller")
        )
        assert bought == pytest.approx(sold)
