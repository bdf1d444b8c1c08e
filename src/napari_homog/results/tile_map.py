"""What `map_tiles` returns."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..imaging.geometry import Box, box_shape
from ..phases.model import Noted, Phases
from ..runtime.display import Displayed
from ..runtime.notes import Note, note_entries
from ..settings import Settings
from ..solver.axes import AXIS_NAMES
from ..solver.bounds import over_diagonal
from ..solver.joining import Joined, join
from .cells import by, entry_names, strict

# On the root mean square of a few samples, which is itself uncertain. docs/volumes.md has the calibration.
_ERROR_MARGIN = 2


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class TileMap(Noted, Displayed):
    """The tensor of each tile of an image or volume, and that of the whole which they join into.

    Tensors and vectors are ordered (x, y[, z]) with y up. What was not solved, or failed, is NaN.

    Attributes
    ----------
    tiles
        A JSON record for each tile, row by row: "region", and "tensor" with more, or "error".
    edges
        Per array axis, where the tiles begin and the last one ends, in the source's pixels.
    is_open
        Per axis, False if no path crosses the whole sample, whatever its tiles say.
    """

    tiles: Sequence[dict[str, Any]]
    edges: tuple[tuple[int, ...], ...]
    is_open: NDArray
    pixel_size: tuple[float, ...]
    phases: Phases
    settings: Settings
    notes: tuple[Note, ...]

    @property
    def boundary(self) -> str:
        return str(self.settings.boundary)

    @property
    def region(self) -> Box:
        """(start, stop) along each array axis of the part that the tiles cover."""
        return tuple((each[0], each[-1]) for each in self.edges)

    @property
    def counts(self) -> tuple[int, ...]:
        """The number of tiles along each array axis."""
        return tuple(len(each) - 1 for each in self.edges)

    @property
    def tile(self) -> tuple[int, ...]:
        """A tile's pixels along each array axis. The last ones may be shorter."""
        return tuple(each[1] - each[0] for each in self.edges)

    @property
    def failed(self) -> list[dict[str, Any]]:
        return [tile for tile in self.tiles if "error" in tile]

    def per_tile(self, key: str) -> NDArray:
        """One entry of the tiles' records as an array, (*counts, ...). JSON's null becomes NaN."""
        blank = np.full(np.shape(next(tile[key] for tile in self.tiles if key in tile)), np.nan)
        values = np.array([tile.get(key, blank) for tile in self.tiles], float)
        return values.reshape(self.counts + blank.shape)

    @cached_property
    def tensors(self) -> NDArray:
        """(*counts, d, d)."""
        return self.per_tile("tensor")

    @cached_property
    def joined(self) -> Joined:
        """The coarse solve, with the mean ψ and flux that it finds in each tile."""
        whole = self._join(self.tensors, self.region, self.boundary)
        return whole._replace(
            tensor=whole.tensor * np.outer(self.is_open, self.is_open),
            flux=(whole.flux.T * self.is_open).T,
        )

    @property
    def tensor(self) -> NDArray:
        """Of the whole."""
        return self.joined.tensor

    @cached_property
    def mirror_diagonal(self) -> NDArray | None:
        """The whole's diagonal with mirror boundaries, which other programs report. None if periodic."""
        if self.boundary != "cutout":
            return np.diag(self.tensor) if self.boundary == "mirror" else None
        diagonals = self.per_tile("mirror_diagonal")[..., None] * np.eye(len(self.edges))
        return np.diag(self._join(diagonals, self.region, "mirror").tensor) * self.is_open

    @property
    def tiling_error(self) -> NDArray:
        """Per axis, an estimate of how far `tensor` may be from an exact solve, as a half-width.

        It comes from cutting a few of the tiles in two once more. Those cuts are as dense as between the
        tiles, of which a row of n has n - 1.
        """
        probed = [tile for tile in self.tiles if "halved" in tile]
        if not probed:
            return 0 * np.diag(self.tensor)
        own = np.array([np.diagonal(tile["tensor"]) for tile in probed], float)
        halved = np.array([tile["halved"] for tile in probed], float)
        shifts, sizes = (np.nansum(each**2, axis=0) for each in (halved - own, np.maximum(halved, own)))
        # So few tiles say little about one axis, so none is taken to be better than the mean.
        squares = np.divide(shifts, sizes, out=np.zeros_like(shifts), where=sizes > 0)
        shares = np.sqrt(np.maximum(squares, squares.sum() / max(np.count_nonzero(sizes), 1)))
        return _ERROR_MARGIN * (1 - 1 / max(self.counts)) * shares * np.diag(self.tensor)

    @property
    def converged(self) -> bool:
        return all(tile.get("converged") for tile in self.tiles) and self.joined.converged

    @property
    def fractions(self) -> tuple[float, ...]:
        """The share of each phase, from dark to bright."""
        return tuple(self._mean(self.per_tile("fractions"), self.region).tolist())

    @property
    def wiener_bounds(self) -> tuple[float, float]:
        """The harmonic and the arithmetic mean of the diffusivity."""
        harmonic, arithmetic = np.moveaxis(self.per_tile("wiener_bounds"), -1, 0)
        least = 1 / float(self._mean(1 / harmonic, self.region)) if harmonic.all() else 0.0
        return least, float(self._mean(arithmetic, self.region))

    @property
    def tortuosity(self) -> NDArray:
        """Per axis, the whole's tortuosity factor Σ φᵢ Dᵢ / D_eff; infinite with no path."""
        return over_diagonal(self.wiener_bounds[1], self.tensor)

    @property
    def formation_factor(self) -> NDArray:
        """Per axis, the highest diffusivity over the whole's D_eff."""
        return over_diagonal(np.nanmax(self.per_tile("highest_diffusivity")), self.tensor)

    @property
    def summary(self) -> str:
        count = math.prod(self.counts)
        return (
            f"Solved as {count} tile{'s' * (count > 1)} of {by(self.tile)} "
            f"{'voxels' if len(self.tile) == 3 else 'pixels'}, joined by a coarse solve."
        )

    def fields(self) -> dict[str, NDArray]:
        """Arrays with a value for each tile: "porosity", "D_xx", ..., "tortuosity_x", ..."""
        fields = {"porosity": self.per_tile("porosity")}
        for name, (i, j) in entry_names(len(self.edges)).items():
            if i == j or self.boundary != "mirror":
                fields[f"D_{name}"] = self.tensors[..., i, j]
        factors = self.per_tile("tortuosity")
        for at, axis in enumerate(AXIS_NAMES[: len(self.edges)]):
            fields[f"tortuosity_{axis}"] = np.where(self.tensors[..., at, at] == 0, np.inf, factors[..., at])
        return fields

    def part(self, box: Box) -> tuple[NDArray, float]:
        """The tensor and the mean diffusivity of a box, from the tiles that it overlaps."""
        boundary = "mirror" if self.boundary == "mirror" else "cutout"
        tensor = self._join(self.tensors, box, boundary).tensor
        return tensor, float(self._mean(self.per_tile("wiener_bounds")[..., 1], box))

    @property
    def depth_axis(self) -> int:
        """The first array axis along which there are several tiles."""
        return next((axis for axis, count in enumerate(self.counts) if count > 1), 0)

    def profile(self, axis: int | None = None) -> list[dict[str, Any]]:
        """For each layer of tiles along an array axis, its "start", "stop", "porosity", "tensor" and more."""
        axis, layers = self.depth_axis if axis is None else axis, []
        porosities, means = self.per_tile("porosity"), self.per_tile("wiener_bounds")[..., 1]
        for start, stop in zip(self.edges[axis], self.edges[axis][1:], strict=False):
            box = (*self.region[:axis], (start, stop), *self.region[axis + 1 :])
            tensor = self._join(self.tensors, box, self.boundary).tensor
            layer = {"start": start, "stop": stop, "porosity": self._mean(porosities, box), "tensor": tensor}
            layers.append(layer | {"tortuosity": over_diagonal(float(self._mean(means, box)), tensor)})
        return layers

    def _overlap(self, values: NDArray, box: Box) -> tuple[NDArray, list[NDArray]]:
        """The values of the tiles that reach into a box, and their pixels within it along each axis."""
        pixels = [np.diff(np.clip(each, *ends)) for each, ends in zip(self.edges, box, strict=True)]
        return values[np.ix_(*(each > 0 for each in pixels))], [each[each > 0] for each in pixels]

    def _mean(self, values: NDArray, box: Box) -> NDArray:
        values, pixels = self._overlap(values, box)
        for weights in pixels:
            values = np.tensordot(weights / weights.sum(), values, 1)
        return values

    def _join(self, tensors: NDArray, box: Box, boundary: str) -> Joined:
        tensors, pixels = self._overlap(tensors, box)
        return join(
            tensors, [each * size for each, size in zip(pixels, self.pixel_size, strict=True)], boundary
        )

    def to_dict(self) -> dict[str, Any]:
        """The numbers as strict JSON, with None for infinity and NaN: an entry of the command's "results"."""
        names = ["boundary", "tensor", "mirror_diagonal", "tiling_error", "tortuosity", "formation_factor"]
        names += ["wiener_bounds", "fractions", "converged", "region", "pixel_size", "tile", "counts"]
        return {
            "method": self.settings.method_for(len(self.edges)),
            "shape": list(box_shape(self.region)),
            **{name: strict(getattr(self, name)) for name in names},
            "porosity": strict(self._mean(self.per_tile("porosity"), self.region)),
            "depth_axis": self.depth_axis,
            "profile": [{name: strict(value) for name, value in each.items()} for each in self.profile()],
            **note_entries(self.notes),
            "tiles": list(self.tiles),
        }

    def __repr__(self) -> str:
        return f"TileMap(counts={self.counts}, tensor={self.tensor.tolist()})"
