"""The fields of a measurement or a map, as TIFF files and for ParaView."""

import math
from collections.abc import Callable, Collection, Iterator, Mapping
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..imaging.geometry import Box, box_shape
from ..solver.axes import AXIS_NAMES
from .analysis import Analysis
from .fields import FIELDS, MAP_FIELDS, SavedField, write_field
from .tile_map import TileMap
from .vti import VTI, Cells, Planes, named, picked, write_vti

_SLAB_VOXELS = 2**24
# A map is spread over a finer grid for ParaView, so that its short last tiles end where the sample does.
_MOST_MAP_CELLS = 2**19


def file_names(outputs: Collection[str]) -> list[str]:
    """The files of those outputs that are fields."""
    return [f"{name}.tif" for name in (*FIELDS, *MAP_FIELDS) if name in outputs] + [VTI] * ("vti" in outputs)


def save_fields(
    solved: Analysis | TileMap,
    labels: Any,
    outputs: Collection[str],
    document: Mapping[str, Any],
    index: int | None,
    path_of: Callable[[str], Path],
) -> dict[str, Any]:
    """Write `file_names(outputs)`, and return the entry "fields" of results.json.

    `labels` cover the region and may be lazy. `index` is the slice, if a 2D result comes from a stack.
    """
    region, in_stack = solved.region, len(solved.region) < len(document["input"]["shape"])
    is_map = isinstance(solved, TileMap)
    shape, step = (
        (solved.counts, solved.tile) if isinstance(solved, TileMap) else (labels.shape, (1,) * len(region))
    )

    @cache
    def values(name: str) -> Any:
        if name == "phases":
            return labels
        if isinstance(solved, TileMap):
            return _of_tiles(solved, name)
        return getattr(solved.result, name)(shape).astype(np.float32)

    def placed(shape: tuple[int, ...], step: tuple[float, ...]) -> tuple[tuple[Any, ...], ...]:
        start = tuple(low + (by - 1) / 2 for (low, _), by in zip(region, step, strict=True))
        return ((1, *shape), (float(index or 0), *start), (1.0, *step)) if in_stack else (shape, start, step)

    fields = {}
    for name in (each for each in (*FIELDS, *MAP_FIELDS) if each in outputs):
        own = placed(labels.shape, (1,) * len(region)) if name == "phases" else placed(shape, step)
        slices = None if len(region) == 3 else (index or 0,)
        field = SavedField(name, path_of(f"{name}.tif"), *own, len(region), slices)  # type: ignore[call-arg, arg-type]
        write_field(
            field, _slices(values(name), len(region)), document["pixel_size"], document["units"]["length"]
        )
        fields[name] = field.to_dict()
    if "vti" in outputs:
        counts = _map_cells(region) if is_map else labels.shape
        sides = tuple(size / count for size, count in zip(box_shape(region), counts, strict=True))
        pixels = [
            ((np.arange(count) + 0.5) * side).astype(int) for count, side in zip(counts, sides, strict=True)
        ]

        def planes(step: tuple[int, ...]) -> Callable[[Any], Planes]:
            indices = [np.zeros(1, int), *(each // by for each, by in zip(pixels, step, strict=True))][-3:]
            return lambda values: picked(values, indices, len(region))

        arrays = named("phases", labels, planes((1,) * len(region)))
        arrays |= named("psi", values("psi"), planes(step)) | named("flux", values("flux"), planes(step))
        if isinstance(solved, TileMap):
            arrays |= {name: planes(step)(each) for name, each in solved.fields().items()}
        write_vti(path_of(VTI), Cells.of(*placed(counts, sides)), arrays, document)
    return fields


def _of_tiles(tiles: TileMap, name: str) -> NDArray:
    if name == "tensor":
        return np.moveaxis(tiles.tensors, (-2, -1), (0, 1))
    if name == "tortuosity":
        return np.stack([tiles.fields()[f"tortuosity_{axis}"] for axis in AXIS_NAMES[: len(tiles.counts)]])
    return tiles.per_tile(name) if name == "porosity" else getattr(tiles.joined, name)


def _map_cells(region: Box) -> tuple[int, ...]:
    shape, stride = box_shape(region), 1
    while math.prod(counts := tuple(math.ceil(size / stride) for size in shape)) > _MOST_MAP_CELLS:
        stride *= 2
    return counts


def _slices(values: Any, ndim: int) -> Iterator[NDArray]:
    """Lazy labels are dear a slice at a time, so they are read in slabs."""
    if ndim == 2:
        yield values[...]
        return
    thickness = max(1, _SLAB_VOXELS // math.prod(values.shape[-2:]))
    for start in range(0, values.shape[-3], thickness):
        yield from np.moveaxis(values[..., start : start + thickness, :, :], -3, 0)
