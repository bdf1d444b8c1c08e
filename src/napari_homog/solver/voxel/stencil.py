"""Seven-point passes over ranges of planes. Nodes beyond `free` along an axis are held at 0.

Every pass takes differences before it multiplies, so that what leaves one voxel enters the next exactly.
"""

import numpy as np

from ..jit import kernel, ordered_kernel

Links = tuple[np.ndarray, np.ndarray, np.ndarray]
Shape = tuple[int, int, int]


@ordered_kernel
def _outflow(links: Links, u: np.ndarray, i: int, j: int, out: np.ndarray) -> None:
    """Row (i, j) of A u."""
    planes, rows, n = u.shape
    before, after, up, down = (i or planes) - 1, (i + 1) % planes, (j or rows) - 1, (j + 1) % rows
    here, w = u[i, j], links[2][i, j]
    u0, u1, u2, u3 = u[before, j], u[after, j], u[i, up], u[i, down]
    w0, w1, w2, w3 = links[0][before, j], links[0][i, j], links[1][i, up], links[1][i, j]
    for k in range(n):
        c = here[k]
        out[k] = w0[k] * (c - u0[k]) + w1[k] * (c - u1[k]) + w2[k] * (c - u2[k]) + w3[k] * (c - u3[k])
    middle, right, w_right, inner = here[1:], here[2:], w[1:], out[1:]
    for k in range(n - 2):
        inner[k] += w[k] * (middle[k] - here[k]) + w_right[k] * (middle[k] - right[k])
    if n > 1:
        out[0] += w[n - 1] * (here[0] - here[n - 1]) + w[0] * (here[0] - here[1])
        out[n - 1] += w[n - 2] * (here[n - 1] - here[n - 2]) + w[n - 1] * (here[n - 1] - here[0])


@kernel
def _diagonal(links: Links, i: int, j: int, out: np.ndarray) -> None:
    planes, rows, n = links[0].shape
    w0, w1 = links[0][(i or planes) - 1, j], links[0][i, j]
    w2, w3 = links[1][i, (j or rows) - 1], links[1][i, j]
    for k in range(n):
        out[k] = 0
    # Along an axis of length 1 a voxel is linked to itself, which moves nothing.
    if planes > 1:
        for k in range(n):
            out[k] += w0[k] + w1[k]
    if rows > 1:
        for k in range(n):
            out[k] += w2[k] + w3[k]
    if n > 1:
        w = links[2][i, j]
        inner, w_right = out[1:], w[1:]
        for k in range(n - 1):
            inner[k] += w[k] + w_right[k]
        out[0] += w[0] + w[n - 1]


@kernel
def _colours(like: np.ndarray, free: int) -> np.ndarray:
    """Row p marks the free voxels whose index has parity p."""
    marks = np.zeros((2, like.shape[2]), like.dtype)
    for k in range(free):
        marks[k % 2, k] = 1
    return marks


@kernel
def apply(start: int, stop: int, links: Links, free: Shape, p: np.ndarray, q: np.ndarray) -> None:
    for i in range(start, stop):
        for j in range(free[1]):
            _outflow(links, p, i, j, q[i, j])


@kernel
def begin(start: int, stop: int, links: Links, free: Shape, r: np.ndarray, z: np.ndarray) -> None:
    """The first half sweep, from z = 0."""
    diagonal, marks = np.empty(r.shape[2], r.dtype), _colours(r, free[2])
    for i in range(start, stop):
        for j in range(free[1]):
            _diagonal(links, i, j, diagonal)
            mark, given, into = marks[(i + j) % 2], r[i, j], z[i, j]
            for k in range(len(into)):
                into[k] = given[k] / diagonal[k] if mark[k] * diagonal[k] > 0 else mark[k] - mark[k]


@kernel
def relax(
    start: int, stop: int, links: Links, free: Shape, colour: int, r: np.ndarray, z: np.ndarray
) -> None:
    diagonal, outflow, marks = (
        np.empty(r.shape[2], r.dtype),
        np.empty(r.shape[2], r.dtype),
        _colours(r, free[2]),
    )
    for i in range(start, stop):
        for j in range(free[1]):
            _diagonal(links, i, j, diagonal)
            _outflow(links, z, i, j, outflow)
            mark, given, into = marks[(i + j + colour) % 2], r[i, j], z[i, j]
            for k in range(len(into)):
                step = (given[k] - outflow[k]) / diagonal[k]
                into[k] += step if mark[k] * diagonal[k] > 0 else mark[k] - mark[k]


@kernel
def restrict(
    start: int,
    stop: int,
    links: Links,
    free: Shape,
    parent: np.ndarray,
    r: np.ndarray,
    z: np.ndarray,
    inflow: np.ndarray,
) -> None:
    """Over pairs of planes. The colour that was relaxed last has no residual."""
    outflow, spare = np.empty(r.shape[2], r.dtype), len(inflow) - 1
    for i in range(2 * start, min(2 * stop, free[0])):
        for j in range(free[1]):
            _outflow(links, z, i, j, outflow)
            given, parents = r[i, j], parent[i, j]
            for k in range(np.uint32((i + j) % 2), np.uint32(free[2]), np.uint32(2)):
                inflow[min(np.uint32(parents[k]), np.uint32(spare))] += given[k] - outflow[k]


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
