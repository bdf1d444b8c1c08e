"""The slices of a stack as work for the loop."""

import math
from collections.abc import Callable, Generator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..imaging.geometry import box_shape
from ..imaging.survey import Planes
from ..phases.model import Phases
from ..pipeline import analyze
from ..results.analysis import Analysis
from ..runtime.progress import Progress
from ..settings import Settings
from ..solver.memory import bytes_per_block
from ..solver.options import resolve_options
from .loop import solve_each
from .outputs import outcome_of
from .work import Crew, Outcome, Work

_BYTES_PER_PIXEL = 32  # Two slices as they arrive, and one denoised and labelled.


@dataclass(frozen=True)
class SliceTask:
    """All that a worker needs besides a slice's pixels. It never opens a file."""

    settings: Settings
    phases: Phases
    pixel_size: Sequence[float] | None
    outputs: tuple[str, ...] = ()
    extract: Callable[[Analysis], dict[str, np.ndarray]] | None = None  # more arrays; it must be picklable

    def __call__(self, index: int, pixels: np.ndarray, progress: Progress | None) -> Outcome:
        analysis = analyze(
            pixels,
            self.settings,
            phases=self.phases,
            pixel_size=self.pixel_size,
            progress=progress,
            index=index,
        )
        outcome = outcome_of(analysis, index, self.outputs)
        outcome.arrays |= self.extract(analysis) if self.extract else {}
        return outcome

    def on(self, planes: Planes) -> Work:
        settings, pixels = self.settings, math.prod(box_shape(self.phases.region[-2:]))
        blocks = (settings.r**2 if settings.r else pixels) * settings.refine**2
        per_block = bytes_per_block(2, resolve_options(2, **settings.solver_options()))
        return Work("slice", planes.__getitem__, self, _BYTES_PER_PIXEL * pixels + per_block * blocks)


def solve_slices(
    pixels: Any,
    settings: Settings,
    phases: Phases,
    indices: Sequence[int],
    *,
    progress: Progress,
    **more: Any,
) -> Generator[Outcome, None, None]:
    """Slices of a lazy stack as they finish. `more` are the other fields of a `SliceTask`."""
    return solve_each(
        SliceTask(settings, phases, **more).on(Planes(pixels)), indices, Crew(progress=progress)
    )
