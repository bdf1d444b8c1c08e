"""The layers' names, order and colours, and the views that show a few of them at a time."""

from typing import Any

PHASES = "phases"
BLOCKS = "blocks"
CHANGES = "pixelation changes"
GRID = "block grid"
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
    **{psi_view(axis): (psi(axis), RECTANGLES, TENSOR, AXES, VALUES) for axis in "xyz"},
    **{f"Flux, gradient along {axis}": (flux(axis), arrows(axis)) for axis in "xyz"},
    TENSOR_VIEW: (TENSOR, AXES, VALUES),
    STUDY_VIEW: (STUDY,),
}
"""The roles on show in each view. The first one names what the view is about."""

# After Okabe and Ito, for colour-blind readers.
_PHASE_COLOURS = ("#3d8fd1", "#e6a532", "#2fb08a", "#cc79a7", "#f0e442", "#d55e00", "#9ad8f5", "#8f7ad6")
RAISED, LOWERED = "#ff4d6d", "#22d3ee"
_DIVERGING = ("#1f4e9e", "#4393c3", "#a7d0e4", "#f7f7f7", "#f7b799", "#d6604d", "#a3142a")


def phase_colour(phase: int) -> str:
    return _PHASE_COLOURS[phase % len(_PHASE_COLOURS)]


def labels_look(role: str) -> dict[str, Any]:
    """Label 0 is clear, and phase k has the label k + 1."""
    colours = [RAISED, LOWERED] if role == CHANGES else [phase_colour(phase) for phase in range(255)]
    colormap = {None: "transparent", 0: "transparent", **dict(enumerate(colours, 1))}
    return {"colormap": colormap, "opacity": {PHASES: 0.55, CHANGES: 1.0}.get(role, 0.85)}


def field_look(role: str) -> dict[str, Any]:
    colormap = {"name": "blue-white-red", "colors": list(_DIVERGING)} if is_psi(role) else "inferno"
    return {"colormap": colormap, "rgb": False, "opacity": 0.9, "blending": "translucent_no_depth"}


def contrast_limits(role: str, reach: float) -> tuple[float, float]:
    reach = float(f"{reach:.2g}") or 1.0
    return (-reach if is_psi(role) else 0.0, reach)


def lines_look(role: str) -> dict[str, Any]:
    look = {"vector_style": "line", "blending": "translucent_no_depth", "opacity": 1.0}
    if is_arrows(role):
        return look | {"vector_style": "arrow", "edge_color": "#8ff7ff"}
    if role == GRID:
        return look | {"edge_color": "black", "opacity": 0.4}
    return look | {"edge_color": "white" if role == AXES else "#202020"}


_TEXT = {"string": "{principal value}", "size": 14, "anchor": "center"}
ELLIPSE_LOOK = {
    "edge_color": "black",
    "face_color": "#ffffff30",
    "opacity": 1.0,
    "blending": "translucent_no_depth",
    "text": _TEXT | {"color": "black"},
}
ELLIPSOID_LOOK = {"colormap": "yellow", "contrast_limits": (0, 1), "shading": "smooth", "opacity": 0.85}
VALUES_LOOK = {"size": 0, "blending": "translucent_no_depth", "text": _TEXT | {"color": "white"}}
CAMERA_ANGLES = (-15, 30, 20)  # oblique, so that three faces of a volume show
