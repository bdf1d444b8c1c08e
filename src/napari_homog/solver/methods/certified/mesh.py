"""One of the two minimum problems of a plane cell, on the elements around its block corners.

The dual problem is the same one for the stream function, on 1/D. An insulator is then a perfect conductor,
so all its blocks share one unknown. Mirror boundaries add a row and a column with no thickness: a perfect
conductor for the fixed faces, an insulator for the sealed ones.
"""

from dataclasses import dataclass, replace

import numpy as np

from ...cell import Cell
from ...connectivity import label_pieces, periodic_clusters, touches_faces
from ...linear.elements import Elements, number_used
from .element import Patterns

_MOST_CODES_BY_TABLE = 1 << 20


@dataclass(frozen=True)
class Mesh:
    """Nodes are block centres. Element e lies between node `corners[e, 0]` and the next row and column."""

    cell: Cell
    patterns: Patterns
    corners: np.ndarray  # (e, 4): flat node indices
    kind: np.ndarray  # (e,)
    node_dofs: np.ndarray  # (e, 4)
    potentials: int
    offsets: np.ndarray | None  # (k, nodes): the part of ψ that a tie prescribes
    values: np.ndarray  # per phase
    phase: np.ndarray  # per node

    @property
    def loads(self) -> np.ndarray:
        return self.cell.loads

    @property
    def shape(self) -> tuple[int, ...]:
        return self.phase.shape

    @property
    def own_cell(self) -> Cell:
        """The cell with this problem's values, for the voxel scheme. It must have no insulator."""
        medium = self.cell.medium
        return replace(self.cell, medium=replace(medium, values=self.values[: len(medium.values)]))

    def corner_share(self) -> float:
        """The share of the elements at which materials meet in a corner, not along a straight line."""
        values = self.patterns.values
        straight = (values[:, :2] == values[:, 2:]).all(axis=1) | (values[:, ::2] == values[:, 1::2]).all(
            axis=1
        )
        return float(np.take(~straight, self.kind).mean())

    @property
    def links(self) -> int:
        """From each node to the right, then from each node down."""
        return 2 * self.phase.size

    def element_links(self, members: np.ndarray | slice = slice(None)) -> np.ndarray:
        return (
            self.corners[members].take([0, 2, 0, 1], axis=1)
            + np.array([0, 0, 1, 1], np.int32) * self.phase.size
        )

    def usable(self, links: np.ndarray, degree: int) -> np.ndarray:
        """(links, 2 · degree − 1): whether the middle and each bubble of the two halves carry energy."""
        following = np.stack([np.roll(self.phase, -1, axis) for axis in (1, 0)])
        ends = self.values[np.stack([self.phase.take(links, mode="wrap"), following.take(links)], axis=1)]
        finite, tied = (ends > 0) & (ends < np.inf), np.isinf(ends)
        middle = (finite[:, 0] | finite[:, 1]) & ~(tied[:, 0] | tied[:, 1])
        return np.column_stack([middle, *[finite] * (degree - 1)])

    def local_dofs(self, link_dofs: np.ndarray, degree: int, members: np.ndarray | slice) -> np.ndarray:
        """(e, 8 · degree), from the unknowns (links, 2 · degree − 1) of the links."""
        on_sides = link_dofs.take(self.element_links(members), axis=0)
        bubbles = [on_sides[:, :, 2 * p - 1 : 2 * p + 1].reshape(-1, 8) for p in range(1, degree)]
        return np.hstack([self.node_dofs[members], on_sides[:, :, 0], *bubbles])

    def elements(self, matrices: np.ndarray, dofs: np.ndarray, members: np.ndarray | slice) -> Elements:
        """With the first columns of `matrices`, as many as `dofs` has."""
        count, kind, patterns = dofs.shape[1], self.kind[members], self.patterns
        affine = np.pad(self.loads @ patterns.centres(), ((0, 0), (0, 0), (0, count - 4)))
        if self.offsets is not None:
            affine = affine[kind]
            affine[:, :, :4] += self.offsets[:, self.corners[members]].transpose(1, 0, 2)
        return Elements(
            dofs=dofs,
            kind=kind,
            scale=np.ones(len(kind)),
            matrices=np.ascontiguousarray(matrices[:, :count, :count]),
            affine=affine,
            constant=(np.arange(count) < 4) * 1.0,
            anchor=patterns.anchor.astype(np.int32),
            own_affine=self.offsets is not None,
        )


def primal_mesh(cell: Cell) -> Mesh:
    medium = cell.medium
    nodes = np.arange(medium.phase.size, dtype=np.int32).reshape(medium.shape)
    return _mesh(cell, medium.values, np.where(medium.conducting(), nodes, -1), None)


