"""Small markets with contracts, and risk attitudes written out again for brute force."""

import numpy as np

from agents import Behaviour, MarketModel
from agents.options import MECHANISMS
from tests.support.random_cases import random_case

VOLUME = 17.320508


def value(risk, payoffs, chances):
    """Scenarios are the last axis. CVaR is Rockafellar and Uryasev's maximum over thresholds."""
    mean = payoffs @ chances
    if risk["kind"] == "mean_variance":
        return mean - risk["aversion"] / 2 * ((payoffs**2) @ chances - mean**2)
    if risk["kind"] == "cvar":
        shortfall = (payoffs[..., :, None] - payoffs[..., None, :]).clip(0) @ chances
        return (1 - risk["weight"]) * mean + risk["weight"] * (payoffs - shortfall / risk["tail"]).max(
            axis=-1
        )
    return mean


def random_market(seed, options, *, design="conventional", periods=1, scenarios=4):
    """A congested network on which each trader has a belief and a risk attitude of its own."""
    rng = np.random.default_rng(seed)
    case = random_case(seed, scenarios=scenarios, periods=periods)
    traits = {}
    for name in ("G0", "G1", "W0", "W1", "market_maker"):
        risks = [
            {"kind": "neutral"},
            {"kind": "mean_variance", "aversion": 10 ** rng.uniform(-4, -2.5)},
            {"kind": "cvar", "tail": 0.3, "weight": rng.uniform(0.1, 0.9)},
        ]
        traits[name] = risks[rng.integers(3) * (name != "market_maker")], rng.dirichlet(np.full(scenarios, 8))
    behaviours = [
        Behaviour(name, risk=risk, belief={"kind": "reweighted", "probabilities": chances.tolist()})
        for name, (risk, chances) in traits.items()
    ]
    contracts = options and MECHANISMS.create(options)
    return MarketModel(case, design, behaviours, contracts=contracts), traits


def position(outcome, name):
    """Its profit by scenario, and the prices at its bus by scenario and period."""
    index = outcome.fleet.index[name]
    return outcome.profit[..., index].sum(axis=1), outcome.prices[..., outcome.fleet.bus[index]]


def play(model, rounds):
    for _ in range(rounds):
        model.step()
    return model.last.outcome
