"""`measure_samples`: the one loop, over samples."""

import math
import os
from collections.abc import Callable, Generator, Iterable, Sequence
from contextlib import ExitStack, closing, suppress
from dataclasses import dataclass, field, replace

from ...errors import InputError
from ...files import ReadOptions, Scan
from ...phases.stored_values import declared_content
from ...results.battery import DOMAINS, to_bpx, to_pybamm
from ...results.rows import solved
from ...runs.document import add_notes, describe_job, with_results
from ...runs.ledger import Ledger, checked_folder
from ...runs.loop import solve_each, usable_cores
from ...runs.outputs import FIELD_OUTPUTS, parse_outputs
from ...runs.selection import Selection
from ...runs.work import Crew, Outcome, Record, Work, attempt, ignore
from ...runtime.machine import available_memory, memory_limit
from ...runtime.notes import Note, stored_notes
from ...runtime.progress import Progress
from ...runtime.threads import limited_threads
from ...settings import Settings
from ...settings.parsing import parse_choice
from ...solver import footprint
from .folder import BATTERY_FORMATS, BatchFolder
from .samples import HeldScan, Sample, Source, open_samples
from .task import Job, SampleTask, sample_head

# Beside the solve: per voxel a grey scan in its several states, and then the filters and the figure.
_BYTES_PER_VOXEL, _BYTES_BESIDES = 32, 300e6
_FIELD_BYTES_PER_VOXEL = 150


def measure_samples(
    paths: Source | Iterable[Source],
    settings: Settings | None = None,
    *,
    options: ReadOptions | None = None,
    slices: Selection = None,
    workers: int | None = None,
    scheduler: str | None = None,
    out: str | os.PathLike[str] | None = None,
    save: str | Iterable[str] = (),
    overwrite: bool = False,
    electrode: str | None = None,
    through: str = "z",
    progress: Progress | None = None,
    on_result: Callable[[Record], object] | None = None,
    notify: Callable[[str], object] | None = None,
    **overrides: object,
) -> Record:
    """`measure` each file, folder of slices or opened scan as a sample of its own.

    Parameters
    ----------
    settings, **overrides
        As for `measure`. They hold for all samples, but each gets its own region and threshold.
    options, slices
        How to read the files, and which slices of each to take: ``"100:200"`` or a range.
    workers, scheduler, out, save, overwrite, progress, on_result, notify
        As for `run_stack`. Samples that `out` already holds are not measured again, and new ones are added.
    electrode, through
        Also give each result the entries "pybamm" and "bpx", as `to_pybamm` and `to_bpx` make them.

    Returns
    -------
    dict
        As results.json, with these samples. One that failed has "error" and no "tensor"; if it is the only
        one, that raises instead.

    Examples
    --------
    >>> document = measure_samples(["a.tif", "b.nrrd"], diffusivity=(1, 0), out="results")  # doctest: +SKIP
    >>> {entry["name"]: entry["tortuosity"] for entry in document["results"]}  # doctest: +SKIP
    """
    settings, outputs = (settings or Settings()).replace(**overrides), parse_outputs(save, FIELD_OUTPUTS, out)
    crew = Crew.checked(workers, scheduler, progress, notify)
    battery = electrode and (
        parse_choice(electrode, "electrode", DOMAINS),
        parse_choice(through, "direction", tuple("xyz")),
    )
    sources = [paths] if isinstance(paths, str | os.PathLike | Scan) else list(paths)
    if not sources:
        raise InputError("There is no sample to measure; give at least one path.")
    samples = open_samples(sources, options, slices)
    if len(samples) == 1 and samples[0].error:
        raise samples[0].error
    _point_out_slices(samples, crew)
    document = describe_job(settings) | {"command": "measure"}
    batch = _Batch(samples, settings, outputs, crew, battery or None, on_result or ignore)
    with memory_limit(settings.memory), ExitStack() as stack:
        if out is not None:
            folder = checked_folder(out, [sample.scan for sample in samples])
            ledger = stack.enter_context(closing(Ledger(folder, document, overwrite)))
            batch.folder = BatchFolder(ledger, document)
            batch.folder.admit(samples, outputs, crew.progress)
        return with_results(document, batch.run(), {}, complete=True)


def _point_out_slices(samples: Sequence[Sample], crew: Crew) -> None:
    """A shell turns a pattern of slices into many paths."""
    kinds = {sample.scan and (sample.scan.shape, sample.scan.path.parent) for sample in samples}
    if len(samples) > 2 and len(kinds) == 1 and samples[0].scan and samples[0].scan.ndim == 2:
        crew.notify(
            "Each image is measured on its own. If they are the slices of a volume, give their folder."
        )


