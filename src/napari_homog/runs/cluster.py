"""Solving items on a Dask cluster, a few at a time."""

import asyncio
import logging
import queue
import time
import uuid
import warnings
from collections import deque
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import closing, contextmanager
from typing import Any

import dask
import distributed

from .._version import __version__
from ..errors import InputError
from ..files.damage import one_line
from .local_workers import LocalWorkers
from .work import Outcome, Work
from .worker import LOOPBACK, WrongReleaseError, solve_task

CONNECT_SECONDS = 10
NO_WORKER_SECONDS = 300
# One item at work and one waiting keep a thread busy, and bound the memory however many there are.
_ITEMS_PER_THREAD = 2
_POLL_SECONDS = 0.2
_CONFIG = {
    "distributed.admin.large-graph-warning-threshold": "1TB",
    "distributed.worker.profile.enabled": False,
}

Answers = queue.SimpleQueue[tuple[int, Outcome | Exception]]
Heartbeat = Callable[[bool], object]
"""Called several times a second, with whether the cluster has workers."""


def on_local_workers(
    work: Work, indices: Sequence[int], workers: LocalWorkers, heartbeat: Heartbeat
) -> Generator[Outcome, None, None]:
    with (
        _quiet_dask(),
        distributed.LocalCluster(
            n_workers=0,
            host=LOOPBACK,
            dashboard_address=f"{LOOPBACK}:0",
            scheduler_kwargs={"dashboard": False, "scheduler_file": str(workers.address_file)},
            silence_logs=logging.CRITICAL,
        ) as cluster,
        closing(workers),  # They end first: the scheduler would wait for a worker that is in mid-solve.
        distributed.Client(cluster, set_as_default=False) as client,
    ):
        for outcome in _stream(client, work, indices, workers.threads, lambda _: heartbeat(workers.revive())):
            workers.note_result()
            yield outcome


def on_scheduler(
    work: Work, indices: Sequence[int], address: str, heartbeat: Heartbeat
) -> Generator[Outcome, None, None]:
    with _quiet_dask():
        try:
            with warnings.catch_warnings(action="ignore"):
                client = distributed.Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
        except Exception as error:
            raise InputError(
                f"No Dask scheduler answers at {address} ({one_line(error, 80)}); "
                "start one, or give its address as tcp://HOST:PORT."
            ) from error
        # Dask already runs one task on each of a worker's threads.
        with client:
            yield from _stream(client, work, indices, 1, heartbeat)


@contextmanager
def _quiet_dask() -> Iterator[None]:
    """Dask logs whole tracebacks for events that are handled here."""
    names = ("distributed", "distributed.client", "distributed.scheduler", "tornado.application")
    levels = {logger: logger.level for logger in map(logging.getLogger, names)}
    try:
        for logger in levels:
            logger.setLevel(logging.CRITICAL + 1)
        with dask.config.set(_CONFIG):
            yield
    finally:
        for logger, level in levels.items():
            logger.setLevel(level)


def _stream(
    client: Any, work: Work, indices: Sequence[int], threads: int, heartbeat: Heartbeat
) -> Generator[Outcome, None, None]:
    suspects = []
    for index, outcome in _submit(client, work, indices, threads, heartbeat):
        if outcome is None:
            suspects.append(index)
        else:
            yield outcome
    # Dask also blames the item that was only waiting on a worker that died, so each is tried alone.
    cause = f"Every worker that took this {work.noun} died, perhaps for lack of memory; use fewer --workers."
    for suspect in suspects:
        for index, outcome in _submit(client, work, [suspect], threads, heartbeat):
            yield outcome or Outcome.failure(index, cause)


def _submit(
    client: Any, work: Work, indices: Sequence[int], threads: int, heartbeat: Heartbeat
) -> Iterator[tuple[int, Outcome | None]]:
    """Each item with its outcome, which is None if its workers kept dying.

    A task carries its pixels, so workers need no access to the file and a lost task can be run again.
    """
    waiting, run_id = deque(indices), uuid.uuid4().hex
    running: dict[int, Any] = {}
    finished: Answers = queue.SimpleQueue()
    capacity, counted, last_worker = 0, 0.0, time.monotonic()
    while waiting or running:
        if (now := time.monotonic()) - counted > _POLL_SECONDS:
            capacity, counted = _thread_count(client), now
            last_worker = now if capacity else last_worker
            if now - last_worker > NO_WORKER_SECONDS:
                raise InputError(
                    f"The Dask cluster has had no worker for {NO_WORKER_SECONDS} s; "
                    "start some and repeat the same command."
                )
        heartbeat(capacity > 0)
        # At least one, which is also what makes an adaptive cluster grow.
        while waiting and len(running) < max(1, _ITEMS_PER_THREAD * capacity) and finished.empty():
            index = waiting.popleft()
            try:
                loaded = work.load(index)
            except InputError as error:
                yield index, Outcome.failure(index, error)
                continue
            task = (work.task, index, loaded, threads, __version__)
            with _connected():
                future = client.submit(solve_task, *task, key=f"{work.noun}-{run_id}-{index}")
            running[index] = future
            asyncio.run_coroutine_threadsafe(
                _fetch(client, future, index, finished), client.loop.asyncio_loop
            )
        try:
            index, answer = finished.get(timeout=_POLL_SECONDS if running else 0)
        except queue.Empty:
            continue
        running.pop(index).release()
        if not isinstance(answer, Outcome | distributed.KilledWorker):
            with _connected():
                raise answer
        yield index, answer if isinstance(answer, Outcome) else None


async def _fetch(client: Any, future: Any, index: int, finished: Answers) -> None:
    """Off the main thread, which must be free to replace the worker if a result dies with it."""
    try:
        finished.put((index, await client.gather(future, asynchronous=True)))
    except Exception as error:
        finished.put((index, error))
    except asyncio.CancelledError:
        finished.put((index, ConnectionError("the task was cancelled")))


def _thread_count(client: Any) -> int:
    with _connected():
        if client.status != "running":
            raise ConnectionError("the scheduler is gone")
        return sum(client.nthreads().values())


@contextmanager
def _connected() -> Iterator[None]:
    """An item's own failure is an outcome, so anything that is raised is the cluster's."""
    try:
        yield
    except (OSError, CancelledError) as error:
        raise InputError(
            f"The connection to the Dask scheduler was lost ({one_line(error, 80)}); "
            "repeat the same command once it is back."
        ) from error
    except (WrongReleaseError, ImportError, RuntimeError, AttributeError, TypeError) as error:
        raise InputError(
            f"The Dask cluster cannot run the task ({one_line(error, 120)}); "
            "install the same napari-homog, Dask and Python on the scheduler and every worker."
        ) from error
