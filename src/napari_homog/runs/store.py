"""The output folder of a run: what it already holds, and saving more."""

import math
import re
import shutil
import tempfile
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import InputError
from ..files.atomic import TEMPORARY_SUFFIX, write_atomically, writing
from ..files.damage import reading
from ..results.fields import FIELDS, SavedField, read_field, write_field
from ..results.saved import RESULTS_CSV, RESULTS_JSON, listed_files, read_document, write_document
from ..results.table import results_csv
from ..results.vti import VTI, convert_fields
from .document import add_notes, difference, with_results
from .journal import Journal
from .work import Outcome, Record

_OURS = re.compile(r"results\.(json|csv)|(psi|flux|phases)\.tif|fields\.vti|depth\.png|figure(_\d{5,})?\.png")
# The tables are rewritten whole, so they are kept up to date only as far as this share of the time allows.
_SHARE_FOR_TABLES = 0.02
REMEDY = "give another --out, or --overwrite to replace"

Records = dict[int | None, Record]


def is_output_name(name: str) -> bool:
    return _OURS.fullmatch(name.lower()) is not None


class Store:
    """Results of one run and no other. Those that it replaces stay until it has ended with good ones."""

    def __init__(
        self, folder: Path, document: dict[str, Any], outputs: Sequence[str], overwrite: bool
    ) -> None:
        self.folder, self.document = folder, document
        self.records: Records = {}
        self.saved: dict[str, Any] | None = None
        self._outputs = outputs
        self._fields: dict[str, SavedField] = {}
        self._journal = Journal(folder)
        self.is_changed = False  # whether the journal has results that the folder's files may lack
        self._old: list[str] = []  # files of the run that is being replaced
        self._old_good: set[int | None] = set()
        self._next_tables = 0.0
        try:
            self._take_over(overwrite)
        except BaseException:
            self.close()
            raise

    def _take_over(self, overwrite: bool) -> None:
        present = self._old = sorted(file.name for file in self.folder.iterdir() if is_output_name(file.name))
        finished, earlier, reason = self._read(self._read_finished, overwrite)
        # Those of another command go too, if it is replaced.
        self._old += [
            name
            for name in listed_files(finished or {})
            if name not in present and (self.folder / name).exists()
        ]
        unfinished, later, its_reason = self._read(self._journal.read, overwrite)
        self._old_good, reason = _good(earlier), reason or its_reason
        if not overwrite and reason and (_good(earlier) or _good(later)):
            raise InputError(f"{self.folder} holds results of {reason}; {REMEDY} them.")
        if not overwrite and present and not (finished or unfinished):
            raise InputError(f"{self.folder} already holds {present[0]}, of no known run; {REMEDY} it.")
        # An interrupted run carries on even with --overwrite, since that is the same command again.
        if unfinished and not its_reason:
            self.saved, self.records, self.is_changed = unfinished, later, True
            if unfinished.get("replacing") or reason:
                return
        elif overwrite or reason:
            return
        self.saved, self.records, self._old = finished or unfinished, earlier | later, []
        for name in FIELDS:
            if f"{name}.tif" in present:
                self._take_field(name)

    def _read_finished(self) -> tuple[Record | None, list[Record]]:
        document = read_document(self.folder / RESULTS_JSON) if RESULTS_JSON in self._old else None
        return document, document["results"] if document else []

    def _read(self, read: Callable[[], Any], overwrite: bool) -> tuple[Record | None, Records, str | None]:
        """A stored run's description, its results, and how it differs from this one."""
        try:
            with reading(RESULTS_JSON):
                head, entries = read()
                for record in entries:  # The first release had no notes.
                    record.setdefault("version", str(head.get("version")))
                    add_notes(record)
                records = {each["index"]: each for each in entries}
                return head, records, head and difference(head, self.document)
        except InputError as error:
            if overwrite:
                return None, {}, None
            cause = str(error).split("; ")[0]
            raise InputError(f"{self.folder} cannot be carried on: {cause}; {REMEDY} it.") from None

    def _take_field(self, name: str) -> None:
        try:
            self._fields[name] = read_field(self.folder / f"{name}.tif")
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

    def holds(self, name: str) -> bool:
        """Whether the folder has this file of this run."""
        return name not in self._old and (self.folder / name).exists()

    def _has_array(self, name: str, index: int | None) -> bool:
        in_journal = self.is_changed and self._journal.array(name, index) is not None
        return in_journal or (name in self._fields and index in (self._fields[name].solved or [None]))

    def _figure(self, index: int | None) -> Path:
        is_slice = index is not None and len(self.document["input"]["shape"]) == 3
        name = f"figure_{index:05d}.png" if is_slice else "figure.png"
        return (self._journal.folder if self._old else self.folder) / name

    def add(self, outcome: Outcome) -> None:
        index = outcome.record["index"]
        # A failure is tried again anyway, so it is no reason to drop the journal of another run.
        if self.is_changed or "error" not in outcome.record or not self._old:
            if not self.is_changed:
                self._journal.begin(self.document | {"replacing": bool(self._old)})
                self.is_changed = True
            if outcome.figure is not None:
                write_atomically(self._figure(index), outcome.figure)
            self._journal.add(outcome.record, outcome.arrays)
        self.records[index] = outcome.record
        if (started := time.monotonic()) >= self._next_tables:
            self.update_tables()
            self._next_tables = started + (time.monotonic() - started) / _SHARE_FOR_TABLES

    def update_tables(self) -> None:
        """As far as the disk allows: on Windows a spreadsheet that shows the table blocks it."""
        if self.is_changed and not self._old:
            with suppress(InputError):
                self._write_tables(complete=False)

    def _write_tables(self, complete: bool) -> None:
        records = [self.records[index] for index in sorted(self.records, key=lambda index: index or 0)]
        write_document(
            self.folder / RESULTS_JSON, with_results(self.document, records, self.fields, complete)
        )
        write_atomically(self.folder / RESULTS_CSV, results_csv(records, self.document["input"]["name"]))

    @property
    def fields(self) -> dict[str, Any]:
        """The entry "fields" of the document."""
        return {name: self._fields[name].to_dict() for name in FIELDS if name in self._fields}

    def finish(self, files: dict[str, bytes], notify: Callable[[str], object]) -> None:
        """Write the final files, with these further ones, and forget the journal."""
        if self._old and not _good(self.records):
            notify(f"Nothing was solved, so what {self.folder} held is kept.")
            return
        if self._old:
            self._set_old_aside(notify)
            files |= {file.name: file.read_bytes() for file in self._journal.folder.glob("figure*.png")}
            self._write_tables(complete=False)
            rewritten = {RESULTS_JSON, RESULTS_CSV, *files, *(f"{name}.tif" for name in self._outputs)}
            self._remove(set(self._old) - rewritten)
        for name, content in files.items():
            write_atomically(self.folder / name, content)
        for name in FIELDS if self.is_changed else ():
            if any(self._journal.array(name, index) is not None for index in self.records):
                self._write_field(name)
                self._journal.drop_arrays(name)
        # One from an earlier run is written again too, lest it hold fewer slices than the rest.
        is_due = self.is_changed if (self.folder / VTI).exists() else "vti" in self._outputs
        if is_due and len(self._fields) == len(FIELDS):
            convert_fields(
                self.folder / VTI,
                {name: self._fields[name] for name in ("phases", "psi", "flux")},
                self.document,
            )
        if self.is_changed or not (self.folder / RESULTS_CSV).exists():
            self._write_tables(complete=True)
        self._journal.clear()
        left = (file.name for file in self.folder.glob(f".*{TEMPORARY_SUFFIX}"))
        self._remove([name for name in left if is_output_name(name[1:].rsplit(".", 2)[0])])

    def _set_old_aside(self, notify: Callable[[str], object]) -> None:
        if lost := self._old_good & (self.records.keys() - _good(self.records)):
            with writing(self.folder):
                aside = tempfile.mkdtemp(prefix="replaced-", dir=self.folder)
                for name in self._old:
                    shutil.copy(self.folder / name, aside)
            notify(f"{len(lost)} that were solved before have now failed; the old results are in {aside}.")

    def _remove(self, names: Iterable[str]) -> None:
        for name in names:
            with writing(self.folder / name):
                (self.folder / name).unlink(missing_ok=True)

    def _write_field(self, name: str) -> None:
        indices = [index for index in self.records if self._has_array(name, index)]
        region, path = self.records[indices[0]]["region"], self.folder / f"{name}.tif"
        slices: Iterator[np.ndarray | None]
        if (whole := self._journal.array(name, None)) is not None:
            shape = whole.shape[-3:]
            step = [(stop - low) / count for (low, stop), count in zip(region, shape, strict=True)]
            start = [low + (each - 1) / 2 for (low, _), each in zip(region, step, strict=True)]
            field = SavedField(name, path, shape, tuple(start), tuple(step), 3, None)
            slices = (whole[..., depth, :, :] for depth in range(shape[0]))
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
        if (new := self._journal.array(name, index)) is not None or not self._has_array(name, index):
            return new
        old = self._fields[name]
        # A copy: Windows cannot replace a file that is still mapped.
        return np.array(old.data()[..., round((index - old.start[0]) / old.step[0]), :, :])

    def close(self) -> None:
        self._journal.close()


def _good(records: Records) -> set[int | None]:
    return {index for index, record in records.items() if "error" not in record}
