from itertools import product

import numpy as np
import pytest

from agents import certify
from agents.options.maker import MarketMaker
from experiments import run
from scenarios import InputError, load_case
from tests.support.options import VOLUME, play, position, random_market, value

MOST = 30.0


def brute_force(outcome, traits, buyers, sellers, objective, never_negative):
    """The least cost over a grid of strikes and of the MW in each pair, each client paying its limit."""
    names, pairs = [*buyers, *sellers], list(product(buyers, sellers))
    base, prices = ({name: position(outcome, name)[part] for name in names} for part in (0, 1))
    matched = np.array(list(product(np.linspace(0, MOST, 13), repeat=len(pairs))))
    matched = matched[matched.sum(axis=1) <= MOST]  # one side has a single client
    makers, best = traits["market_maker"][1], 0.0
    grids = [np.union1d(np.linspace(0, prices[name].max(), 4), prices[name].clip(0)) for name in names]
    for strikes in (dict(zip(names, each, strict=True)) for each in product(*grids)):
        flows = dict.fromkeys(names, 0.0)
        for (buyer, seller), mw in zip(pairs, matched.T[..., None], strict=True):
            excess = prices[buyer] - strikes[buyer]
            flows[buyer] = flows[buyer] + mw * excess.clip(0).sum(axis=1)
            owed = (prices[seller] - strikes[seller]).clip(0) * (excess >= -1e-6)
            flows[seller] = flows[seller] - mw * owed.sum(axis=1)
        surplus, variance, allowed = 0.0, 0.0, True
        for name in names:
            (risk, chances), after = traits[name], base[name] + flows[name]
            worth = value(risk, after, chances) - value(risk, base[name], chances)
            allowed &= (worth >= -1e-9) | (name in sellers)
            surplus = surplus + (worth if name in buyers else worth.clip(max=0))[:, None] - flows[name]
            variance += (
                after**2 @ makers - (after @ makers) ** 2 - np.cov(base[name], aweights=makers, ddof=0)
            )
        allowed &= (surplus.min(axis=1) if never_negative else surplus @ makers) >= -1e-9
        best = (-surplus @ makers if objective == "surplus" else variance)[allowed].min(initial=best)
    return best


@pytest.mark.parametrize("never_negative", [False, True])
@pytest.mark.parametrize("objective", ["surplus", "volatility"])
@pytest.mark.parametrize("seed", [0, 2, 3, 7])
def test_no_trade_on_a_grid_beats_the_maker_or_its_bound(seed, objective, never_negative):
    buyers, sellers = (["W0"], ["G0", "G1"]) if seed % 2 else (["W0", "W1"], ["G0"])
    options = {"objective": objective, "never_negative": never_negative, "max_volume": MOST}
    model, traits = random_market(
        seed, {"kind": "market_maker", "buyers": buyers, "sellers": sellers} | options, scenarios=3, periods=2
    )
    outcome, sign = play(model, 1), -1 if objective == "surplus" else 1
    figures, makers = certify(model).figures, traits["market_maker"][1]
    flows = {name: model.contracts.cash_flow(name, outcome).sum(axis=1) for name in traits}
    cost = -flows["market_maker"] @ makers
    assert cost <= 1e-4
    assert not never_negative or flows["market_maker"].min() >= -1e-4
    if objective == "volatility":
        bases = {name: position(outcome, name)[0] for name in buyers + sellers}
        cost = sum(
            np.cov(base + flows[name], aweights=makers, ddof=0) - np.cov(base, aweights=makers, ddof=0)
            for name, base in bases.items()
        )
    best = brute_force(outcome, traits, buyers, sellers, objective, never_negative)
    assert sign * figures["maker_objective"] == pytest.approx(cost, rel=1e-6, abs=1e-4)
    assert sign * figures["maker_bound"] <= min(best, cost) + 1e-6 * abs(cost) + 1e-4
    assert figures["maker_proven"]
    assert cost <= best + 2e-4 * abs(best) + 1e-2


