"""The layers' names and order, and the views that show a few of them at a time."""

from collections.abc import Collection, Mapping
from typing import Any

from ..solver.axes import AXIS_NAMES

PHASES = "phases"
BLOCKS = "blocks"
CHANGES = "pixelation changes"
GRID = "block grid"
INTERFACES = "interfaces"
POOR = "poor conductors"
RECTANGLES = "merged rectangles"
TENSOR = "tensor"
VALUES = "principal values"
ELLIPSOID = "tensor ellipsoid"
AXES = "axes"
NAMES = "axis names"
EDGES = "box edges"
PLANE_EDGES = "plane edges"
BOX = "solved box"
CORRECTED = "corrected scan"
OUTLINES = "phase outlines"
TILE_ELLIPSES = "tile tensors"
STUDY = "study phases"

PREVIEW_ROLES = (PHASES, BLOCKS, CHANGES, GRID)


def psi(axis: str) -> str:
    return f"ψ {axis}"


def flux(axis: str) -> str:
    return f"flux {axis}"


def arrows(axis: str) -> str:
    return f"flux arrows {axis}"


def streamlines(axis: str) -> str:
    return f"streamlines {axis}"


def paths(axis: str) -> str:
    return f"main paths {axis}"


def tiles(axis: str) -> str:
    return f"tiles D {axis}{axis}"


def cut(role: str) -> str:
    """The three planes that stand for a volume's raster in 3D."""
    return f"{role} planes"


def is_psi(role: str) -> bool:
    return role.startswith(psi(""))


def is_arrows(role: str) -> bool:
    return role.startswith(arrows(""))


def _along_axes(*names: Any) -> tuple[str, ...]:
    return tuple(name(axis) for name in names for axis in reversed(AXIS_NAMES))


_FIELDS = _along_axes(tiles, flux, psi)
ON_REQUEST = frozenset({*map(cut, (CORRECTED, POOR, *_FIELDS)), *_along_axes(streamlines, paths)})
"""The roles that are made only when a view shows them."""

ORDER = (
    CORRECTED,
    *PREVIEW_ROLES,
    *_FIELDS,
    POOR,
    *map(cut, (CORRECTED, *_FIELDS, POOR)),
    *_along_axes(arrows, streamlines, paths),
    OUTLINES,
    INTERFACES,
    RECTANGLES,
    BOX,
    PLANE_EDGES,
    EDGES,
    TILE_ELLIPSES,
    TENSOR,
    ELLIPSOID,
    AXES,
    NAMES,
    VALUES,
    STUDY,
)
"""From the bottom of the layer list to its top."""

PHASES_VIEW, BLOCKS_VIEW, CHANGES_VIEW = "Phases", "Blocks", "Pixelation changes"
TENSOR_VIEW, STUDY_VIEW, MEASURED_VIEW = "Tensor", "Study", "What was measured"
ELLIPSOID_VIEW = "Tensor ellipsoid"


def psi_view(axis: str) -> str:
    return f"ψ, gradient along {axis}"


def flux_view(axis: str) -> str:
    return f"Flux, gradient along {axis}"


def tiles_view(axis: str) -> str:
    return f"Tiles, D {axis}{axis}"


_IN_SPACE = (EDGES, ELLIPSOID, AXES, NAMES)
_WITH_PLANES = (PLANE_EDGES, *_IN_SPACE)
_STRUCTURE = (POOR, cut(POOR), INTERFACES, RECTANGLES)
SPATIAL_VIEWS = {
    f"{title} along {axis}": (name(axis), flux(axis), *_IN_SPACE)
    for title, name in (("Streamlines", streamlines), ("Main paths", paths))
    for axis in AXIS_NAMES
} | {ELLIPSOID_VIEW: (ELLIPSOID, EDGES, AXES, NAMES)}
"""A volume's views that have nothing to show in a slice."""
FLAT_VIEWS = (PHASES_VIEW, BLOCKS_VIEW, CHANGES_VIEW, MEASURED_VIEW, STUDY_VIEW)
"""Those that are best seen in a slice."""
VIEWS: dict[str, tuple[str, ...]] = {
    PHASES_VIEW: (PHASES,),
    BLOCKS_VIEW: (BLOCKS, GRID, RECTANGLES),
    CHANGES_VIEW: (CHANGES,),
    MEASURED_VIEW: (BOX, CORRECTED, cut(CORRECTED), OUTLINES, *_WITH_PLANES),
    **{psi_view(a): (psi(a), cut(psi(a)), *_STRUCTURE, TENSOR, VALUES, *_WITH_PLANES) for a in AXIS_NAMES},
    **{flux_view(a): (flux(a), cut(flux(a)), arrows(a), *_WITH_PLANES) for a in AXIS_NAMES},
    **SPATIAL_VIEWS,
    **{tiles_view(a): (tiles(a), cut(tiles(a)), TILE_ELLIPSES, *_WITH_PLANES) for a in AXIS_NAMES},
    TENSOR_VIEW: (TENSOR, VALUES),
    STUDY_VIEW: (STUDY,),
}
"""The roles on show in each view. The first one names what the view is about."""


def views_for(roles: Collection[str]) -> list[str]:
    """The views that have something to show."""
    return [view for view, shown in VIEWS.items() if shown[0] in roles]


def default_view(roles: Collection[str], record: Mapping[str, Any] | None = None) -> str:
    """The view to open on. A volume's is its flux, whose mean is the result, along an axis with a path."""
    if record and EDGES in roles:
        axes = [AXIS_NAMES[at] for at in sorted(range(3), key=lambda at: not record["tensor"][at][at])]
        fields = [name(axis) for name in (flux_view, psi_view) for axis in axes]
    else:
        fields = [name(axis) for name in (psi_view, flux_view) for axis in AXIS_NAMES]
    liked = [MEASURED_VIEW] if CORRECTED in roles else []
    liked += [*map(tiles_view, AXIS_NAMES), *fields, MEASURED_VIEW, TENSOR_VIEW, ELLIPSOID_VIEW]
    offered = views_for(roles)
    return next((view for view in liked if view in offered), psi_view("x"))


def chosen_view(picked: str | None, roles: Collection[str], record: Mapping[str, Any] | None) -> str:
    """The view that the user picked, if this result has it."""
    return picked if picked in views_for({*roles, *PREVIEW_ROLES, STUDY}) else default_view(roles, record)
