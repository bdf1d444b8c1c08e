"""How a result shows itself, although the text and figures that do it stand above it.

The package's root, which stands above both, says where they are.
"""

from collections.abc import Callable
from types import ModuleType
from typing import Any, ClassVar


class Displayed:
    """A result that shows as a table, printed or in a notebook, and can be plotted."""

    _views: ClassVar[Callable[[], ModuleType]]

    def __str__(self) -> str:
        return str(Displayed._views().as_text(self))

    def _repr_html_(self) -> str:
        return str(Displayed._views().as_html(self))

    def plot(self, figure: Any = None) -> Any:
        """Draw into a new matplotlib Figure, or into the given one, and return it."""
        return Displayed._views().as_figure(self, figure)


def display_with(views: Callable[[], ModuleType]) -> None:
    """`views` loads the module that does the showing."""
    Displayed._views = views
