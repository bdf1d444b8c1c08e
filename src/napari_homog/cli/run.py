"""``napari-homog run``."""

import sys
from pathlib import Path
from typing import Annotated, Any

import typer

from .. import files
from ..errors import InputError
from ..phases.model import Phases
from ..results import text as report
from ..results.slice_notes import blocked_notes, slice_notes
from ..runs import OUTPUTS, run_stack
from ..runs.document import add_notes
from ..runtime.notes import stored_notes
from .options import (
    SCHEDULER,
    WORKERS,
    JsonOption,
    OverwriteOption,
    PathArgument,
    open_input,
    text_flag,
    with_shared_options,
)
from .terminal import SOME_FAILED, ProgressDisplay, heading, notify, print_json

_MAX_FAILURES = 5


_SLICES = text_flag(
    "--slices", "START:STOP[:STEP]", "The slices to solve, from 0 and without STOP.", "", "Stacks"
)
_VOLUME = text_flag("--volume", "", "Solve the stack as one volume, for the 3 x 3 tensor.", "", "Stacks")
_OUT = typer.Option(metavar="DIR", help="Save results.csv and results.json here. A stopped run carries on.")
_SAVE = typer.Option(metavar="LIST", help=f"More for --out: {', '.join(OUTPUTS)} or all.")
_FIGURE = typer.Option("--figure", help="Draw each result into --out; the same as --save figure.")
_SAVE_SETTINGS = typer.Option(metavar="FILE", help="Save the settings, for --settings or the plugin.")


@with_shared_options(own={"slices": _SLICES, "volume": _VOLUME, "workers": WORKERS, "scheduler": SCHEDULER})
def run(
    path: PathArgument,
    as_json: JsonOption = False,
    out: Annotated[str | None, _OUT] = None,
    save: Annotated[list[str] | None, _SAVE] = None,
    figure: Annotated[bool, _FIGURE] = False,
    overwrite: OverwriteOption = False,
    save_settings: Annotated[Path | None, _SAVE_SETTINGS] = None,
    **options: Any,
) -> int:
    """The tensor and tortuosity of the pixels as they are: of an image, of each slice, or of a volume."""
    scan, settings = open_input(path, options)
    volume = bool(options["volume"])
    if save_settings:
        if save_settings.exists() and not overwrite and not _holds(save_settings, settings):
            raise InputError(f"{save_settings} exists; give another name, or --overwrite to replace it.")
        files.save_settings(settings, save_settings)
    try:
        with scan, ProgressDisplay() as progress:
            document = run_stack(
                scan,
                settings,
                indices=options["slices"],
                volume=volume,
                workers=options["workers"],
                scheduler=options["scheduler"],
                out=out,
                save=[*(save or ()), *["figure"] * figure],
                overwrite=overwrite,
                progress=progress,
                notify=notify,
            )
    except KeyboardInterrupt:
        kept = f"Finished slices are saved in {out}; the same command carries on." if out else ""
        raise KeyboardInterrupt(kept if scan.ndim == 3 and not volume else "") from None

    records = document["results"]
    failed = [record for record in records if "error" in record]
    if scan.ndim == 3 and not volume:
        add_notes(document, *blocked_notes(records))
    notes = [*stored_notes(document), *slice_notes(records)]
    if as_json:
        print_json(document, notes)
    else:
        title = heading(scan, settings, records[0]["index"] if len(records) == 1 else None)
        phases, is_one = Phases.from_dict(document["phases"]), len(records) == 1 and not failed
        body = (
            report.describe_record(records[0], phases) if is_one else report.describe_slices(records, phases)
        )
        lines = [title, *body, *report.note_lines(notes)]
        print("\n".join(lines + (["", f"Saved in {out}"] if out else [])))
    for record in failed[:_MAX_FAILURES]:
        print(f"Slice {record['index']} failed: {record['error']}", file=sys.stderr)
    if len(failed) > _MAX_FAILURES:
        print(f"{len(failed)} of {len(records)} slices failed in all.", file=sys.stderr)
    return SOME_FAILED if failed else 0


def _holds(file: Path, settings: object) -> bool:
    """So that repeating a command, to carry on, is not refused."""
    try:
        return files.load_settings(file) == settings
    except InputError:
        return False
