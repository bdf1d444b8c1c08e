"""Passes over the black voxels of a lattice. The red ones are worked out on the way, a few planes at a time.

Arrays are flat and indices unsigned, which spares Numba the tests that would keep loops from vectorising.
Whatever a kernel calls stands in this file, since Numba's cache does not see changes in other files.
"""

from typing import Any, NamedTuple

import numpy as np
from numba import types
from numba.extending import overload

from ....jit import bare_kernel

U = np.uint64
Offsets = tuple[Any, ...]

# What a sweep does with the flow into each black voxel of z, plus `source`.
BEGIN = 0  # z = weight · source / diagonal
RELAX = 1  # z += weight · flow / diagonal
RESTRICT = 2  # add it to the voxel's parent
APPLY = 3  # source = A z

# A sweep may overwrite z, so each range of planes first takes what it needs of its neighbours'.
EDGES, INSIDE = 1, 2
SWEEP_PLANES = 6  # of scratch

# A voxel's material is the resistance of half of it, negative if the voxel is held at its value.
THIN_RESISTANCE = 1e-30
_BELOW_ANY_RESISTANCE = np.float32(1e-20)
# For cubes of one conductor it is a byte: the weight of a link to it, and below it the sum of its links.
# Insulators then hold 0, so that a sum over the neighbours needs no weights.
CONDUCTOR, FIXED, _SUM = 1 << 4, 2 << 4, 15
_ZERO, _HALF, _ONE, _INFINITY = np.array([0, 0.5, 1, np.inf], np.float32)


class Grid(NamedTuple):
    """See `Layout`."""

    planes: int
    stride: int  # from plane to plane
    skip: int  # from the start of a plane to its first voxel; about half a row
    voxels: int  # per colour and plane, without the first and the last row
    factors: tuple[Any, Any, Any]  # of the links along each axis
    material: np.ndarray  # all black planes, then all red ones
    copies: np.ndarray  # (2, k, 2): per parity, the places in a plane that repeat others


def _by_material(of_bytes: Any, of_resistances: Any) -> Any:
    """One function for kernels, which is either of these by the type of its first argument."""

    def either(*arguments: Any) -> Any:
        raise NotImplementedError("Only kernels call this.")

    def choose(*arguments):  # type: ignore[no-untyped-def]  # noqa: ANN002, ANN202 - Numba compares signatures
        first = getattr(arguments[0], "dtype", arguments[0])
        return of_bytes if isinstance(first, types.Integer) else of_resistances

    options: Any = {"error_model": "numpy", "_nrt": False, "fastmath": {"contract"}}
    overload(either, strict=False, jit_options=options)(choose)
    return either


def _link_of_resistances(own: Any, other: Any) -> Any:
    series = (own if own >= 0 else _INFINITY) + abs(other)
    return _ONE / (series if series > _BELOW_ANY_RESISTANCE else _INFINITY)


# The conductance between two materials: 0 if the first is held, or both are thin.
_link = _by_material(
    lambda own, other: np.float32(np.int32(other >> 4 if own & _SUM else 0)), _link_of_resistances
)
# Its length in voxels.
_length = _by_material(
    lambda own, other: _HALF if other == FIXED else _ONE,
    lambda own, other: (
        _HALF if (own < _BELOW_ANY_RESISTANCE) | (abs(other) < _BELOW_ANY_RESISTANCE) else _ONE
    ),
)
# 0 where a voxel must stay 0.
_presence = _by_material(lambda own: np.float32(np.int32(own >> 4)), lambda own: _ONE)


def _inflow_of_bytes(
    material: np.ndarray, at: Any, _: Any, values: np.ndarray, near: Offsets, m: Any, v: Any, factors: Any
) -> Any:
    diagonal = np.float32(np.int32(material[at + m] & _SUM))
    total = (values[near[0] + m] + values[near[1] + m]) + (values[near[2] + m] + values[near[3] + m])
    total += values[near[4] + m] + values[near[5] + m]
    return (total - diagonal * v if diagonal > 0 else _ZERO), diagonal


def _inflow_of_resistances(
    material: np.ndarray,
    at: Any,
    around: Offsets,
    values: np.ndarray,
    near: Offsets,
    m: Any,
    v: Any,
    factors: Any,
) -> Any:
    own, (a0, a1, a2, a3, a4, a5), (f0, f1, f2) = material[at + m], around, factors
    w0, w1, w2 = _link(own, material[a0 + m]), _link(own, material[a1 + m]), _link(own, material[a2 + m])
    w3, w4, w5 = _link(own, material[a3 + m]), _link(own, material[a4 + m]), _link(own, material[a5 + m])
    flow = f0 * (w0 * (values[near[0] + m] - v) + w1 * (values[near[1] + m] - v))
    flow += f1 * (w2 * (values[near[2] + m] - v) + w3 * (values[near[3] + m] - v))
    flow += f2 * (w4 * (values[near[4] + m] - v) + w5 * (values[near[5] + m] - v))
    return flow, f0 * (w0 + w1) + f1 * (w2 + w3) + f2 * (w4 + w5)


