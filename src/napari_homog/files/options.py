"""What a reader must be told where a file does not say."""

import operator
import re
from collections.abc import Mapping
from dataclasses import asdict, dataclass, fields
from typing import Any

import numpy as np

from ..errors import InputError

_SEPARATOR_NAMES = {"tab": "\t", "\\t": "\t", "space": " ", "comma": ",", "semicolon": ";"}


@dataclass(frozen=True)
class ReadOptions:
    """Choices that settle an ambiguous file. Each is the command's option of the same name.

    Attributes
    ----------
    time, channel, series
        The time point, channel (or colour component) and image of a file that has several, from 0.
    axes
        The meaning of the stored axes, such as ``"ZYX"``, where the file has none or a wrong one:
        T time, C channel, Z slice, Y row, X column, S colour.
    stored_values
        Use the numbers as stored, ignoring a palette or a white-is-zero flag.
    upright
        Follow an orientation tag. By default JPEG and PNG do, and TIFF does not, as in ImageJ.
    shape, dtype, offset
        Raw files: ``([slices,] rows, columns)`` or ``"100x512x512"``; a NumPy type such as ``"uint16"``
        (little-endian) or ``">u2"``; and the length of a header to skip, in bytes.
    variable
        The array to take from a MATLAB file or a Zarr group that holds several.
    separator, decimal, encoding, skip_rows, skip_columns
        CSV grids. They are detected unless given.
    """

    time: int | None = None
    channel: int | None = None
    series: int | None = None
    axes: str | None = None
    stored_values: bool = False
    upright: bool | None = None
    shape: tuple[int, ...] | str | None = None
    dtype: str | None = None
    offset: int = 0
    variable: str | None = None
    separator: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    skip_rows: int | None = None
    skip_columns: int | None = None

    def __post_init__(self) -> None:
        clean: dict[str, Any] = {}
        for name in ("time", "channel", "series", "offset", "skip_rows", "skip_columns"):
            if getattr(self, name) is not None:
                clean[name] = _count(name, getattr(self, name))
        if self.axes is not None:
            clean["axes"] = _axes(self.axes)
        if self.shape is not None:
            clean["shape"] = _shape(self.shape)
        if self.dtype is not None:
            clean["dtype"] = _dtype(self.dtype)
        if self.separator is not None:
            clean["separator"] = _SEPARATOR_NAMES.get(str(self.separator).lower(), str(self.separator))
            if len(clean["separator"]) != 1:
                raise InputError(f"--separator is {self.separator!r}; give one character, 'tab' or 'space'.")
        if self.decimal not in (None, ".", ","):
            raise InputError(f"--decimal is {self.decimal!r}; give '.' or ','.")
        for name, value in clean.items():
            object.__setattr__(self, name, value)

    def to_dict(self) -> dict[str, Any]:
        """The options that were given, ready for JSON."""
        defaults = {field.name: field.default for field in fields(self)}
        given = {name: value for name, value in asdict(self).items() if value != defaults[name]}
        return {name: list(value) if isinstance(value, tuple) else value for name, value in given.items()}

    @classmethod
    def from_dict(cls, stored: Mapping[str, Any]) -> "ReadOptions":
        known = [field.name for field in fields(cls)]
        for name in stored:
            if name not in known:
                raise InputError(f"{name!r} is not a reading option; they are {', '.join(known)}.")
        return cls(**stored)


def _count(name: str, value: Any) -> int:
    try:
        if operator.index(value) >= 0:
            return operator.index(value)
    except TypeError:
        pass
    raise InputError(f"--{name.replace('_', '-')} is {value!r}; give a whole number from 0.")


def _axes(given: Any) -> str:
    axes = str(given).strip().upper()
    if not {"Y", "X"} <= set(axes) <= set("TCZYXS") or len(set(axes)) != len(axes):
        raise InputError(f"--axes is {given!r}; use Y, X and any of T, C, Z, S once each, as in ZYX.")
    return axes


def _shape(given: Any) -> tuple[int, ...]:
    try:
        if isinstance(given, str):
            shape = tuple(int(part) for part in re.split(r"[xX×,\s]+", given.strip("()[] ")))
        else:
            shape = tuple(operator.index(part) for part in given)
    except (TypeError, ValueError):
        shape = ()
    if len(shape) < 2 or min(shape) < 1:
        raise InputError(f"--shape is {given!r}; give ROWS,COLUMNS or SLICES,ROWS,COLUMNS.")
    return shape


def _dtype(given: Any) -> str:
    try:
        dtype = np.dtype(given)
        if dtype.kind in "biuf":
            return dtype.str if dtype.byteorder == ">" else dtype.name
    except (TypeError, ValueError, SyntaxError):
        pass
    raise InputError(
        f"--dtype is {given!r}; give a type such as uint8, uint16, float32 or '>u2' (big-endian)."
    )
