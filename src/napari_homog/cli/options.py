"""The options that all commands share: one for each declared setting and reading option.

None has a default of its own. What is not typed comes from the settings file, or else from the declaration.
"""

import inspect
from collections.abc import Callable, Container, Mapping
from pathlib import Path
from typing import Annotated, Any, TypeVar

import typer

from .. import files
from ..files import READ_OPTIONS, ReadOptions, Scan
from ..runtime.notes import flag
from ..runtime.threads import set_threads
from ..settings import OPTIONS, Settings
from ..settings.declaration import Option
from ..settings.parsing import as_text, parse_count

Command = TypeVar("Command", bound=Callable[..., Any])

PathArgument = Annotated[
    list[str],
    typer.Argument(metavar="PATH", help="An image, a stack, a folder or glob of slices, or a grid."),
]
JsonOption = Annotated[bool, typer.Option("--json", help="Print only JSON, instead of the report.")]
OverwriteOption = Annotated[bool, typer.Option("--overwrite", help="Replace earlier output.")]
_SETTINGS = typer.Option("--settings", metavar="FILE", help="Saved settings. Other options override them.")


def text_flag(
    name: str, form: str, about: str, default: str = "", panel: str | None = None, hidden: bool = False
) -> Any:
    """The annotation of a flag that takes text, or of a switch if it has no `form`. Left out, it is None."""
    about += f" Default: {default}." * bool(default)
    option = typer.Option(
        name, metavar=form or None, help=about, rich_help_panel=panel, show_default=False, hidden=hidden
    )
    return Annotated[str | None if form else bool | None, option]


SLICES = text_flag("--slices", "N|START:STOP", "One slice, or a part of the volume; from 0 and without STOP.")
WORKERS = text_flag("--workers", "N", "The number of cores to use.", "all", "Workers")
SCHEDULER = text_flag("--scheduler", "ADDRESS", "Work on this Dask cluster.", "", "Workers")


def _declared_flag(each: Option, default: Any, hidden: bool) -> Any:
    name, about = flag(each.name), each.help
    if not each.form and each.default is None:  # a switch that the file decides unless it is given
        name += f"/--no-{name[2:]}"
    if not all(choice.split(":")[0] in about + each.form for choice in each.choices):
        about += f" One of {', '.join(each.choices)}."
    default = "" if "By default" in about else as_text(default or None) or each.empty
    return text_flag(name, each.form, about, default, each.group, hidden)


def with_shared_options(
    *,
    without: Container[str] = (),
    own: Mapping[str, Any] | None = None,
    measuring: bool = False,
    hidden: Container[str] = (),
    defaults: Mapping[str, str] | None = None,
) -> Callable[[Command], Command]:
    """Give a command the shared options, and `own` annotations. They arrive in its ``**options``.

    The help leaves out the `hidden` ones, and names these `defaults` where the command has its own.
    """

    def extend(command: Command) -> Command:
        flags = {**(own or {}), "settings_file": Annotated[Path | None, _SETTINGS]}
        for name, each in (OPTIONS | READ_OPTIONS).items():
            if name not in without and (measuring or each.group != "Measuring"):
                default = each.measuring if measuring and each.measuring is not None else each.default
                flags[name] = _declared_flag(each, (defaults or {}).get(name, default), name in hidden)
        flags["threads"] = text_flag("--threads", "N", "Threads of the solver.", "all cores", "Solver")
        signature, keyword = inspect.signature(command), inspect.Parameter.KEYWORD_ONLY
        parameters = [p for p in signature.parameters.values() if p.kind != p.VAR_KEYWORD]
        parameters += [inspect.Parameter(n, keyword, default=None, annotation=a) for n, a in flags.items()]
        command.__signature__ = signature.replace(parameters=parameters)  # type: ignore[attr-defined]
        command.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
        return command

    return extend


def _typed(options: Mapping[str, Any], table: Container[str]) -> dict[str, Any]:
    return {name: value for name, value in options.items() if name in table and value is not None}


def chosen_settings(options: Mapping[str, Any]) -> Settings:
    """The settings that the shared options ask for. It also applies --threads."""
    if options["threads"] is not None:
        set_threads(parse_count(options["threads"], "--threads"))
    saved = files.load_settings(options["settings_file"]) if options["settings_file"] else Settings()
    return saved.replace(**_typed(options, OPTIONS))


def reading_options(options: Mapping[str, Any]) -> ReadOptions:
    return ReadOptions(**_typed(options, READ_OPTIONS))


def open_input(paths: list[str], options: Mapping[str, Any]) -> tuple[Scan, Settings]:
    """The scan and the settings. Several paths are a glob that the shell has expanded."""
    settings = chosen_settings(options)
    return files.open_image(paths[0] if len(paths) == 1 else paths, reading_options(options)), settings
