"""Refuse a problem that would not fit, before anything is allocated."""

import math
from typing import Any

from ..errors import TooLargeError
from ..runtime.machine import available_memory
from .options import DEFAULT_ABSCISSAS, Options, resolve_options

# Smaller problems are not worth the time that it takes to ask the system.
_ALWAYS_FITS = 100e6
_ROOMY = 4.5e9

CERTIFIED_BYTES = 850  # per block, at the default tolerance
_FIELD_BYTES = 170  # per block, to work out the fields at any resolution


def check_memory(
    shape: tuple[int, ...], method: str | None = None, abscissas: Any = DEFAULT_ABSCISSAS, refine: int = 1
) -> None:
    """Raise TooLargeError, with the r that would fit, unless a grid of this shape can be solved."""
    check_fit(shape, resolve_options(len(shape), method, abscissas, refine=refine))


def check_fit(shape: tuple[int, ...], options: Options) -> None:
    check_bytes(shape, options.method, bytes_per_block(len(shape), options) * options.refine ** len(shape))


def check_bytes(shape: tuple[int, ...], method: str, per_block: float) -> None:
    _check(shape, per_block, f"Solving {{}} blocks by the {method} method")


def _check(shape: tuple[int, ...], per_block: float, task: str) -> None:
    needed = per_block * math.prod(int(count) for count in shape)
    if not fits(needed):
        free = available_memory()
        r = int((0.9 * free / per_block) ** (1 / len(shape)))
        remedy = (
            f"pixelate to r = {r} or less, or choose a smaller region" if r else "lower abscissas or refine"
        )
        raise TooLargeError(
            f"{task.format(' × '.join(map(str, shape)))} needs about "
            f"{needed / 1e9:,.1f} GB of memory and {free / 1e9:.1f} GB is free: {remedy}."
        )


def check_field_memory(shape: tuple[int, ...], components: int, blocks: tuple[int, ...]) -> None:
    _check(blocks, _FIELD_BYTES, "Working out the fields of {} blocks")
    needed = 8.0 * (2 * components + 2) * math.prod(map(int, shape)) + _FIELD_BYTES * math.prod(blocks)
    if not fits(needed):
        raise TooLargeError(
            f"A field of {' × '.join(map(str, shape))} points needs about {needed / 1e9:,.1f} GB of memory "
            f"and {available_memory() / 1e9:.1f} GB is free: ask for a coarser shape."
        )


def bytes_per_block(ndim: int, options: Options) -> float:
    """Peak memory of a large solve, as measured and rounded up."""
    per_side = sum(options.abscissas)
    if options.method == "semi-analytical":
        return 200 + 56 * per_side
    if options.method == "extended":
        return assembled_bytes_per_block(options)
    if options.method == "finite-volume":
        return 320 * math.prod(options.abscissas)
    if options.method == "certified":
        return CERTIFIED_BYTES
    return 85 if ndim == 3 else 130


def assembled_bytes_per_block(options: Options) -> float:
    """The paper's element with a stored matrix, which merged and unequal blocks need."""
    return 600 + 60 * sum(options.abscissas) ** 2


def fits(needed: float) -> bool:
    return needed < _ALWAYS_FITS or needed < available_memory()


def roomy(needed: float) -> bool:
    """Whether independent solves that need this much in all should run at once rather than in turn."""
    return needed < _ROOMY and fits(1.5 * needed)
