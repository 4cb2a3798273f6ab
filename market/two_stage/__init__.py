"""The designs that choose set points by a two-stage stochastic program."""

from market.two_stage.designs import Contingent, Plan, Stochastic

__all__ = ["Contingent", "Plan", "Stochastic"]
