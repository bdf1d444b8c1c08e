"""Is the scan large enough? The tensor of ever larger parts of it, against that of the whole."""

import itertools
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from ..errors import InputError
from ..imaging.geometry import Box, box_slices
from ..phases.segmentation import Segmentation
from ..pipeline import check_solvable, solve
from ..results.analysis import Analysis
from ..results.cells import by, entries, number_cell, percent
from ..results.drawing import COLOURS, NEUTRAL, log_ticks, symbol
from ..runtime.notes import Note, note_entries
from ..runtime.progress import Progress, part_of
from ..settings import Settings
from ..settings.parsing import parse_count, parse_target
from ..solver import homogenize
from .protocol import Findings, Parameter, Study, Subject, notes_of_others, relative_error, target_parameter

if TYPE_CHECKING:
    from matplotlib.axes import Axes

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
    converged: bool = True
    notes: tuple[Note, ...] = field(default=(), repr=False)


@dataclass(frozen=True, eq=False)
class Representative(Findings):
    """The outcome of `representative_size`. `sizes` rise, and end with the whole."""

    sizes: tuple[Size, ...]
    target: float
    caption = "Mean tensor of the parts of each size, and their typical deviation from the whole"

    @property
    def whole(self) -> Analysis:
        return self.reference

    @property
    def converged(self) -> bool:
        """Whether every solve reached its accuracy."""
        return all(size.converged for size in self.sizes)

    @property
    def positions(self) -> list[float]:
        return [max(size.pixels) for size in self.sizes]

    @property
    def own_notes(self) -> tuple[Note, ...]:
        return notes_of_others(
            {f"parts of {by(size.pixels)}": size.notes for size in self.sizes[:-1]}, self.whole
        )

    @property
    def sufficient(self) -> Size | None:
        """The smallest size from which all larger ones meet the target, or None.

        Parts of more than half the side overlap each other and the whole, so they prove nothing.
        """
        good = list(itertools.takewhile(lambda size: size.deviation <= self.target, reversed(self.sizes)))
        return good[-1] if self.whole.tensor.any() and good[-1].side <= 0.5 else None

    @property
    def verdict(self) -> str:
        target, enough = f"{100 * self.target:g}%", self.sufficient
        if not self.whole.tensor.any():
            return "No path crosses the scan, so the size that would represent it cannot be judged."
        if enough:
            return (
                f"The scan is large enough: parts of {by(enough.pixels)} pixels and up "
                f"typically differ from the whole by less than {target}."
            )
        half = max(size.side for size in self.sizes if size.side <= 0.5)
        worst = max((size for size in self.sizes if size.side >= half), key=lambda s: s.deviation)
        return (
            f"The scan is not shown to be large enough: parts of {by(worst.pixels)} pixels "
            f"typically differ from the whole by {100 * worst.deviation:.3g}%, more than {target}."
        )

    def rows(self) -> list[dict[str, Any]]:
        return [
            {
                "side": size.side,
                **dict(zip(("slices", "rows", "columns")[-len(size.pixels) :], size.pixels, strict=True)),
                "parts": len(size.tensors),
                **entries("mean_D", size.tensors.mean(axis=0)),
                **entries("std_D", size.tensors.std(axis=0, ddof=min(1, len(size.tensors) - 1))),
                "deviation": size.deviation if np.isfinite(size.deviation) else None,
                "converged": size.converged,
            }
            for size in self.sizes
        ]

    def table(self) -> list[list[str]]:
        names = [f"D_{axis * 2}" for axis in "xyz"[: len(self.whole.tensor)]]
        lines = [["Size", "parts", "deviation", *(title for name in names for title in (name, "s.d."))]]
        for size, row in zip(self.sizes, self.rows(), strict=True):
            lines.append([by(size.pixels), str(row["parts"]), percent(row["deviation"]) * (size.side < 1)])
            for name in names:
                lines[-1] += [number_cell(row[f"mean_{name}"]), f"{row[f'std_{name}']:.2g}" * (size.side < 1)]
        return lines

    def _details(self) -> dict[str, Any]:
        return {
            "target": self.target,
            "representative_shape": list(self.sufficient.pixels) if self.sufficient else None,
            "converged": self.converged,
            "whole": self.whole.record(),
            "results": [
                {**row, "tensors": size.tensors.tolist(), **note_entries(size.notes)}
                for row, size in zip(self.rows(), self.sizes, strict=True)
            ],
        }

    def _plot(self, axes: "Axes") -> None:
        """Every part's diagonal entries, their means, and the target band around the whole's values."""
        for i, whole in enumerate(self.whole.tensor.diagonal()):
            name, values = "xyz"[i] * 2, [size.tensors[:, i, i] for size in self.sizes]
            sides = np.multiply(self.positions, 1.03 ** (i - 1))  # so that the entries do not hide each other
            colour, parts = COLOURS[name], np.repeat(sides, [len(value) for value in values])
            axes.plot(parts, np.concatenate(values), ".", color=colour, alpha=0.45)
            axes.plot(sides, [value.mean() for value in values], "o-", color=colour, label=symbol("D", name))
            axes.axhspan(whole * (1 - self.target), whole * (1 + self.target), color=colour, alpha=0.12, lw=0)
        if self.sufficient:
            axes.axvline(max(self.sufficient.pixels), color=NEUTRAL, linestyle=":", label="large enough")
        bands = f"bands: whole ± {100 * self.target:g}%"
        axes.set(xlabel=f"Longest side of the part (pixels); {bands}", ylabel="Effective diffusivity")
        log_ticks(axes, self.positions)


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
            f"{by(shape)} blocks are too few to cut into parts; "
            f"use an image and an r of at least {2 * _SMALLEST}."
        )
    done = float(np.prod(shape))
    work = done + sum(float(np.prod(part)) * len(placed) for part, placed in boxes.items())

    whole = solve(segmentation, settings, progress=part_of(progress, 0, done / work, "The whole"))
    sizes = []
    for part, placed in boxes.items():
        in_pixels = tuple(round(p * n / m) for p, n, m in zip(part, pixels, shape, strict=True))
        stage, cost, tensors = f"Parts of {by(in_pixels)}", float(np.prod(part)), []
        converged = True
        notes: list[Note] = []
        for box in placed:
            step = part_of(progress, done / work, cost / work, stage)
            if step:
                step(0.0, "")
            grid = segmentation.diffusivity(whole.blocks, box_slices(box))
            result = homogenize(grid, spacing=whole.block_size, progress=step, **settings.solver_options())
            tensors.append(result.tensor)
            converged, notes = converged and result.converged, [*notes, *result.notes]
            done += cost
        errors = np.array([relative_error(tensor, whole.tensor).diagonal() for tensor in tensors])
        deviation = float(np.sqrt(np.mean(errors**2, axis=0)).max())
        side = max(part) / max(shape)
        sizes.append(Size(side, in_pixels, np.array(tensors), deviation, converged, tuple(notes)))
    sizes.append(Size(1.0, pixels, whole.tensor[None], 0.0, whole.result.converged, whole.result.notes))
    return Representative(whole, tuple(sizes), target)


def _solve(subject: Subject, progress: Progress | None = None, **values: Any) -> Representative:
    return representative_size(subject.segment(progress), subject.settings, progress=progress, **values)


_SAMPLES = Parameter(
    "samples", "--samples", "parts", "N", "The most parts to solve of each size.", str(DEFAULT_SAMPLES),
    lambda text: parse_count(text, "samples", 2),
)  # fmt: skip
_HELP = "Whether the scan is large enough: the tensor against the size of the part solved."
STUDY = Study(
    "representative", "Representative size", _HELP, (target_parameter(DEFAULT_TARGET), _SAMPLES), _solve
)
