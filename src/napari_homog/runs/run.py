"""One run over an image, the slices of a stack or a volume."""

import os
from collections.abc import Callable, Iterable, Sequence
from contextlib import closing
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from ..errors import InputError, TooLargeError
from ..files import Scan, open_image, write_atomically
from ..imaging.geometry import box_shape
from ..imaging.survey import Planes
from ..phases.finding import find_phases
from ..phases.model import Phases
from ..pipeline import analyze, check_solvable
from ..runtime.progress import Progress
from ..settings import Settings
from ..settings.parsing import parse_count
from ..solver.memory import check_field_memory
from .dispatch import solve_slices, usable_cores
from .document import checksum, describe_run, with_results
from .job import Job, Outcome
from .outputs import DEPTH_PLOT, parse_outputs
from .resources import limited_threads
from .selection import Selection, as_range, select_slices
from .store import Store, is_output_name

Record = dict[str, Any]


def _ignore(*_: object) -> None:
    pass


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
        More for that folder: any of "psi", "flux", "phases", "plot" (against depth) and "figure".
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
    settings, outputs = settings or Settings(), parse_outputs(save)
    if outputs and out is None:
        raise InputError(f"--save {','.join(outputs)} needs a folder to save in; give --out.")
    if workers is not None:
        workers = parse_count(workers, "--workers")
    if scheduler is not None and not scheduler.strip():
        raise InputError("--scheduler is empty; give an address such as tcp://HOST:8786, or leave it out.")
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
        document["warnings"] += _depth_warnings(planes.data, settings)
    run = _Run(
        planes, document, workers, scheduler, progress or _ignore, on_result or _ignore, notify or _ignore
    )
    if out is None:
        return run.solve(settings, selected, outputs)
    folder = _checked_folder(out, planes.data)
    document["input"]["checksum"] = checksum(planes, lambda done: run.progress(done, "Reading"))
    with closing(Store(folder, document, outputs, overwrite)) as run.store:
        try:
            return run.solve(settings, selected, outputs)
        except BaseException:
            run.store.interrupt()
            raise


