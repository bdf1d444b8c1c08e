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
from ..imaging.pixelate import RULES
from ..parsing import as_text, parse_count
from ..phase_finding import content_as_image
from ..settings import CONTENTS, Settings
from ..solver import BOUNDARIES, METHODS, set_threads

Command = TypeVar("Command", bound=Callable[..., Any])

PathArgument = Annotated[
    list[str],
    typer.Argument(metavar="PATH", help="An image, a stack, a folder or glob of slices, or a grid."),
]
JsonOption = Annotated[bool, typer.Option("--json", help="Print only JSON, instead of the report.")]
OverwriteOption = Annotated[bool, typer.Option("--overwrite", help="Replace earlier output.")]

# panel -> name -> (placeholder, help). Without a placeholder it is a switch.
_SHARED: dict[str, dict[str, tuple[str, str]]] = {
    "Phases": {
        "diffusivity": ("LIST", "One per phase from dark to bright, or by stored value: 0=1,85=0,170=0."),
        "threshold": ("otsu|LIST", "Grey values that part the phases. Otsu finds one for the whole stack."),
        "denoise": ("FILTER", "gaussian:SIGMA or median:WIDTH, in pixels, before thresholding."),
        "content": ("KIND", f"What the stored values are: {', '.join(CONTENTS)}."),
        "region": ("BOX", "auto leaves out padding; full; or ranges ROWS,COLUMNS such as 10:200,0:150."),
        "pixel_size": ("SIZES", "One size, DY,DX or DZ,DY,DX. Overrides the file's."),
        "unit": ("NAME", "The unit of --pixel-size."),
    },
    "Blocks": {
        "r": ("N", "Pixelate to N blocks per side. Without it every pixel is a block."),
        "rule": ("NAME", f"{RULES[0]} is the paper's rule; {RULES[1]} keeps the phase fractions."),
        "block_share": ("SHARE", "The share of a block that the better conductor must cover to win it."),
    },
    "Solver": {
        "method": ("NAME", f"{', '.join(METHODS)}. By default semi-analytical, and voxel for a volume."),
        "boundary": ("NAME", f"{' or '.join(BOUNDARIES)}. Mirror suits scans, but gives only the diagonal."),
        "tolerance": ("T", "Certified: the widest relative half-width of the bounds."),
        "abscissas": ("N|NY,NX", "Points per block side."),
        "terms": ("N", "Terms of the series. By default the most that the abscissas allow."),
        "refine": ("N", "Split every block into N parts per side first."),
        "threads": ("N", "Threads of the solver. By default all cores."),
    },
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
