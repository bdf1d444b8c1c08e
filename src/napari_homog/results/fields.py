"""ψ, flux and phases as ImageJ stacks that say where they lie on their source."""

import json
import math
import warnings
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ..files.atomic import atomic_file
from ..files.damage import damaged, reading
from ..files.versions import FORMAT, check_format

FIELDS = ("psi", "flux", "phases")
MAP_FIELDS = ("porosity", "tensor", "tortuosity")
_RANKS = {"phases": 0, "porosity": 0, "psi": 1, "tortuosity": 1, "flux": 2, "tensor": 2}
NO_PHASE = 255
"""The label of a slice that was not solved. In ψ and flux it is NaN."""


@dataclass(frozen=True)
class SavedField:
    """One saved field.

    Attributes
    ----------
    name
        "psi", "flux" or "phases"; of a map also "porosity", "tensor" or "tortuosity".
    shape
        ``([slices,] rows, columns)``, with as many axes as the source.
    start, step
        Per axis: element ``i`` is centred on the source's pixel ``start + i * step``.
    solved
        The source's slices that it holds; None for a volume.
    """

    name: str
    path: Path
    shape: tuple[int, ...]
    start: tuple[float, ...]
    step: tuple[float, ...]
    dimensions: int
    solved: tuple[int, ...] | None

    @property
    def components(self) -> tuple[int, ...]:
        """The leading axes of ``data()``: none for phases, (d,) for ψ or τ, (d, d) for flux or tensor."""
        return (self.dimensions,) * _RANKS[self.name]

    @property
    def dtype(self) -> np.dtype:
        return np.dtype(np.uint8 if self.name == "phases" else "<f4")

    def data(self) -> np.ndarray:
        """The values, ``(*components, *shape)``, mapped read-only from the file and not loaded."""
        import tifffile

        with reading(self.path.name), tifffile.TiffFile(self.path) as tiff:
            offset = tiff.pages.first.dataoffsets[0]
            depth, count = math.prod(self.shape[:-2]), math.prod(self.components)
            pages = np.memmap(self.path, self.dtype, "r", offset, (depth, count, *self.shape[-2:]))
        return np.asarray(pages).swapaxes(0, 1).reshape(*self.components, *self.shape)

    def to_dict(self) -> dict[str, Any]:
        names = ("shape", "start", "step")
        return {"file": self.path.name, **{name: list(getattr(self, name)) for name in names}}


def write_field(
    field: SavedField, slices: Iterable[np.ndarray | None], pixel_size: Sequence[float], unit: str | None
) -> None:
    """Write slices of shape ``(*components, rows, columns)``, one at a time; None is an unsolved one."""
    import tifffile

    depth, count, plane = math.prod(field.shape[:-2]), math.prod(field.components), field.shape[-2:]
    blank = np.broadcast_to(np.array(NO_PHASE if field.name == "phases" else np.nan), (count, *plane))
    pages = (
        np.ascontiguousarray(page, field.dtype)
        for values in slices
        for page in (blank if values is None else values.reshape(count, *plane))
    )
    sizes = [size * step for size, step in zip(pixel_size, field.step, strict=True)]
    # A TIFF resolution is a ratio of 32-bit integers, which cannot hold nanometres given in metres.
    if unit == "m" and min(sizes) < 1e-3:
        sizes, unit = [size * 1e6 for size in sizes], "µm"
    description = {"format": FORMAT, "name": field.name, **field.to_dict()}
    description |= {"dimensions": field.dimensions, "solved": field.solved}
    metadata: dict[str, Any] = {
        "axes": "ZCYX",
        "unit": _imagej_text(unit or "pixel"),
        "Info": json.dumps(description),
        "Labels": _labels(field) * depth,
    }
    for axis, start, step in zip("zyx"[-len(sizes) :], field.start, field.step, strict=True):
        metadata[f"{axis}origin"] = 0.0 - start / step
    if len(sizes) == 3:
        metadata["spacing"] = sizes[0]
    scale = 1.0 if min(sizes[-2:]) > 1e-9 and max(sizes[-2:]) < 1e9 else sizes[-1]
    if scale != 1:
        metadata |= {"unit": "pixel", "spacing": sizes[0] / scale}
    # Above 4 GB tifffile warns that it keeps a single header, which is what ImageJ does too.
    with atomic_file(field.path) as stream, warnings.catch_warnings(action="ignore", category=UserWarning):
        tifffile.imwrite(
            stream,
            pages,
            shape=(depth, count, *plane),
            dtype=field.dtype,
            byteorder="<",
            imagej=True,
            resolution=(scale / sizes[-1], scale / sizes[-2]),
            metadata=metadata,
        )


def read_field(path: Path) -> SavedField:
    """A field as its file describes itself, so that it never depends on another file being up to date."""
    import tifffile

    from ..files.formats.tiff_checks import strictly

    with reading(path.name), strictly(path.name), tifffile.TiffFile(path) as tiff:
        info = (tiff.imagej_metadata or {}).get("Info")
        if not isinstance(info, str):
            raise damaged(path.name, "it does not say where it lies on its source")
        saved = json.loads(info)
        check_format(path.name, saved)
        field = SavedField(
            saved["name"],
            path,
            tuple(map(int, saved["shape"])),
            tuple(map(float, saved["start"])),
            tuple(map(float, saved["step"])),
            int(saved["dimensions"]),
            None if saved["solved"] is None else tuple(map(int, saved["solved"])),
        )
        page, size = tiff.pages.first, math.prod(field.components + field.shape) * field.dtype.itemsize
        as_written = page.is_contiguous and page.shape == field.shape[-2:] and page.dtype == field.dtype
        if not as_written or tiff.byteorder != "<" or page.dataoffsets[0] + size > tiff.filehandle.size:
            raise damaged(path.name, "it is not as it was written")
    return field


def _labels(field: SavedField) -> list[str]:
    axes = "xyz"[: field.dimensions]
    if field.name == "flux":
        return [f"flux along {component}, driven along {driven}" for driven in axes for component in axes]
    if field.name == "tensor":
        return [f"D_{row}{column}" for row in axes for column in axes]
    return [f"{field.name} {axis}" for axis in axes] if field.components else [field.name]


def _imagej_text(text: str) -> str:
    return "".join(c if c.isascii() and c.isprintable() else f"\\u{ord(c):04X}" for c in text)
