"""Choosing where slices are solved: in this process, on local workers or on a cluster."""

import time
from collections.abc import Callable, Generator, Sequence

from ..errors import InputError
from ..imaging.geometry import box_shape
from ..imaging.survey import Planes
from ..runtime.machine import core_count
from ..runtime.progress import Progress
from ..runtime.threads import thread_count
from .job import Job, Outcome
from .resources import limited_threads, workers_that_fit

# Workers take a few seconds to start, and one process already uses all cores for part of a solve.
WORTH_WORKERS_SECONDS = 15.0
_STAGE = "Solving slices"


def solve_slices(
    job: Job,
    planes: Planes,
    indices: Sequence[int],
    workers: int | None,
    scheduler: str | None,
    progress: Progress,
    notify: Callable[[str], object],
) -> Generator[Outcome, None, None]:
    """The outcome of each slice, in the order in which they finish."""
    done, shape = 0, box_shape(job.phases.region[-2:])

    def heartbeat(has_workers: bool) -> None:
        progress(done / len(indices), _STAGE if has_workers else "Waiting for workers")

    def here(index: int) -> Outcome:
        heartbeat(True)
        try:
            pixels = planes[index]
        except InputError as error:
            return Outcome.failure(index, error)
        return job.attempt(index, pixels, lambda part, _: progress((done + part) / len(indices), _STAGE))

    if scheduler is None:
        cores = None if workers is None else usable_cores(workers, notify)
        count = min(cores or 1, len(indices))
        if count > 1 and count > (fitting := workers_that_fit(shape, job.settings)):
            notify(f"The free memory holds only {fitting} of the {count} workers; they share the cores.")
            count = fitting
        with limited_threads(cores if count == 1 else None):
            seconds: list[float] = []
            while count <= 1 and done < len(indices):
                started = time.perf_counter()
                outcome = here(indices[done])
                if "error" not in outcome.record:
                    seconds.append(time.perf_counter() - started)
                done += 1
                yield outcome
                if workers is None and _gains_from_workers(seconds, len(indices) - done):
                    cores = min(core_count(), thread_count())
                    count = min(cores, len(indices) - done, workers_that_fit(shape, job.settings))
    if done == len(indices):
        return

    from .cluster import on_local_workers, on_scheduler

    if scheduler is None:
        outcomes = on_local_workers(job, planes, indices[done:], count, (cores or 1) // count, heartbeat)
    else:
        outcomes = on_scheduler(job, planes, indices, scheduler, heartbeat)
    try:
        for outcome in outcomes:
            done += 1
            yield outcome
    finally:
        outcomes.close()


def usable_cores(workers: int, notify: Callable[[str], object]) -> int:
    if workers > 1 and workers > (cores := core_count()):
        notify(f"--workers is {workers}, but only {cores} cores are at hand, so {cores} are used.")
        return cores
    return workers


def _gains_from_workers(seconds: list[float], remaining: int) -> bool:
    # The first solve also loads or compiles the solver, so it says little about the others.
    recent = seconds[1:][-8:]
    return bool(recent) and remaining * sum(recent) / len(recent) > WORTH_WORKERS_SECONDS
