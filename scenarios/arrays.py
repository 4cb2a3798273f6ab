"""The array types used across the project."""

from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
Indices: TypeAlias = NDArray[np.intp]
Flags: TypeAlias = NDArray[np.bool_]


def freeze(record: object) -> None:
    """Make a record's arrays read-only, so that it can be shared without copying."""
    for value in vars(record).values():
        if isinstance(value, np.ndarray):
            value.flags.writeable = False
