"""Timing whole commands, of this checkout and of the last release, and generated volumes to run them on."""

import atexit
import io
import json
import os
import shutil
import subprocess
import sys
import tarfile
import tempfile
import time
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import psutil
import tifffile
from common import ROOT

RELEASE = "8e22948"


@cache
def scratch() -> Path:
    """A folder that lasts as long as the benchmark."""
    folder = tempfile.mkdtemp()
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    return Path(folder)


@cache
def released() -> Path:
    """A checkout of the release, to compare with in one run."""
    archive = subprocess.run(["git", "archive", RELEASE], cwd=ROOT, check=True, capture_output=True)
    with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
        files.extractall(scratch() / "release", filter="data")
    return scratch() / "release"


def environment_of(root: Path) -> dict[str, str]:
    """Python may cache its bytecode here, as it does for an installed package."""
    kept = {name: value for name, value in os.environ.items() if name != "PYTHONDONTWRITEBYTECODE"}
    return kept | {"PYTHONPATH": str(root / "src")}


class Timing(NamedTuple):
    seconds: float
    peak_bytes: int  # of the command and its workers together
    own_seconds: float  # processor time of the command's own process
    result: dict[str, Any]

    @property
    def diagonal(self) -> np.ndarray:
        return np.diag(self.result["tensor"])


def watch(process: psutil.Popen, started: float, every: float) -> tuple[float, int, float]:
    """Wait for its end. Returns the seconds, the peak bytes with its workers, and its own processor time."""
    family, listed, peak, own = [process], started, 0, 0.0
    while process.poll() is None:
        with suppress(psutil.Error):
            # Listing processes is slow, and would take time from the second worker.
            if time.perf_counter() - listed > 1:
                family, listed = [process, *process.children(recursive=True)], time.perf_counter()
            peak = max(peak, sum(member.memory_info().rss for member in family))
            own = sum(process.cpu_times()[:2])
        time.sleep(every)
    return time.perf_counter() - started, peak, own


def command(*arguments: Any, diffusivity: str = "1,0", root: Path = ROOT, **variables: str) -> Timing:
    """Run the command of the checkout at `root`. Its memory is sampled every 20 ms."""
    words = [
        sys.executable,
        "-m",
        "napari_homog",
        *map(str, arguments),
        "--diffusivity",
        diffusivity,
        "--json",
    ]
    started = time.perf_counter()
    with tempfile.TemporaryFile() as output, tempfile.TemporaryFile() as errors:
        process = psutil.Popen(
            words,
            stdout=output,
            stderr=errors,
            stdin=subprocess.DEVNULL,
            env=environment_of(root) | variables,
        )
        seconds, peak, own = watch(process, started, every=0.02)
        output.seek(0)
        errors.seek(0)
        if process.returncode:
            sys.exit(errors.read().decode()[-2000:] or process.returncode)
        return Timing(seconds, peak, own, json.load(output)["results"][0])


def in_turns(*tasks: Any, repeats: int = 3) -> list[Timing]:
    """The median run of each, after one that is discarded. They take turns, and so meet the same load."""
    runs = [[task() for task in tasks] for _ in range(repeats + 1)][1:]
    return [sorted(own, key=lambda run: run.seconds)[repeats // 2] for own in zip(*runs, strict=True)]


def write_sponge(path: Path, side: int) -> Path:
    """A segmented sponge of 40% pores, a slice at a time: a spline through random values 8 voxels apart."""
    knots = np.random.default_rng(0).standard_normal((side // 8 + 4,) * 3, np.float32)
    distances = abs((np.arange(side)[:, None] + 0.5) / 8 + 1 - np.arange(len(knots)))
    cubic = np.maximum(2 - distances, 0) ** 3 - 4 * np.maximum(1 - distances, 0) ** 3
    spline = cubic.astype(np.float32) / 6
    level = -0.253 * np.mean((spline**2).sum(axis=1)) ** 1.5
    slices = (
        255 * (spline @ np.tensordot(at, knots, 1) @ spline.T > level).astype(np.uint8) for at in spline
    )
    tifffile.imwrite(path, slices, shape=(side,) * 3, dtype=np.uint8, photometric="minisblack")
    return path
