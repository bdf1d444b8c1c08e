"""Notes on what a solve of a scan leaves out: that it does not repeat, and that its surfaces are smooth.

Their sizes come from the geometry alone, and are typical ones, not bounds: which pores happen to meet across
a seam is a matter of chance. `homogenize` gives no such note, since its blocks may be the geometry meant.
"""

import math
from collections.abc import Iterator, Sequence
from itertools import combinations

import numpy as np
from numpy.typing import ArrayLike

from ..runtime.notes import SERIOUS_ERROR, Note, Remedy, Severity
from .axes import AXIS_NAMES
from .connectivity import spans_axis
from .medium import as_grid
from .result import Result
from .seam import plane_pairs, sampled_planes

_WORTH_A_CAUTION = 0.01
_SEAM_LAYER = 1.0  # the thickness over which a seam disturbs the flux, in correlation lengths
_SEAM_LINES = 1000  # through the planes: enough for a figure of one digit
_STEP_LOSS = {2: 0.4, 3: 0.1}  # by the dimensions: the share of its own energy that a step costs
_LARGEST_STATED = 0.3  # beyond this the rules no longer hold
_SECTIONS, _SECTION_SIDE = 6, 256  # the sample in which steps are counted


def scan_notes(labels: ArrayLike, diffusivities: Sequence[float] | None, result: Result) -> tuple[Note, ...]:
    """For the result of `homogenize_labels(labels, diffusivities)`."""
    grid = as_grid(labels)
    table = None if diffusivities is None else np.asarray(diffusivities, float)
    if result.wiener_bounds[0] >= result.wiener_bounds[1]:
        return ()
    return (*_seam_notes(grid, table, result), *_staircase_notes(grid, table, result))


def _seam_notes(grid: np.ndarray, table: np.ndarray | None, result: Result) -> Iterator[Note]:
    if result.boundary != "periodic":
        return
    cutout, ndim = Remedy("boundary", "cutout"), grid.ndim
    broken = [axis for axis in range(ndim) if plane_pairs(grid, axis).broken]
    if blocked := [axis for axis in range(ndim) if result.blocked[ndim - 1 - axis]]:
        conducting = grid != 0 if table is None else np.isin(grid, np.flatnonzero(table), kind="sort")
        sealed = [axis for axis in blocked if not conducting.take([0, -1], axis).all(axis).any()]
        if crossed := spans_axis(conducting, blocked if broken else sealed):
            finding = f"Only the periodic seam blocks {_names(crossed, ndim)}: a path does cross the image."
            advice = "Its ends do not meet where the image is made to repeat. Use {remedy}."
            yield Note("boundary", "serious", "seam", finding, advice, cutout)
            return
    if conducting_axes := [axis for axis in broken if result.tensor[-1 - axis, -1 - axis] > 0]:
        loss = max(_seam_loss(sampled_planes(grid, axis), table) for axis in conducting_axes)
        finding = f"The periodic seam may shift the tensor by {_amount(loss)}."
        advice = (
            f"Opposite faces do not match along {_names(broken, ndim)}, so this image does not repeat. "
            "Use {remedy}."
        )
        yield Note("boundary", _severity(loss), "seam", finding, advice, cutout)


def _seam_loss(labels: np.ndarray, table: np.ndarray | None) -> float:
    """The seam as a layer in series, which conducts as the links across it do."""
    scale = float(labels.max())
    planes = _values(labels[:, :: labels.shape[1] // _SEAM_LINES | 1], table, scale)
    inside, seam = _link(planes[:-1], planes[1:]), _link(*_values(labels[[0, -1]], table, scale))
    if seam == 0 or not np.ptp(planes):
        return float(seam == 0)
    centred = planes - planes.mean()
    lags = np.unique(np.geomspace(1, len(planes) // 2, 8).astype(int))
    correlation = np.array([1, *(np.mean(centred[lag:] * centred[:-lag]) / centred.var() for lag in lags)])
    correlation = np.maximum(np.minimum.accumulate(correlation), 0)
    length = np.diff(lags, prepend=0) @ (correlation[1:] + correlation[:-1]) / 2
    contrast = (planes.max() - planes.min()) / (planes.max() + planes.min())
    resistance = _SEAM_LAYER * contrast**2 * length / len(planes) * max(inside / seam - 1, 0)
    return float(resistance / (1 + resistance))


def _link(first: np.ndarray, second: np.ndarray) -> float:
    return float(np.mean(2 * first * second / np.maximum(first + second, np.finfo(np.float32).tiny)))


def _staircase_notes(grid: np.ndarray, table: np.ndarray | None, result: Result) -> Iterator[Note]:
    tortuosity = result.tortuosity[np.isfinite(result.tortuosity)]
    if result.method != "voxel" or not tortuosity.size:
        return
    steps = sum(
        _step_density(_values(_sections(grid, axes), table)) for axes in combinations(range(grid.ndim), 2)
    )
    # The flux crowds past the surfaces more, the more tortuous its paths are.
    loss = _STEP_LOSS[grid.ndim] * steps * math.sqrt(tortuosity.mean())
    if loss >= _WORTH_A_CAUTION:
        finding = f"The voxels' staircase may lower the tensor by {_amount(loss)}."
        advice = "The real surfaces are smooth, and {remedy} corrects for that."
        yield Note("method", _severity(loss), "staircase", finding, advice, Remedy("measure"))


def _sections(grid: np.ndarray, axes: tuple[int, ...]) -> np.ndarray:
    """(sections, rows, columns): the middle of a few planes that contain these axes."""
    planes = np.moveaxis(grid, axes, (-2, -1))
    planes = planes[None] if grid.ndim == 2 else planes[:: math.ceil(len(planes) / _SECTIONS)]
    margins = [max(0, (count - _SECTION_SIDE) // 2) for count in planes.shape[1:]]
    return planes[:, *(slice(margin, margin + _SECTION_SIDE) for margin in margins)]


def _step_density(sections: np.ndarray) -> float:
    """The share of corners at which a surface turns, weighted by its contrast, per mean diffusivity."""
    a, b, c, d = sections[:, :-1, :-1], sections[:, :-1, 1:], sections[:, 1:, :-1], sections[:, 1:, 1:]
    turns = ~(((a == b) & (c == d)) | ((a == c) & (b == d)))
    if not turns.any():
        return 0.0
    around = np.stack([corner[turns] for corner in (a, b, c, d)])
    most, least = around.max(axis=0), around.min(axis=0)
    return float(((most - least) ** 2 / (most + least)).sum() / turns.size / sections.mean())


def _values(part: np.ndarray, table: np.ndarray | None, scale: float = 0.0) -> np.ndarray:
    """Diffusivities, scaled so that float32 holds their products."""
    if table is None:
        return (part / (scale or float(part.max()) or 1.0)).astype(np.float32)
    return (table / table.max()).astype(np.float32).take(part)


def _severity(loss: float) -> Severity:
    return "serious" if loss > SERIOUS_ERROR else "caution" if loss >= _WORTH_A_CAUTION else "info"


def _amount(share: float) -> str:
    if share >= _LARGEST_STATED:
        return f"{_LARGEST_STATED:.0%} or more"
    return f"roughly {float(f'{100 * share:.1g}'):g}%" if share >= _WORTH_A_CAUTION else "1% at most"


def _names(axes: Sequence[int], ndim: int) -> str:
    names = sorted(AXIS_NAMES[ndim - 1 - axis] for axis in axes)
    return " and ".join(filter(None, [", ".join(names[:-1]), names[-1]]))
