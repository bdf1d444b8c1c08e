"""Notes in the panel's words: a remedy names a control, where the command names a flag."""

from ...runtime.notes import Note, Remedy
from ...settings import OPTIONS

_CONTROLS = {"volume": "the scope “whole volume”", "measure": "Measure"}


def remedy_words(remedy: Remedy) -> str:
    if remedy.option in _CONTROLS:
        return _CONTROLS[remedy.option]
    named = f"“{remedy.option.replace('_', ' ')} {remedy.value}".rstrip() + "”"
    return named if remedy.option in (*OPTIONS, "slices") else f"{named} in Open with options"


def worded(note: Note) -> str:
    return note.worded(remedy_words)
