"""What a run can save beside its tables."""

from collections.abc import Iterable, Sequence

import numpy as np

from ..errors import InputError
from ..results.analysis import Analysis
from ..results.fields import FIELDS
from .work import Outcome

FIELD_OUTPUTS = (*FIELDS, "vti")
OUTPUTS = (*FIELDS, "plot", "figure", "vti")
DEPTH_PLOT = "depth.png"


def parse_outputs(save: str | Iterable[str], choices: Sequence[str], out: object) -> tuple[str, ...]:
    """Some of the `choices`, or "all", as a list or separated by commas."""
    items = [save] if isinstance(save, str) else list(save)
    names = {name for item in items for name in item.lower().replace(",", " ").split()}
    # The commands that do not offer the figures always draw them.
    if unknown := sorted(names - {*OUTPUTS, "all"}):
        raise InputError(f"--save has {unknown[0]!r}; choose from {', '.join(choices)} and all.")
    if "vti" in names and choices == OUTPUTS:
        names |= {*FIELDS}  # a run puts it together from these
    if names and out is None:
        raise InputError(f"--save {','.join(items)} needs a folder to save in; give --out.")
    return tuple(name for name in choices if name in names or "all" in names)


def outcome_of(analysis: Analysis, index: int | None, outputs: Iterable[str]) -> Outcome:
    """ψ and flux have a value for each pixel of a slice, and for each block of a volume."""
    outcome, result = Outcome(analysis.record(index)), analysis.result
    shape = (analysis.labels if analysis.labels.ndim == 2 else analysis.blocks).shape
    for name in outputs:
        if name == "phases":
            outcome.arrays[name] = analysis.labels
        elif name in FIELDS:
            outcome.arrays[name] = getattr(result, name)(shape).astype(np.float32)
        elif name == "figure":
            from ..results.figures import draw_result, render

            outcome.figure = render(draw_result, analysis)
    return outcome
