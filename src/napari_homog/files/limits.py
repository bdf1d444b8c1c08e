"""Limits on size and type, checked on a file's header before anything is allocated."""

import math
from collections.abc import Sequence

import numpy as np

from ..errors import InputError, TooLargeError
from ..runtime.machine import available_memory

MAX_SLICE_PIXELS = 2**30  # 32,768 × 32,768
MAX_SLICES = 100_000
MAX_CSV_BYTES = 2**29
MAX_SETTINGS_BYTES = 2**20
MAX_HEADER_BYTES = 2**24  # text that describes a volume, or a scanner's log

# Below this, asking the system costs more than it can save.
_ALWAYS_FITS = 2**26


def describe_shape(shape: Sequence[object]) -> str:
    return " × ".join(str(length) for length in shape)


def check_shape(name: str, shape: Sequence[int]) -> None:
    """Refuse an image or stack, ``([slices,] rows, columns)``, that is empty or beyond the limits."""
    if min(shape) < 1:
        raise InputError(f"{name} holds no pixels (its size is {describe_shape(shape)}); export it again.")
    if math.prod(shape[-2:]) > MAX_SLICE_PIXELS:
        raise TooLargeError(
            f"{name} claims {describe_shape(shape[-2:])} pixels a slice, above the limit of "
            f"{MAX_SLICE_PIXELS:,}; if it is not damaged, crop or bin it."
        )
    if math.prod(shape[:-2]) > MAX_SLICES:
        raise TooLargeError(
            f"{name} claims {math.prod(shape[:-2]):,} slices, above the limit of {MAX_SLICES:,}; "
            "if it is not damaged, split it."
        )


def check_fits(name: str, size: int) -> None:
    """Refuse to read ``size`` bytes at once where the memory at hand would not hold them."""
    if size <= _ALWAYS_FITS:
        return
    available = available_memory()
    if size > available:
        raise TooLargeError(
            f"{name} is too large to read at once: it needs {size / 1e9:,.1f} GB and "
            f"{available / 1e9:,.1f} GB of memory is free; take fewer slices, or crop or bin it."
        )


def grey_dtype(name: str, stored: np.dtype) -> np.dtype:
    """The type in which slices are handed on: a native real one that compiled code accepts."""
    if stored.kind not in "biuf":
        kinds = {"c": "complex numbers", "O": "Python objects, which are never unpickled"}
        kind = kinds.get(stored.kind, stored)
        raise InputError(f"{name} holds {kind}; save it as an array of integers or real numbers.")
    if stored.kind == "f":
        return np.dtype(np.float32 if stored.itemsize <= 4 else np.float64)
    return stored.newbyteorder("=")
