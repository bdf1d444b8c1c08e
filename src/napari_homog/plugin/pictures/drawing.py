"""The description of one layer, and its three kinds: rasters, lines and surfaces."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from napari.utils import CyclicLabelColormap
from numpy.typing import NDArray

from ...imaging.geometry import box_shape
from .. import style
from ..frame import Frame
from ..source import METADATA_KEY
from . import looks

TITLE_KEY, THINNING_KEY = f"{METADATA_KEY}_title", f"{METADATA_KEY}_thinning"
_PEAKS_IGNORED = 0.005


@dataclass(frozen=True, eq=False)
class Picture:
    """One layer. `look` is applied once, so that a user's changes last; `state` at every update."""

    role: str
    kind: str
    data: Any
    placement: Mapping[str, Any]
    look: Mapping[str, Any] = field(default_factory=dict)
    state: Mapping[str, Any] = field(default_factory=dict)
    unasked: bool = True  # whether a view may show it without the user opening its eye
    ndisplay: int | None = None  # 2 if a view shows it only in a slice, and 3 if only in space
    title: str = ""  # what its colours mean
    thinning: float = 1.0  # one of its pixels stands for up to so many of the source, along each axis

    @property
    def name(self) -> str:
        """It tells of thinning, because napari's own writers keep nothing but the name."""
        return self.role if self.thinning == 1 else f"{self.role} (thinned {round(self.thinning)}×)"

    @property
    def metadata(self) -> dict[str, Any]:
        return {METADATA_KEY: self.role, TITLE_KEY: self.title, THINNING_KEY: self.thinning}

    def layer_data(self, *, visible: bool) -> tuple[Any, dict[str, Any], str]:
        """As a reader returns it."""
        arguments = {"name": self.name, **self.placement, **self.look, **self.state}
        arguments |= {"visible": visible, "metadata": self.metadata}
        if self.kind == "labels":
            arguments["colormap"] = CyclicLabelColormap(arguments["colormap"])
        return self.data, arguments, self.kind


Makers = dict[str, Callable[[], list[Picture]]]
"""By role, how to make each picture, so that those on show can be made first and some only on request."""


def raster(
    role: str,
    values: Any,
    frame: Frame,
    box: Any,
    reach: float | None = None,
    volume: bool = False,
    **more: Any,
) -> Picture:
    """An array stretched over `box`: labels, or a field whose colours span up to `reach`.

    The field of a `volume` is for looking at slices; in 3D its cut planes take its place.
    """
    data, placement = frame.raster(values), frame.raster_placement(values.shape, box)
    more = {"ndisplay": 2 if volume else None} | more
    if values.dtype.kind != "f":
        return Picture(role, "labels", data, placement, looks.labels_look(role), **more)
    more.setdefault("thinning", thinning(values.shape, box))
    limits = looks.contrast_limits(role, field_reach(role, values) if reach is None else reach)
    look = looks.field_look(role, volume)
    return Picture(role, "image", data, placement, look, {"contrast_limits": limits}, **more)


def thinning(shape: Sequence[int], box: Any) -> float:
    """How many pixels of `box` one element of an array of `shape` spans, at most."""
    return max(1.0, float(np.max(np.divide(box_shape(box), shape))))


def field_reach(role: str, values: NDArray) -> float:
    """The end of the colour bar, which ignores peaks of flux at corners and of ψ in a volume's dead ends."""
    if style.is_psi(role) and values.ndim == 2:
        return float(np.fmax.reduce(np.abs(values), axis=None, initial=0))
    sample = np.abs(values.ravel()[:: 1 + 2 * (values.size // 100_000)])
    sample = sample[sample > 0]
    return float(np.quantile(sample, 1 - _PEAKS_IGNORED)) if sample.size else 0.0


def lines(role: str, segments: NDArray, frame: Frame, width: float, **more: Any) -> Picture:
    data, look = frame.vectors(segments), looks.lines_look(role)
    return Picture(role, "vectors", data, frame.placement, look, {"edge_width": width}, **more)


def surface(
    role: str,
    mesh: tuple[NDArray, ...],
    frame: Frame,
    look: Mapping[str, Any],
    limits: tuple[float, float] | None = None,
    title: str = "",
) -> Picture:
    """Vertices and triangles and, for a colour bar with these `limits`, a value at each vertex."""
    vertices, triangles, *values = mesh
    state = {"contrast_limits": limits} if limits else {}
    data = (frame.points(vertices), triangles, *values)
    return Picture(role, "surface", data, frame.placement, look, state, ndisplay=3, title=title)


def field_title(role: str, unit: str) -> str:
    """What the colours of ψ or of the flux mean. `unit` is that of length."""
    name, _, axis = role.partition(" ")
    if style.is_psi(role):
        return f"{name}, gradient along {axis} ({unit})"
    is_flux = role in (style.flux(axis), style.streamlines(axis))
    return f"Flux, unit gradient along {axis} (in the unit of D)" if is_flux else ""
