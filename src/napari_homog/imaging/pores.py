"""The surface and the connectedness of a set of phases, read slab by slab so that memory stays bounded."""

import math
from collections.abc import Iterator, Sequence
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..runtime.progress import Progress

_SLAB_VOXELS = 2**22
# In a voxel's longest side. Less would leave the steps of shallow slopes, and more would round real edges.
_SMOOTHING = 1.0
_WIDEST_SMOOTHING = 4.0  # in voxels, which bounds the cost for very oblong ones
_REACH = 2.5  # standard deviations of the smoothing that are looked at
# Faces per axis whose normals are found. Their weights scatter by 15%, so the area is good to 0.1%.
_SAMPLED_FACES = 12_000


def _thickness(shape: Sequence[int]) -> int:
    return max(1, _SLAB_VOXELS // math.prod(shape[1:]))


def _slabs(shape: Sequence[int], progress: Progress | None, stage: str) -> Iterator[tuple[int, int]]:
    step = _thickness(shape)
    for start in range(0, shape[0], step):
        if progress:
            progress(start / shape[0], stage)
        yield start, min(start + step, shape[0])


def surface_area(
    labels: Any,
    chosen: Sequence[bool],
    spacing: Sequence[float],
    periodic: bool = False,
    progress: Progress | None = None,
) -> float:
    """The area between the `chosen` phases and the rest, per volume; in 2D the perimeter per area.

    A surface with the unit normal n becomes a staircase |n_x| + |n_y| + |n_z| times as large, so each of the
    voxels' faces is divided by that. The normal is that of the smoothed phases. The surface itself is not
    smoothed, so thin walls and narrow pores keep their area.
    The faces of the box do not count, except as the interfaces that they are in a `periodic` cell.
    """
    shape, sizes, is_chosen = labels.shape, np.array(spacing, float), np.array(chosen, bool)
    sigmas = np.minimum(_SMOOTHING * sizes.max() / sizes, _WIDEST_SMOOTHING)
    halo = np.ceil(_REACH * sigmas).astype(int)
    random, area, step = np.random.default_rng(0), 0.0, _thickness(shape)

    @lru_cache(2 * math.ceil(halo[0] / step) + 2)  # lazy labels are dear, and neighbours share their halos
    def read(number: int) -> NDArray:
        return is_chosen.take(labels[number * step : (number + 1) * step])

    for start, stop in _slabs(shape, progress, "Surface area"):
        wanted = np.arange(start - halo[0], stop + halo[0])
        planes = wanted % shape[0] if periodic else wanted.clip(0, shape[0] - 1)
        slab = np.stack([read(index // step)[index % step] for index in planes.tolist()])
        slab = np.pad(slab, [(0, 0), *((width, width) for width in halo[1:])], "wrap" if periodic else "edge")
        inner = [slice(width, -width) for width in halo]
        for axis, width in enumerate(halo):
            following = [*inner[:axis], slice(width + 1, slab.shape[axis] - width + 1), *inner[axis + 1 :]]
            differs = slab[tuple(inner)] != slab[tuple(following)]
            faces = np.flatnonzero(differs)
            if count := len(faces):
                quota = math.ceil(_SAMPLED_FACES * (stop - start) / shape[0])
                sample = faces if count <= quota else np.sort(random.choice(faces, quota, replace=False))
                before = np.array(np.unravel_index(sample, differs.shape)) + halo[:, None]
                normals = _gradients(slab, before, axis, sigmas, halo) / sizes[:, None]
                true, stairs = np.linalg.norm(normals, axis=0), abs(normals).sum(axis=0)
                # Where the smoothed phases are level, as between thin sheets, the face is the surface.
                weights = np.divide(true, stairs, out=np.ones_like(true), where=stairs > 0)
                area += count * weights.mean() / sizes[axis]
    return area / math.prod(shape)


def _gradients(slab: NDArray, before: NDArray, axis: int, sigmas: NDArray, halo: NDArray) -> NDArray:
    """(d, faces): the smoothed slab's gradient, per voxel, midway from `before` to the next voxel."""
    ndim = slab.ndim
    steps = [np.arange(-width + (at == axis), width + 1) for at, width in enumerate(halo)]
    mesh = np.meshgrid(*(step - (at == axis) / 2 for at, step in enumerate(steps)), indexing="ij")
    distances = np.reshape(mesh, (ndim, -1))
    kernels = distances * np.exp(-((distances / sigmas[:, None]) ** 2).sum(axis=0) / 2)
    kernels /= (kernels * distances).sum(axis=1, keepdims=True)  # so that a ramp of slope 1 gives 1
    strides = np.array(slab.strides) // slab.itemsize
    offsets = strides @ np.reshape(np.meshgrid(*steps, indexing="ij"), (ndim, -1))
    parts = np.array_split(strides @ before, 1 + before.shape[1] * len(offsets) // _SLAB_VOXELS)
    gradients = np.hstack([kernels @ slab.take(offsets[:, None] + part) for part in parts])
    return gradients.round(12)  # what cancels must give 0, not a direction made of rounding errors


def spanning_fractions(labels: Any, chosen: Sequence[bool], progress: Progress | None = None) -> NDArray:
    """Per array axis, the share of the box in clusters of the `chosen` phases that touch both its ends.

    Voxels join through faces. Only the clusters that reach the latest slice are carried to the next slab.
    """
    from scipy import ndimage, sparse

    shape, is_chosen = labels.shape, np.array(chosen, bool)
    spanning, last = np.zeros(len(shape)), None
    volumes, touches = np.empty(0), np.empty((0, len(shape), 2), bool)  # of the clusters carried over
    for start, stop in _slabs(shape, progress, "Connected pores"):
        clusters, found = ndimage.label(is_chosen.take(labels[start:stop]))
        sizes = np.bincount(clusters.ravel(), minlength=found + 1)
        sizes[0] = 0  # what is not chosen is a cluster without volume
        ends = np.zeros((found + 1, len(shape), 2), bool)
        for axis, end in np.ndindex(len(shape), 2):
            ends[clusters.take(-end, axis), axis, end] = axis > 0 or (start == 0, stop == shape[0])[end]
        carried, count = len(volumes), len(volumes) + found + 1
        links = sparse.coo_array((count, count), dtype=bool)
        if last is not None:
            joined = (last >= 0) & (clusters[0] > 0)
            pairs = last[joined], carried + clusters[0][joined]
            links = sparse.coo_array((np.ones(joined.sum(), bool), pairs), shape=(count, count))
        count, merged = sparse.csgraph.connected_components(links, directed=False)
        volumes = np.bincount(merged, np.concatenate([volumes, sizes])).astype(float).ravel()
        part, *face = np.nonzero(np.concatenate([touches, ends]))
        touches = np.zeros((count, len(shape), 2), bool)
        touches[merged[part], *face] = True
        latest = merged[carried + clusters[-1]]
        goes_on = np.zeros(count, bool)
        goes_on[latest] = stop < shape[0]
        spanning += volumes[~goes_on] @ touches[~goes_on].all(axis=2)
        last = np.where(clusters[-1] > 0, (np.cumsum(goes_on) - 1)[latest], -1)
        volumes, touches = volumes[goes_on], touches[goes_on]
    return spanning / math.prod(shape)
