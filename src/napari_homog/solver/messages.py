"""The notes of a result, in plain words."""

from collections.abc import Iterator, Sequence

import numpy as np

from ..runtime.notes import SERIOUS_ERROR, Note, Remedy, Severity
from .axes import AXIS_NAMES
from .cell import Cell, Solution
from .contacts import contact_error
from .formatting import format_interval
from .methods import REGISTRY
from .options import Options

_CONTACT_ERROR_WORTH_A_NOTE = 0.01

_MIRROR = "Mirror boundaries determine only the diagonal of the tensor; the other entries are stored as 0."
_CERTIFY = Remedy("method", "certified")


def path_notes(directions: np.ndarray, options: Options) -> Iterator[Note]:
    """`directions` (k, d) span what conducts, in tensor axes."""
    rank, ndim = directions.shape
    blocked = [AXIS_NAMES[axis] for axis in range(ndim) if not directions[:, axis].any()]
    if blocked:
        names = " or ".join(filter(None, [", ".join(blocked[:-1]), blocked[-1]]))
        finding = (
            f"No path crosses the cell along {names}: "
            "the effective diffusivity there is exactly 0 and the tortuosity is infinite."
        )
        advice = "Slices are often blocked where the sample is not; solve the volume if you can."
        yield Note("boundary", "caution", "blocked", finding, advice if ndim == 2 else "")
    if rank + len(blocked) < ndim:
        finding = (
            f"The paths cross the cell only diagonally, so the tensor has rank {('one', 'two')[rank - 1]}: "
            "nothing flows at right angles to them."
        )
        yield Note("boundary", "caution", "diagonal-paths", finding)
    if options.boundary == "mirror":
        yield Note("boundary", "info", "mirror", _MIRROR)
    if left_out := [AXIS_NAMES[axis] for axis in options.left_out(ndim)]:
        finding = (
            f"The tensor was not solved along {' or '.join(left_out)}, as the directions leave that out."
        )
        yield Note("boundary", "info", "directions", finding)


def unbounded_notes(lower: np.ndarray | None, upper: np.ndarray | None) -> Iterator[Note]:
    """For a cutout, from the bounds of its mirror problems."""
    if lower is not None and upper is not None:
        finding = "The certified method cannot bound a cutout, since what lay around it is unknown."
        ends = zip(lower.diagonal(), upper.diagonal(), strict=True)
        spans = (" to ".join(format_interval(low, high, 4)) for low, high in ends)
        advice = f"This tensor is an estimate. {{remedy}} bounds the diagonal: {', '.join(spans)}."
        yield Note("boundary", "caution", "no-bounds", finding, advice, Remedy("boundary", "mirror"))


def accuracy_notes(solved: Sequence[tuple[Cell, Solution]], options: Options) -> Iterator[Note]:
    method, short = REGISTRY[options.method], [solution for _, solution in solved if not solution.converged]
    if short and method.bounds:
        widest = max(short, key=lambda solution: solution.half_width)
        finding = (
            f"The bounds are valid, but their relative half-width is {widest.half_width:.2g}, wider than the "
            f"tolerance of {options.tolerance:g}: {widest.limit}."
        )
        yield Note("method", _severity(widest.half_width), "tolerance", finding)
    elif short:
        finding = "The solve has not converged, so do not trust this tensor."
        advice = (
            "Extreme contrast or very oblong blocks cause this: use 0 for an insulator, or the certified "
            "method, whose bounds always hold."
        )
        yield Note("method", "serious", "convergence", finding, advice, _CERTIFY)
    elif solved and not method.bounds:
        error = max(contact_error(cell, solution, options) for cell, solution in solved)
        if error >= _CONTACT_ERROR_WORTH_A_NOTE:
            amount = f"by roughly {float(f'{100 * error:.1g}'):g}%" if error < 0.3 else "by 30% or much more"
            finding = (
                f"Corner contacts between conducting blocks make the {options.method} method unreliable "
                f"here: it may be off {amount}."
            )
            advice = "The certified method gives guaranteed bounds."
            yield Note("method", _severity(error), "contacts", finding, advice, _CERTIFY)
        if method.series:
            yield from _oblong_notes(solved[0][0], options)


def _oblong_notes(cell: Cell, options: Options) -> Iterator[Note]:
    """The series cannot follow a corner's field if its abscissas lie further apart than a block is thick."""
    (heights, widths), phase, (along_y, along_x) = cell.medium.spacing, cell.medium.phase, options.abscissas
    step = max(heights.max() / along_y / widths.min(), widths.max() / along_x / heights.min())
    if step > 2 and (phase != phase[:1]).any() and (phase != phase[:, :1]).any():
        finding = (
            f"The blocks are so oblong that the abscissas on a long side lie {step:.2g} short sides apart, "
            "which can make the tensor too low: use more abscissas, or the certified method."
        )
        yield Note("method", "caution", "oblong", finding, remedy=_CERTIFY)


def _severity(error: float) -> Severity:
    return "serious" if error > SERIOUS_ERROR else "caution"
