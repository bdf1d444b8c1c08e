"""Aggregation multigrid on a graph, with a K-cycle: two conjugate-gradient steps on each coarse level."""

from collections.abc import Callable
from copy import copy

import numpy as np

from ...runtime.progress import Monitor
from ...runtime.threads import split
from . import cycle_kernel as steps
from .cycle_kernel import Vectors
from .graph import Graph
from .levels import build_levels, with_ground


class Multigrid:
    """An approximate inverse of a graph's matrix, which may be singular. Cycles may run concurrently."""

    def __init__(self, graph: Graph, twice: bool, monitor: Monitor | None = None) -> None:
        """`twice`: take two steps on this graph too, as befits one that is itself a coarse level."""
        self.count = len(graph.ground)
        self._levels, self._spans = build_levels(graph, twice, monitor or Monitor())

    def grounded(self, ground: np.ndarray) -> "Multigrid":
        """That of the graph with this ground added. It shares the links, and so costs little."""
        other = copy(self)
        other._levels = with_ground(self._levels, ground)
        return other

    def workspace(self, dtype: type = np.float64) -> np.ndarray:
        """Row 0 starts with the right-hand side, which a cycle spoils, and row 1 with the answer."""
        return np.zeros((4, int(self._levels.first[-1]) + 1), dtype)

    def cycle(self, workspace: np.ndarray, pause: Callable[[], None] | None = None) -> None:
        """`pause` is called between the large levels, and raises to cancel."""
        self._visit(0, tuple(workspace), pause)

    def _visit(self, level: int, vectors: Vectors, pause: Callable[[], None] | None) -> None:
        """The large levels take the same steps as the small ones, on several threads."""
        if level == len(self._spans):
            steps.cycle_from(level, self._levels, vectors, np.zeros((len(self._levels.first), 2)))
            return
        self._relax(level, vectors, pause)
        if not self._levels.twice[level]:
            return
        curvature, descent, _ = self._step(steps.MULTIPLY, level, vectors)
        if curvature > 0:
            self._step(steps.KEEP, level, vectors, old=descent / curvature)
            self._relax(level, vectors, pause)
            products = self._step(steps.MULTIPLY, level, vectors)
            shares = steps.best_shares(curvature, descent / curvature, *products)
            self._step(steps.COMBINE, level, vectors, *shares)

    def _relax(self, level: int, vectors: Vectors, pause: Callable[[], None] | None) -> None:
        vectors[0][slice(*self._levels.first[level + 1 : level + 3])] = 0
        for step in (steps.FORWARD, steps.RESTRICT):
            self._step(step, level, vectors)
        if pause:
            pause()
        self._visit(level + 1, vectors, pause)
        for step in (steps.PROLONG, steps.BACKWARD):
            self._step(step, level, vectors)

    def _step(
        self, step: int, level: int, vectors: Vectors, new: float = 0.0, old: float = 0.0
    ) -> list[float]:
        batches = self._spans[level]
        if step == steps.BACKWARD:
            batches = batches[::-1]
        elif step not in (steps.FORWARD, steps.RESTRICT):  # the order does not matter
            batches = [np.concatenate(batches)]
        for spans in batches:
            links = int(np.diff(self._levels.start[spans]).sum())
            sums = np.empty((len(spans), 3))
            split(steps.step_spans, len(spans), links, step, spans, self._levels, vectors, (new, old), sums)
        return sums.sum(axis=0).tolist()
