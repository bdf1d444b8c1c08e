"""Whole commands on volumes, beside the last release. `taufactor` needs the `peers` extra, and is slow."""

import cProfile
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np
import peers
import tifffile
from commands import command, in_turns, released, scratch, write_sponge
from common import ROOT, Images, start, table, timed, worst_error
from scipy import ndimage

import napari_homog as nh

MIRROR, QUICK = ("--volume", "--boundary", "mirror"), ("--accuracy", "1e-4")
# What a solve must move at the least: five iterations of 100 bytes a voxel, in each of three directions.
LEAST_BYTES_PER_VOXEL = 5 * 100 * 3
CHECKS = {"Thumbnail.add", "_inside", "_lost_slices", "object_threshold", "brightness_notes", "valley_notes"}
CHECKS |= {"scan_notes"}

Rows = Iterator[tuple[Any, ...]]


def electrode_of(images: Images, side: int) -> Path:
    """Its pores as 0, continued by reflection."""
    if not (path := scratch() / f"electrode-{side}.tif").exists():
        solid = np.pad(~images.pores(), (0, max(side - 256, 0)), "symmetric")[:side, :side, :side]
        tifffile.imwrite(path, solid.astype(np.uint8), photometric="minisblack")
    return path


def bandwidth() -> float:
    """Bytes read and written per second by two threads."""
    halves = np.ones((2, 2, 1 << 26), np.float32)
    with ThreadPoolExecutor(2) as pool:
        seconds, _ = timed(lambda: list(pool.map(lambda half: np.copyto(*half), halves)))
    return halves.nbytes / seconds


def electrode(images: Images) -> None:
    run = partial(command, "run", images.folder / "electrode.tiff", *MIRROR, diffusivity="1,0,0")
    runs = in_turns(partial(run, root=released()), run, partial(run, *QUICK))
    truth, least = run("--accuracy", "1e-11").diagonal, LEAST_BYTES_PER_VOXEL * 256**3 / bandwidth()
    rows = (
        (name, run.seconds, runs[0].seconds / run.seconds, run.seconds / least,
         round(run.peak_bytes / 256**3), f"{worst_error(run.diagonal, truth):+.0e}")
        for name, run in zip(("Release", "Default", "`--accuracy 1e-4`"), runs, strict=True)
    )  # fmt: skip
    header = ["Command", "Seconds", "Speed-up", "Times the bandwidth limit", "Bytes a voxel", "Error"]
    table(f"The electrode's pores; the bandwidth limit is {least:.2f} s", header, rows)


def taufactor(images: Images) -> None:
    def rows() -> Rows:
        peers.taufactor(images.pores()[:32, :32, :32])
        for side in (128, 256):
            run = partial(command, "run", electrode_of(images, side), *MIRROR)
            (ours,), truth = in_turns(partial(run, *QUICK)), run("--accuracy", "1e-11").diagonal
            pores = np.ascontiguousarray(images.pores()[:side, :side, :side])
            theirs, diagonal = timed(partial(peers.taufactor, pores), 1, warm=False)
            errors = (f"{worst_error(each, truth):+.0e}" for each in (ours.diagonal, diagonal[::-1]))
            yield f"{side}³", ours.seconds, theirs, f"{theirs / ours.seconds:.0f}", *errors

    header = ["Electrode", "Our command (s)", "TauFactor's solves (s)", "Ratio", "Our error", "Its error"]
    table("Against TauFactor", header, rows())


def memory(images: Images) -> None:
    def rows() -> Rows:
        for solid, boundary in (("0", "mirror"), ("0.1", "mirror"), ("0.1", "periodic")):
            run = partial(command, "run", "--volume", "--boundary", boundary, diffusivity=f"1,{solid}")
            both = partial(run, root=released()), partial(run, *QUICK, "--memory", "3.75GB")
            for each in both:
                each(electrode_of(images, 160))  # compiles
            old, new = (each(electrode_of(images, 500)) for each in both)
            np.testing.assert_allclose(new.diagonal, old.diagonal, rtol=1e-4)
            figures = ((each.seconds, each.peak_bytes / 1e9, each.peak_bytes / 500**3) for each in (new, old))
            yield f"{solid}, {boundary}", *(figure for each in figures for figure in each)

    header = ["Solid", "Seconds", "Peak GB", "Bytes a voxel", "Release: seconds", "Peak GB", "Bytes a voxel"]
    table("500³ with --accuracy 1e-4 --memory 3.75GB", header, rows())


