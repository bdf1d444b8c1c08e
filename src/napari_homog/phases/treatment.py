"""What is done to grey values before they are cut, piece by piece so that no volume is held as floats."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from ..imaging.denoise import denoise, denoising_reach
from ..imaging.geometry import Box, box_depths, box_shape, box_within, grown_box
from .restoration import Restoration

# The filters hold a few copies of a piece as floats, which comes to under 200 MB.
_VOXELS_PER_PIECE = 1 << 22


@dataclass(frozen=True)
class Treatment:
    """Shading comes off first; then the scan is sharpened, and then denoised.

    Boxes here always have slices, rows and columns. The filters see only `region` and mirror at its faces.
    A `volume` is filtered along z too: smoothing only within slices would make it anisotropic.
    """

    restoration: Restoration | None
    denoise: str | None
    region: Box
    volume: bool

    def unfiltered(self) -> "Treatment":
        """The removal of the shading alone."""
        return replace(
            self, restoration=self.restoration and replace(self.restoration, sharpening=None), denoise=None
        )

    def pieces(self, read: Callable[[int], NDArray], box: Box) -> Iterator[tuple[Box, NDArray]]:
        """Boxes that fill `box`, each with its treated values. `read(i)` gives slice i of the region."""
        reach = denoising_reach(self.denoise) + (self.restoration.reach if self.restoration else 0)
        margins = (reach * self.volume, reach, reach)
        outer = grown_box(box, margins, self.region)
        _, height, width = box_shape(outer)
        # A piece is at least twice as thick as its margins, or most of the work would go into those.
        thickness = max(_VOXELS_PER_PIECE // (height * width), 4 * reach) if margins[0] else 1
        rectangle = box_within(outer[1:], self.region[1:])
        held: dict[int, NDArray] = {}
        for depths in _parts(box[0], thickness):
            wanted = box_depths(grown_box((depths, *box[1:]), margins, self.region))
            # A copy, since a view would keep the whole slice in memory.
            held = {
                at: held[at] if at in held else np.ascontiguousarray(read(at)[rectangle]) for at in wanted
            }
            for rows in _parts(box[1], max(_VOXELS_PER_PIECE // (len(wanted) * width), 4 * reach, 1)):
                piece = (depths, rows, box[2])
                wide = grown_box(piece, margins, self.region)
                strip = box_within(wide[1:], outer[1:])
                values = self._apply(np.stack([plane[strip] for plane in held.values()]), wide)
                yield piece, values[box_within(piece, wide)]

    def _apply(self, values: NDArray, box: Box) -> NDArray:
        if self.restoration:
            values = self.restoration.sharpened(self.restoration.unshaded(values, box))
        return denoise(values, self.denoise) if self.volume else denoise(values[0], self.denoise)[None]


def _parts(ends: tuple[int, int], longest: int) -> list[tuple[int, int]]:
    """As few ranges as will do, of nearly equal length."""
    start, stop = ends
    count = -(-(stop - start) // longest)
    cuts = [start + (stop - start) * at // count for at in range(count + 1)]
    return list(pairwise(cuts))
