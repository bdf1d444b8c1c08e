"""What `measure` returns."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..imaging.geometry import Box, box_shape
from ..phases.model import Noted, Phases
from ..phases.segmentation import Segmentation
from ..runtime.display import Displayed
from ..runtime.notes import Note, note_entries
from ..settings import Settings
from ..solver.bounds import over_diagonal
from .analysis import Analysis
from .cells import strict
from .tile_map import TileMap
from .transport import Transport

ERRORS = {
    "resolution": "a finer scan",
    "segmentation": "a better segmentation",
    "sample_size": "a larger sample",
}
"""The sources of error, and what would shrink each."""

HalfWidths = Mapping[str, NDArray]


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Measurement(Noted, Displayed):
    """The real material's tensor as estimated from a scan, and how far it may be off.

    Tensors and vectors are ordered (x, y[, z]) with y up. What was not solved is NaN.

    Attributes
    ----------
    tensor
        The best estimate for the smooth material.
    standard
        The voxel scheme, uncorrected. For a cutout it is the mirror diagonal that other programs report.
    uncertainty
        95% half-widths of the diagonal by "resolution", "segmentation" and "sample_size", and their "total".
        They are estimates, not guarantees.
    extrapolated
        Per axis, whether the value was carried to zero voxel size.
    steps
        (name, sentence) for each step that was taken.
    fractions
        The share of each phase, from dark to bright.
    wiener_bounds
        The harmonic and the arithmetic mean of the diffusivity.
    settings
        As they were given; `measure` has defaults of its own for the rest.
    analysis
        The plain solve at full size, with its fields. None if the volume was solved in tiles.
    tiles
        The map of the tiles, if the volume was solved in them.
    labels
        The phase of each pixel in the region; a lazy array if the volume was solved in tiles.
    corrected
        The grey values that were cut, as a lazy array over the region. None for a segmented image.
    """

    tensor: NDArray
    standard: NDArray
    uncertainty: HalfWidths
    extrapolated: NDArray
    boundary: str
    converged: bool
    steps: tuple[tuple[str, str], ...]
    notes: tuple[Note, ...]
    region: Box
    pixel_size: tuple[float, ...]
    unit: str | None
    fractions: tuple[float, ...]
    wiener_bounds: tuple[float, float]
    phases: Phases
    settings: Settings
    transport: Transport
    analysis: Analysis | None
    tiles: TileMap | None
    labels: Any
    corrected: Any
    _highest: float = field(compare=False)
    # An error that comes with a change of porosity moves τ less than the tensor, so τ has its own share.
    _at_fixed_porosity: HalfWidths = field(compare=False)

    @property
    def segmentation(self) -> Segmentation | None:
        """The phase of each pixel in the region. None if the volume was solved in tiles."""
        return self.analysis.segmentation if self.analysis else None

    @property
    def tortuosity(self) -> NDArray:
        """Per axis, the tortuosity factor Σ φᵢ Dᵢ / D_eff; infinite with no path."""
        return over_diagonal(self.wiener_bounds[1], self.tensor)

    @property
    def standard_tortuosity(self) -> NDArray:
        """The tortuosity factor of `standard`, to compare with published numbers."""
        return over_diagonal(self.wiener_bounds[1], self.standard)

    @property
    def formation_factor(self) -> NDArray:
        """Per axis, the highest diffusivity over D_eff."""
        return over_diagonal(self._highest, self.tensor)

    @property
    def tortuosity_uncertainty(self) -> HalfWidths:
        """As `uncertainty`. Infinite where the tensor's bar reaches 0."""
        return self._of_inverse(self.tortuosity, self._at_fixed_porosity)

    @property
    def formation_factor_uncertainty(self) -> HalfWidths:
        """As `uncertainty`. Infinite where the tensor's bar reaches 0."""
        return self._of_inverse(self.formation_factor, self.uncertainty)

    def _of_inverse(self, inverse: NDArray, half_widths: HalfWidths) -> HalfWidths:
        """The interval of an inverse is lopsided. This is its longer side, so that it covers as often."""
        diagonal = np.diag(self.tensor)
        with np.errstate(divide="ignore", invalid="ignore"):
            return {
                name: inverse * half / np.maximum(diagonal - half, 0) for name, half in half_widths.items()
            }

    @property
    def determined(self) -> NDArray:
        """(d, d): False for the entries that were not solved, or that these boundaries say nothing about."""
        return np.isfinite(self.tensor) & (np.eye(len(self.tensor), dtype=bool) | (self.boundary != "mirror"))

    @property
    def principal_values(self) -> NDArray:
        """The eigenvalues, largest first."""
        return self._principal()[0]

    @property
    def principal_axes(self) -> NDArray:
        """Column i is the unit direction of principal value i."""
        return self._principal()[1]

    def _principal(self) -> tuple[NDArray, NDArray]:
        if np.isnan(self.tensor).any():
            return np.full(len(self.tensor), np.nan), np.full(self.tensor.shape, np.nan)
        values, axes = (each[..., ::-1] for each in np.linalg.eigh(self.tensor))
        return np.maximum(values, 0), axes * np.sign(
            axes[np.abs(axes).argmax(axis=0), range(len(axes))]
        ) + 0.0

    @property
    def largest_error(self) -> str:
        """The key of `uncertainty` that adds most to the total."""
        return max(ERRORS, key=lambda name: np.nansum(self.uncertainty[name] ** 2))

    @property
    def advice(self) -> str:
        """What would shrink the largest error, such as "a finer scan"."""
        return ERRORS[self.largest_error]

    def to_dict(self) -> dict[str, Any]:
        """The numbers as strict JSON, with None for infinity and NaN: an entry of the command's "results"."""
        names = [
            "tensor",
            "standard",
            "principal_values",
            "principal_axes",
            "tortuosity",
            "standard_tortuosity",
        ]
        names += ["formation_factor", "extrapolated", "wiener_bounds", "fractions", "pixel_size", "unit"]
        names += ["region", "boundary", "converged", "largest_error", "advice"]
        bars = ("uncertainty", "tortuosity_uncertainty", "formation_factor_uncertainty")
        return {
            "method": "voxel",
            "shape": list(box_shape(self.region)),
            **{name: strict(getattr(self, name)) for name in names},
            **{name: {key: strict(half) for key, half in getattr(self, name).items()} for name in bars},
            **self.transport.to_dict(),
            "phases": self.phases.to_dict(),
            "steps": [{"name": name, "text": text} for name, text in self.steps],
            **note_entries(self.notes),
        }

    def __repr__(self) -> str:
        return f"Measurement(tensor={self.tensor.tolist()}, uncertainty={self.uncertainty['total'].tolist()})"
