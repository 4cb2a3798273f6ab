"""The conventional market, with the renewables' day-ahead caps chosen to minimise expected cost."""

from market.improved.design import Improved

__all__ = ["Improved"]
