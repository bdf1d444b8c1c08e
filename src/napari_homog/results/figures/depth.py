"""The tensor against depth."""

from collections.abc import Iterable, Mapping

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator
from numpy.typing import ArrayLike

from ..cells import entry_names
from ..drawing import COLOURS, NEUTRAL, sized, start, symbol
from ..rows import Record, solved


@sized(9, 5)
def draw_depth(figure: Figure, records: Iterable[Record], volume: ArrayLike | Record | None = None) -> Axes:
    """Each slice's entries, with their mean (dashed) and standard deviation (band).

    `records` come from `Analysis.record`; failed slices leave gaps. `volume` is the 3 x 3 tensor of the
    stack (or its record), drawn dotted. The x axis of the returned axes is the slice index.
    """
    start(figure)
    axes = figure.subplots()
    axes.set(xlabel="Slice", ylabel="Effective diffusivity")
    axes.xaxis.set_major_locator(MaxNLocator("auto", integer=True, min_n_ticks=1))
    axes.axhline(0, color=NEUTRAL, linewidth=0.6)
    records = sorted(records, key=lambda record: record["index"] or 0)
    done = solved(records)
    if not done:
        return axes
    indices = [record["index"] or 0 for record in records]
    gap = np.full((2, 2), np.nan)
    tensors = np.array(
        [gap if record.get("tensor") is None else record["tensor"] for record in records], float
    )
    for name, (i, j) in entry_names(2).items():
        if (i != j and done[0].get("boundary") == "mirror") or np.isnan(tensors[:, i, j]).all():
            continue
        values, colour = tensors[:, i, j], COLOURS[name]
        mean, spread = np.nanmean(values), np.nanstd(values, ddof=min(1, len(done) - 1))
        label = f"{symbol('D', name)} {mean:.3g} ± {spread:.2g}"
        axes.plot(indices, values, ".-", color=colour, markersize=5 if len(done) < 80 else 2, label=label)
        axes.axhline(mean, color=colour, linestyle="--", linewidth=0.8)
        axes.axhspan(mean - spread, mean + spread, color=colour, alpha=0.12, linewidth=0)
    if volume is not None:
        tensor = volume["tensor"] if isinstance(volume, Mapping) else volume
        for axis, value in zip("xyz", np.diagonal(tensor), strict=True):
            if value is None:
                continue
            label = f"volume {symbol('D', axis * 2)} {value:.3g}"
            axes.axhline(value, color=COLOURS[axis * 2], linestyle=":", linewidth=2, label=label)
    narrow = figure.get_figwidth() < 6
    figure.legend(loc="outside upper center", ncols=2 if narrow else 3, frameon=False, fontsize="small")
    return axes
