"""``napari-homog measure``."""

import json
import sys
from typing import Annotated, Any

import typer

from ..results import reports
from ..results.cells import by
from ..results.text import note_lines, paragraph
from ..runs.outputs import FIELD_OUTPUTS
from ..runtime.notes import stored_notes
from .options import (
    SCHEDULER,
    SLICES,
    WORKERS,
    JsonOption,
    OverwriteOption,
    chosen_settings,
    reading_options,
    text_flag,
    with_shared_options,
)
from .terminal import SOME_FAILED, ProgressDisplay, notify, print_json

_PATHS = typer.Argument(metavar="PATH...", help="Each file, or folder of slices, is one sample.")
_OUT = typer.Option(
    metavar="DIR", help="Save the table, figures and methods here. A stopped batch carries on."
)
SAVE = typer.Option(metavar="LIST", help=f"More for --out: {', '.join(FIELD_OUTPUTS)} or all.")
_OWN = {
    "slices": SLICES,
    "workers": WORKERS,
    "scheduler": SCHEDULER,
    "electrode": text_flag(
        "--electrode",
        "NAME",
        "Give PyBaMM's and BPX's parameters: negative, separator or positive.",
        "",
        "Batteries",
    ),
    "through": text_flag(
        "--through", "AXIS", "The axis through the electrode's thickness.", "z", "Batteries"
    ),
}
_DEFAULTS = {"diffusivity": "", "boundary": "periodic if opposite faces match, else cutout"}
# Measuring solves every voxel by the voxel scheme.
_UNUSED = ("r", "rule", "block_share", "method", "abscissas", "terms", "tolerance", "refine")


@with_shared_options(own=_OWN, measuring=True, hidden=_UNUSED, defaults=_DEFAULTS)
def measure(
    paths: Annotated[list[str], _PATHS],
    as_json: JsonOption = False,
    out: Annotated[str | None, _OUT] = None,
    save: Annotated[list[str] | None, SAVE] = None,
    overwrite: OverwriteOption = False,
    **options: Any,
) -> int:
    """The real material's tortuosity and tensor, with an error bar, from one raw scan or many.

    Only --diffusivity must be given: 1,0 for dark pores in a solid that does not conduct.
    """
    from ..studies.batch import measure_samples

    try:
        with ProgressDisplay() as progress:
            document = measure_samples(
                paths,
                chosen_settings(options),
                options=reading_options(options),
                out=out,
                save=save or (),
                overwrite=overwrite,
                progress=progress,
                notify=notify,
                **{name: options[name] for name in _OWN if options[name] is not None},
            )
    except KeyboardInterrupt:
        kept = f"What is finished is saved in {out}; the same command carries on." if out else ""
        raise KeyboardInterrupt(kept) from None
    records = document["results"]
    if as_json:
        print_json(document, stored_notes(document))
        for record in records:
            for text in record["warnings"]:
                notify(f"Note: {record['name']}: {text}")
    else:
        lines = _report(records[0]) if len(records) == 1 else _overview(records)
        print(
            "\n".join(
                [*lines, *note_lines(stored_notes(document)), *(["", f"Saved in {out}"] if out else [])]
            )
        )
    failed = [record for record in records if "error" in record]
    for record in failed:
        print(f"{record['name']} failed: {record['error']}", file=sys.stderr)
    return SOME_FAILED if failed else 0


def _report(record: dict[str, Any]) -> list[str]:
    source, sizes = record["input"], record["pixel_size"]
    is_known = record["unit"] or set(sizes) != {1}
    pixel = f", pixel size {by(sizes)} {record['unit'] or ''}".rstrip() if is_known else ""
    lines = [f"{record['name']}: {by(source['shape'])}, {source['dtype']}{pixel}"]
    lines += reports.describe_measurement(record)
    for name, title in (("pybamm", "PyBaMM"), ("bpx", "BPX")):
        lines += ["", f"For {title}", json.dumps(record[name], indent=2)] if name in record else []
    return lines + note_lines(stored_notes(record))


def _overview(records: list[dict[str, Any]]) -> list[str]:
    lines = [*reports.describe_samples(records), "  --out or --json gives all the numbers."]
    for record in records:
        notes = [note for note in stored_notes(record) if note.severity != "info"]
        lines += ["", paragraph(record["name"]), *note_lines(notes)[1:]] if notes else []
    return lines
