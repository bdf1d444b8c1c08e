"""Figures. Each ``draw_*`` clears and fills a given matplotlib Figure, with any canvas or none."""

from ..drawing import render
from .depth import draw_depth
from .result import draw_result

__all__ = ["draw_depth", "draw_result", "render"]
