"""One of our numbers beside a reference value, and the test that it must pass. An empty number passes none."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal

from experiments.figures.style import Plate

# `formula` is the paper's own, at numbers that it does not give. `recomputed` was worked out apart from Radner.
Source = Literal["printed", "formula", "recomputed"]
MISMATCH = "MISMATCH"
_ROUNDING = 1e-4


@dataclass(frozen=True)
class Check:
    quantity: str
    reference: float
    source: Source
    ours: float
    verdict: str  # match, slip, not unique, shape only, or MISMATCH
    test: str = ""  # what ours had to meet, where that is not the reference


@dataclass(frozen=True)
class Part:
    """A table or a section of a paper."""

    title: str
    checks: Sequence[Check]
    note: str = ""
    plates: Mapping[str, Plate] = field(default_factory=dict)


def equal(
    quantity: str, ours: float, reference: float, source: Source = "printed", *, within: float = _ROUNDING
) -> Check:
    return Check(quantity, reference, source, ours, "match" if abs(ours - reference) <= within else MISMATCH)


def slip(quantity: str, ours: float, reference: float, source: Source, *, corrected: float) -> Check:
    """The paper is wrong, and ours must equal the corrected value."""
    verdict = "slip" if abs(ours - corrected) <= _ROUNDING else MISMATCH
    return Check(quantity, reference, source, ours, verdict, f"corrected: {corrected:.6g}")


def one_of(
    quantity: str, ours: float, reference: float, source: Source, *, valid: tuple[float, float]
) -> Check:
    """Any value in a range is right. Both ours and the reference must lie in it."""
    low, high = valid
    inside = all(low - _ROUNDING <= value <= high + _ROUNDING for value in (ours, reference))
    return Check(
        quantity, reference, source, ours, "not unique" if inside else MISMATCH, f"{low:.6g} to {high:.6g}"
    )


def shape(quantity: str, ours: float, reference: float, source: Source, *, holds: bool, test: str) -> Check:
    """The reference rests on data that we lack, so ours need only pass a looser test."""
    return Check(quantity, reference, source, ours, "shape only" if holds else MISMATCH, test)


def words(key: object) -> str:
    return str(key).replace("_", " ")
