"""Phases from stored values: labels that get a diffusivity, or diffusivities themselves."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..errors import InputError
from ..imaging.histogram import Histogram
from ..imaging.survey import Survey
from ..settings import Settings
from .model import value_text

MAX_LABELS = 12
"""An image with at most this many values counts as segmented."""
MAX_PHASES = 64
_REMAPPED = (
    "The file has a palette or a white-is-zero flag, so the values that name the phases are the brightness "
    "shown. To name them by the numbers in the file, as ImageJ reports them, give --stored-values."
)


class LabelMismatchError(InputError):
    """The diffusivities do not fit a segmented image. `labels` are the stored values that need one."""

    def __init__(self, message: str, labels: Sequence[float] | NDArray = ()) -> None:
        super().__init__(message)
        self.labels = tuple(map(float, labels))


def _listed(values: Sequence[float] | NDArray) -> str:
    return ", ".join(value_text(value) for value in values[:8]) + (", ..." if len(values) > 8 else "")


def refuse_constant(histogram: Histogram) -> None:
    """Raise if there is only one value."""
    if histogram.levels.size == 1:
        value = value_text(histogram.levels[0])
        raise LabelMismatchError(
            f"The image is constant (every pixel is {value}), so it has no phases to tell apart; "
            f"check the file and the region, or give the diffusivity by stored value ({value}=1).",
            histogram.levels,
        )


def doubts(found: Survey, settings: Settings, content: str, remapped: bool) -> list[str]:
    """Warnings where the values may well mean something other than they were taken for."""
    levels = found.histogram.levels
    whole_numbers = np.array_equal(levels, np.rint(levels))
    if isinstance(settings.diffusivity, dict):
        return [_REMAPPED] if remapped else []
    if content == "diffusivity" and whole_numbers and levels.size > MAX_LABELS:
        return [
            f"The grid's {levels.size} whole numbers were taken as diffusivities. If they are grey levels, "
            "set the content to grey."
        ]
    unassigned = content == "labels" and "diffusivity" not in settings.changed()
    if unassigned and not whole_numbers and levels[0] >= 0:
        return [
            f"The stored values {_listed(levels)} were taken as labels, with the diffusivities "
            f"{settings.text('diffusivity')}. If they are the diffusivities, set the content to diffusivity."
        ]
    return []


def match_labels(found: Survey, settings: Settings, remapped: bool) -> dict[str, Any]:
    """The fields of `Phases` for a segmented image."""
    given, present = settings.diffusivity, found.histogram.levels
    if present.size > MAX_PHASES:
        raise InputError(
            f"The image has over {MAX_PHASES} distinct values, so it is not segmented into phases; treat it "
            "as grey, with diffusivities listed from dark to bright."
        )
    if isinstance(given, dict):
        by_value = {as_stored(value, found.whole.levels): item for value, item in given.items()}
        missing = [value for value in present if value not in by_value]
        if missing:
            raise LabelMismatchError(
                f"No diffusivity is given for the stored value {_listed(missing)}; "
                f"the image holds {_listed(present)}, so list each of them." + f" {_REMAPPED}" * remapped,
                present,
            )
        absent = [value for value in by_value if value not in found.whole.levels and value not in present]
        if absent:
            found.warnings.append(f"The stored value {_listed(absent)} does not occur in the image.")
    else:
        # A phase that the region lacks must not shift the others.
        labels = found.whole.levels if found.whole.levels.size == len(given) else present
        if labels.size != len(given):
            _refuse_label_count(found, settings)
        by_value = dict(zip(labels.tolist(), given, strict=True))
    values = sorted(by_value)
    return {"diffusivities": tuple(by_value[v] for v in values), "ranges": tuple((v, v) for v in values)}


def as_stored(value: float, levels: NDArray) -> float:
    """0.1 as typed is not 0.1 as stored in single precision."""
    if value in levels or abs(value) > np.finfo(np.float32).max:
        return value
    single = float(np.float32(value))
    return single if single in levels and value != int(value) else value


def _refuse_label_count(found: Survey, settings: Settings) -> None:
    histogram = found.whole if found.whole.levels.size <= MAX_LABELS else found.histogram
    refuse_constant(histogram)
    labels, count = histogram.levels, len(settings.diffusivity)
    example = ",".join(f"{value_text(label)}={int(at == 0)}" for at, label in enumerate(labels[:8]))
    raise LabelMismatchError(
        f"Too {'few' if count < labels.size else 'many'} diffusivities: the image is segmented into "
        f"{labels.size} phases (labels {_listed(labels)}) but {count} {'is' if count == 1 else 'are'} given. "
        f"Give one per label from dark to bright, or by stored value ({example}); "
        "if the image is not segmented, set its content to grey.",
        labels,
    )


def take_diffusivities(found: Survey) -> dict[str, Any]:
    """The fields of `Phases` for a grid of diffusivities."""
    levels, lowest = found.histogram.levels, found.histogram.lowest
    if lowest < 0:
        raise InputError(f"A diffusivity cannot be negative, but the grid holds {lowest:g}; correct it.")
    if levels.size <= MAX_PHASES:
        return {"diffusivities": tuple(levels.tolist()), "ranges": tuple((v, v) for v in levels.tolist())}
    mean = float(np.average(levels, weights=found.histogram.counts))
    return {"content": "field", "diffusivities": (mean,), "ranges": ((lowest, float(levels[-1])),)}
