"""A trial potential that can be improved: a polynomial degree on each link, and the solution so far."""

from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from ..linear import solve_elements
from ..linear.elements import Elements
from ..progress import Monitor
from . import inflate
from .element import MOST_CONTACT_CONTRAST, element_matrices
from .mesh import Mesh

if TYPE_CHECKING:
    from ..linear.sparse import Coarse

# With more kinds of element than this, their matrices cost more than the solve: they are then computed for
# the degree in use only, and all links are refined alike.
_MANY_KINDS = 2000
_SMALL_MESH = 1000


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

    @property
    def element_degree(self) -> int:
        return self.matrices.shape[1] // 8

    @cached_property
    def contact_contrast(self) -> float:
        good, poor = self.mesh.patterns.contact()
        contact = (good > poor) & (poor > 0) & (good < np.inf)
        return float((good[contact] / poor[contact]).max(initial=1.0))

    @property
    def margin(self) -> float:
        """A generous allowance for the relative rounding error of the energy."""
        patterns = self.mesh.patterns
        aspect = patterns.heights[patterns.finite] / patterns.widths[patterns.finite]
        values = patterns.values[patterns.finite]
        elongation = max(aspect.max(), 1 / aspect.min())
        in_elements = 1e-13 * (min(self.contact_contrast, MOST_CONTACT_CONTRAST) + 10) * elongation**2
        return float(in_elements + 1e-15 * max(self.mesh.shape) * np.sqrt(values.max() / values.min()))

    def bytes_needed(self, degrees: np.ndarray) -> float:
        """Roughly, to solve with these degrees."""
        unknowns = 2.0 * np.arange(degrees.max() + 2) - 1
        stored_links = (
            np.bincount(degrees, minlength=len(unknowns))[2:] @ (unknowns * (7 * unknowns + 12))[2:]
        )
        count = 8.0 * (degrees.max() + 1)
        return float(
            16 * stored_links
            + 24 * len(self.mesh.patterns.values) * count**2
            + 20 * count * len(self.mesh.kind)
        )

    def solve(self, degrees: np.ndarray, solver: str, accuracy: float, monitor: Monitor) -> None:
        mesh, highest = self.mesh, int(degrees.max())
        if (degree := highest + (not self.uniform)) > self.element_degree:
            self.matrices = element_matrices(
                mesh.patterns, degree, monitor.part(0.5 if self.uniform else 0.0)
            )
        if highest == 1:
            groups = [mesh.elements(self.matrices, mesh.node_dofs, slice(None))]
        else:
            self._add_unknowns(degrees)
            groups = self._group_by_degree()
        answer = solve_elements(
            groups,
            self.psi.shape[1],
            lambda: self._coarse,
            solver,
            monitor.part(0.5 if self.uniform else 1.0),
            accuracy,
            self.psi,
        )
        self.psi, self.iterations = answer.psi, self.iterations + answer.iterations
        self.energy = inflate(answer.energy, self.margin)

    def gains(self) -> np.ndarray:
        """Per link, roughly the share of the energy that more unknowns on it would take away."""
        mesh = self.mesh
        if self.uniform:
            return np.ones(mesh.links)
        dofs = self.all_link_dofs()
        spare = mesh.usable(self.element_degree) & (dofs < 0)
        known, total = self.psi.shape[1], self.psi.shape[1] + int(spare.sum())
        dofs[spare] = np.arange(known, total)
        group = mesh.elements(
            self.matrices, mesh.local_dofs(dofs, self.element_degree, slice(None)), slice(None)
        )
        residual = _residual(group, np.pad(self.psi, ((0, 0), (0, total - known))))[:, known:]
        stiffness = np.bincount(
            group.dofs.ravel() + 1, np.einsum("kii->ki", self.matrices)[mesh.kind].ravel()
        )
        gains = np.zeros(spare.shape)
        gains[spare] = (residual**2 / np.diag(self.energy)[:, None]).sum(axis=0) / stiffness[known + 1 :]
        return gains.sum(axis=1)

    def all_link_dofs(self) -> np.ndarray:
        """The links' unknowns up to the elements' degree, with −1 for those not in use."""
        missing = 2 * self.element_degree - 1 - self.link_dofs.shape[1]
        return np.pad(self.link_dofs, ((0, 0), (0, missing)), constant_values=-1)

    @cached_property
    def _coarse(self) -> "Coarse":
        from ..linear.sparse import aggregated_space

        return aggregated_space([self.mesh.network(self.matrices)], self.mesh.potentials)

    def _add_unknowns(self, degrees: np.ndarray) -> None:
        """New unknowns start at 0, so the potential stays what it was."""
        dofs = self.all_link_dofs()
        wanted = np.arange(dofs.shape[1]) < np.where(degrees > 1, 2 * degrees - 1, 0)[:, None]
        new = wanted & (dofs < 0) & self.mesh.usable(self.element_degree)
        count = int(new.sum())
        dofs[new] = self.psi.shape[1] + np.arange(count)
        self.degrees, self.link_dofs, self.psi = degrees, dofs, np.pad(self.psi, ((0, 0), (0, count)))

    def _group_by_degree(self) -> list[Elements]:
        mesh, groups = self.mesh, []
        sides = self.degrees[mesh.element_links()]
        highest = np.maximum(np.maximum(sides[:, 0], sides[:, 1]), np.maximum(sides[:, 2], sides[:, 3]))
        for degree in np.flatnonzero(np.bincount(highest)):
            members = np.flatnonzero(highest == degree)
            dofs = mesh.local_dofs(self.link_dofs, degree, members) if degree > 1 else mesh.node_dofs[members]
            groups.append(mesh.elements(self.matrices, dofs, members))
        return groups


def _residual(group: Elements, psi: np.ndarray) -> np.ndarray:
    if len(group.kind) < _SMALL_MESH:
        from ..linear.direct import evaluate as evaluate_small

        return evaluate_small([group], psi)[0]
    from ..linear.assembly import evaluate

    residual = np.empty_like(psi)
    for load in range(len(psi)):
        evaluate([group], psi[load : load + 1], slice(load, load + 1), residual[load])
    return residual
