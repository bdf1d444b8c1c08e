"""A layer as the pipeline wants it: a lazy grey image or stack, with its place in the world."""

import zlib
from dataclasses import dataclass, field
from types import SimpleNamespace
from typing import Any
from weakref import WeakValueDictionary

import dask.array as da
import numpy as np
from napari.layers import Labels
from numpy.typing import NDArray

from ..errors import InputError
from ..imaging.grey import to_grey
from ..runtime.notes import Note
from .frame import Frame, convert_units

METADATA_KEY = "napari_homog"

# By the Dask array's name, what each of `lazy_array`'s reads. Dask builds a graph and wakes a pool of threads
# for every slice, which costs several times the reading itself, and far more on a busy machine.
_behind: WeakValueDictionary[Any, Any] = WeakValueDictionary()


@dataclass(frozen=True)
class Origin:
    """What the reader knows about the file behind a layer; kept in the layer's metadata."""

    paths: tuple[str, ...]
    options: dict[str, Any] = field(default_factory=dict)
    holds_diffusivity: bool = False
    depth_note: Note | None = None
    notes: tuple[Note, ...] = ()
    pixel_size: tuple[float, ...] = ()  # as the layer was given it


class LayerPixels:
    """A layer's data as ``[slice, row, column]`` or ``[row, column]``, grey, read a slice at a time."""

    def __init__(self, layer: Any, frame: Frame, origin: Origin | None) -> None:
        self._data = layer.data[0] if layer.multiscale else layer.data
        if isinstance(self._data, da.Array):
            self._data = _behind.get(self._data.name, self._data)
        self._rgb = getattr(layer, "rgb", False)
        self._axes, self._position, self._frame, self._origin = frame.axes, frame.position, frame, origin
        self.shape = tuple(int(self._data.shape[axis]) for axis in frame.axes)
        self.dtype = layer.dtype
        self.holds_diffusivity, self.segmented = (
            bool(origin and origin.holds_diffusivity),
            isinstance(layer, Labels),
        )

    @property
    def pixel_size(self) -> tuple[float, ...]:
        return self._frame.pixel_size()

    @property
    def depth_note(self) -> Note | None:
        """The file's, until the layer is given another voxel size."""
        origin = self._origin
        return origin.depth_note if origin and sorted(origin.pixel_size) == sorted(self.pixel_size) else None

    def __getitem__(self, index: int) -> NDArray[Any]:
        """One slice. A single image is slice 0."""
        key: list[int | slice] = list(self._position)
        if len(self._axes) == 3:
            key[self._axes[0]] = index
        for axis in self._axes[-2:]:
            key[axis] = slice(None)
        plane = np.asanyarray(self._data[tuple(key)])
        return to_grey(plane) if self._rgb else plane

    @property
    def in_memory(self) -> bool:
        """Then a script can edit it without anyone being told."""
        return type(self._data) is np.ndarray

    def checksum(self) -> int:
        total = 0
        for index in range(self.shape[0] if len(self.shape) == 3 else 1):
            total = zlib.crc32(np.ascontiguousarray(self[index]).data, total)
        return total

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> NDArray[Any]:
        planes = self[0] if len(self.shape) == 2 else [self[index] for index in range(self.shape[0])]
        return np.asarray(planes, dtype)


@dataclass(frozen=True, eq=False)
class LayerSnapshot:
    """A snapshot of the input layer, taken on the GUI thread; it reads no pixels.

    `frame` has three analysed axes for a stack, of which the last two are those on screen.
    """

    name: str
    pixels: LayerPixels
    frame: Frame
    origin: Origin | None
    foreign_path: str | None  # the file, if another reader opened it
    identity: tuple[Any, ...]  # equal for snapshots of the same pixels

    @classmethod
    def of(cls, layer: Any, dims: Any, *, volume: bool = False) -> "LayerSnapshot":
        """`layer` at the viewer's position. A `volume` keeps the array's own order of axes."""
        if layer.ndim < 2:
            raise InputError(f"The layer {layer.name} has one axis; choose an image or a stack.")
        axes = _analysed_axes(layer.ndim, dims, volume)
        shape = layer.level_shapes[0]
        point = convert_units(dims.point[-layer.ndim :], dims.units, layer.units)
        position = tuple(int(at) for at in np.clip(np.round(layer.world_to_data(point)), 0, shape - 1))
        fixed = tuple(at for axis, at in enumerate(position) if axis not in axes)
        origin = layer.metadata.get(METADATA_KEY)
        origin = origin if isinstance(origin, Origin) else None
        frame = Frame.of(layer, axes, position)
        return cls(
            name=layer.name,
            pixels=LayerPixels(layer, frame, origin),
            frame=frame,
            origin=origin,
            foreign_path=None if origin else layer.source.path,
            identity=(layer.unique_id, axes, fixed),
        )

    @property
    def is_stack(self) -> bool:
        return len(self.pixels.shape) == 3

    @property
    def index(self) -> int:
        """The slice on screen; 0 for a single image."""
        return self.frame.position[self.frame.axes[0]] if self.is_stack else 0

    @property
    def unit(self) -> str | None:
        return self.frame.unit


def lazy_array(array: Any, components: int = 0) -> Any:
    """A scan or a memory map, read a slice at a time; its first `components` axes are read together."""
    chunks = (-1,) * components + (1, -1, -1)[components - array.ndim :]
    # from_array would copy a memory map, so it gets something that can only be indexed.
    indexed = SimpleNamespace(shape=array.shape, dtype=array.dtype, ndim=array.ndim)
    meta = np.empty((0,) * array.ndim, array.dtype)
    lazy = da.from_array(
        indexed, chunks, name=False, fancy=False, getitem=lambda _, key: array[key], meta=meta
    )
    _behind[lazy.name] = array
    return lazy


def _analysed_axes(ndim: int, dims: Any, volume: bool) -> tuple[int, ...]:
    natural = tuple(range(ndim))[-3:]
    offset = dims.ndim - ndim
    on_screen = sorted([axis - offset for axis in dims.order if axis >= offset][-2:])
    if volume or ndim == 2 or dims.ndisplay == 3:
        return natural
    return (max(set(range(ndim)) - set(on_screen)), *on_screen)
