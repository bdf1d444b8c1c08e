"""Blocks of diffusivity -> tensor and fields. Knows no file and no widget."""

from .api import homogenize, homogenize_labels
from .memory import check_memory
from .methods import REGISTRY
from .options import BOUNDARIES, METHODS, VOLUME_METHODS, check_options
from .result import Result

__all__ = [
    "BOUNDARIES", "METHODS", "REGISTRY", "VOLUME_METHODS", "Result",
    "check_memory", "check_options", "homogenize", "homogenize_labels",
]  # fmt: skip
