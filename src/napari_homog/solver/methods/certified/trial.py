"""A trial potential that can be improved: a polynomial degree on each link, and the solution so far."""

from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from ....runtime.progress import Monitor
from ...linear import solve_elements
from ...linear.elements import Elements, Goal
from . import DROP_ROUNDING, ELEMENT_ROUNDING, inflate
from .element import MOST_CONTACT_CONTRAST, element_matrices
from .mesh import Mesh

if TYPE_CHECKING:
    from ...linear.sparse import Coarse

HIGHEST_DEGREE = 10

# With more kinds of element than this, their matrices cost more than the solve: they then have only the
# degree in use, and all links are refined alike.
_MANY_KINDS = 2000
_ROUNDING_WITHOUT_CONTACT = 10  # the rings of any element round like a contact of this contrast


class Trial:
    """Degree 1 stands for a link with no unknowns of its own. `energy` is always an upper bound."""

    def __init__(self, mesh: Mesh) -> None:
        self.mesh = mesh
        self.degrees = np.ones(mesh.links, np.int8)
        self.link_dofs = np.empty((mesh.links, 0), np.int32)
        self.psi = np.zeros((len(mesh.loads), mesh.potentials))
        self.energy = np.full((len(mesh.loads),) * 2, np.inf)
        self.iterations = 0
        self.uniform = len(mesh.patterns.values) > _MANY_KINDS
        self.matrices = np.empty((0, 0, 0))
        self._coarse: Coarse | None = None

    @property
    def element_degree(self) -> int:
        return self.matrices.shape[1] // 8

    @cached_property
    def contact_contrasts(self) -> np.ndarray:
        """Per kind of element; 1 where there is no contact between conductors."""
        good, poor = self.mesh.patterns.contact()
        contact = (good > poor) & (poor > 0) & (good < np.inf)
        return np.divide(good, poor, out=np.ones(len(good)), where=contact)

    @cached_property
    def margin(self) -> float:
        """A generous allowance for the relative rounding error of the energy."""
        patterns, finite = self.mesh.patterns, self.mesh.patterns.finite
        aspect = np.divide(patterns.heights, patterns.widths, out=np.ones(finite.shape), where=finite)
        elongation = np.maximum(aspect, 1 / aspect).max(axis=1)
        contrast = np.minimum(self.contact_contrasts, MOST_CONTACT_CONTRAST)
        in_elements = ELEMENT_ROUNDING * ((contrast + _ROUNDING_WITHOUT_CONTACT) * elongation**2).max()
        values = patterns.values[finite]
        in_drops = DROP_ROUNDING * max(self.mesh.shape) * np.sqrt(values.max() / values.min())
        return float(in_elements + in_drops)

    def bytes_needed(self, degrees: np.ndarray) -> float:
        """Roughly, to solve with these degrees."""
        unknowns = 2.0 * np.arange(degrees.max() + 2) - 1
        stored_links = (
            np.bincount(degrees, minlength=len(unknowns))[2:] @ (unknowns * (7 * unknowns + 12))[2:]
        )
        count = 8.0 * (degrees.max() + 1)
        return float(
            6 * stored_links
            + 24 * len(self.mesh.patterns.values) * count**2
            + 20 * count * len(self.mesh.kind)
        )

    def guess(self, accuracy: float, monitor: Monitor) -> None:
        """Take the voxel scheme's potentials, which need no matrix. Their energy here is a bound like any."""
        from ..voxel.grid import solve_grid

        mesh = self.mesh
        answer = solve_grid(mesh.own_cell, monitor, accuracy, hasty=True)
        self.psi = np.ascontiguousarray(answer.psi).reshape(self.psi.shape)
        self.iterations = answer.iterations
        self.matrices = element_matrices(mesh.patterns, 2, monitor)
        self._measure([mesh.elements(self.matrices, mesh.node_dofs, slice(None))])

    def relax(self, degrees: np.ndarray, accuracy: float, monitor: Monitor) -> None:
        """Raise the degrees and mend the potential locally, which is most of what a solve would do."""
        from ...linear.relaxation import relax

        groups = self._raise_degrees(degrees, monitor.part(0.0))
        relax(groups, self.psi, accuracy * np.diag(self.energy).min(), monitor)
        self._measure(groups)

    def solve(
        self, degrees: np.ndarray, solver: str, accuracy: float, paired: bool, monitor: Monitor
    ) -> None:
        groups = self._raise_degrees(degrees, monitor.part(0.5 if self.uniform else 0.0))
        answer = solve_elements(
            groups,
            self.psi.shape[1],
            self._coarse_space,
            solver,
            monitor.part(0.5 if self.uniform else 1.0),
            Goal(accuracy, self.psi, hasty=True, paired=paired),
        )
        self.psi, self.iterations = answer.psi, self.iterations + answer.iterations
        self.energy = inflate(answer.energy, self.margin)

    def gains(self) -> np.ndarray:
        """Per link, roughly the share of the energy that more unknowns on it would take away."""
        from .gains import link_gains

        mesh = self.mesh
        if self.uniform:
            return np.ones(mesh.links)
        return link_gains(
            mesh.corners,
            mesh.node_dofs,
            self.link_dofs,
            mesh.kind,
            self.matrices,
            mesh.patterns.anchor,
            mesh.loads @ mesh.patterns.centres(),
            np.empty((0, 0)) if mesh.offsets is None else mesh.offsets,
            self.psi,
            1 / np.diag(self.energy),
        )

    def _coarse_space(self) -> "Coarse":
        """Built once. A cached property would do, but before Python 3.12 its lock makes two trials queue."""
        from .coarse import coarse_space

        if self._coarse is None:
            self._coarse = coarse_space(self.mesh, self.matrices)
        return self._coarse

    def _measure(self, groups: list[Elements]) -> None:
        from ...linear.evaluation import evaluate

        self.energy = inflate(evaluate(groups, self.psi.T, slice(None)), self.margin)

    def _raise_degrees(self, degrees: np.ndarray, monitor: Monitor) -> list[Elements]:
        mesh, highest = self.mesh, int(degrees.max())
        # The inside of the elements has an error of its own, which no gain of a link shows.
        degree = highest if self.uniform else min(max(highest, self.element_degree) + 1, HIGHEST_DEGREE + 1)
        if degree > self.element_degree:
            self.matrices = element_matrices(mesh.patterns, degree, monitor)
        if highest == 1:
            return [mesh.elements(self.matrices, mesh.node_dofs, slice(None))]
        self._add_unknowns(degrees)
        return self._group_by_degree()

    def _add_unknowns(self, degrees: np.ndarray) -> None:
        """New unknowns start at 0, so the potential stays what it was."""
        missing = 2 * int(degrees.max()) - 1 - self.link_dofs.shape[1]
        self.link_dofs = np.pad(self.link_dofs, ((0, 0), (0, missing)), constant_values=-1)
        raised = np.flatnonzero(degrees > self.degrees)
        dofs = self.link_dofs[raised]
        wanted = np.arange(dofs.shape[1]) < 2 * degrees[raised, None] - 1
        new = wanted & (dofs < 0) & self.mesh.usable(raised, int(degrees.max()))
        count = int(new.sum())
        dofs[new] = self.psi.shape[1] + np.arange(count)
        self.link_dofs[raised] = dofs
        self.degrees, self.psi = degrees, np.pad(self.psi, ((0, 0), (0, count)))

    def _group_by_degree(self) -> list[Elements]:
        mesh, groups = self.mesh, []
        sides = self.degrees[mesh.element_links()]
        highest = np.maximum(np.maximum(sides[:, 0], sides[:, 1]), np.maximum(sides[:, 2], sides[:, 3]))
        for degree in np.flatnonzero(np.bincount(highest)).tolist():
            members = np.flatnonzero(highest == degree)
            dofs = mesh.local_dofs(self.link_dofs, degree, members) if degree > 1 else mesh.node_dofs[members]
            groups.append(mesh.elements(self.matrices, dofs, members))
        return groups
