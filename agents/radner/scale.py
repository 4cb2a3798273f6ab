"""A market's orders of magnitude, and the mood in which the operator asks for bids."""

from dataclasses import dataclass

# Relative to the scale. Without it a linear cost would bid an infinite slope, and a pinned plan none.
DAMPING = 1e-6


@dataclass(frozen=True)
class Scale:
    """Every tolerance and first guess is relative to these, so nothing depends on the units of a case."""

    price: float
    megawatts: float

    @property
    def money(self) -> float:
        return self.price * self.megawatts

    @property
    def slope(self) -> float:
        return self.price / self.megawatts


@dataclass(frozen=True)
class Guidance:
    """Announced with the prices. Neither has any part in the equilibrium, only in the way there."""

    caution: float  # $ an hour: how far traders keep from their limits
    inertia: float  # relative to the scale: how slowly they change set points and weights
