"""The sample data contribution: the gallery's images."""

from functools import partial
from typing import Any

from .. import gallery


def _sample(name: str) -> list[tuple[Any, dict[str, Any], str]]:
    image = gallery.SAMPLES[name]()
    arguments = {"name": name.replace("_", " "), "rgb": False, "axis_labels": ("z", "y", "x")[-image.ndim :]}
    return [(image, arguments, "image")]


case_1 = partial(_sample, "case_1")
case_2 = partial(_sample, "case_2")
case_3 = partial(_sample, "case_3")
case_4 = partial(_sample, "case_4")
checkerboard = partial(_sample, "checkerboard")
aggregated = partial(_sample, "aggregated")
curved_cell = partial(_sample, "curved_cell")
diagonal_stripes = partial(_sample, "diagonal_stripes")
ct_stack = partial(_sample, "ct_stack")
