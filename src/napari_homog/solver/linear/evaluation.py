"""The energy and the residual of a large system, straight from its elements."""

from collections.abc import Sequence
from functools import partial
from operator import call
from typing import Any

import numpy as np

from ...runtime.threads import run_queue
from ..jit import ordered_kernel
from .elements import Elements

_BATCH = 1 << 17  # elements


def evaluate(
    groups: Sequence[Elements], psi: np.ndarray, loads: slice, residual: np.ndarray | None = None
) -> np.ndarray:
    """The energy (k, k) of ψ (unknowns, k) under `loads`. Fills the residual, which is shaped like ψ."""
    psi = np.ascontiguousarray(psi)
    residual = psi[:0] if residual is None else residual
    residual[:] = 0
    batches = []
    for group in groups:
        columns = np.ascontiguousarray(group.matrices.transpose(0, 2, 1))
        # The compiler knows a tuple's length, and so unrolls the loops of the commonest element.
        constant = tuple(group.constant) if len(group.constant) == 4 else group.constant
        arguments = group.layout(loads), constant, (group.scale, columns), psi, residual
        count = len(group.kind)
        batches += [
            partial(_evaluate, e, min(e + _BATCH, count), *arguments) for e in range(0, count, _BATCH)
        ]
    # Neighbouring batches add to the same entries of the residual.
    in_turn = len(residual) or sum(len(group.kind) for group in groups) <= _BATCH
    energies = map(call, batches) if in_turn else run_queue(call, batches)
    return sum(energies, np.zeros((psi.shape[1],) * 2))


@ordered_kernel
def _evaluate(
    start: int,
    stop: int,
    layout: tuple[Any, ...],
    constant: np.ndarray,
    stiffness: tuple[np.ndarray, np.ndarray],
    psi: np.ndarray,
    residual: np.ndarray,
) -> np.ndarray:
    """The compiled twin of `direct.evaluate`."""
    (dofs, kind, affine, own_affine, anchor), (scale, columns) = layout, stiffness
    loads, count = psi.shape[1], len(constant)
    potential, outflow = np.empty((loads, count)), np.empty(count)
    energy, recent = np.zeros((loads, loads)), np.zeros((loads, loads))
    for e in range(np.uint32(start), np.uint32(stop)):
        shape = np.uint32(kind[e])
        row, base = np.uint32(e if own_affine else shape), np.uint32(anchor[shape])
        for k in range(loads):
            level = psi[np.uint32(dofs[e, base]), k] if dofs[e, base] >= 0 else 0.0
            for a in range(count):
                value = psi[np.uint32(dofs[e, a]), k] if dofs[e, a] >= 0 else 0.0
                shift = affine[row, k, a] - constant[a] * affine[row, k, base]
                potential[k, a] = (value - constant[a] * level) + shift
        for k in range(loads):
            for a in range(count):
                outflow[a] = 0.0
            # Four columns at a time, since each short loop has a fixed cost.
            for c in range(0, count - 3, 4):
                c0, c1, c2, c3 = np.uint32(c), np.uint32(c + 1), np.uint32(c + 2), np.uint32(c + 3)
                u0, u1 = scale[e] * potential[k, c0], scale[e] * potential[k, c1]
                u2, u3 = scale[e] * potential[k, c2], scale[e] * potential[k, c3]
                if u0 != 0 or u1 != 0 or u2 != 0 or u3 != 0:
                    for a in range(count):
                        outflow[a] += (
                            columns[shape, c0, a] * u0
                            + columns[shape, c1, a] * u1
                            + columns[shape, c2, a] * u2
                            + columns[shape, c3, a] * u3
                        )
            for c in range(count - count % 4, count):
                for a in range(count):
                    outflow[a] += columns[shape, c, a] * (scale[e] * potential[k, c])
            net = outflow[base] = 0.0
            for a in range(count):
                net += constant[a] * outflow[a]
            outflow[base] = -net
            for other in range(loads):
                total = 0.0
                for a in range(count):
                    total += potential[other, a] * outflow[a]
                recent[other, k] += total
            if len(residual):
                for a in range(count):
                    if dofs[e, a] >= 0:
                        residual[np.uint32(dofs[e, a]), k] -= outflow[a]
        if e % 1024 == 1023 or e == stop - 1:  # two stages keep the rounding of long sums small
            for k in range(loads):
                for other in range(loads):
                    energy[k, other] += recent[k, other]
                    recent[k, other] = 0.0
    return energy
