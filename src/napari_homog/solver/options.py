"""The solver's options, their defaults and their checks."""

import math
from dataclasses import dataclass, replace
from numbers import Integral, Real
from typing import Any

from ..errors import InputError
from ..runtime.machine import size_in_bytes
from .methods import REGISTRY

METHODS = tuple(REGISTRY)
VOLUME_METHODS = tuple(name for name in reversed(METHODS) if 3 in REGISTRY[name].dimensions)
BOUNDARIES = ("periodic", "mirror")
SOLVERS = ("auto", "direct", "iterative")

DEFAULT_ABSCISSAS = 4
DEFAULT_BOUNDARY = "periodic"
DEFAULT_TOLERANCE = 1e-3

# A block's matrix is dense, with four times this many rows.
_MOST_ABSCISSAS = 1024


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
    return replace(given, tolerance=float(tolerance), refine=int(given.refine), memory=memory)


def check_options(ndim: int, **options: Any) -> str:
    """Raise InputError unless `homogenize` takes these options; return the method that it would use."""
    return resolve_options(ndim, **options).method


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
