"""Finding the phases of an image or stack, by thresholds or from its stored values."""

import dataclasses
from collections.abc import Callable
from typing import Any

from ..errors import InputError
from ..imaging.histogram import MAX_LEVELS
from ..imaging.survey import Planes
from ..runtime.notes import ranked
from ..runtime.progress import Progress
from ..settings import Settings
from .grey import grey_phases
from .model import Phases
from .sample import survey_sample
from .stored_values import MAX_LABELS, MAX_PHASES, declared_content, stored_phases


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
    `volume` says that the stack will be solved as a whole, so that filters also run along z.
    Given the same `cache` (at first an empty dict) with the same data, new thresholds or diffusivities
    cost no further reading.
    """
    settings = settings or Settings()
    planes = Planes(data)
    volume = volume and len(planes.shape) == 3
    content = declared_content(data, settings, segmented)
    if len(settings.diffusivity) > MAX_PHASES:
        raise InputError(f"{len(settings.diffusivity)} phases are too many; the limit is {MAX_PHASES}.")
    max_labels = max(MAX_LABELS, len(settings.diffusivity))
    few = {"diffusivity": MAX_LEVELS, "labels": MAX_PHASES}.get(content, max_labels)
    kept = {} if cache is None else cache

    def remember(key: Any, task: Callable[[], Any]) -> Any:
        if (key := (settings.region, few, volume, key)) not in kept:
            kept[key] = task()
        return kept[key]

    is_scan = content != "diffusivity"
    found = remember("survey", lambda: survey_sample(planes, settings.region, few, is_scan, volume, progress))
    found = dataclasses.replace(found, notes=list(found.notes))
    if content == "auto":
        # A small or flat region of a grey image has few values too.
        has_few = found.whole.levels.size <= max_labels
        content = "labels" if has_few or found.histogram.levels.size == len(settings.diffusivity) else "grey"
    if content == "grey":
        decided = grey_phases(planes, found, settings, volume, progress or (lambda *_: None), remember)
    else:
        decided = stored_phases(found, settings, content, getattr(data, "remapped", False))
    return Phases(
        **{"content": content, "thresholds": (), **decided},
        shape=planes.shape,
        region=found.box,
        padding=found.padding,
        notes=ranked(found.notes),
        histogram=found.histogram.binned(),
        finding=found.finding,
        blank=found.lost,
    )
