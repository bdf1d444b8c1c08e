"""How much the threshold matters: the tensor of a grey scan, cut at several levels."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from ..errors import InputError
from ..imaging.geometry import box_shape
from ..imaging.threshold import label_by_threshold
from ..phases.model import value_text
from ..phases.segmentation import Located, locate
from ..pipeline import check_solvable, solve
from ..results.analysis import Analysis
from ..results.cells import entries, entry_cells, percent, strict
from ..results.drawing import COLOURS, NEUTRAL, symbol
from ..runtime.notes import Note, note_entries
from ..runtime.progress import Progress, part_of
from ..settings import OPTIONS, Settings
from ..settings.parsing import parse_count, parse_numbers
from .protocol import Findings, Parameter, Study, Subject, notes_of_others

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# As shares of the gap between the two phases' mean greys. People's choices differ by about the middle ones.
_SHIFTS = (-0.2, -0.1, -0.05, 0.05, 0.1, 0.2)
_TYPICAL_SHIFT = 0.1


@dataclass(frozen=True, eq=False)
class Cut:
    """The scan cut at one threshold. `labels` are the phases of the region's pixels."""

    threshold: float
    tensor: NDArray
    tortuosity: NDArray
    fractions: tuple[float, ...]
    converged: bool
    notes: tuple[Note, ...] = field(repr=False)
    labels: NDArray[np.uint8] = field(repr=False)

    @classmethod
    def of(cls, threshold: float, analysis: Analysis) -> "Cut":
        """Without the analysis itself, whose fields take far more memory than its labels."""
        result = analysis.result
        return cls(
            threshold, result.tensor, result.tortuosity, analysis.fractions, result.converged, result.notes,
            analysis.labels,
        )  # fmt: skip


@dataclass(frozen=True, eq=False)
class Sensitivity(Findings):
    """The outcome of `threshold_study`. `cuts` rise, and include the threshold of `reference`.

    That threshold parts phase `cut` from the next, counting from 1, and `gap` lies between their mean greys.
    """

    cuts: tuple[Cut, ...]
    cut: int
    gap: float
    caption = "The tensor at each threshold, and the share of the phase below it"

    @property
    def chosen(self) -> float:
        """The threshold that the settings lead to."""
        return self.reference.phases.thresholds[self.cut - 1]

    @property
    def positions(self) -> list[float]:
        return [each.threshold for each in self.cuts]

    @property
    def own_notes(self) -> tuple[Note, ...]:
        solves = {f"the cut at {each.threshold:g}": each.notes for each in self.cuts}
        return notes_of_others(solves, self.reference)

    @property
    def verdict(self) -> str:
        ends = np.clip(
            self.chosen + _TYPICAL_SHIFT * self.gap * np.array([-1, 1]), self.positions[0], self.positions[-1]
        )
        span = f"Between thresholds of {ends[0]:.5g} and {ends[1]:.5g}"
        usual, diagonals = self.reference.tensor.diagonal(), [each.tensor.diagonal() for each in self.cuts]
        at_ends = np.array([np.interp(ends, self.positions, along) for along in np.transpose(diagonals)])
        if not (conducts := np.flatnonzero(usual > 0)).size:
            opens = [f"{each.threshold:g}" for each in self.cuts if (each.tensor.diagonal() > 0).any()]
            other = f"but one does at {', '.join(opens)}" if opens else "nor at any other that was tried"
            return f"No path crosses the scan at the threshold {self.chosen:g}, {other}."
        changes = at_ends[conducts] / usual[conducts, None] - 1
        worst = int(np.abs(changes).max(axis=1).argmax())
        (below, above), entry = changes[worst], "xyz"[conducts[worst]] * 2
        return f"{span}, D_{entry} moves by {below:+.1%} to {above:+.1%} from its value at {self.chosen:.5g}."

    def rows(self) -> list[dict[str, Any]]:
        return [
            {
                "threshold": each.threshold,
                **{f"fraction_{at}": share for at, share in enumerate(each.fractions)},
                **entries("D", each.tensor),
                **{f"tortuosity_{a}": tau for a, tau in zip("xyz", strict(each.tortuosity), strict=False)},
                "converged": each.converged,
            }
            for each in self.cuts
        ]

    def table(self) -> list[list[str]]:
        lines = [
            {
                "threshold": value_text(each.threshold),
                f"phase {self.cut}": percent(each.fractions[self.cut - 1]),
                **entry_cells(each.tensor, boundary=self.reference.result.boundary),
            }
            for each in self.cuts
        ]
        return [list(lines[0]), *(list(line.values()) for line in lines)]

    def images(self) -> NDArray[np.uint8]:
        return np.stack([each.labels for each in self.cuts])

    def _details(self) -> dict[str, Any]:
        results = [
            {**row, "tensor": strict(each.tensor), **note_entries(each.notes)}
            for row, each in zip(self.rows(), self.cuts, strict=True)
        ]
        return {
            "cut": self.cut,
            "threshold": self.chosen,
            "reference": self.reference.record(),
            "results": results,
        }

    def _pictures(self) -> dict[str, NDArray]:
        return {f"at {each.threshold:g}": each.labels for each in self.cuts}

    def _plot(self, axes: "Axes") -> None:
        for i, values in enumerate(np.transpose([each.tensor.diagonal() for each in self.cuts])):
            name = "xyz"[i] * 2
            axes.plot(self.positions, values, "o-", color=COLOURS[name], label=symbol("D", name))
        axes.axvline(self.chosen, color=NEUTRAL, linestyle=":", label="in use")
        axes.set(xlabel="Threshold (grey value)", ylabel="Effective diffusivity")
        axes.locator_params(axis="x", nbins=5)  # 16-bit greys take room


