"""Refuse a problem that would not fit, before anything is allocated."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from ..errors import TooLargeError
from ..runtime.machine import available_memory, held_memory, memory_is_limited, memory_limit
from .methods import REGISTRY
from .options import DEFAULT_ABSCISSAS, Options, resolve_options
from .plan import plan_volume

# Smaller problems are not worth the time that it takes to ask the system.
_ALWAYS_FITS = 100e6
_ROOMY = 4.5e9

_USUAL = (0.1, 1.0)
# Per block, to work out a field at any resolution, by its components: of a volume, ψ or the flux.
_FIELD_BYTES, _VOLUME_FIELD_BYTES = 170, {3: 24, 9: 10}


@dataclass(frozen=True)
class Footprint:
    """What a solve would take by its leanest plan, in bytes."""

    solve: float
    """Besides the labels."""
    peak: float
    """Of the whole process: what it holds now, a byte per block for labels, and the solve."""
    limit: float
    """What the process may hold: the `memory` option, or less if less is free."""

    @property
    def fits(self) -> bool:
        return self.peak <= self.limit


def footprint(
    shape: Sequence[int], diffusivities: Sequence[float] | None = None, **choices: Any
) -> Footprint:
    """The memory for a grid of this shape, before anything is loaded. `choices` are those of `homogenize`."""
    options, blocks = resolve_options(len(shape), **choices), math.prod(map(int, shape))
    solve = _least_bytes(shape, options, diffusivities)
    with memory_limit(options.memory):
        held = held_memory()
        return Footprint(solve, held + blocks + solve, held + available_memory())


def check_memory(
    shape: tuple[int, ...],
    method: str | None = None,
    abscissas: Any = DEFAULT_ABSCISSAS,
    refine: int = 1,
    diffusivities: Sequence[float] | None = None,
    **choices: Any,
) -> None:
    """Raise TooLargeError, with the r that would fit, unless a grid of this shape can be solved."""
    options = resolve_options(len(shape), method, abscissas, refine=refine, **choices)
    with memory_limit(options.memory):
        check_fit(shape, options, diffusivities)


def check_fit(shape: tuple[int, ...], options: Options, diffusivities: Any = None) -> None:
    check_bytes(
        shape, options.method, _least_bytes(shape, options, diffusivities) / math.prod(map(int, shape))
    )


def _least_bytes(shape: Sequence[int], options: Options, diffusivities: Any) -> float:
    """Unknown diffusivities are taken to be two of moderate contrast, and voxels to be oblong."""
    refined = [int(count) * options.refine for count in shape]
    if plan := plan_volume(refined, _USUAL if diffusivities is None else diffusivities, False, options):
        return plan.least_bytes(len(options.driven_axes(3)))
    return bytes_per_block(len(shape), options) * math.prod(refined)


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
        if len(shape) == 3 and r:
            remedy = f"solve it in tiles, as `napari-homog measure` and `map` do; {remedy}"
        raise TooLargeError(
            f"{task.format(' × '.join(map(str, shape)))} needs about "
            f"{needed / 1e9:,.1f} GB of memory and {free / 1e9:.1f} GB is free: {remedy}."
        )


def check_field_memory(shape: tuple[int, ...], components: int, blocks: tuple[int, ...]) -> None:
    per_block = (
        _VOLUME_FIELD_BYTES.get(components, _VOLUME_FIELD_BYTES[3]) if len(blocks) == 3 else _FIELD_BYTES
    )
    _check(blocks, per_block, "Working out the fields of {} blocks")
    needed = 8.0 * (2 * components + 2) * math.prod(map(int, shape)) + per_block * math.prod(blocks)
    if not fits(needed):
        raise TooLargeError(
            f"A field of {' × '.join(map(str, shape))} points needs about {needed / 1e9:,.1f} GB of memory "
            f"and {available_memory() / 1e9:.1f} GB is free: ask for a coarser shape."
        )


def bytes_per_block(ndim: int, options: Options) -> float:
    return REGISTRY[options.method].bytes_per_block(ndim, options.abscissas)


def fits(needed: float) -> bool:
    return (needed < _ALWAYS_FITS and not memory_is_limited()) or needed < available_memory()


def roomy(needed: float) -> bool:
    """Whether independent solves that need this much in all should run at once rather than in turn."""
    return needed < _ROOMY and fits(1.5 * needed)