def test_the_maker_is_an_agent_and_trades_on_its_own_belief():
    # Sure of wind, it sells the farm a call that it thinks worthless, and backs it with one that is.
    optimist = {"select": "market_maker", "belief": {"probabilities": [0] * 50 + [0.02] * 50}}
    result = run("market-maker", {"options.objective": "surplus", "agents": [optimist]})
    maker = result.agents.set_index("agent").loc["market_maker"]
    assert maker["believed_profit"] == pytest.approx(2 * VOLUME, rel=1e-4)
    assert maker["expected_profit"] == pytest.approx(0, abs=1e-6)
    assert sorted(set(result.scenarios["maker_surplus"].round(2))) == [-34.64, 34.64]
    model, _ = random_market(0, {"kind": "market_maker", "buyers": "W0", "sellers": "G0"})
    assert len(model.agents_by_type[MarketMaker]) == 1


def test_never_negative_makes_the_seller_carry_what_the_maker_would_have():
    free, bound = (
        run("market-maker", {"options.hedge": "profit", "options.never_negative": flag}).summary
        for flag in (False, True)
    )
    assert (free["buyers_variance_change"], free["maker_least_surplus"]) == pytest.approx(
        (-300, -VOLUME), rel=1e-3
    )
    # A stake x changes the variances by x²/4 − 17.32x and x²/4, whose sum is least at x = 17.32.
    assert (bound["buyers_variance_change"], bound["sellers_variance_change"]) == pytest.approx(
        (-225, 75), rel=1e-3
    )
    assert bound["maker_least_surplus"] >= -1e-6


def test_a_search_cut_short_says_so_and_still_gives_a_bound():
    settings = {"agents": [], "options.never_negative": True, "options.node_limit": 1}
    result = run("hedging", settings)
    summary = result.summary
    assert not summary["maker_proven"]
    assert summary["maker_bound"] < summary["maker_objective"] <= 0
    assert any("may not be its best" in note for note in summary["notes"])
    before = result.hedging.query("measure == 'profit' and participant != 'market_maker'")["variance_before"]
    found, least = (before.sum() + summary[key] for key in ("maker_objective", "maker_bound"))
    assert summary["nash_conv"] == pytest.approx(found**0.5 - max(least, 0) ** 0.5)
    assert (summary["converged"], summary["rounds"]) == (False, 1)


def test_a_seller_of_boundless_capacity_changes_no_trade():
    case = load_case("call-option", overrides={"generators.P.capacity": 1e9})
    summary = run("market-maker", {"case": case, "options.max_volume": None}).summary
    assert summary["maker_objective"] == pytest.approx(-600, rel=1e-4)


def test_a_maker_that_does_not_trade_reports_no_terms():
    summary = run("market-maker", {"options.objective": "surplus"}).summary
    assert [summary[f"option_{key}"] for key in ("volume", "premium", "strike")] == [0, None, None]


def test_a_volume_limit_that_would_drown_the_trade_is_refused():
    with pytest.raises(InputError, match=r"Give at most 2e\+06"):
        run("market-maker", {"options.max_volume": 1e9})


def test_the_24_bus_study_calms_every_buyer_and_seller():
    result = run("hedging")
    table = result.hedging.query("measure == 'profit' and participant != 'market_maker'")
    assert set(table["participant"]) == {"W5", "W7", "G1", "G2", "G3", "G4"}
    assert (table["variance_after"] < table["variance_before"] / 10).all()
    assert (table["cvar_after"] > table["cvar_before"]).all()
    assert (table["loss_chance_after"] <= table["loss_chance_before"]).all()
    assert result.summary["converged"]
    assert result.summary["maker_proven"]
    volumes = result.options.groupby("side")["volume"].sum()
    assert volumes["buyer"] == pytest.approx(volumes["seller"])
