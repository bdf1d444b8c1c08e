"""How far pixelation moves the tensor: a sweep of r against the certified tensor at full size."""

import math
import time
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from itertools import takewhile
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..errors import InputError
from ..imaging.pixelate import to_pixels
from ..phases.segmentation import Segmentation
from ..pipeline import check_solvable, solve
from ..results.analysis import Analysis
from ..results.text import entries
from ..runtime.progress import Progress, part_of
from ..settings import Settings
from ..settings.parsing import parse_counts, parse_target

DEFAULT_TARGET = 0.01
NEAR_ZERO = 0.01
"""An entry below this share of the diagonal is compared with the diagonal."""
_MAX_TIGHTENING = 10
_QUICK_BLOCKS = 128**2


@dataclass(frozen=True, eq=False)
class Level:
    """One r of a study: its analysis, its relative error per entry, and the time of the solve."""

    r: int
    analysis: Analysis = field(repr=False)
    error: NDArray
    seconds: float
    changed_share: float

    @property
    def worst(self) -> float:
        """The largest entry of the error."""
        return float(self.error.max())


@dataclass(frozen=True, eq=False)
class Study:
    """The outcome of `pixelation_study`. `levels` rise in r; `reference` is certified, at full size."""

    reference: Analysis
    levels: tuple[Level, ...]
    target: float

    @property
    def recommended(self) -> int | None:
        """The smallest r from which all finer ones meet the target, or None."""
        return self._smallest_r(lambda level: level.worst)

    def _smallest_r(self, error: Callable[[Level], float]) -> int | None:
        good = list(takewhile(lambda level: error(level) <= self.target, reversed(self.levels)))
        return good[-1].r if good else None

    @property
    def verdict(self) -> str:
        """The recommendation in words."""
        target, finest, best = f"{100 * self.target:g}%", self.levels[-1], self.recommended
        if not self.reference.tensor.any():
            outcome = f"r = {finest.r} opens a false one" if best is None else f"none does from r = {best} on"
            return f"No path crosses the image at full size, and {outcome}; there is no tensor to judge r by."
        if best is not None:
            verdict = f"Use r = {best}: it and every finer r tried are within {target}."
        else:
            entry = "".join("xyz"[at] for at in sorted(divmod(int(finest.error.argmax()), len(finest.error))))
            verdict = (
                f"No r is recommended for an error of {target}: the finest tried, r = {finest.r}, is "
                f"{100 * finest.worst:.3g}% off in D_{entry}. Try larger r, or solve at full size."
            )
        diagonal = self._smallest_r(lambda level: level.error.diagonal().max())
        return verdict + f" For the diagonal alone, r = {diagonal} is enough." * (diagonal != best)

    @property
    def warnings(self) -> tuple[str, ...]:
        """Those of the reference, and one if its own error bars are too wide to judge by."""
        doubt = _uncertainty(self.reference)
        if doubt <= self.target / 2:
            return self.reference.warnings
        note = f"The reference itself is known only to {100 * doubt:.2g}%, so smaller errors mean nothing."
        return (*self.reference.warnings, note)

    def rows(self) -> list[dict[str, Any]]:
        """The table, one dict per r. An infinite error is None."""
        return [
            {
                "r": level.r,
                **entries("D", level.analysis.tensor),
                **entries("E", level.error),
                "E_max": level.worst if math.isfinite(level.worst) else None,
                "unknowns": int(level.analysis.result.unknowns),
                "seconds": level.seconds,
                "changed_share": level.changed_share,
                **{f"fraction_{at}": share for at, share in enumerate(level.analysis.fractions)},
                **entries("reference_D", self.reference.tensor),
            }
            for level in self.levels
        ]

    def images(self) -> NDArray[np.uint8]:
        """The pixelated phases at each r, on the region's pixel grid: (len(levels), *region)."""
        return np.stack(
            [to_pixels(level.analysis.blocks, self.reference.labels.shape) for level in self.levels]
        )

    def to_dict(self) -> dict[str, Any]:
        """Strict JSON."""
        return {
            "target": self.target,
            "recommended_r": self.recommended,
            "verdict": self.verdict,
            "reference": self.reference.record(),
            "results": [
                {**row, "tensor": level.analysis.tensor.tolist(), "warnings": list(level.analysis.warnings)}
                for row, level in zip(self.rows(), self.levels, strict=True)
            ],
            "warnings": list(self.warnings),
        }


