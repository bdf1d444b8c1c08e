"""What the figures share. Importing it does not import matplotlib, which is slow."""

import io
import warnings
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

# Okabe and Ito's colours, which colour-blind readers can tell apart.
COLOURS = {
    "xx": "#0072B2",
    "yy": "#D55E00",
    "zz": "#009E73",
    "xy": "#CC79A7",
    "xz": "#E69F00",
    "yz": "#56B4E9",
}
NEUTRAL = "#888888"  # shows on light and dark backgrounds


def render(draw: Callable[..., object], *args: Any, format: str = "png", **options: Any) -> bytes:
    """The file contents of ``draw(figure, *args, **options)``, as "png", "pdf" or "svg"."""
    from matplotlib.figure import Figure

    figure = Figure(figsize=getattr(draw, "inches", (8, 5)), dpi=130)
    draw(figure, *args, **options)
    buffer = io.BytesIO()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # a file's name may be in any script
        figure.savefig(buffer, format=format)
    return buffer.getvalue()


def sized(width: float, height: float) -> Callable[[Any], Any]:
    """Give a drawing function the size in inches at which `render` saves it."""

    def mark(draw: Any) -> Any:
        draw.inches = (width, height)
        return draw

    return mark


def start(figure: "Figure") -> None:
    """Clear a figure for drawing."""
    figure.clear()
    figure.set_layout_engine("constrained")


def symbol(letter: str, entry: str) -> str:
    """As in D with the subscript xx."""
    return f"${letter}_{{{entry}}}$"


def literal(text: str) -> str:
    """So that a dollar in a file's name does not begin a formula."""
    return text.encode(errors="replace").decode().replace("$", r"\$")


def middle(array: NDArray) -> NDArray:
    """An image itself, or the middle slice of a volume."""
    return array[len(array) // 2] if array.ndim == 3 else array


def phase_greys(phases: int) -> NDArray:
    """(phases, 3) colours from dark to bright."""
    return np.outer(np.linspace(0.3, 0.88, phases), np.ones(3))


def log_ticks(axes: "Axes", positions: Sequence[float]) -> None:
    """A logarithmic x axis, marked only at these values."""
    axes.set_xscale("log")
    axes.set_xticks(positions, [f"{position:g}" for position in positions])
    axes.set_xticks([], minor=True)


def show(axes: "Axes", image: NDArray, size: Sequence[float], title: str, **options: Any) -> Any:
    """Draw an image at the true proportions of a cell whose lengths along the array axes are `size`."""
    height, width = np.divide(size[-2:], max(size[-2:]))
    axes.set(title=title, xticks=[], yticks=[])
    return axes.imshow(image, extent=(0, width, 0, height), interpolation="nearest", **options)


def show_phases(axes: "Axes", labels: NDArray, phases: int, size: Sequence[float], title: str) -> None:
    """Draw phases as `show` does."""
    show(axes, phase_greys(phases)[middle(labels)], size, title)
