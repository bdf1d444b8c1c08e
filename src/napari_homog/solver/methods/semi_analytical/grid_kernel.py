"""One pass over the rows of equal blocks, with every inner loop running along a row so that it vectorises."""

from typing import NamedTuple

import numpy as np

from ...jit import kernel, ordered_kernel

# What a pass computes from `source`, with J the Jacobi step:
APPLY = 0  # out = A source
RESIDUAL = 1  # out = −A (source + affine), and extra[row] = Σ D · folded potentials
RESTRICT = 2  # extra = mobility · (source − A J source), for the side means only
SMOOTH = 3  # with z = J source + the block potentials `extra`: out = z + J (source − A z)


class Block(NamedTuple):
    quarters: np.ndarray  # (4 size, size): the matrix of each symmetry; size is a multiple of 4
    slots: np.ndarray  # (2, terms): where the sum and the difference of opposite sides go
    step: np.ndarray  # (terms,): J, but for the mobility of the side
    top: int  # the first term of the top side


@ordered_kernel
def _load_row(
    i: int,
    mode: int,
    block: Block,
    diffusivity: np.ndarray,
    mobility: np.ndarray,
    source: np.ndarray,
    potentials: np.ndarray,
    row: np.ndarray,
) -> None:
    """The vector that A acts on, with the first column repeated at the end."""
    rows, terms, columns = source.shape
    for t in range(terms):
        into, values = row[t], source[i, t]
        if mode < RESTRICT:
            for j in range(columns):
                into[j] = values[j]
        else:
            step, free = block.step[t], mobility[int(t >= block.top), i]
            for j in range(columns):
                into[j] = step * free[j] * values[j]
    if mode == SMOOTH:
        count, above = potentials.shape[1], (i or rows) - 1
        if i < len(potentials):
            weights, values = diffusivity[i], potentials[i]
            left, free_left, top, free_top = row[0], mobility[0, i], row[block.top], mobility[1, i]
            for j in range(count):
                left[j] += free_left[j] * (weights[j] * values[j])
                top[j] += free_top[j] * (weights[j] * values[j])
            right, free_right = left[1:], free_left[1:]
            for j in range(columns - 1):
                right[j] += free_right[j] * (weights[j] * values[j])
            if count == columns:
                left[0] += free_left[0] * (weights[count - 1] * values[count - 1])
        if above < len(potentials):
            weights, values, top, free_top = (
                diffusivity[above],
                potentials[above],
                row[block.top],
                mobility[1, i],
            )
            for j in range(count):
                top[j] += free_top[j] * (weights[j] * values[j])
    for t in range(terms):
        row[t, columns] = row[t, 0]


@ordered_kernel
def _fold_row(
    block: Block,
    affine: np.ndarray,
    weights: np.ndarray,
    row: np.ndarray,
    below: np.ndarray,
    folded: np.ndarray,
) -> None:
    """D times the sums and differences of opposite sides."""
    for t in range(len(row)):
        near, far = row[t], row[t, 1:] if t < block.top else below[t]
        sums, differences = folded[block.slots[0, t]], folded[block.slots[1, t]]
        sum_shift, difference_shift = affine[block.slots[0, t]], affine[block.slots[1, t]]
        if t == 0:
            top, bottom = row[block.top], below[block.top]
            for j in range(len(weights)):
                sums[j] = weights[j] * ((near[j] - top[j]) + (far[j] - bottom[j]))
        else:
            for j in range(len(weights)):
                sums[j] = weights[j] * ((near[j] + far[j]) + sum_shift)
        for j in range(len(weights)):
            differences[j] = weights[j] * ((near[j] - far[j]) + difference_shift)


