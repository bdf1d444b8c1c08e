"""Planes that were taken as the slices of one stack, but are something else."""

from itertools import pairwise

import numpy as np

from ..errors import InputError
from .reader import Reader

# A classifier writes a probability for each class, and there are rarely more.
MOST_CLASSES = 8
# Probabilities add up to 1, or to 255 in bytes, within this share.
_WHOLES, _ROUNDING = (1, 255), 0.02
# Correlations, between neighbouring pixels of a picture and between neighbouring slices.
_SMOOTH, _UNRELATED = 0.6, 0.2
# Smaller planes are alike or unlike by chance.
_FEWEST_PIXELS = 32**2
_SAMPLED_SIDE = 512


def are_shares(values: np.ndarray) -> bool:
    """Whether (rows, columns, parts) differ from pixel to pixel, yet add up to a whole in each."""
    values = values[:: -(-len(values) // _SAMPLED_SIDE)].astype(float)
    with np.errstate(all="ignore"):
        total = values.sum(axis=-1)
        is_whole = any((np.abs(total - whole) <= _ROUNDING * whole).all() for whole in _WHOLES)
        return bool(is_whole and total.size > MOST_CLASSES**2 and np.ptp(values, axis=(0, 1)).any())


def refuse_probabilities(reader: Reader) -> None:
    """Ask for a channel where a short axis without a name holds the probabilities of classes."""
    if not reader.depth_is_guessed or len(reader.shape) < 3 or min(reader.shape) < 2:
        return
    slices, rows, columns = reader.shape
    if columns <= MOST_CLASSES < min(slices, rows):
        numbers = range(0, slices, -(-slices // MOST_CLASSES))
        count, axes, values = columns, "YXC", np.stack([reader.read(number) for number in numbers])
    elif slices <= MOST_CLASSES < min(rows, columns):
        step = -(-max(rows, columns) // _SAMPLED_SIDE)
        planes = [reader.read(number)[::step, ::step].copy() for number in range(slices)]
        count, axes, values = slices, "CYX", np.dstack(planes)
    else:
        return
    if are_shares(values):
        raise InputError(
            f"{reader.name} holds {count} values a pixel that add up like the probabilities of classes; "
            f"choose one with --axes {axes} --channel 0 to {count - 1}, or give --axes ZYX for slices."
        )


def are_unrelated(planes: list[np.ndarray]) -> bool:
    """Whether each plane is a smooth picture, and yet none resembles the next."""
    if planes[0].size < _FEWEST_PIXELS or min(planes[0].shape) < MOST_CLASSES:
        return False
    # The middle, since the rim of a holder or a field of view is the same for all samples.
    top, left = (max(side // 6, (side - _SAMPLED_SIDE) // 2, 1) for side in planes[0].shape)
    cuts = [plane[top:-top, left:-left].astype(float) for plane in planes]
    with np.errstate(all="ignore"):
        within = [_correlation(cut[:, 1:], cut[:, :-1]) for cut in cuts]
        between = [_correlation(*pair) for pair in pairwise(cuts)]
    return all(each > _SMOOTH for each in within) and all(each < _UNRELATED for each in between)


def _correlation(first: np.ndarray, second: np.ndarray) -> float:
    first, second = first - first.mean(), second - second.mean()
    return float((first * second).sum() / np.sqrt((first**2).sum() * (second**2).sum()))
