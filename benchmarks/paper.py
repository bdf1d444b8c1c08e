"""Regenerate the experiments of March, Carr and Turner (2021), and measure the extended method."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
from common import FIGURES, Images, start, table, timed, worst_error
from matplotlib.figure import Figure

import napari_homog as nh
from napari_homog.solver.medium import read_medium
from napari_homog.solver.methods.semi_analytical.merge import merge_blocks
from napari_homog.solver.options import resolve_options

Rows = Iterator[tuple[Any, ...]]
BOTH = ("semi-analytical", "finite-volume")


def _entries(tensor: np.ndarray) -> str:
    """xx, xy and yy."""
    return ", ".join(f"{value:z.4f}" for value in tensor[[0, 0, 1], [0, 1, 1]])


def _errors(tensor: np.ndarray, benchmark: np.ndarray) -> str:
    """The paper's E, for the entries that are not zero."""
    found, true = tensor[[0, 0, 1], [0, 1, 1]], benchmark[[0, 0, 1], [0, 1, 1]]
    return ", ".join(f"{abs(f / t - 1):.2e}" for f, t in zip(found, true, strict=True) if abs(t) > 1e-6)


def table_1(_: Images) -> None:
    def rows() -> Rows:
        for number in (1, 2, 3, 4):
            solve = partial(nh.homogenize, nh.gallery.paper_case(number))
            results = solve(BOTH[0], 16), solve(BOTH[1], 16), solve("certified", tolerance=1e-6)
            yield number, *(_entries(result.tensor) for result in results)

    table("Table 1", ["Case", "Semi-analytical", "Finite volume", "Certified"], rows())


def table_2(_: Images) -> None:
    def rows() -> Rows:
        for name, number, repeat in (("A", 1, 1), ("B", 4, 1), ("C", 1, 4), ("D", 4, 4)):
            grid = np.kron(nh.gallery.paper_case(number)[::2, ::2], np.ones((repeat, repeat)))
            benchmark = nh.homogenize(grid, "finite-volume", 1024 // len(grid)).tensor
            for abscissas in (4, 8, 16, 32, 64)[: 5 if repeat == 1 else 3]:
                runs = [timed(partial(nh.homogenize, grid, method, abscissas), 3) for method in BOTH]
                yield (
                    name,
                    abscissas,
                    *(x for s, result in runs for x in (_errors(result.tensor, benchmark), s)),
                )

    table("Table 2", ["Case", "N", "Semi-analytical E", "Seconds", "Finite volume E", "Seconds"], rows())


def checkerboards(_: Images) -> None:
    figure, sizes, rows = Figure((9, 3.4), layout="constrained"), range(2, 41), []
    time_axes, size_axes = figure.subplots(1, 2)
    for method in BOTH:
        runs = [timed(partial(nh.homogenize, nh.gallery.checkerboard(m), method, 16), 3) for m in sizes]
        time_axes.plot(sizes, [seconds for seconds, _ in runs], ".-", label=method)
        size_axes.plot(sizes, [result.unknowns for _, result in runs], ".-", label=method)
        rows.append(
            (method, runs[-1][1].unknowns, runs[-1][0], f"{runs[-1][1].tensor[0, 0] / 0.1**0.5 - 1:+.1%}")
        )
    time_axes.set(xlabel="m", ylabel="Seconds")
    size_axes.set(xlabel="m", ylabel="Unknowns")
    time_axes.legend()
    figure.savefig(FIGURES / "checkerboard-scaling.png", dpi=100)
    table("Checkerboard, m = 40", ["Method", "Unknowns", "Seconds", "Error"], rows)


def aggregated_media(_: Images) -> None:
    def rows() -> Rows:
        for size in (10, 20, 50, 100):
            grid = nh.gallery.aggregated(size)
            seconds, result = timed(partial(nh.homogenize, grid, abscissas=8), 3)
            yield (
                f"{size}²",
                _entries(result.tensor),
                seconds,
                _entries(nh.homogenize(grid, "certified").tensor),
            )

    table("Aggregated media", ["Blocks", "Semi-analytical", "Seconds", "Certified"], rows())


def pixelation(images: Images) -> None:
    benchmark = nh.homogenize(images.unit_cell(), "finite-volume", 2).tensor

    def rows() -> Rows:
        for r in (16, 32, 64, 128):
            seconds, result = timed(partial(nh.homogenize, images.unit_cell(r)))
            yield r, _entries(result.tensor), _errors(result.tensor, benchmark), result.unknowns, seconds

    table("Pixelation", ["r", "Tensor", "E", "Unknowns", "Seconds"], rows())


def merging(images: Images) -> None:
    """Errors are against the certified tensor of the same blocks."""

    def rows() -> Rows:
        pores = images.pores()[100]
        for r in (16, 32, 64, 128, 256):
            coarse = np.where(pores.reshape(r, 256 // r, r, 256 // r).mean(axis=(1, 3)) >= 0.5, 1, 0.1)
            for name, grid in (("unit cell", images.unit_cell(r)), ("electrode", coarse)):
                truth = np.diag(nh.homogenize(grid, "certified", tolerance=1e-5).tensor)
                row: list[Any] = [name, r]
                for method in ("semi-analytical", "extended"):
                    seconds, result = timed(partial(nh.homogenize, grid, method), 3)
                    row += [result.unknowns, seconds, f"{worst_error(np.diag(result.tensor), truth):+.2%}"]
                merge = partial(merge_blocks, read_medium(grid, None), resolve_options(2, "extended"))
                yield *row, timed(merge, 3)[0]

    header = ["Image", "r", "Plain unknowns", "Seconds", "Error", "Merged unknowns", "Seconds", "Error"]
    table("Merged against plain", [*header, "Of which merging"], rows())


if __name__ == "__main__":
    EXPERIMENTS = (table_1, table_2, checkerboards, aggregated_media, pixelation, merging)
    PARTS = {part.__name__: part for part in EXPERIMENTS}
    IMAGES, CHOSEN = start(__doc__, list(PARTS))
    for chosen in CHOSEN:
        PARTS[chosen](IMAGES)
