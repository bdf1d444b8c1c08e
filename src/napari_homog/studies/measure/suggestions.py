"""What to tell someone who gave no diffusivities: the phases that were found, and how to name them."""

import shlex
from collections.abc import Sequence
from typing import Any

import numpy as np

from ...imaging.geometry import box_depths, box_shape, box_slices
from ...imaging.plateaus import FIRST_SMOOTHING, choose_levels, find_plateaus
from ...imaging.probe import take_probe
from ...imaging.survey import Planes, survey
from ...phases.model import value_text
from ...phases.stored_values import MAX_LABELS, declared_content
from ...runtime.progress import Progress
from ...settings import Settings

# A plateau with a smaller share is listed only if it is the darkest, which may be the pores.
_NOTABLE_SHARE = 0.01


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
        greys, shares = _grey_phases(lambda at: planes[depths[at]][rectangle], shape)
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


def _grey_phases(read: Any, shape: Sequence[int]) -> tuple[list[float], list[float]]:
    """The level and share of each of at least two phases."""
    probe = take_probe(lambda at: np.nan_to_num(read(at)), shape, volume=shape[0] > 1)
    smooth = probe.smooth(probe.values, FIRST_SMOOTHING)
    found = find_plateaus(probe, smooth)
    count = max(2, 1 + sum(share > _NOTABLE_SHARE for share in found.shares[1:]))
    levels = choose_levels(found, smooth, count)
    nearest = np.searchsorted((levels[1:] + levels[:-1]) / 2, smooth.ravel())
    return levels.tolist(), (np.bincount(nearest, minlength=count) / smooth.size).tolist()
