"""The layout of the workbench: segment, pixelate, solve, and the result."""

from typing import Any

from magicgui.widgets import CheckBox
from qtpy.QtCore import QSize, Qt
from qtpy.QtWidgets import (
    QFrame,
    QGridLayout,
    QLabel,
    QMenu,
    QProgressBar,
    QScrollArea,
    QVBoxLayout,
    QWidget,
)

from ...results.rows import Record
from ...settings import OPTIONS
from ..items import SCOPES, THIS_SLICE
from ..pictures.looks import LOWERED, RAISED
from ..words import TRANSPORTS, Words
from .error_chart import ErrorChart
from .form import Form
from .inputs import Inputs
from .notes import NoteList
from .parts import Message, button, choice, heading, refill, row
from .result_table import ResultTable

# The rest is under Advanced.
_IN_PLAIN_VIEW = ("pixel_size", "unit", "threshold", "denoise", "r", "rule", "method", "boundary")
_COMPACT = """
QComboBox { padding: 2px 0 2px 4px; }
QPushButton { padding: 2px 8px; }
QLineEdit { padding: 2px; }
QAbstractSpinBox { min-width: 22px; padding: 1px 0; }
QProgressBar { max-height: 18px; }
"""


class Panel(QWidget):
    """Holds the widgets; the workbench connects them."""

    def __init__(self, inputs: Inputs, form: Form) -> None:
        super().__init__()
        self.inputs, self.form = inputs, form
        self.setStyleSheet(_COMPACT)
        self.scope = choice(SCOPES, "Solve the slice on screen, every slice in turn, or the stack in 3D.")
        self.view = choice(
            [],
            "What the canvas shows. Every layer can also be opened in the layer list.",
            "Flux, gradient along x",
        )
        self.transport = choice(
            [(words.name, words) for words in TRANSPORTS],
            "The words for the labels. Heat and current obey the same equation, so the numbers stay.",
        )
        self.solve = button("Solve", "The tensor of these pixels, exactly as they are segmented.")
        self.measure = button(
            "Measure",
            "The tensor of the real material, with an error bar. It finds the sample, corrects the scan\n"
            "and extrapolates to zero voxel size. A stack is taken as a volume.",
        )
        for action in (self.solve, self.measure):
            action.native.setStyleSheet("font-weight: bold; padding: 3px 12px;")
        self.cancel = button("Cancel", "Stop. Slices that are done are kept.")
        self.live = CheckBox(
            text="live", tooltip="Solve this slice again whenever a setting or the slice changes."
        )
        self.study = button(
            "Choose r…", "Try several r and compare each with the certified full-size tensor."
        )
        self.studies = button(
            "Studies", "How the result depends on the threshold, r, the size and the place."
        )
        self.compare = button("Compare", "The last ten results in one table, to compare and copy.")
        self.copy = button("Copy", "Copy the table, or the equivalent command or Python call.")
        self.files = button("Save / load", "Save or load the settings, or the results.")
        self.copy_menu, self.files_menu, self.studies_menu = QMenu(self), QMenu(self), QMenu(self)
        self.studies.native.setMenu(self.studies_menu)
        self.copy.native.setMenu(self.copy_menu)
        self.files.native.setMenu(self.files_menu)
        self.progress = QProgressBar()
        self.progress.setToolTip("How far the running job is.")
        self.progress.setRange(0, 1000)
        self.pixelation, self.status, self.notes = Message(), Message(), NoteList()
        self.pixelation.setToolTip("Pixels whose diffusivity pixelation raised (red) or lowered (cyan).")
        self.table, self.errors = ResultTable(), ErrorChart()
        self._record: Record | None = None
        self._showing = QLabel("show")
        self.fold = button("Advanced ▸", "Accuracy, a range of slices and more.", self._toggle_advanced)
        self.advanced = self._advanced(form)

        controls = form.controls
        controls["r"].native.setFixedWidth(46)
        controls["unit"].native.setFixedWidth(40)
        controls["pixel_size"].native.setFixedWidth(84)
        form.phase_count.native.setFixedWidth(74)
        segment = (form.phase_count, "phases at", controls["threshold"], controls["denoise"])
        content = QWidget()
        column = QVBoxLayout(content)
        column.setContentsMargins(0, 0, 4, 0)
        column.setSpacing(3)
        for part in (
            row(inputs.layer, "voxel", controls["pixel_size"], controls["unit"], stretch=[0]),
            heading("1 Segment", inputs.region, inputs.draw),
            row(*segment, stretch=[2]),
            form.histogram,
            row(form.presets, self.transport, stretch=[0]),
            form.table,
            heading("2 Pixelate", self.study),
            row("r", form.r_slider, controls["r"], controls["rule"], stretch=[1]),
            self.pixelation,
            heading("3 Solve", self.fold),
            row(self.scope, controls["method"], controls["boundary"], stretch=[0, 1, 2]),
            self.advanced,
            row(self.solve, self.measure, self.live, row(), self.cancel, stretch=[3]),
            self.progress,
            self.status,
            heading("Result", self._showing, self.view),
            self.errors,
            self.table,
        ):
            column.addWidget(part)
        column.addStretch()

        self.scroller = QScrollArea()
        self.scroller.setWidget(content)
        self.scroller.setWidgetResizable(True)
        self.scroller.setFrameShape(QFrame.Shape.NoFrame)
        self.scroller.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        outer = QVBoxLayout(self)
        outer.setContentsMargins(0, 0, 0, 0)
        outer.setSpacing(4)
        outer.addWidget(self.scroller)
        outer.addWidget(self.notes)  # below the scrolling part, and so always in sight
        outer.addWidget(row(self.studies, self.compare, self.copy, self.files, stretch=[0, 1, 2, 3]))
        self.show_idle()

    def minimumSizeHint(self) -> QSize:
        content, bar = self.scroller.widget(), self.scroller.verticalScrollBar()
        assert content and bar
        return QSize(content.minimumSizeHint().width() + bar.sizeHint().width(), 200)

    def sizeHint(self) -> QSize:
        return QSize(self.minimumSizeHint().width(), 700)

    def show_progress(self, fraction: float, stage: str) -> None:
        self.progress.setValue(round(1000 * fraction))
        self.progress.setFormat(stage)
        self.progress.show()
        self.cancel.enabled = True

    def show_source(self, present: bool, stack: bool) -> None:
        """Enable what makes sense for the layer chosen."""
        if not stack:
            with self.scope.changed.blocked():
                self.scope.value = THIS_SLICE
        self.scope.enabled = stack
        self.live.enabled = self.scope.value == THIS_SLICE
        for control in (self.solve, self.measure, self.study, self.studies, self.inputs.draw):
            control.enabled = present

    def show_changes(self, *shares: float) -> None:
        """The shares of the pixels whose diffusivity pixelation raised and lowered, if it was done."""
        parts = [
            f'<span style="color: {colour}">■</span> {share:.1%} {word}'
            for colour, word, share in zip((RAISED, LOWERED), ("raised", "lowered"), shares, strict=False)
        ]
        self.pixelation.setText(f"Pixels changed: {'&nbsp; '.join(parts)}" if parts else "")
        self.pixelation.setVisible(bool(parts))

    def show_record(self, record: Record | None) -> None:
        self._record = record
        self.table.show_record(record)
        self.errors.show_record(record)

    def show_drawing(self, drawing: bool) -> None:
        self._showing.setText("drawing…" if drawing else "show")

    def offer_views(self, views: list[str], shown: str | None) -> None:
        words = self.transport.value
        refill(self.view, [(words(view), view) for view in views], shown or next(iter(views), None))

    def reword(self, words: Words) -> None:
        self.table.words = self.notes.words = words
        self.form.table.reword(words)
        self.form.presets.reword(words)
        self.table.show_record(self._record)
        self.notes.rebuild()
        self.offer_views(list(map(str, self.view.choices)), self.view.value if self.view.choices else None)

    def point_at(self, control: Any) -> None:
        """Bring a control into sight, ready for typing."""
        if self.advanced.isAncestorOf(control.native) and self.advanced.isHidden():
            self._toggle_advanced()
        self.scroller.ensureWidgetVisible(control.native)
        control.native.setFocus()

    def show_idle(self) -> None:
        self.progress.hide()
        self.cancel.enabled = False

    def _advanced(self, form: Form) -> QWidget:
        holder = QWidget()
        grid = QGridLayout(holder)
        grid.setContentsMargins(0, 0, 0, 0)
        grid.setSpacing(4)
        named = {
            OPTIONS[name].label: each for name, each in form.controls.items() if name not in _IN_PLAIN_VIEW
        }
        named["Slices"] = form.slices
        for at, (name, control) in enumerate(named.items()):
            grid.addWidget(QLabel(name), at // 2, at % 2 * 2)
            grid.addWidget(control.native, at // 2, at % 2 * 2 + 1)
        holder.hide()
        return holder

    def _toggle_advanced(self) -> None:
        self.advanced.setVisible(self.advanced.isHidden())
        self.fold.text = "Advanced ▸" if self.advanced.isHidden() else "Advanced ▾"
