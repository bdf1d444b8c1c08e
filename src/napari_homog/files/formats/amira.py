"""AmiraMesh lattices, as Amira and Avizo save images and labels: raw, zip, run-length coded or text."""

import math
import re
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ...errors import InputError
from ..damage import damaged, one_line
from ..file_array import FileArray
from ..options import ReadOptions
from ..reader import Reader
from ..unpacking import Unpacked
from .described import DescribedReader, header_lines, text_array

_TYPES = {
    **{"byte": "u1", "ushort": "u2", "uint": "u4", "uint64": "u8", "float": "f4", "double": "f8"},
    **{"sbyte": "i1", "short": "i2", "int": "i4", "int64": "i8"},
}
_CODINGS = {"HxZip": "deflate", "HxByteRLE": "run lengths"}
# Lattice { byte[3] Data } @1(HxZip,1234)
_FIELD = re.compile(
    r"^Lattice\s*\{\s*(\w+)(?:\[(\d+)\])?\s*(\w*)\s*\}\s*=?\s*@(\d+)(?:\s*\(\s*(\w+)\s*,\s*(\d+)\s*\))?", re.M
)
_MARK = re.compile(rb"\s*@(\d+)[ \t]*\r?\n")
_LONGEST_MARK = 64


class _Field(NamedTuple):
    kind: str
    components: str
    name: str
    number: str
    coding: str
    packed_bytes: str


def open_amira(path: Path, options: ReadOptions) -> Reader:
    name = path.name
    lines, start = header_lines(path, _MARK.pattern)
    if not re.match(r"#\s*(AmiraMesh|Avizo)", lines[0]) or not lines[-1].startswith("@"):
        raise damaged(name, "it lacks the first line or the data of an Amira file")
    text = "\n".join(line for line in lines if not line.startswith("#"))
    lattice = re.search(r"^define\s+Lattice((?:[ \t]+\d+){2,3})[ \t]*$", text, re.M)
    fields = [_Field(*found) for found in _FIELD.findall(text)]
    if not lattice or not fields:
        raise InputError(f"{name} holds no image but a surface, a mesh or points; export an image or labels.")
    parameters = _own_parameters(text)
    if (grid := re.search(r'CoordType\s+"?(\w+)', parameters)) and grid[1] != "uniform":
        raise InputError(f"{name} has {one_line(grid[1], 30)} coordinates; resample it to uniform ones.")

    lengths = [int(word) for word in lattice[1].split()]
    field = _choose(name, fields, options.variable)
    order = "<" if "LITTLE-ENDIAN" in lines[0] else ">"
    shape, dtype = (*lengths[::-1], int(field.components or 1)), _dtype(name, field, order)
    if "ASCII" in lines[0]:
        array = text_array(path, _text_start(path, field, start - len(lines[-1]) - 3), shape, dtype, b"@")
    else:
        by_number = {each.number: each for each in fields}
        start = _binary_start(path, by_number, field, lines[-1][1:], start, math.prod(lengths))
        array = _binary_array(path, field, start, shape, dtype)
        array.is_followed = len(fields) > 1

    box = re.search(r"BoundingBox((?:\s+[-+.\deE]+){4,6})", parameters)
    ends = [float(word) for word in box[1].split()] if box else []
    # The box joins the centres of the outermost voxels.
    sizes = [
        (b - a) / (n - 1) if n > 1 else None for a, b, n in zip(ends[::2], ends[1::2], lengths, strict=False)
    ]
    sizes += [None] * (len(lengths) - len(sizes))
    unit = re.search(r'\bUnits\s*\{[^{}]*?Coordinates\s+"([^"]*)"', text)
    letters = "ZYX"[-len(lengths) :] + ("S" if shape[-1] in (3, 4) and dtype == np.uint8 else "C")
    return DescribedReader(
        path, options, array, letters, [*sizes[::-1], None], [unit and unit[1]] * len(shape)
    )


def _own_parameters(text: str) -> str:
    """What stands in the outermost braces. A history inside them may repeat the names for other images."""
    depth, own = 0, []
    for token in re.findall(r'"[^"\n]*"|[{}]|[^{}"]+', text):
        depth += (token == "{") - (token == "}")
        if depth == 1 and not (token.startswith('"') and " " in token):
            own.append(token)
    return "".join(own)


def _choose(name: str, fields: list[_Field], wanted: str | None) -> _Field:
    chosen = [field for field in fields if wanted in (None, field.name)]
    if len(chosen) != 1:
        listed = one_line(", ".join(field.name for field in fields))
        raise InputError(f"{name} holds the fields {listed}; choose one of them with --variable.")
    return chosen[0]


def _dtype(name: str, field: _Field, order: str) -> np.dtype:
    if field.kind not in _TYPES or field.coding not in ("", *_CODINGS):
        found = one_line(f"{field.kind} {field.coding}", 40)
        raise InputError(f"{name} holds its voxels as {found}; save it as plain binary numbers.")
    return np.dtype(order + _TYPES[field.kind])


def _binary_start(
    path: Path, fields: dict[str, _Field], wanted: _Field, number: str, start: int, voxels: int
) -> int:
    """Skip the sections before the wanted one by their lengths, since binary data may imitate a mark."""
    with path.open("rb") as stream:
        while number != wanted.number:
            field = fields.pop(number)
            plain = voxels * int(field.components or 1) * _dtype(path.name, field, "=").itemsize
            start = stream.seek(start + int(field.packed_bytes or plain))
            if not (mark := _MARK.match(stream.read(_LONGEST_MARK))):
                raise damaged(path.name, f"its section @{wanted.number} is absent")
            number, start = mark[1].decode(), start + mark.end()
    return start


def _binary_array(path: Path, field: _Field, start: int, shape: tuple[int, ...], dtype: np.dtype) -> Any:
    if not field.coding:
        return FileArray(path, shape, dtype, start)
    unpacked = Unpacked(path, _CODINGS[field.coding], start, start + int(field.packed_bytes))
    return FileArray(path, shape, dtype, 0, unpacked=unpacked)


def _text_start(path: Path, field: _Field, before: int) -> int:
    with path.open("rb") as stream:
        stream.seek(before)
        while line := stream.readline():
            if line.strip() == f"@{field.number}".encode():
                return stream.tell()
    raise damaged(path.name, f"its section @{field.number} is absent")
