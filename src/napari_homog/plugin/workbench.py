"""The dock widget, which napari's manifest names."""

from typing import TYPE_CHECKING, Any

from qtpy.QtWidgets import QSizePolicy

from .controller import Controller
from .exchange import Exchange

if TYPE_CHECKING:
    from .widgets.plots import Plots


class Workbench(Controller):
    """Segment, pixelate and solve a layer, and copy, save or reopen the outcome."""

    def __init__(self, napari_viewer: Any) -> None:
        # napari hands over a proxy, whose layers would not compare by identity.
        super().__init__(getattr(napari_viewer, "__wrapped__", napari_viewer))
        self.exchange = Exchange(self)
        self._stops.append(self.exchange.close)
        self.native.layout().setContentsMargins(4, 2, 2, 2)
        self.native.layout().addWidget(self.panel)
        self.native.setSizePolicy(QSizePolicy.Policy.Preferred, QSizePolicy.Policy.Expanding)

    @property
    def busy(self) -> bool:
        return super().busy or self.exchange.busy

    def _connect_plots(self, plots: "Plots") -> None:
        super()._connect_plots(plots)
        self.exchange.connect_plots(plots)
