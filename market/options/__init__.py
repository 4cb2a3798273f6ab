"""Financial contracts on the real-time price, and the cash that they move."""

from market.options.contracts import Book, Call, Contract, Future

__all__ = ["Book", "Call", "Contract", "Future"]