def relative_error(tensor: NDArray, reference: NDArray) -> NDArray:
    """The paper's E: |tensor - reference| / |reference|, entry by entry.

    An off-diagonal entry near zero is divided by the geometric mean of its two diagonal entries instead,
    and an entry of a blocked direction by the largest one. Against a zero tensor any difference is infinite.
    """
    root = np.sqrt(np.maximum(reference.diagonal(), 0))
    diagonal = np.outer(root, root)
    scale = np.where(np.abs(reference) > NEAR_ZERO * diagonal, np.abs(reference), diagonal)
    scale = np.where(diagonal > 0, scale, diagonal.max())
    difference = np.abs(tensor - reference)
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.where(difference == 0, 0.0, difference / scale)


def _uncertainty(reference: Analysis) -> float:
    """The largest E that the reference's own bounds leave open."""
    result = reference.result
    if result.lower is None or result.upper is None:
        return 0.0
    root = np.sqrt(np.maximum((result.upper - result.lower).diagonal(), 0) / 2)
    reach = np.diag(root**2) if result.boundary == "mirror" else np.outer(root, root)
    return float(relative_error(result.tensor + reach, result.tensor).max())


def _certify(
    segmentation: Segmentation, exact: Settings, target: float, progress: Progress | None
) -> Analysis:
    """The reference; solved again, more tightly, if a small entry is too uncertain to judge by."""
    reference = solve(segmentation, exact, progress=part_of(progress, 0.5, 0.25, "Certified reference"))
    result, excess = reference.result, _uncertainty(reference) / (target / 4)
    if excess <= 1 or not result.converged or result.upper is None or len(result.shape) == 3:
        return reference
    reached = float(relative_error(result.upper, result.tensor).diagonal().max())
    tighter = exact.replace(tolerance=reached / min(excess, _MAX_TIGHTENING))
    return solve(segmentation, tighter, progress=part_of(progress, 0.75, 0.25, "Tighter reference"))


def default_rs(shape: Sequence[int]) -> tuple[int, ...]:
    """Up to five powers of two, the largest at most half the image's size and at most 256."""
    powers = [r for r in (1, 2, 4, 8, 16, 32, 64, 128, 256) if r <= max(min(shape) // 2, 1)]
    return tuple(powers[-5:])


def certified(settings: Settings) -> Settings:
    """The settings of a study's reference."""
    return settings.replace(r=None, method="certified", terms=None, refine=1)


def pixelation_study(
    segmentation: Segmentation,
    settings: Settings | None = None,
    rs: Iterable[int] | str | None = None,
    *,
    target: float = DEFAULT_TARGET,
    progress: Progress | None = None,
) -> Study:
    """Solve the output of `segment` at each r, and compare with its certified tensor at full size.

    Each r is solved by the settings' rule and method, so its error includes the method's own.
    `target` is the largest acceptable relative error of any entry. `progress` is as in `analyze`.
    """
    settings, shape = settings or Settings(), segmentation.labels.shape
    target = parse_target(target)
    sweep = [
        settings.replace(r=r) for r in sorted(set(default_rs(shape) if rs is None else parse_counts(rs, "r")))
    ]
    if not sweep:
        raise InputError("The study needs at least one r, such as 16,32,64.")
    exact = certified(settings)
    for each in (*sweep, exact):
        check_solvable(shape, each)

    solved = []
    for done, each in enumerate(sweep):
        step = part_of(progress, 0.5 * done / len(sweep), 0.5 / len(sweep), f"r = {each.r}")
        if step:
            step(0.0, "")
        if (each.r or 0) ** len(shape) <= _QUICK_BLOCKS:
            solve(segmentation, each, progress=part_of(step, 0, 0, ""))  # so loading is not timed
        started = time.perf_counter()
        solved.append((solve(segmentation, each, progress=step), time.perf_counter() - started))
    reference = _certify(segmentation, exact, target, progress)
    levels = tuple(
        Level(
            r=analysis.blocks.shape[0],
            analysis=analysis,
            error=relative_error(analysis.tensor, reference.tensor),
            seconds=seconds,
            changed_share=float(np.mean(analysis.changed() != 0)),
        )
        for analysis, seconds in solved
    )
    return Study(reference, levels, target)
