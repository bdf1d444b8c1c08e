"""Which view of a result is on show, and the drawing of the pictures that it still lacks."""

from collections.abc import Collection
from functools import partial
from typing import Any

from . import jobs, style
from .canvas import Stage
from .items import Drawn, Request, Solved
from .layers import ResultLayers
from .pictures.drawing import Makers
from .runner import Runner, describe_error
from .widgets.panel import Panel
from .widgets.parts import ERROR_COLOUR

_RESULT_ROLES = frozenset(style.ORDER) - {*style.PREVIEW_ROLES, style.STUDY}
# While a slider moves, hidden layers would only take time from the frame and from the next solve.
_SECONDS_BEFORE_HIDDEN = 0.3


class Views:
    """`picked` is the user's choice. Without one, each result opens on its own default.

    A view that lacks pictures is entered once they have been drawn, in a thread of their own.
    """

    def __init__(self, viewer: Any, layers: ResultLayers, panel: Panel) -> None:
        self._layers, self._panel, self._stage = layers, panel, Stage(viewer, layers.hide_for)
        self.picked: str | None = None
        self._default = style.psi_view("x")
        self._makers: Makers = {}
        self._made: set[str] = set()
        self._is_volume = self._in_space = self._waiting = False
        self.painter = Runner(paced=True)
        self.painter.produced.connect(self._on_drawn)
        self.painter.ended.connect(self._on_ended)
        panel.view.changed.connect(self.pick)

    @property
    def current(self) -> str:
        return self.picked or self._default

    def close(self) -> None:
        self.painter.abandon()
        self._stage.close()

    def pick(self, view: str | None) -> None:
        self.picked = view
        # What the user has deleted since is made again.
        self._made = {role for role in self._made if self._layers.get(role) is not None}
        self._draw(0.0)
        if not self._waiting:
            self._layers.set_view(self.current)  # which also undoes the clicks on eyes

    def prefer_result(self, *, afresh: bool = False) -> None:
        """Leave a view that would show nothing of the result to come, or `afresh` any view."""
        if self.picked and (afresh or style.VIEWS[self.picked][0] not in _RESULT_ROLES):
            self.picked = None

    def forget_result(self) -> None:
        self.painter.abandon()
        self._panel.show_drawing(False)
        self._makers, self._made = {}, set()
        self._is_volume = self._in_space = self._waiting = False
        self._stage.set_volume(None)

    def show_result(self, solved: Solved, request: Request) -> None:
        self._makers, self._made, self._is_volume = solved.makers, set(solved.first.roles), request.is_volume
        self._choose(solved.makers, solved.record)
        kept = {*solved.makers, *([style.VALUES] if style.TENSOR in solved.makers else [])}
        unasked = style.ON_REQUEST - {*style.VIEWS[self.current], *self._made}
        self._layers.remove((_RESULT_ROLES - kept) | unasked)
        self._layers.show(solved.first.pictures)
        self._stage.set_volume(self._panel.inputs.current if request.is_volume else None)
        self._draw(_SECONDS_BEFORE_HIDDEN * request.live)

    def show_stack(self, roles: Collection[str]) -> None:
        self._choose({*roles, style.TENSOR}, None)
        self._enter()

    def list(self) -> None:
        """Offer the views that have something to show, and name the one on screen."""
        shown = {role for role in style.ORDER if self._layers.get(role) is not None}
        views = style.views_for({*shown, *self._makers})
        fallback = [view for view in (style.BLOCKS_VIEW, style.PHASES_VIEW) if view in views]
        self._panel.offer_views(views, self.current if self.current in views else next(iter(fallback), None))

    def _choose(self, roles: Collection[str], record: Any) -> None:
        self._default = style.default_view(roles, record)
        if style.chosen_view(self.picked, roles, record) != self.picked:
            self.picked = None

    def _missing(self, roles: Collection[str]) -> tuple[str, ...]:
        return tuple(role for role in roles if role in self._makers and role not in self._made)

    def _draw(self, delay: float) -> None:
        wanted = self._missing(style.VIEWS[self.current])
        hidden = [role for role in self._missing(self._makers) if role not in (*wanted, *style.ON_REQUEST)]
        # A volume's layers are slow to add, so the window gets a turn after each.
        groups = [[role] for role in (*wanted, *hidden)] if self._is_volume else [wanted, hidden]
        self.painter.abandon()
        if wanted or hidden:
            self.painter.submit(partial(jobs.draw, self._makers, [each for each in groups if each], delay))
        self._waiting = bool(wanted)
        self._panel.show_drawing(self._waiting)
        self.list() if self._waiting else self._enter()

    def _enter(self) -> None:
        view, self._waiting = self.current, False
        self._panel.show_drawing(False)
        if view in style.FLAT_VIEWS:
            self._stage.flatten()
        if view != self._layers.view:
            self._layers.set_view(view)
        # Between two views of a field, a user who went back to the slices stays there.
        was_in_space, self._in_space = self._in_space, self._is_volume and view not in style.FLAT_VIEWS
        if self._in_space and (view in style.SPATIAL_VIEWS or not was_in_space):
            self._stage.look_at_volume()
        self.list()

    def _on_drawn(self, drawn: Drawn) -> None:
        if self._panel.inputs.present:
            self._made.update(drawn.roles)
            self._layers.show(drawn.pictures)
            if self._waiting and not self._missing(style.VIEWS[self.current]):
                self._enter()

    def _on_ended(self, error: Exception | None) -> None:
        self._panel.show_drawing(False)
        if error is not None:
            self._panel.status.say(
                f"The picture could not be drawn. {describe_error(error)}", colour=ERROR_COLOUR
            )
