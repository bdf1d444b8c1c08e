"""What the workbench computes, as generators for the runner. Nothing here touches Qt or a layer."""

import time
from collections.abc import Iterator, Mapping
from contextlib import closing
from dataclasses import dataclass, field
from functools import partial
from typing import Any

from .. import runs
from ..imaging.geometry import box_shape
from ..imaging.pixelate import changed_pixels, phase_fractions
from ..phases.finding import find_phases
from ..phases.model import Phases
from ..phases.segmentation import Segmentation, locate
from ..pipeline import check_solvable, solve, to_blocks
from ..results.saved import SavedResults
from ..runtime.notes import Note
from ..runtime.progress import Progress
from ..settings import Settings
from ..studies.protocol import Findings, Study, Subject
from . import pictures, style
from .frame import Frame
from .pictures import Picture, StackRasters
from .provenance import assumed_depth, source_notes
from .sampling import change_labels, slice_arrays
from .saved import saved_pictures
from .source import LayerSnapshot

THIS_SLICE, ALL_SLICES, WHOLE_VOLUME = SCOPES = ("this slice", "all slices", "whole volume")
_SECONDS_BEFORE_HIDDEN = 0.3


@dataclass
class Memory:
    """What is known about one source's pixels. Only the runner's thread uses it."""

    surveys: dict[Any, Any] = field(default_factory=dict)
    notes: tuple[Note, ...] | None = None
    key: tuple[Any, ...] = ()
    segmentation: Segmentation | None = None
    picture: Picture | None = None


@dataclass(frozen=True)
class Request:
    """Everything that decides a job's outcome. `shown` are the roles whose pictures are wanted first."""

    source: LayerSnapshot
    settings: Settings
    scope: str
    slices: range | None
    memory: Memory
    revision: int  # counts the edits of the source
    shown: frozenset[str] = frozenset()
    live: bool = False

    @property
    def frame(self) -> Frame:
        source = self.source
        return source.frame if self.scope == WHOLE_VOLUME else source.frame.of_slice(source.index)


@dataclass(frozen=True)
class Segmented:
    phases: Phases
    fractions: tuple[float, ...]
    shape: tuple[int, ...]
    notes: tuple[Note, ...]
    picture: Picture


@dataclass(frozen=True)
class Pixelated:
    """The shares of the pixels whose diffusivity rose and fell, and each phase's fraction after it."""

    pictures: list[Picture]
    raised: float = 0.0
    lowered: float = 0.0
    fractions: tuple[float, ...] | None = None


@dataclass(frozen=True)
class Solved:
    """`roles` also names the pictures that are still to come."""

    record: Mapping[str, Any]
    pictures: list[Picture]
    roles: frozenset[str]


@dataclass(frozen=True)
class Drawn:
    pictures: list[Picture]


@dataclass(frozen=True)
class StackStarted:
    pictures: list[Picture]


@dataclass(frozen=True)
class SliceSolved:
    record: Mapping[str, Any]
    reach: Mapping[str, float]


@dataclass(frozen=True)
class Studied:
    study: Study
    findings: Findings
    images: Any


def _phases(request: Request, progress: Progress) -> Phases:
    source, memory, volume = request.source, request.memory, request.scope == WHOLE_VOLUME
    if memory.notes is None:
        memory.notes = source_notes(source)
    phases = find_phases(
        source.pixels, request.settings, volume=volume, progress=progress, cache=memory.surveys
    )
    of_size = () if request.settings.pixel_size else (*memory.notes, *assumed_depth(source) * volume)
    return phases.with_notes((*of_size, *(source.origin.notes if source.origin else ())))


def _segment_slice(request: Request, progress: Progress) -> Segmented:
    source, settings, memory = request.source, request.settings, request.memory
    phases, frame = _phases(request, progress), source.frame.of_slice(source.index)
    key = (source.index, phases, settings.pixel_size)
    if memory.key != key or memory.segmentation is None or memory.picture is None:
        located = locate(source.pixels[source.index], settings, phases=phases, rgb=False)
        found = located.segment(frame.pixel_size())
        picture = pictures.raster(style.PHASES, found.labels + 1, frame, found.region)
        memory.key, memory.segmentation, memory.picture = key, found, picture
    found = memory.segmentation
    return Segmented(phases, found.fractions, found.labels.shape, found.notes, memory.picture)


def _segmentation(request: Request, progress: Progress) -> Segmentation:
    """Of the slice on screen, or of the volume."""
    if request.scope != WHOLE_VOLUME:
        _segment_slice(request, progress)
        assert request.memory.segmentation is not None
        return request.memory.segmentation
    source, settings = request.source, request.settings
    phases = _phases(request, progress)
    located = locate(source.pixels, settings, phases=phases, slices=request.slices, rgb=False)
    check_solvable(box_shape(located.region), settings)
    return located.segment(source.frame.pixel_size(), progress)


