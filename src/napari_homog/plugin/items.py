"""What a job is asked, and the items that it answers with."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from ..phases.model import Phases
from ..phases.segmentation import Segmentation
from ..results.rows import Record
from ..runtime.notes import Note
from ..settings import Settings
from ..studies.protocol import Findings, Study
from .frame import Frame
from .pictures.drawing import Makers, Picture
from .source import LayerSnapshot

THIS_SLICE, ALL_SLICES, WHOLE_VOLUME = SCOPES = ("this slice", "all slices", "whole volume")
SOLVE, MEASURE, MAP = "run", "measure", "map"
"""The kinds of result, by the names of the commands that give them."""


@dataclass
class Memory:
    """What is known about one source's pixels. Only the runner's thread changes it."""

    surveys: dict[Any, Any] = field(default_factory=dict)
    notes: tuple[Note, ...] | None = None
    checksum: int | None = None  # 0 for pixels that are not in memory
    key: tuple[Any, ...] = ()
    slice: "tuple[Segmentation, Segmented] | None" = None


@dataclass(frozen=True)
class Request:
    """Everything that decides a job's outcome. The `view` and the `opened` eyes tell what to draw first."""

    source: LayerSnapshot
    settings: Settings
    scope: str
    slices: range | None
    memory: Memory
    revision: int  # counts the edits of the source
    view: str | None = None
    opened: frozenset[str] = frozenset()
    live: bool = False

    @property
    def is_volume(self) -> bool:
        return self.scope == WHOLE_VOLUME

    @property
    def frame(self) -> Frame:
        return self.source.frame if self.is_volume else self.source.frame.of_slice(self.source.index)

    @property
    def index(self) -> int | None:
        """The slice, if it is for one slice of a stack."""
        return self.source.index if self.source.is_stack and self.scope == THIS_SLICE else None

    @property
    def unit(self) -> str:
        return self.source.unit or self.settings.unit or "pixels"

    @property
    def pixels(self) -> tuple[Any, ...]:
        """Equal while the source holds the same pixels in the same place."""
        return self.source.identity, self.revision, self.source.frame.signature

    @property
    def key(self) -> tuple[Any, ...]:
        """Equal for requests that give the same result."""
        extent = self.index if self.scope == THIS_SLICE else self.slices
        return self.pixels, self.scope, extent, self.settings.stated()


@dataclass(frozen=True)
class Segmented:
    phases: Phases
    fractions: tuple[float, ...]
    shape: tuple[int, ...]
    notes: tuple[Note, ...]
    pictures: list[Picture]


@dataclass(frozen=True)
class Pixelated:
    """The shares of the pixels whose diffusivity rose and fell, and each phase's fraction after it."""

    pictures: list[Picture]
    raised: float = 0.0
    lowered: float = 0.0
    fractions: tuple[float, ...] | None = None


@dataclass(frozen=True)
class Drawn:
    """The pictures that the makers of these roles gave."""

    roles: tuple[str, ...] = ()
    pictures: list[Picture] = field(default_factory=list)


@dataclass(frozen=True)
class Solved:
    """`result` is the Analysis, Measurement or TileMap behind the numbers, if it is at hand."""

    record: Record
    makers: Makers
    first: Drawn = Drawn()
    result: Any = None

    @property
    def kind(self) -> str:
        return kind_of(self.record)


def kind_of(record: Record) -> str:
    return MEASURE if "uncertainty" in record else MAP if "tiles" in record else SOLVE


@dataclass(frozen=True)
class StackStarted:
    pictures: list[Picture]


@dataclass(frozen=True)
class SliceSolved:
    record: Record
    reach: Mapping[str, float]


@dataclass(frozen=True)
class Studied:
    study: Study
    findings: Findings
    images: Any
