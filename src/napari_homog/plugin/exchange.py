"""The Copy and the Save / load menus."""

from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from qtpy.QtWidgets import QFileDialog

from .. import files
from ..errors import InputError
from ..results.drawing import render
from ..results.saved import SavedResults, load_results
from ..results.table import results_csv
from ..runtime.progress import Progress
from . import jobs, provenance
from .controller import Controller
from .frame import Frame
from .jobs import THIS_SLICE, WHOLE_VOLUME, Request
from .reader import scan_layer
from .runner import Runner, describe_error
from .widgets.parts import ERROR_COLOUR
from .widgets.table import copy_text

if TYPE_CHECKING:
    from .widgets.plots import Page, Plots


class Exchange:
    """Each action takes a path for scripts, and asks for one without it."""

    def __init__(self, workbench: Controller) -> None:
        self._bench, self._panel = workbench, workbench.panel
        # Its own runner, so that copying a command does not stop a solve.
        self._runner = Runner()
        self._runner.produced.connect(lambda deliver: self._guarded(deliver))
        self._runner.ended.connect(self._on_ended)
        copy, keep = self._panel.copy_menu, self._panel.files_menu
        for menu, text, action in (
            (copy, "Result table", self.copy_table),
            (copy, "Equivalent command", self.copy_command),
            (copy, "Equivalent Python call", self.copy_python),
            (keep, "Save settings…", self.save_settings),
            (keep, "Load settings…", self.load_settings),
            (keep, "Save results as CSV…", self.save_csv),
            (keep, "Open results of the command…", self.open_results),
        ):
            menu.addAction(text, partial(self._guarded, action))

    @property
    def busy(self) -> bool:
        return self._runner.busy

    def close(self) -> None:
        self._runner.abandon()

    def connect_plots(self, plots: "Plots") -> None:
        for page in (plots.slices, *plots.studies.values()):
            page.save.native.clicked.connect(
                lambda _, page=page: self._guarded(partial(self.save_plot, page))
            )

    def copy_table(self) -> None:
        if self._bench.display.record is None:
            raise InputError("There is no result to copy yet; press Solve.")
        self._copied(self._panel.table.as_text(), "Copied the table.")

    def copy_command(self) -> None:
        request = self._bench.request()

        def job(_: Progress) -> Iterator[Callable[[], None]]:
            yield partial(
                self._copied, *provenance.command(request.source, request.settings, **_extent(request))
            )

        self._runner.submit(job)

    def copy_python(self) -> None:
        request = self._bench.request()
        text = provenance.python_call(
            request.source, request.settings, self._bench.inputs.current, **_extent(request)
        )
        self._copied(text, "Copied the call; paste it into napari's console.")

    def save_settings(self, path: str | Path | None = None) -> None:
        bench = self._bench
        settings = bench.request().settings if bench.inputs.present else bench.form.settings()
        if path := path or self._ask("settings.json", "Settings (*.json)"):
            files.save_settings(settings, path)
            self._panel.status.say(f"Saved {Path(path).name}.")

    def load_settings(self, path: str | Path | None = None) -> None:
        if path := path or self._ask(None, "Settings (*.json *.txt *.csv);;All files (*)"):
            self._bench.apply(files.load_settings(path))

    def save_csv(self, path: str | Path | None = None) -> None:
        display = self._bench.display
        slices = [record for _, record in sorted(self._bench.charts.records.items())]
        records = slices if display.stack else [display.record or {}]
        if not any(records):
            raise InputError("There is no result to save yet; press Solve.")
        text = results_csv(records, self._bench.inputs.current.name)
        if path := path or self._ask("results.csv", "CSV (*.csv)"):
            files.write_atomically(path, text)
            self._panel.status.say(f"Saved {Path(path).name}.")

    def save_plot(self, page: "Page", path: str | Path | None = None) -> None:
        drawing = page.drawing
        if drawing and (path := path or self._ask("plot.png", "Plots (*.png *.pdf *.svg)")):
            form = Path(path).suffix.lower().lstrip(".")
            if form not in ("png", "pdf", "svg"):
                raise InputError(
                    f"A plot cannot be saved as {Path(path).name}; end the name in .png, .pdf or .svg."
                )
            files.write_atomically(path, render(*drawing, format=form))
            self._panel.status.say(f"Saved {Path(path).name}.")

    def open_results(self, path: str | Path | None = None) -> None:
        """Add the scan, take over the settings, and show the saved numbers and fields without solving."""
        if not (path := path or self._ask(None, "Results (*.json)")):
            return

        def job(progress: Progress) -> Iterator[Callable[[], None]]:
            saved = load_results(path)
            layer = scan_layer(saved.open_source(), Frame.upright(saved.pixel_size, saved.unit))
            yield partial(self._adopt, saved, *layer[:2])

        self._panel.status.say("Checking the scan against the results…")
        self._runner.submit(job)

    def _adopt(self, saved: SavedResults, data: Any, arguments: dict[str, Any]) -> None:
        bench, volume = self._bench, saved.document["volume"]
        bench.viewer.dims.order = tuple(range(bench.viewer.dims.ndim))
        bench.inputs.choose(bench.viewer.add_image(data, **arguments))
        bench.panel.scope.value = (
            WHOLE_VOLUME if volume else jobs.ALL_SLICES if data.ndim == 3 else THIS_SLICE
        )
        if volume:
            bench.form.slices.value = "{}:{}".format(*saved.document["volume_slices"])
        elif data.ndim == 3 and saved.records:
            bench.form.slices.value = f"{saved.records[0]['index']}:{saved.records[-1]['index'] + 1}"
            bench.display.go_to_slice(saved.records[0]["index"])
        bench.apply(saved.settings)
        bench.start(jobs.reopen, bench.request(), saved)

    def _ask(self, suggestion: str | None, patterns: str) -> str:
        if suggestion is None:
            return QFileDialog.getOpenFileName(self._panel, "Open", "", patterns)[0]
        return QFileDialog.getSaveFileName(self._panel, "Save", suggestion, patterns)[0]

    def _copied(self, text: str, remark: str) -> None:
        copy_text(text)
        self._panel.status.say(remark)

    def _guarded(self, action: Callable[[], None]) -> None:
        try:
            action()
        except InputError as error:
            self._on_ended(error)

    def _on_ended(self, error: Exception | None) -> None:
        if error is not None:
            self._panel.status.say(describe_error(error), colour=ERROR_COLOUR)


def _extent(request: Request) -> dict[str, Any]:
    source = request.source
    one = range(source.index, source.index + 1) if source.is_stack else None
    return {
        "volume": request.scope == WHOLE_VOLUME,
        "slices": one if request.scope == THIS_SLICE else request.slices,
    }
