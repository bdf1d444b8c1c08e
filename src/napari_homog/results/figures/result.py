"""One result at a glance."""

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from numpy.typing import NDArray

from ..analysis import Analysis
from ..cells import DASH, by, entry_cells
from ..drawing import COLOURS, middle, phase_greys, show, show_phases, sized, start, symbol
from ..rows import axis_cells, bound_rows

_FIELD_PIXELS = {2: 512, 3: 128}  # per side; finer fields would not show
_INSULATOR = "black"
_CHANGES = (COLOURS["xx"], "#F2F2F2", COLOURS["yy"])


@sized(12, 8)
def draw_result(figure: Figure, analysis: Analysis) -> None:
    """The phases, the blocks with the tensor's ellipse, what pixelation changed, ψ and the flux.

    A volume is shown by its middle slice, and by the ellipse of the tensor's x-y part.
    """
    start(figure)
    (phases, blocks, changes), (psi_x, psi_y, flux) = figure.subplots(2, 3)
    size, result = analysis.cell_size, analysis.result
    _draw_phases(phases, analysis)
    _draw_phases(blocks, analysis, blocks=True)
    _draw_ellipse(blocks, analysis.tensor[:2, :2])

    limit = _FIELD_PIXELS[len(size)]
    shape = tuple(min(limit, pixels) if len(size) == 3 else limit for pixels in analysis.labels.shape)
    for axes, axis, field in zip((psi_x, psi_y), "xy", result.psi(shape), strict=False):
        field = middle(field)
        reach = np.abs(field[np.isfinite(field)]).max(initial=0)
        reach = max(reach, 1e-6 * max(size))  # or rounding noise would fill the colour scale
        colours = colormaps["RdBu_r"].with_extremes(bad=_INSULATOR)
        image = show(axes, field, size, f"$\\psi^{{({axis})}}$", cmap=colours, vmin=-reach, vmax=reach)
        figure.colorbar(image, shrink=0.8)
        axes.set_xlabel("black: insulator" if np.isnan(field).any() else "")

    fluxes = result.flux(shape)
    if analysis.settings.r is None:
        _draw_flux(changes, fluxes[0], size, "x")
        _draw_flux(flux, fluxes[1], size, "y")
    else:
        _draw_changes(changes, analysis)
        _draw_flux(flux, fluxes[0], size, "x")

    record, cells = result.to_dict(), entry_cells(result.tensor, boundary=result.boundary)
    cells |= {row.label: row.cells[0] for row in bound_rows(record) if row.label in cells}
    factors = [row.cells[0] for row in bound_rows(record) if "τ" in row.label]
    numbers = ",   ".join(
        f"{symbol(*name.split('_'))} = {cell}" for name, cell in cells.items() if cell != DASH
    )
    how = f"{result.method}, {result.boundary} boundary; x right, y up{'; middle slice' * (len(size) == 3)}"
    factors = factors or axis_cells(record, "tortuosity")
    figure.suptitle(f"{numbers}\nτ = {', '.join(factors)};   {how}", wrap=True)


def _draw_phases(axes: Axes, analysis: Analysis, blocks: bool = False) -> None:
    labels, phases = analysis.blocks if blocks else analysis.labels, analysis.phases
    title = f"{by(labels.shape)} blocks and the tensor" if blocks else "Phases"
    if analysis.segmentation.values is not None:
        image = show(axes, middle(analysis.segmentation.values), analysis.cell_size, title, cmap="gray")
        if not blocks:
            axes.set_title("Diffusivity")
            axes.figure.colorbar(image, shrink=0.8)
        return
    show_phases(axes, labels, len(phases), analysis.cell_size, title)
    if not blocks and len(phases) <= 6:
        parts = zip(phase_greys(len(phases)), phases.diffusivities, analysis.image_fractions, strict=True)
        _legend(axes, [(grey, f"D = {value:g}: {share:.1%}") for grey, value, share in parts])


def _legend(axes: Axes, items: list[tuple]) -> None:
    handles = [Patch(facecolor=colour, edgecolor="black", label=label) for colour, label in items]
    axes.legend(
        handles=handles, loc="upper center", bbox_to_anchor=(0.5, 0), ncols=2, frameon=False, fontsize="small"
    )


def _draw_ellipse(axes: Axes, tensor: NDArray) -> None:
    """Half-axes in proportion to the principal values. The axes have y up, as the tensor has."""
    values, directions = np.linalg.eigh(tensor)
    if values[-1] <= 0:
        return
    centre = np.array([axes.get_xlim()[1], axes.get_ylim()[1]]) / 2
    half_axes = directions * values / values[-1] * 0.8 * centre.min()
    turn = np.linspace(0, 2 * np.pi, 200)
    outline = centre[:, None] + half_axes @ [np.cos(turn), np.sin(turn)]
    for line in (outline, *(centre[:, None] + np.outer(half, (-1, 1)) for half in half_axes.T)):
        axes.plot(*line, color=COLOURS["yy"], linewidth=2)


def _draw_changes(axes: Axes, analysis: Analysis) -> None:
    changed = analysis.changed()
    title = "Changed by pixelation"
    show(axes, middle(changed), analysis.cell_size, title, cmap=ListedColormap(_CHANGES), vmin=-1, vmax=1)
    lowered, raised = np.mean(changed < 0), np.mean(changed > 0)
    _legend(axes, [(_CHANGES[0], f"D lowered: {lowered:.1%}"), (_CHANGES[2], f"D raised: {raised:.1%}")])


def _draw_flux(axes: Axes, flux: NDArray, size: tuple[float, ...], axis: str) -> None:
    magnitude = np.nan_to_num(middle(np.linalg.norm(flux, axis=0)))
    top = np.percentile(magnitude, 99.5) or magnitude.max() or 1  # the flux is singular at corners
    image = show(axes, magnitude, size, f"Flux for a gradient along {axis}", cmap="magma", vmin=0, vmax=top)
    axes.figure.colorbar(image, shrink=0.8, extend="max")
