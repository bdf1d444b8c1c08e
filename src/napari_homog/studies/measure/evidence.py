"""All the solves of a measurement, planned to fit the memory and to stay cheap at any size."""

import math
import os
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...imaging.geometry import Box, box_shape
from ...pipeline import solve
from ...results.analysis import Analysis
from ...results.tile_map import TileMap
from ...runs.work import Crew
from ...runtime.progress import Monitor
from ...solver import faces_match, footprint
from ..map import solve_tiles
from .cuts import segmentation_error
from .grids import Grid, Solved
from .resolution import Ladder, climb
from .sample import Sample
from .sample_size import eighths, sampling_error, solve_eighths

# Up to here (322³) the trials run on the whole. Beyond, eight parts of 160³ show the same relative changes.
_MOST_TRIED_WHOLE = 1 << 25
_PART_VOXELS = 1 << 22
_FEWEST_PART_VOXELS = 1 << 15
# What the trials hold beside a solve: the labels, and for a grey scan its values in several states.
_SEGMENTED_BYTES, _GREY_BYTES = 4, 28


@dataclass(frozen=True)
class Trials:
    """The solves at other voxel sizes and with other segmentations. What was not asked for is None."""

    ladder: Ladder | None
    segmentation: NDArray | None
    converged: bool
    boxes: tuple[Box, ...]

    @classmethod
    def average(cls, parts: Sequence["Trials"]) -> "Trials":
        ladders = [part.ladder for part in parts if part.ladder]
        errors = [part.segmentation for part in parts if part.segmentation is not None]
        return cls(
            Ladder.average(ladders) if ladders else None,
            np.mean(errors, axis=0) if errors else None,
            all(part.converged for part in parts),
            tuple(box for part in parts for box in part.boxes),
        )


@dataclass(frozen=True)
class Evidence:
    """`whole` is the plain solve, by way of an `analysis` or of `tiles`."""

    whole: Solved
    standard: NDArray
    boundary: str
    trials: Trials
    sample_size: NDArray | None
    analysis: Analysis | None = None
    tiles: TileMap | None = None


def gather(
    sample: Sample, crew: Crew, checkpoint: str | os.PathLike[str] | None, monitor: Monitor
) -> Evidence:
    """Solve the sample whole if it fits, and else in tiles."""
    region = sample.located.region
    if _fits(sample, region, 1):
        return _whole(sample, monitor)
    settings = sample.settings.replace(boundary=_boundary(sample, None))
    trials = _try_parts(sample, settings.boundary, monitor.part(0.15))
    crew = replace(crew, progress=monitor.part(0.85).report)
    tiles = solve_tiles(sample.located, settings, sample.pixel_size, crew, checkpoint=checkpoint)
    whole = Solved(tiles.tensor, tiles.wiener_bounds[1], tiles.converged)
    error = None
    if settings.error_bar != "none":
        parts = [Solved(*tiles.part(box)) for box in eighths(region, sample.pixel_size)]
        # The tiles' cut faces are the same in the parts as in the whole, so their bias does not show here.
        error = np.hypot(sampling_error(whole, parts, with_bias=False), tiles.tiling_error)
    return Evidence(whole, _standard(tiles), settings.boundary, trials, error, tiles=tiles)


