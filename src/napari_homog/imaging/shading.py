"""Cupping, drift and jumps between slices: changes of brightness that are not the sample's.

They are fitted to the inside of the phases, so that a porosity that truly varies is left alone.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from .plateaus import FIRST_SMOOTHING
from .probe import Probe, places

# Unless so many pixels of another phase say otherwise, a change of brightness leaves the contrast alone.
_PRIOR_PIXELS = 10
# More pixels than this add nothing to a fit of a few terms.
_MOST_FITTED = 60_000
# Slices jump if they differ from their neighbours by several standard errors, and by enough to matter.
_JUMP_ERRORS = 4
_JUMP_SHARE = 0.015
# A slice was stretched if its noise is off by this logarithm, and its contrast is off alike.
_STRETCH = 0.2
_LEAST_GAIN = 0.1
# Pairs of pixels are near within a third of the side; that keeps about a tenth of those drawn in a volume.
_PAIRS_DRAWN, _NEAR = 150_000, 0.7
# Even with several phases, at least this share of the pairs are of one.
_ALIKE_SHARE = 0.25
_REWEIGHTINGS = 12


@dataclass(frozen=True)
class Shading:
    """Where the true grey is g, the scan shows g + offset + gain (g − pivot).

    Offset and gain are each the sum of a polynomial within the slice and a number for the slice.
    """

    pivot: float
    plane: tuple[tuple[float, float], ...]  # (offset, gain) per term
    slices: tuple[tuple[float, float], ...]  # (offset, gain) per slice
    jumps: bool = False

    def fields(self, rows: NDArray, columns: NDArray) -> tuple[NDArray, NDArray]:
        """The polynomials for the offset and the gain, at places from −1 to 1."""
        offset, gain = np.tensordot(np.transpose(self.plane), _plane_terms(rows, columns), 1)
        return offset.astype(np.float32), gain.astype(np.float32)

    def remove(self, values: NDArray, fields: tuple[NDArray, NDArray], which: int | slice) -> NDArray:
        """`values` without the shading. They are one slice, or [..., slice, row, column]."""
        offset, gain = np.array(self.slices, np.float32)[which].T[..., None, None]
        pivot = np.float32(self.pivot)
        return pivot + (values - (fields[0] + (offset + pivot))) / np.maximum(
            1 + gain + fields[1], _LEAST_GAIN
        )

    def spans(self, levels: NDArray) -> tuple[float, float]:
        """How far it moves any level within a slice and from slice to slice, as shares of the contrast."""
        lever = np.array([np.ones(len(levels)), levels - self.pivot])
        offset, gain = self.fields(places(16)[:, None], places(16))
        moves = (np.stack([offset.ravel(), gain.ravel()], 1) @ lever, np.array(self.slices) @ lever)
        within, between = (float(np.ptp(move, axis=0).max() / np.diff(levels).min()) for move in moves)
        return within, between


def stretched_slices(probe: Probe) -> Shading | None:
    """A first correction for slices that were scaled one by one, too far to tell the phases by one grey.

    A layer of the sample changes a slice's contrast too, but only scaling changes its noise with it.
    """
    values = probe.values
    if values.shape[1] < 3 or values.shape[3] < 3:
        return None
    by_slice = np.moveaxis(values, 1, 0)
    bends = np.sort(np.abs(np.diff(by_slice, 2)).reshape(len(by_slice), -1))
    noise = bends[:, : -(-bends.shape[1] // 2)].mean(axis=1)  # the quieter half lies away from the edges
    low, high = np.quantile(by_slice.reshape(len(by_slice), -1), (0.1, 0.9), axis=1)
    if not (noise > 0).all() or not (high > low).all():
        return None
    usual = np.argsort(noise)[len(noise) // 2]
    by_noise, gain = np.log(noise / noise[usual]), (high - low) / (high - low)[usual]
    stretched = (np.abs(by_noise) > _STRETCH) & (np.abs(np.log(gain) - by_noise) < _STRETCH)
    if not stretched.any():
        return None
    slices = np.stack([high - high[usual], gain - 1], axis=1) * stretched[:, None]
    return Shading(float(high[usual]), ((0.0, 0.0),) * len(_plane_terms(low, low)), _pairs(slices), True)


def first_shading(probe: Probe) -> Shading | None:
    """A first correction that needs no phases, for shading so strong that it hides them.

    Two flat pixels near each other are most often of one phase, and then differ by the shading alone.
    """
    smooth = probe.smooth(probe.values, FIRST_SMOOTHING)
    slope = probe.squared_slope(smooth)
    flat = np.flatnonzero(slope <= np.median(slope))
    pairs = flat[np.random.default_rng(0).integers(len(flat), size=(2, _PAIRS_DRAWN))]
    patch, depth, row, column = np.unravel_index(pairs, smooth.shape)
    depths = places(smooth.shape[1])
    where = np.array([depths[depth], probe.rows[patch, 0, row, 0], probe.columns[patch, 0, 0, column]])
    near = np.linalg.norm(where[:, 0] - where[:, 1], axis=0) < _NEAR
    greys, where = smooth.ravel()[pairs[:, near]].astype(float), where[..., near]
    pivot, spread = float(np.median(greys)), float(np.ptp(np.quantile(smooth, (0.01, 0.99))))
    if not spread:
        return None
    trend = _trend(depths)[:, 1:]
    terms = np.concatenate([_plane_terms(*where[1:]), np.moveaxis(trend[depth[:, near]], -1, 0)])
    design, lever = (terms[:, 0] - terms[:, 1]).T, (greys.mean(axis=0) - pivot) / spread
    difference = rest = greys[0] - greys[1]
    for _ in range(_REWEIGHTINGS):
        # Cauchy's weights give pairs of unlike phases next to no say.
        weight = 1 / (1 + (rest / (2 * np.quantile(np.abs(rest), _ALIKE_SHARE) + 1e-6 * spread)) ** 2)
        fitted = _fit_terms(design * weight[:, None], lever, difference * weight)
        rest = difference - design @ fitted[:, 0] - lever * (design @ fitted[:, 1])
    plane, along = np.split(fitted * [1, 1 / spread], [len(terms) - trend.shape[1]])
    return Shading(pivot, _pairs(plane), _pairs(trend @ along))


def fit_shading(probe: Probe, expected: NDArray, inside: NDArray, levels: NDArray, jumps: bool) -> Shading:
    """The shading that turns the `expected` greys into the probe's, where they lie `inside` a phase."""
    depth, contrast = inside.shape[1], float(levels[-1] - levels[0])
    index = np.broadcast_to(np.arange(depth)[:, None, None], inside.shape)[inside]
    terms = _plane_terms(probe.rows, probe.columns)
    expected = expected[inside].astype(float)
    pivot = float(np.median(expected))
    lever, excess = (expected - pivot) / contrast, probe.values[inside] - expected

    patch, _, row, column = np.nonzero(inside)
    trend = _trend(places(depth))
    by_slice = _fit_slices(index, lever, excess, depth) if jumps else np.zeros((depth, 2))
    rest = excess - by_slice[index, 0] - by_slice[index, 1] * lever
    some = slice(None, None, -(-len(index) // _MOST_FITTED))
    design = np.hstack([terms[:, patch[some], 0, row[some], column[some]].T, trend[index[some]]])
    fitted = _fit_terms(design, lever[some], rest[some])
    plane, smooth = fitted[: len(terms)], trend @ fitted[len(terms) :]

    offset, gain = np.tensordot(plane.T, terms, 1)[:, patch, 0, row, column]
    rest = excess - offset - gain * lever
    single = _fit_slices(index, lever, rest - smooth[index, 0] - smooth[index, 1] * lever, depth) + smooth
    if depth > 2 and not jumps:
        counts = np.maximum(np.bincount(index, minlength=depth), 1)
        # A slice less the mean of its neighbours has 1.5 times the variance of one.
        error = np.std(rest - single[index, 0]) * np.sqrt(1.5 / np.minimum(counts[:-2], counts[2:]))
        bend = np.abs(np.diff(single[:, 0], 2)) / 2
        jumps = bool((bend > _JUMP_ERRORS * error + _JUMP_SHARE * contrast).any())
    slices = _fit_slices(index, lever, rest, depth, np.median(single, axis=0)) if jumps else smooth
    units = np.array([1, 1 / contrast])
    return Shading(pivot, _pairs(plane * units), _pairs((slices - slices.mean(axis=0)) * units), jumps)


def _trend(depths: NDArray) -> NDArray:
    """[slice, term]: polynomials up to the third degree. All but the first have zero mean."""
    return np.polynomial.legendre.legvander(depths, min(3, len(depths) - 1))


def _plane_terms(rows: NDArray, columns: NDArray) -> NDArray:
    """Second degree, and the fourth power of the radius for a steep rim. Each has zero mean."""
    y, x = np.broadcast_arrays(rows, columns)
    return np.stack([x, y, x * y, x**2 - 1 / 3, y**2 - 1 / 3, (x**2 + y**2) ** 2 - 28 / 45])


def _fit_terms(design: NDArray, lever: NDArray, excess: NDArray) -> NDArray:
    """(offset, gain) of each column of the design."""
    both = np.hstack([design, design * lever[:, None]])
    prior = np.diag(np.repeat([1.0, _PRIOR_PIXELS], design.shape[1]))
    return np.linalg.solve(both.T @ both + prior, both.T @ excess).reshape(2, -1).T


def _fit_slices(
    index: NDArray, lever: NDArray, excess: NDArray, depth: int, usual: NDArray | tuple = (0, 0)
) -> NDArray:
    """(offset, gain) of each slice, drawn towards the `usual` ones where it has few pixels."""
    excess = excess - usual[0] - usual[1] * lever
    count, first, second, total, moment = (
        np.bincount(index, weights, depth) for weights in (None, lever, lever**2, excess, lever * excess)
    )
    normal = np.array([[count + 1, first], [first, second + _PRIOR_PIXELS]]).transpose(2, 0, 1)
    return np.linalg.solve(normal, np.stack([total, moment], 1)[..., None])[..., 0] + usual


def _pairs(rows: NDArray) -> tuple[tuple[float, float], ...]:
    return tuple((float(first), float(second)) for first, second in rows)
