"""The record of a run under way: a line for each finished slice, which survives a kill or a full disk."""

import errno
import json
import os
import shutil
import sys
from contextlib import suppress
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from ..errors import InputError
from ..files.atomic import atomic_file, writing
from ..files.versions import check_format
from ..results.saved import is_record

UNFINISHED = "unfinished.napari-homog"


class Journal:
    """Holds the folder's lock from its creation until ``close``. The system frees it if the process dies."""

    def __init__(self, out: Path) -> None:
        self.folder = out / UNFINISHED
        self._file = self.folder / "journal.jsonl"
        with writing(out):
            self._made_out = not out.exists()
            self.folder.mkdir(parents=True, exist_ok=True)
            self._lock = (self.folder / "lock").open("ab")
        if not _try_lock(self._lock):
            self._lock.close()
            raise InputError(f"Another run is writing to {out}; wait for it, or give another --out.")

    def read(self) -> tuple[dict[str, Any] | None, list[dict[str, Any]]]:
        """The run's description and its results so far. A line that was cut short counts for nothing."""
        entries = []
        for line in self._file.read_bytes().splitlines() if self._file.exists() else ():
            with suppress(ValueError):
                entries.append(json.loads(line))
        if not entries or "format" not in entries[0]:
            return None, []
        check_format(self._file.name, entries[0])
        return entries[0], [entry for entry in entries[1:] if is_record(entry)]

    def begin(self, description: dict[str, Any]) -> None:
        """Start afresh."""
        self.clear()
        with atomic_file(self._file) as stream:
            stream.write(json.dumps(description, allow_nan=False).encode())

    def add(self, record: dict[str, Any], arrays: dict[str, np.ndarray]) -> None:
        """The arrays go first, so that a listed result always has them."""
        for name, array in arrays.items():
            with atomic_file(self._array_file(name, record["index"])) as stream:
                np.save(stream, array, allow_pickle=False)
        with writing(self._file), self._file.open("ab") as stream:
            # The line break comes first, to close a line that an earlier run left unfinished.
            stream.write(b"\n" + json.dumps(record, allow_nan=False).encode())
            stream.flush()
            os.fsync(stream.fileno())

    def has_array(self, name: str, index: int | None) -> bool:
        return self._array_file(name, index).exists()

    def array(self, name: str, index: int | None) -> np.ndarray:
        array: np.ndarray = np.load(self._array_file(name, index), mmap_mode="r", allow_pickle=False)
        return array

    def drop_arrays(self, name: str) -> None:
        for file in self.folder.glob(f"{name}_*.npy"):
            file.unlink()

    def clear(self) -> None:
        with writing(self.folder):
            self._file.unlink(missing_ok=True)
            for file in self.folder.iterdir():
                if file.name != "lock":
                    file.unlink()

    def close(self) -> None:
        """Free the lock, and leave no trace if there is nothing to carry on from."""
        self._lock.close()
        if not self._file.exists():
            shutil.rmtree(self.folder, ignore_errors=True)
        if self._made_out:
            with suppress(OSError):
                self.folder.parent.rmdir()

    def _array_file(self, name: str, index: int | None) -> Path:
        return self.folder / f"{name}_{'volume' if index is None else index}.npy"


def _try_lock(stream: BinaryIO) -> bool:
    try:
        if sys.platform == "win32":
            import msvcrt

            msvcrt.locking(stream.fileno(), msvcrt.LK_NBLCK, 1)
        else:
            import fcntl

            fcntl.flock(stream, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError as error:
        # Some cluster file systems have no locks at all, which is no reason to refuse the run.
        return error.errno not in (errno.EACCES, errno.EAGAIN)
    return True
