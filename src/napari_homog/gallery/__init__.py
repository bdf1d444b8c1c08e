"""Model geometries and synthetic scans. The same arguments always give the same array.

`paper_case`, `checkerboard` and `aggregated` return diffusivities, ready for `homogenize`.
`sponge`, `grains`, `foam`, `fibres`, `gyroid` and `ball_array` return a `Phantom`, a smooth solid that can be
scanned at any resolution. The others return 8-bit images, ready for `analyze`.
"""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from ..errors import InputError
from ..settings.parsing import parse_count
from .phantoms import Phantom, ball_array, fibres, foam, grains, gyroid, sponge

__all__ = [
    "HIGH",
    "LOW",
    "SAMPLES",
    "Phantom",
    "aggregated",
    "as_image",
    "ball_array",
    "checkerboard",
    "ct_stack",
    "curved_cell",
    "diagonal_stripes",
    "fibres",
    "foam",
    "grains",
    "gyroid",
    "paper_case",
    "sponge",
]

LOW, HIGH = 0.1, 1.0

# The poor conductor's rectangles in an 8 x 8 cell: (row0, row1, column0, column1).
_PAPER_CASES = {
    1: [(2, 6, 2, 6)],
    2: [(3, 5, 2, 6), (0, 1, 0, 2), (0, 1, 6, 8), (7, 8, 0, 2), (7, 8, 6, 8)],
    3: [(3, 5, 0, 8)],
    4: [(0, 6, 0, 2), (4, 6, 2, 4)],
}


def paper_case(number: int) -> NDArray[np.float64]:
    """Case 1, 2, 3 or 4 of March, Carr and Turner (2021): 8 x 8 blocks of diffusivity 0.1 and 1."""
    if number not in _PAPER_CASES:
        raise InputError(f"The paper's cases are 1, 2, 3 and 4, not {number!r}.")
    grid = np.full((8, 8), HIGH)
    for top, bottom, left, right in _PAPER_CASES[number]:
        grid[top:bottom, left:right] = LOW
    return grid


def checkerboard(size: int = 2) -> NDArray[np.float64]:
    """size x size alternating blocks of 0.1 and 1. For even sizes the exact tensor is sqrt(0.1) I."""
    size = parse_count(size, "size")
    return np.where(np.indices((size, size)).sum(axis=0) % 2, HIGH, LOW)


def aggregated(size: int = 50, iterations: int = 5, seed: int = 0) -> NDArray[np.float64]:
    """The paper's aggregated random medium: size x size blocks, half of them 0.1 and half 1.

    Uniform noise is averaged with its periodic neighbours `iterations` times, then split at the median.
    """
    size = parse_count(size, "size")
    noise = np.random.default_rng(seed).random((size, size))
    for _ in range(iterations):
        for axis in (0, 1):  # (1, 4, 1) / 6 along both axes gives the weights 4/9, 1/9 and 1/36
            noise = (np.roll(noise, 1, axis) + 4 * noise + np.roll(noise, -1, axis)) / 6
    grid = np.full(size * size, HIGH)
    grid[np.argsort(noise, axis=None)[: grid.size // 2]] = LOW
    return grid.reshape(size, size)


def curved_cell(size: int = 256) -> NDArray[np.uint8]:
    """A periodic cell with four rounded dark grains (70) in a bright matrix (200)."""
    size = parse_count(size, "size")
    row, column = (np.indices((size, size)) + 0.5) / size
    dark = np.zeros((size, size), bool)
    # centre (x, y), half-axes, tilt in degrees, and the number and depth of the lobes
    for x, y, long, short, tilt, lobes, depth in [
        (0.33, 0.68, 0.29, 0.15, 32, 3, 0.12),
        (0.67, 0.31, 0.28, 0.14, 40, 4, 0.09),
        (0.84, 0.80, 0.13, 0.10, -15, 3, 0.10),
        (0.13, 0.17, 0.17, 0.11, 10, 5, 0.06),
    ]:
        offset = (column - x + 0.5) % 1 - 0.5 + 1j * ((1 - row - y + 0.5) % 1 - 0.5)
        turned = offset * np.exp(-1j * np.radians(tilt))
        scaled = turned.real / long + 1j * turned.imag / short
        dark |= np.abs(scaled) < 1 + depth * np.cos(lobes * np.angle(scaled) + 1)
    return np.where(dark, 70, 200).astype(np.uint8)


def diagonal_stripes(size: int = 128, stripes: int = 4) -> NDArray[np.uint8]:
    """Dark (70) and bright (200) stripes that rise to the right at 45 degrees; periodic."""
    size, stripes = parse_count(size, "size"), parse_count(stripes, "stripes")
    across = np.indices((size, size)).sum(axis=0)
    return np.where(2 * stripes * across // size % 2, 200, 70).astype(np.uint8)


def ct_stack(
    shape: tuple[int, int, int] = (32, 96, 96), noise: float = 14.0, seed: int = 0
) -> NDArray[np.uint8]:
    """A blurred, noisy scan of a porous solid: dark pores (70) among bright grains (180).

    The pores are stretched along x, and their share rises with depth from about 35% to 50%.
    """
    from scipy import ndimage, special

    rng = np.random.default_rng(seed)
    smooth = ndimage.gaussian_filter(rng.standard_normal(shape), (2.5, 2.2, 3.6), mode="wrap")
    porosity = np.linspace(0.35, 0.5, shape[0])[:, None, None]
    solid = (smooth - smooth.mean()) / smooth.std() > special.ndtri(porosity)
    grey = ndimage.gaussian_filter(np.where(solid, 180.0, 70.0), 0.6) + rng.normal(0, noise, shape)
    return np.clip(np.rint(grey), 0, 255).astype(np.uint8)


def as_image(diffusivity: NDArray, scale: int = 1) -> NDArray[np.uint8]:
    """A grid of 0.1 and 1 as a dark (70) and bright (200) image, with scale x scale pixels a block."""
    return np.where(diffusivity == HIGH, 200, 70).astype(np.uint8).repeat(scale, 0).repeat(scale, 1)


SAMPLES: dict[str, Callable[[], NDArray[np.uint8]]] = {
    "case_1": lambda: as_image(paper_case(1), 8),
    "case_2": lambda: as_image(paper_case(2), 8),
    "case_3": lambda: as_image(paper_case(3), 8),
    "case_4": lambda: as_image(paper_case(4), 8),
    "checkerboard": lambda: as_image(checkerboard(4), 16),
    "aggregated": lambda: as_image(aggregated(), 2),
    "curved_cell": curved_cell,
    "diagonal_stripes": diagonal_stripes,
    "ct_stack": ct_stack,
}
"""The images in sample_data/, by file stem."""
