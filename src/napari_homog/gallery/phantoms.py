"""Periodic solids with smooth surfaces, which can be sampled and scanned at any resolution.

The same solid at a finer resolution tells how far the voxels of a coarse one are from the truth.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ..errors import InputError

Shape = tuple[int, ...]

# Points per voxel and axis from which a scan's partial volumes are averaged.
_POINTS_PER_VOXEL = 3
# The grey values of a scan: far enough from both ends of 16 bits that noise is never clipped.
_PORE_GREY, _SOLID_GREY = 12_000.0, 28_000.0


@dataclass(frozen=True)
class Phantom:
    """A periodic solid in the unit square or cube. `inside(shape)` is true at solid voxel centres."""

    inside: Callable[[Shape], NDArray[np.bool_]]
    ndim: int = 3

    def segmented(self, shape: int | Sequence[int] = 64) -> NDArray[np.uint8]:
        """0 where a voxel's centre lies in a pore, and 1 in the solid. Unequal counts make oblong voxels."""
        return self.inside(self._shape(shape)).astype(np.uint8)

    def scan(
        self,
        shape: int | Sequence[int] = 64,
        blur: float = 0.7,
        noise: float = 0.08,
        cupping: float = 0.0,
        drift: float = 0.0,
        seed: int = 0,
    ) -> NDArray[np.uint16]:
        """A CT scan with dark pores.

        `blur` is a Gaussian's sigma in voxels, and `noise` a share of the contrast. The corners of a slice
        are brighter than its middle by the share `cupping`, and the last slice than the first by `drift`.
        """
        from scipy import ndimage

        shape = self._shape(shape)
        fine = self.inside(tuple(_POINTS_PER_VOXEL * count for count in shape)).astype(np.float32)
        fine = ndimage.gaussian_filter(fine, _POINTS_PER_VOXEL * blur, mode="wrap")
        boxes = fine.reshape([each for count in shape for each in (count, _POINTS_PER_VOXEL)])
        solid = boxes.mean(axis=tuple(range(1, boxes.ndim, 2)))
        *depth, rows, columns = np.meshgrid(*(_centres(n) - 0.5 for n in shape), indexing="ij", sparse=True)
        gain = (1 + 2 * cupping * (rows**2 + columns**2)) * (1 + drift * sum(depth))
        contrast = _SOLID_GREY - _PORE_GREY
        grey = (_PORE_GREY + contrast * solid) * gain
        grey += np.random.default_rng(seed).normal(0, noise * contrast, shape)
        return np.clip(np.rint(grey), 0, np.iinfo(np.uint16).max).astype(np.uint16)

    def _shape(self, shape: int | Sequence[int]) -> Shape:
        counts = tuple(int(count) for count in np.atleast_1d(shape))
        if len(counts) not in (1, self.ndim) or min(counts) < 1:
            raise InputError(f"The shape must be one positive number or {self.ndim} of them, not {shape!r}.")
        return counts * (self.ndim // len(counts))


def sponge(
    porosity: float = 0.35,
    waves: float = 4.0,
    seed: int = 0,
    *,
    stretch: float = 1.0,
    along: Sequence[float] = (0, 0, 1),
    ndim: int = 3,
) -> Phantom:
    """A random field cut at one level, with about `waves` pores along a side.

    It is drawn out by the factor `stretch` in the direction `along`, which is given in array axes.
    """
    from scipy import special

    _check_share(porosity)
    reach = math.ceil(2 * waves * max(1, 1 / stretch))
    numbers = np.arange(-reach, reach + 1)
    vectors = np.stack(np.meshgrid(*[numbers] * ndim, indexing="ij"), axis=-1)
    lengthwise = vectors @ along[-ndim:] / np.linalg.norm(along[-ndim:])
    length = np.sqrt((vectors**2).sum(axis=-1) + (stretch**2 - 1) * lengthwise**2)
    rng = np.random.default_rng(seed)
    # A shell of wave numbers, so that the pores have one typical size and no fine roughness.
    amplitudes = np.exp(-((3 * (length / waves - 1)) ** 2) / 2) * (length > 0)
    modes = amplitudes * (rng.normal(size=length.shape) + 1j * rng.normal(size=length.shape))
    level = special.ndtri(porosity) * np.linalg.norm(modes + np.flip(modes).conj()) / 2

    def inside(shape: Shape) -> NDArray[np.bool_]:
        field = modes
        for count in shape[:0:-1]:
            field = np.moveaxis(field @ np.exp(2j * np.pi * np.outer(numbers, _centres(count))), -1, 1)
        turns = np.exp(2j * np.pi * np.outer(_centres(shape[0]), numbers))
        return np.stack([np.tensordot(turn, field, 1).real > level for turn in turns])

    return Phantom(inside, ndim)


def grains(
    porosity: float = 0.3,
    radius: float = 0.11,
    seed: int = 0,
    *,
    spread: float = 0.2,
    flatten: float = 1.0,
    ndim: int = 3,
) -> Phantom:
    """Overlapping balls at random places, with radii within `radius` (1 ± `spread`).

    `flatten` above 1 makes flakes that lie roughly in the slices, as in a calendered electrode.
    """
    _check_share(porosity)
    rng = np.random.default_rng(seed)
    ball = math.pi ** (ndim / 2) / math.gamma(ndim / 2 + 1) * radius**ndim / flatten
    bodies = []
    for _ in range(round(-math.log(porosity) / ball)):
        centre, size = rng.random(ndim), radius * rng.uniform(1 - spread, 1 + spread)
        normal = _unit(np.eye(ndim)[0] + rng.normal(0, 0.4, ndim))
        bodies.append(_spheroid(centre, size, normal, flatten))
    return _union(bodies, ndim)


def foam(porosity: float = 0.6, radius: float = 0.12, seed: int = 0, *, ndim: int = 3) -> Phantom:
    """Overlapping round pores in a solid."""
    bubbles = grains(1 - porosity, radius, seed, ndim=ndim)
    return Phantom(lambda shape: ~bubbles.inside(shape), ndim)


def fibres(porosity: float = 0.6, radius: float = 0.05, seed: int = 0, *, length: float = 0.7) -> Phantom:
    """Straight overlapping fibres with round ends, in all directions."""
    _check_share(porosity)
    rng = np.random.default_rng(seed)
    count = round(-math.log(porosity) / (math.pi * radius**2 * (length + 4 * radius / 3)))
    return _union([_rod(rng.random(3), _unit(rng.normal(size=3)), length, radius) for _ in range(count)], 3)


def gyroid(porosity: float = 0.4, waves: int = 3) -> Phantom:
    """Schoen's gyroid, with `waves` cells along a side."""
    _check_share(porosity)

    def field(shape: Shape, cells: int) -> NDArray:
        angles = (2 * np.pi * cells * _centres(count).astype(np.float32) for count in shape)
        z, y, x = np.meshgrid(*angles, indexing="ij", sparse=True)
        return np.sin(x) * np.cos(y) + np.sin(y) * np.cos(z) + np.sin(z) * np.cos(x)

    level = np.quantile(field((61, 62, 63), 1), porosity)
    return Phantom(lambda shape: field(shape, waves) > level)


def ball_array(fraction: float = 0.3, ndim: int = 3) -> Phantom:
    """One ball or disc in the middle of the cell, which fills the share `fraction` if it fits."""
    _check_share(fraction)
    radius = (fraction * math.gamma(ndim / 2 + 1)) ** (1 / ndim) / math.sqrt(math.pi)
    return _union([_spheroid(np.full(ndim, 0.5), radius, np.eye(ndim)[0], 1.0)], ndim)


@dataclass(frozen=True)
class _Body:
    """`holds` tests offsets from the centre, which lie within `reach` along each axis."""

    centre: NDArray
    reach: NDArray
    holds: Callable[[Sequence[NDArray]], NDArray]


def _spheroid(centre: NDArray, radius: float, normal: NDArray, flatten: float) -> _Body:
    def holds(offsets: Sequence[NDArray]) -> NDArray:
        return _squared(offsets) + (flatten**2 - 1) * _dot(offsets, normal) ** 2 < radius**2

    return _Body(centre, np.full(len(centre), radius * max(1, 1 / flatten)), holds)


def _rod(centre: NDArray, axis: NDArray, length: float, radius: float) -> _Body:
    def holds(offsets: Sequence[NDArray]) -> NDArray:
        lengthwise = _dot(offsets, axis)
        nearest = np.clip(lengthwise, -length / 2, length / 2)
        return _squared(offsets) + nearest * (nearest - 2 * lengthwise) < radius**2

    return _Body(centre, np.abs(axis) * length / 2 + radius, holds)


def _union(bodies: Sequence[_Body], ndim: int) -> Phantom:
    def inside(shape: Shape) -> NDArray[np.bool_]:
        solid, counts = np.zeros(shape, bool), np.array(shape)
        for body in bodies:
            ends = np.floor((body.centre + np.outer((-1, 1), body.reach)) * counts).astype(int)
            near = [np.arange(first, last + 1) for first, last in ends.T]
            offsets = [(at + 0.5) / n - c for at, n, c in zip(near, counts, body.centre, strict=True)]
            held = np.nonzero(body.holds(np.meshgrid(*offsets, indexing="ij", sparse=True)))
            solid[tuple((at % n)[index] for at, n, index in zip(near, counts, held, strict=True))] = True
        return solid

    return Phantom(inside, ndim)


def _centres(count: int) -> NDArray:
    return (np.arange(count) + 0.5) / count


def _unit(vector: NDArray) -> NDArray:
    return vector / np.linalg.norm(vector)


def _dot(offsets: Sequence[NDArray], direction: NDArray) -> NDArray:
    return np.asarray(sum(offset * part for offset, part in zip(offsets, direction, strict=True)))


def _squared(offsets: Sequence[NDArray]) -> NDArray:
    return np.asarray(sum(offset**2 for offset in offsets))


def _check_share(share: float) -> None:
    if not 0 < share < 1:
        raise InputError(f"A porosity or fraction must lie between 0 and 1, not {share!r}; 0.3 means 30%.")