@dataclass
class _Batch:
    samples: list[Sample]
    settings: Settings
    outputs: tuple[str, ...]
    crew: Crew
    battery: tuple[str, str] | None
    on_result: Callable[[Record], object]
    folder: BatchFolder | None = None
    records: dict[int, Record] = field(default_factory=dict)

    def run(self) -> list[Record]:
        folder, count = self.folder, len(self.samples)
        for at, sample in enumerate(self.samples):
            if folder and folder.has(sample, self.outputs):
                self.records[at] = self._with_parameters(folder.records[sample.name])
        if self.records:
            done = f"{len(self.records)} of {count} samples are" if count > 1 else "the sample is"
            self.crew.notify(f"Carrying on: {done} already measured and saved.")
        with closing(self._outcomes([at for at in range(count) if at not in self.records])) as outcomes:
            for outcome in outcomes:
                self._keep(outcome)
        records = [self.records[at] for at in range(count)]
        if folder and folder.ledger.is_replacing and not solved(records):
            self.crew.notify(f"Nothing was measured, so what {folder.ledger.folder} held is kept.")
        elif folder:
            self.crew.progress(1.0, "Saving")
            folder.publish(complete=True)
        return records

    def _outcomes(self, missing: list[int]) -> Generator[Outcome, None, None]:
        """Samples are shared out whole. One that is alone, or too large for that, shares out its tiles."""
        yield from (Outcome.failure(at, error) for at in missing if (error := self.samples[at].error))
        needs = {at: self._bytes(self.samples[at]) for at in missing if not self.samples[at].error}
        is_remote, room = self.crew.scheduler is not None, available_memory()
        shared = [at for at in needs if needs[at] <= room and (len(self.samples) > 1 or is_remote)]
        stage = self.folder.ledger.stage if self.folder else None
        task = SampleTask(self.settings, self.outputs if self.folder else None, stage)
        if shared:
            own = replace(task, stage=None) if is_remote else task
            work = Work("sample", lambda at: self._job(at, is_remote), own, max(needs[at] for at in shared))
            yield from solve_each(work, shared, self.crew)
        task, cores = (
            replace(task, crew=self.crew),
            usable_cores(self.crew) if len(shared) < len(needs) else None,
        )
        for at in (each for each in needs if each not in shared):
            if len(self.samples) > 1:
                yield attempt(
                    lambda at, _, progress: task(at, self._job(at), progress),
                    at,
                    None,
                    cores,
                    self.crew.progress,
                )
            else:
                with limited_threads(cores):
                    outcome = task(at, self._job(at), self.crew.progress)
                yield outcome

    def _bytes(self, sample: Sample) -> float:
        per_voxel = _BYTES_PER_VOXEL + _FIELD_BYTES_PER_VOXEL * bool({*self.outputs} - {"phases"})
        solve = footprint(sample.shape, method="voxel", boundary="cutout").solve
        return solve + per_voxel * math.prod(sample.shape) + _BYTES_BESIDES

    def _job(self, at: int, is_remote: bool = False) -> Job:
        sample = self.samples[at]
        assert sample.scan is not None
        head = sample_head(sample, sample.scan, self.settings, sample.index)
        if len(sample.shape) < sample.scan.ndim:
            return Job(HeldScan(sample.scan, sample.index), None, head)
        if is_remote:
            return Job(HeldScan(sample.scan), sample.slices, head)
        scratch = self.folder.ledger.scratch(f"tiles-{sample.stem}") if self.folder else None
        return Job(sample.scan, sample.slices, head, scratch)

    def _keep(self, outcome: Outcome) -> None:
        at = outcome.record["index"]
        sample = self.samples[at]
        if sample.scan:
            sample.scan.close()
        if "error" not in outcome.record:
            record = self._with_parameters(outcome.record["sample"])
        elif len(self.samples) == 1 or self._lacks_diffusivities(sample):
            raise InputError(outcome.record["error"])
        else:
            record = {"name": sample.name, **outcome.record, "index": None}
        if self.folder:
            self.folder.add(sample, record, outcome.files)
            if not self.folder.ledger.is_replacing:
                # On Windows a spreadsheet that shows the table blocks it. The journal has the sample anyway.
                with suppress(InputError):
                    self.folder.publish(complete=False)
        self.records[at] = record
        self.on_result(record)

    def _lacks_diffusivities(self, sample: Sample) -> bool:
        """Then every sample would fail alike, and the first has said what to give."""
        if sample.scan is None or self.settings.given("diffusivity"):
            return False
        return declared_content(sample.scan, self.settings) != "diffusivity"

    def _with_parameters(self, record: Record) -> Record:
        if self.battery:
            notes = [note for note in stored_notes(record) if note.topic != "battery"]
            for name in (*BATTERY_FORMATS, "notes", "warnings"):
                record.pop(name, None)
            try:
                record |= {"pybamm": to_pybamm(record, *self.battery), "bpx": to_bpx(record, *self.battery)}
            except InputError as error:
                notes.append(
                    Note("method", "caution", "battery", "There are no battery parameters.", str(error))
                )
            add_notes(record, *notes)
        return record
