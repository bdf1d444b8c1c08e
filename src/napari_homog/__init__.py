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
    from .files import ReadOptions, load_settings, open_image, save_settings
    from .phases.finding import find_phases
    from .phases.segmentation import segment
    from .pipeline import analyze
    from .results.analysis import Analysis
    from .results.saved import load_results
    from .runs import run_stack
    from .settings import Settings
    from .solver import Result, homogenize
    from .studies.pixelation import pixelation_study
    from .studies.size import representative_size

_HOMES = {
    "Analysis": "results.analysis",
    "Cancelled": "errors",
    "InputError": "errors",
    "ReadOptions": "files",
    "Result": "solver",
    "Settings": "settings",
    "analyze": "pipeline",
    "find_phases": "phases.finding",
    "homogenize": "solver",
    "load_results": "results.saved",
    "load_settings": "files",
    "open_image": "files",
    "pixelation_study": "studies.pixelation",
    "representative_size": "studies.size",
    "run_stack": "runs",
    "save_settings": "files",
    "segment": "phases.segmentation",
}

__all__ = [
    "Analysis",
    "Cancelled",
    "InputError",
    "ReadOptions",
    "Result",
    "Settings",
    "__version__",
    "analyze",
    "find_phases",
    "gallery",
    "homogenize",
    "load_results",
    "load_settings",
    "open_image",
    "pixelation_study",
    "representative_size",
    "run_stack",
    "save_settings",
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
