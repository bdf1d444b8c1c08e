"""The one loop over items of work: in this process, on local workers or on a cluster."""

import time
from collections.abc import Generator, Sequence
from contextlib import ExitStack, closing

from ..errors import InputError
from ..runtime.machine import available_memory, core_count
from ..runtime.progress import part_of
from ..runtime.threads import thread_count
from .local_workers import LocalWorkers
from .work import Crew, Outcome, Work, attempt

# Workers take a few seconds to start, and one process already uses all cores for part of a solve.
WORTH_WORKERS_SECONDS = 15.0
IDLE_WORKER_BYTES = 250e6
SCHEDULER_BYTES = 100e6


def solve_each(work: Work, indices: Sequence[int], crew: Crew) -> Generator[Outcome, None, None]:
    """The outcome of each item, in the order in which they finish. Closing it ends local workers.

    Local workers share the memory that is free here, so a `memory_limit` holds for all of them together.
    """
    done, stage = 0, f"Solving {work.noun}s"

    def heartbeat(has_workers: bool) -> None:
        crew.progress(done / len(indices), stage if has_workers else "Waiting for workers")

    def here(index: int) -> Outcome:
        heartbeat(True)
        try:
            loaded = work.load(index)
        except InputError as error:
            return Outcome.failure(index, error)
        progress = part_of(crew.progress, done / len(indices), 1 / len(indices), stage)
        return attempt(work.task, index, loaded, cores, progress)

    if crew.scheduler is None:
        cores = usable_cores(crew)
        count = min(cores or 1, len(indices))
        if count > 1 and count > (fitting := workers_that_fit(work)):
            crew.notify(f"The free memory holds only {fitting} of the {count} workers; they share the cores.")
            count = fitting
        seconds: list[float] = []
        while count <= 1 and done < len(indices):
            started = time.perf_counter()
            outcome = here(indices[done])
            if "error" not in outcome.record:
                seconds.append(time.perf_counter() - started)
            done += 1
            yield outcome
            if crew.workers is None and _gains_from_workers(seconds, len(indices) - done):
                cores = min(core_count(), thread_count())
                count = min(cores, len(indices) - done, workers_that_fit(work))
    if done == len(indices):
        return
    with ExitStack() as stack:
        if crew.scheduler is None:
            memory = _left_for_workers(work) / count
            workers = stack.enter_context(closing(LocalWorkers(count, (cores or 1) // count, memory)))
        elif crew.workers is not None:
            crew.notify("--workers is not used with --scheduler: the cluster decides how many there are.")
        from .cluster import on_local_workers, on_scheduler  # Dask loads here and in the workers at once.

        if crew.scheduler is None:
            outcomes = on_local_workers(work, indices[done:], workers, heartbeat)
        else:
            outcomes = on_scheduler(work, indices, crew.scheduler, heartbeat)
        for outcome in stack.enter_context(closing(outcomes)):
            done += 1
            yield outcome


def usable_cores(crew: Crew) -> int | None:
    if crew.workers and crew.workers > 1 and crew.workers > (cores := core_count()):
        crew.notify(f"--workers is {crew.workers}, but only {cores} cores are at hand, so {cores} are used.")
        return cores
    return crew.workers


def workers_that_fit(work: Work) -> int:
    return max(1, int(_left_for_workers(work) / (IDLE_WORKER_BYTES + work.bytes_each)))


def _left_for_workers(work: Work) -> float:
    return available_memory() - SCHEDULER_BYTES - work.bytes_here


def _gains_from_workers(seconds: list[float], remaining: int) -> bool:
    # The first solve also loads or compiles the solver, so it says little about the others.
    recent = seconds[1:][-8:]
    return bool(recent) and remaining * sum(recent) / len(recent) > WORTH_WORKERS_SECONDS
