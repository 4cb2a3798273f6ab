import numpy as np
import pytest

from agents import certify
from experiments import run
from tests.support.options import VOLUME, play, position, random_market, value

PAIR = {"kind": "bilateral", "sellers": "G0", "buyers": "W0", "max_volume": 40}
AVERSE = {"kind": "mean_variance", "aversion": 0.01}


def notes(result):
    return " ".join(result.summary["notes"])


@pytest.mark.parametrize("seed", range(8))
def test_the_equilibrium_stands_up_to_brute_force(seed):
    model, traits = random_market(seed, PAIR, periods=1 + seed % 2)
    outcome = play(model, 2)
    (call,) = model.contracts.book.contracts
    prices = position(outcome, "W0")[1]

    def gain(name, sign, premium, strike, volume):
        base, (risk, chances) = position(outcome, name)[0], traits[name]
        each_mw = (prices - strike).clip(0).sum(axis=1) - np.asarray(premium)[..., None] * prices.shape[1]
        flows = sign * np.asarray(volume)[..., None] * each_mw
        return value(risk, base + flows, chances) - value(risk, base, chances)

    volumes, terms = np.linspace(0, 40, 401), (call.premium, call.strike)
    assert gain("W0", 1, *terms, call.volume) >= gain("W0", 1, *terms, volumes).max() - 1e-3
    best = 0.0
    for strike in np.linspace(0, prices.max(), 12):
        premiums = np.linspace(0, prices.max() - strike, 60)
        taken = volumes[gain("W0", 1, premiums[:, None], strike, volumes).argmax(axis=1)]
        best = max(best, gain("G0", -1, premiums, strike, taken).max())
    # The grid of volumes flatters the seller by up to half a step's margin.
    assert gain("G0", -1, *terms, call.volume) >= 0.97 * best - 1e-3
    assert certify(model).converged


@pytest.mark.parametrize("start", [{}, {"start_strike": 3.8, "start_premium": 2}])
def test_a_seller_who_sees_only_volumes_finds_the_same_gain(start):
    options = {f"options.{key}": setting for key, setting in (start | {"leader": "learning"}).items()}
    summary = run("stackelberg", options).summary
    assert summary["converged"]
    assert summary["rounds"] > 10
    assert summary["sellers_expected_gain"] == pytest.approx(0.75, abs=1e-6)


def test_the_certificate_gives_the_leaders_regret_away_from_equilibrium():
    # At a fair premium the buyer hedges fully and the seller gains nothing, where it could gain 0.75.
    result = run("stackelberg", {"rounds": 1})
    regrets = result.agents.set_index("agent")["regret"]
    assert not result.summary["converged"]
    assert regrets[["P", "R"]].tolist() == pytest.approx([0.75, 0], abs=1e-6)


def test_a_seller_declines_a_losing_answer_and_the_buyer_regrets_it():
    result = run("stackelberg", {"rounds": 1, "agents": [], "options.start_premium": 0.25})
    assert result.options["volume"].tolist() == [0, 0]
    assert result.agents.set_index("agent")["regret"]["R"] == pytest.approx(0.75 * VOLUME)
    assert "declined" in notes(result)
    assert not result.summary["converged"]


def test_a_neutral_run_does_not_stop_at_a_quote_that_nobody_takes():
    result = run("stackelberg", {"rounds": 1, "agents": [], "options.start_premium": 3})
    assert result.summary["nash_conv"] < 1e-9
    assert not result.summary["converged"]


def test_hedging_profit_is_the_default_and_a_call_only_adds_to_the_peakers_risk():
    options = {"sellers": "P", "buyers": "R", "max_volume": VOLUME}
    result = run("stackelberg", {"options": options, "agents": [{"select": "P", "risk": AVERSE}]})
    assert result.summary["converged"]
    assert result.summary["option_volume"] == 0
    assert "is no trade" in notes(result)


def test_notes_say_when_the_terms_are_not_unique():
    assert "as low as 0 and as high as 3 " in notes(run("stackelberg"))
    pessimist = {"select": "R", "belief": {"probabilities": [0.012] * 50 + [0.008] * 50}}
    result = run("stackelberg", {"agents": [pessimist]})
    assert "not unique" not in notes(result)
    assert result.summary["option_strike"] == 0


class OwnMeanVariance:
    def value(self, payoffs, probabilities):
        mean = np.tensordot(probabilities, payoffs, axes=1)
        return mean - 0.005 * np.tensordot(probabilities, (payoffs - mean) ** 2, axes=1)


@pytest.mark.parametrize(
    ("study", "figure", "expected"),
    [("stackelberg", "sellers_expected_gain", 0.75), ("market-maker", "maker_expected_surplus", 1.5)],
)
def test_a_users_own_risk_attitude_trades_like_the_built_in_one(study, figure, expected):
    settings = {"agents": [{"select": "R", "risk": OwnMeanVariance}]}
    summary = run(study, settings | ({"options.objective": "surplus"} if "maker" in study else {})).summary
    assert summary["converged"]
    assert summary[figure] == pytest.approx(expected, abs=1e-3)


@pytest.mark.parametrize("leader", ["informed", "learning"])
@pytest.mark.parametrize("amend", [{"generators.P.cost": 0}, {"generators.P.capacity": 0}])
def test_a_worthless_call_or_an_empty_seller_is_no_trade(amend, leader):
    summary = run(
        "stackelberg", {"amend": amend, "options.max_volume": None, "options.leader": leader}
    ).summary
    assert summary["converged"]
    assert summary["option_volume"] == 0
