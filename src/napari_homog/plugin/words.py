"""The panel's wording: the terms of heat and electrical conduction, and controls in place of flags."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field

from ..runtime.notes import Note, Remedy
from ..settings import OPTIONS

_CONTROLS = {"volume": "the scope “whole volume”", "measure": "Measure", "map": "Map of tiles"}
_IN_THE_PANEL = (*OPTIONS, "slices", "tile")
_FLAG = re.compile(r"(?<![\w/\\.-])--([a-z][a-z-]+)")
_COMMAND = re.compile(r"`?napari-homog (measure|map)\b`?")


@dataclass(frozen=True)
class Words:
    """Called with a label in the terms of diffusion, it gives that of another transport. The maths is one."""

    name: str
    terms: Mapping[str, str] = field(default_factory=dict)

    def __call__(self, text: str) -> str:
        if not self.terms:
            return text
        return re.sub(rf"\b({'|'.join(self.terms)})(?![^\W_])", lambda found: self.terms[found[1]], text)


def _conduction(symbol: str, flux: str) -> dict[str, str]:
    # Heat and current mostly run through the solid, so the conducting phase is no longer called pores.
    common = {"diffusivity": "conductivity", "diffusivities": "conductivities", "pores": "conducts"}
    return common | {"D": symbol, "Flux": flux.capitalize(), "flux": flux}


DIFFUSION = Words("diffusion")
TRANSPORTS = (
    DIFFUSION,
    Words("heat", _conduction("k", "heat flux")),
    Words("electrical", _conduction("σ", "current")),
)


def remedy_words(remedy: Remedy) -> str:
    if remedy.option in _CONTROLS:
        return _CONTROLS[remedy.option]
    name = remedy.option.replace("pixel_size", "voxel size").replace("_", " ")
    named = f"“{name} {remedy.value}".rstrip() + "”"
    return named if remedy.option in _IN_THE_PANEL else f"{named} in Open with options"


def without_flags(text: str) -> str:
    """A message that was written for the command, naming controls instead."""
    text = _FLAG.sub(lambda found: remedy_words(Remedy(found[1].replace("-", "_"))), text)
    return _COMMAND.sub(lambda found: _CONTROLS[found[1]], text)


def worded(note: Note) -> str:
    return without_flags(note.worded(remedy_words))
