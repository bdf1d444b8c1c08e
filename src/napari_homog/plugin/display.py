"""Puts what the jobs produce on screen, and takes it off again once it no longer applies."""

from functools import singledispatchmethod
from typing import Any

from ..results.rows import Record
from ..results.slice_notes import blocked_notes
from ..runtime.notes import Note, stored_notes
from . import items, style
from .charts import Charts
from .frame import Frame, convert_units
from .items import Request
from .layers import ResultLayers
from .pictures.drawing import raster
from .pictures.solved import tensor_ellipses
from .source import LayerSnapshot
from .views import Views
from .widgets.panel import Panel


class Display:
    """`record` is the result in the table, and `stack` the source whose slices fill stack-shaped layers.

    `solved` is the result of an image or a volume that is on show.
    """

    def __init__(self, viewer: Any, layers: ResultLayers, panel: Panel, charts: Charts) -> None:
        self._viewer, self._layers, self._charts = viewer, layers, charts
        self._form, self._panel, self._inputs = panel.form, panel, panel.inputs
        self.views = Views(viewer, layers, panel)
        self.record: Record | None = None
        self.solved: items.Solved | None = None
        self.stack: LayerSnapshot | None = None
        self.previewed = self.pixelated = False
        self._fractions: tuple[float, ...] = ()
        self._held_back: list[tuple[Any, Request]] = []
        self._bases: dict[Any, Any] = {}  # what each chart was made from
        self._studied: Any = None  # the page whose pictures the layer of studies shows
        self._study_frames: dict[Any, Frame] = {}
        self._index = 0
        self._reach: Any = {}

    def hold(self) -> None:
        """Clear the result for one that may be about to come; `release` ends the wait."""
        self.previewed = self.pixelated = False
        self._held_back = []
        self._layers.hold_previews(True)
        self.expire()

    def release(self) -> None:
        self._catch_up()
        self._layers.hold_previews(False)

    def receive(self, item: Any, request: Request) -> None:
        """Between two quick results, previews wait for the second: each would cost a frame of its own."""
        self._held_back.append((item, request))
        if not (self._layers.between_results and isinstance(item, items.Segmented | items.Pixelated)):
            self._catch_up()

    def _catch_up(self) -> None:
        while self._held_back and self._inputs.present:
            self.show(*self._held_back.pop(0))

    def expire(self, *, previews: bool = False) -> None:
        """The last result no longer applies. Previews stay until the next ones come, lest they flicker."""
        keep = () if previews or self.stack else style.PREVIEW_ROLES
        if self.solved and self.solved.kind == items.MAP:
            self._charts.plots.tiles.clear()
        self.stack = self.solved = None
        self._layers.expire(keep=(*keep, style.STUDY))
        self._show_record(None)
        self.views.forget_result()
        if previews:
            self._panel.pixelation.say()
            self._form.table.show_fractions(())
            self.views.list()

    def expire_blocks(self) -> None:
        self._layers.expire(keep=set(style.ORDER) - {style.BLOCKS, style.CHANGES, style.GRID})
        self._panel.pixelation.say()

    def drop_charts(self, request: Request | None) -> None:
        """Clear each chart whose inputs have changed. The depth plot outlives a change of scope or slice."""
        for page in (None, *self._charts.pages):
            if self._bases.get(page) not in (None, _basis(request, page)):
                self.drop_study(page) if page else self._charts.clear_depth()
                del self._bases[page]

    def drop_study(self, page: Any) -> None:
        page.clear()
        if page is not self._studied:
            return
        self._layers.remove([style.STUDY])
        if self.views.picked == style.STUDY_VIEW:
            self.views.pick(None)

    def go_to_slice(self, index: int) -> None:
        if not self._inputs.present:
            return
        layer, source = self._inputs.current, self._inputs.source()
        dims, axis = self._viewer.dims, source.frame.axes[0]
        point = convert_units(
            layer.data_to_world(source.frame.of_slice(index).position), layer.units, dims.units or ()
        )
        dims.set_point(dims.ndim - layer.ndim + axis, point[axis])

    def show_level(self, page: Any) -> None:
        """The phases of the row that a study's slider is on."""
        if page.images is not None:
            labels, box = page.images[page.slider.value()] + 1, page.findings.reference.region
            self._layers.show([raster(style.STUDY, labels, self._study_frames[page], box)])
            self._studied = page
            self.views.pick(style.STUDY_VIEW)

    def follow_slice(self, index: int) -> None:
        """Among all slices, show the numbers and the ellipse of the one on screen."""
        self._index = index
        self._charts.mark_slice(index)
        if self.stack is None:
            return
        self._show_record(self._charts.records.get(index))
        ellipse = tensor_ellipses([self.record], [self.stack.frame.of_slice(index)]) if self.record else []
        if ellipse:
            self._layers.show(ellipse)
        else:
            self._layers.expire(keep=set(style.ORDER) - {style.TENSOR, style.VALUES})

    def finish_stack(self) -> None:
        self._layers.refill(self._reach)
        self._charts.plot_depth()
        self.follow_slice(self._index)
        self.views.list()

    @singledispatchmethod
    def show(self, item: Any, request: Request) -> None:
        raise TypeError(f"Cannot show a {type(item).__name__}.")

    @show.register
    def _segmented(self, item: items.Segmented, request: Request) -> None:
        self.previewed, self._fractions = True, item.fractions
        self._form.show_phases(item.phases, min(item.shape))
        self._form.table.show_fractions(item.fractions)
        self._panel.notes.show_notes(item.notes)
        self._layers.show(item.pictures) if item.pictures else self._layers.remove([style.PHASES])

    @show.register
    def _pixelated(self, item: items.Pixelated, request: Request) -> None:
        self.pixelated = True
        self._layers.remove({style.BLOCKS, style.CHANGES, style.GRID} - {each.role for each in item.pictures})
        self._layers.show(item.pictures)
        self._form.table.show_fractions(self._fractions, item.fractions)
        self._panel.show_changes(*((item.raised, item.lowered) if item.fractions else ()))
        self.views.list()

    @show.register
    def _solved(self, item: items.Solved, request: Request) -> None:
        self.solved = item
        self.views.show_result(item, request)
        self._show_record(item.record)
        if request.is_volume and item.kind == items.SOLVE:
            self._charts.volume, self._bases[None] = item.record["tensor"], _basis(request, None)
            self._charts.plot_depth()
        if item.kind == items.MAP:
            self._charts.plots.tiles.show_map(item.record)

    @show.register
    def _stack_started(self, item: items.StackStarted, request: Request) -> None:
        self.stack, self._index, self._reach, self.previewed = request.source, request.source.index, {}, True
        self._charts.clear_depth(keep_volume=True)
        self._bases[None] = _basis(request, None)
        self._charts.reveal(self._charts.plots.slices)
        roles = {each.role for each in item.pictures}
        self._layers.remove(set(style.ORDER) - roles - {style.STUDY})
        self._layers.show(item.pictures)
        self._panel.pixelation.say()
        self.views.show_stack(roles)

    @show.register
    def _slice_solved(self, item: items.SliceSolved, request: Request) -> None:
        self._reach = item.reach
        self._charts.add_slice(item.record)
        if item.record["index"] == self._index:
            self._layers.refill(item.reach)
            self.follow_slice(self._index)

    @show.register
    def _findings(self, item: items.Studied, request: Request) -> None:
        page = self._charts.plots.studies[item.study.name]
        self._bases[page], self._study_frames[page] = _basis(request, page), request.frame
        page.show_findings(item.findings, item.images)
        self.show_level(page)

    def _show_record(self, record: Record | None) -> None:
        failed = record is not None and "error" in record
        self.record = None if failed else record
        self._panel.show_record(self.record)
        if self.record:
            after = self.record["fractions"]
            before = self.record.get("image_fractions", after)
            self._form.table.show_fractions(before, after if after != before else None)
        notes = list(stored_notes(record or {}))
        if record and failed:
            notes.append(Note("input", "serious", "failed", record["error"]))
        of_stack = blocked_notes([*self._charts.records.values()]) if self.stack else ()
        self._panel.notes.show_notes([*of_stack, *notes])


def _basis(request: Request | None, page: Any) -> tuple[Any, ...]:
    """What decides a study's page, or without one the depth plot."""
    if request is None:
        return ()
    varies = page and page.study.varies
    settings = {name: value for name, value in request.settings.stated().items() if name != varies}
    part = request.source.index if page and not request.is_volume else None
    return request.pixels, request.slices, part, settings
