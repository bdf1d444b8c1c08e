"""The dock below the canvas: a plot and a table for the depth profile and for each study."""

from collections.abc import Callable, Sequence
from typing import Any

import matplotlib
from magicgui.widgets import LineEdit
from matplotlib.backends.backend_qtagg import FigureCanvasQTAgg
from matplotlib.figure import Figure
from napari.utils.theme import get_theme
from qtpy.QtCore import QSize, Qt, Signal
from qtpy.QtWidgets import QAbstractItemView, QHeaderView, QLabel, QSplitter, QTabWidget, QVBoxLayout, QWidget

from ...studies import pixelation as study
from ...studies import size as representative
from .parts import Message, button, row
from .table import Table, copy_text


class Page(QWidget):
    """Controls and a verdict above a plot and its table."""

    plot_clicked = Signal(float)
    row_clicked = Signal(int)

    def __init__(self, theme: Callable[[], str], idle: str, tooltip: str, *controls: Any) -> None:
        super().__init__()
        self._theme, self._idle = theme, idle
        self.figure = Figure(dpi=80)
        self.canvas: Any = FigureCanvasQTAgg(self.figure)
        self.canvas.setToolTip(tooltip)
        self.canvas.setMinimumSize(200, 130)
        self.canvas.mpl_connect("button_press_event", self._on_click)
        self.axes: Any = None
        self._marker: Any = None
        self.table = Table(tooltip)
        self.table.setSelectionBehavior(QAbstractItemView.SelectionBehavior.SelectRows)
        self.table.columns_header.setSectionResizeMode(QHeaderView.ResizeMode.ResizeToContents)
        self.table.columns_header.setResizeContentsPrecision(20)
        self.table.columns_header.setHighlightSections(False)
        self.table.cellClicked.connect(lambda at, _: self.row_clicked.emit(at))
        self.verdict = Message()
        self.copy = button("Copy table", "Copy the table, for a spreadsheet.", self._copy)
        self.save = button("Save plot…", "Save the plot as PNG, PDF or SVG.")
        self.drawing: tuple[Any, ...] | None = None
        self._caption = QLabel()
        self.controls = row(*controls, self._caption, self.copy, self.save, stretch=[len(controls)])

        self._split = QSplitter()
        self._split.addWidget(self.canvas)
        self._split.addWidget(self.table)
        self._split.setSizes([1500, 1000])
        layout = QVBoxLayout(self)
        layout.setContentsMargins(4, 3, 4, 0)
        layout.setSpacing(2)
        layout.addWidget(self.controls)
        layout.addWidget(self.verdict)
        layout.addWidget(self._split, 1)
        self.clear()

    def clear(self) -> None:
        if self.drawing is not None or not self.verdict.plain:
            self.plot(None)
        self.table.reset_columns([])
        self.verdict.say(self._idle)
        self._caption.clear()

    def caption(self, text: str) -> None:
        """A few words in place of the verdict, which leaves the plot more room."""
        self._caption.setText(text)
        self.verdict.say()

    def plot(self, draw: Callable[..., Any] | None, *arguments: Any) -> None:
        """Draw in the colours of napari's theme."""
        theme = get_theme(self._theme())
        paper, ink = theme.background.as_hex(), theme.text.as_hex()
        colours = dict.fromkeys(
            ("text.color", "axes.labelcolor", "axes.edgecolor", "xtick.color", "ytick.color"), ink
        )
        self.figure.clear()
        self.figure.set_facecolor(paper)
        with matplotlib.rc_context({**colours, "axes.facecolor": paper}):
            self.axes = draw(self.figure, *arguments) if draw else None
        if self.axes:
            self.axes.set_title("")  # the verdict stands above
            self.axes.tick_params(which="both", colors=ink)  # ticks are made later, outside the context
        self.drawing, self._marker = (draw, *arguments) if draw else None, None
        self.copy.enabled = self.save.enabled = draw is not None
        self.canvas.draw_idle()

    def mark(self, x: float, table_row: int | None) -> None:
        """Show where the viewer is."""
        if self.axes is None:
            return
        if self._marker is None:
            self._marker = self.axes.axvline(x, color=self.axes.xaxis.label.get_color(), linewidth=0.8)
        self._marker.set_xdata([x, x])
        self.canvas.draw_idle()
        if table_row is not None:
            self.table.selectRow(table_row)

    def fill(self, titles: Sequence[str], rows: Sequence[Sequence[str]]) -> None:
        self.table.reset_columns(titles)
        for cells in rows:
            self.table.append(cells)

    def _copy(self) -> None:
        copy_text(self.table.as_text())

    def _on_click(self, event: Any) -> None:
        if self.axes is not None and event.inaxes is self.axes:
            self.plot_clicked.emit(float(event.xdata))


def _field(value: str, placeholder: str, width: int, tooltip: str) -> LineEdit:
    field = LineEdit(value=value, tooltip=tooltip)
    field.native.setPlaceholderText(placeholder)
    field.native.setFixedWidth(width)
    return field


class Plots(QTabWidget):
    def __init__(self, theme: Callable[[], str]) -> None:
        super().__init__()
        self.setStyleSheet("QPushButton { padding: 2px 8px; } QTabBar::tab { padding: 2px 10px; }")
        self.setTabPosition(QTabWidget.TabPosition.South)
        self.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self.rs = _field("", "automatic", 110, "The r to try, such as 16,32,64.")
        self.error = _field(f"{study.DEFAULT_TARGET:.0%}", "", 48, "The largest acceptable relative error.")
        self.run_study = button("Run", "Solve at each r, and at full size with guaranteed bounds.")
        self.use_r = button("Use r", "Take the recommended r.")
        self.use_r.enabled = False
        self.deviation = _field(
            f"{representative.DEFAULT_TARGET:.0%}",
            "",
            48,
            "How far parts may typically differ from the whole.",
        )
        self.run_size = button("Run", "Solve parts of several sizes. It costs about five solves.")

        self.slices = Page(theme, "Choose all slices and press Solve.", "Click to go to that slice.")
        self.study = Page(
            theme,
            "Press Run to compare several r with the full-size tensor.",
            "E is the relative error against the certified full-size tensor. Click to see that r.",
            *("r", self.rs, "within", self.error, self.run_study, self.use_r),
        )
        self.sizes = Page(
            theme,
            "Press Run to solve ever larger parts of the scan.",
            "The tensor of parts of each size, against that of the whole.",
            *("parts within", self.deviation, self.run_size),
        )
        self.addTab(self.slices, "Depth")
        self.addTab(self.study, "Pixelation error")
        self.addTab(self.sizes, "Representative size")

    def sizeHint(self) -> QSize:
        return QSize(600, 270)
