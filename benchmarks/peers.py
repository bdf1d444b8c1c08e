"""The other ways to get the tensor. Each returns its diagonal in array axes: (down, across)."""

import contextlib
import io
from collections.abc import Callable

import numpy as np
from scipy import fft, sparse


def taufactor(diffusivity: np.ndarray) -> np.ndarray:
    """TauFactor at its default settings, on the CPU, once per axis. Its boundaries are our "mirror"."""
    import taufactor as tau

    values, labels = np.unique(diffusivity, return_inverse=True)
    diagonal = []
    for axis in range(diffusivity.ndim):
        image = np.ascontiguousarray(np.moveaxis(labels.reshape(diffusivity.shape), axis, 0))
        with contextlib.redirect_stdout(io.StringIO()):
            if values.tolist() == [0, 1]:
                solver = tau.Solver(image, device="cpu")
            else:
                phases = {label + 1: float(value) for label, value in enumerate(values)}
                solver = tau.MultiPhaseSolver(image + 1, cond=phases, device="cpu")
            solver.solve(verbose=False)
        diagonal.append(float(np.ravel(solver.D_eff)[0]))
    return np.array(diagonal)


def superlu(diffusivity: np.ndarray) -> Callable[[], np.ndarray]:
    """SuperLU on our semi-analytical system. The matrix is built here; the function returned only solves."""
    from napari_homog.solver.cell import pose_cells
    from napari_homog.solver.linear.direct import evaluate, factorise, grounded_matrix
    from napari_homog.solver.medium import read_medium
    from napari_homog.solver.methods.semi_analytical.mesh import assemble_patches, find_patches
    from napari_homog.solver.options import resolve_options

    options, medium = resolve_options(2), read_medium(diffusivity, None)
    (cell,), _ = pose_cells(medium, "periodic")
    groups, stored = assemble_patches(cell, find_patches(medium, None, options), options)
    matrix = grounded_matrix(groups, len(stored))
    loads, start = evaluate(groups, np.zeros((2, len(stored))))
    return lambda: np.diag(start - loads @ factorise(matrix).solve(loads.T)) / medium.volume


def _harmonic_links(diffusivity: np.ndarray, parts: int, dtype: type) -> list[np.ndarray]:
    fine = diffusivity.astype(dtype).repeat(parts, 0).repeat(parts, 1)
    return [2 / (1 / fine + 1 / np.roll(fine, -1, axis)) for axis in (0, 1)]


def finite_volumes_amg(diffusivity: np.ndarray, parts: int) -> np.ndarray:
    """Periodic harmonic-mean finite volumes on parts × parts sub-pixels, by PyAMG's classical multigrid."""
    import pyamg

    links = _harmonic_links(diffusivity, parts, np.float64)
    nodes = np.arange(links[0].size, dtype=np.int32).reshape(links[0].shape)
    ends = np.tile(nodes.ravel(), 2), np.concatenate([np.roll(nodes, -1, axis).ravel() for axis in (0, 1)])
    weights = sparse.csr_array((np.ravel(links), ends), (nodes.size, nodes.size))
    weights += weights.T
    diagonal = weights.sum(axis=1)
    diagonal[0] *= 2
    solver = pyamg.ruge_stuben_solver((sparse.diags_array(diagonal) - weights).tocsr())
    result = []
    for axis, link in enumerate(links):
        load = (link - np.roll(link, 1, axis)).ravel()
        result.append(link.mean() - load @ solver.solve(load, tol=1e-3, accel="cg") / link.size)
    return np.array(result)


def finite_volumes_fft(diffusivity: np.ndarray, parts: int) -> np.ndarray:
    """The same scheme by FFT-preconditioned CG: in float32, on all cores, to 1e-4 of the tensor."""
    links = _harmonic_links(diffusivity, parts, np.float32)
    shape = links[0].shape
    symbol = np.sin(np.pi * fft.fftfreq(shape[0]))[:, None] ** 2 + np.sin(np.pi * fft.rfftfreq(shape[1])) ** 2
    symbol[0, 0] = np.inf
    inverse = (0.25 / symbol).astype(np.float32)

    def apply(potential: np.ndarray) -> np.ndarray:
        outflow = np.zeros_like(potential)
        for axis, link in enumerate(links):
            flow = link * (potential - np.roll(potential, -1, axis))
            outflow += flow
            outflow -= np.roll(flow, 1, axis)
        return outflow

    def dot(one: np.ndarray, two: np.ndarray) -> float:
        return float(np.einsum("ij,ij->i", one, two).sum(dtype=float))

    result = []
    for axis, link in enumerate(links):
        residual, energy = link - np.roll(link, 1, axis), float(link.sum(dtype=float))
        direction, previous, gain = np.zeros_like(link), np.inf, np.inf
        while gain > 1e-4 * energy:
            smoothed = fft.irfft2(fft.rfft2(residual, workers=-1) * inverse, shape, workers=-1)
            error = dot(residual, smoothed)
            direction *= error / previous
            direction += smoothed
            image = apply(direction)
            step = error / dot(direction, image)
            residual -= step * image
            gain, previous = step * error, error
            energy -= gain
        result.append(energy / link.size)
    return np.array(result)