def dual_mesh(cell: Cell) -> Mesh:
    """Its load k has a mean flux along the cell's load k."""
    medium = cell.medium
    loads = cell.loads @ np.array([[0.0, 1.0], [-1.0, 0.0]])
    dual = Cell(medium, loads, None if cell.pinned is None else 1 - cell.pinned)
    nodes = np.arange(medium.phase.size, dtype=np.int32).reshape(medium.shape)
    values = np.divide(1, medium.values, out=np.full(len(medium.values), np.inf), where=medium.values > 0)
    insulating = ~medium.conducting()
    if not insulating.any():
        return _mesh(dual, values, nodes, None)
    if dual.pinned is None:
        clusters = periodic_clusters(insulating, corners=True)
        tie, held = clusters.cluster[clusters.pieces], np.zeros(medium.shape, bool)
        position = [clusters.unwrapped(medium, axis) for axis in (0, 1)]
    else:
        tie, count = label_pieces(insulating, corners=True)
        first, last = touches_faces(tie, count, dual.pinned)
        held = (first | last)[tie]
        position = list(np.meshgrid(medium.centres(0), medium.centres(1), indexing="ij"))
        position[dual.pinned] -= last[tie] * medium.size[dual.pinned]
    # An insulator takes the number of one of its blocks, which keeps neighbouring unknowns close in memory.
    leader = np.zeros(tie.max() + 1, np.int32)
    leader[tie] = nodes
    nodes = np.where(held, -1, np.where(insulating, leader[tie], nodes))
    return _mesh(dual, values, nodes, -np.einsum("ka,aij->kij", loads, position) * insulating)


def _mesh(cell: Cell, values: np.ndarray, nodes: np.ndarray, offsets: np.ndarray | None) -> Mesh:
    phase, spacing = cell.medium.phase, cell.medium.spacing
    if cell.pinned is not None:
        phase = np.pad(phase.astype(np.int32), (0, 1), constant_values=len(values))
        phase[(-1, slice(-1)) if cell.pinned == 0 else (slice(-1), -1)] = len(values) + 1
        values, nodes = np.append(values, [0, np.inf]), np.pad(nodes, (0, 1), constant_values=-1)
        spacing = tuple(np.append(lengths, 0.0) for lengths in spacing)
        offsets = None if offsets is None else np.pad(offsets, ((0, 0), (0, 1), (0, 1)))

    quadrant_phases = _around(phase)
    features = [(quadrant_phases[:, q], len(values)) for q in range(4)]
    for axis, lengths in enumerate(spacing):
        pairs, index = np.unique(lengths + 1j * np.roll(lengths, -1), return_inverse=True)
        if len(pairs) > 1:
            features.append(
                (np.broadcast_to(np.expand_dims(index, 1 - axis), phase.shape).ravel(), len(pairs))
            )
    kind, example = _classify(features)
    rows, columns = np.divmod(example[:, None], phase.shape[1])
    patterns = Patterns(
        values[quadrant_phases[example]],
        spacing[0][(rows + np.array([0, 0, 1, 1])) % phase.shape[0]] / 2,
        spacing[1][(columns + np.array([0, 1, 0, 1])) % phase.shape[1]] / 2,
    )
    corners = _around(np.arange(phase.size, dtype=np.int32).reshape(phase.shape))
    node_dofs = corners if patterns.finite.all() else _around(nodes)
    potentials = cell.medium.phase.size
    if not patterns.finite.all():
        live = np.take(patterns.finite.any(axis=1), kind)
        corners, kind = corners[live], kind[live]
        (node_dofs,), used = number_used([node_dofs[live]], potentials)
        potentials = len(used)
    offsets = None if offsets is None else offsets.reshape(len(offsets), -1)
    return Mesh(cell, patterns, corners, kind, node_dofs, potentials, offsets, values, phase)


def _around(per_node: np.ndarray) -> np.ndarray:
    """(nodes, 4): the value in each quadrant of the element that starts at each node."""
    wrapped = np.pad(per_node, (0, 1), "wrap")
    return np.stack([wrapped[:-1, :-1], wrapped[:-1, 1:], wrapped[1:, :-1], wrapped[1:, 1:]], -1).reshape(
        -1, 4
    )


def _classify(features: list[tuple[np.ndarray, int]]) -> tuple[np.ndarray, np.ndarray]:
    """The kind of each combination of features (codes, their number), and an example of each kind."""
    codes, count = np.zeros(len(features[0][0]), np.int64), 1
    for feature, size in features:
        if count * size > 1 << 62:
            distinct, codes = np.unique(codes, return_inverse=True)
            count = len(distinct)
        codes *= size
        codes += feature
        count *= size
    if count > _MOST_CODES_BY_TABLE:
        _, example, kind = np.unique(codes, return_index=True, return_inverse=True)
        return kind.astype(np.int32), example
    example = np.full(count, -1)
    example[codes] = np.arange(len(codes))
    return (np.cumsum(example >= 0, dtype=np.int32) - 1)[codes], example[example >= 0]
