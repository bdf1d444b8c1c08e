"""What the loop is given, and what it hands back."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..errors import Cancelled, InputError
from ..files.damage import one_line
from ..runtime.notes import note_entries
from ..runtime.progress import Progress
from ..runtime.threads import limited_threads
from ..settings.parsing import parse_count

Record = dict[str, Any]


def ignore(*_: object) -> None:
    pass


@dataclass
class Outcome:
    """An entry of "results", with the arrays, the figure and the files by name that are to be saved."""

    record: Record
    arrays: dict[str, np.ndarray] = field(default_factory=dict)
    figure: bytes | None = None
    files: dict[str, bytes] = field(default_factory=dict)

    @classmethod
    def failure(cls, index: int, error: BaseException | str) -> "Outcome":
        is_worded = isinstance(error, InputError | str)
        cause = str(error) if is_worded else f"{type(error).__name__}: {one_line(error)}."
        return cls({"index": index, "error": cause, **note_entries(())})


Task = Callable[[int, Any, Progress | None], Outcome]
"""Solves one item, from its index and what was loaded for it. It is pickled for the workers."""


@dataclass(frozen=True)
class Work:
    """Items that are solved one by one. `load` runs in this process, and `task` wherever there is room.

    `bytes_each` is what one task takes, and `bytes_here` what loading and sending them takes.
    """

    noun: str
    load: Callable[[int], Any]
    task: Task
    bytes_each: float
    bytes_here: float = 0.0


@dataclass(frozen=True)
class Crew:
    """Who does the work, and who is told how it goes. The fields are as for `run_stack`."""

    workers: int | None = None
    scheduler: str | None = None
    progress: Progress = ignore
    notify: Callable[[str], object] = ignore

    @classmethod
    def checked(
        cls,
        workers: int | str | None,
        scheduler: str | None,
        progress: Progress | None,
        notify: Callable[[str], object] | None,
    ) -> "Crew":
        """From what a user gave."""
        if scheduler is not None and not scheduler.strip():
            raise InputError(
                "--scheduler is empty; give an address such as tcp://HOST:8786, or leave it out."
            )
        count = None if workers is None else parse_count(workers, "--workers")
        return cls(count, scheduler, progress or ignore, notify or ignore)


def attempt(task: Task, index: int, loaded: Any, threads: int | None, progress: Progress | None) -> Outcome:
    """Run a task so that a failure is an outcome too."""
    try:
        with limited_threads(threads):
            return task(index, loaded, progress)
    except Cancelled:
        raise
    except Exception as error:
        return Outcome.failure(index, error)
