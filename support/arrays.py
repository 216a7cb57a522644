"""The array types, and read-only arrays."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.float64]
Indices = NDArray[np.intp]


def frozen(values: ArrayLike) -> Floats:
    """A read-only copy, fit to be held by an immutable object."""
    array = np.array(values, dtype=np.float64)
    array.flags.writeable = False
    return array
