"""A local Dask worker, started as ``python -m``, and the task that every worker runs."""

import os
import shutil
import sys
import threading
import time
from contextlib import suppress
from pathlib import Path
from typing import Any

from .._version import __version__
from ..runtime.machine import memory_limit
from .work import Outcome, Task, attempt

LOOPBACK = "127.0.0.1"


class WrongReleaseError(Exception):
    """The worker has another release than the client."""


def solve_task(task: Task, index: int, loaded: Any, threads: int, version: str) -> Outcome:
    if version != __version__:
        raise WrongReleaseError(f"a worker has napari-homog {__version__}, and this machine {version}")
    return attempt(task, index, loaded, threads, None)


def _leave_with(parent_id: int, scratch: str) -> None:
    """End this process when its parent has ended, even by a kill."""
    import psutil

    with suppress(psutil.Error):
        parent = psutil.Process(parent_id)
        while parent.is_running() and parent.status() != psutil.STATUS_ZOMBIE:
            time.sleep(0.2)
    shutil.rmtree(scratch, ignore_errors=True)
    os._exit(0)


def _serve(parent_id: int, address_file: str) -> None:
    """Work for the scheduler whose address appears in this file, whose folder is for scratch."""
    import asyncio

    from distributed import Worker

    scratch = str(Path(address_file).parent)
    watcher = threading.Thread(target=_leave_with, args=(parent_id, scratch), daemon=True)
    watcher.start()

    async def work() -> None:
        async with Worker(
            scheduler_file=address_file,
            nthreads=1,
            host=LOOPBACK,
            dashboard_address=f"{LOOPBACK}:0",
            memory_limit=0,
            local_directory=scratch,
            death_timeout=60,
        ) as worker:
            await worker.finished()

    asyncio.run(work())
    watcher.join(1)  # If the scheduler went because the parent was killed, let the watcher tidy up.


if __name__ == "__main__":
    with memory_limit(sys.argv[3]):
        _serve(int(sys.argv[1]), sys.argv[2])
