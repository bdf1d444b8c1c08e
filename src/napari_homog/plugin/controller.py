"""Turns what the user does into jobs, and hands their outcome to the display."""

from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import TYPE_CHECKING, Any

from magicgui.widgets import Container

from ..errors import Cancelled, InputError
from ..phases.stored_values import LabelMismatchError
from ..settings import Settings
from ..studies.registry import STUDIES
from . import jobs
from .charts import Charts
from .display import Display
from .history import History
from .items import ALL_SLICES, MAP, MEASURE, SOLVE, THIS_SLICE, WHOLE_VOLUME, Memory, Request
from .layers import ResultLayers
from .runner import Runner, describe_error
from .source import METADATA_KEY
from .widgets.form import Form
from .widgets.inputs import Inputs
from .widgets.panel import Panel
from .widgets.parts import ERROR_COLOUR, WARNING_COLOUR, one_shot
from .window import watch
from .words import without_flags

if TYPE_CHECKING:
    from .widgets.plots import Plots, StudyPage

_TYPING_PAUSE_MILLISECONDS = 300
_PATIENCE_MILLISECONDS = 600  # a quicker job shows neither progress nor a preview
_WORTH_KEEPING = (jobs.solve_one, jobs.solve_slices, jobs.measure, jobs.map_tiles, jobs.reopen)
_NO_GUESS = (
    "Measure does not guess what conducts. Click dark pores or bright pores, or type the diffusivities."
)


