"""The record of a run under way: a line for each finished item, which survives a kill or a full disk."""

import json
import os
import shutil
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import InputError
from ..files.atomic import atomic_file, write_atomically, writing
from ..files.versions import check_format
from ..results.saved import is_record

UNFINISHED = "unfinished.napari-homog"


class Journal:
    """Holds the folder's lock from its creation until ``close``. The system frees it if the process dies."""

    def __init__(self, out: Path) -> None:
        from filelock import FileLock, Timeout

        self.folder = out / UNFINISHED
        self._file, self._lock_file = self.folder / "journal.jsonl", self.folder / "lock"
        # A soft lock would outlive a run that was killed on another node, and bar its own resumption.
        self._lock = FileLock(self._lock_file, blocking=False, thread_local=False, fallback_to_soft=False)
        with writing(out):
            self._made_out = not out.exists()
            self.folder.mkdir(parents=True, exist_ok=True)
            try:
                self._lock.acquire()
            except Timeout:
                raise InputError(
                    f"Another run is writing to {out}; wait for it, or give another --out."
                ) from None
            except OSError:
                # Some cluster file systems have no locks at all, which is no reason to refuse the run.
                self._lock_file.touch()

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
        write_atomically(self._file, json.dumps(description, allow_nan=False))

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

    def array(self, name: str, index: int | None) -> np.ndarray | None:
        """None if its file is missing, emptied or cut short, so that the item is solved again."""
        with suppress(OSError, EOFError, ValueError):
            return np.lib.format.open_memmap(self._array_file(name, index), mode="r")
        return None

    def drop_arrays(self, name: str) -> None:
        for file in self.folder.glob(f"{name}_*.npy"):
            file.unlink()

    def clear(self) -> None:
        with writing(self.folder):
            self._file.unlink(missing_ok=True)
            for file in self.folder.iterdir():
                if file.is_dir() and not file.is_symlink():
                    shutil.rmtree(file)
                elif file != self._lock_file:
                    file.unlink()

    def close(self) -> None:
        """Free the lock, and leave no trace if there is nothing to carry on from."""
        if not self._file.exists():
            # While the lock is held: afterwards the files may be another run's. Windows frees its own.
            with suppress(OSError, InputError):
                self.clear()
                self._lock_file.unlink()
        self._lock.release()
        with suppress(OSError):
            self.folder.rmdir()
            if self._made_out:
                self.folder.parent.rmdir()

    def _array_file(self, name: str, index: int | None) -> Path:
        return self.folder / f"{name}_{'volume' if index is None else index}.npy"
