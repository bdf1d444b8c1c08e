"""From stored numbers to the picture that a viewer shows: palettes, inversion, orientation."""

from dataclasses import replace

import numpy as np

from ..errors import InputError
from ..imaging.grey import to_grey
from ..runtime.notes import Remedy
from .likeness import are_shares
from .reader import Reader

# The orientation tag of TIFF and Exif: (transpose, then flip the rows, flip the columns).
_ORIENTATIONS = {
    2: (False, False, True),
    3: (False, True, True),
    4: (False, True, False),
    5: (True, False, False),
    6: (True, False, True),
    7: (True, True, True),
    8: (True, True, False),
}
_MOST_PHASES = 32
_SAMPLED_PIXELS = 2**16


def invert(values: np.ndarray, bits: int) -> np.ndarray:
    """White-is-zero values as black-is-zero ones."""
    if values.dtype.kind == "f":
        return 1 - values
    if values.dtype.kind == "u":
        return values ^ values.dtype.type(2**bits - 1)
    return ~values


def turn_upright(plane: np.ndarray, orientation: int) -> np.ndarray:
    transpose, flip_rows, flip_columns = _ORIENTATIONS.get(orientation, (False, False, False))
    plane = plane.T if transpose else plane
    return plane[:: -1 if flip_rows else 1, :: -1 if flip_columns else 1]


def apply_orientation(reader: Reader, orientation: int, upright: bool) -> int:
    """Give a reader the shape and pixel size of its upright slices; returns the orientation to undo."""
    if orientation not in _ORIENTATIONS:
        return 1
    if not upright:
        finding = f"{reader.name} is taken as stored, against its orientation tag ({orientation})."
        advice = "napari and ImageJ show it so too; give {remedy} to mirror or turn it as the tag asks."
        reader.note("caution", "orientation", finding, advice, Remedy("upright"))
        return 1
    finding = f"{reader.name} was turned by its orientation tag ({orientation}), as photo viewers show it."
    reader.note("info", "orientation", finding, "Give {remedy} to take it as stored.", Remedy("no_upright"))
    if _ORIENTATIONS[orientation][0]:
        reader.shape = (*reader.shape[:-2], reader.shape[-1], reader.shape[-2])
        if size := reader.calibration:
            reader.calibration = replace(size, dy=size.dx, dx=size.dy)
    return orientation


def palette_levels(reader: Reader, colours: np.ndarray, channel: int | None) -> np.ndarray:
    """The brightness of each entry of an (entries, 3 or 4) palette."""
    if channel is None and not (colours[:, :3] == colours[:, :1]).all():
        finding = f"{reader.name} has a colour palette, and the brightness of its colours was used."
        advice = "Give {remedy} to use the stored indices."
        reader.note("caution", "palette", finding, advice, Remedy("stored_values"))
    levels = to_grey(colours) if channel is None else colours[:, channel]
    reader.remapped = not np.array_equal(levels, np.arange(len(levels)))
    return levels


def note_lost_colours(reader: Reader, cut: np.ndarray) -> None:
    """Note what turning a stored colour slice to grey loses."""
    name, picture = reader.name, reader.axes.arrange(cut)
    # Pure red, green and blue add up too, but they are a picture of three phases.
    if picture.dtype.kind == "f" and are_shares(picture) and not np.isin(picture, (0, 1)).all():
        count = picture.shape[-1]
        raise InputError(
            f"{name} holds {count} values a pixel that add up like the probabilities of classes; "
            f"choose one with --channel 0 to {count - 1}."
        )
    if picture.shape[-1] in (2, 4) and picture[..., -1].min() != picture[..., -1].max():
        finding = f"{name} is partly transparent and was laid on white."
        advice = f"Give {{remedy}} to use its first channel; the opacity is channel {picture.shape[-1] - 1}."
        reader.note("caution", "transparency", finding, advice, Remedy("channel", "0"))
    if picture.shape[-1] < 3:
        return
    step = max(1, int(np.sqrt(picture[..., 0].size / _SAMPLED_PIXELS)))
    sample = picture[::step, ::step, :3].reshape(-1, 3)
    levels = len(np.unique(to_grey(sample)))
    if levels <= _MOST_PHASES and (colours := len(np.unique(sample, axis=0))) > levels:
        finding = f"The {colours} colours of {name} merge into {levels} grey levels."
        remedy = Remedy("channel", "N", ready=False)
        reader.note("serious", "colours", finding, "Give {remedy} to tell them apart.", remedy)
