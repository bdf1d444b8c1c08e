"""The options that all commands share: one for each field of Settings and of ReadOptions.

None has a default of its own. What is not typed comes from the settings file, or else from the dataclass.
"""

import inspect
from collections.abc import Callable
from dataclasses import fields
from pathlib import Path
from typing import Annotated, Any, TypeVar

import typer

from .. import files
from ..files import ReadOptions, Scan
from ..phases.finding import content_as_image
from ..runtime.threads import set_threads
from ..settings import OPTIONS, Settings
from ..settings.parsing import as_text, parse_count

Command = TypeVar("Command", bound=Callable[..., Any])

PathArgument = Annotated[
    list[str],
    typer.Argument(metavar="PATH", help="An image, a stack, a folder or glob of slices, or a grid."),
]
JsonOption = Annotated[bool, typer.Option("--json", help="Print only JSON, instead of the report.")]
OverwriteOption = Annotated[bool, typer.Option("--overwrite", help="Replace earlier output.")]

# panel -> name -> (placeholder, help). Without a placeholder it is a switch.
_SHARED: dict[str, dict[str, tuple[str, str]]] = {
    "Solver": {"threads": ("N", "Threads of the solver. By default all cores.")},
    "Reading": {
        "time": ("N", "The time point of a series, from 0."),
        "channel": ("N", "The channel or colour component, from 0."),
        "series": ("N", "The image of a file that holds several, from 0."),
        "axes": ("ORDER", "The stored axes, such as ZYX: T time, C channel, Z, Y, X, S colour."),
        "stored_values": ("", "Ignore a palette or a white-is-zero flag."),
        "upright": ("", "Follow an orientation tag. By default JPEG and PNG do, and TIFF does not."),
        "shape": ("SIZES", "Raw files: ROWS,COLUMNS or SLICES,ROWS,COLUMNS."),
        "dtype": ("TYPE", "Raw files: uint8, uint16, float32, '>u2' (big-endian), ..."),
        "offset": ("N", "Raw files: bytes of header to skip."),
        "variable": ("NAME", "The array in a MATLAB file or Zarr group."),
        "separator": ("CHAR", "CSV: the separator, or tab or space."),
        "decimal": ("CHAR", "CSV: the decimal mark."),
        "encoding": ("NAME", "CSV: the text encoding."),
        "skip_rows": ("N", "CSV: title rows to skip."),
        "skip_columns": ("N", "CSV: label columns to skip."),
    },
}
for _each in OPTIONS.values():
    _SHARED.setdefault(_each.group, {})[_each.name] = (_each.form, _each.help)
_SPECIAL_FLAGS = {"r": "-r", "upright": "--upright/--no-upright"}
_DEFAULTS = {field.name: as_text(field.default) for field in fields(Settings)}


def with_shared_options(*, without: tuple[str, ...] = ()) -> Callable[[Command], Command]:
    """Give a command the shared options, which arrive in its ``**options``."""

    def extend(command: Command) -> Command:
        signature = inspect.signature(command)
        parameters = [p for p in signature.parameters.values() if p.kind != p.VAR_KEYWORD]
        file = typer.Option("--settings", metavar="FILE", help="Saved settings. Other options override them.")
        annotations: dict[str, Any] = {"settings_file": Annotated[Path | None, file]}
        for panel, options in _SHARED.items():
            for name, (placeholder, text) in options.items():
                option = typer.Option(
                    _SPECIAL_FLAGS.get(name, "--" + name.replace("_", "-")),
                    metavar=placeholder or None,
                    help=text + (f" Default: {_DEFAULTS[name]}." if _DEFAULTS.get(name) else ""),
                    rich_help_panel=panel,
                    show_default=False,
                )
                if name not in without:
                    annotations[name] = Annotated[str | None if placeholder else bool | None, option]
        keyword = inspect.Parameter.KEYWORD_ONLY
        parameters += [
            inspect.Parameter(n, keyword, default=None, annotation=a) for n, a in annotations.items()
        ]
        command.__signature__ = signature.replace(parameters=parameters)  # type: ignore[attr-defined]
        command.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
        return command

    return extend


def open_input(paths: list[str], options: dict[str, Any]) -> tuple[Scan, Settings]:
    """The scan and the settings that the shared options ask for."""
    given = {name: value for name, value in options.items() if value is not None}
    chosen = {name: value for name, value in given.items() if name in _DEFAULTS}
    settings = files.load_settings(given["settings_file"]) if "settings_file" in given else Settings()
    settings = settings.replace(**chosen)
    if "threads" in given:
        set_threads(parse_count(given["threads"], "--threads"))
    reading = {name: given[name] for name in _SHARED["Reading"] if name in given}
    for name, (placeholder, _) in _SHARED["Reading"].items():
        if placeholder == "N" and name in reading:
            reading[name] = parse_count(reading[name], "--" + name.replace("_", "-"), 0)
    # Several paths are a glob that the shell has expanded.
    scan = files.open_image(paths[0] if len(paths) == 1 else paths, ReadOptions(**reading))
    if scan.holds_diffusivity and chosen.keys() & {"diffusivity", "threshold"} and settings.content == "auto":
        # Typed options make a grid an image, even if they happen to be the default ones.
        settings = settings.replace(content=content_as_image(scan, settings))
    return scan, settings
