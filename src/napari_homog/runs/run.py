"""One run over an image, the slices of a stack or a volume."""

import os
from collections.abc import Callable, Iterable, Sequence
from contextlib import closing
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from ..errors import InputError, TooLargeError
from ..files import open_image, voxel_notes
from ..imaging.geometry import box_shape
from ..imaging.survey import Planes
from ..phases.finding import find_phases
from ..phases.model import Phases
from ..pipeline import analyze, check_solvable, refuse_from_shape
from ..results.saved import RESULTS_JSON
from ..runtime.machine import memory_limit
from ..runtime.notes import Note, Remedy, stored_notes
from ..runtime.progress import Progress
from ..runtime.threads import limited_threads
from ..settings import Settings
from ..solver.memory import check_field_memory
from .document import add_notes, checksum, describe_run, with_results
from .ledger import checked_folder
from .loop import solve_each, usable_cores
from .outputs import DEPTH_PLOT, OUTPUTS, outcome_of, parse_outputs
from .selection import Selection, as_range, select_slices
from .slices import SliceTask
from .store import Store
from .work import Crew, Outcome, Record, ignore


def run_stack(
    scan: Any,
    settings: Settings | None = None,
    *,
    indices: Selection = None,
    volume: bool = False,
    workers: int | None = None,
    scheduler: str | None = None,
    out: str | os.PathLike[str] | None = None,
    save: str | Iterable[str] = (),
    overwrite: bool = False,
    progress: Progress | None = None,
    on_result: Callable[[Record], object] | None = None,
    notify: Callable[[str], object] | None = None,
) -> dict[str, Any]:
    """Solve an image, each slice of a stack with one threshold for all, or a whole volume.

    Parameters
    ----------
    scan
        A path, a `Scan`, or a grey array, which may be lazy.
    indices
        The slices to solve: ``"100:104"``, a range or a list. The threshold still comes from all slices.
    volume
        Solve the stack as one volume.
    workers
        The number of cores to use; for a stack, each runs a single-threaded Dask worker. By default all
        cores are used, and workers start only if the job is long enough to gain from them.
    scheduler
        The address of a ``dask.distributed`` cluster to solve slices on.
    out
        A folder for results.csv and results.json. What it holds of the same run is not solved again.
    save
        More for that folder: any of "psi", "flux", "phases", "plot" (against depth), "figure" and
        "vti" (for ParaView; it brings the first three with it).
    overwrite
        Replace the folder's results, which is otherwise refused if they come from another run.
    progress
        Called with the fraction done and the stage. Raise `Cancelled` in it to stop; what is saved stays.
    on_result, notify
        Called with each newly solved entry of "results", and with remarks on the run's course.

    Returns
    -------
    dict
        The content of results.json. A slice that failed has an entry with "error" and without "tensor";
        a single image or a volume raises instead.

    Examples
    --------
    >>> document = run_stack("scan.tif", Settings(r=64), out="results")  # doctest: +SKIP
    >>> [entry["tensor"] for entry in document["results"]]  # doctest: +SKIP
    """
    settings, outputs = settings or Settings(), parse_outputs(save, OUTPUTS, out)
    crew = Crew.checked(workers, scheduler, progress, notify)
    planes = Planes(open_image(scan) if isinstance(scan, str | os.PathLike) else scan)
    if volume and len(planes.shape) == 2:
        raise InputError(
            f"--volume needs a stack, but the input is one image of {planes.shape}; leave it out."
        )
    settings.method_for(3 if volume else 2)
    selected = select_slices(indices, len(planes))

    document = describe_run(planes, settings, volume)
    if volume:
        part = as_range(selected or range(len(planes)))
        document["volume_slices"] = [part.start, part.stop]
        add_notes(document, *voxel_notes(planes.data, settings.pixel_size, True))
        if out is None or not Path(out, RESULTS_JSON).exists():  # what is already solved needs no room
            refuse_from_shape(planes.data, settings, part)
    run = _Run(planes, document, crew, on_result or ignore)
    if out is None:
        return run.solve(settings, selected, outputs)
    folder = checked_folder(out, [planes.data])
    document["input"]["checksum"] = checksum(planes, lambda done: crew.progress(done, "Reading"))
    with closing(Store(folder, document, outputs, overwrite)) as run.store:
        try:
            return run.solve(settings, selected, outputs)
        except BaseException:
            run.store.update_tables()
            raise


