"""The version of the formats that the package writes."""

from typing import Any

from ..errors import InputError
from .damage import one_line

FORMAT = 1


def check_format(name: str, saved: Any) -> None:
    """Refuse what is not one of our files, or is in a format from a later release."""
    if not isinstance(saved, dict) or "format" not in saved:
        raise InputError(
            f"{name} has no format number, so napari-homog did not write it; give a file that it did."
        )
    if str(saved["format"]).removesuffix(".0") != str(FORMAT):
        raise InputError(
            f"{name} is in format {one_line(repr(saved['format']), 20)}, and this release reads format "
            f"{FORMAT}; upgrade napari-homog."
        )
