"""``napari-homog map``."""

from typing import Annotated, Any

import typer

from ..results.reports import describe_map
from ..results.text import note_lines
from ..runs.selection import as_range, select_slices
from ..runs.work import Crew
from .measure import SAVE
from .options import (
    SCHEDULER,
    SLICES,
    WORKERS,
    JsonOption,
    OverwriteOption,
    PathArgument,
    open_input,
    with_shared_options,
)
from .terminal import SOME_FAILED, ProgressDisplay, heading, notify, print_json

_TILE = typer.Option(
    metavar="N|NZ,NY,NX",
    help="A tile's side in pixels, or one for each axis. 16,all,all gives layers of 16 slices.",
    show_default=False,
)
_OUT = typer.Option(
    metavar="DIR", help="Save tables, TIFF fields and a figure here. A stopped map carries on."
)


@with_shared_options(
    own={"slices": SLICES, "workers": WORKERS, "scheduler": SCHEDULER}, defaults={"boundary": "cutout"}
)
def map_command(
    path: PathArgument,
    tile: Annotated[str, _TILE],
    as_json: JsonOption = False,
    out: Annotated[str | None, _OUT] = None,
    save: Annotated[list[str] | None, SAVE] = None,
    overwrite: OverwriteOption = False,
    **options: Any,
) -> int:
    """The tensor and tortuosity of each tile, against depth, and of a whole that need not fit in memory."""
    from ..studies.map.api import run_map

    scan, settings = open_input(path, options)
    chosen = select_slices(options["slices"], scan.slice_count)
    part: dict[str, Any] = {"rgb": False}
    if chosen and scan.ndim == 3:
        part |= {"index": chosen[0]} if len(chosen) == 1 else {"slices": as_range(chosen)}
    try:
        with scan, ProgressDisplay() as progress:
            crew = Crew.checked(options["workers"], options["scheduler"], progress, notify)
            found, document = run_map(scan, settings, tile, crew, out, save or (), overwrite, **part)
    except KeyboardInterrupt:
        kept = f"Finished tiles are saved in {out}; the same command carries on." if out else ""
        raise KeyboardInterrupt(kept) from None
    if as_json:
        print_json(document, found.notes)
    else:
        lines = [
            heading(scan, settings, part.get("index")),
            *describe_map(document["results"][0], found.phases),
        ]
        end = f"Saved in {out}" if out else "--out or --json gives every tile."
        print("\n".join([*lines, *note_lines(found.notes), "", end]))
    return SOME_FAILED if found.failed else 0
