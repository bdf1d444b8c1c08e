"""The tensor against the size of the part solved."""

from typing import TYPE_CHECKING

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..results.figures.style import COLOURS, NEUTRAL, sized, start, symbol

if TYPE_CHECKING:
    from .size import Representative


@sized(9, 5)
def draw_representative(figure: Figure, found: "Representative") -> Axes:
    """Every part's diagonal entries, their means, and the target band around the whole's values."""
    start(figure)
    axes = figure.subplots()
    sides, ndim = np.array([max(size.pixels) for size in found.sizes]), len(found.whole.tensor)
    for i, axis in enumerate("xyz"[:ndim]):
        colour, whole = COLOURS[axis * 2], found.whole.tensor[i, i]
        values = [size.tensors[:, i, i] for size in found.sizes]
        shifted = sides * 1.03 ** (i - (ndim - 1) / 2)  # so that the entries do not hide each other
        parts = np.repeat(shifted, [len(value) for value in values])
        axes.plot(parts, np.concatenate(values), ".", color=colour, alpha=0.45)
        axes.plot(
            shifted, [value.mean() for value in values], "o-", color=colour, label=symbol("D", axis * 2)
        )
        axes.axhspan(
            whole * (1 - found.target), whole * (1 + found.target), color=colour, alpha=0.12, linewidth=0
        )
    if found.sufficient:
        axes.axvline(max(found.sufficient.pixels), color=NEUTRAL, linestyle=":", label="large enough")
    axes.set(xscale="log", xlabel="Longest side of the part (pixels)", ylabel="Effective diffusivity")
    axes.set_xticks(sides, [str(side) for side in sides])
    axes.set_xticks([], minor=True)
    if figure.get_figwidth() >= 6:
        axes.set_title(found.verdict, fontsize="medium", wrap=True)
    axes.legend(frameon=False, fontsize="small", title=f"bands: whole ± {100 * found.target:g}%")
    return axes
