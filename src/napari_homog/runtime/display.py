"""How a result shows itself, although the text and figures that do it stand above it.

The package's root, which stands above both, says where they are.
"""

from collections.abc import Callable
from types import ModuleType
from typing import ClassVar


class Displayed:
    """A result that prints as a table."""

    _views: ClassVar[Callable[[], ModuleType]]

    def __str__(self) -> str:
        return str(Displayed._views().as_text(self))


def display_with(views: Callable[[], ModuleType]) -> None:
    """`views` loads the module that does the showing."""
    Displayed._views = views
