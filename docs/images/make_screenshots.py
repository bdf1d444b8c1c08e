"""Regenerate the screenshots in this folder from the project's own samples.

python docs/images/make_screenshots.py

Without a display: xvfb-run -a -s "-screen 0 1366x768x24" python docs/images/make_screenshots.py
"""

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

    def choose(self, preset: str, **texts: str) -> None:
        self.bench.form.presets.buttons[preset].click()
        for name, text in texts.items():
            self.bench.form.controls[name].value = text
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
    tour.open("raw_volume")
    tour.choose("dark pores")
    tour.shoot("segment")
    tour.bench.panel.measure.native.click()
    tour.shoot("measure")
    tour.shoot("volume", "Flux, gradient along z")
    tour.viewer.close()

    tour = Tour()
    tour.open("curved_cell")
    tour.choose("paper's pair", r="64")
    tour.bench.panel.solve.native.click()
    tour.shoot("workbench")
    tour.bench.panel.study.native.click()
    tour.shoot("study")
    tour.viewer.close()


if __name__ == "__main__":
    main()
