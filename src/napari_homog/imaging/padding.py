"""Telling padding (the outside of a round field of view, a frame, NaN) from material.

Mistakes either way give a wrong tensor. A flat background, or a pore that is clipped to black, also is
one value that touches the border; so padding must surround a convex field that has structure of its own.
"""

import numpy as np
from numpy.typing import NDArray

from .geometry import CORNERS, box_slices, convex_hull, largest_rectangle

_FEWEST = 12  # pixels of padding: three at each tip of a round field that nearly covers the picture
_STRAY = 0.005  # a value this rare is a few stray pixels, and no phase of the picture
_SMALLEST_FIELD = (36, 0.02)  # in pixels and as a share of the picture; anything less is a speck
_BRIDGING = 0.5  # a hull with material along less of its rim only bridges the gaps between grains
_STRAIGHT, _SHARP = 0.9, 0.98  # material along the rim of a frame, and of a field whose edge is not ragged
_STEP = 0.05  # of the field's grey range: a smaller step at its rim is a fade, as into a clipped pore
_WIDE = 0.05  # of the picture: clipped pores do not fill all four corners and this much besides
_STRUCTURED = 0.2  # of the field's grey range must show in its middle too, or it is a lone inclusion
_TURNS = 0.12  # per pixel, between rising and falling: noise has about 0.67, a drawing next to none
_SMALLEST = 64  # pixels a side, below which pores are too easily taken for a caption
_NARROWEST = 8  # pixels: a thinner picture has no room for padding, and a thinner bar none for a caption
_RAGGED = 200  # the edge of a field may be ragged by one pixel in this many
_FLAT, _ROUGH = 0.7, 0.3  # the share of equal neighbours in a caption's row, and the most in a scan's


def field_of_view(image: NDArray, padding: float) -> NDArray[np.bool_]:
    """The pixels of a 2D image that are not padding of the given value, which may be NaN."""
    if not np.isnan(padding):
        return convex_hull(image != np.float64(padding))
    from skimage.measure import label

    patches = label(np.isnan(image))
    at_corners = patches[CORNERS]
    return ~np.isin(patches, at_corners[at_corners > 0])


def has_nan_padding(image: NDArray) -> bool:
    """Whether NaN spreads from the corners, as opposed to a few stray pixels."""
    if image.dtype.kind != "f" or not np.isnan(image[CORNERS]).any():
        return False
    outside = ~field_of_view(image, np.nan)
    return not outside.all() and (_has_bar(outside) or outside.sum() >= max(_FEWEST, _STRAY * outside.size))


def constant_padding(image: NDArray) -> float | None:
    """The value that pads a 2D grey image, or None."""
    values, corners = np.unique(image[CORNERS], return_counts=True)
    for at in np.argsort(-corners):
        if np.isfinite(values[at]) and _is_padding(image, float(values[at])):
            return float(values[at])
    return None


def rows_without_caption(image: NDArray) -> tuple[int, int] | None:
    """The rows of a noisy picture, if a mostly flat bar such as a microscope's caption ends it abruptly."""
    if min(image.shape) < _SMALLEST:
        return None
    flatness = (image[:, 1:] == image[:, :-1]).mean(axis=1)
    heights = []
    for rows in (flatness, flatness[::-1]):
        height = int(np.argmax(rows < (_FLAT + _ROUGH) / 2))
        is_bar = _NARROWEST <= height <= len(rows) // 4 and np.median(rows[:height]) > _FLAT
        heights.append(height if is_bar and rows[height] < _ROUGH else 0)
    if not any(heights) or np.median(flatness) > _ROUGH:
        return None
    return heights[0], len(flatness) - heights[1]


def _has_bar(outside: NDArray) -> bool:
    return min(outside.shape) > 1 and bool(outside[[0, -1]].all(1).any() or outside[:, [0, -1]].all(0).any())


def _rim(inside: NDArray) -> NDArray:
    """The pixels of the field that have padding beside them."""
    grown = np.pad(inside, 1, constant_values=True)
    return inside & ~(grown[:-2, 1:-1] & grown[2:, 1:-1] & grown[1:-1, :-2] & grown[1:-1, 2:])


def _touching(material: NDArray, rim: NDArray) -> float:
    """The share of the rim that has material at it. A large image may have a slightly ragged edge."""
    points, last = np.argwhere(rim), np.subtract(rim.shape, 1)
    steps = min(rim.shape) // _RAGGED * np.array([(0, 0), (1, 0), (-1, 0), (0, 1), (0, -1)])
    return float(material[*np.clip(points + steps[:, None], 0, last).T].any(axis=1).mean())


def _core(image: NDArray, inside: NDArray) -> NDArray:
    """The middle of the field, well clear of its edge."""
    inner = image[box_slices(largest_rectangle(inside))]
    rows, columns = (size // 5 for size in inner.shape)
    return inner[rows : inner.shape[0] - rows, columns : inner.shape[1] - columns]


def _spread(pixels: NDArray) -> float:
    pixels = pixels[np.isfinite(pixels)]
    return float(pixels.max()) - float(pixels.min()) if pixels.size else 0.0


def _is_padding(image: NDArray, value: float) -> bool:
    padded = image == np.float64(value)
    least = min(_FEWEST, *image.shape) if padded[CORNERS].all() else min(image.shape)
    if min(image.shape) < _NARROWEST or padded.sum() < least:
        return False
    inside = convex_hull(~padded)
    outside, area = ~inside, inside.sum()
    if area < max(_SMALLEST_FIELD[0], _SMALLEST_FIELD[1] * image.size) or outside.sum() < least:
        return False
    rim = _rim(inside)
    touching = _touching(~padded, rim)
    if touching < _BRIDGING or padded[rim].all():
        return False

    corners = outside[CORNERS].sum()
    foreign = padded[inside].mean() < _STRAY
    spread = _spread(image[inside])
    abrupt = np.nanmedian(np.abs(image[rim & ~padded].astype(float) - value)) > _STEP * spread
    if is_noisy(image, inside):
        if corners == 4 and outside.mean() > _WIDE:
            return True
        if _has_bar(outside) and inside.sum() == inside.any(0).sum() * inside.any(1).sum():
            return bool(abrupt or touching > _STRAIGHT)
        return bool(abrupt and foreign and touching > _SHARP)
    # Drawings have flat backgrounds, flat layers, lone inclusions and hairline frames of their own.
    hairline = inside[2:-2, 2:-2].all()
    if hairline or corners < 3 or not (foreign and abrupt and _rim_varies_or_closes(image, rim, outside)):
        return False
    return _spread(_core(image, inside)) > _STRUCTURED * spread


def is_noisy(image: NDArray, inside: NDArray | None = None) -> bool:
    """Whether grey values go up and down every few pixels along both axes, as in a scan and not a drawing."""
    inside = np.ones(image.shape, bool) if inside is None else inside
    for pixels, mask in ((image, inside), (image.T, inside.T)):
        # Without the flat steps, so that an enlarged or coarsely quantised scan counts too.
        rises, falls = pixels[:, 1:] > pixels[:, :-1], pixels[:, 1:] < pixels[:, :-1]
        directions = rises[(rises | falls) & mask[:, 1:]]
        if np.count_nonzero(directions[1:] != directions[:-1]) < max(_TURNS * mask.sum(), 1):
            return False
    return True


def _rim_varies_or_closes(image: NDArray, rim: NDArray, outside: NDArray) -> bool:
    """False for the outermost of some parallel layers."""
    return _spread(image[rim]) > 0 or not (outside.all(0).any() ^ outside.all(1).any())
