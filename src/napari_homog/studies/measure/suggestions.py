"""What to tell someone who gave no diffusivities: the phases that were found, and how to name them."""

import shlex
from collections.abc import Sequence
from typing import Any

import numpy as np

from ...imaging.appearance import examine
from ...imaging.geometry import box_depths, box_shape, box_slices
from ...imaging.probe import take_probe
from ...imaging.survey import Planes, survey
from ...phases.model import value_text
from ...phases.stored_values import MAX_LABELS, declared_content
from ...runtime.progress import Progress
from ...settings import Settings

# A third plateau with a smaller share is an inclusion, and needs no diffusivity of its own.
_NOTABLE_SHARE = 0.02


def ask_for_diffusivities(planes: Planes, settings: Settings, progress: Progress) -> str:
    """The text of the refusal. The likely commands each let one phase conduct."""
    found = survey(planes, None, find_padding=True, max_labels=MAX_LABELS, progress=progress)
    levels, counts = found.histogram.levels, found.histogram.counts
    is_segmented = levels.size <= MAX_LABELS and declared_content(planes.data, settings) != "grey"
    if is_segmented:
        shares = (counts / counts.sum()).tolist()
        names = [f"value {value_text(level)}" for level in levels]
    else:
        depths, rectangle = box_depths(found.box), box_slices(found.box[-2:])
        shape = (len(depths), *box_shape(found.box[-2:]))
        greys, shares = _grey_phases(lambda at: planes[depths[at]][rectangle], shape, progress)
        names = [f"grey near {grey:.5g}" for grey in greys]
    lines = [
        "No diffusivities were given, and the image cannot tell which phase conducts. "
        f"It has {len(names)} phase{'s' * (len(names) != 1)}, from dark to bright:",
        *(f"  {name}: {share:.1%}" for name, share in zip(names, shares, strict=True)),
        "Give one diffusivity for each, in that order. Likely commands:",
    ]
    path = shlex.quote(getattr(planes.data, "name", None) or "SCAN")
    for at, name in enumerate(names):
        values = ",".join(str(int(other == at)) for other in range(len(names)))
        lines.append(f"  napari-homog measure {path} --diffusivity {values}    (only {name} conducts)")
    return "\n".join(lines)


def _grey_phases(read: Any, shape: Sequence[int], progress: Progress) -> tuple[list[float], list[float]]:
    """The level and share of each of at least two phases."""
    probe = take_probe(lambda at: np.nan_to_num(read(at)), shape, volume=shape[0] > 1)
    seen = examine(probe, 2, True, None, lambda done: progress(done, "Examining the scan"))
    if more := sum(share > _NOTABLE_SHARE for share in seen.left_over.shares):
        seen = examine(probe, 2 + more, True, None, lambda _: progress(1.0, "Examining the scan"))
    shares = np.bincount(seen.labels.ravel(), minlength=len(seen.levels)) / seen.labels.size
    return seen.levels.tolist(), shares.tolist()
