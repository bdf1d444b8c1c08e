"""The pictures of a volume in 3D: cut planes, streamlines, main paths, and the tensor beside its box."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...imaging.geometry import box_shape
from ...solver.axes import AXIS_NAMES, tensor_frame
from .. import style
from ..frame import Frame
from . import drawing, flow, glyphs, looks, meshes
from .drawing import Makers, Picture
from .sampling import sampled_shape, thinned

_STREAMLINES = 120
_TUBE_RADIUS = 1 / 220  # of the box's longest side
_MOST_OF_THE_FLUX = 0.6


@dataclass(frozen=True)
class Volume:
    """A box of the source. The arrays given to it may be of any size, and are stretched over it."""

    frame: Frame
    box: Any
    pixel_size: Sequence[float]

    def planes(self, make: Callable[[], list[Picture]]) -> list[Picture]:
        """The cut planes through the raster that `make` gives, in its colours."""
        (flat,) = make()
        values = self.frame.analysed(flat.data)
        whole, values = values.shape, thinned(values, sampled_shape(values.shape))
        look = looks.surface_look(flat.look["colormap"], "none")
        mesh, limits = meshes.cut_planes(values), flat.state["contrast_limits"]
        (planes,) = self._surface(style.cut(flat.role), mesh, values.shape, look, limits, flat.title)
        return [replace(planes, thinning=flat.thinning * max(np.divide(whole, values.shape)))]

    def shade(self, poor: NDArray) -> list[Picture]:
        return self._surface(style.cut(style.POOR), meshes.plane_covers(poor), poor.shape, looks.SHADE_LOOK)

    def flow(self, axis: str, flux: Callable[[], NDArray], *, periodic: bool) -> Makers:
        """`flux` gives the components x, y and z under the gradient along `axis`."""
        directions = tensor_frame(3)
        drive = directions[AXIS_NAMES.index(axis)]

        def in_array_axes() -> NDArray:
            return np.tensordot(directions.T.astype(np.float32), np.nan_to_num(flux()), 1)

        return {
            style.streamlines(axis): lambda: self._streamlines(axis, in_array_axes(), drive, periodic),
            style.paths(axis): lambda: self._paths(axis, in_array_axes(), drive),
        }

    def surroundings(self, entries: Any) -> Makers:
        """The box's edges and, clear of it, the named axes with the tensor's ellipsoid if that is known."""
        tensor = np.array(entries, float)
        frame, width = self.frame, max(box_shape(self.box)) / 300
        centre, radius = glyphs.beside(self.box, self.pixel_size)
        tips = radius * tensor_frame(3) / self.pixel_size

        def edges() -> list[Picture]:
            return [drawing.lines(style.EDGES, glyphs.box_edges(self.box), frame, width, ndisplay=3)]

        def plane_edges() -> list[Picture]:
            """Without them, the grey of one plane runs into that of the next."""
            return [
                drawing.lines(style.PLANE_EDGES, glyphs.plane_edges(self.box), frame, 2 * width, ndisplay=3)
            ]

        def axes() -> list[Picture]:
            segments = centre + np.stack([0 * tips, 0.8 * tips], axis=1)
            return [drawing.lines(style.AXES, segments, frame, 1.5 * width, ndisplay=3)]

        def names() -> list[Picture]:
            look, state = looks.text_look("axis", 12, looks.GREEN), {"features": {"axis": list(AXIS_NAMES)}}
            spots = frame.points(centre + tips)
            return [Picture(style.NAMES, "points", spots, frame.placement, look, state, ndisplay=3)]

        def ellipsoid() -> list[Picture]:
            mesh = glyphs.ellipsoid(glyphs.half_axes(tensor, 0.5 * radius, self.pixel_size)[1], centre)
            return [drawing.surface(style.ELLIPSOID, mesh, frame, looks.ELLIPSOID_LOOK)]

        makers: Makers = {
            style.EDGES: edges,
            style.PLANE_EDGES: plane_edges,
            style.AXES: axes,
            style.NAMES: names,
        }
        if np.isfinite(tensor).all() and tensor.any():
            makers[style.ELLIPSOID] = ellipsoid
        return makers

    def _streamlines(self, axis: str, flux: NDArray, drive: NDArray, periodic: bool) -> list[Picture]:
        lengths, shape = np.multiply(box_shape(self.box), self.pixel_size), flux.shape[1:]
        voxel = (lengths / shape).tolist()
        found = flow.streamlines(flux, drive, voxel, periodic=periodic, count=_STREAMLINES)
        mesh = meshes.tubes(found, _TUBE_RADIUS * lengths.max(), voxel)
        role = style.streamlines(axis)
        limits = looks.contrast_limits(role, drawing.field_reach(role, mesh[2]))
        title = drawing.field_title(role, "") if found else _no_path(axis)
        return self._surface(role, mesh, shape, looks.STREAMLINES_LOOK, limits if found else None, title)

    def _paths(self, axis: str, flux: NDArray, drive: NDArray) -> list[Picture]:
        chosen, carried = flow.main_paths(flux, drive, _MOST_OF_THE_FLUX)
        title = f"{carried:.0%} of the flux along {axis} runs in this {chosen.mean():.0%} of the volume"
        mesh, title = meshes.enclosure(chosen), title if carried else _no_path(axis)
        return self._surface(style.paths(axis), mesh, chosen.shape, looks.PATHS_LOOK, None, title)

    def _surface(self, role: str, mesh: meshes.Mesh, shape: Sequence[int], *styling: Any) -> list[Picture]:
        vertices, triangles, *values = mesh
        if not len(triangles):  # napari cannot hold a surface without triangles
            vertices, triangles, values = np.zeros((3, 3)), np.array([[0, 1, 2]]), []
        placed = glyphs.corner(self.box) + (vertices + 0.5) * box_shape(self.box) / shape
        mesh = (glyphs.inside(placed, self.box), triangles, *values)
        picture = drawing.surface(role, mesh, self.frame, *styling)
        return [replace(picture, thinning=drawing.thinning(shape, self.box))]


def _no_path(axis: str) -> str:
    return f"No path along {axis}"
