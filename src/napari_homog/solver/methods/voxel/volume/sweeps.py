"""Run the passes over a lattice on several threads, in parts between which a solve can be cancelled."""

import math
from collections.abc import Callable
from itertools import pairwise
from typing import Any

import numpy as np

from .....runtime.threads import run_queue, share_out
from . import passes
from .boxes import SIDE
from .lattice import Lattice

_VOXELS_PER_PART = 1 << 25
_VOXELS_BETWEEN_REPORTS = 1 << 22


class Sweeps:
    """`pause` is called now and then, and raises to cancel. Vectors are in the lattice's layout."""

    def __init__(self, lattice: Lattice, pause: Callable[[], None]) -> None:
        self._lattice, self._grid, self._number = lattice, lattice.grid, lattice.dtype
        self._pause = pause if 2 * lattice.layout.size > _VOXELS_BETWEEN_REPORTS else lambda: None
        # The parents of a plane on the seam lie at both ends of the volume, so it is a part of its own.
        self._seam = int(lattice.layout.periodic and lattice.layout.shape[0] % 2)
        self._parts = self._share_planes()
        size = passes.SWEEP_PLANES * lattice.grid.stride
        self._scratch: dict[int, np.ndarray] = {
            start: np.zeros(size, lattice.dtype) for start, _ in self._parts
        }

    def vector(self) -> np.ndarray:
        return np.zeros(self._lattice.layout.size, self._number)

    def begin(self, weight: float, z: np.ndarray, r: np.ndarray) -> None:
        """As `relax`, from z = 0."""
        self._sweep(passes.BEGIN, weight, z, r)

    def relax(self, weight: float, z: np.ndarray, r: np.ndarray, dot: bool = False) -> float:
        """A weighted Jacobi step towards A z = r. Returns z · r if asked."""
        return self._sweep(passes.RELAX, weight, z, r, dot=dot)

    def restrict(self, z: np.ndarray, r: np.ndarray, coarse: np.ndarray) -> None:
        """Add r − A z to the nodes."""
        self._sweep(passes.RESTRICT, 1.0, z, r, coarse=coarse)

    def apply(self, p: np.ndarray, q: np.ndarray) -> float:
        """q = A p. Returns p · q."""
        return self._sweep(passes.APPLY, -1.0, p, q, dot=True)

    def prolong(self, coarse: np.ndarray, z: np.ndarray) -> None:
        self._each_span(passes.prolong, self._grid.material, self._lattice.parent, coarse, z)

    def combine(self, keep: float, into: np.ndarray, share: float, added: np.ndarray) -> None:
        self._each_span(passes.combine, self._number(keep), into, self._number(share), added)

    def evaluate(
        self, drops: np.ndarray, x: np.ndarray, reds: np.ndarray, r: np.ndarray | None = None
    ) -> float:
        """The energy of x under a drive that rises by `drops` per voxel. Fills in `reds` and `r`."""
        grid, energy = self._grid, np.zeros(self._grid.planes)
        arguments = grid, tuple(drops.astype(self._number)), x, reds, x[:0] if r is None else r, energy

        def evaluate(start: int, stop: int) -> None:
            passes.evaluate(start, stop, *np.zeros((3, 3 * grid.stride), self._number), *arguments)

        self._each(evaluate, self._parts)
        return float(energy.sum()) + self._lattice.fixed_energy(x, drops)

    def _sweep(
        self,
        mode: int,
        weight: float,
        z: np.ndarray,
        source: np.ndarray,
        dot: bool = False,
        coarse: Any = None,
    ) -> float:
        sums = np.zeros(self._grid.planes * dot)
        coarse = sums if coarse is None else coarse
        arguments = mode, self._number(weight), self._grid, z, source, self._lattice.parent, coarse, sums

        def run(stages: int, parts: list[tuple[int, int]]) -> None:
            self._each(lambda a, b: passes.sweep(a, b, stages, self._scratch[a], *arguments), parts)

        if mode == passes.RELAX and len(self._parts) > 1:
            run(passes.EDGES, self._parts)
            run(passes.INSIDE, self._parts)
        elif mode == passes.RESTRICT and self._seam:
            run(passes.EDGES | passes.INSIDE, self._parts[:-1])
            run(passes.EDGES | passes.INSIDE, self._parts[-1:])
        else:
            run(passes.EDGES | passes.INSIDE, self._parts)
        return float(sums.sum()) if dot else 0.0

    def _each_span(self, kernel: Callable[..., None], *arguments: Any) -> None:
        stride = self._grid.stride
        self._each(lambda start, stop: kernel(start * stride, stop * stride, *arguments), self._parts)

    def _each(self, task: Callable[[int, int], None], parts: list[tuple[int, int]]) -> None:
        def run(part: tuple[int, int]) -> None:
            task(*part)
            self._pause()

        if len(parts) <= 1 + self._seam:
            for part in parts:
                run(part)
        else:
            run_queue(run, parts)

    def _share_planes(self) -> list[tuple[int, int]]:
        """Ranges of whole boxes, so that no two threads add to the same node."""
        planes, size = self._grid.planes - self._seam, self._lattice.layout.size
        layers = -(-planes // SIDE)
        threads = len(share_out(layers, size))
        count = min(layers, threads * math.ceil(2 * size / _VOXELS_PER_PART / threads))
        cuts = [min(planes, SIDE * (layers * part // count)) for part in range(count + 1)]
        return list(pairwise(cuts + [planes + 1] * self._seam))
