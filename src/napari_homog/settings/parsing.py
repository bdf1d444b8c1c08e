"""Settings as people type them. Each parser takes text or the value itself and returns the value."""

import math
import re
from collections.abc import Callable, Iterable, Mapping
from numbers import Integral
from typing import Any

from ..errors import InputError
from ..runtime.machine import size_in_bytes

Diffusivity = tuple[float, ...] | dict[float, float]
Ranges = tuple[tuple[int, int | None], ...]


def number_text(value: float) -> str:
    """The shortest text that reads back as exactly this number."""
    return repr(float(value)).removesuffix(".0")


def _shown(value: Any) -> str:
    text = " ".join(repr(value).split())
    return text if len(text) <= 60 else text[:57] + "..."


def _items(value: Any) -> list[Any]:
    if isinstance(value, str):
        return re.split(r"\s*[,;]\s*|\s+", re.sub(r"\s*([=:])\s*", r"\1", value.strip()))
    try:
        return list(value)
    except TypeError:
        return [value]


def parse_number(value: Any, name: str) -> float:
    """A finite number."""
    try:
        number = float(value.replace("−", "-") if isinstance(value, str) else value)
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"{name} must be a number, not {_shown(value)}.") from None
    if not math.isfinite(number):
        raise InputError(f"{name} must be finite, not {number}.")
    return number + 0.0  # turns -0.0 into 0.0


def parse_count(value: Any, name: str, least: int = 1) -> int:
    """A whole number of at least `least`."""
    number = parse_number(value, name)
    if isinstance(value, bool) or number != int(number) or number < least:
        raise InputError(f"{name} must be a whole number of at least {least}, not {_shown(value)}.")
    return int(number)


def parse_numbers(value: Any, name: str) -> tuple[float, ...]:
    """As in ``90,170.5``."""
    return tuple(parse_number(item, name) for item in _items(value))


def parse_counts(value: Any, name: str) -> tuple[int, ...]:
    """Whole numbers from 1 up, as in ``16,32,64``."""
    return tuple(parse_count(item, name) for item in _items(value))


def parse_pair(value: Any, name: str) -> int | tuple[int, int]:
    """One whole number, or one along y and one along x."""
    counts = parse_counts(value, name)
    if len(counts) not in (1, 2):
        raise InputError(f"{name} takes one number, or two (along y, along x), not {len(counts)}.")
    return counts[0] if len(counts) == 1 else (counts[0], counts[1])


def parse_choice(value: Any, name: str, choices: Iterable[str]) -> str:
    """One of some words, in any letter case."""
    if not isinstance(value, str) or value.strip().lower() not in choices:
        raise InputError(f"Unknown {name} {_shown(value)}; choose from {', '.join(choices)}.")
    return value.strip().lower()


def optional(parse: Callable[[Any], Any]) -> Callable[[Any], Any]:
    """The parser that also takes None or empty text, as None."""
    return lambda value: None if value is None or (isinstance(value, str) and not value) else parse(value)


def number(name: str) -> Callable[[Any], float]:
    """`parse_number` for one option."""
    return lambda value: parse_number(value, name)


def counted(name: str, least: int = 1) -> Callable[[Any], int]:
    """`parse_count` for one option."""
    return lambda value: parse_count(value, name, least)


def chosen_from(name: str, choices: Iterable[str]) -> Callable[[Any], str]:
    """`parse_choice` for one option."""
    return lambda value: parse_choice(value, name, choices)


def parse_memory(value: Any) -> str:
    """A size such as ``4GB``, or a number of bytes, as text."""
    size = size_in_bytes(value)
    return value.strip() if isinstance(value, str) else f"{size:.0f}B"


def parse_sharpen(value: Any) -> str | float:
    """``auto``, ``none``, or the sigma of a scan's blur in pixels."""
    if value is None or (isinstance(value, str) and value.strip().isalpha()):
        return parse_choice(value or "none", "sharpening", ("auto", "none"))
    sigma = parse_number(value, "The blur to sharpen")
    if not 0 <= sigma <= 10:
        raise InputError(f"The blur's sigma must be 0 to 10 pixels, not {sigma:g}; or give auto or none.")
    return sigma


def _one_diffusivity(value: Any) -> float:
    number = parse_number(value, "A diffusivity")
    if number < 0:
        raise InputError(f"A diffusivity cannot be negative, found {number:g}; use 0 for an insulator.")
    return number


def parse_diffusivity(value: Any) -> Diffusivity:
    """``0.1,1`` from dark to bright, or ``0=1,85=0`` by stored value."""
    if isinstance(value, Mapping):
        pairs = [list(pair) for pair in value.items()]
    else:
        items = _items(value)
        if items and not any(isinstance(item, str) and "=" in item for item in items):
            return tuple(_one_diffusivity(item) for item in items)
        pairs = [str(item).split("=") for item in items]
    if not pairs or any(len(pair) != 2 for pair in pairs):
        raise InputError(
            f"Cannot read the diffusivities {_shown(value)}; list them from dark to bright (0.1,1) "
            "or all by stored value (0=1,85=0)."
        )
    by_value: dict[float, float] = {}
    for key, diffusivity in pairs:
        stored = parse_number(key, "A stored value")
        if stored in by_value:
            raise InputError(f"The stored value {stored:g} has two diffusivities; list it once.")
        by_value[stored] = _one_diffusivity(diffusivity)
    return dict(sorted(by_value.items()))


