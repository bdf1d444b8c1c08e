"""Where a source layer lies in the world, and how to put results exactly on it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pint
from napari.utils.transforms import Affine, CompositeAffine
from numpy.typing import NDArray

from ..imaging.geometry import Box

_PARTS = ("scale", "translate", "rotate", "shear")


@dataclass(frozen=True, eq=False)
class Frame:
    """A snapshot of a layer's transform, and which of its axes are analysed.

    `axes` are the layer's axes that play ([slice,] row, column). `position` holds the index on each of
    the layer's other axes. Results get as many axes as the layer, of length one where they are not
    analysed, so napari itself hides them on any slice that they do not belong to.
    """

    axes: tuple[int, ...]
    position: tuple[int, ...]
    placement: Mapping[str, Any]
    """Layer arguments for points, vectors and shapes given in the source's pixel coordinates."""

    @classmethod
    def of(cls, layer: Any, axes: Sequence[int], position: Sequence[int]) -> "Frame":
        return cls(
            tuple(axes), tuple(position), _placement(layer, layer.affine, layer.units, layer.axis_labels)
        )

    @classmethod
    def of_state(cls, state: Mapping[str, Any]) -> "Frame":
        """The frame of a layer as napari hands it to a writer. Its last three axes count as analysed."""
        ndim = len(state["scale"])
        physical = CompositeAffine(**{name: state[name] for name in _PARTS}, ndim=ndim)
        affine, units = Affine(affine_matrix=state["affine"]), map(known_unit, state["units"])
        placement = _placement(physical, affine, list(units), state["axis_labels"])
        return cls(tuple(range(ndim))[-3:], (0,) * ndim, placement)

    @classmethod
    def upright(cls, pixel_size: Sequence[float], unit: str | None) -> "Frame":
        """The frame of an image as the reader places it."""
        ndim = len(pixel_size)
        units, labels = (known_unit(unit),) * ndim, "zyx"[-ndim:]
        placement = _placement(CompositeAffine(pixel_size, ndim=ndim), Affine(ndim=ndim), units, labels)
        return cls(tuple(range(ndim)), (0,) * ndim, placement)

    def of_slice(self, index: int) -> "Frame":
        """The frame of one slice of a stack; a single image's is its own."""
        position = list(self.position)
        if len(self.axes) == 3:
            position[self.axes[0]] = index
        return replace(self, axes=self.axes[-2:], position=tuple(position))

    @property
    def ndim(self) -> int:
        return len(self.position)

    @property
    def units(self) -> tuple[Any, ...]:
        return tuple(self.placement["units"])

    @property
    def unit(self) -> str | None:
        """The unit of `pixel_size`, if it has one."""
        unit = self.units[self.axes[-1]]
        return None if str(unit) in ("pixel", "dimensionless", "") else f"{unit:~P}"

    @property
    def signature(self) -> tuple[Any, ...]:
        """Equal for frames that are placed alike."""
        return self.matrix.tobytes(), self.units

    @property
    def matrix(self) -> NDArray[np.float64]:
        """From the layer's pixels to the world, in homogeneous coordinates."""
        return self.placement["affine"] @ self._physical.affine_matrix

    @cached_property
    def _physical(self) -> CompositeAffine:
        """The layer's transform without its `affine`."""
        return CompositeAffine(**{name: self.placement[name] for name in _PARTS}, ndim=self.ndim)

    def pixel_size(self) -> tuple[float, ...]:
        """The length of a pixel along each analysed axis, all in the unit of the last one."""
        lengths = np.linalg.norm(self.placement["affine"][:-1, :-1] @ self._physical.linear_matrix, axis=0)
        units = [self.units[axis] for axis in self.axes]
        sizes = convert_units(lengths[list(self.axes)].tolist(), units, units[-1:] * len(units))
        return tuple(float(f"{size:.15g}") for size in sizes)  # a rotation leaves round-off

    def trailing_placement(self, count: int) -> dict[str, Any]:
        """`placement` for a layer that has only the last `count` axes."""
        unscaled = self.matrix / [*self._physical.scale, 1]
        kept = {name: self.placement[name][-count:] for name in ("scale", "units", "axis_labels")}
        return kept | {"affine": unscaled[-count - 1 :, -count - 1 :]}

    def raster_placement(self, shape: Sequence[int], box: Box) -> dict[str, Any]:
        """Layer arguments that stretch an array of `shape` over `box`, edge to edge."""
        step, first = np.ones(self.ndim), np.array(self.position, float)
        for axis, count, (start, stop) in zip(self.axes, shape, box, strict=True):
            step[axis] = (stop - start) / count
            first[axis] = start - 0.5 + step[axis] / 2
        return {**self.placement, "scale": self._physical.scale * step, "translate": self._physical(first)}

    def raster(self, array: NDArray[Any]) -> NDArray[Any]:
        """A view of `array`, whose axes are the analysed ones, with all of the layer's axes."""
        ordered = array.transpose(np.argsort(self.axes).tolist())
        return np.expand_dims(ordered, tuple(set(range(self.ndim)) - set(self.axes)))

    def analysed(self, array: Any) -> Any:
        """The inverse of `raster`."""
        kept = array[tuple(slice(None) if axis in self.axes else 0 for axis in range(self.ndim))]
        return kept.transpose(np.argsort(np.argsort(self.axes)).tolist())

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


def _placement(physical: Any, affine: Affine, units: Sequence[Any], labels: Sequence[str]) -> dict[str, Any]:
    parts = {name: np.array(getattr(physical, name), float) for name in _PARTS}
    return parts | {
        "affine": np.array(affine.affine_matrix),
        "units": tuple(units),
        "axis_labels": tuple(labels),
    }


def convert_units(point: Sequence[float], given: Sequence[Any] | None, wanted: Sequence[Any]) -> list[float]:
    """World coordinates in other units; as in napari, axes are matched from the last."""
    converted = list(point)
    for back, (old, new) in enumerate(zip(reversed(given or ()), reversed(wanted), strict=False), 1):
        if old != new and old.is_compatible_with(new):
            converted[-back] = (converted[-back] * old).to(new).magnitude
    return converted


def known_unit(unit: Any) -> Any:
    """A unit that napari does not know would keep the layer from opening."""
    registry = pint.get_application_registry()
    try:
        return registry.Unit(unit or "pixel")
    except Exception:  # pint's parser raises many kinds
        return registry.Unit("pixel")
