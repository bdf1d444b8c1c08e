"""The folder of a batch: one table for all its samples, however many commands have added to it."""

import json
from collections.abc import Iterable, Sequence

from ...files.atomic import write_atomically
from ...results.drawing import render
from ...results.rows import solved
from ...results.saved import RESULTS_CSV
from ...results.table import samples_csv
from ...runs.document import with_results
from ...runs.ledger import Ledger
from ...runs.work import Record
from ...runtime.progress import Progress
from .samples import Sample, new_stem
from .task import sample_files

OVERVIEW = "tortuosity.png"
BATTERY_FORMATS = ("pybamm", "bpx")


class BatchFolder:
    """`records` are by name, in the order of the table."""

    def __init__(self, ledger: Ledger, document: Record) -> None:
        self.ledger, self._document = ledger, document
        earlier = ledger.finished["results"] if ledger.finished else ()
        self.records: dict[str, Record] = {each["name"]: each for each in (*earlier, *ledger.records)}

    def admit(self, samples: Sequence[Sample], outputs: Iterable[str], progress: Progress) -> None:
        """Give each its checksum and its files' names, and refuse one that would replace another."""
        stems = {name: record["stem"] for name, record in self.records.items() if "stem" in record}
        for done, sample in enumerate(samples):
            sample.read_checksum(lambda share, done=done: progress((done + share) / len(samples), "Reading"))  # type: ignore[misc]
            if cause := self._difference(sample):
                self.ledger.refuse(cause)
            sample.stem = stems[sample.name] = stems.get(sample.name) or new_stem(sample.name, stems.values())
        names = [name for sample in samples for name in sample_files(sample.stem, tuple(outputs))]
        self.ledger.claim([OVERVIEW, *names], [sample.scan for sample in samples])
        self.ledger.begin()
        for sample in samples:
            self.records.setdefault(sample.name, {})

    def _difference(self, sample: Sample) -> str | None:
        old = self.records.get(sample.name)
        if not old or "error" in old or sample.error:
            return None
        if old["input"]["checksum"] != sample.checksum:
            return f"another input ({sample.name} had other content)"
        if sample.scan and old["input"]["options"] != sample.scan.options.to_dict():
            return f"{sample.name} read with other options ({old['input']['options'] or 'none'})"
        part = sample.slices and [sample.slices.start, sample.slices.stop]
        return f"other slices of {sample.name}" if old["slices"] != part else None

    def has(self, sample: Sample, outputs: Iterable[str]) -> bool:
        """Whether it is measured, with all that is to be saved of it."""
        old = self.records[sample.name]
        if not old or "error" in old or sample.scan is None or self._difference(sample):
            return False
        return all(
            name in old["files"] and self.ledger.holds(name)
            for name in sample_files(sample.stem, tuple(outputs))
        )

    def add(self, sample: Sample, record: Record, files: dict[str, bytes]) -> None:
        old = self.records[sample.name]
        if old and "error" not in old and not self._difference(sample):
            if "error" in record:
                return  # a file that cannot be read today is no reason to drop what it gave before
            record["fields"] = old["fields"] | record["fields"]
            record["files"] = list(dict.fromkeys([*record["files"], *old["files"]]))
        for name, content in files.items():
            write_atomically(self.ledger.stage / name, content)
        self.ledger.add(record)
        self.records[sample.name] = record

    def publish(self, complete: bool) -> None:
        records = [record for record in self.records.values() if record]
        contents: dict[str, bytes | str] = {RESULTS_CSV: samples_csv(records)}
        for record in records:
            for kind in (each for each in BATTERY_FORMATS if each in record):
                contents[f"{record['stem']}-{kind}.json"] = json.dumps(record[kind], indent=2) + "\n"
        if complete and solved(records):
            from ...results.figures import draw_samples

            contents[OVERVIEW] = render(draw_samples, records)
        own = [name for record in records for name in record.get("files", ())]
        self.ledger.claim(contents.keys() - {RESULTS_CSV})
        whole = with_results(self._document, records, {}, complete)
        self.ledger.publish(whole | {"files": [*contents, *own]}, contents)
