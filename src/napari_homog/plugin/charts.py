"""What the plots dock shows: the depth profile of a stack, the studies, and the earlier results."""

from bisect import bisect
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

from qtpy.QtCore import QObject, Qt
from qtpy.QtWidgets import QWidget

from ..results.rows import Record, slice_cells, solved
from ..runtime.notes import stored_notes
from .widgets.parts import one_shot
from .window import main_window
from .words import worded

if TYPE_CHECKING:
    from .widgets.plots import Plots, StudyPage

_MILLISECONDS_BETWEEN_PLOTS = 500


class Charts(QObject):
    """The dock is made when it is first needed, since matplotlib is slow to import."""

    def __init__(self, viewer: Any, panel: QWidget, connect: Callable[["Plots"], None]) -> None:
        super().__init__()
        self._viewer, self._panel, self._connect = viewer, panel, connect
        self._plots: Plots | None = None
        self._dock: Any = None
        self.records: dict[int, Record] = {}
        self.volume: Any = None
        self._slice = 0
        self._replot = one_shot(self, self.plot_depth)
        self._refit = one_shot(self, self._fit_view)  # once the dock has taken its room from the canvas

    @property
    def plots(self) -> "Plots":
        if self._plots is None:
            from .widgets.plots import Plots

            self._plots = Plots(lambda: self._viewer.theme)
            self._connect(self._plots)
        return self._plots

    @property
    def pages(self) -> list["StudyPage"]:
        """The studies' pages, once they exist."""
        return list(self._plots.studies.values()) if self._plots else []

    @property
    def exist(self) -> bool:
        return self._plots is not None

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
        """Workers finish in any order, but the table stays in the stack's."""
        page, cells = self.plots.slices, slice_cells(record)
        if len(cells) > page.table.columnCount():
            page.table.set_titles(list(cells))
        at = bisect(page.positions, record["index"])
        page.positions.insert(at, record["index"])
        self.records[record["index"]] = record
        tooltip = record.get("error") or "\n".join(map(worded, stored_notes(record)))
        page.table.append(list(cells.values()), tooltip, at)
        if not self._replot.isActive():
            self._replot.start(_MILLISECONDS_BETWEEN_PLOTS)

    def plot_depth(self) -> None:
        self._replot.stop()
        if self.records:
            from ..results.figures import draw_depth

            records = [self.records[index] for index in sorted(self.records)]
            failed = len(records) - len(solved(records))
            self.plots.slices.plot(draw_depth, records, self.volume)
            self.plots.slices.caption(
                f"{len(records) - failed} slices solved" + f", {failed} failed" * bool(failed)
            )
            self.mark_slice(self._slice)

    def mark_slice(self, index: int) -> None:
        self._slice = index
        if self.records:
            self.plots.slices.mark(index)
