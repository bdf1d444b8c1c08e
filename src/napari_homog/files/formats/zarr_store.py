"""Zarr arrays, and the full-size level of OME-Zarr images."""

import json
import math
import struct
import warnings
from pathlib import Path
from typing import Any

import numpy as np
import zarr
from zarr.storage import LocalStore

from ...errors import InputError
from ..damage import damaged
from ..limits import check_fits, describe_shape
from ..options import ReadOptions
from ..reader import Source, grey_dtype
from ..stored_axes import choose_series, lay_out
from ..units import calibrate

_ARRAY_FILES = (".zarray", "zarr.json")
_METADATA_FILES = (*_ARRAY_FILES, ".zattrs", ".zgroup", ".zmetadata")
# A chunk spans many slices, so they are decoded together and kept, up to this size.
_SLAB_BYTES = 2**26


class _BloscStore(LocalStore):
    """Blosc trusts the length in a chunk's header, and would read past the end of a truncated one."""

    async def get(self, key: str, prototype: Any = None, byte_range: Any = None) -> Any:
        buffer = await super().get(key, prototype, byte_range)
        if buffer is not None and key not in _METADATA_FILES:
            header = buffer[:16].to_bytes()
            if len(header) < 16 or struct.unpack_from("<I", header, 12)[0] != len(buffer):
                raise ValueError(f"chunk {key} is incomplete")
        return buffer


