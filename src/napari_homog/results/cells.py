"""Numbers as the cells of a table."""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..solver.formatting import format_interval

DASH = "–"
NOT_SOLVED = "not solved"
_MOST_DIGITS = 5


def strict(value: Any) -> Any:
    """Arrays and nested sequences as strict JSON, with None for infinity and NaN."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, list | tuple):
        return [strict(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def entry_names(ndim: int) -> dict[str, tuple[int, int]]:
    """The independent entries of a tensor, diagonal first: {"xx": (0, 0), ...}."""
    pairs = [(i, i) for i in range(ndim)] + [(i, j) for i in range(ndim) for j in range(i + 1, ndim)]
    return {"xyz"[i] + "xyz"[j]: (i, j) for i, j in pairs}


def entries(prefix: str, tensor: ArrayLike) -> dict[str, float | None]:
    """{"D_xx": ..., ...}, with None for what is not finite."""
    tensor = np.asarray(tensor)
    values = {f"{prefix}_{name}": float(tensor[at]) for name, at in entry_names(len(tensor)).items()}
    return {name: value if np.isfinite(value) else None for name, value in values.items()}


def by(shape: Iterable[float]) -> str:
    """As in "512 x 512"."""
    return " x ".join(f"{size:g}" for size in shape)


def number_cell(value: float | None, missing: str = "infinite") -> str:
    """Four significant digits; `missing` stands for JSON's null."""
    return missing if value is None else f"{value:#.4g}".removesuffix(".") if value else "0"


def bar_cell(value: float, half_width: float) -> str:
    """As in "0.231 ± 0.012": two digits of the bar, and the value to the same place. NaN is no bar."""
    if not math.isfinite(value):
        return "undefined" if math.isnan(value) else "infinite"
    if not 0 < half_width < math.inf:
        return number_cell(value) + (" ± infinite" if half_width == math.inf else "")
    size = math.floor(math.log10(max(abs(value), half_width)))
    decimals = min(1 - math.floor(math.log10(half_width)), _MOST_DIGITS - 1 - size)
    if -4 < size < 5:
        return f"{value:.{max(decimals, 0)}f} ± {half_width:.{max(decimals, 0)}f}"
    scaled = (f"{each / 10.0**size:.{decimals + size}f}" for each in (value, half_width))
    return f"({' ± '.join(scaled)})e{size:+03d}"


def percent(share: float | None) -> str:
    """A share as a percentage."""
    return "infinite" if share is None else f"{100 * share:.2f}%"


def range_cell(low: float, high: float, digits: int = 6) -> str:
    """An interval, rounded outwards."""
    return " to ".join(dict.fromkeys(format_interval(low, high, digits))).replace("inf", "infinite")


def tensor_cells(tensor: ArrayLike, digits: int = 4, boundary: str = "") -> list[list[str]]:
    """Off-diagonal entries get the decimals of the diagonal ones beside them, which hides rounding noise.

    Mirror boundaries do not determine them, so there they are dashes.
    """
    values = np.asarray(tensor, float)
    root = np.sqrt(np.abs(values.diagonal()))

    def cell(i: int, j: int) -> str:
        if i != j and boundary == "mirror":
            return DASH
        if not (scale := root[i] * root[j]) > 0:
            return NOT_SOLVED if np.isnan(scale) else "0"
        exponent = int(np.floor(np.log10(scale)))
        value = round(float(values[i, j]), digits - 1 - exponent) + 0.0
        if -4 <= exponent < digits:
            return f"{value:.{digits - 1 - exponent}f}"
        return f"{value / 10.0**exponent:.{digits - 1}f}e{exponent:+03d}"

    return [[cell(i, j) for j in range(len(values))] for i in range(len(values))]


def entry_cells(tensor: ArrayLike, digits: int = 4, boundary: str = "") -> dict[str, str]:
    """The independent entries of `tensor_cells`: {"D_xx": "0.5648", ...}."""
    cells = tensor_cells(tensor, digits, boundary)
    return {f"D_{name}": cells[i][j] for name, (i, j) in entry_names(len(cells)).items()}
