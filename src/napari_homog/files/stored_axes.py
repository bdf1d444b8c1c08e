"""Which stored axis is what, and how one grey slice is cut from them."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..errors import InputError
from ..imaging.grey import to_grey
from .limits import check_shape, describe_shape
from .options import ReadOptions

Index = tuple[int | slice, ...]

_CHOICES = {"T": ("time", "time points"), "C": ("channel", "channels")}
# Z, and the letters for a plain sequence of pages and for an axis without a name.
_DEPTH = "ZIQ"
_NAMES = {
    "T": ("t", "time", "times", "timepoint"),
    "C": ("c", "ch", "channel", "channels", "band", "bands", "class", "classes", "energy"),
    "Z": ("z", "slice", "slices", "depth"),
    "Y": ("y", "row", "rows"),
    "X": ("x", "col", "column", "columns"),
}


@dataclass
class StoredAxes:
    """``stored[axes.index(i)]`` holds slice i, and ``axes.arrange`` makes it [row, column(, colour)]."""

    letters: str
    stored_shape: tuple[int, ...]
    chosen: dict[int, int]
    depth_axis: int | None

    @property
    def shape(self) -> tuple[int, ...]:
        plane = (self.stored_shape[self.letters.index("Y")], self.stored_shape[self.letters.index("X")])
        return plane if self.depth_axis is None else (self.stored_shape[self.depth_axis], *plane)

    @property
    def is_colour(self) -> bool:
        return "S" in self._kept

    @property
    def _kept(self) -> str:
        dropped = {*self.chosen, self.depth_axis}
        return "".join(letter for axis, letter in enumerate(self.letters) if axis not in dropped)

    def index(self, number: int | slice) -> Index:
        return tuple(
            number if axis == self.depth_axis else self.chosen.get(axis, slice(None))
            for axis in range(len(self.letters))
        )

    def arrange(self, cut: np.ndarray) -> np.ndarray:
        kept = self._kept
        return cut.transpose([kept.index(letter) for letter in "YXS" if letter in kept])

    def grey(self, cut: np.ndarray) -> np.ndarray:
        arranged = self.arrange(cut)
        if not self.is_colour:
            return arranged
        is_grey_and_alpha = arranged.shape[-1] == 2
        return to_grey(arranged[..., [0, 0, 0, 1]] if is_grey_and_alpha else arranged)


def settle_axes(name: str, shape: tuple[int, ...], axes: str | None, options: ReadOptions) -> StoredAxes:
    """Settle every axis of an array of ``shape``; ``axes`` are the file's own letters, if it has any."""
    if options.axes is not None:
        axes = _given_axes(name, shape, options.axes)
    elif axes in (None, "QYX", "QQYX") and len(shape) > 2 and shape[-1] == 2 and min(shape[-3:-1]) > 4:
        # Two classes or two dyes are far more likely than a stack that is two pixels wide.
        if options.channel is None:
            other = ", or give --axes ZYX if it is a stack that narrow" if len(shape) == 3 else ""
            raise InputError(
                f"{name} ({describe_shape(shape)}) seems to have 2 channels on its last axis; "
                f"choose one with --channel 0 to 1{other}."
            )
        axes = "Q" * (len(shape) - 3) + "YXC"
    elif axes is None:
        axes = _unnamed_axes(name, shape)
    if axes.count("Y") != 1 or axes.count("X") != 1:
        raise InputError(f"{name} has the axes {axes}, without rows and columns; name them with --axes.")

    lengths = {letter: length for letter, length in zip(axes, shape, strict=True) if length != 1}
    # Beyond four samples a pixel is not a colour; otherwise --channel may pick one of its components.
    samples_are_channels = "C" not in lengths and (lengths.get("S", 1) > 4 or options.channel is not None)
    unused = {"time": options.time, "channel": options.channel}
    chosen: dict[int, int] = {}
    depth_axes: list[int] = []
    for axis, (letter, length) in enumerate(zip(axes, shape, strict=True)):
        letter = "C" if letter == "S" and samples_are_channels else letter
        if letter in "YX" or (letter == "S" and 1 < length <= 4):
            continue
        if length == 1:
            chosen[axis] = 0
        elif letter in _CHOICES:
            chosen[axis] = _choose(name, axes, shape, axis, letter, unused.pop(_CHOICES[letter][0], None))
        elif letter in _DEPTH and not depth_axes:
            depth_axes.append(axis)
        else:
            raise InputError(
                f"{name} has the shape {describe_shape(shape)} and does not say which axis holds the slices; "
                "name them with --axes (such as TZYX) and choose with --time or --channel."
            )
    for option, value in unused.items():
        if value:
            raise InputError(f"--{option} is {value}, but {name} has no {option} axis; leave the option out.")
    settled = StoredAxes(axes, shape, chosen, depth_axes[0] if depth_axes else None)
    check_shape(name, settled.shape)
    return settled


