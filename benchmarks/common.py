"""Images, timing and tables for the benchmarks."""

import argparse
import multiprocessing
import os
import platform
import threading
import time
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import psutil

import napari_homog as nh

ROOT = Path(__file__).resolve().parents[1]
FIGURES = ROOT / "docs" / "images"


@dataclass(frozen=True)
class Images:
    """Two public images, which docs/performance.md names and the project does not distribute."""

    folder: Path

    def unit_cell(self, r: int | None = None) -> np.ndarray:
        """Diffusivities of the paper's curved cell, at full size (512²) or pixelated by the paper's rule."""
        bright = self._read("unit_cell_cropped.png") > 177
        if r is not None:
            bright = bright.reshape(r, 512 // r, r, 512 // r).mean(axis=(1, 3)) >= 0.5
        return np.where(bright, 1.0, 0.1)

    def pores(self) -> np.ndarray:
        """The pore space of the 256³ electrode."""
        return self._read("electrode.tiff") == 0

    def electrode_slice(self, solid: float = 0.1) -> np.ndarray:
        return np.where(self.pores()[100], 1.0, solid)

    def _read(self, name: str) -> np.ndarray:
        if not (self.folder / name).exists():
            raise SystemExit(f"{name} is not in {self.folder}: docs/performance.md says where to get it.")
        return np.asarray(nh.open_image(self.folder / name))


def start(description: str | None, parts: Sequence[str] = ()) -> tuple[Images, list[str]]:
    """Read the command line and name the machine. Returns the images and the parts to run."""
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--data", type=Path, default=ROOT.parent / "shared" / "data", help="the image folder")
    parser.add_argument("--only", nargs="+", choices=parts, default=list(parts), help="the parts to run")
    arguments = parser.parse_args()
    machine = f"{platform.system()} {platform.machine()}, {os.cpu_count()} cores"
    print(f"{machine}, Python {platform.python_version()}")
    return Images(arguments.data), arguments.only


def timed(task: Callable[[], Any], repeats: int = 5, warm: bool = True) -> tuple[float, Any]:
    """The median seconds, and the answer. The first call is discarded, unless `warm` is off."""
    if warm:
        task()
    seconds = []
    for _ in range(repeats):
        before = time.perf_counter()
        answer = task()
        seconds.append(time.perf_counter() - before)
    return float(np.median(seconds)), answer


def peak_bytes(task: Callable[[], Any]) -> tuple[int, Any]:
    """The highest resident memory of the whole process while `task` runs, sampled every 2 ms."""
    process, done = psutil.Process(), threading.Event()
    peak = process.memory_info().rss

    def watch() -> None:
        nonlocal peak
        while not done.wait(0.002):
            peak = max(peak, process.memory_info().rss)

    watcher = threading.Thread(target=watch)
    watcher.start()
    try:
        answer = task()
    finally:
        done.set()
        watcher.join()
    return peak, answer


def in_new_process(function: Callable[..., Any], *arguments: Any) -> Any:
    """So that one contender's memory and threads do not count against the next."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(function, *arguments).result()


def table(title: str, header: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    """Print Markdown, a row at a time."""
    print(f"\n### {title}\n\n| {' | '.join(header)} |\n|{' --- |' * len(header)}", flush=True)
    for row in rows:
        cells = (f"{cell:.3g}" if isinstance(cell, float) else str(cell) for cell in row)
        print(f"| {' | '.join(cells)} |", flush=True)


def worst_error(diagonal: np.ndarray, truth: np.ndarray) -> float:
    """The relative error, with its sign, of the diagonal entry that is furthest off."""
    errors = diagonal / truth - 1
    return float(errors[np.abs(errors).argmax()])
