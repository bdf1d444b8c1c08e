"""The voxel scheme for volumes of equal voxels, in about 20 bytes each.

One survey of the volume's boxes finds the paths and the multigrid for all directions. Its cells keep the
whole medium: a copy without the clusters that carry no flux would cost a byte per voxel and direction.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import combinations

import numpy as np

from .....runtime.progress import Monitor
from .....runtime.threads import run_each
from ....cell import Cell, DeferredField, Field, Posed, Solution
from ....connectivity import join_across_seams, open_directions
from ....contacts import contact_loss
from ....linear.multigrid import Multigrid
from ....medium import Medium, slabs
from ....memory import check_bytes, roomy
from ....options import Options
from ....plan import Plan
from ..field import VoxelField, face_values
from .boxes import Boxes, face_index, survey
from .iteration import Iteration, Potential
from .lattice import Lattice, Layout
from .sweeps import Sweeps

_SURVEY_SHARE, _MULTIGRID_SHARE, _LATTICE_SHARE = 0.08, 0.05, 0.1  # of the time; the last of a cell's
_VOXELS_WORTH_A_THREAD = 100_000


def pose(medium: Medium, plan: Plan, options: Options, monitor: Monitor) -> Posed:
    volume = _Volume(medium, plan, options, monitor.part(_SURVEY_SHARE))
    return Posed(
        volume.cells,
        volume.connected_fraction,
        partial(volume.solve, monitor=monitor.part(1 - _SURVEY_SHARE)),
    )


@dataclass(frozen=True)
class _Load:
    """What is left of a solve once its vectors are gone."""

    solution: Solution  # of the cell with this load alone
    black: np.ndarray | None  # while the other loads of a periodic cell need it
    kept: Potential | None


class _Volume:
    def __init__(self, medium: Medium, plan: Plan, options: Options, monitor: Monitor) -> None:
        self._medium, self._plan, self._options = medium, plan, options
        self._boxes, self._graph = survey(medium, plan.periodic, monitor)
        self._lengths = np.array([h[0] for h in medium.spacing])
        self._live, loads = _paths(self._boxes, plan.periodic)
        self.cells = [
            Cell(medium, loads[pinned], pinned) for pinned, live in self._live.items() if live.any()
        ]
        on_a_path = np.logical_or.reduce(list(self._live.values()))
        self.connected_fraction = (
            int(self._boxes.sizes.sum(where=on_a_path, dtype=np.int64)) / medium.phase.size
        )

    def solve(self, cells: Sequence[Cell], monitor: Monitor, keep: bool = False) -> list[Solution]:
        """All loads at once if there is room, which is quicker and keeps their fields; else one at a time."""
        if not cells:
            return []
        plan, nodes, loads = self._plan, len(self._boxes.sizes), sum(len(cell.loads) for cell in cells)
        multigrid = Multigrid(self._graph, twice=True, monitor=monitor.part(_MULTIGRID_SHARE))
        del self._graph
        check_bytes(plan.shape, "voxel", plan.solving_bytes(nodes, loads, 1) / math.prod(plan.shape))
        spacious = roomy(plan.solving_bytes(nodes, loads, loads))
        together = spacious and plan.voxels > _VOXELS_WORTH_A_THREAD

        def solve_cell(cell: Cell) -> Solution:
            part = monitor.part((1 - _MULTIGRID_SHARE) / len(cells))
            return self._solve_cell(cell, multigrid, together, spacious or keep, part)

        return run_each(solve_cell, cells, together)

    def _solve_cell(
        self, cell: Cell, multigrid: Multigrid, together: bool, keep: bool, monitor: Monitor
    ) -> Solution:
        live = self._live[cell.pinned]
        lattice = Lattice(self._boxes, live, cell.pinned, self._plan, monitor.part(_LATTICE_SHARE))
        if cell.pinned is not None:
            multigrid = multigrid.grounded(self._boxes.grounds[cell.pinned].sum(axis=0, dtype=float))

        def solve_load(load: np.ndarray) -> _Load:
            part = monitor.part((1 - _LATTICE_SHARE) / len(cell.loads))
            potential = Iteration(lattice, multigrid, load * self._lengths, part).solve(self._plan.accuracy)
            solution = self._summed_up(replace(cell, loads=load[None]), lattice.layout, potential)
            return _Load(
                solution, potential.black if len(cell.loads) > 1 else None, potential if keep else None
            )

        solved = run_each(solve_load, list(cell.loads), together)
        tensor = np.diag([load.solution.tensor[0, 0] for load in solved])
        if len(solved) > 1:
            self._fill_in(tensor, cell, solved, Sweeps(lattice, lambda: monitor.report(0.0, "Solving")))
        return replace(
            solved[0].solution,
            tensor=tensor,
            field=_DeferredField(cell, self._plan, self._options, [load.kept for load in solved]),
            iterations=max(load.solution.iterations for load in solved),
            converged=all(load.solution.converged for load in solved),
            contact_error=max(load.solution.contact_error or 0.0 for load in solved),
        )

    def _summed_up(self, cell: Cell, layout: Layout, potential: Potential) -> Solution:
        def psi_at(index: tuple[np.ndarray, ...]) -> np.ndarray:
            return layout.values_at(potential.black, potential.red, index)[None].astype(float)

        live, shape = self._live[cell.pinned], self._medium.shape
        faces = None
        if self._options.boundary == "cutout":
            indices = [face_index(shape, axis) for axis in range(3)]
            phases = [self._boxes.phases_at(index, live) for index in indices]
            faces = face_values(cell, phases, [psi_at(index)[0] for index in indices])
        loss = contact_loss(cell, self._options, psi_at, lambda index: live[self._boxes.nodes_at(index)])
        return Solution(
            np.array([[potential.energy / self._medium.volume]]),
            _DeferredField(cell, self._plan, self._options, [None]),
            potential.iterations,
            potential.converged,
            unknowns=int(self._boxes.sizes.sum(where=live, dtype=np.int64)),
            faces=faces,
            contact_error=float(loss[0]) / abs(potential.energy or 1.0),
        )

    def _fill_in(self, tensor: np.ndarray, cell: Cell, solved: Sequence[_Load], sweeps: Sweeps) -> None:
        """The entries off the diagonal, from the energy of two loads at once: it is as accurate as theirs."""
        both, reds = sweeps.vector(), sweeps.vector()
        for one, two in combinations(range(len(solved)), 2):
            # The second is scaled to about the first's energy, by a power of two, which rounds nothing.
            share = 2.0 ** ((math.frexp(tensor[one, one])[1] - math.frexp(tensor[two, two])[1]) // 2)
            first, second = solved[one].black, solved[two].black
            assert first is not None and second is not None
            sweeps.combine(0.0, both, 1.0, first)
            sweeps.combine(1.0, both, share, second)
            energy = sweeps.evaluate((cell.loads[one] + share * cell.loads[two]) * self._lengths, both, reds)
            rest = energy / self._medium.volume - tensor[one, one] - share**2 * tensor[two, two]
            tensor[one, two] = tensor[two, one] = rest / (2 * share)

    def on_paths(self, cell: Cell) -> Cell:
        """With the clusters that carry no flux made insulators, as other solvers and the fields need it."""
        live, shape = self._live[cell.pinned], self._medium.shape
        if live[self._boxes.sizes > 0].all():
            return cell
        phase = np.empty_like(self._medium.phase)
        for rows in slabs(shape):
            phase[rows] = self._boxes.phases_at(
                np.ix_(np.arange(shape[0])[rows], *map(np.arange, shape[1:])), live
            )
        return replace(cell, medium=replace(self._medium, phase=phase))


def _paths(boxes: Boxes, periodic: bool) -> tuple[dict[int | None, np.ndarray], dict[int | None, np.ndarray]]:
    """Per pinned axis, or for None: which nodes lie on a path, and the loads that drive a flux."""
    axes, piece, pinned = np.eye(3), boxes.piece, [None] if periodic else [0, 1, 2]
    loads = {axis: axes if axis is None else axes[[axis]] for axis in pinned}
    if not boxes.medium.has_insulator:
        return dict.fromkeys(pinned, np.ones(len(piece), bool)), loads
    if periodic:
        named, seams = np.unique(boxes.seams[:, :2], return_inverse=True)
        _, _, winds, windings = join_across_seams(
            np.column_stack([seams.reshape(-1, 2), boxes.seams[:, 2:]]), len(named)
        )
        live = np.zeros(len(piece), bool)
        live[named] = winds
        return {None: live[piece]}, {None: open_directions(windings, boxes.medium.size)}
    spans: dict[int | None, np.ndarray] = {}
    for axis, grounds in enumerate(boxes.grounds):
        first, last = np.zeros((2, len(piece)), bool)
        first[piece[grounds[0] > 0]] = last[piece[grounds[1] > 0]] = True
        spans[axis] = (first & last)[piece]
    return spans, loads


@dataclass(frozen=True)
class _DeferredField(DeferredField):
    """ψ is unpacked when it is asked for, and solved again if there was no room to keep it."""

    cell: Cell
    plan: Plan
    options: Options
    kept: list[Potential | None]

    def parts(self) -> Iterator[tuple[Cell, Field]]:
        return map(self._unpack, range(len(self.kept)))

    def _unpack(self, load: int) -> tuple[Cell, Field]:
        volume = _Volume(self.cell.medium, self.plan, self.options, Monitor())
        cell, potential = replace(self.cell, loads=self.cell.loads[[load]]), self.kept[load]
        if potential is None:
            field = volume.solve([cell], Monitor(), keep=True)[0].field
            assert isinstance(field, _DeferredField) and field.kept[0] is not None
            potential = field.kept[0]
            if roomy(self.plan.least_bytes(3) + 6 * self.plan.vector_bytes):
                self.kept[load] = potential
        cell = volume.on_paths(cell)
        psi = Layout(self.plan.shape, self.plan.periodic).unpack(potential.black, potential.red)
        return cell, VoxelField(cell, psi[None])
