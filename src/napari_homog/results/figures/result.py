"""One result at a glance."""

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from numpy.typing import NDArray

from ...solver import Result
from ..analysis import Analysis
from ..cells import DASH, NOT_SOLVED, by, entry_cells
from ..drawing import COLOURS, middle, phase_greys, show, show_phases, sized, start, symbol
from ..rows import axis_cells, bound_rows

_FIELD_PIXELS = 512  # per side; finer fields would not show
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

    shape = section_shape(analysis.labels.shape)
    # A volume that was solved only along z shows that in place of x.
    first, second = sorted(np.argsort(~result.solved, kind="stable")[:2])
    psi, fluxes = result.psi(shape), result.flux(shape)
    for axes, at in ((psi_x, first), (psi_y, second)):
        _draw_psi(axes, psi[at], size, "xyz"[at])
    if analysis.settings.r is None:
        draw_flux(changes, fluxes[first], size, "xyz"[first])
        draw_flux(flux, fluxes[second], size, "xyz"[second])
    else:
        _draw_changes(changes, analysis)
        at = int(result.solved.argmax())
        draw_flux(flux, fluxes[at], size, "xyz"[at])
    _draw_title(figure, result)


@sized(12, 8)
def draw_fields(figure: Figure, result: Result) -> None:
    """ψ and the flux for each direction that was solved. A volume is shown by its middle slice."""
    start(figure)
    solved, shape = np.flatnonzero(result.solved), section_shape(result.shape)
    psi, fluxes = result.psi(shape), result.flux(shape)
    for at, (above, below) in zip(solved, figure.subplots(2, len(solved), squeeze=False).T, strict=True):
        _draw_psi(above, psi[at], result.size, "xyz"[at])
        draw_flux(below, fluxes[at], result.size, "xyz"[at])
    _draw_title(figure, result)


def section_shape(shape: tuple[int, ...]) -> tuple[int, ...]:
    """At which to sample the fields of an image, or of the middle of a volume."""
    if len(shape) == 2:
        return (_FIELD_PIXELS,) * 2
    return (1, *(min(_FIELD_PIXELS, pixels) for pixels in shape[1:]))


def _draw_title(figure: Figure, result: Result) -> None:
    record, cells = result.to_dict(), entry_cells(result.tensor, boundary=result.boundary)
    cells |= {row.label: row.cells[0] for row in bound_rows(record) if row.label in cells}
    factors = [row.cells[0] for row in bound_rows(record) if "τ" in row.label]
    numbers = ",   ".join(
        f"{symbol(*name.split('_'))} = {cell}"
        for name, cell in cells.items()
        if cell not in (DASH, NOT_SOLVED)
    )
    how = f"{result.method}, {result.boundary} boundary; x right, y up"
    how += "; middle slice" * (len(result.size) == 3)
    axes = ["xyz"[at] for at in np.flatnonzero(result.solved)]
    factors = factors or [cell for cell in axis_cells(record, "tortuosity") if cell != NOT_SOLVED]
    named = ",   ".join(f"{symbol('τ', axis)} = {cell}" for axis, cell in zip(axes, factors, strict=True))
    figure.suptitle(f"{numbers}\n{named};   {how}", wrap=True)


def _draw_psi(axes: Axes, psi: NDArray, size: tuple[float, ...], axis: str) -> None:
    field = middle(psi)
    reach = np.abs(field[np.isfinite(field)]).max(initial=0)
    reach = max(reach, 1e-6 * max(size))  # or rounding noise would fill the colour scale
    colours = colormaps["RdBu_r"].with_extremes(bad=_INSULATOR)
    image = show(axes, field, size, f"$\\psi^{{({axis})}}$", cmap=colours, vmin=-reach, vmax=reach)
    axes.figure.colorbar(image, shrink=0.8)
    axes.set_xlabel(
        "black: insulator, or not solved"
        if np.isnan(field).all()
        else "black: insulator"
        if np.isnan(field).any()
        else ""
    )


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
    values, directions = np.linalg.eigh(np.nan_to_num(tensor))
    if values[-1] <= 0 or np.isnan(tensor).any():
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


def draw_flux(axes: Axes, flux: NDArray, size: tuple[float, ...], axis: str, location: str = "right") -> None:
    """The magnitude of the flux (components, ...) under a drive along one axis."""
    magnitude = np.nan_to_num(middle(np.linalg.norm(flux, axis=0)))
    top = np.percentile(magnitude, 99.5) or magnitude.max() or 1  # the flux is singular at corners
    image = show(axes, magnitude, size, f"Flux, driven along {axis}", cmap="magma", vmin=0, vmax=top)
    axes.figure.colorbar(image, shrink=0.8, extend="max", location=location)
