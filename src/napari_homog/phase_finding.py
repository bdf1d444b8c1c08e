"""Finding the phases of an image or stack, by thresholds or from its stored values."""

import dataclasses
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .errors import InputError
from .imaging.denoise import denoise, denoised_slices
from .imaging.geometry import Box, box_slices
from .imaging.histogram import MAX_LEVELS, Histogram
from .imaging.survey import Planes, Progress, Survey, describe_box, survey
from .imaging.threshold import lies_in_valley, otsu
from .parsing import Ranges
from .phases import Phases
from .settings import Settings

MAX_LABELS = 12
"""An image with at most this many values counts as segmented."""
MAX_PHASES = 64


class LabelMismatchError(InputError):
    """The diffusivities do not fit a segmented image. `labels` are the stored values that need one."""

    def __init__(self, message: str, labels: Sequence[float] | NDArray = ()) -> None:
        super().__init__(message)
        self.labels = tuple(map(float, labels))


def find_phases(
    data: Any,
    settings: Settings | None = None,
    *,
    segmented: bool | None = None,
    volume: bool = False,
    progress: Progress | None = None,
    cache: dict[Any, Any] | None = None,
) -> Phases:
    """Decide thresholds or labels, diffusivities and the region, once for all slices.

    `data` is a grey image, or a stack with ``shape``, ``dtype`` and ``data[i]``, which is streamed in
    bounded memory. `segmented` settles whether it holds labels where the settings leave that open.
    `volume` says that the stack will be solved as a whole, so that denoising also runs along z.
    Given the same `cache` (at first an empty dict) with the same data, new thresholds or diffusivities
    cost no further reading.
    """
    settings = settings or Settings()
    planes = Planes(data)
    content = _declared_content(data, settings, segmented)
    if len(settings.diffusivity) > MAX_PHASES:
        raise InputError(f"{len(settings.diffusivity)} phases are too many; the limit is {MAX_PHASES}.")
    max_labels = max(MAX_LABELS, len(settings.diffusivity))
    box = None if isinstance(settings.region, str) else resolve_region(settings.region, planes.shape)
    few = {"diffusivity": MAX_LEVELS, "labels": MAX_PHASES}.get(content, max_labels)
    cache = {} if cache is None else cache
    key = (settings.region, few)
    if key not in cache:
        cache[key] = survey(
            planes, box, find_padding=settings.region != "full", max_labels=few, progress=progress
        )
    found = dataclasses.replace(cache[key], warnings=list(cache[key].warnings))
    if content == "auto":
        content = "labels" if _is_segmented(found, max_labels, len(settings.diffusivity)) else "grey"

    phases = Phases(content, (), (), (), planes.shape, found.box, found.padding)
    if content == "grey":
        if settings.denoise:
            _refuse_constant(found.histogram)
            denoised = (found.box, settings.denoise, volume)
            if denoised not in cache:
                cache[denoised] = _denoised_histogram(planes, *denoised, progress)
            found.histogram = cache[denoised]
        decided = _split_grey(found, settings)
    else:
        decided = _match_labels(found, settings) if content == "labels" else _take_diffusivities(found)
        if settings.denoise:
            found.warnings.append("The image is already segmented, so it was not denoised.")
    return dataclasses.replace(
        phases, **decided, warnings=tuple(found.warnings), histogram=found.histogram.binned()
    )


def resolve_region(ranges: Ranges, shape: Sequence[int]) -> Box:
    """The box that ranges for the last axes pick from data of this shape."""
    if len(ranges) > len(shape):
        raise InputError("The region has three ranges but the image is 2D; give only rows and columns.")
    ranges = ((0, None),) * (len(shape) - len(ranges)) + ranges
    box = tuple((start, stop or size) for (start, stop), size in zip(ranges, shape, strict=True))
    if any(not start < stop <= size for (start, stop), size in zip(box, shape, strict=True)):
        raise InputError(
            f"The region ({describe_box(box)}) reaches outside the image; keep it within "
            f"{describe_box(tuple((0, size) for size in shape))}."
        )
    return box


def _declared_content(data: Any, settings: Settings, segmented: bool | None) -> str:
    if settings.content != "auto":
        return settings.content
    if isinstance(settings.diffusivity, dict):
        return "labels"
    if settings.threshold != "otsu":
        return "grey"
    if getattr(data, "holds_diffusivity", False) and "diffusivity" not in settings.changed():
        return "diffusivity"
    return "auto" if segmented is None else "labels" if segmented else "grey"