def parse_threshold(value: Any) -> str | tuple[float, ...]:
    """``otsu``, ``volume``, or rising grey values."""
    if isinstance(value, str) and value.strip().lower() == "volume":
        return "volume"
    if value is None or (isinstance(value, str) and value.strip().lower() in ("otsu", "multi-otsu")):
        return "otsu"
    try:
        thresholds = parse_numbers(value, "A threshold")
    except InputError:
        thresholds = ()
    if not thresholds:
        raise InputError(f"The threshold must be otsu, volume or values such as 90,170, not {_shown(value)}.")
    if list(thresholds) != sorted(set(thresholds)):
        raise InputError(f"Thresholds must rise, found {as_text(thresholds)}; list each once, lowest first.")
    return thresholds


def parse_denoise(value: Any) -> str | None:
    """``gaussian:SIGMA`` or ``median:WIDTH``, in pixels. A bare number is a Gaussian's sigma."""
    text = str(value).strip().lower()
    if value is None or text in ("", "none", "false", "0", "0.0"):
        return None
    name, _, size = text.partition(":") if text[0].isalpha() else ("gaussian", "", text)
    if parse_choice(name, "denoising filter", ("gaussian", "median", "none")) == "median":
        width = parse_count(size or 3, "The median's width", 3)
        if width % 2 == 0 or width > 15:
            raise InputError(f"The median's width must be odd and at most 15, not {width}; try median:3.")
        return f"median:{width}"
    sigma = parse_number(size or 1, "The Gaussian's sigma")
    if not 0 < sigma <= 50:
        raise InputError(f"The Gaussian's sigma must be above 0 and at most 50 pixels, not {sigma:g}.")
    return f"gaussian:{number_text(sigma)}"


def parse_pixel_size(value: Any) -> tuple[float, ...] | None:
    """One size for all axes, ``dy,dx`` or ``dz,dy,dx``."""
    if value is None or (isinstance(value, str) and not value.strip()):
        return None
    sizes = tuple(parse_number(item, "A pixel size") for item in _items(value))
    if not 1 <= len(sizes) <= 3 or min(sizes) <= 0:
        raise InputError(
            f"The pixel size must be one positive number, dy,dx or dz,dy,dx, not {_shown(value)}."
        )
    return sizes


def parse_range(value: Any, name: str) -> tuple[int, int | None]:
    """``START:STOP`` counted from 0, without STOP. Either may be left out."""
    if isinstance(value, slice) and value.step is None:
        ends = [value.start, value.stop]
    else:
        ends = value.split(":") if isinstance(value, str) else _items(value)
    if len(ends) != 2:
        raise InputError(f"{name} must be START:STOP, such as 10:200, not {_shown(value)}.")
    start, stop = (None if end in ("", None) else parse_count(end, f"Each end of {name}", 0) for end in ends)
    if stop is not None and stop <= (start or 0):
        raise InputError(f"{name} {start or 0}:{stop} is empty; STOP is left out, so it must exceed START.")
    return start or 0, stop


def parse_region(value: Any) -> str | Ranges:
    """``auto``, ``sample``, ``full``, or a range for rows and for columns, perhaps after one for slices."""
    if value is None:
        return "auto"
    if isinstance(value, str) and value.strip().lower() in ("auto", "sample", "full"):
        return value.strip().lower()
    ranges = _items(value)
    if len(ranges) not in (2, 3):
        raise InputError(
            "The region must be auto, sample, full, ROWS,COLUMNS or SLICES,ROWS,COLUMNS "
            f"(such as 10:200,0:150), not {_shown(value)}."
        )
    return tuple(parse_range(item, "the region's range") for item in ranges)


def as_text(value: Any) -> str:
    """Any setting as the text that its parser reads."""
    if value is None:
        return ""
    if isinstance(value, str | Integral):
        return str(value)
    if isinstance(value, Mapping):
        return ",".join(f"{number_text(key)}={number_text(item)}" for key, item in value.items())
    if isinstance(value, tuple):
        return ",".join(":".join(map(as_text, v)) if isinstance(v, tuple) else as_text(v) for v in value)
    return number_text(value)


def parse_target(value: Any) -> float:
    """A relative error, as a fraction (0.01) or a percentage (``1%``)."""
    percent = isinstance(value, str) and value.strip().endswith("%")
    target = parse_number(value.strip()[:-1] if percent else value, "The target error") / (
        100 if percent else 1
    )
    if not 0 < target < 1:
        raise InputError(f"The target error must lie between 0 and 1, not {target:g}; 0.01 means 1%.")
    return target
