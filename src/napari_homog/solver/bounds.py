"""What follows from a lower and an upper tensor, which bound the true one as quadratic forms."""

import numpy as np
from numpy.typing import ArrayLike


def entry_bounds(lower: ArrayLike, upper: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
    """The least and the greatest value of each entry. Off the diagonal these are not the bounds' own."""
    least, most = np.array(lower, float), np.array(upper, float)
    middle, root = (most + least) / 2, np.sqrt(np.abs(np.diag(most - least)) / 2)
    reach, diagonal = np.outer(root, root), np.eye(len(root), dtype=bool)
    return np.where(diagonal, least, middle - reach), np.where(diagonal, most, middle + reach)


def over_diagonal(value: float, tensor: ArrayLike) -> np.ndarray:
    """A mean or a greatest diffusivity over each diagonal entry: at least 1, and infinite over 0."""
    diagonal = np.diag(np.array(tensor, float))
    ratio = np.divide(value, diagonal, out=np.full(len(diagonal), np.inf), where=diagonal != 0)
    return np.maximum(ratio, 1.0)  # along straight layers, rounding can leave it a hair below


def ratio_bounds(value: float, lower: ArrayLike, upper: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
    """The least and the greatest `over_diagonal`: of the tortuosity, if `value` is the mean diffusivity."""
    return over_diagonal(value, upper), over_diagonal(value, lower)


def wiener_bounds(values: np.ndarray, shares: np.ndarray) -> tuple[float, float]:
    """The harmonic and the arithmetic mean of rising diffusivities."""
    harmonic = values[0] / (shares @ (values[0] / values)) if values[0] > 0 else 0.0
    return float(harmonic), float(shares @ values)
