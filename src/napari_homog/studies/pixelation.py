"""How far pixelation moves the tensor: a sweep of r against the certified tensor at full size."""

import math
import time
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from itertools import takewhile
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from ..errors import InputError
from ..imaging.pixelate import to_pixels
from ..phases.segmentation import Segmentation
from ..pipeline import check_solvable, solve
from ..results.analysis import Analysis
from ..results.cells import DASH, entries, entry_cells, entry_names, percent
from ..results.drawing import COLOURS, NEUTRAL, log_ticks, symbol
from ..runtime.notes import Note, Remedy, note_entries
from ..runtime.progress import Progress, part_of
from ..settings import Settings
from ..settings.parsing import parse_counts, parse_target
from .protocol import Findings, Parameter, Study, Subject, relative_error, target_parameter

if TYPE_CHECKING:
    from matplotlib.axes import Axes

DEFAULT_TARGET = 0.01
_MAX_TIGHTENING = 10
_FINEST_POWER, _FINEST_DEFAULT = 256, 512  # finer ones take longer than all the rest of a study
_QUICK_BLOCKS = 128**2
_PLOT_FLOOR = 1e-6  # exact entries have no place on a logarithmic axis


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
class Pixelation(Findings):
    """The outcome of `pixelation_study`. `levels` rise in r; `reference` is certified, at full size."""

    levels: tuple[Level, ...]
    target: float

    @property
    def caption(self) -> str:
        method = self.levels[0].analysis.result.method
        return f"Method {method} at each r; E is its error against the certified tensor at full size"

    @property
    def positions(self) -> list[float]:
        return [level.r for level in self.levels]

    @property
    def remedy(self) -> Remedy | None:
        return Remedy("r", str(self.recommended)) if self.recommended else None

    @property
    def recommended(self) -> int | None:
        """The smallest r from which all finer ones meet the target, or None."""
        return self._smallest_r(lambda level: level.worst)

    def _is_full_size(self, level: Level) -> bool:
        return level.analysis.blocks.shape == self.reference.labels.shape

    def _smallest_r(self, error: Callable[[Level], float]) -> int | None:
        good = list(takewhile(lambda level: error(level) <= self.target, reversed(self.levels)))
        return good[-1].r if good else None

    @property
    def verdict(self) -> str:
        target, finest, best = f"{100 * self.target:g}%", self.levels[-1], self.recommended
        if not self.reference.tensor.any():
            outcome = f"r = {finest.r} opens a false one" if best is None else f"none does from r = {best} on"
            return f"No path crosses the image at full size, and {outcome}; there is no tensor to judge r by."
        if best is not None:
            verdict = f"Use r = {best}: it and every finer r tried are within {target}."
        else:
            entry = "".join("xyz"[at] for at in sorted(divmod(int(finest.error.argmax()), len(finest.error))))
            off = f"{100 * finest.worst:.3g}% off in D_{entry}"
            verdict = (
                f"No r is recommended for an error of {target}: the finest tried, r = {finest.r}, is {off}. "
                "Try larger r, or solve at full size."
            )
            if self._is_full_size(finest):
                verdict = (
                    f"Do not pixelate for an error of {target}, and use the certified method: "
                    f"even at r = {finest.r}, this method is {off}."
                )
        diagonal = self._smallest_r(lambda level: level.error.diagonal().max())
        return verdict + f" For the diagonal alone, r = {diagonal} is enough." * (diagonal != best)

    @property
    def own_notes(self) -> tuple[Note, ...]:
        doubt = _uncertainty(self.reference)
        finding = f"The reference itself is known only to {100 * doubt:.2g}%, so smaller errors mean nothing."
        return (Note("method", "caution", "reference", finding),) if doubt > self.target / 2 else ()

    def rows(self) -> list[dict[str, Any]]:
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

    def table(self) -> list[list[str]]:
        boundary, lines = self.reference.result.boundary, []
        for level, row in zip(self.levels, self.rows(), strict=True):
            cells = entry_cells(level.analysis.tensor, boundary=boundary)
            errors = {f"E{n[1:]}": DASH if c == DASH else percent(row[f"E{n[1:]}"]) for n, c in cells.items()}
            work = {"unknowns": f"{row['unknowns']:,}", "seconds": f"{level.seconds:.3f}"}
            lines.append(
                {"r": str(level.r), **cells, **errors, "changed": percent(level.changed_share), **work}
            )
        full = ["full", *entry_cells(self.reference.tensor, boundary=boundary).values()]
        return [list(lines[0]), *(list(line.values()) for line in lines), full]

    def images(self) -> NDArray[np.uint8]:
        shape = self.reference.labels.shape
        return np.stack([to_pixels(level.analysis.blocks, shape) for level in self.levels])

    def _details(self) -> dict[str, Any]:
        results = [
            {**row, "tensor": level.analysis.tensor.tolist(), **note_entries(level.analysis.notes)}
            for row, level in zip(self.rows(), self.levels, strict=True)
        ]
        reference = self.reference.record()
        return {
            "target": self.target,
            "recommended_r": self.recommended,
            "reference": reference,
            "results": results,
        }

    def _pictures(self) -> dict[str, NDArray]:
        return {f"r = {each.r}": each.analysis.blocks for each in self.levels} | {
            "full size": self.reference.labels
        }

    def _plot(self, axes: "Axes") -> None:
        rs, errors = self.positions, np.maximum([level.error for level in self.levels], _PLOT_FLOOR)
        for name, (i, j) in entry_names(errors.shape[1]).items():
            if i == j or self.reference.result.boundary != "mirror":
                style = "o-" if i == j else "s--"
                axes.plot(rs, errors[:, i, j], style, color=COLOURS[name], label=symbol("E", name))
        axes.axhline(self.target, color=NEUTRAL, linestyle=":", label="target")
        if self.recommended is not None:
            axes.axvline(self.recommended, color=NEUTRAL, linewidth=6, alpha=0.3, label="recommended")
        axes.set(yscale="log", xlabel="Blocks per side, r", ylabel="Relative error")
        log_ticks(axes, rs)
        axes.yaxis.set_major_formatter(lambda value, _: f"{100 * value:g}%")
        low, high = axes.get_ylim()
        axes.set_ylim(10 ** np.floor(np.log10(low)), 10 ** np.ceil(np.log10(high)))
        axes.tick_params(axis="y", which="minor", labelleft=False)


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
    """Powers of two; and the image's own size and half of it, at which no block straddles a pixel."""
    side = min(shape)
    powers = [
        2**power for power in range(side.bit_length()) if 2**power <= min(max(side // 2, 1), _FINEST_POWER)
    ]
    return tuple(sorted({*powers[-5:], *(r for r in (side // 2, side) if 0 < r <= _FINEST_DEFAULT)})[-6:])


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
) -> Pixelation:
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
            # Once beforehand, so that loading is not timed.
            solve(segmentation, each, progress=part_of(step, 0, 0, ""), checks=False)
        started = time.perf_counter()
        solved.append((solve(segmentation, each, progress=step, checks=False), time.perf_counter() - started))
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
    return Pixelation(reference, levels, target)


def _solve(subject: Subject, progress: Progress | None = None, **values: Any) -> Pixelation:
    segmentation = subject.segment(progress, solved_with=certified(subject.settings))
    return pixelation_study(segmentation, subject.settings, progress=progress, **values)


_RS = Parameter(
    "rs", "-r", "r", "LIST", "The r to try, such as 16,32,64.", "", lambda rs: parse_counts(rs, "r")
)
_HELP = "How far pixelation moves the tensor, and the smallest r that is safe."
STUDY = Study("study", "Pixelation error", _HELP, (_RS, target_parameter(DEFAULT_TARGET)), _solve, varies="r")
