"""Compiling the solver while the user is still looking at the scan."""

import os
import subprocess
import sys
import threading
from contextlib import suppress
from functools import cache

import psutil

_PROGRAM = "from napari_homog.solver import warm_up; warm_up(3); warm_up(2)"
_POLL_SECONDS = 0.2


@cache
def warm_up_once() -> threading.Thread:
    """Fill Numba's cache on the disk, from which the first solve then loads.

    It is done in another process: compiling is mostly Python, so a thread would hold up the window.
    """
    thread = threading.Thread(target=_compile, name="napari-homog-compiler")
    thread.start()
    return thread


def _compile() -> None:
    with suppress(OSError, psutil.Error):  # the first solve then compiles for itself
        process = psutil.Popen(
            [sys.executable, "-P", "-c", _PROGRAM],
            stdin=subprocess.DEVNULL,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
            env=os.environ | {"PYTHONPATH": os.pathsep.join(filter(None, map(str, sys.path)))},
            creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
        )
        process.nice(getattr(psutil, "BELOW_NORMAL_PRIORITY_CLASS", max(10, process.nice())))
        while process.poll() is None:
            threading.main_thread().join(_POLL_SECONDS)
            if not threading.main_thread().is_alive():
                process.kill()
                process.wait()
