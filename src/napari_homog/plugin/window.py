"""The workbench's life in napari's window: being docked, undocked and destroyed."""

import weakref
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from qtpy.QtCore import QEvent, QObject
from qtpy.QtWidgets import QMainWindow, QOpenGLWidget

# A widget that is collected in another thread is destroyed later, and its slot must still exist then.
_awaiting_destruction: set[Callable[[], None]] = set()


def main_window(widget: Any) -> Any:
    while widget is not None and not isinstance(widget, QMainWindow):
        widget = widget.parent()
    return widget


def watch(widget: Any, viewer: Any, undocked: Callable[[], None], destroyed: Callable[[], None]) -> None:
    """Call one of two bound methods when the dock is closed, or the window; neither is kept alive."""
    notify = _weakly(destroyed)

    def on_destroyed() -> None:
        _awaiting_destruction.discard(on_destroyed)
        notify()

    _awaiting_destruction.add(on_destroyed)
    widget.destroyed.connect(on_destroyed)
    widget.installEventFilter(_Docking(widget, viewer, _weakly(undocked)))


def _weakly(method: Callable[[], None]) -> Callable[[], None]:
    reference = weakref.WeakMethod(method)

    def call() -> None:
        if alive := reference():
            alive()

    return call


class _Docking(QObject):
    def __init__(self, widget: Any, viewer: Any, undocked: Callable[[], None]) -> None:
        super().__init__(widget)
        self._viewer, self._undocked = viewer, undocked

    def eventFilter(self, watched: Any, event: Any) -> bool:
        if event.type() == QEvent.Type.ParentChange and watched.parent() is None:
            self._undocked()  # closing a dock only takes its widget's parent away
        elif event.type() == QEvent.Type.Show:
            window = main_window(watched)
            if window is not None and window.findChild(_RemovalGuard) is None:
                self._viewer.layers.events.removing.connect(_RemovalGuard(window).enter_canvas)
        return False


class _RemovalGuard(QObject):
    """napari frees a removed layer's shaders in whichever OpenGL context is current.

    If that is not the canvas's, Mesa's software renderer (remote desktops, virtual machines) crashes a few
    frames later. The guard lasts as long as the window, as the workbench's layers may.
    """

    def enter_canvas(self) -> None:
        with suppress(RuntimeError):  # the window is gone already
            for canvas in self.parent().findChildren(QOpenGLWidget):  # type: ignore[union-attr]
                canvas.makeCurrent()
