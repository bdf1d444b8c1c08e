"""Pixel sizes as files state them."""

import math
from dataclasses import dataclass
from typing import Any

# symbol: (metres, other spellings)
_UNITS = {
    "m": (1.0, ("meter", "metre")),
    "dm": (1e-1, ("decimeter", "decimetre")),
    "cm": (1e-2, ("centimeter", "centimetre")),
    "mm": (1e-3, ("millimeter", "millimetre")),
    "µm": (1e-6, ("um", "μm", "\\u00b5m", "âµm", "micron", "micrometer", "micrometre")),
    "nm": (1e-9, ("nanometer", "nanometre")),
    "Å": (1e-10, ("å", "angstrom", "\\u00c5", "\\u212b")),
    "pm": (1e-12, ("picometer", "picometre")),
    "inch": (0.0254, ("in", "inches")),
}
# What drawing programs and screenshots write when they know no size.
_PRINT_DPI = (1, 72, 75, 90, 96, 100, 120, 144, 150, 180, 192, 200, 220, 240, 300, 330, 350, 400, 600)


@dataclass(frozen=True)
class Calibration:
    """The size of a pixel in one unit. Without a unit only the ratios mean anything."""

    dy: float
    dx: float
    dz: float | None = None
    unit: str | None = None


def standard_unit(spelling: Any) -> str | None:
    """The symbol of a unit of length, or None for 'pixel' and anything unknown."""
    text = str(spelling).strip().lower()
    for symbol, (_, others) in _UNITS.items():
        if text == symbol or text in others or text.removesuffix("s") in others:
            return symbol
    return None


def metres(symbol: str) -> float:
    return _UNITS[symbol][0]


def calibrate(
    dy: Any, dx: Any, dz: Any = None, units: tuple[Any, Any, Any] | Any = None
) -> Calibration | None:
    """Sizes from metadata, with one unit or one each, in the unit of x. None if they say nothing.

    A size whose unit cannot be converted to that of x is unknown.
    """
    spellings = units if isinstance(units, tuple) else (units,) * 3
    symbols = [standard_unit(spelling) for spelling in spellings]
    unit = symbols[1]
    sizes = []
    for given, symbol, spelling in zip((dy, dx, dz), symbols, spellings, strict=True):
        size = _positive(given)
        if size and unit and symbol:
            size = _positive(size * metres(symbol) / metres(unit))
        elif spelling != spellings[1]:
            size = None
        # Rationals and float32 fields turn 0.7 into 0.699999988.
        sizes.append(size and float(f"{size:.7g}"))
    height, width, depth = sizes
    if not height or not width or (unit is None and height == width == (depth or width) == 1):
        return None
    return Calibration(height, width, depth, unit)


def is_for_printing(*dots_per_inch: float) -> bool:
    # Formats store dots per metre or centimetre, rounded.
    return all(any(abs(dots - default) < 0.03 for default in _PRINT_DPI) for dots in dots_per_inch)


def from_dots_per_inch(along_y: Any, along_x: Any) -> Calibration | None:
    """The pixel size behind a resolution, unless that is only a program's default for printing."""
    rows, columns = _positive(along_y), _positive(along_x)
    if not rows or not columns:
        return None
    if is_for_printing(rows, columns):
        # Two different ones, such as 300 × 600, still mean oblong pixels.
        return calibrate(round(columns) / round(rows), 1.0)
    if columns > 254:
        return calibrate(25400 / rows, 25400 / columns, units="µm")
    return calibrate(25.4 / rows, 25.4 / columns, units="mm")


def _positive(value: Any) -> float | None:
    try:
        number = float(value)
    except (TypeError, ValueError):
        return None
    return number if 0 < number < math.inf else None
