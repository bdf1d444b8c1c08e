"""The pixelation study."""

from typing import TYPE_CHECKING

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter

from ..results.figures.style import COLOURS, NEUTRAL, show_phases, sized, start, symbol
from ..results.text import entry_names

if TYPE_CHECKING:
    from .pixelation import Study

_FLOOR = 1e-6  # exact entries have no place on a logarithmic axis
_MAX_PICTURES = 6


def draw_errors(figure: Figure, study: "Study") -> Axes:
    """E against r alone, for a small canvas."""
    start(figure)
    return _plot_errors(figure.subplots(), study)


@sized(9, 7)
def draw_study(figure: Figure, study: "Study") -> Axes:
    """The pixelated images (middle slices of a volume) above E against r."""
    start(figure)
    picked = np.unique(np.linspace(0, len(study.levels) - 1, _MAX_PICTURES - 1).round().astype(int))
    pictures = [(study.levels[at].analysis, f"r = {study.levels[at].r}") for at in picked]
    pictures.append((study.reference, "full size"))
    grid = figure.add_gridspec(2, len(pictures), height_ratios=(1, 2.2))
    for column, (analysis, title) in enumerate(pictures):
        axes = figure.add_subplot(grid[0, column])
        show_phases(axes, analysis.blocks, len(analysis.phases), analysis.cell_size, title)
    axes = _plot_errors(figure.add_subplot(grid[1, :]), study)
    axes.set_title(study.verdict, fontsize="medium", wrap=True)
    return axes


def _plot_errors(axes: Axes, study: "Study") -> Axes:
    rs, errors = [level.r for level in study.levels], np.array([level.error for level in study.levels])
    for name, (i, j) in entry_names(errors.shape[1]).items():
        if i == j or study.reference.result.boundary != "mirror":
            values = np.maximum(errors[:, i, j], _FLOOR)
            axes.plot(rs, values, "o-" if i == j else "s--", color=COLOURS[name], label=symbol("E", name))
    axes.axhline(study.target, color=NEUTRAL, linestyle=":", label="target")
    if study.recommended is not None:
        axes.axvline(study.recommended, color=NEUTRAL, linewidth=6, alpha=0.3, label="recommended")
    axes.set(xscale="log", yscale="log", xlabel="Blocks per side, r", ylabel="Relative error")
    axes.set_xticks(rs, [str(r) for r in rs])
    axes.set_xticks([], minor=True)
    percent = FuncFormatter(lambda value, _: f"{100 * value:g}%")
    axes.yaxis.set_major_formatter(percent)
    low, high = axes.get_ylim()
    axes.set_ylim(10 ** np.floor(np.log10(low)), 10 ** np.ceil(np.log10(high)))
    axes.tick_params(axis="y", which="minor", labelleft=False)
    axes.grid(alpha=0.25)
    axes.legend(frameon=False, fontsize="small", ncols=2)
    return axes
