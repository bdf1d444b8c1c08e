"""NRRD, with its data attached or in other files. pynrrd parses the header; it cannot stream the data."""

import math
import re
import warnings
from pathlib import Path
from typing import Any

import nrrd
import numpy as np

from ...errors import InputError
from ..damage import damaged, one_line
from ..file_array import FileArray
from ..limits import MAX_HEADER_BYTES
from ..options import ReadOptions
from ..reader import Reader
from ..unpacking import Unpacked
from .described import DescribedReader, data_files, header_lines, spread_over, text_array

_TYPES = {
    "i1": "signed char|int8(_t)?",
    "u1": "uchar|unsigned char|uint8(_t)?",
    "i2": "(signed )?short( int)?|int16(_t)?",
    "u2": "ushort|unsigned short( int)?|uint16(_t)?",
    "i4": "(signed )?int|int32(_t)?",
    "u4": "uint|unsigned int|uint32(_t)?",
    "i8": "longlong|(signed )?long long( int)?|int64(_t)?",
    "u8": "ulonglong|unsigned long long( int)?|uint64(_t)?",
    "f4": "float",
    "f8": "double",
}
_CODINGS = {"gzip": "deflate", "gz": "deflate", "bzip2": "bzip2", "bz2": "bzip2"}
_TEXT = ("ascii", "text", "txt")
_COLOURS = ("rgb-color", "rgba-color", "3-color", "4-color")
# "???" and "none" leave the kind of an axis open.
_PERHAPS_SPACE = ("domain", "space", "???", "none")


def open_nrrd(path: Path, options: ReadOptions) -> Reader:
    lines, start = header_lines(path, rb"\r?\n")
    # The names that follow a LIST are no fields, and `key:=value` is the writer's own business.
    end = next((n + 1 for n, line in enumerate(lines) if re.match(r"data ?file: *LIST", line)), len(lines))
    with warnings.catch_warnings(action="ignore"):
        fields = nrrd.read_header([line for line in lines[:end] if not re.match(r"[^:]*:=", line)])
    header = {name.replace(" ", "").lower(): value for name, value in fields.items()}
    if absent := [name for name in ("type", "sizes", "encoding") if name not in header]:
        raise damaged(path.name, f"its header lacks {absent[0]!r}")
    # NRRD lists the fastest axis first.
    shape = tuple(map(int, header["sizes"]))[::-1]
    if header.get("dimension") != len(shape):
        raise damaged(path.name, "its sizes do not match its dimension")
    files = data_files(path, header["datafile"], lines[end:]) if "datafile" in header else [path]

    def part(file: Path, share: tuple[int, ...]) -> Any:
        return _array(path.name, header, file, start if file == path else 0, share)

    vectors = [
        None if vector is None or np.isnan(vector).any() else vector
        for vector in header.get("spacedirections", [None] * len(shape))
    ]
    letters = _letters(header.get("kinds", ["???"] * len(shape)), vectors)
    spacings = header.get("spacings", [None] * len(shape))
    sizes = [
        abs(step or 0) if v is None else math.hypot(*v) for v, step in zip(vectors, spacings, strict=True)
    ]
    units = _units(header, vectors)
    array = spread_over(path.name, files, shape, part)
    reader = DescribedReader(path, options, array, letters, sizes[::-1], units[::-1])
    reader.sources = files
    reader.check_right_angles([vector for vector in vectors if vector is not None])
    return reader


def _array(name: str, header: dict[str, Any], file: Path, start: int, shape: tuple[int, ...]) -> Any:
    encoding = header["encoding"].lower()
    code = next((code for code, names in _TYPES.items() if re.fullmatch(names, header["type"].lower())), None)
    if code is None or encoding not in ("raw", *_TEXT, *_CODINGS):
        found = f"{one_line(header['type'], 30)} in the encoding {one_line(encoding, 30)}"
        raise InputError(f"{name} holds {found}; save it as plain numbers, raw or with gzip.")
    order = {"little": "<", "big": ">"}.get(header.get("endian", "").lower())
    if order is None and code[1] != "1" and encoding not in _TEXT:
        raise damaged(name, "its header does not say 'endian: little' or 'big'")
    dtype, skip = np.dtype((order or "=") + code), header.get("byteskip", 0)
    with file.open("rb") as stream:
        stream.seek(start)
        if not all(stream.readline(MAX_HEADER_BYTES) for _ in range(header.get("lineskip", 0))):
            raise damaged(file.name, "it ends within the lines to skip")
        start = stream.tell()
    if encoding in _TEXT:
        return text_array(file, start + skip, shape, dtype)
    if encoding in _CODINGS:
        return FileArray(file, shape, dtype, skip, unpacked=Unpacked(file, _CODINGS[encoding], start))
    # A skip of -1 says that the data ends the file.
    offset = file.stat().st_size - math.prod(shape) * dtype.itemsize if skip == -1 else start + skip
    return FileArray(file, shape, dtype, offset if offset >= start else -1)


def _letters(kinds: list[str], vectors: list[Any]) -> str | None:
    """The stored axes, slowest first; None if the header leaves them open."""
    has_vectors = any(vector is not None for vector in vectors)
    if not has_vectors and all(kind in ("???", "none") for kind in kinds):
        return None
    space, letters = iter("XYZ"), ""
    for kind, vector in zip(map(str.lower, kinds), vectors, strict=True):
        if kind in _PERHAPS_SPACE and (vector is not None or not has_vectors):
            letters += next(space, "T")
        else:
            letters += "T" if kind == "time" else "S" if kind in _COLOURS else "C"
    return letters[::-1]


def _units(header: dict[str, Any], vectors: list[Any]) -> list[Any]:
    """For each axis. The space's units belong to its coordinates, which an oblique axis mixes."""
    own, of_space = header.get("units", []), header.get("spaceunits", [])
    return [
        (own[axis] if axis < len(own) else None)
        if vector is None or len(of_space) != len(vector)
        else of_space[int(np.argmax(np.abs(vector)))]
        for axis, vector in enumerate(vectors)
    ]
