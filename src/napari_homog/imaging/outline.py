"""Finding the sample in a scan, by peeling off what surrounds it: margins, air, a holder, a rim.

Each of these has one grey value, and lies outside the convex hull of all that has another. So do the pores
and grains at the corners of any sample. A layer therefore counts only if it is far too large to be empty by
chance, for a medium with the texture of what is left.
"""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from .geometry import Box, box_shape, box_slices
from .solids import bounding_box, depth_in, hull_mask, largest_box, outer_cells
from .texture import Texture, along, chords_of, quantiles, texture

_MOST_LAYERS = 6
# Greys within this share of the contrast are one material, with its noise and its shading.
_ALIKE = 0.3
# Structure that is this much sparser than usual, over a tenth of the scan's side, is dust or lettering.
_DUST, _DUST_WINDOWS = 0.1, 10
# An edge of the scan, or a plane, is empty if at least this share of it is.
_EMPTY_EDGE, _EMPTY_PLANE = 0.9, 0.995
# Cells to pass over below a cut, since blur mixes two layers there. The deeper ones step over a thin wall.
_SKINS = (2, 4, 7)
# Sizes of empty patches, in chords along the surface (squared, in a volume). Each patch is allowed the
# first, and what is left must add up to the second. Chance seldom leaves half of that.
_BY_CHANCE, _TOO_LARGE = 2.0, 3.0
# A surface was cut through the structure if it is lined with this share of the grains that lie deeper.
# The rough surface of loose grains needs more proof, since natural voids cluster.
_LINED, _TOO_LARGE_IF_ROUGH = 0.5, 14.0
# A layer that covers this share of the surface may hide the sample's texture, so peeling goes on.
_WRAPPING = 0.55
# With fewer grains and pores than this, the picture is a unit cell and its margin is the matrix.
_FEWEST_BLOBS = {2: 12, 3: 24}
# This share of the way to the middle is left out of the texture, since a surface is not typical.
_SURFACE = 0.15
# A plane or shell still belongs to the surface if a phase's share in it is off by this much.
_UNLIKE, _DEVIATIONS = 0.15, 3.5
# A hollow in the outline is left out if it is wider than this many chords, and larger than this share.
_HOLLOW_CHORDS, _HOLLOW_SHARE = 2, 0.01
# A box fills 37% of a ball. What has no room for one of this share is a cluster of grains, and no sample.
_COMPACT = 0.15


@dataclass(frozen=True)
class Outline:
    """A large `box` of cells inside the sample, and the share of all cells that lie `outside` the sample."""

    box: Box
    outside: float


@dataclass(frozen=True)
class _Layer:
    """The cells `before` it was peeled off and `after`. `alike` marks all that have its `level`."""

    level: float
    alike: NDArray[np.bool_]
    before: NDArray[np.bool_]
    after: NDArray[np.bool_]

    @property
    def cells(self) -> NDArray[np.bool_]:
        return self.before & ~self.after

    def excess(self, seen: Texture) -> float:
        """By how much its empty patches exceed what chance gives."""
        from scipy import ndimage

        patches, count = ndimage.label(self.cells)
        sizes = np.zeros(count + 1)
        for axis, (at, is_first) in enumerate(outer_cells(self.before)):
            chords, across = np.delete(seen.chords, axis), np.delete(at, axis, 0)
            for half in (is_first, ~is_first):
                side = np.zeros(np.delete(patches.shape, axis), int)
                side[*across[:, half]] = patches[at][half]
                # Slivers along the edges would join the patches of all the corners.
                wide = ndimage.grey_opening(side > 0, (chords / 2).astype(int) | 1, mode="constant")
                sizes += np.bincount(side[wide], minlength=count + 1) / chords.prod()
        if patches.ndim == 3:
            # Small grains pierce a plane far more often than the long chords between them suggest.
            sizes *= np.sqrt(seen.share / (1 - seen.share))
        return float(np.maximum(sizes[1:] - _BY_CHANCE, 0).sum())

    def covered(self) -> float:
        """Its share of the surface."""
        return float(np.concatenate([~self.after[at] for at, _ in outer_cells(self.before)]).mean())


def find_outline(cells: NDArray, is_grey: bool) -> Outline | None:
    """None if all of a thumbnail is sample."""
    if min(cells.shape) == 1 and cells.ndim == 3:
        return _in_one_plane(cells, is_grey)
    if min(cells.shape) == 1 or not _has_empty_edge(cells, _tolerance(cells, is_grey)):
        return None
    layers = _peel(cells, is_grey)
    for count in range(len(layers), 0, -1):
        layer = layers[count - 1]
        seen = _texture_within(cells, layer, layers[0], is_grey)
        if seen and _is_foreign(layer, seen, is_grey):
            inside = _without_hollows(layer.after, layers[:count], seen)
            box = _box_within(inside, seen)
            if np.prod(box_shape(box)) >= _COMPACT * inside.sum():
                return Outline(box, 1 - float(inside.mean()))
    return None


