"""Settings and an image in, a tensor out: the one path that the library, command and plugin all take."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .errors import InputError
from .imaging.geometry import box_shape
from .imaging.pixelate import DEFAULT_SHARE, check_r, phase_fractions, pixelate
from .imaging.survey import Planes, may_shrink
from .phases.model import Phases
from .phases.sample import resolve_region
from .phases.segmentation import Segmentation, locate
from .phases.stored_values import MAX_LABELS
from .results.analysis import Analysis
from .runtime.notes import Note, Remedy, ranked
from .runtime.progress import Progress
from .settings import Settings
from .solver import check_memory, footprint, homogenize_labels
from .solver.advice import scan_notes

_NOTABLE_DRIFT = 2  # per cent of the whole image, in any phase's fraction
_CHANNELS = 4  # a last axis no longer than this may hold colours


def analyze(
    image: Any,
    settings: Settings | None = None,
    *,
    phases: Phases | None = None,
    pixel_size: float | Sequence[float] | None = None,
    slices: range | None = None,
    rgb: bool | None = None,
    progress: Progress | None = None,
    index: int | None = None,
    **overrides: Any,
) -> Analysis:
    """Segment, pixelate and solve a 2D image, or a 3D volume as a whole.

    Parameters
    ----------
    image
        ``[row, column]`` or ``[slice, row, column]``; grey, colour or segmented. It may be lazy.
    settings, **overrides
        A `Settings`, and any of its fields by name.
    phases
        From `find_phases` on the stack that this image belongs to, so that all slices share one threshold.
    pixel_size
        The image's own size per array axis, for where the settings give none.
    slices
        The part of a volume to solve.
    rgb
        Whether the last axis holds colours. By default it does if it has 3 or 4 entries and the two
        before it are longer than 8.
    progress
        Called with the fraction done and the stage. Raise `Cancelled` in it to stop.
    index
        The slice of a stack to solve as an image; or, for a 2D image, which slice of the stack of `phases`
        it is, since shading differs from slice to slice.

    Examples
    --------
    >>> from napari_homog import analyze, gallery
    >>> analyze(gallery.curved_cell(), diffusivity=(0.1, 1), r=32).tensor.shape
    (2, 2)
    """
    settings = (settings or Settings()).replace(**overrides)
    if phases is None and index is None and not rgb:
        refuse_from_shape(image, settings, slices)
    located = locate(image, settings, phases=phases, slices=slices, rgb=rgb, progress=progress, index=index)
    check_solvable(box_shape(located.region), settings)
    return solve(located.segment(pixel_size, progress), settings, progress=progress)


def check_solvable(shape: Sequence[int], settings: Settings) -> None:
    """Refuse, before anything large is loaded, a region of this shape that the settings cannot solve."""
    settings.method_for(len(shape))
    if settings.r is not None:
        check_r(settings.r, shape)
    blocks = tuple(shape) if settings.r is None else (settings.r,) * len(shape)
    check_memory(blocks, **settings.solver_options())


def refuse_from_shape(image: Any, settings: Settings, slices: range | None = None) -> None:
    """Refuse a volume that is far too large to solve, before minutes are spent on finding its phases."""
    shape: tuple[int, ...] = getattr(image, "shape", ())
    if len(shape) != 3 or settings.r is not None or shape[-1] <= _CHANNELS:
        return
    region = settings.region
    box = tuple((0, side) for side in shape) if isinstance(region, str) else resolve_region(region, shape)
    shape = (len(set(range(*box[0])) & set(slices or range(shape[0]))), *box_shape(box[1:]))
    options = settings.solver_options()
    if 0 in shape or footprint(shape, **options).fits:
        return
    # The sample in a scan seldom has less than half its sides.
    may_fit = region in ("auto", "sample") and footprint([-(-side // 2) for side in shape], **options).fits
    if not (may_fit and (region == "sample" or may_shrink(Planes(image), MAX_LABELS))):
        check_memory(shape, **options)


def to_blocks(segmentation: Segmentation, settings: Settings) -> NDArray[np.uint8]:
    """The phase of each block, by the settings' r and rule."""
    labels = segmentation.labels
    if settings.r is None or labels.shape == (settings.r,) * labels.ndim:
        return labels
    if segmentation.values is not None:
        raise InputError(
            f"r = {settings.r} needs phases to pixelate, but this grid's diffusivity varies continuously; "
            "leave r out."
        )
    return pixelate(
        labels, segmentation.phases.diffusivities, settings.r, settings.rule, settings.block_share
    )


def solve(
    segmentation: Segmentation, settings: Settings, *, progress: Progress | None = None, checks: bool = True
) -> Analysis:
    """Pixelate and solve what `segment` returned. Without `checks`, no time is spent on further notes."""
    phases, blocks = segmentation.phases, to_blocks(segmentation, settings)
    grid, table = (
        (blocks, phases.diffusivities) if segmentation.values is None else (segmentation.values, None)
    )
    spacing = segmentation.block_size(blocks.shape)
    result = homogenize_labels(grid, table, spacing=spacing, progress=progress, **settings.solver_options())
    fractions, before = phase_fractions(blocks, len(phases)), segmentation.fractions
    notes = (*segmentation.notes, *_pixelation_notes(phases, settings, before, fractions), *result.notes)
    if checks:
        notes = (*_diffusivity_notes(phases, settings), *scan_notes(grid, table, result), *notes)
    return Analysis(settings, segmentation, blocks, result, fractions, before, ranked(notes))


def _diffusivity_notes(phases: Phases, settings: Settings) -> Iterator[Note]:
    is_default = phases.diffusivities == settings.diffusivity and not settings.given("diffusivity")
    if is_default and phases.content in ("grey", "labels"):
        finding = "No diffusivities were given: dark got 0.1 and bright 1, as in the paper."
        advice = "In a CT scan that makes the solid the better conductor. For dark pores, give {remedy}."
        yield Note("input", "serious", "diffusivity", finding, advice, Remedy("diffusivity", "1,0"))


def _pixelation_notes(
    phases: Phases, settings: Settings, before: Sequence[float], after: Sequence[float]
) -> Iterator[Note]:
    share_applies = settings.rule == "midpoint" and len(set(phases.diffusivities)) <= 2
    if settings.r is not None and settings.block_share != DEFAULT_SHARE and not share_applies:
        finding = "The block share was not used: it is for the midpoint rule on two diffusivities."
        yield Note("method", "info", "block share", finding)
    # Only materials count: a shift between phases of one diffusivity changes nothing.
    for diffusivity in sorted(set(phases.diffusivities), reverse=True):
        is_material = np.equal(phases.diffusivities, diffusivity)
        old, new = (100 * np.dot(shares, is_material) for shares in (before, after))
        if abs(new - old) > _NOTABLE_DRIFT or new == 0 < old:
            finding = (
                f"Pixelation moved the share of diffusivity {diffusivity:g} from {old:.3g}% to {new:.3g}%."
            )
            rule = Remedy("rule", "fractions") if settings.rule == "midpoint" else None
            advice = f"That shifts the tensor. Use a larger r{' or {remedy}' if rule else ''}."
            yield Note("method", "caution", "pixelation", finding, advice, rule)
            return
