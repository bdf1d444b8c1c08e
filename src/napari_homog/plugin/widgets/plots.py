"""The dock below the canvas: a plot and a table for the depth profile and for each study."""

from collections.abc import Callable
from typing import Any

import matplotlib
import numpy as np
from matplotlib.backends.backend_qtagg import FigureCanvasQTAgg
from matplotlib.figure import Figure
from napari.utils.theme import get_theme
from qtpy.QtCore import QSize, Qt, Signal
from qtpy.QtWidgets import (
    QAbstractItemView,
    QHeaderView,
    QLabel,
    QSlider,
    QSplitter,
    QTabWidget,
    QVBoxLayout,
    QWidget,
)

from ...results.cells import by, entry_cells, percent
from ...results.drawing import COLOURS, start, symbol
from ...results.rows import Record, axis_names
from ...studies.protocol import Findings, Study
from ...studies.registry import STUDIES
from ..words import worded
from .parts import Message, button, row, text_field
from .results_page import ResultsPage
from .table import Table, copy_text

_MOST_TILES_LISTED = 1000  # more would hold up the window; the saved folder has all


class Page(QWidget):
    """Controls and a verdict above a plot and its table. `positions` are where the plot has each row."""

    picked = Signal(int)  # a row, by a click on it or near it in the plot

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
        self.table.cellClicked.connect(lambda at, _: self._pick(at))
        self.verdict = Message()
        self.copy = button("Copy", "Copy the table, for a spreadsheet.", self._copy)
        self.save = button("Save…", "Save the plot as PNG, PDF or SVG.")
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
        self.positions: list[float] = []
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
            self.axes.tick_params(which="both", colors=ink)  # ticks are made later, outside the context
        self.drawing, self._marker = (draw, *arguments) if draw else None, None
        self.copy.enabled = self.save.enabled = draw is not None
        self.canvas.draw_idle()

    def mark(self, x: float) -> None:
        """Show where the viewer is."""
        if self.axes is None:
            return
        if self._marker is None:
            self._marker = self.axes.axvline(x, color=self.axes.xaxis.label.get_color(), linewidth=0.8)
        self._marker.set_xdata([x, x])
        self.canvas.draw_idle()
        if x in self.positions:
            self.table.selectRow(self.positions.index(x))

    def _pick(self, at: int) -> None:
        if at < len(self.positions):
            self.picked.emit(at)

    def _copy(self) -> None:
        copy_text(self.table.as_text())

    def _on_click(self, event: Any) -> None:
        if self.axes is not None and event.inaxes is self.axes and self.positions:
            on_screen = self.axes.get_xaxis_transform().transform([(x, 0) for x in self.positions])
            self._pick(int(np.argmin(abs(on_screen[:, 0] - event.x))))


