"""Conjugate gradients on the black voxels of a lattice, with multigrid on the nodes of its boxes."""

import math
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from .....runtime.progress import Monitor
from ....linear.multigrid import Multigrid
from .lattice import Lattice
from .sweeps import Sweeps

# Smoothing damps the eigenvalues from this share of the largest up, by a Chebyshev polynomial of this degree.
_SMOOTHED_FROM, _DEGREE = 0.2, 2
# Nodes with one value each resist a smooth potential up to four times too much, so their answer is enlarged.
_OVERCORRECTION = 2.8
_FORECAST_MARGIN = 3.0  # gains fall more slowly as a solve goes on
_NOTHING_LEFT = 1e-5  # of the accuracy: a residual this small needs no forecast
_MOST_ITERATIONS = 300
_MOST_ROUNDS = 4


@dataclass(frozen=True)
class Potential:
    """ψ under one load, in the lattice's layout."""

    black: np.ndarray
    red: np.ndarray
    energy: float
    iterations: int
    converged: bool


class Iteration:
    """One solve, with its four vectors. `drops` is the drive's rise across one voxel, per axis."""

    def __init__(self, lattice: Lattice, multigrid: Multigrid, drops: np.ndarray, monitor: Monitor) -> None:
        self._multigrid, self._drops, self._monitor = multigrid, drops, monitor
        self._done = [0.0]  # a list, so that the sweeps hold no reference to this object and its vectors
        self._sweeps = Sweeps(lattice, lambda done=self._done: monitor.report(done[0], "Solving"))  # type: ignore[misc]
        self._x, self._r, self._p, self._z = (self._sweeps.vector() for _ in range(4))
        self._coarse = multigrid.workspace()
        self._correction: np.ndarray = np.zeros(multigrid.count + 1, lattice.dtype)
        angles = np.pi * (np.arange(_DEGREE) + 0.5) / _DEGREE
        self._weights = 2 / (1 + _SMOOTHED_FROM + (1 - _SMOOTHED_FROM) * np.cos(angles))

    def solve(self, accuracy: float) -> Potential:
        """Rounding may lead the running residual astray, so a round counts only if the true energy agrees."""
        iterations, converged = 0, False
        for _ in range(_MOST_ROUNDS):
            energy = self._sweeps.evaluate(self._drops, self._x, self._z, self._r)
            expected, steps, settled = self._descend(energy, accuracy, _MOST_ITERATIONS - iterations)
            iterations += steps
            energy = self._sweeps.evaluate(self._drops, self._x, self._z)
            converged = settled and abs(energy - expected) <= accuracy * energy / 2
            if converged or iterations >= _MOST_ITERATIONS:
                break
        self._monitor.report(1.0, "Solving")
        return Potential(self._x, self._z, energy, iterations, converged)

    def _descend(self, energy: float, accuracy: float, most: int) -> tuple[float, int, bool]:
        """Returns the energy that x should now have, the steps, and whether they reached the accuracy."""
        sweeps, x, r, p, z = self._sweeps, self._x, self._r, self._p, self._z
        earlier, gains = math.inf, []
        for step in range(most):
            descent = self._precondition()
            if not abs(descent) > _NOTHING_LEFT * accuracy * energy:
                return energy, step, math.isfinite(descent)
            sweeps.combine(descent / earlier, p, 1.0, z)
            curvature = sweeps.apply(p, z)
            if not curvature > 0:
                return energy, step + 1, False
            sweeps.combine(1.0, x, descent / curvature, p)
            gains.append(descent**2 / curvature)
            energy, earlier = energy - gains[-1], descent
            if energy <= 0 or _forecast(gains) <= accuracy * energy:
                return energy, step + 1, energy > 0
            sweeps.combine(1.0, r, -descent / curvature, z)
            self._done[0] = min(0.95, math.log(min(1.0, gains[-1] / energy / 10)) / math.log(accuracy / 10))
            self._monitor.report(self._done[0], "Solving")
        return energy, most, False

    def _precondition(self) -> float:
        """Fills z, and returns z · r."""
        sweeps, z, r, count = self._sweeps, self._z, self._r, self._multigrid.count
        first, *others = self._weights
        sweeps.begin(first, z, r)
        for weight in others:
            sweeps.relax(weight, z, r)
        self._coarse[0, :count] = 0
        sweeps.restrict(z, r, self._coarse[0])
        self._multigrid.cycle(self._coarse, lambda: self._monitor.report(self._done[0], "Solving"))
        np.multiply(self._coarse[1, :count], _OVERCORRECTION, out=self._correction[:count])
        sweeps.prolong(self._correction, z)
        for weight in others[::-1]:
            sweeps.relax(weight, z, r)
        return sweeps.relax(first, z, r, dot=True)


def _forecast(gains: list[float]) -> float:
    """The energy still to be gained, were the gains to go on falling at their worst recent rate."""
    if len(gains) < 3:
        return math.inf
    rate = max(later / earlier for earlier, later in pairwise(gains[-3:]))
    return _FORECAST_MARGIN * gains[-1] * rate / (1 - rate) if rate < 1 else math.inf
