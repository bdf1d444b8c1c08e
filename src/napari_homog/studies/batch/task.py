"""Measuring one sample and writing its files, wherever that runs."""

import tempfile
from collections.abc import Collection
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple

from ...errors import TooLargeError
from ...files.atomic import write_atomically
from ...imaging.survey import Planes
from ...results.drawing import render
from ...results.exports import file_names, save_fields
from ...results.measurement import Measurement
from ...results.methods import methods_paragraph
from ...runs.document import add_notes, describe_run
from ...runs.work import Crew, Outcome, Record
from ...runtime.machine import memory_limit
from ...runtime.notes import Note
from ...runtime.progress import Progress
from ...settings import Settings
from ..measure import measure
from .samples import Sample

_FIGURE, _METHODS = "figure.png", "methods.txt"


class Job(NamedTuple):
    """`head` begins the sample's record. `checkpoint` is where tiles are kept, should it not fit."""

    image: Any
    slices: range | None
    head: Record
    checkpoint: Path | None = None


def sample_head(sample: Sample, image: Any, settings: Settings, index: int | None) -> Record:
    """What says where a record comes from. With it, a sample's results stand as a document of their own."""
    described = describe_run(Planes(image), settings, index is None)
    described["input"] |= {"checksum": sample.checksum, "pixel_size_used": described["pixel_size"]}
    head = {"index": index, "name": sample.name, "stem": sample.stem, "version": described["version"]}
    part = sample.slices and [sample.slices.start, sample.slices.stop]
    return head | {"input": described["input"], "slices": part}


def sample_files(stem: str, outputs: Collection[str]) -> list[str]:
    return [f"{stem}-{name}" for name in (_FIGURE, _METHODS, *file_names(outputs))]


@dataclass(frozen=True)
class SampleTask:
    """Without `outputs` nothing is saved. Files go into `stage`, or without that travel with the outcome."""

    settings: Settings
    outputs: tuple[str, ...] | None
    stage: Path | None
    crew: Crew | None = None  # for the tiles of a sample that does not fit

    def __call__(self, position: int, job: Job, progress: Progress | None) -> Outcome:
        crew = self.crew or Crew(workers=1)
        found = measure(
            job.image, self.settings, slices=job.slices, rgb=False, progress=progress, workers=crew.workers,
            scheduler=crew.scheduler, checkpoint=job.checkpoint, notify=crew.notify,
        )  # fmt: skip
        outcome = Outcome(sample_record(job.head, found))
        if self.outputs is not None:
            if progress:
                progress(1.0, "Saving")
            with tempfile.TemporaryDirectory() as spare, memory_limit(self.settings.memory):
                save_sample(outcome.record, found, self.outputs, self.stage or Path(spare))
                outcome.files = {file.name: file.read_bytes() for file in Path(spare).iterdir()}
        # The loop knows an item by its index, and in a batch that is its position.
        return replace(outcome, record={"index": position, "sample": outcome.record})


def sample_record(head: Record, found: Measurement) -> Record:
    record = head | found.to_dict()
    return record | {"methods": methods_paragraph(record), "fields": {}, "files": []}


def save_sample(record: Record, found: Measurement, outputs: Collection[str], folder: Path) -> None:
    """Write a sample's files, and list them in its record."""
    from ...results.figures import draw_measurement

    def path_of(name: str) -> Path:
        return folder / f"{record['stem']}-{name}"

    write_atomically(path_of(_METHODS), record["methods"] + "\n")
    write_atomically(path_of(_FIGURE), render(draw_measurement, found, record["name"]))
    source = {"input": record["input"] | {"name": record["name"]}, "units": {"length": found.unit}}
    source["pixel_size"] = record["input"]["pixel_size_used"]
    solved: Any = found.analysis or found.tiles
    try:
        record["fields"] = save_fields(solved, found.labels, outputs, source, record["index"], path_of)
    except TooLargeError as error:
        # The numbers are worth more than the fields, and are kept.
        add_notes(record, Note("method", "caution", "fields", "The fields were not saved.", str(error)))
        outputs = ()
    record["files"] = sample_files(record["stem"], outputs)
