"""Is the scan large enough? The tensor of ever larger parts of it, against that of the whole."""

import itertools
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..errors import InputError
from ..imaging.geometry import Box, box_slices
from ..phases.segmentation import Segmentation
from ..pipeline import check_solvable, solve
from ..results.analysis import Analysis
from ..results.text import entries
from ..runtime.progress import Progress, part_of
from ..settings import Settings
from ..settings.parsing import parse_count, parse_target
from ..solver import homogenize
from .pixelation import relative_error

DEFAULT_TARGET = 0.05
DEFAULT_SAMPLES = 8

_SIDES = (1 / 16, 1 / 8, 1 / 6, 1 / 4, 1 / 3, 1 / 2, 3 / 4)
_SMALLEST = 4  # blocks along the longest side of a part


@dataclass(frozen=True, eq=False)
class Size:
    """The parts of one size.

    `side` is their share of the whole's longest side, `pixels` their shape, `tensors` has one per part,
    and `deviation` is the root-mean-square relative difference from the whole, in the worst diagonal entry.
    """

    side: float
    pixels: tuple[int, ...]
    tensors: NDArray = field(repr=False)
    deviation: float


@dataclass(frozen=True, eq=False)
class Representative:
    """The outcome of `representative_size`. `sizes` rise, and end with the whole."""

    whole: Analysis
    sizes: tuple[Size, ...]
    target: float

    @property
    def sufficient(self) -> Size | None:
        """The smallest size from which all larger ones meet the target, or None.

        Parts of more than half the side overlap each other and the whole, so they prove nothing.
        """
        if not self.whole.tensor.any():
            return None
        best = None
        for size in reversed(self.sizes):
            if size.deviation > self.target:
                break
            best = size
        return best if best and best.side <= 0.5 else None

    @property
    def verdict(self) -> str:
        """The conclusion in words."""
        target, enough = f"{100 * self.target:g}%", self.sufficient
        if not self.whole.tensor.any():
            return "No path crosses the scan, so the size that would represent it cannot be judged."
        if enough:
            return (
                f"The scan is large enough: parts of {' x '.join(map(str, enough.pixels))} pixels and up "
                f"typically differ from the whole by less than {target}."
            )
        worst = max((size for size in self.sizes if size.side >= self._half.side), key=lambda s: s.deviation)
        return (
            f"The scan is not shown to be large enough: parts of {' x '.join(map(str, worst.pixels))} pixels "
            f"typically differ from the whole by {100 * worst.deviation:.3g}%, more than {target}."
        )

    @property
    def _half(self) -> Size:
        return [size for size in self.sizes if size.side <= 0.5][-1]

    def rows(self) -> list[dict[str, Any]]:
        """The table, one dict per size: the mean and the standard deviation over its parts."""
        return [
            {
                "side": size.side,
                **dict(zip(("slices", "rows", "columns")[-len(size.pixels) :], size.pixels, strict=True)),
                "parts": len(size.tensors),
                **entries("mean_D", size.tensors.mean(axis=0)),
                **entries("std_D", size.tensors.std(axis=0, ddof=min(1, len(size.tensors) - 1))),
                "deviation": size.deviation if np.isfinite(size.deviation) else None,
            }
            for size in self.sizes
        ]

    def to_dict(self) -> dict[str, Any]:
        """Strict JSON."""
        return {
            "target": self.target,
            "representative_shape": list(self.sufficient.pixels) if self.sufficient else None,
            "verdict": self.verdict,
            "whole": self.whole.record(),
            "results": [
                {**row, "tensors": size.tensors.tolist()}
                for row, size in zip(self.rows(), self.sizes, strict=True)
            ],
            "warnings": list(self.whole.warnings),
        }


def place_parts(whole: tuple[int, ...], part: tuple[int, ...], samples: int) -> list[Box]:
    """Up to `samples` boxes spread over the whole. They overlap only if they exceed half its side."""
    starts = [
        np.unique(np.linspace(0, length - size, max(length // size, 2)).astype(int)).tolist()
        for length, size in zip(whole, part, strict=True)
    ]
    corners = list(itertools.product(*starts))
    chosen = sorted(np.random.default_rng(0).permutation(len(corners))[:samples])
    return [
        tuple((start, start + size) for start, size in zip(corners[at], part, strict=True)) for at in chosen
    ]


def representative_size(
    segmentation: Segmentation,
    settings: Settings | None = None,
    *,
    target: float = DEFAULT_TARGET,
    samples: int = DEFAULT_SAMPLES,
    progress: Progress | None = None,
) -> Representative:
    """Solve up to `samples` parts of each of several sizes, cut from the output of `segment`, in 2D or 3D.

    Parts have the shape of the whole and are cut from its blocks, so all have one resolution.
    It costs about five solves of the whole. `progress` is as in `analyze`.
    """
    settings, pixels = settings or Settings(), segmentation.labels.shape
    target, samples = parse_target(target), parse_count(samples, "samples", 2)
    check_solvable(pixels, settings)
    shape = pixels if settings.r is None else (settings.r,) * len(pixels)
    parts = dict.fromkeys(tuple(max(1, int(length * side)) for length in shape) for side in _SIDES)
    boxes = {part: place_parts(shape, part, samples) for part in parts if max(part) >= _SMALLEST}
    if max(shape) < 2 * _SMALLEST:
        raise InputError(
            f"{' x '.join(map(str, shape))} blocks are too few to cut into parts; "
            f"use an image and an r of at least {2 * _SMALLEST}."
        )
    done = float(np.prod(shape))
    work = done + sum(float(np.prod(part)) * len(placed) for part, placed in boxes.items())

    whole = solve(segmentation, settings, progress=part_of(progress, 0, done / work, "The whole"))
    sizes = []
    for part, placed in boxes.items():
        in_pixels = tuple(round(p * n / m) for p, n, m in zip(part, pixels, shape, strict=True))
        stage, cost, tensors = f"Parts of {' x '.join(map(str, in_pixels))}", float(np.prod(part)), []
        for box in placed:
            step = part_of(progress, done / work, cost / work, stage)
            if step:
                step(0.0, "")
            grid = segmentation.diffusivity(whole.blocks, box_slices(box))
            tensors.append(
                homogenize(grid, spacing=whole.block_size, progress=step, **settings.solver_options()).tensor
            )
            done += cost
        errors = np.array([relative_error(tensor, whole.tensor).diagonal() for tensor in tensors])
        deviation = float(np.sqrt(np.mean(errors**2, axis=0)).max())
        sizes.append(Size(max(part) / max(shape), in_pixels, np.array(tensors), deviation))
    return Representative(whole, (*sizes, Size(1.0, pixels, whole.tensor[None], 0.0)), target)
