"""A sparse matrix as weighted links, which stays exact however much the weights differ."""

from typing import NamedTuple

import numpy as np


class Graph(NamedTuple):
    """(A x)ᵢ = groundᵢ xᵢ + Σⱼ weightᵢⱼ (xᵢ − xⱼ).

    Node i's links are `start[i]:start[i + 1]`. Indices are unsigned so that Numba does not test their sign.
    """

    start: np.ndarray  # uint64
    neighbour: np.ndarray  # uint32
    weight: np.ndarray  # float32 in a preconditioner, else float64
    ground: np.ndarray  # float64
