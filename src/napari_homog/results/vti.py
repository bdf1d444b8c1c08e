"""Fields as VTK image data, for ParaView. Its axes are those of the tensor, so the rows are turned over."""

import base64
import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import chain
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import NDArray

from ..files.atomic import atomic_file
from ..files.versions import FORMAT
from ..solver.axes import AXIS_NAMES
from .fields import NO_PHASE, SavedField

VTI = "fields.vti"

Planes = Callable[[int], NDArray]
"""Gives one slice of an array: (rows, columns), or (components, rows, columns)."""


@dataclass(frozen=True)
class Cells:
    """A grid on the source, always with three axes: cell i is centred on its pixel ``start + i * step``."""

    shape: tuple[int, ...]
    start: tuple[float, ...]
    step: tuple[float, ...]

    @classmethod
    def of(cls, shape: Sequence[int], start: Sequence[float], step: Sequence[float]) -> "Cells":
        return cls((1, *shape)[-3:], (0.0, *start)[-3:], (1.0, *step)[-3:])

    def centres(self) -> list[NDArray]:
        return [low + by * np.arange(n) for n, low, by in zip(self.shape, self.start, self.step, strict=True)]


def picked(values: Any, indices: Sequence[NDArray], ndim: int) -> Planes:
    """The entries at these indices along the last `ndim` axes. An image has the same in every slice."""
    depths, rows, columns = indices

    def read(at: int) -> NDArray:
        plane = values[..., int(depths[at]), :, :] if ndim == 3 else values[...]
        return np.asarray(plane).take(rows, -2).take(columns, -1)

    return read


def named(name: str, values: Any, planes: Callable[[Any], Planes]) -> dict[str, Planes]:
    """The arrays of one field: ψ and the flux have one for each direction of the drive."""
    if name == "phases":
        return {name: planes(values)}
    return {f"{name}_{axis}": planes(part) for axis, part in zip(AXIS_NAMES, values, strict=False)}


def convert_fields(path: Path, fields: Mapping[str, SavedField], document: Mapping[str, Any]) -> None:
    """The saved fields of a run, on the grid of its ψ."""
    cells = Cells.of(fields["psi"].shape, fields["psi"].start, fields["psi"].step)
    arrays: dict[str, Any] = {}
    for name, field in fields.items():
        arrays |= named(name, field.data(), lambda values, field=field: _resampled(field, values, cells))  # type: ignore[misc]
    write_vti(path, cells, arrays, document)


def _resampled(field: SavedField, values: NDArray, cells: Cells) -> Planes:
    own, wanted = Cells.of(field.shape, field.start, field.step), cells.centres()
    axes = zip(wanted, own.start, own.step, own.shape, strict=True)
    read = picked(
        values,
        [np.rint((at - low) / by).astype(int).clip(0, n - 1) for at, low, by, n in axes],
        len(field.shape),
    )
    blank = NO_PHASE if field.name == "phases" else np.nan
    return lambda at: (
        read(at) if field.solved is None or wanted[0][at] in field.solved else np.full_like(read(at), blank)
    )


def write_vti(path: Path, cells: Cells, arrays: Mapping[str, Planes], document: Mapping[str, Any]) -> None:
    """Written a slice at a time. Vectors in a plane get a third component of 0, which ParaView needs."""
    sizes = np.array([document["pixel_size"][-1], *document["pixel_size"]][-3:])
    corner = np.array(cells.start) + (1 - np.array(cells.step)) / 2
    corner[1] = document["input"]["shape"][-2] - corner[1] - cells.shape[1] * cells.step[1]
    origin, spacing = (
        " ".join(map(repr, (each * sizes)[::-1].tolist())) for each in (corner, np.array(cells.step))
    )
    extent = " ".join(f"0 {count}" for count in cells.shape[::-1])
    texts = {"sample": document["input"]["name"], "unit": document["units"]["length"] or "pixel"}
    lines = [
        '<?xml version="1.0"?>',
        '<VTKFile type="ImageData" version="1.0" byte_order="LittleEndian" header_type="UInt64">',
        f'<ImageData WholeExtent="{extent}" Origin="{origin}" Spacing="{spacing}">',
        "<FieldData>",
        *(_text_array(name, text) for name, text in (texts | {"format": str(FORMAT)}).items()),
        "</FieldData>",
        f'<Piece Extent="{extent}">',
    ]
    vectors = next((f' Vectors="{name}"' for name in arrays if name.startswith("flux")), "")
    lines.append(f'<CellData Scalars="{next(iter(arrays))}"{vectors}>')
    counts, offset = [], 0
    for name, read in arrays.items():
        first = _as_stored(read(0))
        kind = "UInt8" if first.dtype == np.uint8 else "Float32"
        lines.append(
            f'<DataArray type="{kind}" Name="{name}" NumberOfComponents="{first.shape[-1]}" '
            f'format="appended" offset="{offset}"/>'
        )
        counts.append(np.array(first.nbytes * cells.shape[0], "<u8"))
        offset += 4 * math.ceil((counts[-1].nbytes + int(counts[-1])) / 3)
    lines += ["</CellData>", "</Piece>", "</ImageData>", '<AppendedData encoding="base64">', "_"]
    with atomic_file(path) as stream:
        stream.write("\n".join(lines).encode())
        for count, read in zip(counts, arrays.values(), strict=True):
            _write_encoded(stream, chain([count], map(_as_stored, map(read, range(cells.shape[0])))))
        stream.write(b"\n</AppendedData>\n</VTKFile>\n")


def _text_array(name: str, text: str) -> str:
    """VTK stores a text as the numbers of its bytes, so none of its characters can be taken for markup."""
    codes = " ".join(map(str, np.frombuffer(text.encode(errors="replace") + b"\0", np.int8)))
    return f'<Array type="String" Name="{name}" NumberOfTuples="1" format="ascii">{codes}</Array>'


def _as_stored(plane: NDArray) -> NDArray:
    """(rows from the bottom up, columns, components)."""
    parts = plane.reshape(-1, *plane.shape[-2:]).astype(np.uint8 if plane.dtype == np.uint8 else "<f4")
    if len(parts) == 2:
        parts = np.concatenate([parts, 0 * parts[:1]])
    return parts.transpose(1, 2, 0)[::-1]


def _write_encoded(stream: BinaryIO, pieces: Iterable[NDArray]) -> None:
    """Base64 takes three bytes at a time, so what is left of one piece goes with the next."""
    left = b""
    for piece in pieces:
        left += piece.tobytes()
        whole = len(left) - len(left) % 3
        stream.write(base64.b64encode(memoryview(left)[:whole]))
        left = left[whole:]
    stream.write(base64.b64encode(left))
