"""Studies in which everyone takes prices as given."""

from dataclasses import dataclass

import numpy as np

import experiments
from agents import Behaviour, MarketModel


@dataclass
class Exponential:
    """A risk attitude as a user would write it: the certainty equivalent of an exponential utility."""

    aversion: float

    def value(self, payoffs, probabilities):
        least = payoffs.min(axis=0)
        utility = np.tensordot(probabilities, np.exp(-self.aversion * (payoffs - least)), axes=1)
        return least - np.log(utility) / self.aversion


def price_takers(case, *rows, design="contingent", select="*", **keys):
    agents = [{"select": select, "rule": "price_taker"}, *rows]
    study = {
        "case": case,
        "market": {"design": design},
        "agents": agents,
        "rounds": 300,
        "until": "converged",
    }
    return experiments.run(study | keys)


def settled_model(case, *behaviours):
    """After one round whose announcements run to their end, as they do when the operator's belief learns."""
    operator = Behaviour("operator", belief="bayesian")
    model = MarketModel(case, "contingent", [Behaviour(rule="price_taker"), operator, *behaviours])
    model.step()
    return model


def slow_output(result):
    return result.dispatch.query("stage == 'day_ahead' and participant == 'S'").mw.item()
