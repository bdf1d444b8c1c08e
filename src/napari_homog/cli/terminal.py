"""Progress on standard error, and results on standard output."""

import json
import sys
import time
from collections.abc import Iterable
from typing import Any, Self

from ..files import Scan
from ..results.cells import by
from ..runtime.notes import Note, texts
from ..runtime.progress import COMPILING
from ..settings import Settings

SOME_FAILED = 1
_BAR_AFTER = 0.5  # seconds; a quick job shows no bar and does not pay for importing one
_LOG_EVERY = 10.0


class ProgressDisplay:
    """A progress callback: a bar on a terminal, and a line now and then in a log."""

    def __init__(self) -> None:
        self._last = time.monotonic()
        self._fraction = 0.0
        self._told_of_compiling = False
        self._bar: Any = None
        self._task: Any = None

    def __call__(self, fraction: float, stage: str) -> None:
        waited, is_compiling = time.monotonic() - self._last, stage == COMPILING
        if not sys.stderr.isatty():
            if is_compiling and not self._told_of_compiling:
                self._told_of_compiling = True
                print(COMPILING, file=sys.stderr, flush=True)
            elif waited > _LOG_EVERY:
                self._last += waited
                print(f"{stage}: {fraction:.0%}", file=sys.stderr, flush=True)
        elif self._bar or is_compiling or waited > _BAR_AFTER:
            if self._bar is None:
                self._open()
            if fraction < self._fraction:  # a new stage, with its own time left
                self._bar.reset(self._task)
            self._fraction = fraction
            self._bar.update(self._task, completed=fraction, description=stage)

    def _open(self) -> None:
        from rich.console import Console
        from rich.progress import Progress

        bar = Progress(console=Console(stderr=True), transient=True, redirect_stdout=False)
        self._task = bar.add_task("", total=1)
        self._bar = bar
        bar.start()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self._bar:
            self._bar.stop()


def heading(scan: Scan, settings: Settings, index: int | None = None) -> str:
    """The input in one line; `index` is the one slice solved, if so."""
    size, unit = (settings.pixel_size, settings.unit) if settings.pixel_size else (scan.pixel_size, scan.unit)
    pixel = f", pixel size {by(size)} {unit or ''}".rstrip() if size else ""
    which = f"; slice {index}" if index is not None and scan.ndim == 3 else ""
    return f"{scan.name}: {by(scan.shape)}, {scan.dtype}{pixel}{which}"


def notify(remark: str) -> None:
    print(remark, file=sys.stderr)


def print_json(document: dict[str, Any], notes: Iterable[Note]) -> None:
    """Strict JSON on standard output, and the notes on standard error."""
    print(json.dumps(document, allow_nan=False))
    for message in texts(notes):
        print(f"Note: {message}", file=sys.stderr)