def _is_segmented(found: Survey, max_labels: int, phases: int) -> bool:
    # A small or flat region of a grey image has few values too.
    return found.whole.levels.size <= max_labels or found.histogram.levels.size == phases


def _listed(values: Sequence[float] | NDArray) -> str:
    return ", ".join(f"{value:g}" for value in values[:8]) + (", ..." if len(values) > 8 else "")


def _refuse_constant(histogram: Histogram) -> None:
    if histogram.levels.size == 1:
        value = f"{histogram.levels[0]:g}"
        raise LabelMismatchError(
            f"The image is constant (every pixel is {value}), so it has no phases to tell apart; "
            f"check the file and the region, or give the diffusivity by stored value ({value}=1).",
            histogram.levels,
        )


def _denoised_histogram(
    planes: Planes, box: Box, spec: str, volume: bool, progress: Progress | None
) -> Histogram:
    """Only the box is filtered, so that padding cannot bleed into it."""
    indices, rectangle = range(*box[0]) if len(box) == 3 else range(1), box_slices(box[-2:])
    histogram = Histogram()
    in_3d = denoised_slices(lambda index: planes[index][rectangle], indices, spec)
    for done, index in enumerate(indices):
        if progress:
            progress(done / len(indices), "Denoising")
        try:
            histogram.add(next(in_3d) if volume else denoise(planes[index][rectangle], spec))
        except InputError:
            if volume:
                raise
    if not histogram.levels.size:
        raise InputError("The image holds NaN, which denoising spreads over all of it; fill in those pixels.")
    return histogram


def _split_grey(found: Survey, settings: Settings) -> dict[str, Any]:
    histogram, count = found.histogram, len(settings.diffusivity)
    low, high = histogram.lowest, float(histogram.levels[-1])
    _refuse_constant(histogram)
    if count == 1:
        raise InputError(
            f"One diffusivity ({settings.text('diffusivity')}) cannot describe a grey image; give one "
            "for each phase, such as 0.1,1 (a comma separates values, and decimals take a point)."
        )
    if isinstance(settings.threshold, tuple):
        thresholds = settings.threshold
        for threshold in thresholds:
            if not low <= threshold < high:
                raise InputError(
                    f"The threshold {threshold:g} leaves a phase empty: the grey values run from {low:g} "
                    f"to {high:g}. Choose a threshold between them, or otsu."
                )
    else:
        thresholds = otsu(histogram, count)
        for index, threshold in enumerate(thresholds):
            if not lies_in_valley(histogram, thresholds, index):
                found.warnings.append(
                    f"The histogram has no valley at the threshold {threshold:g}, so the phase fractions "
                    "depend strongly on it. Check the segmentation, denoise, or set the threshold yourself."
                )
    ranges = []
    for below, above in zip((-np.inf, *thresholds), (*thresholds, high), strict=True):
        levels = histogram.levels[(histogram.levels > below) & (histogram.levels <= above)]
        if not levels.size:
            found.warnings.append(f"No pixel lies between the thresholds {below:g} and {above:g}.")
        ranges.append((max(below, low) if below < low or not levels.size else float(levels[0]), above))
    return {
        "diffusivities": settings.diffusivity,
        "ranges": tuple(ranges),
        "thresholds": thresholds,
        "denoise": settings.denoise,
    }


def _match_labels(found: Survey, settings: Settings) -> dict[str, Any]:
    given, present = settings.diffusivity, found.histogram.levels
    if present.size > MAX_PHASES:
        raise InputError(
            f"The image has over {MAX_PHASES} distinct values, so it is not segmented into phases; treat it "
            "as grey, with diffusivities listed from dark to bright."
        )
    if isinstance(given, dict):
        by_value = {_stored_as(value, found.whole.levels): item for value, item in given.items()}
        missing = [value for value in present if value not in by_value]
        if missing:
            raise LabelMismatchError(
                f"No diffusivity is given for the stored value {_listed(missing)}; "
                f"the image holds {_listed(present)}, so list each of them.",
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


def _stored_as(value: float, levels: NDArray) -> float:
    """0.1 as typed is not 0.1 as stored in single precision."""
    if value in levels or abs(value) > np.finfo(np.float32).max:
        return value
    single = float(np.float32(value))
    return single if single in levels and value != int(value) else value


def _refuse_label_count(found: Survey, settings: Settings) -> None:
    histogram = found.whole if found.whole.levels.size <= MAX_LABELS else found.histogram
    _refuse_constant(histogram)
    labels, count = histogram.levels, len(settings.diffusivity)
    example = ",".join(f"{label:g}={int(at == 0)}" for at, label in enumerate(labels[:8]))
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
