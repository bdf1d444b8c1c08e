"""Where a source layer lies in the world, and how to put results exactly on it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pint
from numpy.typing import NDArray
from scipy.linalg import block_diag

from ..imaging.geometry import Box


@dataclass(frozen=True, eq=False)
class Frame:
    """A snapshot of a layer's transform, and which of its axes are analysed.

    `axes` are the layer's axes that play ([slice,] row, column). `position` holds the index on each of
    the layer's other axes. Results get as many axes as the layer, of length one where they are not
    analysed, so napari itself hides them on any slice that they do not belong to.
    """

    axes: tuple[int, ...]
    position: tuple[int, ...]
    scale: NDArray[np.float64]
    translate: NDArray[np.float64]
    rotate: NDArray[np.float64]
    shear: NDArray[np.float64]
    affine: NDArray[np.float64]
    units: tuple[Any, ...]
    axis_labels: tuple[str, ...]

    @classmethod
    def of(cls, layer: Any, axes: Sequence[int], position: Sequence[int]) -> "Frame":
        return cls(
            axes=tuple(axes),
            position=tuple(position),
            scale=np.array(layer.scale, float),
            translate=np.array(layer.translate, float),
            rotate=np.array(layer.rotate, float),
            shear=np.array(layer.shear, float),
            affine=np.array(layer.affine.affine_matrix, float),
            units=tuple(layer.units),
            axis_labels=tuple(layer.axis_labels),
        )

    @classmethod
    def upright(cls, pixel_size: Sequence[float], unit: str | None) -> "Frame":
        """The frame of an image as the reader places it."""
        ndim = len(pixel_size)
        return cls(
            axes=tuple(range(ndim)),
            position=(0,) * ndim,
            scale=np.array(pixel_size, float),
            translate=np.zeros(ndim),
            rotate=np.eye(ndim),
            shear=np.zeros(ndim * (ndim - 1) // 2),
            affine=np.eye(ndim + 1),
            units=(_known_unit(unit),) * ndim,
            axis_labels=("z", "y", "x")[-ndim:],
        )

    def of_slice(self, index: int) -> "Frame":
        """The frame of one slice of a stack; a single image's is its own."""
        position = list(self.position)
        if len(self.axes) == 3:
            position[self.axes[0]] = index
        return replace(self, axes=self.axes[-2:], position=tuple(position))

    @property
    def ndim(self) -> int:
        return len(self.position)

    def _shear_matrix(self) -> NDArray[np.float64]:
        if self.shear.ndim == 2:
            return self.shear
        matrix = np.eye(self.ndim)
        matrix[np.triu_indices(self.ndim, 1)] = self.shear
        return matrix

    def _linear(self) -> NDArray[np.float64]:
        return self.rotate @ self._shear_matrix() * self.scale

    def pixel_size(self) -> tuple[float, ...]:
        """The length of a pixel along each analysed axis, all in the unit of the last one."""
        lengths = np.linalg.norm(self.affine[:-1, :-1] @ self._linear(), axis=0)
        common = self.units[self.axes[-1]]
        sizes = []
        for axis in self.axes:
            unit = self.units[axis]
            factor = (1 * unit).to(common).magnitude if unit.is_compatible_with(common) else 1
            sizes.append(float(f"{lengths[axis] * factor:.15g}"))  # a rotation leaves round-off
        return tuple(sizes)

    def placement(self) -> dict[str, Any]:
        """Layer arguments for points, vectors and shapes given in the source's pixel coordinates."""
        names = ("scale", "translate", "rotate", "shear", "affine", "units", "axis_labels")
        return {name: getattr(self, name) for name in names}

    def trailing_placement(self, count: int) -> dict[str, Any]:
        """The same for a layer that has only the last `count` axes."""
        physical = np.eye(self.ndim + 1)
        physical[:-1, :-1], physical[:-1, -1] = self._linear() / self.scale, self.translate
        return {
            "scale": self.scale[-count:],
            "affine": (self.affine @ physical)[-count - 1 :, -count - 1 :],
            "units": self.units[-count:],
            "axis_labels": self.axis_labels[-count:],
        }

    def with_leading_axis(self, label: str) -> "Frame":
        """This frame with one more analysed axis in front of all others, of unit steps."""
        shear = block_diag(1, self._shear_matrix())
        return Frame(
            axes=(0, *(axis + 1 for axis in self.axes)),
            position=(0, *self.position),
            scale=np.insert(self.scale, 0, 1),
            translate=np.insert(self.translate, 0, 0),
            rotate=block_diag(1, self.rotate),
            shear=shear[np.triu_indices(self.ndim + 1, 1)],
            affine=block_diag(1, self.affine),
            units=("pixel", *self.units),
            axis_labels=(label, *self.axis_labels),
        )

    def raster_placement(self, shape: Sequence[int], box: Box) -> dict[str, Any]:
        """Layer arguments that stretch an array of `shape` over `box`, edge to edge."""
        step, first = np.ones(self.ndim), np.array(self.position, float)
        for axis, count, (start, stop) in zip(self.axes, shape, box, strict=True):
            step[axis] = (stop - start) / count
            first[axis] = start - 0.5 + step[axis] / 2
        moved = {"scale": self.scale * step, "translate": self.translate + self._linear() @ first}
        return self.placement() | moved

    def raster(self, array: NDArray[Any]) -> NDArray[Any]:
        """A view of `array`, whose axes are the analysed ones, with all of the layer's axes."""
        ordered = array.transpose(np.argsort(self.axes).tolist())
        return np.expand_dims(ordered, tuple(set(range(self.ndim)) - set(self.axes)))

    def points(self, coordinates: NDArray[Any]) -> NDArray[np.float64]:
        """Coordinates (..., analysed axes) as coordinates (..., layer axes)."""
        full = np.empty((*coordinates.shape[:-1], self.ndim))
        full[...] = self.position
        full[..., list(self.axes)] = coordinates
        return full

    def vectors(self, segments: NDArray[Any]) -> NDArray[np.float64]:
        """Segments (n, 2 ends, analysed axes) as the data of a Vectors layer."""
        ends = self.points(segments)
        ends[:, 1] -= ends[:, 0]
        return ends


def _known_unit(unit: str | None) -> Any:
    """A unit that napari does not know would keep the layer from opening."""
    registry = pint.get_application_registry()
    try:
        return registry.Unit(unit or "pixel")
    except Exception:  # pint's parser raises many kinds
        return registry.Unit("pixel")
