"""Names for the array types."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

FloatArray = NDArray[np.floating[Any]]
IntArray = NDArray[np.integer[Any]]
BoolArray = NDArray[np.bool_]
TextArray = NDArray[np.str_]


def as_column(values: FloatArray | BoolArray) -> FloatArray:
    """In single precision, with a last axis along which to meet the trials."""
    return values[..., None].astype(np.float32)
