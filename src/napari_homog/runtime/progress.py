"""Progress callbacks, for steps that run in turn or on several threads."""

import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field

Progress = Callable[[float, str], None]

COMPILING = "Compiling the solver (first use only)"
_solving: set["Monitor"] = set()


@dataclass
class _Total:
    callback: Progress | None
    done: float = 0.0
    stop: BaseException | None = None
    lock: threading.Lock = field(default_factory=threading.Lock)


class Monitor:
    """A share of the whole solve. The callback sees a rising fraction, from one thread at a time."""

    def __init__(self, callback: Progress | None = None) -> None:
        self._total = _Total(callback)
        self._weight = 1.0
        self._done = 0.0

    def part(self, share: float) -> "Monitor":
        part = Monitor()
        part._total, part._weight = self._total, self._weight * share
        return part

    def report(self, fraction: float, stage: str) -> None:
        """Raises whatever has stopped the solve, on every thread that takes part."""
        total = self._total
        with total.lock:
            if total.stop is not None:
                raise total.stop
            gain = max(0.0, min(fraction, 1.0) - self._done)
            self._done += gain
            total.done = min(1.0, total.done + gain * self._weight)
            if total.callback is not None:
                try:
                    total.callback(total.done, stage)
                except BaseException as reason:
                    total.stop = reason
                    raise

    def stop(self, reason: BaseException) -> None:
        self._total.stop = reason

    @contextmanager
    def solving(self) -> Iterator[None]:
        """Meanwhile it hears of compiling; and after an error or Ctrl-C, the other threads stop too."""
        _solving.add(self)
        try:
            yield
        except BaseException as reason:
            self.stop(reason)
            raise
        finally:
            _solving.discard(self)


def announce_compiling() -> None:
    """Kernels compile one at a time, so every solve under way may have to wait."""
    for monitor in _solving.copy():
        with suppress(Exception):  # a solve that is cancelled here stops at its own next report
            monitor.report(0.0, COMPILING)


def part_of(progress: Progress | None, start: float, share: float, stage: str) -> Progress | None:
    """A callback that maps one step's progress into its share of a longer job."""
    if progress is None:
        return None
    return lambda fraction, inner: progress(start + share * fraction, inner if inner == COMPILING else stage)
