"""Gauss–Seidel straight on the elements, for a solution whose error is local: no matrix is assembled.

Each element keeps its own potentials, measured from its anchor, so single precision will do. No energy
comes from here.
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from ...runtime.progress import Monitor
from ..jit import ordered_kernel, sparse_kernel
from .assembly import incidence
from .elements import Elements

Arrays = tuple[np.ndarray, np.ndarray, np.ndarray]

_MOST_SWEEPS = 10


def relax(groups: Sequence[Elements], psi: np.ndarray, goal: float, monitor: Monitor) -> None:
    """Improve ψ (1 or 2, unknowns) in place, until more sweeps should lower the energy by less than `goal`.

    The elements are symmetric and unscaled, with a multiple of four unknowns. The latest unknowns go first.
    """
    sizes = [group.dofs.shape[1] for group in groups]
    first = np.concatenate([[0], np.repeat(sizes, [len(group.kind) for group in groups])]).cumsum()
    holders = incidence(first, np.concatenate([group.dofs.ravel() for group in groups]), psi.shape[1])
    matrices = np.concatenate([group.matrices.ravel() for group in groups], dtype=np.float32)
    matrix_start = np.empty(len(first) - 1, np.uint32)
    local = np.empty((first[-1], len(psi)), np.float32)
    element = entry = 0
    for group, size in zip(groups, sizes, strict=True):
        matrix_start[element : element + len(group.kind)] = entry + group.kind * size**2
        _gather(group.layout(), group.constant, psi, local[first[element] :])
        element, entry = element + len(group.kind), entry + group.matrices.size
    paired = local.view(np.complex64 if len(psi) == 2 else np.float32).ravel()
    earlier_gain = math.nan
    for sweep in range(_MOST_SWEEPS):
        monitor.report(sweep / _MOST_SWEEPS, "Refining")
        gain = _sweep(holders, (first.view(np.uint64), matrix_start, matrices), paired, psi) / len(psi)
        # Were the gains to go on falling at this rate, gain² / (earlier − gain) would be left.
        if gain == 0 or gain**2 <= goal * (earlier_gain - gain):
            break
        earlier_gain = gain
    monitor.report(1.0, "Refining")


@ordered_kernel
def _gather(layout: tuple[Any, ...], constant: np.ndarray, psi: np.ndarray, local: np.ndarray) -> None:
    """The compiled twin of `Elements.potentials`, end to end."""
    dofs, kind, affine, own_affine, anchor = layout
    count = dofs.shape[1]
    for e in range(np.uint32(len(kind))):
        row, base = np.uint32(e if own_affine else kind[e]), np.uint32(anchor[kind[e]])
        for k in range(len(psi)):
            level = affine[row, k, base] + (psi[k, np.uint32(dofs[e, base])] if dofs[e, base] >= 0 else 0.0)
            for a in range(count):
                value = psi[k, np.uint32(max(dofs[e, a], 0))] * (dofs[e, a] >= 0)
                local[np.uint64(e * count + a), k] = value + affine[row, k, a] - constant[a] * level


@sparse_kernel
def _sweep(holders: Arrays, elements: Arrays, local: np.ndarray, psi: np.ndarray) -> float:
    """Returns the energy gained, summed over the loads. Two loads are the parts of a complex number.

    Where an element holds an unknown twice, the stiffness omits their coupling, which could cancel it.
    """
    (begin, element, place), (first, matrix_start, matrices) = holders, elements
    one, two, three, four = np.uint64(1), np.uint64(2), np.uint64(3), np.uint64(4)
    gain = 0.0
    for i in range(len(begin) - 2, -1, -1):
        own = range(np.uint64(begin[i]), np.uint64(begin[i + 1]))
        outflow, stiffness = local.dtype.type(0), np.float32(0)
        for h in own:
            low, high = first[element[h]], first[element[h] + one]
            row = matrix_start[element[h]] + place[h] * (high - low)
            stiffness += matrices[row + place[h]]
            while low < high:
                outflow += (matrices[row] * local[low] + matrices[row + one] * local[low + one]) + (
                    matrices[row + two] * local[low + two] + matrices[row + three] * local[low + three]
                )
                row, low = row + four, low + four
        if stiffness > 0:
            step = outflow * (np.float32(-1) / stiffness)
            for h in own:
                local[first[element[h]] + place[h]] += step
            psi[0, i] += step.real
            if len(psi) == 2:
                psi[1, i] += step.imag
            gain += stiffness * (step.real**2 + step.imag**2)
    return gain
