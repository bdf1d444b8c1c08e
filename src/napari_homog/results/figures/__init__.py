"""Figures. Each ``draw_*`` clears and fills a given matplotlib Figure, with any canvas or none."""

import io

from matplotlib.figure import Figure

from ..drawing import render
from .depth import draw_depth
from .measurement import draw_measurement, draw_samples
from .result import draw_fields, draw_result
from .tiles import draw_map

__all__ = [
    "NotebookFigure", "draw_depth", "draw_fields", "draw_map", "draw_measurement", "draw_result",
    "draw_samples", "render",
]  # fmt: skip


class NotebookFigure(Figure):
    """Shows in a notebook without pyplot, which would choose a window system and keep the figure for ever."""

    def _repr_png_(self) -> bytes:
        self.savefig(buffer := io.BytesIO(), format="png")
        return buffer.getvalue()
