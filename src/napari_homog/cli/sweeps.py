"""``napari-homog study`` and ``napari-homog representative``: many solves of one image or volume."""

import json
from pathlib import Path
from typing import Annotated, Any

import typer

from ..errors import InputError
from ..files import Scan, write_atomically
from ..files.atomic import writing
from ..imaging.geometry import box_shape
from ..imaging.survey import Planes
from ..phases.finding import find_phases
from ..phases.segmentation import Segmentation, locate
from ..pipeline import check_solvable
from ..results.table import spreadsheet_csv
from ..results.text import note_lines
from ..runs.document import describe_run
from ..runs.selection import as_range, select_slices
from ..runtime.progress import Progress
from ..settings import Settings
from ..settings.parsing import parse_count, parse_counts, parse_target
from ..studies import pixelation
from ..studies import size as sizes
from ..studies.text import describe_representative, describe_study
from .options import JsonOption, OverwriteOption, PathArgument, open_input, with_shared_options
from .terminal import ProgressDisplay, heading, print_json

SlicesOption = Annotated[
    str | None,
    typer.Option(
        "--slices", "--slice", metavar="N|START:STOP", help="A slice of a stack, or a volume's slices."
    ),
]
VolumeOption = Annotated[bool, typer.Option("--volume", help="Take the stack as one volume.")]
OutOption = Annotated[
    Path | None, typer.Option(metavar="DIR", help="Save a CSV table, JSON and a PNG figure.")
]
TargetOption = Annotated[str, typer.Option(metavar="E", help="The acceptable relative error; 0.01 is 1%.")]
_RS = typer.Option("-r", metavar="LIST", help="The r to try, such as 16,32,64. By default powers of two.")
_SAMPLES = typer.Option(metavar="N", help="The most parts to solve of each size.")


@with_shared_options(without=("r",))
def study(
    path: PathArgument,
    rs: Annotated[str | None, _RS] = None,
    target: TargetOption = str(pixelation.DEFAULT_TARGET),
    slices: SlicesOption = None,
    volume: VolumeOption = False,
    as_json: JsonOption = False,
    out: OutOption = None,
    overwrite: OverwriteOption = False,
    **options: Any,
) -> None:
    """How far pixelation moves the tensor, and the smallest r that is safe."""
    counts, error = None if rs is None else parse_counts(rs, "r"), parse_target(target)
    scan, settings = open_input(path, options)
    settings = settings.replace(r=None)
    _prepare(out, "study", overwrite)
    with scan, ProgressDisplay() as progress:
        segmentation, document = _load(
            scan, settings, pixelation.certified(settings), slices, volume, progress
        )
        found = pixelation.pixelation_study(segmentation, settings, counts, target=error, progress=progress)
    lines = [heading(scan, settings, document["index"]), *describe_study(found)]
    _finish("study", found, document, lines, as_json, out)


@with_shared_options()
def representative(
    path: PathArgument,
    target: TargetOption = str(sizes.DEFAULT_TARGET),
    samples: Annotated[str, _SAMPLES] = str(sizes.DEFAULT_SAMPLES),
    slices: SlicesOption = None,
    volume: VolumeOption = False,
    as_json: JsonOption = False,
    out: OutOption = None,
    overwrite: OverwriteOption = False,
    **options: Any,
) -> None:
    """Whether the scan is large enough: the tensor against the size of the part solved."""
    error, parts = parse_target(target), parse_count(samples, "--samples", 2)
    scan, settings = open_input(path, options)
    _prepare(out, "representative", overwrite)
    with scan, ProgressDisplay() as progress:
        segmentation, document = _load(scan, settings, settings, slices, volume, progress)
        found = sizes.representative_size(
            segmentation, settings, target=error, samples=parts, progress=progress
        )
    lines = [heading(scan, settings, document["index"]), *describe_representative(found)]
    _finish("representative", found, document, lines, as_json, out)


def _prepare(out: Path | None, stem: str, overwrite: bool) -> None:
    """Find out before the work, not after it, whether the files can be saved."""
    if out is None:
        return
    if out.exists() and not out.is_dir():
        raise InputError(f"--out is {out}, which is not a folder; give a folder, new or existing.")
    for name in (f"{stem}.csv", f"{stem}.json", f"{stem}.png"):
        if (out / name).exists() and not overwrite:
            raise InputError(f"{out} already holds {name}; give another --out, or --overwrite to replace it.")
    with writing(out):
        out.mkdir(parents=True, exist_ok=True)


def _load(
    scan: Scan, settings: Settings, largest: Settings, slices: str | None, volume: bool, progress: Progress
) -> tuple[Segmentation, dict[str, Any]]:
    """The slice or volume asked for, if the `largest` solve fits, and the head of the JSON document."""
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
    phases = find_phases(scan, settings, volume=volume, progress=progress)
    if volume:
        located = locate(scan, settings, phases=phases, slices=as_range(selected))
    else:
        located = locate(scan.read_slice(selected[0]), settings, phases=phases)
    check_solvable(box_shape(located.region), largest)
    document = describe_run(Planes(scan), settings, volume)
    document["input"]["checksum"] = scan.checksum(lambda done: progress(done, "Reading"))
    document |= {"index": None if volume else selected[0], "phases": phases.to_dict()}
    return located.segment(scan.pixel_size, progress), document


def _finish(
    stem: str,
    found: pixelation.Study | sizes.Representative,
    document: dict[str, Any],
    lines: list[str],
    as_json: bool,
    out: Path | None,
) -> None:
    numbers = found.to_dict()
    document = {**document, **numbers, "warnings": [*document["warnings"], *numbers["warnings"]]}
    if as_json:
        print_json(document, document["warnings"])
    else:
        print("\n".join([*lines, *note_lines(document["warnings"])]))
    if out is None:
        return
    from ..results import figures  # matplotlib is slow to import
    from ..studies.pixelation_figure import draw_study
    from ..studies.size_figure import draw_representative

    rows = found.rows()
    draw = draw_study if isinstance(found, pixelation.Study) else draw_representative
    write_atomically(
        out / f"{stem}.csv", spreadsheet_csv([list(rows[0]), *(list(row.values()) for row in rows)])
    )
    write_atomically(out / f"{stem}.json", json.dumps(document, allow_nan=False, indent=1) + "\n")
    write_atomically(out / f"{stem}.png", figures.render(draw, found))
    if not as_json:
        print(f"\nSaved {stem}.csv, {stem}.json and {stem}.png in {out}")
