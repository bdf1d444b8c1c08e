"""The last few results, so that they can be compared, and come back without a solve."""

import math
import time
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from qtpy.QtCore import QObject, Signal

from ..imaging.geometry import box_shape
from ..results.cells import number_cell
from ..results.rows import Record, per_axis, solved
from ..runtime.machine import available_memory
from ..settings import Settings
from ..solver.axes import AXIS_NAMES
from .items import ALL_SLICES, MAP, MEASURE, SOLVE, Drawn, Request, Segmented, SliceSolved, Solved, kind_of

_MOST_RESULTS = 10
_SHARE_OF_MEMORY = 0.25  # of what is free, for the fields of earlier results; the rest is for the next solve
_BYTES_PER_PIXEL = 100  # the solved potentials, and the pictures made of them
_FLEETING_SECONDS = 1.0  # a live result that is replaced sooner was only passed on the way to another
_NAMES = {SOLVE: "Solve", MEASURE: "Measure", MAP: "Tiles"}


@dataclass(eq=False)
class Entry:
    """`items` are what the job yielded. They shrink to the numbers if the fields take too much memory."""

    name: str
    settings: Settings
    scope: str
    index: int | None
    slices: range | None
    key: tuple[Any, ...]
    revision: int
    checksum: int | None
    records: list[Record]
    items: list[Any]
    live: bool
    used: float = field(default_factory=time.monotonic)
    has_fields: bool = True

    @property
    def kind(self) -> str:
        return kind_of(self.records[0])

    @property
    def bytes(self) -> int:
        pixels = sum(math.prod(box_shape(record["region"])) for record in self.records)
        return _BYTES_PER_PIXEL * pixels * self.has_fields

    def drop_fields(self) -> None:
        """A stack's numbers cannot be shown without its layers, so it does not come back at all."""
        phases = [replace(item, pictures=[]) for item in self.items if isinstance(item, Segmented)]
        numbers = [Solved(item.record, {}, Drawn()) for item in self.items if isinstance(item, Solved)]
        self.items, self.has_fields = [*phases, *numbers] if numbers else [], False

    def cells(self) -> dict[str, str]:
        """A row of the table, by the titles of its columns. Slices are averaged."""
        record, count = self.records[0], len(self.records)
        part = f"slice {self.index}" if self.index is not None else "volume" * (len(record["tensor"]) == 3)
        part = f"mean of {count} slices" if self.scope == ALL_SLICES else part or "image"
        tensor = np.mean(np.array([each["tensor"] for each in self.records], float), axis=0)
        with np.errstate(divide="ignore", invalid="ignore"):
            tortuosity = np.mean([each["wiener_bounds"][1] for each in self.records]) / np.diag(tensor)
        tortuosity = per_axis(record, "tortuosity") if count == 1 else tortuosity.tolist()
        cells = {"Layer": self.name, "Result": f"{_NAMES[self.kind]}, {part}"}
        for title, values, bars in (
            ("D {0}{0}", np.diag(tensor).tolist(), record.get("uncertainty")),
            ("τ {0}", tortuosity, record.get("tortuosity_uncertainty")),
        ):
            texts = [_with_bar(value, bars, at) for at, value in enumerate(values)]
            cells |= {title.format(axis): text for axis, text in zip(AXIS_NAMES, [*texts, ""], strict=False)}
        stated = (f"{name.replace('_', ' ')} {self.settings.text(name)}" for name in self.settings.stated())
        slices = (
            [f"slices {self.slices.start}:{self.slices.stop}"] if self.slices and self.index is None else []
        )
        return cells | {"Settings": "; ".join([*stated, *slices]) or "the defaults"}


def _with_bar(value: float | None, bars: Any, at: int) -> str:
    if value is None or math.isnan(value):
        return "not solved"
    if math.isinf(value):
        return "infinite"
    half = bars and bars["total"][at]
    return number_cell(value) + ("" if not bars else " ± ∞" if half is None else f" ± {half:.2g}")


class History(QObject):
    """`entries` has the newest first."""

    changed = Signal()

    def __init__(self) -> None:
        super().__init__()
        self.entries: list[Entry] = []

    def add(self, request: Request, items: Sequence[Any]) -> None:
        """Keep what a finished job yielded, if there is a result among it."""
        if not (records := solved(item.record for item in items if isinstance(item, Solved | SliceSolved))):
            return
        where = (request.source.name, request.settings, request.scope, request.index, request.slices)
        new = Entry(
            *where, request.key, request.revision, request.memory.checksum, records, list(items), request.live
        )
        if (
            self.entries
            and self.entries[0].live
            and new.live
            and new.used - self.entries[0].used < _FLEETING_SECONDS
        ):
            del self.entries[0]
        others = [
            old
            for old in self.entries
            if (old.key, old.kind, old.checksum) != (new.key, new.kind, new.checksum)
        ]
        self.entries = [new, *others][:_MOST_RESULTS]
        self.make_room(request, spare=1)
        self.changed.emit()

    def prefer(self, entry: Entry) -> None:
        """Let it be the one that comes back, if Solve and Measure were given the same settings."""
        entry.used = time.monotonic()

    def find(self, request: Request) -> Entry | None:
        """The newest result that still holds for this request."""
        wanted = (request.key, request.memory.checksum)
        fitting = [each for each in self.entries if each.items and (each.key, each.checksum) == wanted]
        return max(fitting, key=lambda each: each.used, default=None)

    def make_room(self, request: Request, spare: int = 0) -> None:
        """Let go of the fields that cannot come back or do not fit, but for the `spare` newest."""
        room = _SHARE_OF_MEMORY * (available_memory() + sum(entry.bytes for entry in self.entries))
        for entry in self.entries[spare:]:
            if entry.has_fields and (entry.bytes > room or entry.revision != request.revision):
                entry.drop_fields()
            room -= entry.bytes
