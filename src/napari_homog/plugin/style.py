"""The layers' names, order and colours, and the views that show a few of them at a time."""

import math
from typing import Any

PHASES = "phases"
BLOCKS = "blocks"
CHANGES = "pixelation changes"
GRID = "block grid"
INTERFACES = "interfaces"
RECTANGLES = "merged rectangles"
TENSOR = "tensor"
AXES = "tensor axes"
VALUES = "principal values"
STUDY = "pixelation study"

PREVIEW_ROLES = (PHASES, BLOCKS, CHANGES, GRID)


def psi(axis: str) -> str:
    return f"ψ {axis}"


def flux(axis: str) -> str:
    return f"flux {axis}"


def arrows(axis: str) -> str:
    return f"flux arrows {axis}"


def is_psi(role: str) -> bool:
    return role.startswith(psi(""))


def is_arrows(role: str) -> bool:
    return role.startswith(arrows(""))


ORDER = (
    *PREVIEW_ROLES,
    *(name(axis) for name in (flux, arrows, psi) for axis in "zyx"),
    INTERFACES,
    RECTANGLES,
    TENSOR,
    AXES,
    VALUES,
    STUDY,
)
"""From the bottom of the layer list to its top."""

PHASES_VIEW, BLOCKS_VIEW, CHANGES_VIEW = "Phases", "Blocks", "Pixelation changes"
TENSOR_VIEW, STUDY_VIEW = "Tensor", "Pixelation study"


def psi_view(axis: str) -> str:
    return f"ψ, gradient along {axis}"


VIEWS: dict[str, tuple[str, ...]] = {
    PHASES_VIEW: (PHASES,),
    BLOCKS_VIEW: (BLOCKS, GRID, RECTANGLES),
    CHANGES_VIEW: (CHANGES,),
    **{psi_view(axis): (psi(axis), INTERFACES, RECTANGLES, TENSOR, AXES, VALUES) for axis in "xyz"},
    **{f"Flux, gradient along {axis}": (flux(axis), arrows(axis)) for axis in "xyz"},
    TENSOR_VIEW: (TENSOR, AXES, VALUES),
    STUDY_VIEW: (STUDY,),
}
"""The roles on show in each view. The first one names what the view is about."""

# After Okabe and Ito, for colour-blind readers.
_PHASE_COLOURS = ("#3d8fd1", "#e6a532", "#2fb08a", "#cc79a7", "#f0e442", "#d55e00", "#9ad8f5", "#8f7ad6")
RAISED, LOWERED = "#ff4d6d", "#22d3ee"
ELLIPSOID, ELLIPSOID_NUMBERS = "#1fbf57", "#e030c0"  # seen on black and on white
_DIVERGING = ("#1f4e9e", "#4393c3", "#a7d0e4", "#f7f7f7", "#f7b799", "#d6604d", "#a3142a")


def phase_colour(phase: int) -> str:
    return _PHASE_COLOURS[phase % len(_PHASE_COLOURS)]


def labels_look(role: str) -> dict[str, Any]:
    """Label 0 is clear, and phase k has the label k + 1."""
    # A DirectLabelColormap would hold up the window for seconds, while napari compiles it.
    colours = (RAISED, LOWERED) if role == CHANGES else _PHASE_COLOURS
    return {"colormap": ["transparent", *colours], "opacity": {PHASES: 0.55, CHANGES: 1.0}.get(role, 0.85)}


def field_look(role: str, volume: bool) -> dict[str, Any]:
    look = {"colormap": "inferno", "rgb": False, "opacity": 0.9, "blending": "translucent_no_depth"}
    if is_psi(role):
        # Insulators are veiled in grey, on which the black ellipse shows whatever the scan looks like.
        look["colormap"] = {"name": "blue-white-red", "colors": list(_DIVERGING), "nan_color": "#909090dd"}
    if volume:
        look |= {"opacity": 1.0, "rendering": "attenuated_mip"}
    if volume and is_psi(role):
        # In 3D napari draws NaN in the lowest colour, so that one is clear; no true value reaches it.
        controls = [0, 0.004, 0.008, *(step / 6 for step in range(1, 7))]
        colours = [_DIVERGING[0] + "00"] * 2 + list(_DIVERGING)
        colormap = {"name": "clear-blue-white-red", "colors": colours, "controls": controls}
        look |= {"colormap": colormap, "rendering": "translucent", "interpolation3d": "nearest"}
    return look


def contrast_limits(role: str, reach: float) -> tuple[float, float]:
    """Round, so that the colour bar has labels, and a little beyond `reach`."""
    wanted = 1.02 * reach or 1.0
    decade = 10.0 ** math.floor(math.log10(wanted))
    reach = next(
        step * decade for step in (1, 1.2, 1.5, 2, 2.5, 3, 4, 5, 6, 7, 10) if step * decade >= wanted
    )
    return (-reach if is_psi(role) else 0.0, reach)


def lines_look(role: str) -> dict[str, Any]:
    look = {"vector_style": "line", "blending": "translucent_no_depth", "opacity": 1.0}
    if is_arrows(role):
        return look | {"vector_style": "arrow", "edge_color": "#8ff7ff"}
    if role in (GRID, INTERFACES, RECTANGLES):
        return look | {"edge_color": "black", "opacity": 0.6 if role == RECTANGLES else 0.4}
    return look | {"edge_color": ELLIPSOID if role == AXES else "black"}


def values_look(colour: str) -> dict[str, Any]:
    text = {"string": "{principal value}", "size": 10.5, "anchor": "center", "color": colour}
    text["blending"] = "translucent_no_depth"
    return {"text": text, "face_color": "transparent", "border_width": 0, "blending": "translucent_no_depth"}


ELLIPSOID_LOOK = {
    "colormap": {"name": "ellipsoid", "colors": [ELLIPSOID] * 2},
    "shading": "smooth",
    "opacity": 1.0,
}
CAMERA = {"view_direction": (-1, 0.45, -0.6), "up_direction": (0, -1, 0)}  # three faces of a volume show
