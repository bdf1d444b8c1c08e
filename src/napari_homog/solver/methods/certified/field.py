"""The potential whose energy is the upper bound, anywhere in the cell."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.polynomial import Polynomial

from ...cell import Cell, locate
from .element import (
    SEGMENT_QUADRANT,
    Patterns,
    batches,
    outline_from_unknowns,
    segment_dofs,
    shape_functions,
    solve_outline,
    tabulate,
)
from .mesh import Mesh

_ELEMENTS_AT_ONCE = 1 << 16


@dataclass(frozen=True)
class CertifiedField:
    cell: Cell
    mesh: Mesh
    link_dofs: np.ndarray
    degree: int
    psi: np.ndarray

    def _outlines(self) -> Iterator[tuple[Patterns, np.ndarray, Iterator[tuple[np.ndarray, ...]]]]:
        """Batches of patterns and their decay, each with batches of (corners, kind, unknowns (e, k, n))."""
        for batch in batches(len(self.mesh.patterns.values), self.degree):
            patterns = self.mesh.patterns[batch]
            yield patterns, solve_outline(patterns, self.degree)[1], self._unknowns(batch)

    def _unknowns(self, kinds: slice) -> Iterator[tuple[np.ndarray, ...]]:
        mesh, psi = self.mesh, np.pad(self.psi, ((0, 0), (0, 1)))
        chosen = np.flatnonzero((mesh.kind >= kinds.start) & (mesh.kind < kinds.stop))
        degree = (self.link_dofs.shape[1] + 1) // 2
        for start in range(0, len(chosen), _ELEMENTS_AT_ONCE):
            members = chosen[start : start + _ELEMENTS_AT_ONCE]
            dofs = mesh.local_dofs(self.link_dofs, degree, members) if degree else mesh.node_dofs[members]
            local = np.zeros((len(members), len(psi), 8 * self.degree))
            local[:, :, : dofs.shape[1]] = psi[:, dofs].transpose(1, 0, 2)
            local[:, :, :4] += mesh.loads @ mesh.patterns[mesh.kind[members]].centres()
            yield mesh.corners[members], mesh.kind[members] - kinds.start, local

    def block_means(self) -> np.ndarray:
        """Over a segment's triangle, the radial integral of exp(−Mτ) is (M + 2)⁻¹."""
        _, weights, shapes, _ = tabulate(self.degree)
        count = 8 * self.degree
        along_outline = np.zeros((4, count))
        for quadrant, dofs in zip(SEGMENT_QUADRANT, segment_dofs(self.degree), strict=True):
            along_outline[quadrant, dofs] += shapes @ weights
        means = np.zeros((len(self.psi), self.mesh.phase.size))
        for patterns, decay, elements in self._outlines():
            mean = along_outline @ np.linalg.solve(
                decay + 2 * np.eye(count), outline_from_unknowns(patterns, self.degree)
            )
            affine = self.mesh.loads @ patterns.centres() / 2
            for corners, kind, local in elements:
                quadrant_means = local @ mean[kind].transpose(0, 2, 1) - affine[kind]
                for quadrant in range(4):
                    means[:, corners[:, quadrant]] += quadrant_means[:, :, quadrant].T / 4
        return means.reshape(-1, *self.mesh.shape)[:, *map(slice, self.cell.medium.shape)]

    block_values = block_means

    def sample(self, points: Sequence[np.ndarray], gradient: bool) -> np.ndarray:
        from scipy.linalg import expm

        from .field_kernel import DOUBLINGS, STEP, sample_elements

        halves = tuple(self._halves(axis, points[axis]) for axis in (0, 1))
        offsets = tuple(self._offsets(axis, points[axis]) for axis in (0, 1))
        powers = np.zeros((self.degree + 1, self.degree + 1))
        for row, shape in zip(powers, shape_functions(self.degree), strict=True):
            coefficients = shape.convert(domain=[0, 1], kind=Polynomial, window=[-1, 1]).coef
            row[: len(coefficients)] = coefficients
        out = np.zeros((len(self.psi), 2 if gradient else 1, *map(len, points)))
        for patterns, decay, elements in self._outlines():
            inwards = [expm(-STEP * decay)]
            for _ in range(DOUBLINGS - 1):
                inwards.append(inwards[-1] @ inwards[-1])
            steps = np.stack([*inwards, decay, outline_from_unknowns(patterns, self.degree)], axis=1)
            sizes = np.stack([patterns.heights, patterns.widths], axis=2) * patterns.finite[:, :, None]
            for corners, kind, local in elements:
                arguments = (self.mesh.loads, segment_dofs(self.degree), powers, halves, offsets, out)
                sample_elements(corners, self.mesh.shape[1], kind, local, steps, sizes, *arguments)
        return out if gradient else out[:, 0]

    def _offsets(self, axis: int, points: np.ndarray) -> np.ndarray:
        """From the centre of its block to each point; exactly 0 for one that is there to rounding."""
        medium = self.cell.medium
        offsets = points - medium.centres(axis)[locate(medium.edges(axis), points)]
        return np.where(np.abs(offsets) < 1e-12 * medium.size[axis], 0.0, offsets)

    def _halves(self, axis: int, points: np.ndarray) -> np.ndarray:
        """(blocks, 2, 2): the ranges of points in the first and the second half; a centre is in both."""
        medium = self.cell.medium
        order = 4 * locate(medium.edges(axis), points) + 1 + np.sign(self._offsets(axis, points))
        return np.searchsorted(
            order, 4 * np.arange(medium.shape[axis])[:, None, None] + np.array([[0, 2], [1, 3]])
        )