def declared_axes(names: Sequence[object], types: Sequence[str | None] | None = None) -> str | None:
    """The letters for axes that a file names, or None if that tells nothing.

    A type ("space", "time", or any other for channels) overrules a name. Axes of space that are not named
    x, y and z are slices, rows and columns in their order.
    """
    letters = []
    for name, kind in zip(names, types or [None] * len(names), strict=True):
        letter = next((letter for letter, known in _NAMES.items() if str(name).lower() in known), "Q")
        if kind == "space":
            letter = letter if letter in "ZYX" else "Q"
        elif kind:
            letter = "T" if kind == "time" else "C"
        letters.append(letter)
    space = [axis for axis, letter in enumerate(letters) if letter in "ZYXQ"]
    if len(space) < 2 or (set(letters) == {"Q"} and not any(types or ())):
        return None
    if letters.count("Y") != 1 or letters.count("X") != 1:
        for axis, letter in zip(reversed(space), "XYZ".ljust(len(space), "Q"), strict=False):
            letters[axis] = letter
    elif letters.count("Q") == 1 and "Z" not in letters:
        letters[letters.index("Q")] = "Z"
    return "".join(letters)


def choose_series(name: str, descriptions: list[str], wanted: int | None, cause: str = "images") -> int:
    """Which of a file's images to read."""
    count = len(descriptions)
    if wanted is None and count > 1:
        listed = "; ".join(f"{number}: {text}" for number, text in enumerate(descriptions[:6]))
        more = "; ..." if count > 6 else ""
        raise InputError(f"{name} holds {count} {cause} ({listed}{more}); choose one with --series.")
    if wanted is not None and wanted >= count:
        raise InputError(f"--series is {wanted}, but {name} holds {count}; give 0 to {count - 1}.")
    return wanted or 0


def _choose(name: str, axes: str, shape: tuple[int, ...], axis: int, letter: str, wanted: int | None) -> int:
    option, plural = _CHOICES[letter]
    length = shape[axis]
    if wanted is None:
        has_depth = any(a in _DEPTH and n > 1 for a, n in zip(axes, shape, strict=True))
        as_slices = "".join("Z" if i == axis else a for i, a in enumerate(axes) if shape[i] > 1 or a in "YX")
        other = "" if has_depth else f", or give --axes {as_slices} if they are slices"
        raise InputError(
            f"{name} has {length} {plural} (axes {axes}, {describe_shape(shape)}); "
            f"choose one with --{option} 0 to {length - 1}{other}."
        )
    if wanted >= length:
        raise InputError(f"--{option} is {wanted}, but {name} has {length} {plural}; give 0 to {length - 1}.")
    return wanted


def _given_axes(name: str, shape: tuple[int, ...], axes: str) -> str:
    if len(axes) == len(shape):
        return axes
    if len(axes) == sum(length != 1 for length in shape):
        letters = iter(axes)
        return "".join("Q" if length == 1 else next(letters) for length in shape)
    raise InputError(
        f"--axes is {axes}, but {name} has the shape {describe_shape(shape)}; give a letter for each."
    )


def _unnamed_axes(name: str, shape: tuple[int, ...]) -> str:
    if len(shape) < 2:
        raise InputError(f"{name} holds an array of {len(shape)} dimensions; an image has 2 and a stack 3.")
    if len(shape) > 2 and shape[-1] in (1, 3, 4) and min(shape[-3:-1]) > (1 if shape[-1] == 1 else 4):
        return "Q" * (len(shape) - 3) + "YXS"
    return "Q" * (len(shape) - 2) + "YX"
