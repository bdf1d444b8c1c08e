"""Blocks of diffusivity -> tensor and fields. Knows no file and no widget."""

from .api import homogenize
from .memory import check_memory
from .options import BOUNDARIES, METHODS, VOLUME_METHODS, check_options
from .result import Result

__all__ = [
    "BOUNDARIES",
    "METHODS",
    "VOLUME_METHODS",
    "Result",
    "check_memory",
    "check_options",
    "homogenize",
]
