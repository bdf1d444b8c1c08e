"""Blocks of diffusivity -> tensor and fields. Knows no file and no widget."""

from .api import homogenize, homogenize_labels, warm_up
from .memory import Footprint, check_memory, footprint
from .methods import REGISTRY
from .options import BOUNDARIES, METHODS, VOLUME_METHODS, check_options
from .result import Result
from .seam import faces_match

__all__ = [
    "BOUNDARIES", "METHODS", "REGISTRY", "VOLUME_METHODS", "Footprint", "Result",
    "check_memory", "check_options", "faces_match", "footprint", "homogenize", "homogenize_labels", "warm_up",
]  # fmt: skip
