"""What `homogenize` returns."""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..runtime.display import Displayed
from ..runtime.notes import Note, note_entries, texts
from .bounds import entry_bounds, over_diagonal, ratio_bounds, wiener_bounds
from .fields import Fields

_MOST_LISTED_PHASES = 64


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Result(Displayed):
    """The effective diffusivity of a grid of blocks.

    Tensors and vectors are ordered (x, y[, z]): x to the right, y up, z along the rising slice index.
    """

    tensor: np.ndarray
    """(d, d), symmetric, in the unit of the diffusivities. NaN for an axis that `directions` left out."""
    lower: np.ndarray | None
    """With `upper`, guaranteed bounds as quadratic forms; None where the method has none."""
    upper: np.ndarray | None
    method: str
    boundary: str
    unknowns: int
    """The size of the linear system, as the paper counts it."""
    converged: bool
    """False if the solve stopped short of its accuracy or the tolerance; `warnings` says why."""
    iterations: int
    notes: tuple[Note, ...]
    """What to know about the numbers, the most serious first."""
    shape: tuple[int, ...]
    """Blocks per array axis."""
    size: tuple[float, ...]
    """The length of the cell per array axis."""
    connected_fraction: float
    """The share of the whole cell that lies in a conducting cluster with a path across it."""
    rectangles: np.ndarray | None = None
    """Extended method: (k, 4) rows of top, left, bottom, right in blocks, the last two exclusive."""
    unknowns_unmerged: int | None = None
    """Extended method: the unknowns without merging."""
    mirror_diagonal: np.ndarray | None = None
    """For a cutout: the diagonal that `boundary="mirror"` gives, which is what other programs report."""
    _values: np.ndarray = field(compare=False)
    _shares: np.ndarray = field(compare=False)
    _rank: int = field(compare=False)
    _fields: Fields = field(compare=False)

    @property
    def warnings(self) -> tuple[str, ...]:
        """The texts of the notes."""
        return texts(self.notes)

    def psi(self, shape: tuple[int, ...]) -> np.ndarray:
        """ψ^(x), ψ^(y)[, ψ^(z)] at the centres of `shape` pixels over the cell: (d, *shape).

        In units of length, NaN in insulators. The integral over the conductors is zero.
        """
        return self._fields.psi(shape)

    def flux(self, shape: tuple[int, ...]) -> np.ndarray:
        """D ∇(ψ^(ξ) + ξ) at pixel centres: (d, d, *shape), indexed [ξ, component].

        This is the flux under a unit drop of concentration along ξ; its mean is row ξ of the tensor.
        """
        return self._fields.flux(shape)

    @property
    def fractions(self) -> dict[float, float]:
        """The share of the cell that has each diffusivity, from the lowest up."""
        return dict(zip(self._values.tolist(), self._shares.tolist(), strict=True))

    @property
    def wiener_bounds(self) -> tuple[float, float]:
        """The harmonic and the arithmetic mean, between which every principal value lies."""
        return wiener_bounds(self._values, self._shares)

    @property
    def principal_values(self) -> np.ndarray:
        """The eigenvalues, largest first; exactly 0 where there is no path. NaN unless all are solved."""
        if not self.solved.all():
            return np.full(len(self.shape), np.nan)
        values = np.maximum(np.linalg.eigvalsh(self.tensor)[::-1], 0.0)
        values[self._rank :] = 0.0
        return values

    @property
    def principal_axes(self) -> np.ndarray:
        """Column i is the unit direction of principal value i."""
        if not self.solved.all():
            return np.full(self.tensor.shape, np.nan)
        largest = np.abs(self.tensor).max()
        isotropic = np.allclose(self.tensor, largest * np.eye(len(self.shape)), rtol=0, atol=1e-9 * largest)
        if isotropic:
            return np.eye(len(self.shape))
        axes = np.linalg.eigh(self.tensor)[1][:, ::-1]
        return axes * np.sign(axes[np.abs(axes).argmax(axis=0), np.arange(len(axes))]) + 0.0

    @property
    def angle(self) -> float:
        """Degrees anticlockwise from x to the first principal axis, as seen in a slice; in (−90, 90]."""
        x, y = self.principal_axes[:2, 0]
        angle = math.degrees(math.atan2(y, x))
        return (
            angle + 180 if angle < -90 + 1e-6 else min(angle, 90.0) if angle < 90 + 1e-6 else angle - 180
        ) + 0.0

    @property
    def solved(self) -> np.ndarray:
        """Per axis, False if `directions` left it out."""
        return ~np.isnan(np.diag(self.tensor))

    @property
    def blocked(self) -> np.ndarray:
        """Per axis, whether no path crosses the cell."""
        return np.diag(self.tensor) == 0

    @property
    def tortuosity(self) -> np.ndarray:
        """Per axis, the tortuosity factor Σ φᵢ Dᵢ / D_eff: at least 1, infinite with no path."""
        return over_diagonal(self.wiener_bounds[1], self.tensor)

    @property
    def formation_factor(self) -> np.ndarray:
        """Per axis, the highest diffusivity in the cell over D_eff; also called the MacMullin number."""
        return over_diagonal(float(self._values[-1]), self.tensor)

    @property
    def anisotropy(self) -> float:
        """The largest principal value over the smallest: infinite if one is 0, NaN if all are."""
        largest, smallest = self.principal_values[[0, -1]]
        return float(largest / smallest) if smallest > 0 else math.inf if largest > 0 else math.nan

    @property
    def determined(self) -> np.ndarray:
        """(d, d): False for the entries that were not solved, or that these boundaries say nothing about."""
        return (np.eye(len(self.shape), dtype=bool) | (self.boundary != "mirror")) & ~np.isnan(self.tensor)

    @property
    def entry_bounds(self) -> tuple[np.ndarray, np.ndarray] | None:
        """The guaranteed least and greatest value of each entry of the tensor, if the method has bounds."""
        return None if self.lower is None or self.upper is None else entry_bounds(self.lower, self.upper)

    @property
    def tortuosity_bounds(self) -> tuple[np.ndarray, np.ndarray] | None:
        """The guaranteed least and greatest tortuosity factor per axis, if the method has bounds."""
        return self.entry_bounds and ratio_bounds(self.wiener_bounds[1], *self.entry_bounds)

    def to_dict(self) -> dict[str, Any]:
        """The numbers as strict JSON types, with None for infinity and NaN."""
        names = ["method", "boundary", "shape", "size", "tensor"]
        names += ["lower", "upper"] if self.lower is not None else []
        names += ["mirror_diagonal"] if self.mirror_diagonal is not None else []
        names += ["solved"] if not self.solved.all() else []
        names += ["principal_values", "principal_axes", "angle", "anisotropy", "tortuosity"]
        names += ["formation_factor", "blocked", "connected_fraction", "wiener_bounds", "unknowns"]
        names += ["unknowns_unmerged"] if self.unknowns_unmerged is not None else []
        names += ["iterations", "converged"]
        record = {name: _plain(getattr(self, name)) for name in names} | note_entries(self.notes)
        for name, bounds in (("tensor", self.entry_bounds), ("tortuosity", self.tortuosity_bounds)):
            if bounds is not None:
                record[f"{name}_min"], record[f"{name}_max"] = _plain(bounds)
        if len(self._values) <= _MOST_LISTED_PHASES:
            record["diffusivity_fractions"] = _plain(list(self.fractions.items()))
        return record

    def __repr__(self) -> str:
        return f"Result(method={self.method!r}, shape={self.shape}, tensor={self.tensor.tolist()})"


def _plain(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
