"""Run jobs off the GUI thread, one at a time; the newest request wins."""

import logging
import threading
import time
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import Any

from qtpy.QtCore import QObject, Qt, Signal

from ..errors import Cancelled, InputError
from ..runtime.progress import Progress
from .words import without_flags

Work = Callable[[Progress], Iterable[Any]]

_SECONDS_BETWEEN_PROGRESS = 0.2  # each repaints the window
_BREATH_SECONDS = 0.02


@dataclass(eq=False)
class _Ticket:
    job: Work
    stop: threading.Event = field(default_factory=threading.Event)
    delivered: threading.Event = field(default_factory=threading.Event)


class Runner(QObject):
    """Runs a job in a thread and emits what it yields, on the GUI thread.

    A job is a generator function of one argument, the progress callback, which raises `Cancelled` once
    the job is no longer wanted. Nothing from a job is emitted after a later `submit` or `abandon`.

    A `paced` runner lets the window draw and answer between two items, for jobs whose items are slow to show.

    It takes no Qt parent: a window that closes must not delete it under the running thread.
    """

    produced = Signal(object)
    progressed = Signal(float, str)
    ended = Signal(object)  # None, or the exception that ended the job
    _posted = Signal(object, str, object)

    def __init__(self, *, paced: bool = False) -> None:
        super().__init__()
        self._paced = paced
        self._lock = threading.Lock()
        self._wanted: _Ticket | None = None
        self._waiting: _Ticket | None = None
        self._working = False
        self._posted.connect(self._deliver, Qt.ConnectionType.QueuedConnection)  # type: ignore[call-arg]

    @property
    def busy(self) -> bool:
        """Whether a job has yet to end, or an abandoned one to notice that it should."""
        return self._wanted is not None or self._working

    @property
    def awaited(self) -> bool:
        """Whether `ended` is still to be emitted."""
        return self._wanted is not None

    def submit(self, job: Work) -> None:
        """Run `job` in place of whatever runs or waits."""
        self.abandon()
        self._wanted = _Ticket(job)
        with self._lock:
            self._waiting = self._wanted
            if not self._working:
                self._working = True
                threading.Thread(target=self._work, name="napari-homog").start()

    def cancel(self) -> None:
        """Stop the job, but still emit what it has already yielded."""
        if self._wanted is not None:
            self._wanted.stop.set()

    def abandon(self) -> None:
        """Stop the job and emit nothing more of it."""
        self.cancel()
        self._wanted = None

    def _work(self) -> None:
        while True:
            with self._lock:
                request, self._waiting = self._waiting, None
                if request is None:
                    self._working = False
                    return
            try:
                self._run(request)
            except Exception as error:
                self._post(request, "ended", error)
            else:
                self._post(request, "ended", None)

    def _run(self, request: _Ticket) -> None:
        last_report = 0.0

        def check() -> None:
            if request.stop.is_set() or not threading.main_thread().is_alive():
                raise Cancelled

        def progress(fraction: float, stage: str) -> None:
            nonlocal last_report
            check()
            if time.monotonic() - last_report > _SECONDS_BETWEEN_PROGRESS:
                last_report = time.monotonic()
                self._post(request, "progressed", float(fraction), stage)

        check()
        for item in request.job(progress):
            request.delivered.clear()
            self._post(request, "produced", item)
            while self._paced and not request.delivered.wait(_BREATH_SECONDS):
                check()
            request.stop.wait(_BREATH_SECONDS * self._paced)
            check()

    def _post(self, request: _Ticket, signal: str, *values: Any) -> None:
        if threading.main_thread().is_alive():  # at exit, Qt may be gone already
            self._posted.emit(request, signal, values)

    def _deliver(self, request: _Ticket, signal: str, values: tuple[Any, ...]) -> None:
        if request is self._wanted:
            if signal == "ended":
                self._wanted = None
            getattr(self, signal).emit(*values)
            if signal == "produced":
                request.delivered.set()


def describe_error(error: Exception) -> str:
    """One line. A fault that is not the user's also goes to the log, with its traceback."""
    if isinstance(error, Cancelled):
        return "Cancelled."
    if isinstance(error, InputError):
        return without_flags(str(error))
    if isinstance(error, MemoryError):
        return "The memory ran out; choose a smaller r or region."
    logging.getLogger(__name__).error("A job failed", exc_info=error)
    return f"{type(error).__name__}: {' '.join(str(error).split())[:200]} (details are in Help > Show logs)."
