"""The layers' colours. Each can be seen on napari's dark and on its light canvas."""

import math
from typing import Any

from napari.utils.colormaps import ensure_colormap

from .. import style

# After Okabe and Ito, for colour-blind readers.
_PHASE_COLOURS = ("#3d8fd1", "#e6a532", "#2fb08a", "#cc79a7", "#f0e442", "#d55e00", "#9ad8f5", "#8f7ad6")
RAISED, LOWERED = "#ff4d6d", "#22d3ee"
GREEN, _OUTLINE = "#1fae52", "#ff5a1f"
_SOLID = "#909090"  # opaque, so that the scan's speckle stays out, and light enough for a black ellipse
_SHADE, _SHADE_OPACITY = "#303030", 0.4
_DIVERGING = ("#1f4e9e", "#4393c3", "#a7d0e4", "#f7f7f7", "#f7b799", "#d6604d", "#a3142a")
_ON_TOP = "translucent_no_depth"


def phase_colour(phase: int) -> str:
    return _PHASE_COLOURS[phase % len(_PHASE_COLOURS)]


def labels_look(role: str) -> dict[str, Any]:
    """Label 0 is clear, and phase k has the label k + 1."""
    # A DirectLabelColormap would hold up the window for seconds, while napari compiles it.
    colours = {style.CHANGES: (RAISED, LOWERED), style.POOR: (_SHADE,), style.OUTLINES: (_OUTLINE,)}.get(
        role, _PHASE_COLOURS
    )
    opacities = {style.PHASES: 0.55, style.BLOCKS: 0.85, style.STUDY: 0.85, style.POOR: _SHADE_OPACITY}
    return {"colormap": ["transparent", *colours], "opacity": opacities.get(role, 1.0)}


def colours_of(role: str) -> Any:
    """The colour map of a field, in which NaN is the solid's grey."""
    if style.is_psi(role):
        return {"name": "blue-white-red", "colors": list(_DIVERGING), "nan_color": _SOLID}
    if role.startswith(style.CORRECTED):
        return "gray"
    name = "viridis" if role in map(style.tiles, "xyz") else "inferno"
    colours = ensure_colormap(name).colors[::15].tolist()
    return {"name": f"{name}, grey solid", "colors": colours, "nan_color": _SOLID}


def field_look(role: str, volume: bool) -> dict[str, Any]:
    look = {"colormap": colours_of(role), "rgb": False, "opacity": 1.0, "blending": _ON_TOP}
    if role in map(style.tiles, "xyz"):
        look["opacity"] = 0.8  # the scan shows what makes a tile differ
    return look | {"rendering": "attenuated_mip"} if volume else look


def surface_look(colours: Any, shading: str) -> dict[str, Any]:
    """`colours` is a colour map, or a single colour such as "#ff0000"."""
    if isinstance(colours, str) and colours.startswith("#"):
        colours = {"name": f"plain {colours}", "colors": [colours] * 2}
    return {"colormap": colours, "shading": shading, "blending": "opaque"}


SHADE_LOOK = surface_look(_SHADE, "none") | {"blending": "translucent", "opacity": _SHADE_OPACITY}
# Without the ends of the scale, which would vanish on the dark and on the light canvas.
STREAMLINES_LOOK = surface_look(
    {"name": "plasma, inner", "colors": ensure_colormap("plasma").colors[50:236:15].tolist()}, "none"
)
PATHS_LOOK = surface_look("#f0a030", "smooth")
ELLIPSOID_LOOK = surface_look(GREEN, "smooth")


def contrast_limits(role: str, reach: float) -> tuple[float, float]:
    """Round, so that the colour bar has labels, and a little beyond `reach`."""
    wanted = 1.02 * reach or 1.0
    decade = 10.0 ** math.floor(math.log10(wanted))
    reach = next(
        step * decade for step in (1, 1.2, 1.5, 2, 2.5, 3, 4, 5, 6, 7, 10) if step * decade >= wanted
    )
    return (-reach if style.is_psi(role) else 0.0, reach)


def lines_look(role: str) -> dict[str, Any]:
    look = {"vector_style": "line", "blending": _ON_TOP, "opacity": 1.0}
    if style.is_arrows(role):
        return look | {"vector_style": "arrow", "edge_color": "#8ff7ff"}
    if role in (style.GRID, style.INTERFACES, style.RECTANGLES):
        return look | {"edge_color": "black", "opacity": 0.6 if role == style.RECTANGLES else 0.4}
    if colour := {style.AXES: GREEN, style.EDGES: "#5f87a8", style.PLANE_EDGES: "#4cc9f0"}.get(role):
        return look | {"edge_color": colour, "blending": "opaque"}
    return look | {"edge_color": {style.BOX: GREEN, style.TILE_ELLIPSES: RAISED}.get(role, "black")}


def text_look(feature: str, size: float, colour: str = "black") -> dict[str, Any]:
    text = {
        "string": f"{{{feature}}}",
        "size": size,
        "anchor": "center",
        "color": colour,
        "blending": _ON_TOP,
    }
    return {"text": text, "face_color": "transparent", "border_width": 0, "blending": _ON_TOP}
