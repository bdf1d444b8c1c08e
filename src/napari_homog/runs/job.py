"""The work on one slice, wherever it runs."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..errors import Cancelled, InputError
from ..files.damage import one_line
from ..phases.model import Phases
from ..pipeline import analyze
from ..results.analysis import Analysis
from ..runtime.progress import Progress
from ..settings import Settings


@dataclass
class Outcome:
    """An entry of "results", with the arrays and the figure that are to be saved."""

    record: dict[str, Any]
    arrays: dict[str, np.ndarray] = field(default_factory=dict)
    figure: bytes | None = None

    @classmethod
    def failure(cls, index: int, error: BaseException | str) -> "Outcome":
        is_worded = isinstance(error, InputError | str)
        cause = str(error) if is_worded else f"{type(error).__name__}: {one_line(error)}."
        return cls({"index": index, "error": cause, "warnings": []})


@dataclass(frozen=True)
class Job:
    """All that a worker needs besides a slice's pixels. It never opens a file."""

    settings: Settings
    phases: Phases
    pixel_size: Sequence[float] | None
    outputs: tuple[str, ...]

    def solve(self, index: int, pixels: np.ndarray, progress: Progress | None = None) -> Outcome:
        analysis = analyze(
            pixels, self.settings, phases=self.phases, pixel_size=self.pixel_size, progress=progress
        )
        return self.outcome(index, analysis, analysis.labels.shape)

    def attempt(self, index: int, pixels: np.ndarray, progress: Progress | None = None) -> Outcome:
        """As ``solve``, but a failure is an outcome too."""
        try:
            return self.solve(index, pixels, progress)
        except Cancelled:
            raise
        except Exception as error:
            return Outcome.failure(index, error)

    def outcome(self, index: int | None, analysis: Analysis, shape: tuple[int, ...]) -> Outcome:
        """With ψ and flux sampled on ``shape``."""
        outcome = Outcome(analysis.record(index))
        if "phases" in self.outputs:
            outcome.arrays["phases"] = analysis.labels
        if "psi" in self.outputs:
            outcome.arrays["psi"] = analysis.result.psi(shape).astype(np.float32)
        if "flux" in self.outputs:
            outcome.arrays["flux"] = analysis.result.flux(shape).astype(np.float32)
        if "figure" in self.outputs:
            from ..results.figures import draw_result, render

            outcome.figure = render(draw_result, analysis)
        return outcome
