"""Settings and an image in, a tensor out: the one path that the library, command and plugin all take."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .errors import InputError
from .imaging.geometry import Box, box_shape
from .imaging.pixelate import DEFAULT_SHARE, changed_pixels, check_r, phase_fractions, pixelate
from .imaging.survey import Progress
from .phase_finding import find_phases
from .phases import Phases
from .segmentation import Segmentation, locate, segment
from .settings import Settings
from .solver import Result, check_memory, homogenize

__all__ = ["Analysis", "Phases", "Segmentation", "analyze", "find_phases", "segment", "solve", "to_blocks"]

_NOTABLE_DRIFT = 0.02  # of the whole image, in any phase's fraction


@dataclass(frozen=True, eq=False)
class Analysis:
    """An image's tensor, and every step on the way to it.

    Attributes
    ----------
    result
        The tensor and all that follows from it.
    blocks
        The phase (0, 1, ... from dark to bright) of each block that was solved.
    fractions, image_fractions
        The share of each phase among the blocks, and among the pixels before pixelation.
    warnings
        Everything that segmentation, pixelation and the solver have to say.
    """

    settings: Settings
    segmentation: Segmentation = field(repr=False)
    blocks: NDArray[np.uint8] = field(repr=False)
    result: Result
    fractions: tuple[float, ...]
    image_fractions: tuple[float, ...]
    warnings: tuple[str, ...]

    @property
    def tensor(self) -> NDArray:
        """The effective diffusivity, ordered (x, y[, z]) with y up."""
        return self.result.tensor

    @property
    def phases(self) -> Phases:
        """The thresholds or labels, and each phase's diffusivity."""
        return self.segmentation.phases

    @property
    def region(self) -> Box:
        """(start, stop) along each axis of the part of the image that was solved."""
        return self.segmentation.region

    @property
    def labels(self) -> NDArray[np.uint8]:
        """The phase of each pixel in the region."""
        return self.segmentation.labels

    @property
    def pixel_size(self) -> tuple[float, ...]:
        """A pixel's size along each array axis."""
        return self.segmentation.pixel_size

    @property
    def block_size(self) -> tuple[float, ...]:
        """A block's size along each array axis."""
        return _block_size(self.segmentation, self.blocks.shape)

    @property
    def cell_size(self) -> tuple[float, ...]:
        """The region's length along each array axis."""
        return _block_size(self.segmentation, (1,) * self.blocks.ndim)

    def changed(self) -> NDArray[np.int8]:
        """Per pixel of the region: +1 where pixelation raised the diffusivity, -1 where it lowered it."""
        return changed_pixels(self.labels, self.blocks, self.phases.diffusivities)

    def record(self, index: int | None = None) -> dict[str, Any]:
        """The numbers as strict JSON: one entry of the command's "results". `index` is the slice."""
        numbers = self.result.to_dict()
        if self.result.lower is None:
            numbers = {name: value for name, value in numbers.items() if name not in ("lower", "upper")}
        return {
            "index": index,
            **numbers,
            "fractions": list(self.fractions),
            "image_fractions": list(self.image_fractions),
            "region": [list(pair) for pair in self.region],
            "blocks": list(self.blocks.shape),
            "pixel_size": list(self.pixel_size),
            "warnings": list(self.warnings),
        }

    def __str__(self) -> str:
        from .report import describe_analysis

        return describe_analysis(self)


def analyze(
    image: Any,
    settings: Settings | None = None,
    *,
    phases: Phases | None = None,
    pixel_size: float | Sequence[float] | None = None,
    slices: range | None = None,
    rgb: bool | None = None,
    progress: Progress | None = None,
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

    Examples
    --------
    >>> from napari_homog import analyze, gallery
    >>> analyze(gallery.curved_cell(), diffusivity=(0.1, 1), r=32).tensor.shape
    (2, 2)
    """
    settings = (settings or Settings()).replace(**overrides)
    located = locate(image, settings, phases=phases, slices=slices, rgb=rgb, progress=progress)
    check_solvable(box_shape(located.region), settings)
    return solve(located.segment(pixel_size, progress), settings, progress=progress)


def check_solvable(shape: Sequence[int], settings: Settings) -> None:
    """Refuse, before anything large is loaded, a region of this shape that the settings cannot solve."""
    method = settings.method_for(len(shape))
    if settings.r is not None:
        check_r(settings.r, shape)
    blocks = tuple(shape) if settings.r is None else (settings.r,) * len(shape)
    check_memory(blocks, method=method, abscissas=settings.abscissas, refine=settings.refine)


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


def solve(segmentation: Segmentation, settings: Settings, *, progress: Progress | None = None) -> Analysis:
    """Pixelate and solve what `segment` returned."""
    phases, blocks = segmentation.phases, to_blocks(segmentation, settings)
    result = homogenize(
        segmentation.diffusivity(blocks),
        spacing=_block_size(segmentation, blocks.shape),
        progress=progress,
        **settings.solver_options(),
    )
    fractions, before = phase_fractions(blocks, len(phases)), segmentation.fractions
    warnings = (*segmentation.warnings, *_pixelation_warnings(phases, settings, before, fractions))
    return Analysis(settings, segmentation, blocks, result, fractions, before, (*warnings, *result.warnings))


def _block_size(segmentation: Segmentation, blocks: Sequence[int]) -> tuple[float, ...]:
    axes = zip(segmentation.pixel_size, segmentation.labels.shape, blocks, strict=True)
    return tuple(size * (pixels / count) for size, pixels, count in axes)


def _pixelation_warnings(
    phases: Phases, settings: Settings, before: Sequence[float], after: Sequence[float]
) -> list[str]:
    warnings = []
    share_applies = settings.rule == "midpoint" and len(set(phases.diffusivities)) <= 2
    if settings.r is not None and settings.block_share != DEFAULT_SHARE and not share_applies:
        warnings.append("The block share was not used: it is for the midpoint rule on two diffusivities.")
    # Only materials count: a shift between phases of one diffusivity changes nothing.
    for diffusivity in sorted(set(phases.diffusivities), reverse=True):
        old, new = (
            float(np.dot(shares, np.equal(phases.diffusivities, diffusivity))) for shares in (before, after)
        )
        if abs(new - old) > _NOTABLE_DRIFT or new == 0 < old:
            remedy = " or the fractions rule" if settings.rule == "midpoint" else ""
            warnings.append(
                f"Pixelation moved the share of diffusivity {diffusivity:g} from {100 * old:.3g}% to "
                f"{100 * new:.3g}%, which shifts the tensor. Use a larger r{remedy}."
            )
            break
    return warnings
