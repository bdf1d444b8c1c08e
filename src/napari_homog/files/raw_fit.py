"""Whether a raw file was read with the right shape, sign and byte order, where its length cannot tell.

In a picture, neighbours resemble each other. A wrong reading makes strangers of them, and the right one
can be found from a few short runs of the file.
"""

import math
from collections.abc import Iterator
from functools import cached_property
from typing import Any, BinaryIO

import numpy as np

from ..runtime.notes import Note, Remedy
from .file_array import FileArray

_RUNS, _RUN_LENGTH = 64, 256
# Shorter sides leave too little to compare.
_SHORTEST_SIDE = 8
_LONGEST_SIDE = 2**15
# A lag is compared with those that miss it by so many pixels: near and far, for fine and coarse pictures.
_MISSES = (-13, -7, -3, 3, 7, 13)
# A lag joins neighbours if its values differ less, by this share, than those of the lags that miss it.
_CLEAR_DIP = 0.15
# Another reading must make the differences between neighbours at most this share of what they are.
_CLEARLY_SMOOTHER = 0.75
# Values that differ less than this share of what chance gives are neighbours.
_FAR_FROM_CHANCE = 0.6
# With fewer values it is a segmentation, whose numbers mean nothing.
_FEWEST_GREY_LEVELS = 16
# The share of its type's range, at either end, in which values may run on across the end.
_NEAR_THE_END = 1 / 32


def raw_notes(name: str, array: FileArray) -> Iterator[Note]:
    if array.end - array.offset < _SHORTEST_SIDE**3 * array.dtype.itemsize:
        return
    with array.path.open("rb") as stream, np.errstate(all="ignore"):
        sample = _Sample(stream, array)
        if (dtype := _better_dtype(sample.runs(0, 1)[0])) is not None:
            typed = dtype.str if dtype.byteorder == ">" else dtype.name
            finding = f"{name} looks like {_in_words(dtype)}, not {_in_words(array.dtype)}."
            remedy = Remedy("dtype", typed)
            advice = "Its values fit {remedy} far better" + (
                "; in a shell, quote it." if ">" in typed else "."
            )
            yield Note("input", "serious", "raw type", finding, advice, remedy)
            sample.dtype = dtype
        if (
            len(array.shape) <= 3
            and min(array.shape[-2:]) > 4
            and (shape := _better_shape(sample, array.shape))
        ):
            finding = f"{name} does not look like a picture in the shape {','.join(map(str, array.shape))}."
            advice = "Its voxels fit {remedy} far better; the order is slices, rows, columns."
            yield Note(
                "input", "serious", "raw shape", finding, advice, Remedy("shape", ",".join(map(str, shape)))
            )


def _in_words(dtype: np.dtype) -> str:
    return ("big-endian " if dtype.byteorder == ">" else "") + dtype.name


class _Sample:
    """Runs of values at even distances through the file."""

    def __init__(self, stream: BinaryIO, array: FileArray) -> None:
        self._stream, self._offset, self.dtype, self.size = (
            stream,
            array.offset,
            array.dtype,
            math.prod(array.shape),
        )

    def runs(self, lag: int, reach: int) -> tuple[np.ndarray, np.ndarray]:
        """The runs that begin `lag` after places that leave room for `reach`, and those places."""
        length = min(_RUN_LENGTH, self.size - reach)
        # Multiples of the golden ratio spread evenly, yet never fall in step with rows or slices.
        starts = (np.arange(_RUNS) * (5**0.5 - 1) / 2 % 1 * (self.size - reach - length)).astype(np.int64)
        stored = []
        for start in starts.tolist():
            self._stream.seek(self._offset + (start + lag) * self.dtype.itemsize)
            stored.append(self._stream.read(length * self.dtype.itemsize))
        return np.frombuffer(b"".join(stored), self.dtype).reshape(_RUNS, -1), starts[:, None] + np.arange(
            length
        )

    @cached_property
    def _range(self) -> np.ndarray:
        return np.percentile(np.nan_to_num(self.runs(0, 1)[0].astype(float)), [0.5, 99.5])

    def differences(self, lag: int, reach: int) -> tuple[np.ndarray, np.ndarray]:
        """Between values `lag` apart, and where they were taken."""
        (first, places), (second, _) = self.runs(0, reach), self.runs(lag, reach)
        return np.abs(self._tamed(first) - self._tamed(second)), places

    def chance(self) -> float:
        """The mean difference between values that have nothing to do with each other."""
        values = self._tamed(self.runs(0, 1)[0]).ravel()
        return float(np.abs(values - np.random.default_rng(0).permutation(values)).mean())

    def _tamed(self, values: np.ndarray) -> np.ndarray:
        """Without the weight of outliers."""
        return np.nan_to_num(values.astype(float)).clip(*self._range)


