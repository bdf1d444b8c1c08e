"""What every study is, so that the command needs one driver and the plugin one page."""

import dataclasses
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..imaging.geometry import box_shape
from ..phases.model import Phases
from ..phases.segmentation import Located, Segmentation, locate
from ..pipeline import check_solvable
from ..results import drawing, text
from ..results.analysis import Analysis
from ..runtime.notes import Note, Remedy, note_entries, ranked, texts
from ..runtime.progress import Progress
from ..settings import Settings
from ..settings.parsing import parse_target

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_NEAR_ZERO = 0.01  # an entry below this share of the diagonal is compared with the diagonal
_MOST_PICTURES = 6


@dataclass(frozen=True, eq=False)
class Findings(ABC):
    """The outcome of a study, whose solves are judged against `reference`."""

    reference: Analysis

    @property
    @abstractmethod
    def verdict(self) -> str:
        """The conclusion in words."""

    @property
    @abstractmethod
    def caption(self) -> str:
        """What the table shows."""

    @property
    @abstractmethod
    def positions(self) -> list[float]:
        """Where on the plot's x axis each of `rows` lies."""

    @property
    @abstractmethod
    def own_notes(self) -> tuple[Note, ...]:
        """The notes beyond those of the reference."""

    @abstractmethod
    def rows(self) -> list[dict[str, Any]]:
        """The numbers, one dict per row. What is infinite or was not solved is None."""

    @abstractmethod
    def table(self) -> list[list[str]]:
        """The rows for people, below their titles."""

    @abstractmethod
    def _details(self) -> dict[str, Any]:
        """The JSON beyond verdict and notes."""

    @abstractmethod
    def _plot(self, axes: "Axes") -> None: ...

    def _pictures(self) -> dict[str, NDArray]:
        """Phases to show above the plot, by title."""
        return {}

    def images(self) -> NDArray[np.uint8] | None:
        """The phases solved for each row, on the region's pixel grid, if they differ."""
        return None

    @property
    def remedy(self) -> Remedy | None:
        """The setting that the verdict recommends."""
        return None

    @property
    def notes(self) -> tuple[Note, ...]:
        return ranked((*self.reference.notes, *self.own_notes))

    @property
    def warnings(self) -> tuple[str, ...]:
        return texts(self.notes)

    def to_dict(self) -> dict[str, Any]:
        """Strict JSON."""
        return {"verdict": self.verdict, **self._details(), **note_entries(self.notes)}

    def lines(self) -> list[str]:
        """The report, without its notes."""
        record = self.reference.record()
        head = [*text.phase_lines(self.reference.phases, [record]), self.caption]
        return [*head, *text.table(self.table()), *text.bound_lines(record), "", text.paragraph(self.verdict)]

    @drawing.sized(9, 6.5)
    def draw(self, figure: "Figure", compact: bool = False) -> "Axes":
        """Fill a figure, and return the plot's axes. For a small canvas, `compact` draws the plot alone."""
        drawing.start(figure)
        pictures = [] if compact else list(self._pictures().items())
        shown = min(len(pictures), _MOST_PICTURES)
        grid = figure.add_gridspec(3, max(shown, 1))
        for column, at in enumerate(np.linspace(0, len(pictures) - 1, shown).round().astype(int)):
            (title, labels), size = pictures[at], self.reference.cell_size
            drawing.show_phases(
                figure.add_subplot(grid[0, column]), labels, len(self.reference.phases), size, title
            )
        axes = figure.add_subplot(grid[bool(shown) :, :])
        self._plot(axes)
        axes.set_title("" if compact else self.verdict, fontsize="medium", wrap=True)
        axes.grid(alpha=0.25)
        axes.legend(frameon=False, fontsize="small", ncols=2)
        return axes


class Subject(NamedTuple):
    """What is studied: an image or a volume, with the phases found in its stack. As for `analyze`."""

    image: Any
    settings: Settings
    phases: Phases
    slices: range | None = None
    pixel_size: Any = None
    slice_index: int | None = None

    def locate(self) -> Located:
        part: dict[str, Any] = {"slices": self.slices, "index": self.slice_index}
        return locate(self.image, self.settings, phases=self.phases, rgb=False, **part)

    def segment(self, progress: Progress | None, solved_with: Settings | None = None) -> Segmentation:
        """Load it, unless it is too large to be solved."""
        located = self.locate()
        check_solvable(box_shape(located.region), solved_with or self.settings)
        return located.segment(self.pixel_size, progress)


class Parameter(NamedTuple):
    """A study's own flag or control. `default` is as typed; if it is empty, the study chooses."""

    name: str
    flag: str
    label: str
    form: str
    help: str
    default: str
    parse: Callable[[str], Any]


class Study(NamedTuple):
    """`solve` takes a `Subject`, `progress` and the parsed parameters. It sweeps the setting `varies`."""

    name: str
    title: str
    help: str
    parameters: tuple[Parameter, ...]
    solve: Callable[..., Findings]
    varies: str | None = None

    def parse(self, typed: Mapping[str, str | None]) -> dict[str, Any]:
        """The parameters' values, from their texts."""
        given = {each: (typed.get(each.name) or "").strip() or each.default for each in self.parameters}
        return {each.name: each.parse(value) for each, value in given.items() if value}


def target_parameter(default: float) -> Parameter:
    about = "The acceptable relative error, such as 0.01 or 1%."
    return Parameter("target", "--target", "within", "E", about, f"{default:.0%}", parse_target)


def notes_of_others(solves: Mapping[str, Iterable[Note]], reference: Analysis) -> tuple[Note, ...]:
    """Once each, the topics that only a study's other solves raise, and the last of them that did."""
    known = {note.topic for note in reference.notes}
    last = {note.topic: (name, note) for name, notes in solves.items() for note in ranked(notes)[::-1]}
    new = [pair for topic, pair in last.items() if topic not in known]
    return ranked(dataclasses.replace(note, finding=f"In {name}: {note.finding}") for name, note in new)


def relative_error(tensor: NDArray, reference: NDArray) -> NDArray:
    """The paper's E: |tensor - reference| / |reference|, entry by entry.

    An off-diagonal entry near zero is divided by the geometric mean of its two diagonal entries instead,
    and an entry of a blocked direction by the largest one. Against a zero tensor any difference is infinite.
    """
    root = np.sqrt(np.maximum(reference.diagonal(), 0))
    diagonal = np.outer(root, root)
    scale = np.where(np.abs(reference) > _NEAR_ZERO * diagonal, np.abs(reference), diagonal)
    scale = np.where(diagonal > 0, scale, diagonal.max())
    difference = np.abs(tensor - reference)
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.where(difference == 0, 0.0, difference / scale)
