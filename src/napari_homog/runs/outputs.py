"""What a run can save beside its tables."""

from collections.abc import Iterable

import numpy as np

from ..errors import InputError
from ..results.analysis import Analysis
from ..results.fields import FIELDS
from .work import Outcome

OUTPUTS = (*FIELDS, "plot", "figure")
DEPTH_PLOT = "depth.png"


def parse_outputs(save: str | Iterable[str]) -> tuple[str, ...]:
    """Names from ``OUTPUTS``, or "all", as a list or separated by commas."""
    items = [save] if isinstance(save, str) else list(save)
    names = {name for item in items for name in item.lower().replace(",", " ").split()}
    if unknown := sorted(names - {*OUTPUTS, "all"}):
        raise InputError(f"--save has {unknown[0]!r}; choose from {', '.join(OUTPUTS)} and all.")
    return tuple(name for name in OUTPUTS if name in names or "all" in names)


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
