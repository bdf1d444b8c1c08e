"""Run compiled kernels, which release the GIL, on several cores.

Plain threads are used instead of Numba's own, which abort when two Python threads solve at once and do not
survive a fork. No result depends on the number of threads.
"""

import os
import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import ExitStack, contextmanager
from itertools import pairwise
from typing import Any, TypeVar

from threadpoolctl import ThreadpoolController

from ..errors import InputError
from .machine import core_count

Item = TypeVar("Item")
Returned = TypeVar("Returned")

# Below this many values, waking a thread costs more than it saves.
_WORK_PER_THREAD = 200_000

_limit: int | None = None
_share = threading.local()
_pools: dict[int, ThreadPoolExecutor] = {}


def set_threads(count: int | None) -> None:
    """Limit the threads of each solve in this process; None restores the default of one per core."""
    global _limit
    if count is not None and count < 1:
        raise InputError(f"The number of threads must be at least 1, not {count}.")
    _limit = count


def thread_count() -> int:
    """The threads that the calling code may use."""
    if count := getattr(_share, "count", None) or _limit:
        return count
    setting = os.environ.get("NAPARI_HOMOG_THREADS", "")
    return int(setting) if setting.isdecimal() and int(setting) > 0 else core_count()


@contextmanager
def limited_threads(count: int | None) -> Iterator[None]:
    """Limit the solves that the calling thread starts, and BLAS; then restore both. None changes nothing."""
    with ExitStack() as restore:
        if count is not None:
            restore.callback(setattr, _share, "count", getattr(_share, "count", None))
            restore.enter_context(serial_blas)
            _share.count = count
        yield


def run_each(
    task: Callable[[Item], Returned], items: Sequence[Item], together: bool = True
) -> list[Returned]:
    """`task` for each item, at the same time if allowed. The tasks share out the caller's threads."""
    count = thread_count()
    if not together or count == 1 or len(items) < 2:
        return [task(item) for item in items]

    def run(item: Item) -> Returned:
        with limited_threads(max(1, count // len(items))):
            return task(item)

    return _gather(run, items)


def run_queue(task: Callable[[Item], Returned], items: Sequence[Item]) -> list[Returned]:
    """`task` for each item, on whichever of the caller's threads is free next."""
    returned: dict[int, Returned] = {}
    waiting, lock = enumerate(items), threading.Lock()

    def take() -> tuple[int, Item] | None:
        with lock:
            return next(waiting, None)

    def work(_: int) -> None:
        for index, item in iter(take, None):
            returned[index] = task(item)

    run_each(work, range(min(thread_count(), len(items))))
    return [returned[index] for index in range(len(items))]


def share_out(count: int, work: int) -> list[tuple[int, int]]:
    """Parts (start, stop) of range(count), one for each thread that `work` values are worth."""
    parts = min(count, work // _WORK_PER_THREAD)
    parts = 1 if parts < 2 else min(parts, thread_count())
    return list(pairwise(count * part // parts for part in range(parts + 1)))


def split(kernel: Callable[..., object], count: int, work: int, *arguments: Any) -> None:
    """Call `kernel(start, stop, *arguments)` on parts of range(count); `work` is the number of values."""
    if len(parts := share_out(count, work)) == 1:
        kernel(0, count, *arguments)
    else:
        _gather(lambda span: kernel(*span, *arguments), parts)


class _SerialBlas:
    """While a solve runs, BLAS keeps to one thread: on our small matrices its own only fight with ours.

    Newer threadpoolctl lets only the thread that set a limit lift it, so one thread at a time holds it.
    """

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._holder: int | None = None
        self._depth = 0
        self._modules = 0
        self._libraries: Any = None
        self._limits = ExitStack()

    def __enter__(self) -> None:
        with self._lock:
            if self._holder not in (None, threading.get_ident()):
                return
            imported = self._modules != len(sys.modules)  # an import may have loaded another BLAS
            if imported:
                self._libraries, self._modules = ThreadpoolController(), len(sys.modules)
            if imported or self._depth == 0:
                self._limits.enter_context(self._libraries.limit(limits=1, user_api="blas"))
            self._holder, self._depth = threading.get_ident(), self._depth + 1

    def __exit__(self, *_: object) -> None:
        with self._lock:
            if self._holder == threading.get_ident():
                self._depth -= 1
                if self._depth == 0:
                    self._limits.close()
                    self._holder = None


serial_blas = _SerialBlas()


def _gather(task: Callable[[Item], Returned], items: Sequence[Item]) -> list[Returned]:
    # Keyed by process, because a fork does not copy threads. Tasks wait for their own subtasks, so the pool
    # must never run out of workers; it only starts those that it needs.
    if (pool := _pools.get(os.getpid())) is None:
        pool = _pools[os.getpid()] = ThreadPoolExecutor(4096, thread_name_prefix="napari-homog")
    others = [pool.submit(task, item) for item in items[1:]]
    try:
        first = task(items[0])
    except Exception:
        wait(others)
        raise
    wait(others)
    return [first, *(future.result() for future in others)]
