"""Numbers as text, without losing a guarantee."""

import math
from decimal import ROUND_CEILING, ROUND_FLOOR, Context, Decimal


def format_interval(low: float, high: float, digits: int = 6) -> tuple[str, str]:
    """Both ends with `digits` significant digits or more, rounded outwards so that they still enclose."""
    if math.isfinite(low) and math.isfinite(high) and high > low:
        # A narrow bracket gets the digits that it takes to show its width.
        resolution = math.ceil(math.log10(max(abs(low), abs(high)) / (high - low))) + 2
        digits = max(digits, min(resolution, 12))
    return _round(low, digits, ROUND_FLOOR), _round(high, digits, ROUND_CEILING)


def _round(value: float, digits: int, rounding: str) -> str:
    if not math.isfinite(value):
        return str(value)
    rounded = Context(prec=digits, rounding=rounding).plus(Decimal(repr(float(value))))
    return f"{float(rounded) + 0.0:.{digits}g}"
