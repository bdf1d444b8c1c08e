"""The dock widget, which napari's manifest names."""

from functools import partial
from typing import TYPE_CHECKING, Any

from qtpy.QtWidgets import QSizePolicy

from .controller import Controller
from .exchange import Exchange
from .remedies import action_for
from .warming import warm_up_once
from .words import Words

if TYPE_CHECKING:
    from .widgets.plots import Plots


class Workbench(Controller):
    """Segment, pixelate, solve or measure a layer, and compare, copy, save or reopen the outcome."""

    def __init__(self, napari_viewer: Any) -> None:
        # napari hands over a proxy, whose layers would not compare by identity.
        super().__init__(getattr(napari_viewer, "__wrapped__", napari_viewer))
        self.exchange = Exchange(self)
        self._stops.append(self.exchange.close)
        self.panel.notes.action_for = partial(action_for, bench=self)
        self.panel.transport.changed.connect(self._reword)
        self.panel.compare.changed.connect(lambda: self.charts.reveal(self.charts.plots.results))
        self.history.changed.connect(self._list_results)
        self.native.layout().setContentsMargins(4, 2, 2, 2)
        self.native.layout().addWidget(self.panel)
        self.native.setSizePolicy(QSizePolicy.Policy.Preferred, QSizePolicy.Policy.Expanding)
        warm_up_once()

    @property
    def busy(self) -> bool:
        return super().busy or self.exchange.busy

    def _connect_plots(self, plots: "Plots") -> None:
        super()._connect_plots(plots)
        self.exchange.connect_plots(plots)
        plots.results.chosen.connect(self.return_to)
        self._list_results()

    def return_to(self, row: int) -> None:
        """Take the settings of an earlier result, which brings it back if it was of the present pixels."""
        entry = self.history.entries[row]
        self.history.prefer(entry)
        if entry.index is not None and self.panel.scope.enabled:
            self.display.go_to_slice(entry.index)
        self.form.slices.value = f"{entry.slices.start}:{entry.slices.stop}" if entry.slices else ""
        self.panel.scope.value = entry.scope
        self.apply(entry.settings)

    def _list_results(self) -> None:
        if self.charts.exist:
            rows = [entry.cells() for entry in self.history.entries]
            self.charts.plots.results.show_rows(rows, self.panel.transport.value)

    def _reword(self, words: Words) -> None:
        self.panel.reword(words)
        self.layers.reword(words)
        self._list_results()
