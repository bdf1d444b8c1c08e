"""The sample data contribution: the gallery's images."""

from functools import partial
from typing import Any

from .. import gallery


def _sample(name: str) -> list[tuple[Any, dict[str, Any], str]]:
    image = gallery.SAMPLES[name]()
    arguments = {"name": name.replace("_", " "), "rgb": False, "axis_labels": ("z", "y", "x")[-image.ndim :]}
    return [(image, arguments, "image")]


def __getattr__(name: str) -> Any:
    """The manifest names one function for each sample."""
    if name not in gallery.SAMPLES:
        raise AttributeError(name)
    return partial(_sample, name)
