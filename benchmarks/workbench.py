"""How long the workbench keeps its user waiting: the first preview, stalls during a solve, and the sliders.

Without a display: xvfb-run -a -s "-screen 0 1366x768x24" python benchmarks/workbench.py
"""

import os
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np
from commands import released
from common import ROOT, in_new_process, start, table

REPEATS = 3
_BEAT_MILLISECONDS = 10


def open_window() -> tuple[Any, Any]:
    """With the solver compiled, as it is from a user's second start on."""
    import napari

    from napari_homog.plugin.warming import warm_up_once

    viewer = napari.Viewer()
    viewer.window.set_geometry(0, 0, 1366, 768)
    bench = viewer.window.add_plugin_dock_widget("napari-homog", "Effective diffusivity")[1]
    run_until(lambda: not (bench.busy or warm_up_once().is_alive()))
    return viewer, bench


def run_until(done: Callable[[], bool]) -> float:
    """Run Qt's loop, and return the longest time for which it did not answer."""
    from qtpy.QtCore import QEventLoop, QTimer

    loop, timer, beats = QEventLoop(), QTimer(), [time.perf_counter()]

    def beat() -> None:
        beats.append(time.perf_counter())
        if done():
            loop.quit()

    timer.timeout.connect(beat)
    timer.start(_BEAT_MILLISECONDS)
    loop.exec()
    return float(np.diff(beats).max())


def first_preview(path: Path, reader: str, busy: bool) -> float:
    """Seconds from opening the file until its phases are on screen. `busy` puts two loops on every core."""
    viewer, bench = open_window()
    with ExitStack() as others:
        for _ in range(2 * (os.cpu_count() or 1) * busy):
            process = others.enter_context(subprocess.Popen([sys.executable, "-c", "while True: pass"]))
            others.callback(process.kill)
        started = time.perf_counter()
        viewer.open(path, plugin=reader)
        run_until(lambda: not bench.busy)
        seconds = time.perf_counter() - started
    if not viewer.layers["phases"].visible:
        raise RuntimeError(f"There is no preview: {bench.panel.status.plain}")
    viewer.close()
    return seconds


def previews(path: Path) -> Iterator[list[Any]]:
    for busy in (False, True):
        rounds = [
            [in_new_process(first_preview, path, reader, busy) for reader in ("napari-homog", "napari")]
            for _ in range(REPEATS)
        ]
        ours, theirs = np.median(rounds, axis=0).tolist()
        yield ["busy" if busy else "quiet", ours, theirs, ours / theirs]


def stalls(path: Path) -> list[list[Any]]:
    """From a click until the last layer is there. The canvas does not paint, which leaves rendering aside."""
    from qtpy.QtWidgets import QOpenGLWidget

    from napari_homog.plugin.window import main_window

    viewer, bench = open_window()
    viewer.open(path, plugin="napari-homog")
    run_until(lambda: not bench.busy)
    bench.form.presets.buttons["dark pores"].click()
    bench.panel.scope.value = "whole volume"
    run_until(lambda: not bench.busy)
    main_window(bench.native).findChild(QOpenGLWidget).setUpdatesEnabled(False)
    rows = []
    for name, click in {
        "Solve": bench.solve,
        "Streamlines": lambda: bench.display.views.pick("Streamlines along x"),
        "Main paths": lambda: bench.display.views.pick("Main paths along x"),
    }.items():
        started = time.perf_counter()
        click()
        longest = max(time.perf_counter() - started, run_until(lambda: not bench.busy))
        if bench.display.record is None or bench.panel.status.plain:
            raise RuntimeError(f"{name} failed: {bench.panel.status.plain}")
        rows.append([name, time.perf_counter() - started, longest])
    viewer.close()
    return rows


def slider_times(root: Path) -> dict[str, list[float]]:
    """The table of that checkout's own slider.py."""
    command = [sys.executable, str(root / "benchmarks" / "slider.py")]
    environment = os.environ | {"PYTHONPATH": str(root / "src")}
    lines = subprocess.run(command, env=environment, check=True, capture_output=True, text=True).stdout
    rows = [line.strip("| ").split(" | ") for line in lines.splitlines() if line.startswith("|")][2:]
    return {name: list(map(float, cells)) for name, *cells in rows}


def sliders() -> Iterator[list[Any]]:
    earlier = slider_times(released())
    for name, (shown, alone, _, hidden) in slider_times(ROOT).items():
        before = earlier[name][0]
        yield [name, round(shown), round(before), shown / before, round(alone), round(hidden)]


def main() -> None:
    images, parts = start(__doc__, ("preview", "stalls", "sliders"))
    path = images.folder / "electrode.tiff"
    if "preview" in parts:
        header = ["Machine", "Our reader (s)", "napari's reader (s)", "Ratio"]
        table(f"The electrode's first preview; medians of {REPEATS} new windows", header, previews(path))
    if "stalls" in parts:
        header = ["Click", "Until all is drawn (s)", "Longest stall (s)"]
        table("The window while the electrode's pores are solved", header, in_new_process(stalls, path))
    if "sliders" in parts:
        header = [
            "Slider",
            "On screen (ms)",
            "Released (ms)",
            "Ratio",
            "napari alone (ms)",
            "Hidden too (ms)",
        ]
        table("A slider's move on a 1000² image at r = 64", header, sliders())


if __name__ == "__main__":
    main()
