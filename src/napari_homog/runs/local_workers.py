"""Worker processes on this machine.

They are plain subprocesses. Those of multiprocessing, which Dask would use, run the user's script again
unless it has a ``__main__`` guard.
"""

import os
import shutil
import subprocess
import sys
import tempfile
from contextlib import suppress
from pathlib import Path

from ..errors import InputError
from ..files.atomic import writing
from ..files.damage import one_line

_DEATHS_WITHOUT_A_RESULT = 8
_THREADED_LIBRARIES = ("NUMBA_NUM", "OMP_NUM", "OPENBLAS_NUM", "MKL_NUM", "VECLIB_MAXIMUM")


class LocalWorkers:
    """Starts at once, so that the workers load their libraries while the scheduler comes up."""

    def __init__(self, count: int, threads: int) -> None:
        with writing(Path("The temporary folder")):
            self._scratch = Path(tempfile.mkdtemp(prefix="napari-homog-"))
        self._log = self._scratch / "workers.log"
        self._environment = {
            **os.environ,
            **{f"{name}_THREADS": str(threads) for name in _THREADED_LIBRARIES},
            "DASK_DISTRIBUTED__WORKER__PROFILE__ENABLED": "False",
            "PYTHONPATH": os.pathsep.join(entry for entry in map(str, sys.path) if entry),
        }
        self._address = ""
        self._deaths = 0
        self._processes = [self._start() for _ in range(count)]

    def _start(self) -> subprocess.Popen[bytes]:
        command = [sys.executable, "-P", "-m", f"{__package__}.worker", str(os.getpid()), str(self._scratch)]
        with self._log.open("ab") as log:
            # Ctrl-C is for this process, which saves what is done and then ends the workers.
            return subprocess.Popen(
                command,
                stdin=subprocess.PIPE,
                stdout=log,
                stderr=log,
                env=self._environment,
                start_new_session=True,
                creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
            )

    def _tell_address(self, process: subprocess.Popen[bytes]) -> None:
        if process.stdin is not None:
            with suppress(OSError), process.stdin:
                process.stdin.write(self._address.encode() + b"\n")

    def connect(self, address: str) -> None:
        self._address = address
        for process in self._processes:
            self._tell_address(process)

    def note_result(self) -> None:
        self._deaths = 0

    def replace_dead(self) -> None:
        for position, process in enumerate(self._processes):
            if process.poll() is None:
                continue
            self._deaths += 1
            if self._deaths > _DEATHS_WITHOUT_A_RESULT * len(self._processes):
                last_words = self._log.read_text(errors="replace").strip().rpartition("\n")[2]
                raise InputError(
                    f"The workers keep ending (status {process.returncode}: {one_line(last_words)}); "
                    "repeat the command with --workers 1."
                )
            self._processes[position] = self._start()
            self._tell_address(self._processes[position])

    def close(self) -> None:
        for process in self._processes:
            process.kill()
        for process in self._processes:
            process.wait()
            if process.stdin is not None:
                with suppress(OSError):
                    process.stdin.close()
        shutil.rmtree(self._scratch, ignore_errors=True)
