"""The ``napari-homog`` command."""

import atexit
import gc
import os
import sys
from collections.abc import Sequence
from contextlib import suppress
from importlib import import_module
from typing import Any

from ..errors import Cancelled, InputError

BAD_INPUT = 2
INTERRUPTED = 130
BROKEN_PIPE = 141


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command and return its exit status. Expected failures become one line on standard error."""
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):  # a console that lacks µ must not lose the result
            stream.reconfigure(errors="backslashreplace")
    try:
        if arguments is None:  # the process is ours
            _import_quickly()
        return _dispatch(list(sys.argv[1:] if arguments is None else arguments))
    except (KeyboardInterrupt, Cancelled) as stop:
        print(f"Interrupted. {stop}".rstrip(), file=sys.stderr)
        return INTERRUPTED
    except BrokenPipeError:
        with suppress(OSError, ValueError):  # or Python would complain again when it flushes at exit
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return BROKEN_PIPE
    except InputError as error:
        return _fail(str(error))
    except MemoryError:
        return _fail("The memory ran out; use a smaller -r or --region, or fewer --workers.")
    except OSError as error:
        return _fail(f"{error.strerror}: {error.filename}." if error.filename else str(error))


def _import_quickly() -> None:
    """Keep the garbage collector off the modules: at start and exit it takes a fifth of a short run."""
    gc.disable()
    try:
        import_module(".app", __package__)
    finally:
        gc.freeze()
        gc.enable()
    atexit.register(gc.freeze)


def _dispatch(arguments: list[str]) -> int:
    import typer

    from .app import app

    command: Any = typer.main.get_command(app)
    any_context = typer.Context(command, **command.context_settings)
    for each in (command, *command.commands.values()):
        for option in each.get_params(any_context):
            if getattr(option, "is_flag", False):
                option.metavar = " "  # or the help would show <bool>, as if a switch took a value
    try:
        with command.make_context("napari-homog", arguments or ["--help"]) as context:
            status = command.invoke(context) or 0
        sys.stdout.flush()
        return status
    except typer.Exit as stop:
        return stop.exit_code
    except Exception as error:
        # Usage errors come from Click, or from the private copy of it in newer Typers.
        if not hasattr(error, "format_message"):
            raise
        path = getattr(getattr(error, "ctx", None), "command_path", "napari-homog")
        return _fail(f"{error.format_message().rstrip('.')}. See {path} --help.")


def _fail(message: str) -> int:
    has_list = "\n  " in message  # of phases or commands, which keeps its lines
    print("Error:", message if has_list else " ".join(message.splitlines()), file=sys.stderr)
    return BAD_INPUT
