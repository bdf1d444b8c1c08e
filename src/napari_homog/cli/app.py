"""The commands, gathered."""

from typing import Annotated

import typer

from .._version import __version__
from .map import map_command
from .measure import measure
from .run import run
from .studies import COMMANDS

app = typer.Typer(add_completion=False, context_settings={"help_option_names": ["-h", "--help"]})
for name, command in (("measure", measure), ("run", run), ("map", map_command)):
    app.command(name)(command)
for study in COMMANDS:
    app.command()(study)


def _print_version(asked: bool) -> None:
    if asked:
        print(f"napari-homog {__version__}")
        raise typer.Exit


@app.callback()
def _main(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """The effective diffusivity tensor and the tortuosity of a CT scan or micrograph.

    Start with: napari-homog measure SCAN --diffusivity 1,0
    """
