"""`map_tiles`, and the same with the document that the command prints."""

import os
from collections.abc import Callable, Iterable, Sequence
from contextlib import ExitStack, closing
from typing import Any

import numpy as np

from ...files import open_image
from ...imaging.survey import Planes
from ...phases.lazy_region import LazyRegion
from ...phases.model import Phases
from ...phases.segmentation import locate
from ...results.exports import file_names
from ...results.tile_map import TileMap
from ...runs.document import checksum, describe_run
from ...runs.ledger import Ledger, checked_folder
from ...runs.outputs import FIELD_OUTPUTS, parse_outputs
from ...runs.work import Crew, Record
from ...runtime.machine import memory_limit
from ...runtime.progress import Progress
from ...settings import Settings
from .saving import map_document, map_files, save_map
from .solving import solve_grid
from .tiling import Edges, parse_tile, tile_edges


def map_tiles(
    image: Any,
    settings: Settings | None = None,
    *,
    tile: int | str | Sequence[int | str | None],
    phases: Phases | None = None,
    pixel_size: float | Sequence[float] | None = None,
    slices: range | None = None,
    rgb: bool | None = None,
    index: int | None = None,
    progress: Progress | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    out: str | os.PathLike[str] | None = None,
    save: str | Iterable[str] = (),
    overwrite: bool = False,
    notify: Callable[[str], object] | None = None,
    **overrides: Any,
) -> TileMap:
    """The tensor of each tile of an image or volume, and of the whole, which need not fit in the memory.

    The boundary is "cutout" unless one is given, and `r` pixelates each tile.

    Parameters
    ----------
    image, settings, phases, pixel_size, slices, rgb, index, progress, **overrides
        As for `analyze`. The image may also be a path.
    tile
        A tile's side in pixels, or one for each array axis. "all" spans an axis, so "16,all,all" gives
        layers of 16 slices.
    workers, scheduler, out, save, overwrite, notify
        As for `run_stack`. Tiles are saved in `out` as they come, and those it holds are not solved again.

    Examples
    --------
    >>> layers = [[1.0] * 8] * 4 + [[0.25] * 8] * 4
    >>> found = map_tiles(layers, tile=4, content="diffusivity")
    >>> found.counts, found.tensor.diagonal().round(6).tolist()
    ((2, 2), [0.625, 0.4])
    """
    settings = (settings or Settings()).replace(**overrides)
    if pixel_size is not None and not settings.pixel_size:
        settings = settings.replace(pixel_size=pixel_size)
    image = open_image(image) if isinstance(image, str | os.PathLike) else image
    crew = Crew.checked(workers, scheduler, progress, notify)
    part = {"phases": phases, "slices": slices, "rgb": rgb, "index": index}
    return run_map(image, settings, tile, crew, out, save, overwrite, **part)[0]


def run_map(
    image: Any,
    settings: Settings,
    tile: Any,
    crew: Crew,
    out: str | os.PathLike[str] | None,
    save: str | Iterable[str],
    overwrite: bool,
    **part: Any,
) -> tuple[TileMap, Record]:
    """The map, and the content of results.json. `part` are the keywords of `locate`."""
    settings, sides, outputs = (
        _for_mapping(settings),
        parse_tile(tile),
        parse_outputs(save, FIELD_OUTPUTS, out),
    )
    folder = None if out is None else checked_folder(out, [image])
    with memory_limit(settings.memory), ExitStack() as stack:
        located = locate(image, settings, progress=crew.progress, **part)
        edges, pixel_size = tile_edges(located.region, sides), located.pixel_size()
        index = None if len(edges) == 3 else located.index
        document = describe_map(located.planes, settings, located.phases, edges, index)
        if folder is None:
            found = solve_grid(located, settings, pixel_size, crew, edges)
            return found, map_document(document, found)
        document["input"]["checksum"] = checksum(located.planes, lambda done: crew.progress(done, "Reading"))
        ledger = stack.enter_context(closing(Ledger(folder, document, overwrite)))
        before = ledger.finished or {}
        # What an earlier command saved is written again too, lest it miss a tile that has now been solved.
        outputs += tuple(name for name in FIELD_OUTPUTS if file_names([name])[0] in before.get("files", ()))
        ledger.claim(map_files(outputs), [image])
        ledger.begin()
        saved = [*(before["results"][0]["tiles"] if before else ()), *ledger.records]
        found = solve_grid(located, settings, pixel_size, crew, edges, None, saved, ledger.add)
        crew.progress(1.0, "Saving")
        labels = LazyRegion(located.labels, located.region, np.dtype(np.uint8))
        return found, save_map(ledger, document, found, labels, outputs)


def describe_map(
    planes: Planes, settings: Settings, phases: Phases, edges: Edges, index: int | None
) -> Record:
    """`index` is the slice of a map in 2D."""
    document = describe_run(planes, settings, len(edges) == 3) | {
        "command": "map",
        "phases": phases.to_dict(),
    }
    return document | {"slice": index, "edges": [list(each) for each in edges]}


def _for_mapping(settings: Settings) -> Settings:
    """A tile is a piece of the sample, so it is not periodic unless the user says so."""
    if settings.given("boundary"):
        return settings
    return settings.replace(boundary="mirror" if settings.directions else "cutout")
