"""Regenerate the screenshots in this folder from the project's own samples.

python docs/images/make_screenshots.py

Without a display: xvfb-run -a -s "-screen 0 1366x768x24" python docs/images/make_screenshots.py
"""

from collections.abc import Sequence
from pathlib import Path

import napari
from PIL import Image
from qtpy.QtCore import QEventLoop, QTimer

FOLDER = Path(__file__).parent


class Tour:
    """Follows the steps of the tutorial."""

    def __init__(self) -> None:
        self.viewer = napari.Viewer()
        self.viewer.window.set_geometry(0, 0, 1366, 768)
        _, self.bench = self.viewer.window.add_plugin_dock_widget("napari-homog", "Effective diffusivity")

    def wait(self) -> None:
        loop = QEventLoop()
        while True:
            QTimer.singleShot(400, loop.quit)
            loop.exec()
            if not self.bench.busy:
                return

    def open(self, sample: str) -> None:
        self.viewer.layers.clear()
        self.wait()
        self.viewer.open_sample("napari-homog", sample)
        self.wait()

    def set(self, diffusivities: Sequence[str] = (), **texts: str) -> None:
        for field, text in zip(self.bench.form.table.fields, diffusivities, strict=False):
            field.setText(text)
        for name, text in texts.items():
            self.bench.form.controls[name].value = text
        self.wait()

    def solve(self, scope: str = "this slice") -> None:
        self.bench.panel.scope.value = scope
        self.bench.solve()
        self.wait()

    def shoot(self, name: str, view: str | None = None) -> None:
        self.wait()
        if view:
            self.bench.panel.view.value = view
        self.wait()
        self.viewer.fit_to_view()
        self.wait()
        if self.bench.panel.status.plain:
            raise RuntimeError(f"{name}: {self.bench.panel.status.plain}")
        picture = Image.fromarray(self.viewer.screenshot(canvas_only=False, flash=False))
        picture.convert("RGB").save(FOLDER / f"{name}.png", optimize=True)


def main() -> None:
    tour = Tour()
    tour.open("curved_cell")
    tour.set(r="64", method="certified")
    tour.solve()
    tour.shoot("workbench")

    tour.open("ct_stack")
    tour.set(("1", "0.05"), r="", method="", denoise="gaussian:1")
    tour.shoot("segment")
    tour.set(r="32")
    tour.shoot("changes", "Pixelation changes")
    tour.solve()
    tour.shoot("flux", "Flux, gradient along x")
    tour.bench.charts.plots.rs.value = "8,12,16,24,32,48,96"
    tour.bench.charts.plots.error.value = "10%"
    tour.bench.run_study()
    tour.shoot("study", "Pixelation study")

    tour.set(r="")
    tour.solve("all slices")
    tour.solve("whole volume")
    tour.shoot("volume", "Flux, gradient along x")
    tour.viewer.close()


if __name__ == "__main__":
    main()
