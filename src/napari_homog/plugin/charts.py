"""What the plots dock shows: the depth profile of a stack, and the two studies."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np
from qtpy.QtCore import QObject, Qt, Signal
from qtpy.QtWidgets import QWidget

from ..results.text import Record, by, entry_names, number_cell, percent, solved, tensor_cells
from ..studies.pixelation import Study
from ..studies.size import Representative
from .widgets.parts import one_shot
from .window import main_window

if TYPE_CHECKING:
    from .widgets.plots import Plots

_MILLISECONDS_BETWEEN_PLOTS = 500


class Charts(QObject):
    """The dock is made when it is first needed, since matplotlib is slow to import."""

    slice_picked = Signal(int)
    level_picked = Signal(int)

    def __init__(self, viewer: Any, panel: QWidget, connect: Callable[["Plots"], None]) -> None:
        super().__init__()
        self._viewer, self._panel, self._connect = viewer, panel, connect
        self._plots: Plots | None = None
        self._dock: Any = None
        self.records: dict[int, Record] = {}
        self.volume: Any = None
        self.study: Study | None = None
        self._slice = 0
        self._replot = one_shot(self, self.plot_depth)
        self._refit = one_shot(self, self._fit_view)  # once the dock has taken its room from the canvas

    @property
    def plots(self) -> "Plots":
        if self._plots is None:
            from .widgets.plots import Plots

            self._plots = plots = Plots(lambda: self._viewer.theme)
            plots.slices.plot_clicked.connect(self._on_depth_clicked)
            plots.slices.row_clicked.connect(self._on_depth_row)
            plots.study.plot_clicked.connect(self._on_study_clicked)
            plots.study.row_clicked.connect(self._on_study_row)
            self._connect(plots)
        return self._plots

    def reveal(self, page: Any) -> None:
        if self.plots.parent() is None:  # never docked, or closed since
            # Below the canvas only: below the side panels too, it would push a laptop's window off screen.
            if window := main_window(self._panel):
                window.setCorner(Qt.Corner.BottomLeftCorner, Qt.DockWidgetArea.LeftDockWidgetArea)
                window.setCorner(Qt.Corner.BottomRightCorner, Qt.DockWidgetArea.RightDockWidgetArea)
            self._dock = self._viewer.window.add_dock_widget(
                self.plots, name="plots", area="bottom", add_vertical_stretch=False
            )
            height = self.plots.sizeHint().height()
            self._dock.parent().resizeDocks([self._dock], [height], Qt.Orientation.Vertical)
            self._refit.start(100)
        self._dock.show()
        self.plots.setCurrentWidget(page)

    def _fit_view(self) -> None:
        self._viewer.fit_to_view()

    def close(self) -> None:
        self._refit.stop()
        self._replot.stop()

    def hide(self) -> None:
        if self._plots is not None and self._plots.parent() is not None and self._dock.isVisible():
            self._dock.hide()
            self._refit.start(100)

    def undock(self) -> None:
        if self._plots is not None and self._plots.parent() is not None:
            self._viewer.window.remove_dock_widget(self._dock)

    def clear_depth(self, *, keep_volume: bool = False) -> None:
        self._replot.stop()
        self.records = {}
        if not keep_volume:
            self.volume = None
        if self._plots:
            self._plots.slices.clear()

    def add_slice(self, record: Record) -> None:
        table = self.plots.slices.table
        if not self.records:
            table.reset_columns(["slice", "D xx", "D xy", "D yy"])
        self.records[record["index"]] = record
        if "error" in record:
            table.append([str(record["index"]), "failed"], record["error"])
        else:
            (xx, xy), (_, yy) = tensor_cells(record["tensor"])
            xy = "–" if record["boundary"] == "mirror" else xy
            cells = [str(record["index"]), xx, xy, yy]
            table.append(cells, "\n".join(record["warnings"]))
        if not self._replot.isActive():
            self._replot.start(_MILLISECONDS_BETWEEN_PLOTS)

    def plot_depth(self) -> None:
        from ..results.figures import draw_depth

        self._replot.stop()
        if self.records:
            records = list(self.records.values())
            failed = len(records) - len(solved(records))
            self.plots.slices.plot(draw_depth, records, self.volume)
            self.plots.slices.caption(
                f"{len(records) - failed} slices solved" + f", {failed} failed" * bool(failed)
            )
            self.mark_slice(self._slice)

    def mark_slice(self, index: int) -> None:
        self._slice = index
        if self.records:
            self.plots.slices.mark(index, list(self.records).index(index) if index in self.records else None)

    def clear_study(self) -> None:
        self.study = None
        if self._plots:
            self._plots.study.clear()
            self._plots.use_r.enabled = False

    def show_study(self, study: Study) -> None:
        from ..studies.pixelation_figure import draw_errors

        self.study, page = study, self.plots.study
        names = entry_names(len(study.reference.tensor))
        rows = []
        for level, numbers in zip(study.levels, study.rows(), strict=True):
            cells = tensor_cells(level.analysis.tensor)
            rows.append(
                [str(level.r), percent(numbers["E_max"]), f"{numbers['unknowns']:,}", f"{level.seconds:.2g}"]
            )
            rows[-1] += [percent(numbers[f"E_{name}"]) for name in names]
            rows[-1] += [cells[i][j] for i, j in names.values()] + [percent(level.changed_share)]
        cells = tensor_cells(study.reference.tensor)
        rows.append(["full", *[""] * (3 + len(names)), *(cells[i][j] for i, j in names.values()), ""])
        titles = [
            "r",
            "worst E",
            "unknowns",
            "seconds",
            *(f"{kind} {name}" for kind in "ED" for name in names),
        ]
        page.fill([*titles, "changed"], rows)
        page.plot(draw_errors, study)
        page.verdict.say(study.verdict, *study.warnings[len(study.reference.warnings) :])
        self.plots.use_r.enabled = study.recommended is not None

    def mark_level(self, level: int) -> None:
        if self.study and 0 <= level < len(self.study.levels):
            self.plots.study.mark(self.study.levels[level].r, level)

    def clear_sizes(self) -> None:
        if self._plots:
            self._plots.sizes.clear()

    def show_sizes(self, found: Representative) -> None:
        from ..studies.size_figure import draw_representative

        axes, page = "xyz"[: len(found.whole.tensor)], self.plots.sizes
        rows = [
            [by(size.pixels), percent(numbers["deviation"]) if size.side < 1 else "", str(numbers["parts"])]
            + [number_cell(numbers[f"mean_D_{axis * 2}"]) for axis in axes]
            for size, numbers in zip(found.sizes, found.rows(), strict=True)
        ]
        page.fill(["pixels", "deviation", "parts", *(f"D {axis * 2}" for axis in axes)], rows)
        page.plot(draw_representative, found)
        page.verdict.say(found.verdict)

    def _on_depth_clicked(self, x: float) -> None:
        if self.records:
            self.slice_picked.emit(min(self.records, key=lambda index: abs(index - x)))

    def _on_depth_row(self, row: int) -> None:
        self.slice_picked.emit(list(self.records)[row])

    def _on_study_clicked(self, x: float) -> None:
        if self.study:
            self.level_picked.emit(int(np.argmin([abs(np.log(level.r / x)) for level in self.study.levels])))

    def _on_study_row(self, row: int) -> None:
        if self.study and row < len(self.study.levels):
            self.level_picked.emit(row)
