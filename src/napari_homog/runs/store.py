"""The output folder of a run: what it already holds, and saving more."""

import math
import re
import time
from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import InputError
from ..files.atomic import TEMPORARY_SUFFIX, write_atomically, writing
from ..files.damage import reading
from ..results.fields import FIELDS, SavedField, read_field, write_field
from ..results.saved import RESULTS_CSV, RESULTS_JSON, read_document, write_document
from ..results.table import results_csv
from .document import difference, with_results
from .job import Outcome
from .journal import Journal
from .outputs import figure_name

_OURS = re.compile(r"results\.(json|csv)|(psi|flux|phases)\.tif|depth\.png|figure(_\d{5,})?\.png")
# The tables are rewritten whole, so they are kept up to date only as far as this share of the time allows.
_SHARE_FOR_TABLES = 0.02
_REMEDY = "give another --out, or --overwrite to replace"


def is_output_name(name: str) -> bool:
    return _OURS.fullmatch(name.lower()) is not None


class Store:
    """Results of one run and no other. Nothing in the folder changes before the first new result is in."""

    def __init__(
        self, folder: Path, document: dict[str, Any], outputs: Sequence[str], overwrite: bool
    ) -> None:
        self.folder, self.document = folder, document
        self.records: dict[int | None, dict[str, Any]] = {}
        self.saved: dict[str, Any] | None = None
        self._outputs = outputs
        self._fields: dict[str, SavedField] = {}
        self._solved: dict[str, set[int | None]] = {}
        self._journal = Journal(folder)
        self._journal_begun = False
        self._next_tables = 0.0
        try:
            self._take_over(overwrite)
        except BaseException:
            self.close()
            raise

    def _take_over(self, overwrite: bool) -> None:
        present = sorted(file.name for file in self.folder.iterdir() if is_output_name(file.name))
        try:
            with reading(RESULTS_JSON):
                finished = read_document(self.folder / RESULTS_JSON) if RESULTS_JSON in present else None
                unfinished, latest = self._journal.read()
                reasons = [difference(saved, self.document) for saved in (finished, unfinished) if saved]
        except InputError as error:
            if overwrite:
                return
            cause = str(error).split("; ")[0]
            raise InputError(f"{self.folder} cannot be carried on: {cause}; {_REMEDY} it.") from None
        saved = finished or unfinished
        if saved is None:
            if present and not overwrite:
                raise InputError(f"{self.folder} already holds {present[0]}, of no known run; {_REMEDY} it.")
            return
        records = {}
        for head, entries in ((saved, saved.get("results", ())), (unfinished or saved, latest)):
            for record in entries:
                record.setdefault("version", str(head.get("version")))
                records[record["index"]] = record
        if reason := next(filter(None, reasons), None):
            if not overwrite and any("error" not in record for record in records.values()):
                raise InputError(f"{self.folder} holds results of {reason}; {_REMEDY} them.")
            return
        # An interrupted run carries on even with --overwrite, since that is the same command again.
        if overwrite and unfinished is None:
            return
        self.saved, self.records, self._journal_begun = saved, records, unfinished is not None
        for name in FIELDS:
            if f"{name}.tif" in present:
                self._take_field(name)

    def _take_field(self, name: str) -> None:
        try:
            field = self._fields[name] = read_field(self.folder / f"{name}.tif")
            self._solved[name] = set(field.solved or [None])
        except InputError:
            if name in self._outputs:
                raise InputError(
                    f"{self.folder / name}.tif is damaged or not of this run; remove it to have it written "
                    "again."
                ) from None

    def has(self, index: int | None) -> bool:
        """Whether this slice is solved, with all that is to be saved of it."""
        if index not in self.records or "error" in self.records[index]:
            return False
        if "figure" in self._outputs and not self._figure(index).exists():
            return False
        return all(self._has_array(name, index) for name in FIELDS if name in self._outputs)

    def _has_array(self, name: str, index: int | None) -> bool:
        in_journal = self._journal_begun and self._journal.has_array(name, index)
        return in_journal or index in self._solved.get(name, ())

    def _figure(self, index: int | None) -> Path:
        return self.folder / figure_name(index, len(self.document["input"]["shape"]) == 3)

    def add(self, outcome: Outcome) -> None:
        index = outcome.record["index"]
        if not self._journal_begun:
            if self.saved is None:
                self._journal.clear()
                self._remove([file for file in self.folder.iterdir() if is_output_name(file.name)])
            self._journal.begin(self.document)
            self._journal_begun = True
        if outcome.figure is not None:
            write_atomically(self._figure(index), outcome.figure)
        self._journal.add(outcome.record, outcome.arrays)
        self.records[index] = outcome.record
        if (started := time.monotonic()) >= self._next_tables:
            # On Windows a spreadsheet that shows the table blocks it; the journal has everything.
            with suppress(InputError):
                self._write_tables(complete=False)
            self._next_tables = started + (time.monotonic() - started) / _SHARE_FOR_TABLES

    def _remove(self, files: Sequence[Path]) -> None:
        # results.json goes last: while it is there, the rest is known to be ours.
        for file in sorted(files, key=lambda file: file.name == RESULTS_JSON):
            with writing(file):
                file.unlink()

    def _write_tables(self, complete: bool) -> None:
        records = [self.records[index] for index in sorted(self.records, key=lambda index: index or 0)]
        fields = {name: self._fields[name].to_dict() for name in FIELDS if name in self._fields}
        write_document(self.folder / RESULTS_JSON, with_results(self.document, records, fields, complete))
        write_atomically(self.folder / RESULTS_CSV, results_csv(records, self.document["input"]["name"]))

    @property
    def is_changed(self) -> bool:
        """Whether there are results that the folder's files may lack."""
        return self._journal_begun

    def interrupt(self) -> None:
        """Bring the tables up to date, if the disk allows."""
        if self._journal_begun:
            with suppress(InputError):
                self._write_tables(complete=False)

    def finish(self) -> dict[str, Any]:
        """Write the final files and forget the journal. Returns the entry "fields"."""
        for name in FIELDS if self._journal_begun else ():
            if any(self._journal.has_array(name, index) for index in self.records):
                self._write_field(name)
                self._journal.drop_arrays(name)
        if self._journal_begun or not (self.folder / RESULTS_CSV).exists():
            self._write_tables(complete=True)
        self._journal.clear()
        left = self.folder.glob(f".*{TEMPORARY_SUFFIX}")
        self._remove([file for file in left if is_output_name(file.name[1:].rsplit(".", 2)[0])])
        return {name: self._fields[name].to_dict() for name in FIELDS if name in self._fields}

    def _write_field(self, name: str) -> None:
        indices = [index for index in self.records if self._has_array(name, index)]
        region, path = self.records[indices[0]]["region"], self.folder / f"{name}.tif"
        slices: Iterator[np.ndarray | None]
        if self.document["volume"]:
            shape = self._journal.array(name, None).shape[-3:]
            step = [(stop - low) / count for (low, stop), count in zip(region, shape, strict=True)]
            start = [low + (each - 1) / 2 for (low, _), each in zip(region, step, strict=True)]
            field = SavedField(name, path, shape, tuple(start), tuple(step), 3, None)
            slices = (self._journal.array(name, None)[..., depth, :, :] for depth in range(shape[0]))
        else:
            solved = sorted(index for index in indices if index is not None)
            known = sorted(index for index in self.records if index is not None)
            pages = range(known[0], known[-1] + 1, math.gcd(*(index - known[0] for index in known)) or 1)
            ndim = len(self.document["input"]["shape"])
            shape = (len(pages), *(stop - low for low, stop in region))[-ndim:]
            start = [float(low) for low in (pages.start, *(low for low, _ in region))][-ndim:]
            step = [float(pages.step), 1.0, 1.0][-ndim:]
            field = SavedField(name, path, shape, tuple(start), tuple(step), 2, tuple(solved))
            slices = (self._slice(name, index) for index in pages)
        write_field(field, slices, self.document["pixel_size"], self.document["units"]["length"])
        self._fields[name] = field

    def _slice(self, name: str, index: int) -> np.ndarray | None:
        if self._journal.has_array(name, index):
            return self._journal.array(name, index)
        if index not in self._solved.get(name, ()):
            return None
        old = self._fields[name]
        # A copy: Windows cannot replace a file that is still mapped.
        return np.array(old.data()[..., round((index - old.start[0]) / old.step[0]), :, :])

    def close(self) -> None:
        self._journal.close()
