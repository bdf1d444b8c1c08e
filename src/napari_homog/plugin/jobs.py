"""What the workbench computes, as generators for the runner. Nothing here touches Qt or a layer."""

import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import closing
from dataclasses import replace
from functools import partial
from typing import Any

from .. import runs
from ..imaging.geometry import box_shape
from ..imaging.pixelate import changed_pixels, phase_fractions
from ..phases.finding import find_phases
from ..phases.model import Phases
from ..phases.segmentation import Segmentation, locate
from ..pipeline import check_solvable, solve, to_blocks
from ..results.rows import Record
from ..results.saved import SavedResults
from ..runtime.notes import Note, ranked
from ..runtime.progress import Progress
from ..studies.protocol import Study, Subject
from . import style
from .items import (
    ALL_SLICES,
    Drawn,
    Pixelated,
    Request,
    Segmented,
    SliceSolved,
    Solved,
    StackStarted,
    Studied,
)
from .pictures.drawing import Makers, raster
from .pictures.measured import measured_pictures
from .pictures.sampling import change_labels, slice_arrays
from .pictures.saved import saved_pictures
from .pictures.solved import StackRasters, block_grid, result_pictures
from .pictures.tiles import tile_pictures
from .provenance import lost_size

_TILES_ACROSS = {2: 6, 3: 4}


def _source_notes(request: Request) -> tuple[Note, ...]:
    source, memory = request.source, request.memory
    if memory.notes is None:
        memory.notes = lost_size(source)
        memory.checksum = source.pixels.checksum() if source.pixels.in_memory else 0
    unscaled = not request.settings.pixel_size and len(set(source.frame.pixel_size())) == 1
    return (*(memory.notes if unscaled else ()), *(source.origin.notes if source.origin else ()))


def _phases(request: Request, progress: Progress) -> Phases:
    notes, cache = _source_notes(request), request.memory.surveys
    pixels, volume = request.source.pixels, request.is_volume
    return find_phases(pixels, request.settings, volume=volume, progress=progress, cache=cache).with_notes(
        notes
    )


def _segmented(found: Segmentation, request: Request) -> Segmented:
    frame = (
        request.source.frame
        if found.labels.ndim == 3
        else request.source.frame.of_slice(request.source.index)
    )
    picture = raster(style.PHASES, found.labels + 1, frame, found.region)
    return Segmented(found.phases, found.fractions, found.labels.shape, found.notes, [picture])


def _segment_slice(request: Request, progress: Progress) -> tuple[Segmentation, Segmented]:
    source, settings, memory = request.source, request.settings, request.memory
    phases, index = _phases(request, progress), source.index if source.is_stack else None
    key = (index, phases, settings.pixel_size, source.frame.signature)
    if memory.key != key or memory.slice is None:
        located = locate(source.pixels, settings, phases=phases, index=index, rgb=False)
        found = located.segment(source.frame.pixel_size()[-2:])
        memory.key, memory.slice = key, (found, _segmented(found, request))
    return memory.slice


def _segment_volume(request: Request, progress: Progress) -> tuple[Segmentation, Segmented]:
    source, settings, phases = request.source, request.settings, _phases(request, progress)
    located = locate(source.pixels, settings, phases=phases, slices=request.slices, rgb=False)
    check_solvable(box_shape(located.region), settings)
    found = located.segment(source.frame.pixel_size(), progress)
    return found, _segmented(found, request)


def _pixelate(found: Segmentation, request: Request) -> Pixelated:
    blocks, frame, box = to_blocks(found, request.settings), request.frame, found.region
    pixelated = request.settings.r is not None
    made = [block_grid(blocks.shape, frame, box, pixelated)] if len(box) == 2 else []
    if not pixelated:
        return Pixelated(made)
    changes = change_labels(changed_pixels(found.labels, blocks, found.phases.diffusivities))
    made.append(raster(style.BLOCKS, blocks + 1, frame, box))
    made.append(raster(style.CHANGES, changes, frame, box))
    _, raised, lowered = phase_fractions(changes, 3)
    return Pixelated(made, raised, lowered, phase_fractions(blocks, len(found.phases)))


def _drawn(makers: Makers, roles: Sequence[str]) -> Drawn:
    return Drawn(tuple(roles), [picture for role in roles for picture in makers[role]()])


def _solved(request: Request, record: Record, makers: Makers, result: Any = None) -> Solved:
    """An image's numbers come with the pictures on show, in one frame. A volume's do not wait for theirs."""
    shown = {*style.VIEWS[style.chosen_view(request.view, makers, record)], *request.opened}
    first = [] if request.is_volume else [role for role in makers if role in shown]
    return Solved(record, makers, _drawn(makers, first), result)