def _pixelate(found: Segmentation, request: Request) -> Pixelated:
    blocks, frame, box = to_blocks(found, request.settings), request.frame, found.region
    pixelated = request.settings.r is not None
    made = [pictures.block_grid(blocks.shape, frame, box, pixelated)] if len(box) == 2 else []
    if not pixelated:
        return Pixelated(made)
    changes = change_labels(changed_pixels(found.labels, blocks, found.phases.diffusivities))
    made.append(pictures.raster(style.BLOCKS, blocks + 1, frame, box))
    made.append(pictures.raster(style.CHANGES, changes, frame, box))
    _, raised, lowered = phase_fractions(changes, 3)
    return Pixelated(made, raised, lowered, phase_fractions(blocks, len(found.phases)))


def preview(request: Request, progress: Progress) -> Iterator[Any]:
    """The phases and blocks of the slice on screen."""
    yield _segment_slice(request, progress)
    if request.scope == WHOLE_VOLUME:  # its blocks are cubes, which one slice cannot tell
        yield Pixelated([])
    else:
        yield _pixelate(_segmentation(request, progress), request)


def solve_one(request: Request, progress: Progress) -> Iterator[Any]:
    """The slice on screen or the whole volume: first the numbers and what is on show, then the rest."""
    source, volume = request.source, request.scope == WHOLE_VOLUME
    if not volume:
        yield _segment_slice(request, progress)
    found = _segmentation(request, progress)
    if volume:
        picture = pictures.raster(style.PHASES, found.labels + 1, request.frame, found.region)
        yield Segmented(found.phases, found.fractions, found.labels.shape, found.notes, picture)
    yield _pixelate(found, request)
    check_solvable(found.labels.shape, request.settings)
    progress(0.0, "Solving")
    analysis = solve(found, request.settings, progress=progress)

    makers = pictures.result_pictures(analysis, request.frame)
    progress(1.0, "Drawing")
    first = [picture for role, make in makers.items() if role in request.shown for picture in make()]
    record = analysis.record(source.index if source.is_stack and not volume else None)
    yield Solved(record, first, frozenset(makers))
    # While a slider moves, hidden layers would only take time from the frame and from the next solve.
    resume = time.monotonic() + _SECONDS_BEFORE_HIDDEN * request.live
    while time.monotonic() < resume:
        time.sleep(0.005)
        progress(1.0, "Drawing")
    rest = []
    for role, make in makers.items():
        if role not in request.shown:
            progress(1.0, "Drawing")
            rest += make()
    yield Drawn(rest)


def solve_slices(request: Request, progress: Progress) -> Iterator[Any]:
    """Every slice, with one set of phases. A slice that fails is recorded and the rest go on."""
    source, settings = request.source, request.settings
    phases = _phases(request, progress)
    indices, plane = request.slices or range(*phases.region[0]), box_shape(phases.region[1:])
    check_solvable(plane, settings)
    rasters = StackRasters(len(indices), plane, settings.r is not None)
    box = ((indices.start, indices.stop), *phases.region[1:])
    yield StackStarted(rasters.pictures(source.frame, box))
    size, extract = source.frame.pixel_size()[1:], partial(slice_arrays, rasters.plane)
    outcomes = runs.solve_slices(
        source.pixels, settings, phases, indices, pixel_size=size, extract=extract, progress=progress
    )
    with closing(outcomes):
        for outcome in outcomes:
            if "error" not in outcome.record:
                rasters.fill(indices.index(outcome.record["index"]), outcome.arrays)
            yield SliceSolved(outcome.record, dict(rasters.reach))


def run_study(request: Request, study: Study, values: Mapping[str, Any], progress: Progress) -> Iterator[Any]:
    """Any study, of the slice on screen or of the volume."""
    source, volume = request.source, request.scope == WHOLE_VOLUME
    image, slices = (source.pixels, request.slices) if volume else (source.pixels[source.index], None)
    subject = Subject(image, request.settings, _phases(request, progress), slices, request.frame.pixel_size())
    findings = study.solve(subject, progress=progress, **values)
    yield Studied(study, findings, findings.images())


def reopen(request: Request, saved: SavedResults, progress: Progress) -> Iterator[Any]:
    """Saved results, as if they had just been solved."""
    yield _segment_slice(request, progress)
    made = saved_pictures(saved, request.source.frame, every_tensor=False)
    if request.scope == ALL_SLICES:
        yield StackStarted(made)
        yield from (SliceSolved(record, {}) for record in saved.records)
    elif saved.records:
        yield Solved(saved.records[0], made, frozenset(picture.role for picture in made))
        yield Drawn([])
