"""What the workbench computes, as generators for the runner. Nothing here touches Qt or a layer."""

import dataclasses
import time
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..errors import InputError
from ..imaging.geometry import box_shape
from ..imaging.pixelate import changed_pixels, phase_fractions
from ..phases.finding import find_phases
from ..phases.model import Phases
from ..phases.segmentation import Segmentation, locate
from ..pipeline import analyze, check_solvable, solve, to_blocks
from ..results.saved import SavedResults
from ..runtime.progress import Progress, part_of
from ..settings import Settings
from ..studies.pixelation import pixelation_study
from ..studies.size import representative_size
from . import pictures, style
from .frame import Frame
from .pictures import Picture, StackRasters
from .provenance import source_warnings
from .saved import saved_pictures
from .source import Source

THIS_SLICE, ALL_SLICES, WHOLE_VOLUME = SCOPES = ("this slice", "all slices", "whole volume")
_SECONDS_BEFORE_HIDDEN = 0.3
_DEPTH_ASSUMED = (
    "The file does not give the distance between slices, so the layer has the pixel's width for it. "
    "If that is wrong, type the pixel size dz,dy,dx under Advanced."
)


@dataclass
class Memory:
    """What is known about one source's pixels. Only the runner's thread uses it."""

    surveys: dict[Any, Any] = field(default_factory=dict)
    warnings: tuple[str, ...] | None = None
    key: tuple[Any, ...] = ()
    segmentation: Segmentation | None = None
    picture: Picture | None = None


@dataclass(frozen=True)
class Request:
    """Everything that decides a job's outcome. `shown` are the roles whose pictures are wanted first."""

    source: Source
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
    warnings: tuple[str, ...]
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


def _phases(request: Request, progress: Progress) -> Phases:
    source, memory, volume = request.source, request.memory, request.scope == WHOLE_VOLUME
    if memory.warnings is None:
        memory.warnings = source_warnings(source)
    phases = find_phases(
        source.pixels, request.settings, volume=volume, progress=progress, cache=memory.surveys
    )
    notes = memory.warnings if request.settings.pixel_size is None else ()
    if source.origin:
        notes += source.origin.warnings
        if volume and source.origin.depth_assumed and request.settings.pixel_size is None:
            notes += (_DEPTH_ASSUMED,)
    return dataclasses.replace(phases, warnings=(*notes, *phases.warnings))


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
    return Segmented(phases, found.fractions, found.labels.shape, found.warnings, memory.picture)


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
    changes = pictures.change_labels(changed_pixels(found.labels, blocks, found.phases.diffusivities))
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
        yield Segmented(found.phases, found.fractions, found.labels.shape, found.warnings, picture)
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
    pixel_size = source.frame.pixel_size()[1:]
    for done, index in enumerate(indices):
        stage = f"Slice {done + 1} of {len(indices)}"
        progress(done / len(indices), stage)
        step = part_of(progress, done / len(indices), 1 / len(indices), stage)
        try:
            pixels = source.pixels[index]
            analysis = analyze(
                pixels, settings, phases=phases, pixel_size=pixel_size, rgb=False, progress=step
            )
        except InputError as error:
            yield SliceSolved({"index": index, "error": str(error)}, dict(rasters.reach))
        else:
            rasters.fill(done, analysis)
            yield SliceSolved(analysis.record(index), dict(rasters.reach))


def study(request: Request, rs: str | None, target: float, progress: Progress) -> Iterator[Any]:
    """The pixelation study, and its images as a stack with one more axis."""
    found = _segmentation(request, progress)
    outcome = pixelation_study(found, request.settings, rs, target=target, progress=progress)
    images = outcome.images()
    np.add(images, 1, out=images)
    frame, box = request.frame.with_leading_axis("r"), ((0, len(images)), *found.region)
    yield outcome
    yield Drawn([pictures.raster(style.STUDY, images, frame, box)])


def size_study(request: Request, target: float, progress: Progress) -> Iterator[Any]:
    """The tensor against the size of the part solved."""
    found = _segmentation(request, progress)
    yield representative_size(found, request.settings, target=target, progress=progress)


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
