"""Given offers, who produces and who pays? Offers and scenarios in, frozen arrays out."""

from market.design import DESIGNS, Design, clear
from market.errors import InfeasibleMarketError, MarketError
from market.fleet import Fleet
from market.offers import Offers
from market.outcome import Outcome, Schedule

__all__ = [
    "DESIGNS",
    "Design",
    "Fleet",
    "InfeasibleMarketError",
    "MarketError",
    "Offers",
    "Outcome",
    "Schedule",
    "clear",
]
