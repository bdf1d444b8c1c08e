"""Zarr arrays, and the full-size level of OME-Zarr images."""

import json
import math
import re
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
from ..stored_axes import choose_series, declared_axes
from ..units import calibrate
from .arrays import ArrayReader

_ARRAY_FILES = (".zarray", "zarr.json")
_METADATA_FILES = (*_ARRAY_FILES, ".zattrs", ".zgroup", ".zmetadata")
_CHUNK = re.compile(r"c$|[c.]*\d")


class _BloscStore(LocalStore):
    """Blosc trusts the length in a chunk's header, and would read past the end of a truncated one."""

    async def get(self, key: str, prototype: Any = None, byte_range: Any = None) -> Any:
        buffer = await super().get(key, prototype, byte_range)
        if buffer is not None and key not in _METADATA_FILES:
            header = buffer[:16].to_bytes()
            if len(header) < 16 or struct.unpack_from("<I", header, 12)[0] != len(buffer):
                raise ValueError(f"chunk {key} is incomplete")
        return buffer


class ZarrReader(ArrayReader):
    def __init__(self, path: Path, options: ReadOptions) -> None:
        self._folder, image = _find_array(path, options)
        array = _open_array(path.name, self._folder)
        super().__init__(path, options, array, _axes(image, array))
        check_fits(self.name, math.prod(array.chunks) * self.dtype.itemsize)
        if image is not None:
            self._calibrate(image)

    def _calibrate(self, image: dict[str, Any]) -> None:
        level = next(entry for entry in image["datasets"] if entry.get("folder") == self._folder)
        letters = self.axes.letters
        sizes, full = (
            dict(zip(letters, _scale(image, each, len(letters)), strict=True))
            for each in (level, image["datasets"][0])
        )
        units = [axis.get("unit") if isinstance(axis, dict) else None for axis in image.get("axes", ())]
        unit = dict(zip(letters, units, strict=False))
        # The format demands a scale for every axis, so writers put 1, without a unit, for an unknown one.
        is_unknown = full.get("Z") == 1 != full["X"] and not unit.get("Z")
        depth = None if is_unknown else sizes.get("Z")
        self.calibration = calibrate(sizes["Y"], sizes["X"], depth, tuple(unit.get(a) for a in "YXZ"))

    def inspect(self) -> None:
        array = self.array
        expected = math.prod(
            -(-n // chunk) for n, chunk in zip(array.shape, array.shards or array.chunks, strict=True)
        )
        chunks = [file for file in self.files() if file.name not in _METADATA_FILES]
        # Zarr would read an empty shard as an absent one.
        if empty := next((file for file in chunks if not file.stat().st_size), None):
            raise damaged(self.name, f"the chunk {empty.relative_to(self._folder).as_posix()} is empty")
        if (absent := expected - len(chunks)) > 0:
            finding = f"{absent} of the {expected} chunks of {self.name} are not stored."
            advice = (
                f"They were read as {array.fill_value or 0}. Zarr leaves out chunks that hold only that "
                "value, but an incomplete copy looks the same."
            )
            self.note("caution", "absent parts", finding, advice)
        super().inspect()

    def files(self) -> list[Path]:
        found = (f for f in self._folder.rglob("*") if f.name in _METADATA_FILES or _CHUNK.match(f.name))
        return sorted(filter(Path.is_file, found), key=lambda file: file.parts)


def _read_json(file: Path) -> dict[str, Any]:
    return json.loads(file.read_bytes()) if file.is_file() else {}


def _is_array(folder: Path) -> bool:
    return (folder / ".zarray").is_file() or _read_json(folder / "zarr.json").get("node_type") == "array"


def _image(folder: Path) -> dict[str, Any] | None:
    """The OME description of a group, if it has one."""
    attributes = _read_json(folder / "zarr.json").get("attributes") or _read_json(folder / ".zattrs")
    scales = attributes.get("ome", attributes).get("multiscales")
    for level in scales[0]["datasets"] if scales else ():
        level["folder"] = folder / level["path"]
    return scales[0] if scales else None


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


def _scale(image: dict[str, Any], level: dict[str, Any], ndim: int) -> np.ndarray:
    steps = (*level.get("coordinateTransformations", ()), *image.get("coordinateTransformations", ()))
    return math.prod((step["scale"] for step in steps if step.get("type") == "scale"), start=np.ones(ndim))


def _axes(image: dict[str, Any] | None, array: Any) -> str | None:
    if image is None:
        names = getattr(array.metadata, "dimension_names", None) or array.attrs.get("_ARRAY_DIMENSIONS", [])
        return declared_axes(names) if len(names) == array.ndim else None
    # Before version 0.3 there were always these five, and before 0.4 only names.
    axes = [axis if isinstance(axis, dict) else {"name": axis} for axis in image.get("axes", "tczyx")]
    if len(axes) != array.ndim:
        return None
    return declared_axes([axis.get("name") for axis in axes], [axis.get("type") for axis in axes])
