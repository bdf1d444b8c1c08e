"""Speed and memory in 2D, as ratios in one run. Needs the `peers` extra."""

import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import peers
from commands import command, in_turns, released, scratch
from common import Images, in_new_process, peak_bytes, start, table, timed
from PIL import Image

import napari_homog as nh

Rows = Iterator[tuple[Any, ...]]
MAIN_METHODS = ("semi-analytical", "certified")


def _against(name: str, peer: str, theirs: float, grid: np.ndarray, method: str) -> tuple[Any, ...]:
    ours, result = timed(lambda: nh.homogenize(grid, method), 9)
    assert result.converged
    return name, ours, peer, theirs, f"{theirs / ours:.0f}"


def against_peers(images: Images) -> None:
    def rows() -> Rows:
        grid = images.unit_cell(128)
        seconds, diagonal = timed(peers.superlu(grid), 3, warm=False)
        np.testing.assert_allclose(diagonal[::-1], np.diag(nh.homogenize(grid).tensor), atol=1e-6)
        yield _against("Semi-analytical, unit cell, r = 128", "SuperLU", seconds, grid, "semi-analytical")
        grid = images.unit_cell()
        peers.taufactor(grid[:32, :32])
        seconds, _ = timed(lambda: peers.taufactor(grid), 1, warm=False)
        yield _against("Certified to 1e-3, unit cell, 512²", "TauFactor", seconds, grid, "certified")
        grid = images.electrode_slice()
        seconds, _ = timed(lambda: peers.finite_volumes_fft(grid, 16), 3, warm=False)
        yield _against("Certified to 1e-3, electrode slice", "FFT-CG, 16 × 16", seconds, grid, "certified")

    table("Against the peers", ["Problem", "Ours (s)", "Peer", "Peer (s)", "Ratio"], rows())


def contrast(images: Images) -> None:
    """The pores of this slice have no path, so D = 0 is also timed on its solid, which has one."""
    grids = [images.electrode_slice(solid) for solid in (0.1, 1e-3, 1e-6, 0.0)]
    grids.append(1 - grids[-1])

    def rows() -> Rows:
        for method in (*MAIN_METHODS, "voxel"):
            runs = [timed(partial(nh.homogenize, grid, method)) for grid in grids]
            assert all(result.converged for _, result in runs)
            yield method, runs[0][0], *(f"{seconds / runs[0][0]:.2f}" for seconds, _ in runs[1:])

    header = ["Method", "Contrast 10 (s)", "1e3", "1e6", "D = 0, pores conduct", "D = 0, solid conducts"]
    table("Cost relative to contrast 10, electrode slice", header, rows())


def _mosaic(images: Images, size: int) -> np.ndarray:
    """Different slices of the electrode side by side, so that a larger image is no smoother."""
    tiles = size // 256
    slices = images.pores()[np.linspace(100, 355, tiles**2, endpoint=False).astype(int) % 256]
    return np.where(slices.reshape(tiles, tiles, 256, 256).transpose(0, 2, 1, 3).reshape(size, size), 1, 0.1)


def _scaling_row(images: Images, method: str) -> tuple[Any, ...]:
    seconds = {
        size: timed(partial(nh.homogenize, _mosaic(images, size), method), 9 if size < 1024 else 3)[0]
        for size in (256, 512, 1024)
    }
    largest = partial(nh.homogenize, _mosaic(images, 2048), method)
    peak, converged = peak_bytes(lambda: largest().converged)  # also compiles what only this size needs
    assert converged
    seconds[2048] = timed(lambda: largest().converged, 3, warm=False)[0]
    ratios = (f"{seconds[4 * size] / seconds[size]:.1f}" for size in (256, 512))
    return method, *seconds.values(), *ratios, f"{peak / 1e9:.2f}"


def scaling(images: Images) -> None:
    header = ["Method", "256² (s)", "512²", "1024²", "2048²", "1024² / 256²", "2048² / 512²", "GB at 2048²"]
    table("Growth with size", header, (in_new_process(_scaling_row, images, m) for m in MAIN_METHODS))


def start_up(images: Images) -> None:
    """Python may cache its bytecode here, as it does for an installed package."""
    with tempfile.TemporaryDirectory() as scratch:
        environment = {k: v for k, v in os.environ.items() if k != "PYTHONDONTWRITEBYTECODE"}
        environment |= {"NUMBA_CACHE_DIR": f"{scratch}/numba", "PYTHONPYCACHEPREFIX": f"{scratch}/python"}

        def python(*arguments: str) -> None:
            subprocess.run([sys.executable, *arguments], env=environment, check=True, capture_output=True)

        for size in (64, 256):
            Image.fromarray(nh.gallery.curved_cell(size)).save(Path(scratch, f"{size}.png"))
        imports = partial(python, "-c", "import numpy, scipy, numba")
        imports()
        python("-m", "napari_homog", "run", f"{scratch}/64.png", "-r", "8")

        def rows() -> Rows:
            for size, *flags in (
                ("256", "-r", "16"),
                ("64",),
                ("256",),
                ("256", "--method", "certified"),
                ("64", "--diffusivity", "0,1"),
            ):
                run = partial(python, "-m", "napari_homog", "run", f"{scratch}/{size}.png", *flags)
                first = timed(run, 1, warm=False)[0]
                # In turns, so that both meet the same load on the machine.
                turns = [[timed(task, 1, warm=False)[0] for task in (run, imports)] for _ in range(11)]
                warm, baseline = np.median(turns, axis=0).tolist()
                name = f"{size}² image {' '.join(flags)}".strip()
                yield name, first, warm, baseline, f"{warm / baseline:.2f}"

        header = ["`napari-homog run` on", "First call (s)", "Warm (s)", "Imports (s)", "Ratio"]
        table("Start-up", header, rows())


def against_release(images: Images) -> None:
    def rows() -> Rows:
        for size, solid in ((256, "0.1"), (1024, "0.1"), (1024, "0")):
            path = scratch() / f"{size}.png"
            Image.fromarray((_mosaic(images, size) == 1).astype(np.uint8)).save(path)
            for method in (*MAIN_METHODS, "voxel"):
                run = partial(command, "run", path, "--method", method, diffusivity=f"1,{solid}")
                new, old = in_turns(run, partial(run, root=released()), repeats=5 if size < 1024 else 3)
                yield f"{size}², 1 and {solid}", method, new.seconds, old.seconds, new.seconds / old.seconds

    table("Whole commands beside the release", ["Mosaic", "Method", "Seconds", "Release", "Ratio"], rows())


if __name__ == "__main__":
    PARTS = {part.__name__: part for part in (against_peers, contrast, scaling, start_up, against_release)}
    IMAGES, CHOSEN = start(__doc__, list(PARTS))
    for chosen in CHOSEN:
        PARTS[chosen](IMAGES)
