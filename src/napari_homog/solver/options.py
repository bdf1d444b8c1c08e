"""The solver's options, their defaults and their checks."""

import math
from dataclasses import dataclass, replace
from numbers import Integral, Real
from typing import Any

from ..errors import InputError
from ..runtime.machine import size_in_bytes
from .axes import AXIS_NAMES
from .methods import REGISTRY

METHODS = tuple(REGISTRY)
VOLUME_METHODS = tuple(name for name in reversed(METHODS) if 3 in REGISTRY[name].dimensions)
BOUNDARIES = ("periodic", "mirror", "cutout")
SOLVERS = ("auto", "direct", "iterative")

DEFAULT_ABSCISSAS = 4
DEFAULT_BOUNDARY = "periodic"
DEFAULT_TOLERANCE = 1e-3

# A block's matrix is dense, with four times this many rows.
_MOST_ABSCISSAS = 1024
_ESTIMATE_MARGIN = 4  # the true error is up to this many times its estimate
_FINEST = 1e-14  # of accuracies: sums in float64 are no better


@dataclass(frozen=True)
class Options:
    """Checked options, with every default filled in."""

    method: str
    abscissas: tuple[int, int]
    terms: int
    boundary: str = DEFAULT_BOUNDARY
    tolerance: float = DEFAULT_TOLERANCE
    refine: int = 1
    merge: bool = True
    solver: str = "auto"
    accuracy: float | None = None
    directions: str | None = None
    memory: float | None = None

    def energy_goal(self, default: float) -> float:
        """The estimated error of the energy at which to stop, if the tensor is to have its `accuracy`."""
        return default if self.accuracy is None else self.accuracy / _ESTIMATE_MARGIN

    def driven_axes(self, ndim: int) -> list[int]:
        """The array axes that `directions` asks for."""
        return [axis for axis in range(ndim) if ndim - 1 - axis not in self.left_out(ndim)]

    def left_out(self, ndim: int) -> list[int]:
        """The tensor axes that it does not."""
        return [axis for axis in range(ndim) if self.directions and AXIS_NAMES[axis] not in self.directions]


def resolve_options(
    ndim: int, method: str | None = None, abscissas: Any = DEFAULT_ABSCISSAS, terms: Any = None, **others: Any
) -> Options:
    if method is None:
        method = "voxel" if ndim == 3 else "semi-analytical"
    _check_choice("method", method, METHODS)
    if ndim == 3 and method not in VOLUME_METHODS:
        raise InputError(
            f"The {method} method is 2D only, and this is a volume: "
            "use method 'voxel' (or 'certified' for bounds), or solve slice by slice."
        )
    if terms is not None and not _is_whole(terms):
        raise InputError(f"terms must be a whole number, not {terms!r}; leave it out for the default.")
    series = REGISTRY[method].series
    counts = _abscissa_counts(abscissas, least=2 if series else 1)
    given = Options(method, counts, _series_terms(counts, terms) if series else 0, **others)
    _check_choice("boundary", given.boundary, BOUNDARIES)
    _check_choice("solver", given.solver, SOLVERS)
    tolerance = given.tolerance
    if isinstance(tolerance, bool) or not isinstance(tolerance, Real) or not 0 < float(tolerance) < math.inf:
        raise InputError(f"The tolerance must be a positive number such as 1e-3, not {tolerance!r}.")
    if not _is_whole(given.refine) or given.refine < 1:
        raise InputError(f"refine must be a whole number of at least 1, not {given.refine!r}.")
    memory = None if given.memory is None else size_in_bytes(given.memory)
    return replace(
        given, tolerance=float(tolerance), refine=int(given.refine), memory=memory,
        accuracy=_checked_accuracy(given.accuracy), directions=_checked_directions(given, ndim),
    )  # fmt: skip


def check_options(ndim: int, **options: Any) -> str:
    """Raise InputError unless `homogenize` takes these options; return the method that it would use."""
    return resolve_options(ndim, **options).method


def _checked_accuracy(accuracy: Any) -> float | None:
    if accuracy is None:
        return None
    if isinstance(accuracy, bool) or not isinstance(accuracy, Real) or not _FINEST <= float(accuracy) < 1:
        raise InputError(
            f"The accuracy must be a relative error from {_FINEST:g} to 1, such as 1e-4, not {accuracy!r}."
        )
    return float(accuracy)


def _checked_directions(options: Options, ndim: int) -> str | None:
    """The letters in their order, or None for all."""
    given: Any = options.directions
    if given is None:
        return None
    names = AXIS_NAMES[:ndim]
    text = "".join(map(str, given)) if isinstance(given, list | tuple | set) else str(given)
    letters = set(text.lower()) - set(", ")
    if not letters or not letters <= set(names):
        raise InputError(
            f"The directions must be one or more of {', '.join(names)} for "
            f"{'a volume' if ndim == 3 else 'an image or a slice'}, not {given!r}."
        )
    if len(letters) == ndim:
        return None
    if options.boundary == "cutout":
        raise InputError(
            "The tensor of a cutout needs a solve in every direction: leave the directions out, "
            "or use the mirror boundary."
        )
    return "".join(sorted(letters))


def _is_whole(value: object) -> bool:
    return isinstance(value, Integral) and not isinstance(value, bool)


def _check_choice(name: str, value: object, choices: tuple[str, ...]) -> None:
    if not isinstance(value, str) or value not in choices:
        raise InputError(f"Unknown {name} {value!r}: choose from {', '.join(choices)}.")


def _abscissa_counts(abscissas: Any, least: int) -> tuple[int, int]:
    try:
        counts = tuple(abscissas)
    except TypeError:
        counts = (abscissas, abscissas)
    if len(counts) != 2 or not all(_is_whole(n) and least <= n <= _MOST_ABSCISSAS for n in counts):
        raise InputError(
            f"abscissas must be a whole number from {least} to {_MOST_ABSCISSAS}, "
            f"or two of them (along y, along x), not {abscissas!r}."
        )
    return int(counts[0]), int(counts[1])


def _series_terms(counts: tuple[int, int], terms: int | None) -> int:
    """Fewer terms make the system singular; more alias on the midpoint rule."""
    fewest, most = max(counts) - 1, 2 * min(counts) - 3
    if fewest > most:
        raise InputError(
            f"No number of terms suits {counts[0]} and {counts[1]} abscissas (at least {fewest}, "
            f"but at most {most}): keep the larger count at or below {2 * min(counts) - 2}."
        )
    if terms is not None and not fewest <= terms <= most:
        raise InputError(
            f"terms must be from {fewest} to {most} for these abscissas, not {terms}: "
            "leave it out, or change the abscissas."
        )
    return most if terms is None else int(terms)
