"""The registry of methods. Each is imported only when it is used."""

import math
from collections.abc import Callable
from dataclasses import dataclass

CERTIFIED_BYTES = 850  # per block, at the default tolerance


@dataclass(frozen=True)
class Method:
    help: str
    modules: dict[int, str]
    """Per number of dimensions, the module here that has its `solve(cell, options, monitor)`, or a
    `prepare(medium, options)` that returns such a function and entries for the result."""
    bytes_per_block: Callable[[int, tuple[int, int]], float]
    """From the dimensions and the abscissas: the peak memory of a large solve, as measured and rounded up."""
    bounds: bool = False
    series: bool = False  # it is the paper's series, which has terms

    @property
    def dimensions(self) -> tuple[int, ...]:
        return tuple(self.modules)


def assembled_bytes(ndim: int, abscissas: tuple[int, int]) -> float:
    """Per block, for the paper's element with a stored matrix, which merged and unequal blocks need."""
    return 600 + 60 * sum(abscissas) ** 2


REGISTRY = {
    "semi-analytical": Method(
        "The paper's method.", {2: "semi_analytical"}, lambda _, n: 200 + 56 * sum(n), series=True),
    "extended": Method(
        "The paper's method on merged rectangles.", {2: "semi_analytical"}, assembled_bytes, series=True),
    "finite-volume": Method(
        "The paper's independent check.", {2: "finite_volume"}, lambda _, n: 320 * math.prod(n)),
    "certified": Method(
        "With guaranteed bounds for these pixels.", {2: "certified.plane", 3: "certified.volume"},
        lambda *_: CERTIFIED_BYTES, bounds=True),
    "voxel": Method(
        "One value per voxel, as in TauFactor and PoreSpy.", {2: "voxel", 3: "voxel"},
        lambda ndim, _: 85 if ndim == 3 else 130),
}  # fmt: skip
