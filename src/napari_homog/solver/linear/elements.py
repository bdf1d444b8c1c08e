"""A method is a small matrix per kind of element, scaled and summed over shared unknowns."""

from dataclasses import dataclass
from typing import Any

import numpy as np


@dataclass(frozen=True)
class Elements:
    """e elements with n local unknowns each, of a few kinds, under k loads.

    The local potential is `u = ψ[dofs] + affine`, and `scale * matrices[kind] @ u` leaves the element.
    """

    dofs: np.ndarray  # (e, n) int32; −1 where ψ is held at 0
    kind: np.ndarray  # (e,) int32
    scale: np.ndarray  # (e,)
    matrices: np.ndarray  # (kinds, n, n)
    affine: np.ndarray  # (kinds, k, n), or (e, k, n) if `own_affine`
    constant: np.ndarray  # (n,): the local form of the potential 1, of zeros and ones
    # (kinds,): the local unknown that potentials are measured from. Taking differences first keeps the
    # rounding error of a good conductor away from the energy of a poor one.
    anchor: np.ndarray
    own_affine: bool = False
    symmetric: bool = True

    def layout(self, loads: slice = slice(None)) -> tuple[Any, ...]:
        """What a compiled twin of `potentials` needs."""
        affine = np.ascontiguousarray(self.affine[:, loads])
        return self.dofs, self.kind, affine, self.own_affine, self.anchor

    def potentials(self, psi: np.ndarray) -> np.ndarray:
        """(e, k, n) from ψ (k, unknowns), measured from each element's anchor."""
        local = np.append(psi, np.zeros((len(psi), 1)), axis=1)[:, self.dofs].transpose(1, 0, 2)
        affine = self.affine if self.own_affine else self.affine[self.kind]
        anchor = self.anchor[self.kind][:, None, None]
        local = local - np.take_along_axis(local, anchor, 2) * self.constant
        return local + (affine - np.take_along_axis(affine, anchor, 2) * self.constant)


@dataclass(frozen=True)
class Goal:
    """What an iterative solve is asked for."""

    accuracy: float  # the relative error of the energy, and so of the tensor
    start: np.ndarray | None = None  # a guess (k, unknowns), which is overwritten
    hasty: bool = False  # the caller measures the error itself, so a forecast of it will do
    paired: bool = False  # solve two loads in one pass on one thread, since the other cores are busy


@dataclass(frozen=True)
class Answer:
    psi: np.ndarray  # (k, ...) the unknowns under each load
    energy: np.ndarray  # (k, k): the tensor times the volume of the cell
    iterations: int
    converged: bool


def number_used(dofs: list[np.ndarray], count: int) -> tuple[list[np.ndarray], np.ndarray]:
    """Renumber the unknowns that occur from 0 up. Also returns their old numbers."""
    used = np.zeros(count + 1, bool)
    for group in dofs:
        used[group] = True
    old = np.flatnonzero(used[:-1])
    new = np.full(count + 1, -1, np.int32)
    new[old] = np.arange(len(old))
    return [new[group] for group in dofs], old