@dataclass
class _Run:
    planes: Planes
    document: dict[str, Any]
    crew: Crew
    on_result: Callable[[Record], object]
    store: Store | None = None
    records: dict[int | None, Record] = field(default_factory=dict)

    def solve(self, settings: Settings, selected: Sequence[int] | None, outputs: tuple[str, ...]) -> Record:
        with memory_limit(settings.memory):
            return self._solve(settings, selected, outputs)

    def _solve(self, settings: Settings, selected: Sequence[int] | None, outputs: tuple[str, ...]) -> Record:
        store, volume = self.store, self.document["volume"]
        if store and store.saved:
            phases = Phases.from_dict(store.saved["phases"])
        else:
            phases = find_phases(self.planes.data, settings, volume=volume, progress=self.crew.progress)
        self.document["phases"] = phases.to_dict()
        task = SliceTask(settings, phases, getattr(self.planes.data, "pixel_size", None), outputs)

        wanted: Sequence[Any] = [None] if volume else self._slices(task, selected)
        if store:
            self.records = {index: store.records[index] for index in wanted if store.has(index)}
        if self.records:
            done = f"{len(self.records)} of {len(wanted)} slices" if len(wanted) > 1 else "the result"
            self.crew.notify(f"Carrying on: {done} already solved and saved, and not solved again.")
        missing = [index for index in wanted if index not in self.records]
        if missing and volume:
            self._keep(self._solve_volume(task))
        elif missing:
            self._solve_slices(task, missing)
        if store:
            self.crew.progress(1.0, "Saving")
            # A plot from an earlier run is drawn again too, lest it show fewer slices than the table.
            asked, is_there = "plot" in outputs, store.holds(DEPTH_PLOT)
            redraw = (store.is_changed and not volume) if is_there else asked
            store.finish({DEPTH_PLOT: self._depth_plot(task, store)} if redraw else {}, self.crew.notify)
        results = [self.records[index] for index in wanted]
        return with_results(self.document, results, store.fields if store else {}, complete=True)

    def _slices(self, task: SliceTask, selected: Sequence[int] | None) -> Sequence[int]:
        count, region = len(self.planes), task.phases.region
        inside = range(*region[0]) if len(region) == 3 else range(1)
        is_found = task.settings.region in ("auto", "sample")
        if is_found and len(inside) < count:
            held = "have the full field of view" if task.settings.region == "auto" else "hold the sample"
            finding = f"Only slices {inside.start}:{inside.stop} of {count} {held}."
            advice, remedy = "The others are left out unless {remedy} asks for them.", Remedy("slices")
            add_notes(self.document, Note("input", "info", "padding", finding, advice, remedy))
        if selected is None or is_found:
            return selected or inside
        if not (both := [index for index in selected if index in inside]):
            raise InputError(
                f"--slices lies outside the region's slices {inside.start}:{inside.stop}; change one of the "
                "two."
            )
        return both

    def _solve_slices(self, task: SliceTask, indices: Sequence[int]) -> None:
        try:
            check_solvable(box_shape(task.phases.region[-2:]), task.settings)
        except TooLargeError:
            # A cluster's workers may well have more memory than this machine.
            if self.crew.scheduler is None:
                raise
        is_image = len(self.planes.shape) == 2
        if is_image and self.crew.scheduler is None:
            with limited_threads(usable_cores(self.crew)):
                self._keep(task(0, self.planes[0], self.crew.progress))
            return
        with closing(solve_each(task.on(self.planes), indices, self.crew)) as outcomes:
            for outcome in outcomes:
                if is_image and "error" in outcome.record:
                    raise InputError(outcome.record["error"])
                self._keep(outcome)

    def _solve_volume(self, task: SliceTask) -> Outcome:
        if self.crew.scheduler is not None:
            self.crew.notify("A volume is one problem, so it is solved here and not on the cluster.")
        part, r = range(*self.document["volume_slices"]), task.settings.r
        if components := 3 * ("psi" in task.outputs) + 9 * ("flux" in task.outputs):
            shape = (r,) * 3 if r else (len(part), *box_shape(task.phases.region[1:]))
            check_field_memory(shape, components, shape)
        with limited_threads(usable_cores(self.crew)):
            analysis = analyze(
                self.planes.data,
                task.settings,
                phases=task.phases,
                slices=part,
                rgb=False,
                progress=self.crew.progress,
            )
            return outcome_of(analysis, None, task.outputs)

    def _keep(self, outcome: Outcome) -> None:
        record = outcome.record
        record["version"] = self.document["version"]
        is_volume = record["index"] is None
        add_notes(
            record, *(stored_notes(self.document) if is_volume else getattr(self.planes.data, "notes", ()))
        )
        if not is_volume and (names := getattr(self.planes.data, "slice_names", None)):
            record["file"] = names[record["index"]]
        if self.store:
            self.store.add(outcome)
        self.records[record["index"]] = record
        self.on_result(record)

    def _depth_plot(self, task: SliceTask, store: Store) -> bytes:
        from ..results.figures import draw_depth, render

        whole, records = store.records.get(None), list(store.records.values())
        if whole is not None:
            # By the volume's own method, so that the two differ only by the third dimension.
            flat = replace(task, settings=task.settings.replace(method=whole["method"]), outputs=())
            outcomes = solve_each(flat.on(self.planes), range(*whole["region"][0]), self.crew)
            records = [outcome.record for outcome in outcomes]
        return render(draw_depth, records, whole and whole["tensor"])