@ordered_kernel
def _multiply_slot(quarters: np.ndarray, slot: int, folded: np.ndarray, out: np.ndarray) -> None:
    size = quarters.shape[1]
    for k in range(0, size, 4):
        first = slot - slot % size + k
        x0, x1, x2, x3 = folded[first], folded[first + 1], folded[first + 2], folded[first + 3]
        k0, k1, k2, k3 = (
            quarters[slot, k],
            quarters[slot, k + 1],
            quarters[slot, k + 2],
            quarters[slot, k + 3],
        )
        if k == 0:
            for j in range(len(out)):
                out[j] = k0 * x0[j] + k1 * x1[j] + k2 * x2[j] + k3 * x3[j]
        else:
            for j in range(len(out)):
                out[j] += k0 * x0[j] + k1 * x1[j] + k2 * x2[j] + k3 * x3[j]


@kernel
def _total(values: np.ndarray) -> float:
    total = 0.0
    for j in range(len(values)):
        total += values[j]
    return total


@ordered_kernel
def sweep(
    start: int,
    stop: int,
    mode: int,
    block: Block,
    affine: np.ndarray,
    diffusivity: np.ndarray,
    mobility: np.ndarray,
    source: np.ndarray,
    out: np.ndarray,
    extra: np.ndarray,
) -> None:
    """The row before `start` is computed too, for the flux through its bottom sides."""
    rows, terms, columns = source.shape
    row, below = np.empty((terms, columns + 1)), np.empty((terms, columns + 1))
    folded, from_above = np.zeros((len(block.quarters), columns)), np.zeros((terms, columns))
    even, odd, outflow = np.empty(columns), np.empty(columns), np.empty(columns)
    _load_row((start or rows) - 1, mode, block, diffusivity, mobility, source, extra, below)
    for count in range(start - 1, stop):
        i = count % rows
        row, below = below, row
        _load_row((i + 1) % rows, mode, block, diffusivity, mobility, source, extra, below)
        _fold_row(block, affine, diffusivity[i], row, below, folded)
        if mode == RESIDUAL and count >= start:
            for slot in range(len(folded)):
                extra[i, slot] = _total(folded[slot])
        for t in range(terms):
            if mode == RESTRICT and t != 0 and t != block.top:
                continue
            _multiply_slot(block.quarters, block.slots[0, t], folded, even)
            _multiply_slot(block.quarters, block.slots[1, t], folded, odd)
            if t < block.top:
                outflow[0] = (even[0] + odd[0]) + (even[columns - 1] - odd[columns - 1])
                rest, next_even, next_odd = outflow[1:], even[1:], odd[1:]
                for j in range(columns - 1):
                    rest[j] = (next_even[j] + next_odd[j]) + (even[j] - odd[j])
            else:
                carried = from_above[t]
                for j in range(columns):
                    outflow[j] = (even[j] + odd[j]) + carried[j]
                    carried[j] = even[j] - odd[j]
            if count < start:
                continue
            side = int(t >= block.top)
            free, given, into = mobility[side, i], source[i, t], out[i, t]
            if mode == APPLY:
                for j in range(columns):
                    into[j] = outflow[j]
            elif mode == RESIDUAL:
                for j in range(columns):
                    into[j] = -outflow[j]
            elif mode == RESTRICT:
                into = extra[2 * i + side]
                for j in range(columns):
                    into[j] = free[j] * (given[j] - outflow[j])
            else:
                step, before = block.step[t], row[t]
                for j in range(columns):
                    into[j] = before[j] + step * free[j] * (given[j] - outflow[j])


@kernel
def gather_sides(sides: np.ndarray, diffusivity: np.ndarray, inflow: np.ndarray) -> None:
    """Each block's share of the residuals on its four sides, from what RESTRICT left."""
    rows, columns = diffusivity.shape
    for i in range(inflow.shape[0]):
        left, top, bottom = sides[2 * i], sides[2 * i + 1], sides[2 * ((i + 1) % rows) + 1]
        right, weights, into = left[1:], diffusivity[i], inflow[i]
        for j in range(columns - 1):
            into[j] = weights[j] * (left[j] + right[j] + top[j] + bottom[j])
        if len(into) == columns:
            j = columns - 1
            into[j] = weights[j] * (left[j] + left[0] + top[j] + bottom[j])