def _in_one_plane(cells: NDArray, is_grey: bool) -> Outline | None:
    axis = cells.shape.index(1)
    found = find_outline(cells.squeeze(axis), is_grey)
    return found and Outline((*found.box[:axis], (0, 1), *found.box[axis:]), found.outside)


def _tolerance(values: NDArray, is_grey: bool) -> float:
    return _ALIKE * float(np.ptp(quantiles(values, (0.03, 0.97)))) if is_grey else 0.0


def _has_empty_edge(cells: NDArray, tolerance: float) -> bool:
    """A quick look that spares most scans the search: all that is peeled off reaches far along some edge."""
    for axis, side in enumerate(cells.shape):
        lines = np.moveaxis(cells, axis, -1)
        edges = lines[np.ix_(*[[0, -1]] * (cells.ndim - 1))].reshape(-1, side)
        length = max(side // 2 if cells.ndim == 3 else _telling_length(lines, tolerance), 1)
        ends = np.concatenate([edges[:, :length], edges[:, -length:]])
        usual = np.quantile(ends, 0.5, axis=1, method="nearest", keepdims=True)
        if ((np.abs(ends - usual) <= tolerance).mean(axis=1) >= _EMPTY_EDGE).any():
            return True
    return False


def _telling_length(rows: NDArray, tolerance: float) -> int:
    """An empty stretch of an image's edge that is shorter than this is an ordinary grain or pore."""
    height, side = rows.shape
    middle = rows[height // 4 : height - height // 4, side // 4 : side - side // 4]
    alike = np.abs(middle - quantiles(middle, (0.5,))[0]) <= tolerance
    chord = chords_of(alike, np.ones_like(alike))[-1]
    return int(np.clip(_BY_CHANCE * chord, side // 8, side // 3))


def _peel(cells: NDArray, is_grey: bool) -> list[_Layer]:
    """The layers that may be foreign, from the outside in."""
    layers: list[_Layer] = []
    domains = [np.ones(cells.shape, bool)]
    while len(layers) < _MOST_LAYERS:
        tried = (_suspect_layer(cells, domain, layers, is_grey) for domain in domains if domain.any())
        if not (layer := next(filter(None, tried), None)):
            break
        layers.append(layer)
        depth = depth_in(layer.after)
        domains = [depth > skin for skin in _SKINS]
    return layers


def _suspect_layer(cells: NDArray, domain: NDArray, outer: list[_Layer], is_grey: bool) -> _Layer | None:
    if not (layer := _outer_layer(cells, domain, is_grey)):
        return None
    seen = _texture_within(cells, layer, (*outer, layer)[0], is_grey)

    def is_suspect(part: _Layer) -> bool:
        return part.covered() > _WRAPPING or (seen is not None and part.excess(seen) > _TOO_LARGE)

    if not is_suspect(layer):
        return None
    # Where the cuts are flat, the corners that the hull rounds off by chance are given back.
    boxed, box = np.zeros_like(domain), box_slices(bounding_box(layer.after))
    boxed[box] = domain[box]
    is_flat = (boxed != domain).any() and not is_suspect(replace(layer, before=boxed))
    return replace(layer, after=boxed) if is_flat else layer


def _outer_layer(cells: NDArray, domain: NDArray, is_grey: bool) -> _Layer | None:
    """Of the greys that prevail at the domain's sides and corners, the one that covers the most of it."""
    from scipy import ndimage

    tolerance, layers = _tolerance(cells[domain], is_grey), []
    levels: list[float] = []
    sides = [cells[at][half] for at, is_first in outer_cells(domain) for half in (is_first, ~is_first)]
    corners = np.ix_(*[[0, -1]] * cells.ndim)
    for level in (*(quantiles(side, (0.5,))[0] for side in sides), *cells[corners][domain[corners]]):
        if all(abs(level - other) > tolerance for other in levels):
            levels.append(level)
    for level in levels:
        alike = np.abs(cells - level) <= tolerance
        if (others := domain & ~alike).any():
            window = [side // _DUST_WINDOWS | 1 for side in cells.shape]
            density = ndimage.uniform_filter(others, window, output=np.float32)
            others &= density > _DUST * quantiles(density[others], (0.5,))[0]
            layers.append(_Layer(float(level), alike, domain, domain & hull_mask(others)))
    best = max(layers, key=_Layer.covered, default=None)
    return best if best and best.cells.any() else None


def _texture_within(cells: NDArray, layer: _Layer, outermost: _Layer, is_grey: bool) -> Texture | None:
    depth, noise = depth_in(layer.after), None
    if is_grey:
        noise = float(np.ptp(quantiles(cells[outermost.cells], (0.16, 0.84)))) / 2
    skin = _SKINS[0] * is_grey
    seen = texture(cells, depth > skin, depth > max(skin, _SURFACE * depth.max()), layer.level, noise)
    if seen and is_grey and layer.alike[depth > skin].any():
        # A faint pore counts as empty in the layer, so it must not count as structure here.
        return replace(seen, chords=np.maximum(seen.chords, chords_of(layer.alike, depth > skin)))
    return seen


def _is_foreign(layer: _Layer, seen: Texture, is_grey: bool) -> bool:
    if (excess := layer.excess(seen)) < _TOO_LARGE or seen.blobs() < _FEWEST_BLOBS[layer.after.ndim]:
        return False
    # In a layered or regular medium, the gaps at the border are no wider than those inside.
    thickness = depth_in(~layer.after)
    if thickness[layer.cells].max() <= 1.5 * _widest_gap(layer):
        return False
    others = ~layer.alike
    at_cut = others[depth_in(layer.after) == (2 if is_grey else 1)]
    if at_cut.size and at_cut.mean() > _LINED * others[seen.core].mean():
        return True
    # Grains that keep off the border only touch the hull too, and so do the bundles round a large void.
    outermost = np.concatenate([thickness[at] for at, _ in outer_cells(layer.before)])
    return bool(excess > _TOO_LARGE_IF_ROUGH and np.median(outermost[outermost > 0]) > seen.chords.min() / 4)


def _widest_gap(layer: _Layer) -> int:
    """The most empty planes in a row within what is left."""
    widest, others = 0, layer.after & ~layer.alike
    for axis in range(others.ndim):
        counts, areas = (along(mask, axis).sum(axis=1) for mask in (others, layer.after))
        filled = np.flatnonzero(counts > (1 - _EMPTY_PLANE) * areas)
        # Near a tip or a rounded side, a plane is too small to tell.
        filled = filled[areas[filled] > areas.max() / 2]
        widest = max(widest, int(np.diff(filled).max(initial=1)) - 1)
    return widest


def _without_hollows(inside: NDArray, layers: list[_Layer], seen: Texture) -> NDArray[np.bool_]:
    """The hull spans the bays of a sample that is not convex."""
    from scipy import ndimage

    if inside[box_slices(bounding_box(inside))].all():
        return inside
    window = np.minimum(_HOLLOW_CHORDS * seen.chords, np.array(inside.shape) / 2).astype(int) | 1
    empty = layers[-1].alike | ~inside
    wide = ndimage.maximum_filter(ndimage.minimum_filter(empty, window), window)
    parts = ndimage.label(wide | ~inside)[0]
    hollows = inside & np.isin(parts, np.unique(parts[~inside]))
    return inside & ~hollows if _HOLLOW_SHARE < hollows.sum() / inside.sum() < 0.5 else inside


def _box_within(inside: NDArray, seen: Texture) -> Box:
    """The largest box, less what is still unlike the inside: a blurred or rough surface, or a thin rim."""
    box = bounding_box(inside)
    if not inside[box_slices(box)].all():
        depth = depth_in(inside)
        shells = np.bincount(depth.ravel(), seen.phase.ravel()) / np.maximum(np.bincount(depth.ravel()), 1)
        skin = np.argmax(np.abs(shells[1:] - seen.share) < _UNLIKE / 2) + 1
        box = largest_box(depth > min(skin, depth.max() // 2))
    for axis, (start, stop) in enumerate(box):
        shares = along(seen.phase[box_slices(box)], axis).mean(axis=1)
        quarter = len(shares) // 4
        middle = shares[quarter : len(shares) - quarter]
        independent = np.delete(np.maximum(box_shape(box) / seen.chords, 1), axis).prod()
        scatter = max(middle.std(), np.sqrt(seen.share * (1 - seen.share) / independent) / 2)
        usual = np.abs(shares - middle.mean()) <= max(_UNLIKE, _DEVIATIONS * scatter)
        usual &= (shares > 0) & (shares < 1) | (middle.min() == 0) | (middle.max() == 1)
        start += int(usual.argmax()) * (start > 0)
        stop -= int(usual[::-1].argmax()) * (stop < inside.shape[axis])
        box = (*box[:axis], (start, stop), *box[axis + 1 :])
    return box
