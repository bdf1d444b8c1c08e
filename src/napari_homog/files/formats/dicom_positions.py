"""The order of DICOM slices, and the distance between them, from where they lie."""

import math
import statistics
from typing import Any

import numpy as np

from ...errors import InputError
from ..reader import Reader
from ..units import calibrate

_HARMLESS_TILT = 1.0  # degrees
# A step is uneven if it is off by this share, and by more than rounding explains.
_UNEVEN = 0.1
# Positions are compared to so many decimals of a millimetre.
_DECIMALS = 7
# Micro-CT is often written to three decimals, which is as coarse as its steps. Coarser ones are meant.
_COARSEST_ROUNDING = 1e-3
# Fewer slices could fit a stated distance by chance.
_ENOUGH_SLICES = 8


def order_by_position(reader: Reader, positions: list[Any], time: int | None) -> list[int]:
    """From instance order to that of rising position. Sets the distance, and notes gaps and tilt."""
    depths = np.round([position[0] for position in positions], _DECIMALS)
    places: dict[float, list[int]] = {}
    for number, depth in enumerate(depths.tolist()):
        places.setdefault(depth, []).append(number)
    if len(places) == 1 < len(positions) and time is None:
        return _in_instance_order(reader, len(positions))
    ordered = np.array(sorted(places))
    rounding = _rounding(ordered)
    distance = _stated_distance(reader, np.sort(depths), rounding) if time is None else None
    if distance:
        order = sorted(range(len(depths)), key=lambda n: (depths[n], n if depths[0] < depths[-1] else -n))
    else:
        order = _one_time(reader.name, places, time)
        distance = _distance(reader, ordered, rounding) if len(ordered) > 1 else None
    if distance:
        depth, across, down = np.subtract(max(positions), min(positions))
        if (tilt := math.degrees(math.atan2(math.hypot(across, down), depth))) > _HARMLESS_TILT:
            finding = f"{reader.name} was scanned with a tilt of {tilt:.0f} degrees, which shears a volume."
            reader.note("caution", "tilt", finding, "Resample it first. Single slices are not affected.")
        if (size := reader.calibration) and size.unit:
            reader.calibration = calibrate(size.dy, size.dx, distance, "mm")
        else:
            reader.size_set_aside = (
                f"positions {distance:.4g} mm apart, but no pixel size to compare them with"
            )
    return order


def _in_instance_order(reader: Reader, count: int) -> list[int]:
    if reader.options.axes != "ZYX":
        raise InputError(
            f"The {count} images of {reader.name} all lie at one position; give --axes ZYX if they are "
            f"slices in instance order, or choose with --time 0 to {count - 1} if they are time points."
        )
    finding = f"{reader.name} gives one position for all slices; they were ordered by instance number."
    reader.note("info", "order", finding)
    return list(range(count))


def _one_time(name: str, places: dict[float, list[int]], time: int | None) -> list[int]:
    repeats = {len(numbers) for numbers in places.values()}
    if len(repeats) > 1:
        place = max(places, key=lambda position: len(places[position]))
        raise InputError(f"{name} has several slices at the position {place:g} mm; remove the copies.")
    count = repeats.pop()
    if (time is None and count > 1) or (time or 0) >= count:
        raise InputError(
            f"{name} has {count} time point(s), that is, slices at each position; "
            f"choose with --time 0 to {count - 1}."
        )
    return [places[position][time or 0] for position in sorted(places)]


def _rounding(depths: np.ndarray) -> float:
    """The last decimal place that the steps use, widened a little for the error of floating point."""
    steps = np.diff(depths).round(_DECIMALS)
    decimals = next(
        n for n in range(_DECIMALS + 1) if np.array_equal(steps.round(n), steps) or n == _DECIMALS
    )
    return 1.001 * 10.0**-decimals


def _stated_distance(reader: Reader, depths: np.ndarray, rounding: float) -> float | None:
    """The stated spacing or the pixel's width, if the uneven positions are just its multiples, rounded."""
    size, steps = reader.calibration, np.diff(depths).round(_DECIMALS)
    if not (size and size.unit) or len(depths) < _ENOUGH_SLICES or np.ptp(steps) == 0:
        return None
    if rounding > 2 * _COARSEST_ROUNDING and steps.min() < 1.5 * rounding:
        return None
    for distance in filter(None, (size.dz, size.dx)):
        if np.ptp(depths - distance * np.arange(len(depths))) <= rounding:
            return distance
    return None


def _distance(reader: Reader, depths: np.ndarray, rounding: float) -> float:
    steps = np.diff(depths).round(_DECIMALS)
    usual = statistics.median_low(steps.tolist())
    # Rounding makes steps differ by one decimal place. In steps of only one place, a gap looks the same.
    tolerance = max(_UNEVEN * usual, rounding if steps.min() > 1.5 * rounding else 0)
    is_even = np.abs(steps - usual) <= tolerance
    if not is_even.all():
        first = int(np.argmin(is_even))
        step = f"{steps[first]:g} mm after slice {first}, where {usual:g} mm is usual"
        finding = f"{reader.name} has a gap or an uneven step of {step}."
        reader.note("caution", "gap", finding, "The slices were taken as evenly spaced.")
        return float(steps[is_even].mean())
    # A line through all positions averages their rounding out.
    return float(np.polyfit(np.arange(len(depths)), depths, 1)[0])
