"""The effective diffusivity tensor of a CT scan or micrograph.

`homogenize` solves a grid of diffusivities; `analyze` segments, pixelates and solves an image.
Names are imported on first use, so that the command starts quickly.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from ._version import __version__

if TYPE_CHECKING:
    from . import gallery
    from .errors import Cancelled, InputError
    from .files import open_image
    from .phase_finding import find_phases
    from .pipeline import Analysis, analyze
    from .segmentation import segment
    from .settings import Settings
    from .solver import Result, homogenize

_HOMES = {
    "Analysis": "pipeline",
    "Cancelled": "errors",
    "InputError": "errors",
    "Result": "solver",
    "Settings": "settings",
    "analyze": "pipeline",
    "find_phases": "phase_finding",
    "homogenize": "solver",
    "open_image": "files",
    "segment": "segmentation",
}

__all__ = [
    "Analysis",
    "Cancelled",
    "InputError",
    "Result",
    "Settings",
    "__version__",
    "analyze",
    "find_phases",
    "gallery",
    "homogenize",
    "open_image",
    "segment",
]


def __getattr__(name: str) -> Any:
    if name == "gallery":
        return import_module(".gallery", __name__)
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f".{_HOMES[name]}", __name__), name)


def __dir__() -> list[str]:
    return sorted(__all__)