@dataclass
class _Run:
    planes: Planes
    document: dict[str, Any]
    workers: int | None
    scheduler: str | None
    progress: Progress
    on_result: Callable[[Record], object]
    notify: Callable[[str], object]
    store: Store | None = None
    records: dict[int | None, Record] = field(default_factory=dict)

    def solve(self, settings: Settings, selected: Sequence[int] | None, outputs: tuple[str, ...]) -> Record:
        store, volume = self.store, self.document["volume"]
        if store and store.saved:
            phases = Phases.from_dict(store.saved["phases"])
        else:
            phases = find_phases(self.planes.data, settings, volume=volume, progress=self.progress)
        self.document["phases"] = phases.to_dict()
        job = Job(settings, phases, getattr(self.planes.data, "pixel_size", None), outputs)

        wanted: Sequence[Any] = [None] if volume else self._slices(job, selected)
        if store:
            self.records = {index: store.records[index] for index in wanted if store.has(index)}
        if self.records:
            done = f"{len(self.records)} of {len(wanted)} slices" if len(wanted) > 1 else "the result"
            self.notify(f"Carrying on: {done} already solved and saved, and not solved again.")
        missing = [index for index in wanted if index not in self.records]
        if missing and volume:
            self._keep(self._solve_volume(job))
        elif missing:
            self._solve_slices(job, missing)
        results = [self.records[index] for index in wanted]
        fields = {}
        if store:
            self.progress(1.0, "Saving")
            plot = store.folder / DEPTH_PLOT
            # A plot from an earlier run is drawn again too, lest it show fewer slices than the table.
            if ("plot" in outputs and not plot.exists()) or (
                plot.exists() and store.is_changed and not volume
            ):
                write_atomically(plot, self._depth_plot(job, store))
            fields = store.finish()
        return with_results(self.document, results, fields, complete=True)

    def _slices(self, job: Job, selected: Sequence[int] | None) -> Sequence[int]:
        count, region = len(self.planes), job.phases.region
        inside = range(*region[0]) if len(region) == 3 else range(1)
        if job.settings.region == "auto" and len(inside) < count:
            self.document["warnings"].append(
                f"Only slices {inside.start}:{inside.stop} of {count} have the full field of view; "
                "the others are left out unless --slices asks for them."
            )
        if selected is None or job.settings.region == "auto":
            return selected or inside
        if not (both := [index for index in selected if index in inside]):
            raise InputError(
                f"--slices lies outside the region's slices {inside.start}:{inside.stop}; change one of the "
                "two."
            )
        return both

    def _solve_slices(self, job: Job, indices: Sequence[int]) -> None:
        try:
            check_solvable(box_shape(job.phases.region[-2:]), job.settings)
        except TooLargeError:
            # A cluster's workers may well have more memory than this machine.
            if self.scheduler is None:
                raise
        if self.scheduler is not None and self.workers is not None:
            self.notify("--workers is not used with --scheduler: the cluster decides how many there are.")
        is_image = len(self.planes.shape) == 2
        if is_image and self.scheduler is None:
            with limited_threads(self.workers and usable_cores(self.workers, self.notify)):
                self._keep(job.solve(0, self.planes[0], self.progress))
            return
        with closing(self._outcomes(job, indices)) as outcomes:
            for outcome in outcomes:
                if is_image and "error" in outcome.record:
                    raise InputError(outcome.record["error"])
                self._keep(outcome)

    def _outcomes(self, job: Job, indices: Sequence[int]) -> Any:
        return solve_slices(
            job, self.planes, indices, self.workers, self.scheduler, self.progress, self.notify
        )

    def _solve_volume(self, job: Job) -> Outcome:
        if self.scheduler is not None:
            self.notify("A volume is one problem, so it is solved on this machine and not on the cluster.")
        part, r = range(*self.document["volume_slices"]), job.settings.r
        if components := 3 * ("psi" in job.outputs) + 9 * ("flux" in job.outputs):
            shape = (r,) * 3 if r else (len(part), *box_shape(job.phases.region[1:]))
            check_field_memory(shape, components, shape)
        with limited_threads(self.workers and usable_cores(self.workers, self.notify)):
            analysis = analyze(
                self.planes.data,
                job.settings,
                phases=job.phases,
                slices=part,
                rgb=False,
                progress=self.progress,
            )
            return job.outcome(None, analysis, analysis.blocks.shape)

    def _keep(self, outcome: Outcome) -> None:
        record = outcome.record
        record["version"] = self.document["version"]
        record["warnings"] = [*getattr(self.planes.data, "warnings", ()), *record["warnings"]]
        if record["index"] is None:
            record["warnings"] = list(dict.fromkeys([*self.document["warnings"], *record["warnings"]]))
        elif names := getattr(self.planes.data, "slice_names", None):
            record["file"] = names[record["index"]]
        if self.store:
            self.store.add(outcome)
        self.records[record["index"]] = record
        self.on_result(record)

    def _depth_plot(self, job: Job, store: Store) -> bytes:
        from ..results.figures import draw_depth, render

        whole, records = store.records.get(None), list(store.records.values())
        if whole is not None:
            # By the volume's own method, so that the two differ only by the third dimension.
            flat = replace(job, settings=job.settings.replace(method=whole["method"]), outputs=())
            with closing(self._outcomes(flat, range(*whole["region"][0]))) as outcomes:
                records = [outcome.record for outcome in outcomes]
        return render(draw_depth, records, whole and whole["tensor"])


def _depth_warnings(scan: Any, settings: Settings) -> list[str]:
    if not isinstance(scan, Scan) or not scan.pixel_size or scan.depth_known or settings.pixel_size:
        return []
    return [
        f"{scan.name} does not give the distance between slices, so the pixel's width "
        f"({scan.pixel_size[-1]:g}) was used; give --pixel-size DZ,DY,DX if that is wrong."
    ]


def _checked_folder(out: str | os.PathLike[str], scan: Any) -> Path:
    folder = Path(out).expanduser().absolute()
    if not os.fspath(out) or (folder.exists() and not folder.is_dir()):
        raise InputError(
            f"--out is {os.fspath(out)!r}, which is not a folder; give a folder, new or existing."
        )
    if isinstance(scan, Scan):
        place = (scan.path if scan.path.is_dir() else scan.path.parent).resolve()
        if place == folder.resolve() and (scan.slice_names or is_output_name(scan.path.name)):
            raise InputError(
                f"--out is {folder}, where the results would mix with the input or replace it; "
                f"give another folder, such as {folder / 'results'}."
            )
    return folder
