"""What a reader must be told where a file does not say."""

import operator
import re
from collections.abc import Mapping
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from ..errors import InputError
from ..runtime.notes import flag
from ..settings.declaration import option, options_of
from ..settings.parsing import counted, parse_choice

_SEPARATOR_NAMES = {"tab": "\t", "\\t": "\t", "space": " ", "comma": ",", "semicolon": ";"}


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


def _separator(given: Any) -> str:
    separator = _SEPARATOR_NAMES.get(str(given).lower(), str(given))
    if len(separator) != 1:
        raise InputError(f"--separator is {given!r}; give one character, 'tab' or 'space'.")
    return separator


def _decimal(given: Any) -> str:
    if given not in (".", ","):
        raise InputError(f"--decimal is {given!r}; give '.' or ','.")
    return given


def _switch(given: Any) -> bool:
    return parse_choice(given, "answer", ("yes", "no")) == "yes" if isinstance(given, str) else bool(given)


def _reading(parse: Any, form: str, help: str, default: Any = None) -> Any:
    return option(default, parse, "Reading", form, help)


def _number(name: str, help: str, default: int | None = None) -> Any:
    return _reading(counted(flag(name), 0), "N", help, default)


@dataclass(frozen=True)
class ReadOptions:
    """Choices that settle an ambiguous file. What is left out is found from the file.

    Each is the command's option of the same name, and also takes the text that the command takes, such as
    ``shape="100x512x512"``. ``napari-homog run --help`` and the manual explain them.
    """

    time: int | None = _number("time", "The time point of a series, from 0.")
    channel: int | None = _number("channel", "The channel or colour component, from 0.")
    series: int | None = _number("series", "The image of a file that holds several, from 0.")
    axes: str | None = _reading(
        _axes, "ORDER", "The stored axes, such as ZYX: T time, C channel, Z, Y, X, S colour."
    )
    stored_values: bool = _reading(_switch, "", "Ignore a palette or a white-is-zero flag.", False)
    upright: bool | None = _reading(
        _switch, "", "Follow an orientation tag. By default JPEG and PNG do, and TIFF does not."
    )
    shape: tuple[int, ...] | str | None = _reading(
        _shape, "SIZES", "Raw files: ROWS,COLUMNS or SLICES,ROWS,COLUMNS."
    )
    dtype: str | None = _reading(_dtype, "TYPE", "Raw files: uint8, uint16, float32, '>u2' (big-endian), ...")
    offset: int = _number("offset", "Raw files: bytes of header to skip.", 0)
    variable: str | None = _reading(str, "NAME", "The array in an HDF5 or MATLAB file, or a Zarr group.")
    separator: str | None = _reading(_separator, "CHAR", "CSV: the separator, or tab or space.")
    decimal: str | None = _reading(_decimal, "CHAR", "CSV: the decimal mark.")
    encoding: str | None = _reading(str, "NAME", "CSV: the text encoding.")
    skip_rows: int | None = _number("skip_rows", "CSV: title rows to skip.")
    skip_columns: int | None = _number("skip_columns", "CSV: label columns to skip.")

    def __post_init__(self) -> None:
        for name, each in READ_OPTIONS.items():
            given = getattr(self, name)
            left_out = given is None or (isinstance(given, str) and not given)
            object.__setattr__(self, name, each.default if left_out else each.parse(given))

    def to_dict(self) -> dict[str, Any]:
        """The options that were given, ready for JSON."""
        given = {name: value for name, value in asdict(self).items() if value != READ_OPTIONS[name].default}
        return {name: list(value) if isinstance(value, tuple) else value for name, value in given.items()}

    @classmethod
    def from_dict(cls, stored: Mapping[str, Any]) -> "ReadOptions":
        for name in stored:
            if name not in READ_OPTIONS:
                raise InputError(f"{name!r} is not a reading option; they are {', '.join(READ_OPTIONS)}.")
        return cls(**stored)


READ_OPTIONS = options_of(ReadOptions)
