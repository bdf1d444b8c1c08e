"""Keeping the threads of all workers within the cores at hand."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from ..solver import set_threads
from ..solver.memory import available_memory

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


def core_count() -> int:
    """The cores that this process may use, which a container or a batch system may have limited."""
    from dask.system import CPU_COUNT

    return int(CPU_COUNT)


def workers_that_fit() -> int:
    """How many more processes the free memory holds, if each grows as large as this one has been."""
    import psutil

    if sys.platform == "win32":
        peak = psutil.Process().memory_info().peak_wset
    else:
        import resource

        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    return int(0.8 * available_memory() / peak)
