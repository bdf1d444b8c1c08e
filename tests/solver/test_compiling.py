"""Compiled code and its cache."""

import os
import subprocess
import sys

import pytest

KERNEL = """
from napari_homog.solver.jit import kernel

@kernel
def answer():
    return {}

print(answer())
"""
# Room for the cache's index, but not for the code.
FULL_QUOTA = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (4096, 4096)); "


@pytest.mark.skipif(sys.platform == "win32", reason="needs a limit on the size of files")
def test_a_cache_that_cannot_be_written_neither_ends_the_solve_nor_serves_old_code(tmp_path):
    def run(before=""):
        environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
        command = [sys.executable, "-B", "-c", before + "import module"]
        return subprocess.check_output(command, cwd=tmp_path, env=environment, text=True).strip()

    (tmp_path / "module.py").write_text(KERNEL.format(1))
    assert run() == "1"
    (tmp_path / "module.py").write_text(KERNEL.format(22))
    assert run(FULL_QUOTA) == "22"
    assert run() == "22"


def test_a_solve_says_that_it_is_compiling_the_first_time_only(tmp_path):
    program = "from napari_homog.runtime.progress import Monitor\n"
    program += "with Monitor(lambda _, stage: print(stage)).solving(): import module"
    (tmp_path / "module.py").write_text(KERNEL.format(1))
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    first, second = (
        subprocess.check_output([sys.executable, "-c", program], cwd=tmp_path, env=environment, text=True)
        for _ in range(2)
    )
    assert first.startswith("Compiling")
    assert second.strip() == "1"
