"""The one place where array axes ([slice,] row, column) meet tensor axes (x, y[, z]), with y up."""

import numpy as np
from numpy.typing import ArrayLike

AXIS_NAMES = "xyz"


def tensor_frame(ndim: int) -> np.ndarray:
    """Row i is the unit vector of tensor axis i, in array axes."""
    frame = np.eye(ndim)[::-1].copy()
    frame[1] = -frame[1] + 0.0
    return frame


def to_tensor_axes(vectors: ArrayLike) -> np.ndarray:
    """Turn vectors (..., d) from ([slice,] row, column) into (x, y[, z])."""
    flipped = np.array(vectors, dtype=float)[..., ::-1]
    flipped[..., 1] *= -1
    return flipped


def to_array_axes(vectors: ArrayLike) -> np.ndarray:
    """Turn vectors (..., d) from (x, y[, z]) into ([slice,] row, column)."""
    flipped = np.array(vectors, dtype=float)
    flipped[..., 1] *= -1
    return flipped[..., ::-1]


def along(values: np.ndarray, axis: int, ndim: int) -> np.ndarray:
    """A 1D array, shaped to broadcast along one array axis."""
    return values.reshape([-1 if other == axis else 1 for other in range(ndim)])
