"""The layout of the workbench: segment, pixelate, solve, and the result."""

from collections.abc import Iterable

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

from ...runtime.notes import Note, ranked
from ...settings import OPTIONS
from ..jobs import SCOPES, THIS_SLICE
from ..style import LOWERED, RAISED
from .form import Form
from .inputs import Inputs
from .notes import worded
from .parts import WARNING_COLOUR, Message, button, choice, heading, refill, row
from .result_table import ResultTable

_IN_PLAIN_VIEW = ("threshold", "denoise", "r", "rule", "method", "boundary")  # the rest is under Advanced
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
        self.solve = button("Solve", "Compute the tensor in the background.")
        self.solve.native.setStyleSheet("font-weight: bold; padding: 3px 20px;")
        self.cancel = button("Cancel", "Stop. Slices that are done are kept.")
        self.live = CheckBox(
            text="live", tooltip="Solve this slice again whenever a setting or the slice changes."
        )
        self.study = button(
            "Choose r…", "Try several r and compare each with the certified full-size tensor."
        )
        self.size_study = button(
            "Large enough?…", "Solve ever larger parts, to see if the scan is representative."
        )
        self.copy = button("Copy", "Copy the table, or the equivalent command or Python call.")
        self.files = button("Save / load", "Save or load the settings, or the results.")
        self.copy_menu, self.files_menu = QMenu(self), QMenu(self)
        self.copy.native.setMenu(self.copy_menu)
        self.files.native.setMenu(self.files_menu)
        self.progress = QProgressBar()
        self.progress.setToolTip("How far the running job is.")
        self.progress.setRange(0, 1000)
        self.pixelation, self.status, self.warnings = Message(), Message(), Message()
        self.pixelation.setToolTip("Pixels whose diffusivity pixelation raised (red) or lowered (cyan).")
        self.table = ResultTable()
        self.fold = button(
            "Advanced ▸", "Accuracy, pixel size, a range of slices and more.", self._toggle_advanced
        )
        self.advanced = self._advanced(form)

        controls = form.controls
        controls["r"].native.setFixedWidth(46)
        form.phase_count.native.setFixedWidth(74)
        segment = (form.phase_count, "phases at", controls["threshold"], controls["denoise"])
        content = QWidget()
        column = QVBoxLayout(content)
        column.setContentsMargins(0, 0, 4, 0)
        column.setSpacing(4)
        for part in (
            row(inputs.layer, inputs.region, inputs.draw, stretch=[0]),
            heading("1 Segment"),
            row(*segment, stretch=[2]),
            form.histogram,
            form.table,
            heading("2 Pixelate", self.study),
            row("r", form.r_slider, controls["r"], controls["rule"], stretch=[1]),
            self.pixelation,
            heading("3 Solve", self.fold),
            row(self.scope, controls["method"], controls["boundary"], stretch=[0, 1, 2]),
            self.advanced,
            row(self.solve, self.live, row(self.progress), self.cancel, stretch=[2]),
            self.status,
            heading("Result", "show", self.view),
            self.table,
            self.warnings,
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
        outer.addWidget(row(self.copy, self.files, self.size_study, stretch=[0, 1, 2]))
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
        for control in (self.solve, self.study, self.size_study, self.inputs.draw):
            control.enabled = present

    def show_changes(self, *shares: float) -> None:
        """The shares of the pixels whose diffusivity pixelation raised and lowered, if it was done."""
        parts = [
            f'<span style="color: {colour}">■</span> {share:.1%} {word}'
            for colour, word, share in zip((RAISED, LOWERED), ("raised", "lowered"), shares, strict=False)
        ]
        self.pixelation.setText(f"Pixels changed: {'&nbsp; '.join(parts)}" if parts else "")
        self.pixelation.setVisible(bool(parts))

    def show_notes(self, notes: Iterable[Note]) -> None:
        self.warnings.say(*map(worded, ranked(notes)), colour=WARNING_COLOUR)

    def offer_views(self, views: list[str], shown: str | None) -> None:
        refill(self.view, [(view, view) for view in views], shown or next(iter(views), None))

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
