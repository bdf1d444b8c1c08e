"""The sample data contribution: the gallery's images."""

from functools import partial
from typing import Any

from .. import gallery


def _sample(name: str) -> list[tuple[Any, dict[str, Any], str]]:
    image = gallery.SAMPLES[name]()
    arguments = {"name": name.replace("_", " "), "rgb": False, "axis_labels": ("z", "y", "x")[-image.ndim :]}
    return [(image, arguments, "image")]


def raw_volume() -> list[tuple[Any, dict[str, Any], str]]:
    """Flat grains with dark pores between them, scanned with blur, noise, cupping and drift."""
    scan = gallery.grains(0.4, 0.07, seed=3, flatten=1.6).scan(80, noise=0.07, cupping=0.2, drift=0.1)
    return [(scan, {"name": "raw volume", "axis_labels": ("z", "y", "x")}, "image")]


def __getattr__(name: str) -> Any:
    """The manifest names one function for each sample."""
    if name not in gallery.SAMPLES:
        raise AttributeError(name)
    return partial(_sample, name)