def growth(images: Images) -> None:
    def rows() -> Rows:
        for solid, boundary in (("0", "mirror"), ("0.1", "periodic")):
            run = partial(
                command, "run", "--volume", "--boundary", boundary, *QUICK, diffusivity=f"1,{solid}"
            )
            runs = in_turns(*(partial(run, electrode_of(images, side)) for side in (128, 256, 512)))
            ratios = (later.seconds / earlier.seconds for earlier, later in pairwise(runs))
            yield f"{solid}, {boundary}", *(each.seconds for each in runs), *ratios

    table("Growth with size", ["Solid", "128³ (s)", "256³", "512³", "256³ / 128³", "512³ / 256³"], rows())


def largest(_: Images) -> None:
    run = command("run", write_sponge(scratch() / "sponge.tif", 1024), *MIRROR, *QUICK)
    row = run.seconds, run.peak_bytes / 1e9, run.peak_bytes / 1024**3, float(run.diagonal[0])
    table("An exact solve of 1024³", ["Seconds", "Peak GB", "Bytes a voxel", "D_xx"], [row])


def compiling(images: Images) -> None:
    def seconds(root: Path) -> float:
        cache = str(scratch() / f"cache-{root.name}")
        run = partial(command, "run", electrode_of(images, 128), *MIRROR, root=root, NUMBA_CACHE_DIR=cache)
        return run().seconds - run().seconds

    new, old = seconds(ROOT), seconds(released())
    table("The first call, less a warm one", ["Seconds", "Release", "Ratio"], [(new, old, new / old)])


def _scans(images: Images) -> dict[str, Path]:
    """A segmented and a grey one of 256³."""
    if not (grey := scratch() / "grey.tif").exists():
        blurred = ndimage.gaussian_filter(
            np.where(images.pores(), np.float32(12_000), np.float32(28_000)), 0.8
        )
        noisy = (blurred + np.random.default_rng(0).normal(0, 1200, blurred.shape)) * np.linspace(0.9, 1, 256)
        tifffile.imwrite(grey, noisy.astype(np.uint16), photometric="minisblack")
    return {"Segmented": electrode_of(images, 256), "Grey": grey}


def checking(images: Images) -> None:
    def rows() -> Rows:
        for name, path in _scans(images).items():
            (run,) = in_turns(partial(command, "run", path, "--volume"), repeats=1)
            for _ in range(2):
                with cProfile.Profile() as profile:
                    nh.analyze(nh.open_image(path), diffusivity=(1, 0))
            spent = sum(
                entry.totaltime
                for entry in profile.getstats()
                if getattr(entry.code, "co_qualname", "") in CHECKS
            )
            yield name, run.seconds, spent, f"{spent / (run.seconds - spent):.1%}"

    table("The checks behind the notes", ["256³", "`run --volume` (s)", "Checks (s)", "They add"], rows())


def measuring(images: Images) -> None:
    def rows() -> Rows:
        for name, path in _scans(images).items():
            found = command("measure", path)
            plain = partial(command, "run", path, "--volume", "--boundary", found.result["boundary"], *QUICK)
            whole, one = in_turns(partial(command, "measure", path), plain)
            yield name, whole.seconds, one.seconds, whole.seconds / one.seconds, _longest_silence(path)

    header = ["256³", "`measure` (s)", "`run --accuracy 1e-4` (s)", "Ratio", "Longest wait for Cancel (s)"]
    table("The cost of measuring", header, rows())


def _longest_silence(path: Path) -> float:
    """A job can be cancelled whenever it reports its progress."""
    times: list[float] = []
    for _ in range(2):
        times = [time.perf_counter()]
        nh.measure(
            nh.open_image(path),
            diffusivity=(1, 0),
            progress=lambda *_, at=times: at.append(time.perf_counter()),
        )
    return float(np.diff(times).max())


if __name__ == "__main__":
    PARTS = {
        part.__name__: part
        for part in (electrode, memory, growth, compiling, checking, measuring, largest, taufactor)
    }
    IMAGES, CHOSEN = start(__doc__, list(PARTS))
    for chosen in CHOSEN:
        PARTS[chosen](IMAGES)
