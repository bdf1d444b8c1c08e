"""Figures. Each ``draw_*`` clears and fills a given matplotlib Figure, with any canvas or none."""

from .depth import draw_depth
from .result import draw_result
from .size import draw_representative
from .study import draw_errors, draw_study
from .style import render

__all__ = ["draw_depth", "draw_errors", "draw_representative", "draw_result", "draw_study", "render"]