def threshold_study(
    image: Any,
    settings: Settings | None = None,
    levels: Iterable[float] | str | None = None,
    *,
    cut: int = 1,
    pixel_size: float | Sequence[float] | None = None,
    slices: range | None = None,
    rgb: bool | None = None,
    progress: Progress | None = None,
    **overrides: Any,
) -> Sensitivity:
    """Solve a grey image or volume at its own threshold and at `levels`, by default six round that one.

    Of several thresholds, `cut` is the one that moves, counting from 1 for the darkest. The other arguments
    are as for `analyze`.
    """
    settings = (settings or Settings()).replace(**overrides)
    finding = part_of(progress, 0, 0, "Finding the phases")
    located = locate(image, settings, slices=slices, rgb=rgb, progress=finding)
    return _sweep(located, pixel_size, progress, levels, cut)


def _solve(subject: Subject, progress: Progress | None = None, **values: Any) -> Sensitivity:
    return _sweep(subject.locate(), subject.pixel_size, progress, **values)


def _sweep(
    located: Located, pixel_size: Any, progress: Progress | None, levels: Any = None, cut: int = 1
) -> Sensitivity:
    settings, thresholds, cut = located.settings, list(located.phases.thresholds), parse_count(cut, "cut")
    if located.phases.content != "grey":
        raise InputError(
            "This image is already segmented, so it has no threshold to vary; give the grey scan."
        )
    if cut > len(thresholds):
        raise InputError(f"There is no threshold number {cut}; choose from 1 to {len(thresholds)}.")
    check_solvable(box_shape(located.region), settings)
    reading = part_of(progress, 0, 0, "Segmenting")
    segmentation, greys = located.segment(pixel_size, reading), located.restored(progress=reading)
    chosen, gap = thresholds[cut - 1], _gap(greys, segmentation.labels, cut)
    neighbours = (float(greys.min()), *thresholds, float(greys.max()))[cut - 1 : cut + 2 : 2]
    others = sorted(set(_levels(levels, chosen, gap, neighbours)) - {chosen})

    share = 1 / (len(others) + 1)
    reference = solve(segmentation, settings, progress=part_of(progress, 0, share, f"Threshold {chosen:g}"))
    quick = settings.replace(accuracy=settings.accuracy or OPTIONS["accuracy"].measuring)
    cuts = [Cut.of(chosen, reference)]
    for done, level in enumerate(others, 1):
        thresholds[cut - 1] = level
        other = replace(segmentation, labels=label_by_threshold(greys, thresholds))
        step = part_of(progress, done * share, share, f"Threshold {level:g}")
        cuts.append(Cut.of(level, solve(other, quick, progress=step, checks=False)))
    return Sensitivity(reference, tuple(sorted(cuts, key=lambda each: each.threshold)), cut, gap)


def _gap(greys: NDArray, labels: NDArray, cut: int) -> float:
    sides = [labels == phase for phase in (cut - 1, cut)]
    if not all(side.any() for side in sides):
        raise InputError("One side of the threshold is empty here; choose another threshold or region.")
    darker, brighter = (float(greys.mean(where=side, dtype=float)) for side in sides)
    return brighter - darker


def _levels(given: Any, chosen: float, gap: float, neighbours: Sequence[float]) -> list[float]:
    low, high = neighbours
    if given is None:
        decimals = 2 - int(np.floor(np.log10(gap)))  # three digits of the gap, so that they can be typed
        levels = (round(chosen + shift * gap, decimals) for shift in _SHIFTS)
        return [level for level in levels if low <= level < high]
    typed = parse_numbers(given, "A threshold")
    if outside := [level for level in typed if not low <= level < high]:
        raise InputError(f"The threshold {outside[0]:g} leaves a phase empty; keep from {low:g} to {high:g}.")
    return list(typed)


_LEVELS = Parameter(
    "levels", "--levels", "levels", "LIST", "The thresholds to try, such as 110,120,130.", "",
    lambda text: parse_numbers(text, "A threshold"),
)  # fmt: skip
_CUT = Parameter(
    "cut", "--cut", "cut", "N", "Which of several thresholds moves, from 1 for the darkest.", "1",
    lambda text: parse_count(text, "cut"),
)  # fmt: skip
_HELP = "How much the threshold matters: the tensor against the grey value at which the scan is cut."
STUDY = Study("threshold", "Threshold", _HELP, (_LEVELS, _CUT), _solve, varies="threshold")
