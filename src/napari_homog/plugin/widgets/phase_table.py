"""The phases: colour, stored values, fraction, and a field for each diffusivity."""

from collections.abc import Sequence

from qtpy.QtCore import QSignalBlocker, Qt, Signal
from qtpy.QtGui import QColor, QIcon, QPixmap
from qtpy.QtWidgets import QAbstractItemView, QHeaderView, QLineEdit

from ...errors import InputError
from ...phases.model import Phases
from ...settings import Settings
from ...settings.parsing import Diffusivity, number_text, parse_diffusivity, parse_number
from ..pictures.looks import phase_colour
from ..words import Words
from .parts import ERROR_COLOUR
from .table import Table

_VALUES, _FRACTION, _DIFFUSIVITY = range(3)
_ROWS_SHOWN = 5
_WANTED = "type one"


class PhaseTable(Table):
    """Diffusivities are typed as text, since a spin box cannot hold 1e-9.

    `labels` are the stored values of the rows where the image is segmented, and None otherwise.
    Until diffusivities are `given`, the fields are empty and show faintly what holds without them.
    """

    edited = Signal()

    def __init__(self) -> None:
        super().__init__("The phases from dark to bright, and their share of what is on screen.", 21)
        self.setSelectionMode(QAbstractItemView.SelectionMode.NoSelection)
        self.reset_columns(["phase", "fraction", "diffusivity"])
        for column in (_VALUES, _FRACTION):
            self.columns_header.setSectionResizeMode(column, QHeaderView.ResizeMode.ResizeToContents)
        self.columns_header.setMinimumSectionSize(80)
        self.labels: tuple[float, ...] | None = None
        self.fields: list[QLineEdit] = []
        self._defaults: list[str] = []
        self._origin = "default"

    @property
    def given(self) -> bool:
        """Whether the user has typed diffusivities, or has to."""
        return any(self.texts()) or len(self._defaults) != len(self.fields)

    def texts(self) -> list[str]:
        return [field.text().strip() for field in self.fields]

    def set_texts(self, texts: Sequence[str], labels: Sequence[float] | None = None) -> None:
        self.labels = None if labels is None else tuple(labels)
        self.setRowCount(len(texts))
        del self.fields[len(texts) :]
        for row, text in enumerate(texts):
            if row == len(self.fields):
                self._add_field(row)
            if self.fields[row].text().strip() != text:
                with QSignalBlocker(self.fields[row]):
                    self.fields[row].setText(text)
            self._name(row, str(row + 1) if labels is None else f"{labels[row]:g}")
        self.show_fractions(())
        self._mark_fields()
        self.fit_height(_ROWS_SHOWN)

    def set_count(self, count: int) -> None:
        """New rows are left blank: a guessed diffusivity could end up in a paper."""
        self.set_texts((self.texts() + [""] * count)[:count])

    def set_labels(self, labels: Sequence[float]) -> None:
        """One row per stored value; what was typed stays with its value."""
        if self.labels is None:
            texts = self.texts() if len(labels) == len(self.fields) else [""] * len(labels)
        else:
            typed = dict(zip(self.labels, self.texts(), strict=True))
            texts = [typed.get(label, "") for label in labels]
        self.set_texts(texts, labels)

    def set_diffusivity(self, diffusivity: Diffusivity | None) -> None:
        """None takes back what was given."""
        self._defaults, self._origin = list(map(number_text, Settings().diffusivity)), "default"
        if diffusivity is None:
            self.set_texts([""] * len(self._defaults))
        elif isinstance(diffusivity, dict):
            self.set_texts([number_text(value) for value in diffusivity.values()], list(diffusivity))
        else:
            self.set_texts([number_text(value) for value in diffusivity])

    def diffusivity(self, *, stand_in: bool = False) -> Diffusivity:
        """The typed values; raises for one that is missing or bad. A `stand_in` only counts the phases."""
        texts = ["1"] * len(self.fields) if stand_in else self.texts()
        names = self.labels or range(1, len(texts) + 1)
        if blank := [f"{name:g}" for name, text in zip(names, texts, strict=True) if not text]:
            raise InputError(
                f"Too few diffusivities for {len(texts)} phases: type one for phase {', '.join(blank)}. "
                "An insulator has 0. Or click one of the buttons above the table."
            )
        values = tuple(map(_parse, texts))
        return dict(zip(self.labels, values, strict=True)) if self.labels else values

    def holding(self) -> tuple[float, ...] | None:
        """The diffusivities that a solve would take now, given or not; None if one is missing or bad."""
        try:
            return tuple(map(_parse, self.texts() if self.given else self._defaults))
        except InputError:
            return None

    def reword(self, words: Words) -> None:
        self.set_titles(["phase", "fraction", words("diffusivity")])

    def show_phases(self, phases: Phases) -> None:
        if phases.content in ("diffusivity", "field") or not self.given:
            self._defaults = [f"{value:.6g}" for value in phases.diffusivities]
            self._origin = "stored" if phases.content in ("diffusivity", "field") else "default"
            self.set_texts([""] * len(phases))
        if phases.content == "labels" and len(phases) == len(self.fields):
            self.set_texts(self.texts(), [low for low, _ in phases.ranges])
        for row, (low, high) in enumerate(phases.ranges[: len(self.fields)]):
            digits = 4 if (low % 1 or high % 1) and high - low > 0.01 * abs(high) else 6
            self._name(
                row, phases.names[row] if low == high else f"{_short(low, digits)} to {_short(high, digits)}"
            )

    def show_fractions(self, pixels: Sequence[float], blocks: Sequence[float] | None = None) -> None:
        for row in range(self.rowCount()):
            text = f"{pixels[row]:.1%}" if row < len(pixels) else ""
            self.put(row, _FRACTION, f"{text} → {blocks[row]:.1%}" if text and blocks else text)

    def _name(self, row: int, text: str) -> None:
        swatch = QPixmap(12, 12)
        swatch.fill(QColor(phase_colour(row)))
        item = self.put(row, _VALUES, text)
        item.setIcon(QIcon(swatch))
        item.setTextAlignment(Qt.AlignmentFlag.AlignLeft | Qt.AlignmentFlag.AlignVCenter)

    def _add_field(self, row: int) -> None:
        field = QLineEdit()
        field.setAlignment(Qt.AlignmentFlag.AlignCenter)
        field.setToolTip("The diffusivity of this phase, in any unit: 1, 2.3e-9, or 0 for an insulator.")
        field.textChanged.connect(self._on_typed)
        self.fields.append(field)
        self.setCellWidget(row, _DIFFUSIVITY, field)

    def _on_typed(self) -> None:
        if self.fields[0].placeholderText() != _WANTED and any(self.texts()):
            # The first keystroke makes the values on show the user's own.
            pairs = zip(self.texts(), self._defaults, strict=True)
            self.set_texts([text or default for text, default in pairs], self.labels)
        self._mark_fields()
        self.edited.emit()

    def _mark_fields(self) -> None:
        given = self.given
        for row, field in enumerate(self.fields):
            field.setPlaceholderText(_WANTED if given else f"{self._defaults[row]} ({self._origin})")
            try:
                _parse(field.text() if given else self._defaults[row])
                look = "margin: 1px; padding: 0;" + " font-style: italic; background: transparent;" * (
                    not given
                )
            except InputError:
                look = f"margin: 1px; padding: 0; border: 1px solid {ERROR_COLOUR};"
            if field.styleSheet() != look:
                field.setStyleSheet(look)


def _short(value: float, digits: int) -> str:
    return f"{float(f'{value:.{digits}g}'):g}"


def _parse(text: str) -> float:
    if "," in text:
        raise InputError(f"A diffusivity must be one number with a decimal point, not {text!r}.")
    return parse_diffusivity([parse_number(text, "A diffusivity")])[0]
