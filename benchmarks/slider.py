"""How long a slider move takes to reach the screen, against napari updating the same layers alone.

    python benchmarks/slider.py          (without a display: xvfb-run -a python benchmarks/slider.py)

A move is timed from the slider's signal to the painted frame, with live update on: segmenting, pixelating,
solving, evaluating the fields on show and updating the layers. The yardstick gives the same layers, in the
same window, the arrays that they had received by then, and paints one frame. Hidden fields follow once the
slider has rested; the last column includes that rest.
"""

import argparse
import threading
import time
from collections.abc import Callable
from typing import Any

import napari
import numpy as np
from qtpy.QtCore import QEventLoop, QTimer
from qtpy.QtWidgets import QApplication, QOpenGLWidget

from napari_homog import gallery
from napari_homog.plugin import items, jobs
from napari_homog.plugin.warming import warm_up_once
from napari_homog.plugin.window import main_window

Snapshot = dict[str, dict[str, Any]]


def scan(size: int) -> np.ndarray:
    """Two noisy slices, so that every move changes every layer."""
    cell = gallery.curved_cell(size)
    noise = np.random.default_rng(0).normal(0, 14, (2, size, size))
    return np.clip(np.stack([cell, cell.T]) + noise, 0, 255).astype(np.uint8)


class Session:
    def __init__(self, size: int, r: int) -> None:
        self.viewer = napari.Viewer()
        self.viewer.window.set_geometry(0, 0, 1366, 768)
        self.source = self.viewer.add_image(scan(size), rgb=False)
        _, self.bench = self.viewer.window.add_plugin_dock_widget("napari-homog", "Effective diffusivity")
        self.canvas = main_window(self.bench.native).findChild(QOpenGLWidget)
        self.bench.form.controls["r"].value = str(r)
        self.bench.panel.live.value = True
        warm_up_once().join()
        self.settle()

    def settle(self) -> None:
        while self.bench.busy:
            self.idle(20)
        self.idle(100)

    def idle(self, milliseconds: int) -> None:
        loop = QEventLoop()
        QTimer.singleShot(milliseconds, loop.quit)
        loop.exec()

    def paint(self) -> None:
        self.canvas.repaint()
        QApplication.processEvents()

    def time_move(self, move: Callable[[], None]) -> tuple[float, float, Snapshot]:
        """Seconds until the result is painted, and until hidden layers have followed; the layers at first."""
        loop, runner = QEventLoop(), self.bench.runner

        def on_produced(item: Any) -> None:
            if isinstance(item, items.Solved):
                loop.quit()

        runner.produced.connect(on_produced)
        runner.ended.connect(loop.quit)
        self.bench.history.entries.clear()  # or the move back would need no solve
        started = time.perf_counter()
        move()
        loop.exec()
        self.paint()
        shown, layers = time.perf_counter() - started, self.snapshot()
        runner.produced.disconnect(on_produced)
        runner.ended.disconnect(loop.quit)
        while self.bench.busy:
            self.idle(5)
        if self.bench.display.record is None:
            raise RuntimeError(f"The move gave no result: {self.bench.panel.status.plain}")
        return shown, time.perf_counter() - started, layers

    def snapshot(self) -> Snapshot:
        names = ("data", "scale", "translate", "contrast_limits")
        return {
            layer.name: {name: getattr(layer, name) for name in names if hasattr(layer, name)}
            for layer in self.viewer.layers
            if layer is not self.source
        }

    def time_napari(self, before: Snapshot, after: Snapshot) -> float:
        """Seconds for napari to go from one snapshot to the next. Only what differs is set."""
        changes = [
            (self.viewer.layers[layer], name, before[layer][name], value)
            for layer, state in after.items()
            for name, value in state.items()
            if not np.array_equal(before[layer][name], value)
        ]
        for layer, name, old, _ in changes:
            setattr(layer, name, old)
        self.idle(100)
        started = time.perf_counter()
        for layer, name, _, new in changes:
            setattr(layer, name, new)
        self.paint()
        return time.perf_counter() - started


def watch_solves() -> set[threading.Thread]:
    threads, solve = set(), jobs.solve

    def watched(*arguments: Any, **options: Any) -> Any:
        threads.add(threading.current_thread())
        return solve(*arguments, **options)

    jobs.solve = watched
    return threads


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--size", type=int, default=1000, help="pixels per side")
    parser.add_argument("-r", type=int, default=64, help="one of the r slider's steps")
    parser.add_argument("--repeats", type=int, default=9)
    options = parser.parse_args()
    threads, session = watch_solves(), Session(options.size, options.r)
    form, dims = session.bench.form, session.viewer.dims
    step = form.r_slider.value()
    # name: (the move away, the timed move back)
    moves: dict[str, tuple[Callable[[], None], Callable[[], None]]] = {
        "r": (lambda: form.r_slider.setValue(step - 1), lambda: form.r_slider.setValue(step)),
        "threshold": (
            lambda: form.histogram.moved.emit((110.0,)),
            lambda: form.histogram.moved.emit((135.0,)),
        ),
        "slice": (lambda: dims.set_point(0, 1), lambda: dims.set_point(0, 0)),
    }
    print(f"{options.size} x {options.size} pixels, r = {options.r}; medians of {options.repeats} moves\n")
    print("| Slider | New layers on screen (ms) | napari alone (ms) | Ratio | Hidden layers too (ms) |")
    print("| --- | ---: | ---: | ---: | ---: |")
    for name, (away, back) in moves.items():
        times = []
        for _ in range(options.repeats + 1):
            away()
            session.settle()
            before = session.snapshot()
            shown, complete, after = session.time_move(back)
            session.settle()
            times.append((shown, session.time_napari(before, after), complete))
        shown, alone, complete = 1e3 * np.median(times[1:], axis=0)
        print(f"| {name} | {shown:.0f} | {alone:.0f} | {shown / alone:.2f} | {complete:.0f} |")
    print(f"\nSolves on the GUI thread: {'some' if threading.main_thread() in threads else 'none'}")
    session.viewer.close()
    QApplication.processEvents()


if __name__ == "__main__":
    main()