def preview(request: Request, progress: Progress) -> Iterator[Any]:
    """The phases and blocks of the slice on screen."""
    found, segmented = _segment_slice(request, progress)
    yield segmented
    # A volume's blocks are cubes, which one slice cannot tell.
    yield Pixelated([]) if request.is_volume else _pixelate(found, request)


def solve_one(request: Request, progress: Progress) -> Iterator[Any]:
    """The slice on screen, or the whole volume."""
    found, segmented = (_segment_volume if request.is_volume else _segment_slice)(request, progress)
    yield segmented
    yield _pixelate(found, request)
    check_solvable(found.labels.shape, request.settings)
    progress(0.0, "Solving")
    analysis = solve(found, request.settings, progress=progress)
    record = analysis.record(request.index)
    yield _solved(request, record, result_pictures(analysis, record, request.frame, request.unit), analysis)


def measure(request: Request, progress: Progress) -> Iterator[Any]:
    """An image, or a stack as a volume, as the command `measure` takes it."""
    from ..studies.measure import measure

    source, notes = request.source, _source_notes(request)
    size, slices = source.frame.pixel_size(), request.slices
    found = measure(
        source.pixels, request.settings, pixel_size=size, slices=slices, rgb=False, progress=progress
    )
    unit = request.settings.unit or source.unit
    found = replace(found, notes=ranked((*found.notes, *notes)), unit=unit)
    pictures = _segmented(found.segmentation, request).pictures if found.segmentation else []
    yield Segmented(found.phases, found.fractions, box_shape(found.region), found.notes, pictures)
    yield Pixelated([])
    record = found.to_dict()
    yield _solved(request, record, measured_pictures(found, record, request.frame, request.unit), found)


def map_tiles(request: Request, tile: str, progress: Progress) -> Iterator[Any]:
    """An image, or a stack as a volume. Without a `tile`, a few of them span the shortest side."""
    from ..studies.map import map_tiles

    yield from preview(request, progress)
    source, phases = request.source, _phases(request, progress)
    side = max(min(box_shape(phases.region[-2:])) // _TILES_ACROSS[len(phases.region)], 1)
    where: dict[str, Any] = {"pixel_size": source.frame.pixel_size(), "slices": request.slices, "rgb": False}
    found = map_tiles(
        source.pixels, request.settings, tile=tile or side, phases=phases, progress=progress, **where
    )
    record = found.to_dict()
    yield _solved(request, record, tile_pictures(record, request.frame), found)


def solve_slices(request: Request, progress: Progress) -> Iterator[Any]:
    """Every slice, with one set of phases. A slice that fails is recorded and the rest go on."""
    source, settings = request.source, request.settings
    phases = _phases(request, progress)
    indices, plane = request.slices or range(*phases.region[0]), box_shape(phases.region[1:])
    check_solvable(plane, settings)
    rasters = StackRasters(len(indices), plane, settings.r is not None)
    box = ((indices.start, indices.stop), *phases.region[1:])
    yield StackStarted(rasters.pictures(source.frame, box, request.unit))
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
    source, phases, size = request.source, _phases(request, progress), request.frame.pixel_size()
    if request.is_volume:
        subject = Subject(source.pixels, request.settings, phases, request.slices, size)
    else:
        index = source.index if source.is_stack else None
        subject = Subject(source.pixels, request.settings, phases, None, size, index)
    findings = study.solve(subject, progress=progress, **values)
    yield Studied(study, findings, findings.images())


def reopen(request: Request, saved: SavedResults, progress: Progress) -> Iterator[Any]:
    """Saved results, as if they had just been solved."""
    segmented = _segment_slice(request, progress)[1]
    makers = saved_pictures(saved, request.source.frame, every_tensor=False)
    own = [] if style.PHASES in makers or request.is_volume else segmented.pictures
    yield replace(segmented, phases=replace(saved.phases, histogram=segmented.phases.histogram), pictures=own)
    if request.scope == ALL_SLICES:
        yield StackStarted(_drawn(makers, list(makers)).pictures)
        yield from (SliceSolved(record, {}) for record in saved.records)
    elif saved.records:
        yield _solved(request, saved.records[0], makers)


def recall(request: Request, items: Sequence[Any], progress: Progress) -> Iterator[Any]:
    """What an earlier job yielded for the same request, in the view that is now on show."""
    for item in items:
        yield _solved(request, item.record, item.makers, item.result) if isinstance(item, Solved) else item


def draw(
    makers: Makers, groups: Sequence[Sequence[str]], delay: float, progress: Progress
) -> Iterator[Drawn]:
    """Further pictures of a result, a group of roles at a time, after `delay` seconds."""
    resume = time.monotonic() + delay
    while time.monotonic() < resume:
        time.sleep(0.005)
        progress(0.0, "Drawing")
    for roles in groups:
        pictures = []
        for role in roles:
            progress(0.0, "Drawing")
            pictures += makers[role]()
        yield Drawn(tuple(roles), pictures)
