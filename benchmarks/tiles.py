"""Tiles: how close their join comes, whether its error bar covers, and what a second worker gains.

    python benchmarks/tiles.py [--only accuracy coverage workers memory]

workers needs two idle cores. memory writes a file of 1 GB and measures it, which takes the longest.
TILES_SIDE in the environment replaces the side of those two volumes, for a quick trial.
"""

import os
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from commands import command, write_sponge
from common import Images, start, table
from scipy import ndimage

import napari_homog as nh

PROJECTED_SIDE, PROJECTED_WORKERS = 2048, (1, 8, 32, 128)
CAP = "4GB"


def percents(shares: np.ndarray) -> str:
    return ", ".join(f"{share:+.2%}" for share in shares)


def errors(pores: np.ndarray, tiles: list[int], solid: float, boundary: str) -> Iterator[np.ndarray]:
    """For each size of tile, two rows: the join's error and its estimate, as shares of the exact diagonal."""
    options = {"diffusivity": (solid, 1), "boundary": boundary, "accuracy": 1e-4, "region": "full"}
    exact = np.diag(nh.analyze(pores, **options).tensor)
    for tile in tiles:
        found = nh.map_tiles(pores, tile=tile, workers=1, **options)
        yield np.array([np.diag(found.tensor) - exact, found.tiling_error]) / exact


def accuracy(images: Images) -> None:
    pores, tiles = images.pores(), [96, 64]
    rows = (
        (f"{start}:{start + 192}", boundary, tile, percents(error), percents(bar).replace("+", "±"))
        for start, boundary in ((0, "mirror"), (64, "cutout"))
        for tile, (error, bar) in zip(
            tiles, errors(pores[(slice(start, start + 192),) * 3], tiles, 0, boundary), strict=True
        )
    )
    table("192³ of the electrode", ["Part", "Boundary", "Tile", "Error (x, y, z)", "Estimate"], rows)


def coverage(images: Images) -> None:
    def sponge(seed: int, side: int = 48) -> np.ndarray:
        random = np.random.default_rng(seed)
        smooth = ndimage.gaussian_filter(random.normal(size=(side,) * 3), random.uniform(0.8, 1.6, 3))
        return smooth > np.quantile(smooth, random.uniform(0.35, 0.65))

    def row(name: str, volumes: list[np.ndarray], solid: float) -> list[Any]:
        tiles = [len(volumes[0]) // 2, len(volumes[0]) // 3]
        error, bar = np.hstack([each for pores in volumes for each in errors(pores, tiles, solid, "cutout")])
        sizes = (f"{np.sqrt(np.mean(each**2)):.1%}" for each in (error, bar))
        return [name, solid, *sizes, f"{np.sum(abs(error) <= bar)} of {len(bar)}"]

    pores = images.pores()
    parts = [pores[at : at + 72, at : at + 72, -72 - at :][..., :72] for at in (0, 60, 120, 180)]
    cases = [("Sponges of 48³", [sponge(seed) for seed in range(8)]), ("72³ of the electrode", parts)]
    rows = (row(name, volumes, solid) for name, volumes in cases for solid in (0, 0.1))
    table("2³ and 3³ tiles", ["Volumes", "Solid", "Error, rms", "Estimate, rms", "Covered"], rows)


def workers(_: Images) -> None:
    side = int(os.environ.get("TILES_SIDE", 640))
    with tempfile.TemporaryDirectory() as folder:
        command("map", write_sponge(Path(folder, "warm.tif"), 96), "--tile", 48, "--accuracy", 1e-4)
        scan = write_sponge(Path(folder, "scan.tif"), side)
        one, two = (
            command("map", scan, "--tile", side // 5, "--accuracy", 1e-4, "--workers", count)
            for count in (1, 2)
        )
    np.testing.assert_allclose(two.result["tensor"], one.result["tensor"], atol=1e-9)
    rows = [(count, each.seconds, each.peak_bytes / 1e9) for count, each in enumerate((one, two), 1)]
    table(
        f"map of {side}³ in tiles of {side // 5}³", ["Workers", "Seconds", "Peak, all processes (GB)"], rows
    )
    print(f"\nTwo workers are {one.seconds / two.seconds:.2f} times as fast as one; the target is 1.7.")
    # Reading, segmenting and sending stay with the command, while the workers solve.
    solving, reading = (
        seconds * (PROJECTED_SIDE / side) ** 3 / 60 for seconds in (one.seconds, two.own_seconds)
    )
    title = f"A projection, not a measurement: {PROJECTED_SIDE}³, on cores like these and without the network"
    table(title, ["Workers", "Minutes"], [(count, solving / count + reading) for count in PROJECTED_WORKERS])


def memory(_: Images) -> None:
    side = int(os.environ.get("TILES_SIDE", 1024))
    with tempfile.TemporaryDirectory() as folder:
        run = command(
            "measure",
            write_sponge(Path(folder, "scan.tif"), side),
            "--memory",
            CAP,
            "--out",
            Path(folder, "out"),
        )
    row = [
        run.seconds,
        run.peak_bytes / 1e9,
        run.result["tensor"][0][0],
        run.result["uncertainty"]["total"][0],
    ]
    table(
        f"measure of {side}³ with --memory {CAP}", ["Seconds", "Peak, all processes (GB)", "D_xx", "±"], [row]
    )


if __name__ == "__main__":
    parts = {part.__name__: part for part in (accuracy, coverage, workers, memory)}
    images, chosen = start(__doc__, list(parts))
    for name in chosen:
        parts[name](images)
