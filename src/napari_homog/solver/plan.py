"""Which volumes the lean voxel solver takes, at what precision and in how much memory."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .options import Options

_DEFAULT_ACCURACY, _LARGE_ACCURACY, _LARGE_FROM = 1e-10, 1e-7, 1 << 20
_MOST_CONTRAST = 1e6  # beyond it, only differences taken first keep a poor conductor's flux
_MOST_PHASES = 1 << 16
# Rounding ψ to float32 costs this share of the energy, times the contrast, with a margin of about ten.
_SINGLE_FLOOR, _SINGLE_FINEST, _SINGLE_CONTRAST = 1e-11, 1e-8, 1e4
# The connected parts of a box of 64 voxels are its nodes. Scans have 1.1 to 1.3 of them, and noise up to 7.
_NODES_PER_VOXEL = 1.3 / 64
_SHARED_NODE_BYTES, _OWN_NODE_BYTES = 170, 70  # as measured: for all solves, and for each
_SCRATCH_PLANES = 40


@dataclass(frozen=True)
class Plan:
    shape: tuple[int, ...]
    periodic: bool
    accuracy: float
    dtype: type
    bytewise: bool  # all links are alike, so a byte describes a voxel

    @property
    def voxels(self) -> int:
        """With the border of the lattice."""
        return (self.shape[0] + 2) * ((self.shape[1] + 3) * (self.shape[2] + 4) + 64)

    @property
    def vector_bytes(self) -> int:
        return self.voxels * np.dtype(self.dtype).itemsize // 2

    def shared_bytes(self, nodes: float) -> float:
        """For the labels in their rising order, the boxes and the multigrid."""
        return 2 * math.prod(self.shape) + _SHARED_NODE_BYTES * nodes

    def solving_bytes(self, nodes: float, loads: int, at_once: int) -> float:
        """On top of that. The loads of a periodic cell share a lattice, and are all needed in the end."""
        lattice = 2 * self.voxels + (self.voxels if self.bytewise else 2 * self.vector_bytes)
        vectors = 4 + _SCRATCH_PLANES / (self.shape[0] + 2)
        running = at_once * (vectors * self.vector_bytes + _OWN_NODE_BYTES * nodes)
        return running + (
            lattice + (loads - at_once) * self.vector_bytes if self.periodic else at_once * lattice
        )

    def least_bytes(self, loads: int) -> float:
        """For a typical scan, one load at a time."""
        nodes = _NODES_PER_VOXEL * math.prod(self.shape)
        return self.shared_bytes(nodes) + self.solving_bytes(nodes, loads, 1)


def plan_volume(
    shape: Sequence[int], values: Sequence[float] | np.ndarray, cubic: bool, options: Options
) -> Plan | None:
    """For equal voxels with these diffusivities; None if it takes the general solver."""
    positive = np.unique(values)
    positive = positive[positive > 0]
    if len(shape) != 3 or options.method != "voxel" or options.solver == "direct":
        return None
    if (
        not 0 < len(positive) < _MOST_PHASES
        or (contrast := positive[-1] / positive[0]) > _MOST_CONTRAST * 1.001
    ):
        return None
    accuracy = options.accuracy or (_LARGE_ACCURACY if math.prod(shape) >= _LARGE_FROM else _DEFAULT_ACCURACY)
    single = (
        accuracy >= max(_SINGLE_FINEST, _SINGLE_FLOOR * contrast / 1.001)
        and contrast <= _SINGLE_CONTRAST * 1.001
    )
    periodic = options.boundary == "periodic"
    seams = periodic and any(count % 2 for count in shape)
    bytewise = cubic and len(positive) == 1 and not seams
    return Plan(tuple(map(int, shape)), periodic, accuracy, np.float32 if single else np.float64, bytewise)