# The flow into voxel m of a plane if it has the value v, and the sum of its links.
_inflow = _by_material(_inflow_of_bytes, _inflow_of_resistances)


@bare_kernel(inner=True)
def _around(skip: int, parity: int, before: int, here: int, after: int) -> Offsets:
    """Where the six neighbours of a plane's first voxel are, in these planes of the other colour."""
    middle = here + skip + parity
    return U(before + skip), U(after + skip), U(middle - skip), U(middle + skip - 1), U(middle - 1), U(middle)


@bare_kernel(inner=True)
def _places(grid: Grid, i: int, red: int) -> tuple[Any, Offsets]:
    """Of the first voxel of a colour in plane i, and of its neighbours, among the materials."""
    planes, stride, other = grid.planes, grid.stride, (1 - red) * grid.planes
    before, here, after = (i + planes - 1) % planes, (i + planes) % planes, (i + planes + 1) % planes
    around = _around(
        grid.skip, (i + red) & 1, (other + before) * stride, (other + here) * stride, (other + after) * stride
    )
    return U((red * planes + here) * stride + grid.skip), around


@bare_kernel(inner=True)
def _repeat(copies: np.ndarray, parity: int, values: np.ndarray, plane: int) -> None:
    for copy in range(copies.shape[1]):
        values[U(plane) + copies[parity & 1, copy, 0]] = values[U(plane) + copies[parity & 1, copy, 1]]


@bare_kernel(inner=True)
def _slot(i: int, start: int, stop: int) -> int:
    """The scratch plane of red plane i: three of them roll, and two keep the last ones."""
    return 4 + i - stop if i >= stop - 1 else (i - start + 1) % 3


@bare_kernel(reorder=True, inner=True)
def _dot(first: np.ndarray, second: np.ndarray, at: Any, count: Any) -> float:
    total = 0.0
    for m in range(count):
        total += np.float64(first[at + m] * second[at + m])
    return total


@bare_kernel()
def sweep(
    start: int, stop: int, stages: int, scratch: np.ndarray, mode: int, weight: Any, grid: Grid,
    z: np.ndarray, source: np.ndarray, parent: np.ndarray, coarse: np.ndarray, sums: np.ndarray,
) -> None:  # fmt: skip
    """`sums` gets z · source per plane, if it has room."""
    _, stride, skip, _, factors, material, copies = grid
    count, flows = U(grid.voxels), U((SWEEP_PLANES - 1) * stride)
    for m in range(flows if mode == BEGIN else U(0)):
        scratch[m] = 0
    for step in range(0 if stages & EDGES else 4, 4 + (stop - start if stages & INSIDE else 0)):
        i = start + step - 4
        red = start - 1 + step if step < 2 else stop - 3 + step if step < 4 else i + 1
        if mode != BEGIN and (step < 4 or red < stop - 1):
            (at, around), plane = _places(grid, red, 1), _slot(red, start, stop) * stride
            for m in range(count):
                flow, diagonal = _inflow(material, at, around, z, around, m, _ZERO, factors)
                scratch[U(plane + skip) + m] = flow / (diagonal if diagonal > 0 else _ONE)
            _repeat(copies, red + 1, scratch, plane)
        if step < 4:
            continue
        cleared = z if mode == BEGIN else source
        for m in range(U(stride if (mode == BEGIN) | (mode == APPLY) else 0)):
            cleared[U(i * stride) + m] = 0
        before, here, after = _slot(i - 1, start, stop), _slot(i, start, stop), _slot(i + 1, start, stop)
        (at, around), near = (
            _places(grid, i, 0),
            _around(skip, i & 1, before * stride, here * stride, after * stride),
        )
        for m in range(count):
            flow, diagonal = _inflow(material, at, around, scratch, near, m, z[at + m], factors)
            scale = weight / (diagonal if diagonal > 0 else _ONE)
            scratch[flows + m] = (source[at + m] + flow) * (scale if mode <= RELAX else weight)
        if mode == RESTRICT:
            for m in range(count):
                coarse[parent[at + m]] += scratch[flows + m]
            continue
        into = source if mode == APPLY else z
        for m in range(count):
            into[at + m] += scratch[flows + m]
        if mode != APPLY:
            _repeat(copies, i, z, i * stride)
        if len(sums):
            sums[i] = _dot(z, source, at, count)


@bare_kernel(inner=True)
def _driven_links(
    material: np.ndarray, at: Any, before: Any, after: Any, factor: Any, drop: Any
) -> tuple[Any, ...]:
    """Both links of a voxel along one axis: their conductances, and the drive's rise along each."""
    own, first, second = material[at], material[before], material[after]
    return (
        factor * _link(own, first),
        factor * _link(own, second),
        -drop * _length(own, first),
        drop * _length(own, second),
    )


@bare_kernel(reorder=True, inner=True)
def _sum(values: np.ndarray, at: Any, count: Any) -> float:
    total = 0.0
    for m in range(count):
        total += values[at + m]
    return total


