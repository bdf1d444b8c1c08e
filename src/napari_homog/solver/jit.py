"""The decorator for compiled kernels. Importing Numba is slow, so only kernel modules import this."""

from collections.abc import Callable
from typing import Any

import numba

# Sums may be reordered, which lets loops vectorise; NaN and infinity keep their meaning.
_REORDER = {"reassoc", "contract", "nsz", "arcp"}


def _compile(function: Callable[..., Any], **options: Any) -> Any:
    options = {"nogil": True, "error_model": "numpy", **options}
    try:
        return numba.njit(cache=True, **options)(function)
    except RuntimeError:  # neither the install nor the user's cache folder can be written
        return numba.njit(**options)(function)


def kernel(function: Callable[..., Any]) -> Any:
    """A kernel may call only kernels of its own file: the cache does not see changes in other files."""
    return _compile(function, fastmath=_REORDER)


def ordered_kernel(function: Callable[..., Any]) -> Any:
    """For arithmetic whose order matters, such as differences that must be taken before sums."""
    return _compile(function, fastmath={"contract"})


def sparse_kernel(function: Callable[..., Any]) -> Any:
    """For loops over a few links, which vectorising would slow down, on finite values.

    A complex vector holds two loads. Assuming finite values makes its product with a real weight cost two
    multiplications, not four.
    """
    return _compile(function, fastmath={"contract", "nsz", "nnan", "ninf"})
