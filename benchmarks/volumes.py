"""Whole volumes, all three directions: against TauFactor (the `peers` extra), and growth with size."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
import peers
from common import Images, in_new_process, peak_bytes, start, table, timed, worst_error

import napari_homog as nh
from napari_homog.solver.methods.voxel import grid as voxel_grid


def _converged(pores: np.ndarray) -> np.ndarray:
    """The scheme's own limit: the same solver in float64, to 1e-10."""
    voxel_grid._SINGLE_FROM = pores.size + 1
    return np.diag(nh.homogenize(pores, boundary="mirror").tensor)[::-1]


def against_taufactor(images: Images) -> None:
    def rows() -> Iterator[tuple[Any, ...]]:
        peers.taufactor(images.pores()[:32, :32, :32])
        for size in (128, 256):
            pores = np.ascontiguousarray(images.pores()[:size, :size, :size])
            truth = in_new_process(_converged, pores)
            ours, result = timed(partial(nh.homogenize, pores, boundary="mirror"), 3)
            theirs, diagonal = timed(partial(peers.taufactor, pores), 1, warm=False)
            errors = (f"{worst_error(d, truth):+.0e}" for d in (np.diag(result.tensor)[::-1], diagonal))
            yield f"{size}³", ours, theirs, f"{theirs / ours:.1f}", *errors

    header = ["Electrode pores", "Ours (s)", "TauFactor (s)", "Ratio", "Our error", "TauFactor's error"]
    table("Against TauFactor", header, rows())


def _scaling_row(images: Images, solid: float, boundary: str) -> tuple[Any, ...]:
    """The largest volume is the electrode and its reflections. The input, in float64, counts as memory."""
    seconds = []
    for size in (128, 256, 512):
        grid = np.where(np.pad(images.pores(), (0, 256), "symmetric")[:size, :size, :size], 1.0, solid)
        task = partial(nh.homogenize, grid, boundary=boundary)
        if size < 512:
            seconds.append(timed(task, 3)[0])
    peak, (largest, result) = peak_bytes(lambda: timed(task, 1, warm=False))
    assert result.converged
    ratios = (f"{seconds[1] / seconds[0]:.1f}", f"{largest / seconds[1]:.1f}")
    return f"solid {solid:g}, {boundary}", *seconds, largest, *ratios, f"{peak / 1e9:.1f}"


def scaling(images: Images) -> None:
    header = ["Electrode", "128³ (s)", "256³", "512³", "256³ / 128³", "512³ / 256³", "GB at 512³"]
    cases = ((0.0, "mirror"), (0.1, "periodic"))
    table("Growth with size", header, (in_new_process(_scaling_row, images, *case) for case in cases))


if __name__ == "__main__":
    PARTS = {part.__name__: part for part in (against_taufactor, scaling)}
    IMAGES, CHOSEN = start(__doc__, list(PARTS))
    for chosen in CHOSEN:
        PARTS[chosen](IMAGES)
