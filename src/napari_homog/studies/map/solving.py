"""A sample as tiles: read in turn, solved wherever there is room, and saved as they come."""

import math
import os
from collections.abc import Callable, Iterable, Sequence
from contextlib import closing
from dataclasses import replace
from itertools import cycle
from pathlib import Path
from typing import Any

import numpy as np

from ...errors import InputError, TooLargeError
from ...files.versions import FORMAT
from ...imaging.geometry import Box, box_shape
from ...imaging.pixelate import check_r
from ...imaging.survey import describe_box
from ...phases.segmentation import Located
from ...results.cells import by, strict
from ...results.tile_map import TileMap
from ...runs.journal import Journal
from ...runs.loop import solve_each
from ...runs.work import Crew, Record, Work, ignore
from ...runtime.machine import available_memory, core_count, memory_limit
from ...runtime.notes import ranked
from ...runtime.threads import thread_count
from ...settings import Settings
from .checks import map_notes, paths_across
from .task import TileTask, fingerprint
from .tiling import Edges, TileReader, largest_tile, parse_tile, sending_bytes, solving_bytes, tile_edges

# One tile in so many is solved twice to estimate the error, within these limits.
_PROBE_EVERY, _FEWEST_PROBES, _MOST_PROBES = 16, 2, 16
_SMALL_TILE_PROBES, _SMALL_TILE = 8, 2**15  # small tiles differ more, and cost little
_WORTH_WORKERS = 5e7  # voxels, for which there is no need to time a first tile


def solve_tiles(
    located: Located,
    settings: Settings,
    pixel_size: Sequence[float],
    crew: Crew,
    tile: Any = None,
    checkpoint: str | os.PathLike[str] | None = None,
) -> TileMap:
    """A stand-in for the exact solve of a sample, by default from the largest tiles that fit.

    Even in a periodic sample the tiles are not. They are saved in the folder `checkpoint`, which is the
    caller's to remove, and what it holds of them is not solved again.
    """
    piece = "mirror" if settings.boundary == "mirror" or settings.directions else "cutout"
    with memory_limit(settings.memory):
        workers = min(crew.workers or thread_count(), core_count())
        sides = parse_tile(tile or largest_tile(located, settings, workers, crew.scheduler is not None))
        if checkpoint is None:
            found = solve_grid(located, settings, pixel_size, crew, tile_edges(located.region, sides), piece)
        else:
            with closing(Journal(Path(checkpoint))) as journal:
                job = {"format": FORMAT, "settings": settings.replace(memory=None).to_dict()}
                job |= {"diffusivities": located.phases.diffusivities, "region": located.region}
                job = {name: strict(value) for name, value in (job | {"pixel_size": pixel_size}).items()}
                before, saved = journal.read()
                # The free memory differs from day to day, which is no reason to lose the tiles.
                if before and job.items() <= before.items() and _fits(before["tile"], located, settings):
                    sides = sides if tile else tuple(before["tile"])
                if before != (job := job | {"tile": list(sides)}):
                    journal.begin(job)
                    saved = []
                edges = tile_edges(located.region, sides)
                found = solve_grid(
                    located, settings, pixel_size, crew, edges, piece, saved, lambda new: journal.add(new, {})
                )
    if found.failed:
        raise _failure(found.failed[0])
    return found


def _fits(shape: Sequence[int], located: Located, settings: Settings) -> bool:
    sides = [
        min(side or size, size) for side, size in zip(cycle(shape), box_shape(located.region), strict=False)
    ]
    return solving_bytes(sides, located, settings) <= available_memory()


def solve_grid(
    located: Located,
    settings: Settings,
    pixel_size: Sequence[float],
    crew: Crew,
    edges: Edges,
    tile_boundary: str | None = None,
    saved: Iterable[Record] = (),
    keep: Callable[[Record], object] = ignore,
) -> TileMap:
    """Tiles that are among the `saved` ones are not solved again. `keep` gets each new one."""
    records: dict[int, Record] = {}

    def tick(*_: object) -> None:
        crew.progress(len(records) / len(read.boxes), "Solving tiles")

    read = TileReader(located, edges, pixel_size, tick)
    shape, counts = box_shape(read.boxes[0]), [len(each) - 1 for each in edges]
    _check_tile(shape, located, settings, crew)
    for record in sorted((each for each in saved if "error" not in each), key=lambda each: each["index"]):
        tick()
        if record["index"] < len(read.boxes) and record.get("fingerprint") == fingerprint(
            read(record["index"])
        ):
            records[record["index"]] = record
    if records:
        crew.notify(f"Carrying on: {len(records)} of {len(read.boxes)} tiles are already solved and saved.")
    missing = [index for index in range(len(read.boxes)) if index not in records]

    cores = min(core_count(), thread_count())
    if crew.workers is None and crew.scheduler is None and len(missing) * math.prod(shape) > _WORTH_WORKERS:
        crew = replace(crew, workers=cores)
    own = settings.replace(boundary=tile_boundary or settings.boundary)
    task = TileTask(own, _probed(read.boxes), tuple(count > 1 for count in counts))
    here = read.bytes + sending_bytes(shape, located, min(crew.workers or cores, cores))
    work = Work("tile", read, task, solving_bytes(shape, located, settings), here)
    with closing(solve_each(work, missing, crew)) as outcomes:
        for outcome in outcomes if missing else ():
            index = outcome.record["index"]
            records[index] = outcome.record | {"region": strict(read.boxes[index])}
            keep(records[index])
    tiles = [records[index] for index in range(len(read.boxes))]
    if all("error" in tile for tile in tiles):
        raise _failure(tiles[0])

    found = TileMap(
        tiles=tiles, edges=edges, is_open=np.ones(len(edges), bool), pixel_size=tuple(pixel_size),
        phases=located.phases, settings=settings, notes=(),
    )  # fmt: skip
    paths = paths_across(found, located, crew.progress)
    found = found if paths is None else replace(found, is_open=paths)
    given = None if tuple(pixel_size) == located.pixel_size() else pixel_size
    return replace(found, notes=ranked((*located.all_notes(given), *map_notes(found, paths))))


def _check_tile(shape: Sequence[int], located: Located, settings: Settings, crew: Crew) -> None:
    settings.method_for(len(shape))
    if settings.r:
        check_r(settings.r, shape)
    # A cluster's workers may well have more memory than this machine.
    if crew.scheduler is None and not _fits(shape, located, settings):
        raise TooLargeError(
            f"A tile of {by(shape)} needs about {solving_bytes(shape, located, settings) / 1e9:,.1f} GB of "
            f"memory and {available_memory() / 1e9:.1f} GB is free; give a smaller --tile."
        )


def _probed(boxes: Sequence[Box]) -> frozenset[int]:
    """Whole tiles from all over the sample, the same in every run."""
    shape = box_shape(boxes[0])
    whole = [index for index, box in enumerate(boxes) if box_shape(box) == shape] if len(boxes) > 1 else []
    fewest = _SMALL_TILE_PROBES if math.prod(shape) <= _SMALL_TILE else _FEWEST_PROBES
    count = min(max(len(whole) // _PROBE_EVERY, fewest), _MOST_PROBES, len(whole))
    # Steps of the golden ratio do not fall into step with the rows of the grid.
    parts = np.array_split(whole, count) if count else []
    return frozenset(int(part[int(at * 0.618 % 1 * len(part))]) for at, part in enumerate(parts))


def _failure(tile: Record) -> InputError:
    return InputError(
        f"The tile at {describe_box(tuple(map(tuple, tile['region'])))} failed: {tile['error']}"
    )
