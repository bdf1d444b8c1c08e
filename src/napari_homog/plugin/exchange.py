"""The Copy and the Save / load menus."""

from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from napari.layers import Layer
from qtpy.QtWidgets import QFileDialog, QMessageBox

from .. import files
from ..errors import InputError
from ..results.drawing import render
from ..results.saved import RESULTS_JSON, SavedResults, load_results
from ..results.table import results_csv
from ..runtime.progress import Progress
from . import jobs, provenance
from .controller import Controller
from .frame import Frame
from .items import ALL_SLICES, SOLVE, THIS_SLICE, WHOLE_VOLUME
from .keeping import save_folder
from .reader import LayerData, scan_layer
from .runner import Runner, describe_error
from .widgets.parts import ERROR_COLOUR
from .widgets.table import copy_text

if TYPE_CHECKING:
    from .widgets.plots import Page, Plots


class Exchange:
    """Each action takes a path for scripts, and asks for one without it."""

    def __init__(self, workbench: Controller) -> None:
        self._bench, self._panel = workbench, workbench.panel
        # Runners of their own, so that copying a command stops neither a solve nor the saving.
        self._runner, self._saver = Runner(), Runner()
        for runner in (self._runner, self._saver):
            runner.produced.connect(lambda deliver: self._guarded(deliver))
            runner.ended.connect(self._on_ended)
        self._saver.progressed.connect(self._on_saving)
        copy, keep = self._panel.copy_menu, self._panel.files_menu
        for menu, text, action in (
            (copy, "Result table", self.copy_table),
            (copy, "Equivalent command", self.copy_command),
            (copy, "Equivalent Python call", self.copy_python),
            (keep, "Save results to a folder…", self.save_results),
            (keep, "Open results…", self.open_results),
            (keep, "Save results as CSV…", self.save_csv),
            (keep, "Save settings…", self.save_settings),
            (keep, "Load settings…", self.load_settings),
        ):
            menu.addAction(text, partial(self._guarded, action))

    @property
    def busy(self) -> bool:
        return self._runner.busy or self._saver.busy

    def close(self) -> None:
        """What is being saved is saved to the end."""
        self._runner.abandon()
        self._saver.blockSignals(True)

    def connect_plots(self, plots: "Plots") -> None:
        for page in (plots.slices, plots.tiles, *plots.studies.values()):
            page.save.native.clicked.connect(
                lambda _, page=page: self._guarded(partial(self.save_plot, page))
            )

    def copy_table(self) -> None:
        if self._bench.display.record is None:
            raise InputError("There is no result to copy yet; press Solve.")
        self._copied(self._panel.table.as_text(), "Copied the table.")

    def copy_command(self) -> None:
        request, kind = self._bench.request(), self._kind()

        def job(_: Progress) -> Iterator[Callable[[], None]]:
            yield partial(self._copied, *provenance.command(request, *kind))

        self._runner.submit(job)

    def copy_python(self) -> None:
        text = provenance.python_call(self._bench.request(), self._bench.inputs.current, *self._kind())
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

    def save_results(self, path: str | Path | None = None, *, overwrite: bool = False) -> None:
        """The command's folder, with the fields at full size."""
        display, request = self._bench.display, self._bench.request()
        result = display.solved and display.solved.result
        if not (result or display.stack):
            reason = (
                "This result's fields are not at hand" if display.solved else "There is no result to save yet"
            )
            raise InputError(f"{reason}; press Solve or Measure.")
        if self._saver.busy:
            raise InputError("The last results are still being saved; try again when that is done.")
        if path is None:
            path = QFileDialog.getExistingDirectory(self._panel, "Choose or make a folder for the results")
            if path and (Path(path) / RESULTS_JSON).exists():
                answer = QMessageBox.question(self._panel, "Save", f"Replace the results in {path}?")
                path, overwrite = path if answer == QMessageBox.StandardButton.Yes else None, True
        if not path:
            return
        folder = Path(path)

        def job(progress: Progress) -> Iterator[Callable[[], None]]:
            save_folder(request, result, folder, overwrite, progress)
            yield partial(self._panel.status.say, f"Saved the results in {folder.name}.")

        self._panel.status.say("Saving…")
        self._saver.submit(job)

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
            yield partial(self._adopt, saved, layer)

        self._panel.status.say("Checking the scan against the results…")
        self._runner.submit(job)

    def _adopt(self, saved: SavedResults, layer: LayerData) -> None:
        bench, volume, data = self._bench, saved.document["volume"], layer[0]
        bench.viewer.dims.order = tuple(range(bench.viewer.dims.ndim))
        bench.inputs.choose(bench.viewer.add_layer(Layer.create(*layer)))
        bench.panel.scope.value = WHOLE_VOLUME if volume else ALL_SLICES if data.ndim == 3 else THIS_SLICE
        if volume:
            start, stop = saved.document.get("volume_slices") or (0, len(data))
            bench.form.slices.value = "" if stop - start == len(data) else f"{start}:{stop}"
        elif data.ndim == 3 and saved.records:
            bench.form.slices.value = f"{saved.records[0]['index']}:{saved.records[-1]['index'] + 1}"
            bench.display.go_to_slice(saved.records[0]["index"])
        bench.apply(saved.settings)
        bench.start(jobs.reopen, bench.request(), saved)

    def _kind(self) -> tuple[str, str]:
        """Of the result on show, and the size of its tiles."""
        solved = self._bench.display.solved
        return (solved.kind, ",".join(map(str, solved.record.get("tile", ())))) if solved else (SOLVE, "")

    def _on_saving(self, fraction: float, stage: str) -> None:
        self._panel.status.say(f"Saving… {stage}, {fraction:.0%}")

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
