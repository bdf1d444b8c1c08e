"""Where the tiles lie, how large they can be, and reading them from the disk."""

import math
import re
from collections.abc import Sequence
from itertools import pairwise, product
from typing import Any

import numpy as np

from ...errors import InputError, TooLargeError
from ...imaging.geometry import Box, box_shape, box_within
from ...phases.segmentation import Located, Segmentation
from ...results.cells import by
from ...runs.loop import IDLE_WORKER_BYTES, SCHEDULER_BYTES
from ...runtime.machine import available_memory
from ...runtime.progress import Progress
from ...settings import Settings
from ...settings.parsing import parse_count
from ...solver import footprint

Tile = tuple[int | None, ...]
"""Pixels along each array axis, or one number for all. None spans the axis."""
Edges = tuple[tuple[int, ...], ...]

MOST_TILES = 2**18  # each has a record in memory, and a few unknowns in the coarse solve
# Tiles of 256³ are within about 0.5% of an exact solve, so larger ones would gain little.
_LARGEST, _SMALLEST = 2**24, 2**12
_SMALLEST_FOR_WORKERS = 2**21  # below this, one process with larger tiles is the better use of the memory
_SHARE_FOR_READING = 0.2
_READING_BYTES = 200e6  # what the filters hold meanwhile
# Two tiles are under way for each worker, and the scheduler and the connection each keep a copy.
_COPIES_UNDER_WAY = 6


def parse_tile(value: Any) -> Tile:
    """From N, or one entry for each array axis, of which each may be "all"."""
    parts = re.split(r"\s*[,x×]\s*", value.strip().lower()) if isinstance(value, str) else value
    parts = list(parts) if np.iterable(parts) else [parts]
    if not 1 <= len(parts) <= 3:
        raise InputError(f"--tile has {len(parts)} entries; give one number, or one for each axis.")
    return tuple(None if part in (None, "all") else parse_count(part, "--tile") for part in parts)


def tile_edges(region: Box, tile: Tile) -> Edges:
    """What is left at the end of an axis becomes a shorter tile."""
    if len(tile) not in (1, len(region)):
        kind, form = ("a volume", "NZ,NY,NX") if len(region) == 3 else ("an image", "NY,NX")
        raise InputError(f"--tile has {len(tile)} entries, but this is {kind}; give one number, or {form}.")
    sides = tile * (len(region) // len(tile))
    edges = tuple((*range(*ends, side or ends[1]), ends[1]) for ends, side in zip(region, sides, strict=True))
    if (count := math.prod(len(each) - 1 for each in edges)) > MOST_TILES:
        raise InputError(
            f"That makes {count:,} tiles, and the limit is {MOST_TILES:,}; give a larger --tile."
        )
    return edges


def tile_boxes(edges: Edges) -> list[Box]:
    return list(product(*map(pairwise, edges)))


def solving_bytes(shape: Sequence[int], located: Located, settings: Settings) -> float:
    """What the solve of one tile takes, with the tile as it arrives."""
    blocks = (min(settings.r, *shape),) * len(shape) if settings.r else shape
    values = None if located.phases.content == "field" else located.phases.diffusivities
    return footprint(blocks, values, **settings.solver_options()).solve + 3 * _bytes(shape, located)


def sending_bytes(shape: Sequence[int], located: Located, workers: int) -> float:
    return _COPIES_UNDER_WAY * workers * _bytes(shape, located)


def _bytes(shape: Sequence[int], located: Located) -> int:
    return math.prod(shape) * (9 if located.phases.content == "field" else 1)


def largest_tile(located: Located, settings: Settings, workers: int, is_remote: bool) -> Tile:
    """Equal tiles, as large as the memory allows for this many local workers."""
    shape, pixels = box_shape(located.region), _LARGEST
    free = (1 - _SHARE_FOR_READING) * available_memory() - _READING_BYTES * _is_filtered(located)
    while pixels >= _SMALLEST:
        side = round(pixels ** (1 / len(shape)))
        tile = tuple(math.ceil(size / math.ceil(size / side)) for size in shape)
        # A cluster's workers are taken to have as much memory as this machine.
        needed = solving_bytes(tile, located, settings) + IDLE_WORKER_BYTES
        if workers > 1 and not is_remote and pixels >= _SMALLEST_FOR_WORKERS:
            needed = workers * needed + SCHEDULER_BYTES + sending_bytes(tile, located, workers)
        elif not is_remote:
            needed -= IDLE_WORKER_BYTES / 2  # this process has its libraries, but for the solver's
        if needed <= free:
            return tile
        pixels //= 2
    raise TooLargeError(
        f"Not even tiles of {by(tile)} fit in the {max(free, 0) / 1e9:.2f} GB of memory that is left; "
        "give a larger --memory, or close other programs."
    )


def _is_filtered(located: Located) -> bool:
    return bool(located.phases.restoration or located.phases.denoise)


class TileReader:
    """Files give whole slices, so neighbouring tiles are read together and kept until the next lot."""

    def __init__(self, located: Located, edges: Edges, pixel_size: Sequence[float], tick: Progress) -> None:
        self.boxes = tile_boxes(edges)
        self._located, self._pixel_size, self._tick = located, pixel_size, tick
        self._held: tuple[Box, Segmentation | InputError] | None = None
        room, first = _SHARE_FOR_READING * available_memory(), self.boxes[0]
        # Filtering a whole layer of tiles at once would leave the workers waiting.
        for self._axes in range(1 + _is_filtered(located), len(edges) + 1):
            self.bytes: float = _bytes(box_shape(self._lot(first)), located)
            if self.bytes <= room:
                break
        self.bytes += _READING_BYTES * _is_filtered(located)

    def _lot(self, box: Box) -> Box:
        return box[: self._axes] + self._located.region[self._axes :]

    def __call__(self, index: int) -> Segmentation:
        box = self.boxes[index]
        if self._held is None or self._held[0] != self._lot(box):
            self._held = None  # before the next is read, or there would be two
            try:
                self._held = (
                    self._lot(box),
                    self._located.segment(self._pixel_size, self._tick, self._lot(box)),
                )
            except InputError as error:
                self._held = self._lot(box), error
        if isinstance(lot := self._held[1], InputError):
            raise lot
        return cut_from(lot, box)


def cut_from(whole: Segmentation, box: Box) -> Segmentation:
    """A copy of a box, without notes."""
    part = box_within(box, whole.region)
    values = None if whole.values is None else whole.values[part].copy()
    return Segmentation(whole.phases, box, whole.labels[part].copy(), whole.pixel_size, (), values)
