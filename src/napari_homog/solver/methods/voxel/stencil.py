"""Seven-point passes over ranges of planes. Nodes beyond `free` along an axis are held at 0.

Every pass takes differences before it multiplies, so that what leaves one voxel enters the next exactly.
"""

import numpy as np

from ...jit import kernel, ordered_kernel

Links = tuple[np.ndarray, np.ndarray, np.ndarray]
Shape = tuple[int, int, int]


# What a sweep does. An axis of length 1 must have no links in it.
APPLY = 0  # out = A source
BEGIN = 1  # relax the red voxels of out, from 0
RED = 2  # relax the red voxels of out
BLACK = 3
RESTRICT = 4  # add the residual of out to the parents' inflow; black voxels, just relaxed, have none

_SPAN = 2048  # voxels per inner loop: long enough to vectorise well, short enough to stay in the cache


@kernel
def _span_rows(n: int) -> int:
    return max(1, _SPAN // n)


@kernel
def _span_end(j: int, rows: int, free_rows: int, n: int) -> int:
    """The first and the last row have neighbours across the seam, so they are spans of their own."""
    return j + 1 if j == 0 or j == rows - 1 else min(j + _span_rows(n), rows - 1, free_rows)


@ordered_kernel
def _stencil(
    links: Links, u: np.ndarray, i: int, j: int, end: int, outflow: np.ndarray, diagonal: np.ndarray
) -> None:
    """A u and the diagonal of A in rows j to `end` of plane i, flattened."""
    planes, rows, n = u.shape
    flat, w0, w1, w2 = u.reshape(-1), links[0].reshape(-1), links[1].reshape(-1), links[2].reshape(-1)
    here, count = (i * rows + j) * n, (end - j) * n
    before, after = (((i or planes) - 1) * rows + j) * n, ((i + 1) % planes * rows + j) * n
    up, down = (i * rows + (j or rows) - 1) * n, (i * rows + (j + 1) % rows) * n
    # All voxels as if they were inside a row, then the ends of the rows again with their true neighbours.
    c, u0, u1, u2, u3 = (
        flat[here + 1 :],
        flat[before + 1 :],
        flat[after + 1 :],
        flat[up + 1 :],
        flat[down + 1 :],
    )
    a0, a1, a2, a3 = w0[before + 1 :], w0[here + 1 :], w1[up + 1 :], w1[here + 1 :]
    u4, u5, a4, a5 = flat[here:], flat[here + 2 :], w2[here:], w2[here + 1 :]
    inner, inner_diagonal = outflow[1:], diagonal[1:]
    for k in range(count - 2):
        v, b0, b1, b2, b3, b4, b5 = c[k], a0[k], a1[k], a2[k], a3[k], a4[k], a5[k]
        across = b0 * (v - u0[k]) + b1 * (v - u1[k]) + b2 * (v - u2[k])
        inner[k] = across + (b3 * (v - u3[k]) + b4 * (v - u4[k]) + b5 * (v - u5[k]))
        inner_diagonal[k] = (b0 + b1 + b2) + (b3 + b4 + b5)
    for row in range(0, count, n):
        for k, left, right in (
            (row, row + n - 1, row + min(1, n - 1)),
            (row + n - 1, row + max(n - 2, 0), row),
        ):
            v, b0, b1, b2 = flat[here + k], w0[before + k], w0[here + k], w1[up + k]
            b3, b4, b5 = w1[here + k], w2[here + left], w2[here + k]
            across = b0 * (v - flat[before + k]) + b1 * (v - flat[after + k]) + b2 * (v - flat[up + k])
            along = b4 * (v - flat[here + left]) + b5 * (v - flat[here + right])
            outflow[k] = across + (b3 * (v - flat[down + k]) + along)
            diagonal[k] = (b0 + b1 + b2) + (b3 + b4 + b5)


@kernel
def sweep(
    start: int,
    stop: int,
    mode: int,
    links: Links,
    free: Shape,
    parent: np.ndarray,
    source: np.ndarray,
    out: np.ndarray,
    inflow: np.ndarray,
) -> None:
    """Over pairs of planes, which hold whole aggregates, so that threads never add to the same one."""
    rows, n = source.shape[1:]
    size = _span_rows(n) * n
    outflow, diagonal = np.empty(size, source.dtype), np.empty(size, source.dtype)
    marks = np.zeros((2, size), source.dtype)  # the free voxels of each colour
    for row in range(_span_rows(n)):
        for k in range(free[2]):
            marks[(row + k) % 2, row * n + k] = 1
    zero, spare = marks[1, 0], np.uint32(len(inflow) - 1)
    for i in range(2 * start, min(2 * stop, free[0])):
        j = 0
        while j < free[1]:
            end = _span_end(j, rows, free[1], n)
            given, into = source[i, j:end].reshape(-1), out[i, j:end].reshape(-1)
            mark = marks[(i + j + (mode == BLACK)) % 2]
            if mode == APPLY:
                _stencil(links, source, i, j, end, into, diagonal)
            else:
                _stencil(links, out, i, j, end, outflow, diagonal)
            if mode == BEGIN:
                for k in range(len(into)):
                    step = given[k] / diagonal[k]
                    into[k] = step if mark[k] * diagonal[k] > 0 else zero
            elif mode == RESTRICT:
                parents = parent[i, j:end].reshape(-1)
                for row in range(end - j):
                    first = row * n + (i + j + row) % 2
                    for k in range(np.uint32(first), np.uint32(row * n + free[2]), np.uint32(2)):
                        inflow[min(np.uint32(parents[k]), spare)] += given[k] - outflow[k]
            elif mode != APPLY:
                for k in range(len(into)):
                    step = (given[k] - outflow[k]) / diagonal[k]
                    into[k] += step if mark[k] * diagonal[k] > 0 else zero
            j = end


@kernel
def prolong(start: int, stop: int, parent: np.ndarray, correction: np.ndarray, z: np.ndarray) -> None:
    """The last entry of `correction` is 0, for voxels without a parent."""
    spare = np.uint32(len(correction) - 1)
    for i in range(start, stop):
        for j in range(z.shape[1]):
            parents, into = parent[i, j], z[i, j]
            for k in range(len(into)):
                into[k] += correction[min(np.uint32(parents[k]), spare)]


@ordered_kernel
def _rises(u: np.ndarray, drops: np.ndarray, i: int, j: int, axis: int, out: np.ndarray) -> None:
    """The rise of the whole potential along the links that leave row (i, j)."""
    planes, rows, n = u.shape
    here = u[i, j]
    if axis == 2:
        following, drop = here[1:], drops[2]
        for k in range(n - 1):
            out[k] = (np.float64(following[k]) - here[k]) + drop[k]
        out[n - 1] = (np.float64(here[0]) - here[n - 1]) + drop[n - 1]
    else:
        following = u[(i + 1) % planes, j] if axis == 0 else u[i, (j + 1) % rows]
        shift = drops[0, i] if axis == 0 else drops[1, j]
        for k in range(n):
            out[k] = (np.float64(following[k]) - here[k]) + shift


@kernel
def residual(
    start: int, stop: int, links: Links, drops: np.ndarray, x: np.ndarray, r: np.ndarray, energy: np.ndarray
) -> None:
    planes, rows, n = x.shape
    rise, total = np.empty(n), np.empty(n)
    for i in range(start, stop):
        own = 0.0
        for j in range(rows):
            _rises(x, drops, i, j, 2, rise)
            w = links[2][i, j]
            for k in range(n):
                own += w[k] * rise[k] * rise[k]
                rise[k] *= w[k]
            total[0] = rise[0] - rise[n - 1]
            rest, following = total[1:], rise[1:]
            for k in range(n - 1):
                rest[k] = following[k] - rise[k]
            for axis in range(2):
                _rises(x, drops, i, j, axis, rise)
                w = links[axis][i, j]
                for k in range(n):
                    own += w[k] * rise[k] * rise[k]
                    total[k] += w[k] * rise[k]
                plane, row = ((i or planes) - 1, j) if axis == 0 else (i, (j or rows) - 1)
                _rises(x, drops, plane, row, axis, rise)
                w = links[axis][plane, row]
                for k in range(n):
                    total[k] -= w[k] * rise[k]
            into = r[i, j]
            for k in range(n):
                into[k] = total[k]
        energy[i] = own


@kernel
def energies(
    start: int, stop: int, links: Links, drops: np.ndarray, psi: np.ndarray, out: np.ndarray
) -> None:
    """out[plane]: the (k, k) energy in the links that leave it."""
    rises = np.empty((len(psi), psi.shape[3]))
    for i in range(start, stop):
        for j in range(psi.shape[2]):
            for axis in range(3):
                w = links[axis][i, j]
                for load in range(len(psi)):
                    _rises(psi[load], drops[load], i, j, axis, rises[load])
                for load in range(len(psi)):
                    for other in range(len(psi)):
                        one, two, total = rises[load], rises[other], 0.0
                        for k in range(len(w)):
                            total += w[k] * one[k] * two[k]
                        out[i, load, other] += total
