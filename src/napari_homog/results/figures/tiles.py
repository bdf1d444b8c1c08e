"""A map of tiles: where the sample differs, and how it changes with depth."""

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import NDArray

from ..cells import by, entry_cells
from ..drawing import COLOURS, NEUTRAL, sized, start, symbol
from ..tile_map import TileMap

_AXIS_TITLES = ("Slice", "Row", "Column")


@sized(12, 7.5)
def draw_map(figure: Figure, tiles: TileMap) -> None:
    """The porosity and the diagonal of each tile, and below them porosity and τ against depth.

    A volume is shown by its middle layer of tiles, cut along its depth so that a gradient shows.
    """
    start(figure)
    ndim, fields = len(tiles.counts), tiles.fields()
    maps, profiles = figure.subfigures(2, squeeze=False, height_ratios=(1.15, 1)).flat
    first, *others = maps.subplots(1, ndim + 1, sharex=True, sharey=True)
    maps.colorbar(
        _draw_tiles(first, tiles, fields["porosity"], "Porosity", "viridis"), ax=first, location="bottom"
    )
    diagonals = np.stack([fields[f"D_{axis * 2}"] for axis in "xyz"[:ndim]])
    open_values = diagonals[diagonals > 0]
    limits = (open_values.min(), open_values.max()) if open_values.size else (0, 1)
    for axes, axis, values in zip(others, "xyz", diagonals, strict=False):
        title = symbol("D", axis * 2) + ", not solved" * bool(np.isnan(values).all())
        mesh = _draw_tiles(axes, tiles, np.where(values == 0, -1, values), title, "plasma", limits)
        axes.set_ylabel("")
    label = "Effective diffusivity" + "; black: no path" * bool((diagonals == 0).any())
    maps.colorbar(mesh, ax=others, location="bottom", label=label, aspect=20 * ndim)
    _draw_profiles(profiles.subplots(1, 2), tiles)
    cells = list(entry_cells(tiles.tensor).items())[:ndim]
    whole = ",   ".join(f"{symbol(*name.split('_'))} = {cell}" for name, cell in cells)
    how = f"{by(tiles.counts)} tiles of {by(tiles.tile)}{'; the middle layer is shown' * (ndim == 3)}"
    figure.suptitle(f"Joined: {whole}\n{how}", wrap=True)


def _draw_tiles(
    axes: Axes, tiles: TileMap, values: NDArray, title: str, colours: str, limits: tuple | None = None
) -> object:
    shown = list(range(values.ndim))
    if values.ndim == 3:
        hidden = min((1, 2, 0), key=lambda axis: tiles.counts[axis] > 1)
        shown.remove(hidden)
        values = values.take(values.shape[hidden] // 2, hidden)
    down, right = shown
    low, high = limits or (None, None)
    if limits and np.isclose(low, high, rtol=1e-3, atol=0):  # or rounding noise would fill the colour scale
        low, high = 0.95 * low, 1.05 * high
    cmap = colormaps[colours].with_extremes(under="black", bad="white")
    mesh = axes.pcolormesh(tiles.edges[right], tiles.edges[down], values, cmap=cmap, vmin=low, vmax=high)
    titles = _AXIS_TITLES[-len(tiles.counts) :]
    axes.set(title=title, xlabel=titles[right], ylabel=titles[down], ylim=tiles.region[down][::-1])
    axes.set_aspect(tiles.pixel_size[down] / tiles.pixel_size[right])
    return mesh


def _draw_profiles(both: NDArray, tiles: TileMap) -> None:
    porosity, tortuosity = both
    layers, edges = tiles.profile(), tiles.edges[tiles.depth_axis]
    porosity.stairs([layer["porosity"] for layer in layers], edges, baseline=None, color=NEUTRAL, linewidth=2)
    factors = np.array([layer["tortuosity"] for layer in layers])
    for axis, values, dashes in zip("xyz", factors.T, ("-", "--", "-."), strict=False):
        if not np.isnan(values).all():
            label = symbol(r"\tau", axis) + ", gaps: no path" * bool(np.isinf(values).any())
            style = {"color": COLOURS[axis * 2], "linewidth": 2, "linestyle": dashes, "label": label}
            tortuosity.stairs(np.where(np.isinf(values), np.nan, values), edges, baseline=None, **style)
    if tortuosity.patches:
        tortuosity.legend(frameon=False)
    for axes, label in zip(both, ("Porosity", "Tortuosity factor"), strict=True):
        axes.set(
            xlabel=_AXIS_TITLES[tiles.depth_axis - len(tiles.counts)],
            ylabel=label,
            xlim=(edges[0], edges[-1]),
        )
        low, high = axes.get_ylim()
        axes.set_ylim(low - 0.02 * high, 1.02 * high)  # equal layers must not look different
        axes.grid(alpha=0.25)
