"""What `analyze` returns."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..imaging.geometry import Box
from ..imaging.pixelate import changed_pixels
from ..phases.model import Noted, Phases
from ..phases.segmentation import Segmentation
from ..runtime.display import Displayed
from ..runtime.notes import Note, note_entries
from ..settings import Settings
from ..solver import Result


@dataclass(frozen=True, eq=False)
class Analysis(Noted, Displayed):
    """An image's tensor, and every step on the way to it.

    Attributes
    ----------
    result
        The tensor and all that follows from it.
    blocks
        The phase (0, 1, ... from dark to bright) of each block that was solved.
    fractions, image_fractions
        The share of each phase among the blocks, and among the pixels before pixelation.
    notes, warnings
        Everything that the reader, segmentation, pixelation and the solver have to say.
    """

    settings: Settings
    segmentation: Segmentation = field(repr=False)
    blocks: NDArray[np.uint8] = field(repr=False)
    result: Result
    fractions: tuple[float, ...]
    image_fractions: tuple[float, ...]
    notes: tuple[Note, ...]

    @property
    def tensor(self) -> NDArray:
        """The effective diffusivity, ordered (x, y[, z]) with y up."""
        return self.result.tensor

    @property
    def phases(self) -> Phases:
        """The thresholds or labels, and each phase's diffusivity."""
        return self.segmentation.phases

    @property
    def region(self) -> Box:
        """(start, stop) along each axis of the part of the image that was solved."""
        return self.segmentation.region

    @property
    def labels(self) -> NDArray[np.uint8]:
        """The phase of each pixel in the region."""
        return self.segmentation.labels

    @property
    def pixel_size(self) -> tuple[float, ...]:
        """A pixel's size along each array axis."""
        return self.segmentation.pixel_size

    @property
    def block_size(self) -> tuple[float, ...]:
        """A block's size along each array axis."""
        return self.segmentation.block_size(self.blocks.shape)

    @property
    def cell_size(self) -> tuple[float, ...]:
        """The region's length along each array axis."""
        return self.segmentation.block_size((1,) * self.blocks.ndim)

    def changed(self) -> NDArray[np.int8]:
        """Per pixel of the region: +1 where pixelation raised the diffusivity, -1 where it lowered it."""
        return changed_pixels(self.labels, self.blocks, self.phases.diffusivities)

    def record(self, index: int | None = None) -> dict[str, Any]:
        """The numbers as strict JSON: one entry of the command's "results". `index` is the slice."""
        return {
            "index": index,
            **self.result.to_dict(),
            "fractions": list(self.fractions),
            "image_fractions": list(self.image_fractions),
            "region": [list(pair) for pair in self.region],
            "blocks": list(self.blocks.shape),
            "pixel_size": list(self.pixel_size),
            **note_entries(self.notes),
        }
