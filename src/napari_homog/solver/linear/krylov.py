"""Flexible conjugate gradients that stop on the error of the tensor."""

import math
from typing import Protocol

import numpy as np

from ...runtime.progress import Monitor
from ...runtime.threads import run_each, split
from ..jit import kernel
from ..memory import roomy

_MOST_ITERATIONS = 1000
_PATIENCE = 100  # iterations without a new lowest error
_BEST_RATE = 0.1  # the least share of the error that a step is assumed to leave
_CHUNK = 4096  # sums are formed per chunk, so that they do not depend on the number of threads


class Operator(Protocol):
    """The system under one load, with whatever scratch space it needs. Vectors are flat."""

    def residual(self, x: np.ndarray, r: np.ndarray) -> float:
        """Fill r with the true residual of x, and return the energy of x."""

    def precondition(self, r: np.ndarray, z: np.ndarray) -> None: ...

    def apply(self, p: np.ndarray, q: np.ndarray) -> None: ...


class System(Protocol):
    dtype: type

    def operator(self, load: int) -> Operator: ...


def iterate(
    system: System, psi: np.ndarray, accuracy: float, monitor: Monitor, hasty: bool = False
) -> tuple[int, bool]:
    """Improve ψ (k, ...) in place for each load. Returns the most iterations, and whether all converged.

    `hasty` is for callers that measure the error themselves: it stops on a forecast, which saves a cycle.
    """

    def one(load: int) -> tuple[int, bool]:
        x = psi[load].reshape(-1)
        exact = x.astype(float, copy=False)  # a solution may be stored in float32, but is never summed in it
        outcome = _conjugate_gradients(
            system.operator(load), exact, system.dtype, accuracy, parts[load], hasty
        )
        if exact is not x:
            x[:] = exact
        return outcome

    parts = [monitor.part(1 / len(psi)) for _ in psi]
    outcomes = run_each(one, range(len(psi)), together=psi[0].size > 3000 and roomy(12 * psi.nbytes))
    return max(steps for steps, _ in outcomes), all(converged for _, converged in outcomes)


def _conjugate_gradients(
    operator: Operator, x: np.ndarray, dtype: type, accuracy: float, monitor: Monitor, hasty: bool
) -> tuple[int, bool]:
    """r·z estimates how far the energy, a diagonal entry of the tensor, is from its limit."""
    # One allocation is quicker to map, and the gaps keep the vectors out of each other's cache sets.
    vectors: np.ndarray = np.zeros((4, x.size + 144), dtype)
    r, z, p, q = vectors[:, : x.size]
    chunks = -(-x.size // _CHUNK)
    sums = np.empty((2, chunks))

    def dots(shared: np.ndarray, first: np.ndarray, second: np.ndarray) -> list[float]:
        split(_dots, chunks, x.size, shared, first, second, sums)
        return sums.sum(axis=1).tolist()

    energy = checked_energy = operator.residual(x, r)
    curvature, lowest, lowest_step, checked_error = math.inf, math.inf, 0, 0.0
    gain = math.inf
    drift = 1e4 * float(np.finfo(dtype).eps) ** 2
    for step in range(_MOST_ITERATIONS):
        operator.precondition(r, z)
        error, overlap = dots(z, r, q)
        checked_error = max(checked_error, abs(error))
        if not math.isfinite(error) or step > lowest_step + _PATIENCE:
            break
        if abs(error) <= accuracy * energy:
            if drift * checked_error <= accuracy * energy * 1e-2:
                monitor.report(1.0, "Solving")
                return step, True
            # Rounding may have led the running residual astray: go on from the true one.
            energy = checked_energy = operator.residual(x, r)
            checked_error = 0.0
            continue
        if abs(error) < lowest:
            lowest, lowest_step = abs(error), step
        monitor.report(math.log(min(1.0, lowest / abs(energy or 1.0))) / math.log(accuracy), "Solving")

        split(_turn, chunks, x.size, p, z, -overlap / curvature)
        operator.apply(p, q)
        descent, curvature = dots(p, r, q)
        if not curvature > 0:
            break
        split(_advance, chunks, x.size, x, r, p, q, descent / curvature)
        gain, earlier_gain = descent**2 / curvature, gain or math.inf
        energy -= gain
        rate = max(_BEST_RATE, gain / earlier_gain)
        if hasty and rate < 1 and gain * rate / (1 - rate) <= accuracy * energy:
            monitor.report(1.0, "Solving")
            return step + 1, True
        if energy < 0.1 * checked_energy:  # the running value has lost a digit to cancellation
            energy = checked_energy = operator.residual(x, r)
            checked_error = 0.0
    return step, False


@kernel
def _dots(
    start: int, stop: int, shared: np.ndarray, first: np.ndarray, second: np.ndarray, sums: np.ndarray
) -> None:
    for chunk in range(start, stop):
        span = slice(chunk * _CHUNK, (chunk + 1) * _CHUNK)
        a, b, c = shared[span], first[span], second[span]
        one, two = 0.0, 0.0
        for i in range(len(a)):
            one += np.float64(a[i]) * b[i]
            two += np.float64(a[i]) * c[i]
        sums[0, chunk], sums[1, chunk] = one, two


@kernel
def _turn(start: int, stop: int, p: np.ndarray, z: np.ndarray, keep: float) -> None:
    p, z = p[start * _CHUNK : stop * _CHUNK], z[start * _CHUNK : stop * _CHUNK]
    for i in range(len(p)):
        p[i] = z[i] + keep * p[i]


@kernel
def _advance(
    start: int, stop: int, x: np.ndarray, r: np.ndarray, p: np.ndarray, q: np.ndarray, step: float
) -> None:
    span = slice(start * _CHUNK, stop * _CHUNK)
    x, r, p, q = x[span], r[span], p[span], q[span]
    for i in range(len(x)):
        x[i] += step * p[i]
        r[i] -= step * q[i]