def _better_shape(sample: _Sample, shape: tuple[int, ...]) -> tuple[int, ...] | None:
    plane = shape[-2] * shape[-1]
    # The next slice is a neighbour too, and must not pass for the next row.
    widths = [n for n in _divisors(sample.size) if n == shape[-1] or n % plane]
    width = _best_side(sample, 1, shape[-1], widths, shape)
    rows = sample.size // width
    if width == shape[-1] and plane == sample.size:
        return None
    given = shape[-2] if rows % shape[-2] == 0 and width == shape[-1] else None
    height = _best_side(sample, width, given, _divisors(rows), shape)
    if height is None:
        height = next(
            (side for side in shape if side != width and rows % side == 0 and len(shape) == 3), rows
        )
    found = (rows // height, height, width)
    return None if found[1:] == shape[-2:] else found[found[0] == 1 :]


def _divisors(number: int) -> list[int]:
    return [n for n in range(_SHORTEST_SIDE, min(number // 2, _LONGEST_SIDE) + 1) if number % n == 0]


def _best_side(sample: _Sample, stride: int, given: Any, sides: list[int], typed: tuple[int, ...]) -> Any:
    """After how many strides neighbours follow: `given`, which may be None, unless a side fits better."""

    def roughness(side: int, about: int) -> float:
        return float(sample.differences(side * stride, reach(about))[0].mean())

    def reach(side: int) -> int:
        return (side + misses(side)[-1]) * stride

    def misses(side: int) -> list[int]:
        return [miss for miss in _MISSES if abs(miss) <= max(side // 2, 3)]

    def dip(side: int) -> float:
        around = np.mean([roughness(side + miss, side) for miss in misses(side)])
        return float(1 - roughness(side, side) / around) if around else 0.0

    def is_repetition(side: int) -> bool:
        """A lattice or a tiled picture repeats after its period too, though the given side is right."""
        if side > given:
            return side % given == 0 and own < _FAR_FROM_CHANCE * sample.chance()
        # It then repeats only until the lag reaches into the next row or slice.
        differences, places = sample.differences(side * stride, reach(side))
        across = differences[places // stride % given + side >= given]
        return bool(across.size and across.mean() > _CLEARLY_SMOOTHER * own)

    sides = [side for side in sides if reach(side) < sample.size - _SHORTEST_SIDE and side != given]
    if given is not None and (given < _SHORTEST_SIDE or reach(given) >= sample.size - _SHORTEST_SIDE):
        return given
    own = math.inf if given is None else roughness(given, given)
    rough = {side: value for side in sides if (value := roughness(side, side)) < (1 - _CLEAR_DIP) * own}
    dips = {side: value for side in rough if (value := dip(side)) > _CLEAR_DIP}
    if given is not None and dips:
        # If the given side joins neighbours too, it can only be a multiple of the true one, or a near miss.
        longest = 1.5 * given if dip(given) > max(dips.values()) / 3 else 0
        dips = {
            side: value
            for side, value in dips.items()
            if not is_repetition(side)
            and (not longest or (side < longest and rough[side] < _CLEARLY_SMOOTHER * own))
        }
    if not dips:
        return given
    # Most often the sides are right, and only their order is wrong.
    dips = {side: value for side, value in dips.items() if side in typed} or dips
    # Multiples of the true side dip as well.
    shortest = min(side for side, value in dips.items() if value >= 0.6 * max(dips.values()))
    return min((side for side in dips if side < 1.5 * shortest), key=lambda side: rough[side])


def _better_dtype(runs: np.ndarray) -> np.dtype | None:
    given = best = runs.dtype
    if given.kind == "b":
        return None
    if given.itemsize > 1:
        own, swapped = (_disorder(runs.view(dtype)) for dtype in (given, given.newbyteorder()))
        best = given.newbyteorder() if own > 0.5 and swapped < _CLEARLY_SMOOTHER * own else given
    if best.kind in "iu":
        other = np.dtype(best.str.translate(str.maketrans("iu", "ui")))
        if _runs_across_the_ends(runs.view(best), runs.view(other)):
            best = other
    return None if best == given else np.dtype(best.str)


def _disorder(runs: np.ndarray) -> float:
    """How far neighbours lie apart in rank: about 1 for noise, and near 0 for a smooth picture."""
    ranks = np.searchsorted(np.sort(runs, axis=None), runs)
    return float(np.abs(np.diff(ranks)).mean() / (runs.size / 3))


def _runs_across_the_ends(runs: np.ndarray, other: np.ndarray) -> bool:
    """With the wrong sign, grey levels leave the type's range at one end and come back at the other."""
    if len(np.unique(runs)) < _FEWEST_GREY_LEVELS:
        return False

    def near_both_ends(values: np.ndarray) -> int:
        ends = np.iinfo(values.dtype)
        width = int((ends.max - ends.min) * _NEAR_THE_END)
        near_top, near_bottom = (values >= ends.max - width).sum(), (values <= ends.min + width).sum()
        # Values that were clipped pile up on the last one.
        last, before = ((values == ends.max - step).sum() for step in (0, 1))
        is_clipped = last > 3 + 1.5 * before
        return 0 if is_clipped else int(min(near_top, near_bottom))

    own, others = (np.abs(np.diff(each.astype(float))).sum() for each in (runs, other))
    return bool(near_both_ends(runs) > 20 * near_both_ends(other) + runs.size / 1000 and others < 0.9 * own)
