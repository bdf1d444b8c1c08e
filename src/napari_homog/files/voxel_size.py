"""Notes on the shape of the voxels. They depend on how a scan is used, so they are not among its own."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..runtime.notes import Note, Remedy
from .limits import describe_shape
from .reader import Reader

# Scanners rarely exceed this ratio of a voxel's sides, while a mix-up of units exceeds it by far.
_MOST_OBLONG = 5


def voxel_notes(data: Any, given: float | Sequence[float] | None, volume: bool) -> tuple[Note, ...]:
    """What to say when `data`, a scan or an array, is solved as a `volume` or slice by slice.

    `given` is the pixel size that overrides the data's own, if there is one.
    """
    size = getattr(data, "pixel_size", None) if given is None else given
    notes = [getattr(data, "depth_note", None) if volume and given is None else None]
    sides = np.atleast_1d(1.0 if size is None else size)[-3 if volume else -2 :]
    if (ratio := round(sides.max() / sides.min(), 6)) > _MOST_OBLONG:
        cells = "voxels" if volume else "pixels"
        lengths = describe_shape([f"{side:g}" for side in sides])
        finding = f"The {cells} are {ratio:,.4g} times longer one way than another ({lengths})."
        advice = "That is rare, and it shapes the whole tensor; give {remedy} if the size is wrong."
        remedy = Remedy("pixel_size", "DZ,DY,DX" if volume else "DY,DX", ready=False)
        severity: Any = "serious" if given is None else "caution"
        notes.append(Note("input", severity, "oblong", finding, advice, remedy))
    return tuple(note for note in notes if note is not None)


def depth_note(reader: Reader) -> Note | None:
    """The note for a volume whose file gives no distance between slices."""
    size = reader.calibration
    if size and size.dz:
        return None
    finding = f"{reader.name} does not give the distance between slices."
    taken = f"The pixel's width ({size.dx:g}) was used" if size else "The voxels were taken as cubes"
    aside = f"It states {reader.size_set_aside}. " if reader.size_set_aside else ""
    advice = f"{aside}{taken}; give {{remedy}} if that is wrong."
    # Most files without any size do hold cubes. One that gives half a size is less to be trusted.
    severity: Any = "caution" if size or aside else "info"
    return Note("input", severity, "depth", finding, advice, Remedy("pixel_size", "DZ,DY,DX", ready=False))
