"""A small copy of an image or stack, taken while its slices stream past, on which its content is judged."""

import numpy as np
from numpy.typing import NDArray

from .geometry import Box, box_depths, box_shape

# Fine enough to place the edge of a sample to 1% of the scan, and quick to search.
_MOST_CELLS = {2: 1 << 18, 3: 1 << 20}
# Of every grey slice a few pixels are kept as they are, which give its grey levels to about 1%.
_SMALLEST_GLIMPSE, _GLIMPSED = 48, 1 << 17


class Thumbnail:
    """Every n-th pixel of a `box` along each axis, and always the last, so that no border is missed.

    `places` holds those pixels' indices in the scan, for each axis.
    """

    def __init__(self, box: Box) -> None:
        shape = np.array(box_shape(box))
        strides = np.ones_like(shape)
        while np.prod(shape / strides) > _MOST_CELLS[len(box)]:
            strides[np.argmax(shape / strides)] += 1
        self._offsets = [np.union1d(np.arange(0, n, by), n - 1) for n, by in zip(shape, strides, strict=True)]
        self.places = [offsets + start for offsets, (start, _) in zip(self._offsets, box, strict=True)]
        self._depths = self.places[0] if len(box) == 3 else np.zeros(1, int)
        self._planes: dict[int, NDArray] = {}
        self.glimpses: list[NDArray] = []
        side = max(_SMALLEST_GLIMPSE, int(np.sqrt(_GLIMPSED / len(box_depths(box)))))
        self._glimpse = tuple(slice(None, None, -(-count // side)) for count in box_shape(box[-2:]))

    def add(self, index: int, pixels: NDArray, is_grey: bool) -> None:
        """Take the box's part of a slice. Greys are averaged over 3 x 3 pixels, to quieten their noise."""
        if is_grey:
            self.glimpses.append(pixels[self._glimpse].astype(np.float32))
        if index not in self._depths:
            return
        values, shifts = pixels, (-1, 0, 1) if is_grey else (0,)
        with np.errstate(invalid="ignore", over="ignore"):
            for axis, offsets in enumerate(self._offsets[-2:]):
                taken = [values.take(offsets + by, axis, mode="clip").astype(np.float32) for by in shifts]
                values = sum(taken[1:], taken[0]) / np.float32(len(taken))
        self._planes[index] = values

    def cells(self) -> NDArray[np.float32] | None:
        """The copy, or None if nothing was added. A slice that was not added is like the nearest that was."""
        if not self._planes:
            return None
        known = np.array(list(self._planes))
        nearest = known[np.abs(self._depths[:, None] - known).argmin(axis=1)]
        cells = np.stack([self._planes[index] for index in nearest]).reshape([len(at) for at in self.places])
        if not (finite := np.isfinite(cells)).all():
            cells[~finite] = np.median(cells[finite]) if finite.any() else 0
        return cells

    def in_pixels(self, box: Box) -> Box:
        """A box of cells as one of the scan, which ends at the outermost of them."""
        sides = zip(box, self.places, strict=True)
        return tuple((int(places[start]), int(places[stop - 1]) + 1) for (start, stop), places in sides)
