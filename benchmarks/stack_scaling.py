"""How a stack's time and memory grow with its depth, and what a second worker gains.

    python benchmarks/stack_scaling.py

It runs the whole command, start-up, threshold and saving included, on a generated 16-bit scan that takes
one single-threaded worker about a minute, and on a tenth of it. It needs two idle cores for about three
minutes, and up to 1 GB of temporary disk.
"""

import argparse
import json
import os
import platform
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import psutil
import tifffile
from commands import watch
from scipy import ndimage

PROJECTED_SLICES = 2000
PROJECTED_WORKERS = (1, 8, 32, 128)


@dataclass(frozen=True)
class Measurement:
    seconds: float
    peak_bytes: int  # of the command and its workers together
    client_seconds: float  # processor time of the command's own process
    tensors: list[list[list[float]]]


def porous_slices(count: int, side: int) -> Iterator[np.ndarray]:
    """Noisy two-phase slices, all different, with pores about a fortieth of the side across."""
    for seed in range(count):
        random = np.random.default_rng(seed)
        spectrum = np.fft.rfft2(random.standard_normal((side, side), np.float32))
        smooth = np.fft.irfft2(ndimage.fourier_gaussian(spectrum, side / 100, n=side), (side, side))
        yield (np.where(smooth > 0, 38000, 22000) + random.normal(0, 1500, smooth.shape)).astype(np.uint16)


def write_scan(folder: Path, count: int, side: int) -> Path:
    path = folder / f"scan_{count}.tif"
    slices = porous_slices(count, side)
    tifffile.imwrite(path, slices, shape=(count, side, side), dtype=np.uint16, photometric="minisblack")
    return path


def measure(scan: Path, r: int, workers: int) -> Measurement:
    out = Path(tempfile.mkdtemp(dir=scan.parent))
    options = ["-r", str(r), "--workers", str(workers), "--out", str(out)]
    started = time.perf_counter()
    with (out / "log").open("w") as log:
        command = [sys.executable, "-m", "napari_homog", "run", str(scan), *options]
        process = psutil.Popen(command, stdout=log, stderr=subprocess.STDOUT)
        seconds, peak, client_seconds = watch(process, started, every=0.05)
    if process.returncode:
        sys.exit((out / "log").read_text())
    results = json.loads((out / "results.json").read_text())["results"]
    return Measurement(seconds, peak, client_seconds, [result["tensor"] for result in results])


def slices_for(seconds: float, folder: Path, side: int, r: int) -> int:
    """A multiple of ten slices that takes one worker about this long."""
    few, more = write_scan(folder, 2, side), write_scan(folder, 14, side)
    measure(few, r, 1)  # Fills the cache of compiled code.
    per_slice = max((measure(more, r, 1).seconds - measure(few, r, 1).seconds) / 12, 0.01)
    return 10 * max(2, round(seconds / per_slice / 10))


def print_tables(runs: dict[tuple[int, int], Measurement], depth: int, side: int, r: int) -> None:
    shallow = depth // 10
    megabytes = depth * side**2 * 2 / 1e6
    print(
        f"{platform.system()} {platform.machine()}, {os.cpu_count()} cores, Python "
        f"{platform.python_version()}."
    )
    print(f"Slices of {side} × {side} 16-bit pixels at r = {r}; the deep scan is {megabytes:.0f} MB.\n")
    print("| Slices | Workers | Seconds | Peak memory, all processes (MB) |\n| --- | --- | --- | --- |")
    for (count, workers), run in runs.items():
        print(f"| {count} | {workers} | {run.seconds:.1f} | {run.peak_bytes / 1e6:.0f} |")

    print("\n| Ratio | Measured | Target |\n| --- | --- | --- |")
    for workers, name in ((1, "one worker"), (2, "two workers")):
        small, large = runs[shallow, workers], runs[depth, workers]
        print(f"| Time for 10 times the slices, {name} | {large.seconds / small.seconds:.2f} | at most 11 |")
        memory = large.peak_bytes / small.peak_bytes
        print(f"| Peak memory for 10 times the slices, {name} | {memory:.2f} | at most 1.3 |")
    gain = runs[depth, 1].seconds / runs[depth, 2].seconds
    print(f"| Speed of two workers against one single-threaded worker | {gain:.2f} | at least 1.6 |")

    added = depth - shallow
    per_slice = (runs[depth, 1].seconds - runs[shallow, 1].seconds) / added
    # The threshold, the checksum, and reading, sending and saving each slice stay with the client.
    serial = max(0.0, (runs[depth, 2].client_seconds - runs[shallow, 2].client_seconds) / added)
    print(
        f"\nProjection, not a measurement: {PROJECTED_SLICES} such slices on a cluster of cores like these, "
        f"at {per_slice:.3f} s a slice shared among the workers plus {serial:.3f} s a slice on the client. "
        "The network and the queue of a batch system are not counted.\n"
    )
    print("| Workers | Projected minutes |\n| --- | --- |")
    for workers in PROJECTED_WORKERS:
        print(f"| {workers} | {PROJECTED_SLICES * (per_slice / workers + serial) / 60:.1f} |")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--seconds", type=float, default=60, help="for one worker on the deep scan")
    parser.add_argument("--side", type=int, default=1024, help="pixels along a slice's side")
    parser.add_argument("-r", type=int, default=256, help="blocks along a slice's side")
    options = parser.parse_args()
    runs = {}
    with tempfile.TemporaryDirectory() as temporary:
        depth = slices_for(options.seconds, Path(temporary), options.side, options.r)
        for count in (depth // 10, depth):
            scan = write_scan(Path(temporary), count, options.side)
            for workers in (1, 2):
                runs[count, workers] = measure(scan, options.r, workers)
            np.testing.assert_allclose(runs[count, 2].tensors, runs[count, 1].tensors, atol=1e-9)
    print_tables(runs, depth, options.side, options.r)


if __name__ == "__main__":
    main()