class StudyPage(Page):
    """Any study: a field per parameter, and a slider through its rows if each has a picture."""

    def __init__(self, theme: Callable[[], str], study: Study) -> None:
        self.study, self.fields = study, {}
        self.run = button("Run", study.help)
        self.use = button(f"Use {study.varies}", f"Take the recommended {study.varies}.")
        self.slider, self.slid_to = QSlider(Qt.Orientation.Horizontal), QLabel()
        self.slider.setToolTip(f"Show the phases at each {study.varies}.")
        self.slider.setPageStep(1)
        self.slider.setMinimumWidth(55)
        controls = []
        for each in study.parameters:
            width = 40 if each.default else 80
            self.fields[each.name] = text_field(each.default or "automatic", each.help, width)
            controls += [each.label, self.fields[each.name]]
        tooltip = "Click to see that row's phases." if study.varies else study.help
        super().__init__(theme, study.help, tooltip, *controls, self.run, self.use, self.slider, self.slid_to)
        self.picked.connect(self.slider.setValue)
        self.slider.valueChanged.connect(self._follow_slider)

    def values(self) -> dict[str, Any]:
        return self.study.parse({name: field.value for name, field in self.fields.items()})

    def clear(self) -> None:
        super().clear()
        self.findings: Findings | None = None
        self.images: Any = None
        for control in (self.use.native, self.slider, self.slid_to):
            control.hide()

    def show_findings(self, findings: Findings, images: Any) -> None:
        titles, *rows = findings.table()
        self.table.reset_columns(titles)
        for cells in rows:
            self.table.append(cells)
        self.plot(findings.draw, True)
        self.verdict.say(findings.verdict, *map(worded, findings.own_notes))
        self.findings, self.images, self.positions = findings, images, findings.positions
        self.use.native.setVisible(findings.remedy is not None)
        if images is not None:
            names = [cells[0] for cells in rows[: len(images)]]
            best = findings.remedy and findings.remedy.value
            self.slider.setRange(0, len(names) - 1)
            self.slider.setValue(names.index(best) if best in names else len(names) // 2)
            self._follow_slider()
            self.slider.show()
            self.slid_to.show()

    def _follow_slider(self) -> None:
        if self.images is not None:
            self.mark(self.positions[self.slider.value()])
            self.slid_to.setText(f"{self.study.varies} = {self.table.cells()[self.slider.value()][0]}")


class TilesPage(Page):
    """The size of the tiles, their table, and the tensor against depth."""

    def __init__(self, theme: Callable[[], str]) -> None:
        about = "The tensor of each tile shows where a sample is graded, cracked or layered."
        self.tile = text_field(
            "automatic", "A side in pixels, or one per axis; 16,all,all gives layers.", 110
        )
        self.run = button("Run", about)
        super().__init__(theme, about, "The tensor of each layer of tiles.", "tile", self.tile, self.run)

    def show_map(self, record: Record) -> None:
        rows = [_tile_cells(tile, record["boundary"]) for tile in record["tiles"][:_MOST_TILES_LISTED]]
        self.table.reset_columns(list(dict.fromkeys(title for cells in rows for title in cells)))
        for cells in rows:
            self.table.append(list(cells.values()))
        self.plot(_draw_profile, record)
        left = len(record["tiles"]) - len(rows)
        self.caption(
            f"{by(record['counts'])} tiles of {by(record['tile'])}" + f"; {left} not listed" * bool(left)
        )


def _tile_cells(tile: Record, boundary: str) -> dict[str, str]:
    cells = {"Region": ", ".join(f"{start}:{stop}" for start, stop in tile["region"])}
    if "error" in tile:
        return cells | {"Porosity": "failed"}
    return cells | {"Porosity": percent(tile["porosity"]), **entry_cells(tile["tensor"], 4, boundary)}


def _draw_profile(figure: Figure, record: Record) -> Any:
    start(figure)
    axes, layers = figure.add_subplot(), record["profile"]
    edges, tensors = (
        [layers[0]["start"], *(each["stop"] for each in layers)],
        np.array([each["tensor"] for each in layers], float),
    )
    for at, axis in enumerate(axis_names(record)):
        axes.stairs(
            tensors[:, at, at],
            edges,
            baseline=None,
            color=COLOURS[axis * 2],
            label=symbol("D", axis * 2),
            linewidth=2,
        )
    axes.set_xlabel(("slice", "row", "column")[record["depth_axis"] - len(record["tile"])])
    axes.set_ylim(0, 1.1 * axes.get_ylim()[1])
    axes.legend(frameon=False, fontsize="small", ncols=3)
    return axes


class Plots(QTabWidget):
    def __init__(self, theme: Callable[[], str]) -> None:
        super().__init__()
        self.setStyleSheet("QPushButton { padding: 2px 8px; } QTabBar::tab { padding: 2px 10px; }")
        self.setTabPosition(QTabWidget.TabPosition.South)
        self.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self.slices = Page(theme, "Choose all slices and press Solve.", "Click to go to that slice.")
        self.studies = {name: StudyPage(theme, study) for name, study in STUDIES.items()}
        self.results = ResultsPage()
        self.tiles = TilesPage(theme)
        self.addTab(self.results, "Results")
        self.addTab(self.slices, "Depth")
        for page in self.studies.values():
            self.addTab(page, page.study.title)
        self.addTab(self.tiles, "Map of tiles")

    def sizeHint(self) -> QSize:
        return QSize(600, 270)
