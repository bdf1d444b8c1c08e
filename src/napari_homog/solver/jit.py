"""The decorator for compiled kernels. Importing Numba is slow, so only kernel modules import this."""

from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

import numba
from numba.core.caching import FunctionCache, NullCache

from ..runtime.progress import announce_compiling

# Sums may be reordered, which lets loops vectorise; NaN and infinity keep their meaning.
_REORDER = {"reassoc", "contract", "nsz", "arcp"}
_FINITE = {"contract", "nsz", "nnan", "ninf"}
# An entry for C would only take time to compile.
_FOR_PYTHON_ONLY: dict[str, Any] = {"no_cfunc_wrapper": True}


class _SpareCache(FunctionCache):
    """A cache that cannot be written, as under a full quota, costs time but never the solve."""

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        if (found := super().load_overload(sig, target_context)) is None:
            announce_compiling()
        return found

    def save_overload(self, sig: Any, data: Any) -> None:
        try:
            super().save_overload(sig, data)
        except OSError:
            with suppress(OSError):  # the index is written first, and may now point at outdated code
                Path(self._cache_file._index_path).unlink()


class _NoCache(NullCache):
    def load_overload(self, sig: Any, target_context: Any) -> None:
        announce_compiling()


def _compile(function: Callable[..., Any], **options: Any) -> Any:
    compiled: Any = numba.njit(nogil=True, error_model="numpy", **_FOR_PYTHON_ONLY | options)(function)
    try:
        compiled._cache = _SpareCache(function)
    except RuntimeError:  # neither the install nor the user's cache folder can be written
        compiled._cache = _NoCache()
    return compiled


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
    return _compile(function, fastmath=_FINITE)


def bare_kernel(
    *, reorder: bool = False, sparse: bool = False, inner: bool = False
) -> Callable[[Callable[..., Any]], Any]:
    """For kernels that allocate nothing, which compile in half the time. Only kernels call an `inner` one."""
    fastmath = _FINITE if sparse else _REORDER - {"arcp"} if reorder else {"contract"}
    options: dict[str, Any] = {"_nrt": False, "fastmath": fastmath}
    if inner:
        options |= _FOR_PYTHON_ONLY | {"no_cpython_wrapper": True}
        return numba.njit(error_model="numpy", **options)
    return partial(_compile, **options)