def _whole(sample: Sample, monitor: Monitor) -> Evidence:
    region, is_grey = sample.located.region, sample.seen is not None
    segmentation = sample.located.segment(sample.pixel_size, monitor.part(0.05).report)
    boundary = _boundary(sample, segmentation.labels)
    grid = sample.grid(segmentation.labels, segmentation.values, boundary)
    is_small = grid.cells.size <= _MOST_TRIED_WHOLE and _fits(sample, region, _held(sample))
    # The whole is solved as late as can be, since its fields may take all the memory that is left.
    trials = None if is_small else _try_parts(sample, boundary, monitor.part(0.35))
    parts = solve_eighths(grid, monitor.part(0.1)) if sample.settings.error_bar != "none" else None
    progress = monitor.part(0.3 if is_small and is_grey else 0.5).report
    analysis = solve(
        segmentation, sample.settings.replace(boundary=boundary), progress=progress, checks=False
    )
    whole = Solved.of(analysis.result)
    trials = trials or _try(sample, region, grid, whole, monitor.part(0.55 if is_grey else 0.35))
    error = None
    if parts:
        sampled, pieces = parts[0] or whole, parts[1]
        error = sampling_error(sampled, pieces, with_bias=not grid.periodic) * whole.over(sampled)
        trials = replace(trials, converged=trials.converged and all(each.converged for each in pieces))
    return Evidence(whole, _standard(analysis.result), boundary, trials, error, analysis=analysis)


def _boundary(sample: Sample, labels: NDArray | None) -> str:
    if sample.settings.given("boundary"):
        return str(sample.settings.boundary)
    return "periodic" if labels is not None and faces_match(labels) else "cutout"


def _standard(result: Any) -> NDArray:
    return np.diag(result.mirror_diagonal) if result.boundary == "cutout" else result.tensor


def _held(sample: Sample) -> int:
    return _GREY_BYTES if sample.seen else _SEGMENTED_BYTES


def _fits(sample: Sample, box: Box, bytes_held: int) -> bool:
    shape = box_shape(box)
    options = sample.settings.solver_options() | {"boundary": _boundary(sample, None)}
    phases = sample.located.phases
    needs = footprint(shape, None if phases.content == "field" else phases.diffusivities, **options)
    return bool(needs.peak + bytes_held * math.prod(shape) <= needs.limit)


def _try(sample: Sample, box: Box, grid: Grid, fine: Solved, monitor: Monitor) -> Trials:
    wants_bar = sample.settings.error_bar != "none"
    if not wants_bar and sample.settings.extrapolate == "none":
        return Trials(None, None, True, ())
    scan = sample.grey_scan(box, monitor.part(0.1))
    ladder = climb(grid, fine, scan, monitor.part(0.6 if scan else 0.9))
    error, converged = np.zeros((2, grid.cells.ndim)) if wants_bar else None, True
    if scan and wants_bar:
        error, converged = segmentation_error(grid, fine, scan, monitor.part(0.3))
    return Trials(ladder, error, converged and ladder.converged, (box,))


def _try_parts(sample: Sample, boundary: str, monitor: Monitor) -> Trials:
    """The trials on a box from the middle of each eighth of the sample."""
    if sample.settings.error_bar == sample.settings.extrapolate == "none":
        return Trials(None, None, True, ())
    parts, voxels = eighths(sample.located.region, sample.pixel_size), _PART_VOXELS
    while voxels > _FEWEST_PART_VOXELS and not _fits(sample, _middle(parts[0], voxels), _held(sample)):
        voxels //= 2
    tried = []
    for box in (_middle(part, voxels) for part in parts):
        share = monitor.part(1 / len(parts))
        piece = sample.located.segment(sample.pixel_size, share.part(0.05).report, box)
        grid = sample.grid(piece.labels, piece.values, boundary)
        grid = grid.piece(grid.cells)
        fine = grid.solve(share.part(0.4), "Solving parts of the sample")
        tried.append(_try(sample, box, grid, fine, share.part(0.55)))
    return Trials.average(tried)


def _middle(box: Box, voxels: int) -> Box:
    """The part round the box's centre that is as near to a cube of this many voxels as the box allows."""
    sides, left = list(box_shape(box)), float(voxels)
    for done, axis in enumerate(np.argsort(sides)):
        sides[axis] = min(sides[axis], max(1, round(left ** (1 / (len(sides) - done)))))
        left /= sides[axis]
    starts = [(start + stop - side) // 2 for (start, stop), side in zip(box, sides, strict=True)]
    return tuple((start, start + side) for start, side in zip(starts, sides, strict=True))
