"""Scenarios from a description: marginals, a copula, outages and past errors, sampled and then reduced."""

from scenarios.uncertainty.copula import impose_correlation
from scenarios.uncertainty.description import Uncertainty
from scenarios.uncertainty.forecast_errors import add_errors
from scenarios.uncertainty.reduction import reduce_scenarios

__all__ = ["Uncertainty", "add_errors", "impose_correlation", "reduce_scenarios"]
