"""Telling padding (the outside of a round field of view, a frame, NaN) from material.

Mistakes either way give a wrong tensor. A flat background, or a pore that is clipped to black, also is
one value that touches the border; so padding must surround a convex field that has structure of its own.
"""

import numpy as np
from numpy.typing import NDArray

from .geometry import box_slices, convex_hull, largest_rectangle

_CORNERS = ([0, 0, -1, -1], [0, -1, 0, -1])


def field_of_view(image: NDArray, padding: float) -> NDArray[np.bool_]:
    """The pixels of a 2D image that are not padding of the given value, which may be NaN."""
    if not np.isnan(padding):
        return convex_hull(image != np.float64(padding))
    from scipy import ndimage

    patches = ndimage.label(np.isnan(image), np.ones((3, 3)))[0]
    at_corners = patches[_CORNERS]
    return ~np.isin(patches, at_corners[at_corners > 0])


def has_nan_padding(image: NDArray) -> bool:
    """Whether NaN spreads from the corners, as opposed to a few stray pixels."""
    if image.dtype.kind != "f" or not np.isnan(image[_CORNERS]).any():
        return False
    outside = ~field_of_view(image, np.nan)
    return not outside.all() and (_has_bar(outside) or outside.sum() >= max(12, 0.005 * outside.size))


def constant_padding(image: NDArray) -> float | None:
    """The value that pads a 2D grey image, or None."""
    values, corners = np.unique(image[_CORNERS], return_counts=True)
    for at in np.argsort(-corners):
        if np.isfinite(values[at]) and _is_padding(image, float(values[at])):
            return float(values[at])
    return None


def round_outline(labels: NDArray) -> float | None:
    """The label around a segmented image that looks like a round field of view, or None."""
    if np.unique(labels[_CORNERS]).size > 1 or min(labels.shape) < 32:
        return None
    value = float(labels[0, 0])
    inside = field_of_view(labels, value)
    height, width = inside.any(axis=1).sum(), inside.any(axis=0).sum()
    if (
        min(height, width) < 0.8 * min(labels.shape)
        or abs(inside.sum() / (height * width) - np.pi / 4) > 0.03
    ):
        return None
    touching = np.mean(labels[_rim(inside)] != value)
    return value if touching > 0.25 and np.unique(_core(labels, inside)).size > 1 else None


def _has_bar(outside: NDArray) -> bool:
    return min(outside.shape) > 1 and bool(outside[[0, -1]].all(1).any() or outside[:, [0, -1]].all(0).any())


def _rim(inside: NDArray) -> NDArray:
    """The pixels of the field that have padding beside them."""
    grown = np.pad(inside, 1, constant_values=True)
    return inside & ~(grown[:-2, 1:-1] & grown[2:, 1:-1] & grown[1:-1, :-2] & grown[1:-1, 2:])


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
    if min(image.shape) < 8 or padded.sum() < min(image.shape):
        return False
    inside = convex_hull(~padded)
    outside, area = ~inside, inside.sum()
    if area < max(36, 0.02 * image.size) or outside.sum() < min(image.shape):
        return False
    rim = _rim(inside)
    if padded[rim].mean() > 0.5:  # the hull bridges gaps between grains
        return False

    corners = outside[_CORNERS].sum()
    foreign = padded[inside].mean() < 0.002
    spread = _spread(image[inside])
    if is_noisy(image, inside):
        return bool(foreign or _has_bar(outside) or (corners == 4 and outside.mean() > 0.05))
    # Drawings have flat backgrounds, flat layers, lone inclusions and hairline frames of their own.
    abrupt = np.nanmedian(np.abs(image[rim].astype(float) - value)) > 0.05 * spread
    hairline = inside[2:-2, 2:-2].all()
    if hairline or corners < 3 or not (foreign and abrupt and _rim_varies_or_closes(image, rim, outside)):
        return False
    return _spread(_core(image, inside)) > 0.2 * spread


def is_noisy(image: NDArray, inside: NDArray | None = None) -> bool:
    """Whether grey values go up and down every few pixels along both axes, as in a scan and not a drawing."""
    inside = np.ones(image.shape, bool) if inside is None else inside
    for pixels, mask in ((image, inside), (image.T, inside.T)):
        # Without the flat steps, so that an enlarged or coarsely quantised scan counts too.
        rises, falls = pixels[:, 1:] > pixels[:, :-1], pixels[:, 1:] < pixels[:, :-1]
        directions = rises[(rises | falls) & mask[:, 1:]]
        if np.count_nonzero(directions[1:] != directions[:-1]) < max(0.12 * mask.sum(), 1):
            return False
    return True


def _rim_varies_or_closes(image: NDArray, rim: NDArray, outside: NDArray) -> bool:
    """False for the outermost of some parallel layers."""
    return _spread(image[rim]) > 0 or not (outside.all(0).any() ^ outside.all(1).any())