class ZarrSource(Source):
    def __init__(self, path: Path, options: ReadOptions) -> None:
        super().__init__(path)
        self._folder, image = _find_array(path, options)
        self._array = array = _open_array(self.name, self._folder)
        self.dtype = np.dtype(array.dtype)
        grey_dtype(self.name, self.dtype)
        axes = _axes(image, array)
        self._layout = lay_out(self.name, array.shape, axes, options)
        self.shape = self._layout.shape
        self.warnings += self._layout.warnings
        check_fits(self.name, math.prod(array.chunks) * self.dtype.itemsize)
        if image is not None:
            self._calibrate(image)
        self._slab: tuple[int, np.ndarray] | None = None

    def _calibrate(self, image: dict[str, Any]) -> None:
        level = next(entry for entry in image["datasets"] if entry.get("folder") == self._folder)
        scale = np.ones(self._array.ndim)
        for step in (
            *level.get("coordinateTransformations", ()),
            *image.get("coordinateTransformations", ()),
        ):
            if step.get("type") == "scale":
                scale = scale * step["scale"]
        units = [axis.get("unit") if isinstance(axis, dict) else None for axis in image.get("axes", ())]
        sizes = dict(zip(self._layout.axes, scale, strict=True))
        unit = dict(zip(self._layout.axes, units, strict=False))
        self.calibration = calibrate(
            sizes["Y"], sizes["X"], sizes.get("Z"), tuple(unit.get(a) for a in "YXZ")
        )

    def inspect(self) -> list[str]:
        array = self._array
        expected = math.prod(
            -(-n // chunk) for n, chunk in zip(array.shape, array.shards or array.chunks, strict=True)
        )
        chunks = [file for file in self.files() if file.name not in _METADATA_FILES]
        # Zarr would read an empty shard as an absent one.
        if empty := next((file for file in chunks if not file.stat().st_size), None):
            raise damaged(self.name, f"the chunk {empty.relative_to(self._folder).as_posix()} is empty")
        absent = expected - len(chunks)
        if absent <= 0:
            return []
        return [
            f"{absent} of the {expected} chunks of {self.name} are not stored and were read as "
            f"{array.fill_value or 0}. Zarr leaves out chunks that hold only that value, but an incomplete "
            "copy looks the same."
        ]

    def read(self, number: int) -> np.ndarray:
        layout, axis = self._layout, self._layout.depth_axis
        if axis is None:
            return layout.grey(self._array[layout.index(0)])
        depth = self._array.chunks[axis]
        while depth > 1 and depth * math.prod(self.shape[1:]) * self.dtype.itemsize > _SLAB_BYTES:
            depth = -(-depth // 2)
        start = number - number % depth
        if self._slab is None or self._slab[0] != start:
            self._slab = None
            index = list(layout.index(0))
            index[axis] = slice(start, start + depth)
            position = sum(isinstance(part, slice) for part in index[:axis])
            self._slab = (start, np.moveaxis(self._array[tuple(index)], position, 0))
        return layout.grey(self._slab[1][number - start])

    def files(self) -> list[Path]:
        found = (file for file in self._folder.rglob("*") if file.is_file())
        kept = (
            file
            for file in found
            if file.name in _METADATA_FILES or file.name.lstrip("c.")[:1].isdigit() or file.name == "c"
        )
        return sorted(kept, key=lambda file: file.parts)


def _read_json(file: Path) -> dict[str, Any]:
    return json.loads(file.read_bytes()) if file.is_file() else {}


def _is_array(folder: Path) -> bool:
    return (folder / ".zarray").is_file() or _read_json(folder / "zarr.json").get("node_type") == "array"


def _image(folder: Path) -> dict[str, Any] | None:
    """The OME description of a group, if it has one."""
    attributes = _read_json(folder / "zarr.json").get("attributes") or _read_json(folder / ".zattrs")
    scales = attributes.get("ome", attributes).get("multiscales")
    if not scales:
        return None
    return {
        **scales[0],
        "datasets": [{**entry, "folder": folder / entry["path"]} for entry in scales[0]["datasets"]],
    }


def _find_array(path: Path, options: ReadOptions) -> tuple[Path, dict[str, Any] | None]:
    """The folder of the array to read, and the OME image that it belongs to."""
    name = path.name
    if options.variable is not None:
        path = path / options.variable
        if not path.is_dir():
            raise InputError(
                f"--variable is {options.variable!r}, but {name} has no such array; check the name."
            )
    if _is_array(path):
        image = _image(path.parent)
        return path, image if image and any(entry["folder"] == path for entry in image["datasets"]) else None
    children = sorted(
        (child for child in path.iterdir() if child.is_dir()), key=lambda c: (len(c.name), c.name)
    )
    images = (
        {path: own} if (own := _image(path)) else {child: i for child in children if (i := _image(child))}
    )
    if images:
        chosen = choose_series(name, [folder.name for folder in images], options.series)
        image = list(images.values())[chosen]
        return image["datasets"][0]["folder"], image
    arrays = [child for child in children if _is_array(child)]
    if not arrays:
        raise InputError(f"{name} holds no Zarr array at its top level; give the folder of the array itself.")
    if len(arrays) > 1:
        listed = ", ".join(array.name for array in arrays[:8])
        raise InputError(f"{name} holds {len(arrays)} arrays ({listed}); choose one with --variable.")
    return arrays[0], None


def _open_array(name: str, folder: Path) -> Any:
    descriptions = [_read_json(folder / file) for file in _ARRAY_FILES]
    for description in descriptions:
        codecs = [description.get(key) for key in ("codecs", "filters", "compressor")]
        if "pickle" in json.dumps(codecs).lower():
            raise InputError(
                f"{name} is stored with pickle, which is never run on input; save it as plain numbers."
            )
    if not any(descriptions):
        raise damaged(name, f"the array {folder.name} has no description")
    old, new = descriptions
    last = new["codecs"][-1]["name"] if new else (old.get("compressor") or {}).get("id", "")
    store = (_BloscStore if last.endswith("blosc") else LocalStore)(folder, read_only=True)
    with warnings.catch_warnings(action="ignore"):
        array = zarr.open_array(store, mode="r", zarr_format=3 if new else 2)
    if min(array.chunks, default=1) < 1:
        raise damaged(name, f"its chunks are {describe_shape(array.chunks)}")
    return array


def _axes(image: dict[str, Any] | None, array: Any) -> str | None:
    if image is not None:
        # Before version 0.3 there were always these five.
        names = [axis["name"] if isinstance(axis, dict) else axis for axis in image.get("axes", "tczyx")]
    else:
        names = getattr(array.metadata, "dimension_names", None) or array.attrs.get("_ARRAY_DIMENSIONS", [])
    letters = {"t": "T", "time": "T", "c": "C", "channel": "C", "z": "Z", "y": "Y", "x": "X"}
    axes = "".join(letters.get(str(name).lower(), "Q") for name in names)
    return axes if len(axes) == array.ndim and "X" in axes and "Y" in axes else None
