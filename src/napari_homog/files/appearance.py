"""From stored numbers to the picture that a viewer shows: palettes, inversion, orientation."""

from dataclasses import replace

import numpy as np

from ..imaging.grey import to_grey
from .reader import Source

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


def apply_orientation(source: Source, orientation: int, upright: bool) -> int:
    """Give a source the shape and pixel size of its upright slices; returns the orientation to undo."""
    if orientation not in _ORIENTATIONS:
        return 1
    if not upright:
        source.warnings.append(
            f"{source.name} is taken as stored, as napari and ImageJ show it, though its orientation tag "
            f"({orientation}) asks to mirror or turn it; give --upright to follow the tag."
        )
        return 1
    source.warnings.append(
        f"{source.name} was turned by its orientation tag ({orientation}), as photo viewers show it; "
        "give --no-upright to take it as stored."
    )
    if _ORIENTATIONS[orientation][0]:
        source.shape = (*source.shape[:-2], source.shape[-1], source.shape[-2])
        if size := source.calibration:
            source.calibration = replace(size, dy=size.dx, dx=size.dy)
    return orientation


def palette_levels(source: Source, colours: np.ndarray, channel: int | None) -> np.ndarray:
    """The brightness of each entry of an (entries, 3 or 4) palette."""
    if channel is None and not (colours[:, :3] == colours[:, :1]).all():
        source.warnings.append(
            f"{source.name} has a colour palette, and the brightness of its colours was used; "
            "give --stored-values to use the stored indices."
        )
    levels = to_grey(colours) if channel is None else colours[:, channel]
    source.remapped = not np.array_equal(levels, np.arange(len(levels)))
    return levels


def colour_warnings(name: str, picture: np.ndarray) -> list[str]:
    """What turning a [row, column, sample] picture to grey loses."""
    warnings = []
    if picture.shape[-1] in (2, 4) and picture[..., -1].min() != picture[..., -1].max():
        warnings.append(
            f"{name} is partly transparent and was laid on white; give --channel 0 to use its first channel, "
            f"or --channel {picture.shape[-1] - 1} to use the opacity."
        )
    if picture.shape[-1] >= 3:
        step = max(1, int(np.sqrt(picture[..., 0].size / _SAMPLED_PIXELS)))
        sample = picture[::step, ::step, :3].reshape(-1, 3)
        if (sample != sample[:, :1]).any() and len(levels := np.unique(to_grey(sample))) <= _MOST_PHASES:
            colours = len(np.unique(sample, axis=0))
            if colours > len(levels):
                warnings.append(
                    f"The {colours} colours of {name} give only {len(levels)} grey levels, "
                    "so some were merged; give --channel to tell them apart."
                )
    return warnings
