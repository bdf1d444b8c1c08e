"""The warnings of a result, in plain words."""

from collections.abc import Sequence

import numpy as np

from .axes import AXIS_NAMES
from .cell import Cell, Solution
from .contacts import contact_error
from .options import SERIES_METHODS, Options

_CONTACT_ERROR_WORTH_A_WARNING = 0.01

MIRROR = "Mirror boundaries determine only the diagonal of the tensor; the other entries are shown as 0."


def path_warnings(directions: np.ndarray) -> list[str]:
    """`directions` (k, d) span what conducts, in tensor axes."""
    rank, ndim = directions.shape
    blocked = [AXIS_NAMES[axis] for axis in range(ndim) if not directions[:, axis].any()]
    warnings = []
    if blocked:
        names = " or ".join(filter(None, [", ".join(blocked[:-1]), blocked[-1]]))
        warning = (
            f"No path crosses the cell along {names}: "
            "the effective diffusivity there is exactly 0 and the tortuosity is infinite."
        )
        if ndim == 2:
            warning += " Slices are often blocked where the sample is not; solve the volume if you can."
        warnings.append(warning)
    if rank + len(blocked) < ndim:
        warnings.append(
            f"The paths cross the cell only diagonally, so the tensor has rank {('one', 'two')[rank - 1]}: "
            "nothing flows at right angles to them."
        )
    return warnings


def accuracy_warnings(solved: Sequence[tuple[Cell, Solution]], options: Options) -> list[str]:
    if options.method == "certified":
        short = [solution for _, solution in solved if not solution.converged]
        if not short:
            return []
        widths = [half_width(solution.lower, solution.upper) for solution in short]
        return [
            f"The bounds are valid, but their relative half-width is {max(widths):.2g}, wider than the "
            f"tolerance of {options.tolerance:g}: {short[int(np.argmax(widths))].limit}."
        ]
    if not all(solution.converged for _, solution in solved):
        return [
            "The solve has not converged, so do not trust this tensor. Extreme contrast or very oblong "
            "blocks cause this: use 0 for an insulator, or the certified method, whose bounds always hold."
        ]
    return _contact_warnings(solved, options) + _oblong_warnings([cell for cell, _ in solved], options)


def _oblong_warnings(cells: Sequence[Cell], options: Options) -> list[str]:
    """The series cannot follow a corner's field if its abscissas lie further apart than a block is thick."""
    if options.method not in SERIES_METHODS or not cells:
        return []
    (heights, widths), phase = cells[0].medium.spacing, cells[0].medium.phase
    step = max(
        heights.max() / options.abscissas[0] / widths.min(),
        widths.max() / options.abscissas[1] / heights.min(),
    )
    if step <= 2 or (phase == phase[:1]).all() or (phase == phase[:, :1]).all():
        return []
    return [
        f"The blocks are so oblong that the abscissas on a long side lie {step:.2g} short sides apart, which "
        "can make the tensor too low: use more abscissas, or the certified method."
    ]


def _contact_warnings(solved: Sequence[tuple[Cell, Solution]], options: Options) -> list[str]:
    error = max((contact_error(cell, solution, options) for cell, solution in solved), default=0.0)
    if error < _CONTACT_ERROR_WORTH_A_WARNING:
        return []
    amount = f"by roughly {float(f'{100 * error:.1g}'):g}%" if error < 0.3 else "by 30% or much more"
    return [
        f"Corner contacts between conducting blocks make the {options.method} method unreliable here: it may "
        f"be off {amount}. The certified method gives guaranteed bounds."
    ]


def half_width(lower: np.ndarray | None, upper: np.ndarray | None) -> float:
    """The widest relative half-width of a diagonal entry."""
    assert lower is not None and upper is not None
    return float((np.diag(upper - lower) / np.diag(upper + lower)).max())
