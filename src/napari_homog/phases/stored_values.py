"""What the stored values mean, and the phases of labels and of grids of diffusivities."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..errors import InputError
from ..imaging.histogram import Histogram
from ..imaging.survey import Survey
from ..runtime.notes import Note, Remedy
from ..settings import Settings
from .model import value_text

MAX_LABELS = 12
"""An image with at most this many values counts as segmented."""
MAX_PHASES = 64
_REMAPPED = Note(
    "input",
    "caution",
    "palette",
    "The file has a palette or a white-is-zero flag, so the phases are named by the brightness shown.",
    "To name them by the numbers in the file, as ImageJ reports them, give {remedy}.",
    Remedy("stored_values"),
)


class LabelMismatchError(InputError):
    """The diffusivities do not fit a segmented image. `labels` are the stored values that need one."""

    def __init__(self, message: str, labels: Sequence[float] | NDArray = ()) -> None:
        super().__init__(message)
        self.labels = tuple(map(float, labels))


def declared_content(data: Any, settings: Settings, segmented: bool | None = None) -> str:
    """Whether values are "grey", "labels" or "diffusivity"; "auto" if only their number can tell.

    The settings come first, then what the data says of itself by `holds_diffusivity` and `segmented`.
    Diffusivities or a threshold that were given make a grid an image, even if they equal the defaults.
    """
    if settings.content != "auto":
        return settings.content
    if isinstance(settings.diffusivity, dict):
        return "labels"
    if isinstance(settings.threshold, tuple):
        return "grey"
    is_image = settings.given("diffusivity") or settings.given("threshold")
    if getattr(data, "holds_diffusivity", False) and not is_image:
        return "diffusivity"
    if segmented is None:
        return "labels" if getattr(data, "segmented", False) else "auto"
    return "labels" if segmented else "grey"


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


def stored_phases(found: Survey, settings: Settings, content: str, remapped: bool) -> dict[str, Any]:
    """The fields of `Phases` for labels or a grid of diffusivities."""
    decided = _match_labels(found, settings, remapped) if content == "labels" else _take_diffusivities(found)
    found.notes += _doubts(found.histogram.levels, settings, content, remapped)
    if settings.denoise:
        finding = "The image is already segmented, so it was not denoised."
        found.notes.append(Note("segmentation", "info", "denoise", finding))
    return decided


def _doubts(levels: NDArray, settings: Settings, content: str, remapped: bool) -> list[Note]:
    """Notes where the values may well mean something other than they were taken for."""
    whole_numbers = np.array_equal(levels, np.rint(levels))
    if isinstance(settings.diffusivity, dict) or settings.content != "auto":
        return [_REMAPPED] if remapped and isinstance(settings.diffusivity, dict) else []
    if content == "diffusivity" and whole_numbers and levels.size > MAX_LABELS:
        finding = f"The grid's {levels.size} whole numbers were taken as diffusivities."
        meant, likely = "grey levels", "grey"
    elif content == "labels" and not settings.given("diffusivity") and not whole_numbers and levels[0] >= 0:
        finding = f"The stored values {_listed(levels)} were taken as labels."
        meant, likely = "the diffusivities", "diffusivity"
    else:
        return []
    advice = f"If they are {meant}, set the content to {likely} ({{remedy}})."
    return [Note("input", "serious", "content", finding, advice, Remedy("content", likely))]


def _match_labels(found: Survey, settings: Settings, remapped: bool) -> dict[str, Any]:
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
            finding = f"The stored value {_listed(absent)} does not occur in the image."
            found.notes.append(Note("segmentation", "caution", "absent", finding))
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


def _take_diffusivities(found: Survey) -> dict[str, Any]:
    levels, lowest = found.histogram.levels, found.histogram.lowest
    if lowest < 0:
        raise InputError(f"A diffusivity cannot be negative, but the grid holds {lowest:g}; correct it.")
    if levels.size <= MAX_PHASES:
        return {"diffusivities": tuple(levels.tolist()), "ranges": tuple((v, v) for v in levels.tolist())}
    mean = float(np.average(levels, weights=found.histogram.counts))
    return {"content": "field", "diffusivities": (mean,), "ranges": ((lowest, float(levels[-1])),)}