@bare_kernel()
def evaluate(
    start: int, stop: int, high: np.ndarray, low: np.ndarray, out: np.ndarray, grid: Grid,
    drops: tuple[Any, Any, Any], x: np.ndarray, reds: np.ndarray, residual: np.ndarray, energy: np.ndarray,
) -> None:  # fmt: skip
    """Under the drive: the red voxels, the energy per plane, and if it has room, the true residual.

    A red value is kept as a `high` and a `low` part, and differences come first. What leaves one voxel then
    enters the next to the rounding of the flux, not to that of ψ.
    """
    _, stride, skip, _, (f0, f1, f2), material, copies = grid
    count = U(grid.voxels)
    for i in range(start - 1, stop + 1):
        (at, (a0, a1, a2, a3, a4, a5)), plane = _places(grid, i, 1), (i + 3) % 3 * stride
        for m in range(count):
            w0, w1, d0, d1 = _driven_links(material, at + m, a0 + m, a1 + m, f0, drops[0])
            w2, w3, d2, d3 = _driven_links(material, at + m, a2 + m, a3 + m, f1, drops[1])
            w4, w5, d4, d5 = _driven_links(material, at + m, a4 + m, a5 + m, f2, drops[2])
            u0, u1, u2, u3, u4, u5 = x[a0 + m], x[a1 + m], x[a2 + m], x[a3 + m], x[a4 + m], x[a5 + m]
            diagonal = (w0 + w1) + (w2 + w3) + (w4 + w5)
            inverse = _ONE / (diagonal if diagonal > 0 else _ONE)
            v = (w0 * (u0 + d0) + w1 * (u1 + d1) + w2 * (u2 + d2)) + (
                w3 * (u3 + d3) + w4 * (u4 + d4) + w5 * (u5 + d5)
            )
            v *= inverse
            d0, d1, d2, d3, d4, d5 = (
                u0 - v + d0,
                u1 - v + d1,
                u2 - v + d2,
                u3 - v + d3,
                u4 - v + d4,
                u5 - v + d5,
            )
            q0, q1, q2, q3, q4, q5 = w0 * d0, w1 * d1, w2 * d2, w3 * d3, w4 * d4, w5 * d5
            flow = (q0 + q1) + (q2 + q3) + (q4 + q5)
            high[U(plane + skip) + m], low[U(plane + skip) + m] = v, flow * inverse
            out[m] = (q0 * d0 + q1 * d1 + q2 * d2) + (q3 * d3 + q4 * d4 + q5 * d5) - flow * flow * inverse
        for part in (high, low):
            _repeat(copies, i + 1, part, plane)
        if start <= i < stop:
            energy[i] = _sum(out, U(0), count)
            for m in range(U(stride)):
                reds[U(i * stride) + m] = high[U(plane) + m]
        if i <= start or not len(residual):
            continue
        at, (a0, a1, a2, a3, a4, a5) = _places(grid, i - 1, 0)
        b0, b1, b2, b3, b4, b5 = _around(skip, (i - 1) & 1, (i + 1) % 3 * stride, (i + 2) % 3 * stride, plane)
        for m in range(count):
            w0, w1, d0, d1 = _driven_links(material, at + m, a0 + m, a1 + m, f0, drops[0])
            w2, w3, d2, d3 = _driven_links(material, at + m, a2 + m, a3 + m, f1, drops[1])
            w4, w5, d4, d5 = _driven_links(material, at + m, a4 + m, a5 + m, f2, drops[2])
            v = x[at + m]
            flow = w0 * (high[b0 + m] - v + d0 + low[b0 + m]) + w1 * (high[b1 + m] - v + d1 + low[b1 + m])
            flow += w2 * (high[b2 + m] - v + d2 + low[b2 + m]) + w3 * (high[b3 + m] - v + d3 + low[b3 + m])
            flow += w4 * (high[b4 + m] - v + d4 + low[b4 + m]) + w5 * (high[b5 + m] - v + d5 + low[b5 + m])
            residual[at + m] = flow


@bare_kernel()
def prolong(
    start: int, stop: int, material: np.ndarray, parent: np.ndarray, coarse: np.ndarray, z: np.ndarray
) -> None:
    for m in range(U(start), U(stop)):
        z[m] += coarse[parent[m]] * _presence(material[m])


@bare_kernel()
def combine(start: int, stop: int, keep: Any, into: np.ndarray, share: Any, added: np.ndarray) -> None:
    for m in range(U(start), U(stop)):
        into[m] = keep * into[m] + share * added[m]


@bare_kernel()
def sum_links(start: int, stop: int, grid: Grid, out: np.ndarray) -> None:
    """Complete the bytes of free voxels, which come marked with a sum of 1. `out` is a scratch plane."""
    material = grid.material
    for plane in range(2 * start, 2 * stop):
        at, (a0, a1, a2, a3, a4, a5) = _places(grid, plane >> 1, plane & 1)
        for m in range(U(grid.voxels)):
            total = (material[a0 + m] >> 4) + (material[a1 + m] >> 4) + (material[a2 + m] >> 4)
            total += (material[a3 + m] >> 4) + (material[a4 + m] >> 4) + (material[a5 + m] >> 4)
            out[m] = CONDUCTOR + total if material[at + m] & _SUM else material[at + m]
        for m in range(U(grid.voxels)):
            material[at + m] = out[m]
