"""Keeping all workers together within the cores and the memory at hand."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from ..runtime.machine import available_memory
from ..runtime.threads import set_threads
from ..settings import Settings
from ..solver.memory import bytes_per_block
from ..solver.options import resolve_options

_IDLE_WORKER_BYTES = 250e6
_BYTES_PER_PIXEL = 32  # Two slices as they arrive, and one denoised and labelled.

THREAD_VARIABLES = (
    "NAPARI_HOMOG_THREADS",
    "NUMBA_NUM_THREADS",
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
)


def limit_threads(count: int) -> Any:
    """Limit the solver and the linear algebra under it. Returns threadpoolctl's limiter."""
    import scipy.linalg  # noqa: F401  (SciPy has its own BLAS, which can be limited only once it is loaded)
    from threadpoolctl import threadpool_limits

    set_threads(count)
    return threadpool_limits(count)


@contextmanager
def limited_threads(count: int | None) -> Iterator[None]:
    if count is None:
        yield
        return
    try:
        with limit_threads(count):
            yield
    finally:
        set_threads(None)


def workers_that_fit(shape: tuple[int, ...], settings: Settings) -> int:
    """How many workers the free memory holds, each with a slice's region of this shape."""
    options = resolve_options(2, **settings.solver_options())
    pixels = math.prod(shape)
    blocks = (settings.r**2 if settings.r else pixels) * settings.refine**2
    each = _IDLE_WORKER_BYTES + _BYTES_PER_PIXEL * pixels + bytes_per_block(2, options) * blocks
    return max(1, int(available_memory() / each))
