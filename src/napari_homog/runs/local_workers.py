"""Worker processes on this machine.

They are plain subprocesses. Those of multiprocessing, which Dask would use, run the user's script again
unless it has a ``__main__`` guard.
"""

import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from ..errors import InputError
from ..files.atomic import writing
from ..files.damage import one_line

_DEATHS_WITHOUT_A_RESULT = 8
_THREADED_LIBRARIES = ("NUMBA_NUM", "OMP_NUM", "OPENBLAS_NUM", "MKL_NUM", "VECLIB_MAXIMUM")


class LocalWorkers:
    """Starts at once, so that the workers load their libraries while the scheduler comes up."""

    def __init__(self, count: int, threads: int, memory: float) -> None:
        """`threads` and `memory` are those of each."""
        with writing(Path("The temporary folder")):
            self._scratch = Path(tempfile.mkdtemp(prefix="napari-homog-"))
        self._log, self.address_file = self._scratch / "workers.log", self._scratch / "scheduler.json"
        self._environment = {
            **os.environ,
            **{f"{name}_THREADS": str(threads) for name in _THREADED_LIBRARIES},
            "DASK_DISTRIBUTED__WORKER__PROFILE__ENABLED": "False",
            "PYTHONPATH": os.pathsep.join(entry for entry in map(str, sys.path) if entry),
        }
        self.threads, self._memory, self._deaths = threads, memory, 0
        self._processes = [self._start() for _ in range(count)]

    def _start(self) -> subprocess.Popen[bytes]:
        command = [sys.executable, "-P", "-m", f"{__package__}.worker", str(os.getpid())]
        with self._log.open("ab") as log:
            # Ctrl-C is for this process, which saves what is done and then ends the workers.
            return subprocess.Popen(
                [*command, self.address_file, str(self._memory)],
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
                env=self._environment,
                start_new_session=True,
                creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
            )

    def note_result(self) -> None:
        self._deaths = 0

    def revive(self) -> bool:
        """Replace those that died. So there always are workers, which the answer says."""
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
        return True

    def close(self) -> None:
        for process in self._processes:
            process.kill()
            process.wait()
        shutil.rmtree(self._scratch, ignore_errors=True)
