"""The output folder of `measure` and `map`, whose results.json lists the other files that are theirs."""

import os
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Any

from ..errors import InputError
from ..files import Scan
from ..files.atomic import write_atomically, writing
from ..files.damage import reading
from ..results.saved import RESULTS_CSV, RESULTS_JSON, listed_files, read_document, write_document
from .document import difference
from .journal import Journal
from .store import REMEDY, is_output_name
from .work import Record


def checked_folder(out: str | os.PathLike[str], scans: Iterable[Any]) -> Path:
    folder = Path(out).expanduser().absolute()
    if not os.fspath(out) or (folder.exists() and not folder.is_dir()):
        raise InputError(
            f"--out is {os.fspath(out)!r}, which is not a folder; give a folder, new or existing."
        )
    for scan in (each for each in scans if isinstance(each, Scan)):
        place = (scan.path if scan.path.is_dir() else scan.path.parent).resolve()
        if place == folder.resolve() and (scan.slice_names or is_output_name(scan.path.name)):
            raise InputError(
                f"--out is {folder}, where the results would mix with the input or replace it; "
                f"give another folder, such as {folder / 'results'}."
            )
    return folder


class Ledger:
    """Items go into a journal as they come, and files wait in `stage` until they are published.

    Attributes
    ----------
    finished
        The folder's results.json, if this job adds to it.
    begun, records
        The description and the items of an interrupted job that this one carries on.
    is_replacing
        Whether the folder holds other results. They stay until this job has ended with good ones.
    """

    def __init__(self, folder: Path, document: Record, overwrite: bool) -> None:
        self.folder, self._document, self._overwrite = folder, document, overwrite
        self._journal = Journal(folder)
        self.stage = self._journal.folder / "files"
        self._is_done = self._is_mine = False
        try:
            self._take_over()
        except BaseException:
            self.close()
            raise

    def _take_over(self) -> None:
        finished, earlier, reason = self._read(self._read_finished)
        begun, later, its_reason = self._read(self._journal.read)
        for cause, records in ((reason, earlier), (its_reason, later)):
            if cause and any("error" not in record for record in records):
                self.refuse(cause)
        self._owned = {RESULTS_JSON, RESULTS_CSV} if finished or begun else set()
        self._owned |= set(listed_files(finished)) if finished else set()
        if finished and "command" not in finished:
            self._owned |= {file.name for file in self.folder.iterdir() if is_output_name(file.name)}
        # An interrupted job carries on even with --overwrite, since that is the same command again.
        self.begun, self.records = (None, []) if its_reason else (begun, later)
        is_redone = self.begun.get("replacing") if self.begun else self._overwrite
        self.is_replacing = (self.folder / RESULTS_JSON).exists() and bool(
            reason or is_redone or not finished
        )
        self.finished = None if self.is_replacing else finished
        self.claim([RESULTS_JSON, RESULTS_CSV])

    def _read_finished(self) -> tuple[Record | None, list[Record]]:
        file = self.folder / RESULTS_JSON
        document = read_document(file) if file.exists() else None
        return document, document["results"] if document else []

    def _read(self, read: Callable[[], Any]) -> tuple[Record | None, list[Record], str | None]:
        try:
            with reading(RESULTS_JSON):
                head, records = read()
                return head, records, head and difference(head, self._document)
        except InputError as error:
            if self._overwrite:
                return None, [], None
            cause = str(error).split("; ")[0]
            raise InputError(f"{self.folder} cannot be carried on: {cause}; {REMEDY} it.") from None

    def refuse(self, cause: str) -> None:
        """Unless the user has given leave to replace the folder's results."""
        if not self._overwrite:
            raise InputError(f"{self.folder} holds results of {cause}; {REMEDY} them.")

    def claim(self, names: Iterable[str], inputs: Iterable[Any] = ()) -> None:
        """Find out before the work, not after it, whether these files may be written."""
        sources = {each.path.resolve() for each in inputs if isinstance(each, Scan)}
        for name in (each for each in names if (self.folder / each).exists()):
            if (self.folder / name).resolve() in sources:
                raise InputError(f"The results would replace the input {name}; give another --out.")
            if name not in self._owned and not self._overwrite:
                raise InputError(f"{self.folder} already holds {name}, of no known run; {REMEDY} it.")

    def begin(self) -> None:
        """Once the description is complete."""
        if not self.begun:
            self._journal.begin(self._document | {"replacing": self.is_replacing})
        self._is_mine = True
        with writing(self.stage):
            self.stage.mkdir(exist_ok=True)

    def scratch(self, name: str) -> Path:
        """The place for a folder that lasts until the job has ended."""
        return self._journal.folder / name

    def holds(self, name: str) -> bool:
        return (self.stage / name).exists() or (not self.is_replacing and (self.folder / name).exists())

    def add(self, record: Record) -> None:
        self._journal.add(record, {})
        self.records.append(record)

    def publish(self, document: Record, contents: Mapping[str, bytes | str]) -> None:
        """Write results.json and these files, and move in those that it lists. What it does not list goes."""
        names = {RESULTS_JSON, *listed_files(document)}
        for name, content in contents.items():
            write_atomically(self.stage / name, content)
        with writing(self.folder):
            for name in self._owned - names:
                (self.folder / name).unlink(missing_ok=True)
            # This first, so that no file of ours is ever there without being listed.
            write_document(self.folder / RESULTS_JSON, document)
            self._owned = names
        for name in (each for each in sorted(names) if (self.stage / each).exists()):
            with writing(self.folder / name):
                (self.stage / name).replace(self.folder / name)
        self._is_done = document["complete"]

    def close(self) -> None:
        """The journal stays if there is anything in it to carry on from."""
        try:
            if self._is_done or (self._is_mine and not self._has_progress()):
                self._journal.clear()
        finally:
            self._journal.close()

    def _has_progress(self) -> bool:
        is_saved = any("error" not in record for record in self.records)
        return is_saved or any(self._journal.folder.glob("*/*/journal.jsonl"))