class Controller(Container):
    """Every change goes through `refresh`, which first takes away whatever no longer applies."""

    def __init__(self, viewer: Any) -> None:
        super().__init__(labels=False)
        self.viewer = viewer
        self.layers = ResultLayers(viewer)
        self.inputs = Inputs(viewer, self.layers.__contains__)
        self.form = Form()
        self.panel = panel = Panel(self.inputs, self.form)
        self.charts = Charts(viewer, panel, self._connect_plots)
        self.display = Display(viewer, self.layers, panel, self.charts)
        self.runner, self.history = Runner(), History()
        self._items: list[Any] = []  # what the running job has yielded
        self._memory = Memory()
        self._memory_of: tuple[Any, ...] = ()
        self._revision = 0
        self._request: Request | None = None
        self._job: Callable[..., Any] | None = None
        self._page: StudyPage | None = None  # of the study that ran last
        self._problem, self._progress = "", (0.0, "")
        self._asked: str | None = None  # the kind of result that a button asked for
        self._closed = False
        self._pause = one_shot(self.runner, self._on_changed)
        self._patience = one_shot(self.runner, self._on_slow)
        parts = (self.inputs, self.display.views, self.charts, self.layers)
        self._stops = [self._pause.stop, self._patience.stop, *(part.close for part in parts)]
        self._connect()
        self._on_switched()

    @property
    def busy(self) -> bool:
        """Whether anything is still to come."""
        working = self.runner.busy or self.display.views.painter.busy
        return working or self._pause.isActive() or self.inputs.pending

    def request(self, *, for_preview: bool = False) -> Request:
        """A snapshot of the source and the settings; raises InputError for a bad entry."""
        scope = self.panel.scope.value
        source = self.inputs.source(volume=scope == WHOLE_VOLUME)
        settings = self.form.settings(for_preview=for_preview).replace(
            region=self.inputs.chosen_region(source)
        )
        scope = scope if source.is_stack else THIS_SLICE
        slices = (
            self.form.slice_range(source.pixels.shape[0]) if source.is_stack and not for_preview else None
        )
        if self._memory_of != (source.identity, self._revision):
            self._memory, self._memory_of = Memory(), (source.identity, self._revision)
        live = self.panel.live.value and scope == THIS_SLICE
        shown = (self.display.views.picked, self.layers.opened)
        return Request(source, settings, scope, slices, self._memory, self._revision, *shown, live)

    def apply(self, settings: Settings) -> None:
        """Set all the controls."""
        self.form.apply(settings)
        self.inputs.set_region(settings.text("region") if settings.given("region") else "")
        self.refresh()

    def solve(self) -> None:
        self.display.views.prefer_result()
        self._ask(SOLVE)

    def measure(self) -> None:
        self._ask_of_whole(MEASURE)

    def map_tiles(self) -> None:
        self.charts.reveal(self.charts.plots.tiles)
        self._ask_of_whole(MAP)

    def repeat(self) -> None:
        """Get the kind of result that is on show, for the present settings."""
        self._ask(self.display.solved.kind if self.display.solved else SOLVE)

    def cancel(self) -> None:
        self.runner.cancel()

    def refresh(self, *, asked: str | None = None) -> None:
        """Preview the present settings, or bring back their earlier result; solve them if `asked` or live."""
        self._expire()
        self._asked, self._problem = asked, ""
        self.panel.show_source(self.inputs.present, self.inputs.present and self.inputs.current.ndim > 2)
        try:
            self._calibrate()
            request = self.request()
            _check(request, asked)
        except InputError as error:
            self._problem = str(error)
        self.display.drop_charts(None if self._problem else request)
        self._report(self._problem)
        settled = not self.form.histogram.dragging
        if self._problem:
            try:
                self.start(jobs.preview, self.request(for_preview=True))
            except InputError:
                self.display.expire(previews=True)
        elif not asked and settled and (earlier := self.history.find(request)):
            self.start(jobs.recall, request, earlier.items)
        elif asked == MAP:
            self.start(jobs.map_tiles, request, self.charts.plots.tiles.tile.value.strip())
        elif asked or (request.live and settled):
            self.history.make_room(request)
            solve = jobs.solve_slices if request.scope == ALL_SLICES else jobs.solve_one
            self.start(jobs.measure if asked == MEASURE else solve, request)
        else:
            self.start(jobs.preview, request)

    def _ask_of_whole(self, kind: str) -> None:
        """As their commands do, measuring and mapping take a stack as a volume."""
        if self.panel.scope.enabled:
            with self.panel.scope.changed.blocked():
                self.panel.scope.value = WHOLE_VOLUME
        self.display.views.prefer_result(afresh=True)
        self._ask(kind)

    def _ask(self, kind: str) -> None:
        if self.inputs.in_memory:
            self._memory_of = ()  # an array can be edited without anyone being told
        self.refresh(asked=kind)

    def _calibrate(self) -> None:
        """Our layers go first, since they would keep the old size in the viewer's extent."""
        self.inputs.calibrate(self.form.voxel_size(), self.layers.remove)
        source = self.inputs.source()
        self.form.show_voxel_size(source.frame.pixel_size(), source.unit)

    def start(self, job: Callable[..., Any], request: Request, *arguments: Any) -> None:
        self._request, self._job, self._progress, self._items = request, job, (0.0, "Working"), []
        self.panel.cancel.enabled = job not in (jobs.preview, jobs.recall)
        if job not in (jobs.solve_one, jobs.recall):
            self.display.release()
        self._be_patient()
        self.runner.submit(partial(job, request, *arguments))

    def run_study(self, name: str) -> None:
        if self._pause.isActive():
            self.refresh()
        self._page = page = self.charts.plots.studies[name]
        self.display.drop_study(page)
        self.charts.reveal(page)
        self._asked = SOLVE
        try:
            self.start(jobs.run_study, self.request(), page.study, page.values())
        except InputError as error:
            page.verdict.say(str(error), colour=ERROR_COLOUR)
        else:
            self._report("")
            page.verdict.say("Working…")

    def shut_down(self) -> None:
        """Stop all work. The widgets may be gone already, so none is touched."""
        if not self._closed:
            self._closed = True
            self.runner.abandon()
            for stop in self._stops:
                with suppress(RuntimeError):  # as Python exits, Qt deletes its objects in any order
                    stop()

    def _connect(self) -> None:
        panel, inputs = self.panel, self.inputs
        for signal in (self.form.changed, inputs.region_changed, self.form.histogram.released):
            signal.connect(self._on_changed)
        self.form.typed.connect(self._on_typed)
        inputs.switched.connect(self._on_switched)
        inputs.edited.connect(self._on_edited)
        inputs.moved.connect(self._on_moved)
        inputs.slice_moved.connect(self._on_slice_moved)
        panel.scope.changed.connect(self._on_scope)
        panel.live.changed.connect(self._on_live)
        panel.solve.changed.connect(self.solve)
        panel.measure.changed.connect(self.measure)
        panel.cancel.changed.connect(self.cancel)
        panel.study.changed.connect(lambda: self.run_study("study"))
        for name, study in STUDIES.items():
            panel.studies_menu.addAction(f"{study.title}…", partial(self.run_study, name))
        panel.studies_menu.addAction("Map of tiles…", self.map_tiles)
        self.runner.produced.connect(self._on_produced)
        self.runner.progressed.connect(self._on_progressed)
        self.runner.ended.connect(self._on_ended)
        watch(self.native, self.viewer, self._on_undocked, self.shut_down)

    def _on_undocked(self) -> None:
        self.shut_down()
        self.charts.undock()

    def _connect_plots(self, plots: "Plots") -> None:
        plots.slices.picked.connect(lambda at: self.display.go_to_slice(int(plots.slices.positions[at])))
        plots.tiles.run.native.clicked.connect(lambda: self.map_tiles())
        for name, page in plots.studies.items():
            page.run.native.clicked.connect(lambda _, name=name: self.run_study(name))
            page.use.native.clicked.connect(lambda _, page=page: self._use_recommended(page))
            page.slider.valueChanged.connect(lambda _, page=page: self.display.show_level(page))

    def _expire(self) -> None:
        self._pause.stop()
        self.runner.abandon()
        self.panel.show_idle()
        self._be_patient()
        self.layers.put_pixels_first(self.form.histogram.dragging)
        self.display.hold()

    def _be_patient(self) -> None:
        if not self._patience.isActive():
            self._patience.start(_PATIENCE_MILLISECONDS)

    def _drop_outdated_charts(self) -> None:
        try:
            self.display.drop_charts(self.request())
        except InputError:
            self.display.drop_charts(None)

    def _report(self, problem: str) -> None:
        colour = ERROR_COLOUR if self._asked else WARNING_COLOUR if self.inputs.present else None
        self.panel.status.say(without_flags(problem), colour=colour)

    def _on_changed(self) -> None:
        self.refresh()

    def _on_typed(self) -> None:
        self._expire()
        self._drop_outdated_charts()
        self._pause.start(_TYPING_PAUSE_MILLISECONDS)

    def _on_edited(self) -> None:
        self._revision += 1
        self._on_typed()

    def _on_moved(self, resized: bool) -> None:
        if resized:
            self.form.forget_voxel_size()  # the layer's new size is the later word
        self._on_typed()

    def _on_switched(self) -> None:
        self._revision += 1  # nobody has watched this layer meanwhile
        self._expire()
        self.layers.remove()
        self.charts.hide()
        origin = self.inputs.present and self.inputs.current.metadata.get(METADATA_KEY)
        self.form.forget_image(diffusivities=getattr(origin, "holds_diffusivity", False))
        self.display.expire(previews=True)
        self.refresh()

    def _on_scope(self, scope: str) -> None:
        if self._request is not None and self._request.is_volume:
            self._expire()
            self.display.expire(previews=True)
            self.viewer.dims.ndisplay = 2
        self.refresh()

    def _on_live(self, live: bool) -> None:
        if live and self.display.record is None and self.panel.scope.value == THIS_SLICE:
            self.refresh()

    def _on_slice_moved(self) -> None:
        request = self._request
        source = self.inputs.source(volume=self.panel.scope.value == WHOLE_VOLUME)
        self.charts.mark_slice(source.index)
        whole = request and request.scope != THIS_SLICE and request.source.identity == source.identity
        showing = self.display.stack or self.display.record or self.runner.awaited
        if not (whole and showing) or self._job is jobs.preview or self._pause.isActive():
            self.refresh()
            return
        if self._job is jobs.run_study and self.panel.scope.value == ALL_SLICES:  # it was of the other slice
            self.runner.abandon()
            self.panel.show_idle()
        self._drop_outdated_charts()
        self.display.follow_slice(source.index)

    def _use_recommended(self, page: "StudyPage") -> None:
        if remedy := page.findings and page.findings.remedy:
            self.form.set_text(remedy.option, remedy.value)
            self.display.views.pick(None)
            self.refresh()

    def _on_produced(self, item: Any) -> None:
        if self.inputs.present and self._request:
            self._items.append(item)
            self.display.receive(item, self._request)

    def _on_progressed(self, fraction: float, stage: str) -> None:
        self._progress = (fraction, stage)
        if not self._patience.isActive() and not self._live_result_shown():
            self.panel.show_progress(fraction, stage)

    def _live_result_shown(self) -> bool:
        live = self._job is jobs.solve_one and self._request is not None and self._request.live
        return live and self.display.record is not None

    def _on_slow(self) -> None:
        self.display.release()
        if self.runner.awaited and not self._live_result_shown():
            self.panel.show_progress(*self._progress)

    def _needs_rows(self, labels: tuple[float, ...]) -> bool:
        return len(labels) > 1 and self.form.table.labels != tuple(labels)

    def _on_ended(self, error: Exception | None) -> None:
        self._patience.stop()
        self.display.release()
        self.panel.show_idle()
        if isinstance(error, LabelMismatchError) and self._needs_rows(error.labels):
            self.form.show_labels(error.labels)
            self.refresh(asked=self._asked)
            return
        if self.display.stack and self.inputs.present:
            self.display.finish_stack()
        if error is None:
            if self._job in _WORTH_KEEPING and self._request:
                self.history.add(self._request, self._items)
            return
        message = describe_error(error)
        if self._job is jobs.run_study and self._page:
            self._page.verdict.say(message, colour=None if isinstance(error, Cancelled) else ERROR_COLOUR)
        elif isinstance(error, Cancelled):
            self.panel.status.say(
                "Cancelled." + " The slices that were done are kept." * bool(self.display.stack)
            )
        else:
            self._report(self._problem or message)
            if not self.display.previewed:
                self.display.expire(previews=True)
            elif not self.display.pixelated and not self.display.stack:
                self.display.expire_blocks()


def _check(request: Request, asked: str | None) -> None:
    if asked == SOLVE:
        request.settings.method_for(3 if request.is_volume else 2)
    is_told = request.settings.given("diffusivity") or request.settings.content == "diffusivity"
    if asked == MEASURE and not (is_told or request.source.pixels.holds_diffusivity):
        raise InputError(_NO_GUESS)
