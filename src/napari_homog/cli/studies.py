"""A command for each study: many solves of one image or volume."""

import json
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

import typer

from ..errors import InputError
from ..files import Scan, write_atomically
from ..files.atomic import writing
from ..imaging.survey import Planes
from ..phases.finding import find_phases
from ..pipeline import refuse_from_shape
from ..results.drawing import render
from ..results.table import spreadsheet_csv
from ..results.text import note_lines
from ..runs.document import describe_run
from ..runs.selection import as_range, select_slices
from ..runtime.notes import flag, note_entries
from ..runtime.progress import Progress
from ..settings import OPTIONS, Settings
from ..studies.protocol import Study, Subject
from ..studies.registry import STUDIES
from .options import JsonOption, OverwriteOption, PathArgument, open_input, text_flag, with_shared_options
from .terminal import ProgressDisplay, heading, print_json

_SLICES = typer.Option("--slices", "--slice", metavar="N|START:STOP", help="A slice, or a volume's slices.")
_VOLUME = typer.Option("--volume", help="Take the stack as one volume.")
_OUT = typer.Option(metavar="DIR", help="Save a CSV table, JSON and a PNG figure.")
_KINDS = ("csv", "json", "png")


def _command(study: Study) -> Callable[..., None]:
    def command(
        path: PathArgument,
        slices: Annotated[str | None, _SLICES] = None,
        volume: Annotated[bool, _VOLUME] = False,
        as_json: JsonOption = False,
        out: Annotated[Path | None, _OUT] = None,
        overwrite: OverwriteOption = False,
        **options: Any,
    ) -> None:
        values = study.parse(options)
        scan, settings = open_input(path, options)
        settings = settings.replace(**dict.fromkeys(replaced))
        names = [f"{study.name}.{kind}" for kind in _KINDS]
        if out:
            _prepare(out, names, overwrite)
        with scan, ProgressDisplay() as progress:
            subject, document = _load(scan, settings, slices, volume, progress)
            found = study.solve(subject, progress=progress, **values)
        notes = (*scan.notes, *found.notes)
        document |= found.to_dict() | note_entries(notes)
        if as_json:
            print_json(document, notes)
        else:
            print("\n".join([heading(scan, settings, document["index"]), *found.lines(), *note_lines(notes)]))
        if out:
            rows = found.rows()
            write_atomically(
                out / names[0], spreadsheet_csv([list(rows[0]), *([*row.values()] for row in rows)])
            )
            write_atomically(out / names[1], json.dumps(document, allow_nan=False, indent=1) + "\n")
            write_atomically(out / names[2], render(found.draw))
            if not as_json:
                print(f"\nSaved {', '.join(names)} in {out}")

    own = {each.name: text_flag(each.flag, each.form, each.help, each.default) for each in study.parameters}
    # A parameter with a setting's flag, such as a list for -r, stands in for that setting.
    replaced = [name for name in OPTIONS if flag(name) in (each.flag for each in study.parameters)]
    command.__name__, command.__doc__ = study.name, study.help
    return with_shared_options(without=replaced, own=own)(command)


def _prepare(out: Path, names: list[str], overwrite: bool) -> None:
    """Find out before the work, not after it, whether the files can be saved."""
    if out.exists() and not out.is_dir():
        raise InputError(f"--out is {out}, which is not a folder; give a folder, new or existing.")
    for name in names:
        if (out / name).exists() and not overwrite:
            raise InputError(f"{out} already holds {name}; give another --out, or --overwrite to replace it.")
    with writing(out):
        out.mkdir(parents=True, exist_ok=True)


def _load(
    scan: Scan, settings: Settings, slices: str | None, volume: bool, progress: Progress
) -> tuple[Subject, dict[str, Any]]:
    """The slice or volume asked for, and the head of the JSON document."""
    count = scan.slice_count
    selected = select_slices(slices, count) or range(count)
    if volume and scan.ndim == 2:
        raise InputError(f"--volume needs a stack, but {scan.name} is one image; leave it out.")
    if not volume and len(selected) > 1:
        raise InputError(
            f"This command takes one slice or one volume, and {scan.name} has {count} slices; "
            f"give --slices {selected[len(selected) // 2]}, say, or --volume."
        )
    settings.method_for(3 if volume else 2)
    if volume:
        refuse_from_shape(scan, settings, as_range(selected))
    phases = find_phases(scan, settings, volume=volume, progress=progress)
    document = describe_run(Planes(scan), settings, volume)
    document["input"]["checksum"] = scan.checksum(lambda done: progress(done, "Reading"))
    document |= {"index": None if volume else selected[0], "phases": phases.to_dict()}
    image, part = (scan, as_range(selected)) if volume else (scan.read_slice(selected[0]), None)
    return Subject(image, settings, phases, part, scan.pixel_size, document["index"]), document


COMMANDS = tuple(map(_command, STUDIES.values()))
