"""Pixelation: from a phase per pixel to a phase per block, on r blocks per side.

Areas are counted in whole numbers (a pixel is r units wide, so a block is as many units wide as the
image has pixels). Any r fits any image exactly, and ties are true ties.
"""

import math
from collections.abc import Sequence
from fractions import Fraction

import numpy as np
from numpy.typing import NDArray

from ..errors import InputError

RULES = ("midpoint", "fractions")
DEFAULT_SHARE = 0.5


def check_r(r: int, shape: Sequence[int]) -> None:
    """Refuse blocks that would be smaller than pixels."""
    if r > min(shape):
        raise InputError(
            f"r = {r} is above the image size ({' x '.join(map(str, shape))} pixels); "
            f"use at most {min(shape)}, or leave r out to make every pixel a block."
        )


def _sum_rows(values: NDArray, r: int) -> NDArray:
    """Sum the first axis into r equal parts, splitting the rows that straddle two."""
    whole, part = np.divmod(np.arange(r) * len(values), r)
    sums = np.add.reduceat(values, whole, axis=0, dtype=np.int64) * r
    before = values[whole] * part[:, None]  # what each part's first row owes to the part before
    sums -= before
    sums[:-1] += before[1:]
    return sums


def block_areas(labels: NDArray, phase: int, r: int) -> NDArray[np.int64]:
    """The area of one phase in each block, in units of which a block has ``labels.size``."""
    if labels.ndim == 2:
        return _sum_rows(_sum_rows((labels == phase).T, r).T, r)
    areas, depth = np.zeros((r, r, r), np.int64), len(labels)
    for z, plane in enumerate(labels):
        in_plane, block = block_areas(plane, phase, r), z * r // depth
        overlap = min(r, (block + 1) * depth - z * r)
        areas[block] += overlap * in_plane
        if overlap < r:
            areas[block + 1] += (r - overlap) * in_plane
    return areas


def pixelate(
    labels: NDArray,
    diffusivities: Sequence[float],
    r: int,
    rule: str = RULES[0],
    share: float = DEFAULT_SHARE,
) -> NDArray[np.uint8]:
    """The phase of each of r x r (x r) equal blocks.

    Phases that share a diffusivity are one material, so that relabelling part of a material cannot
    change the tensor. Each block first gets a material, then one of that material's phases.

    By the "midpoint" rule, with two materials a block takes the better conductor if that covers at least
    `share` of it; with more it takes the largest, ties to the better conductor. By the "fractions" rule
    each material keeps its share of the image to within one block.
    """
    check_r(r, labels.shape)
    areas = np.stack([block_areas(labels, phase, r) for phase in range(len(diffusivities))])
    materials = [
        np.flatnonzero(np.equal(diffusivities, value)) for value in sorted(set(diffusivities), reverse=True)
    ]
    material_areas = np.stack([areas[phases].sum(axis=0) for phases in materials])
    if rule == "fractions":
        chosen = _keep_fractions(material_areas, np.ones(areas.shape[1:], bool))
    elif len(materials) == 2:
        chosen = material_areas[0] < math.ceil(Fraction(str(share)) * labels.size)
    else:
        chosen = material_areas.argmax(axis=0)

    blocks = np.empty(chosen.shape, np.uint8)
    for material, phases in enumerate(materials):
        here = chosen == material
        if rule == "fractions" and len(phases) > 1 and here.any():
            blocks[here] = phases[_keep_fractions(areas[phases], here)[here]]
        else:
            blocks[here] = phases[areas[phases][:, here].argmax(axis=0)]
    return blocks


def _keep_fractions(areas: NDArray, free: NDArray) -> NDArray:
    """Share out the free blocks in proportion to the total areas; each phase gets those it fills best."""
    totals = [int(area.sum()) for area in areas]
    shares = [divmod(total * int(free.sum()), sum(totals)) for total in totals]
    quotas = np.array([whole for whole, _ in shares])
    by_remainder = sorted(range(len(shares)), key=lambda phase: -shares[phase][1])
    quotas[by_remainder[: free.sum() - quotas.sum()]] += 1

    # Rare phases choose first, or common ones would take their few good blocks.
    *order, commonest = np.argsort(totals, kind="stable")
    chosen, left = np.full(free.size, commonest), np.flatnonzero(free)
    # Ties go by the neighbours, then at random: in reading order they would pile up at the top.
    lots = np.random.default_rng(0).random(free.size)
    for phase in order:
        area = areas[phase]
        nearby = np.sum([np.roll(area, step, axis) for axis in range(area.ndim) for step in (-1, 1)], axis=0)
        ranked = left[np.lexsort((lots[left], -nearby.ravel()[left], -area.ravel()[left]))]
        chosen[ranked[: quotas[phase]]] = phase
        left = ranked[quotas[phase] :]
    return chosen.reshape(free.shape)


def to_pixels(blocks: NDArray, shape: Sequence[int]) -> NDArray:
    """Blocks on a pixel grid: each pixel takes the block that holds its centre."""
    for axis, pixels in enumerate(shape):
        if pixels != blocks.shape[axis]:
            blocks = blocks.take((2 * np.arange(pixels) + 1) * blocks.shape[axis] // (2 * pixels), axis)
    return blocks


def changed_pixels(labels: NDArray, blocks: NDArray, diffusivities: Sequence[float]) -> NDArray[np.int8]:
    """Per pixel: +1 where pixelation raised the diffusivity, -1 where it lowered it, else 0."""
    rank = np.unique(diffusivities, return_inverse=True)[1].astype(np.int16)
    return np.sign(to_pixels(rank[blocks], labels.shape) - rank[labels]).astype(np.int8)


def phase_fractions(labels: NDArray, phases: int) -> tuple[float, ...]:
    """The share of each phase."""
    return tuple(int(np.count_nonzero(labels == phase)) / labels.size for phase in range(phases))
