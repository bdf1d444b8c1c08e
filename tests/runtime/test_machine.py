"""The limits of containers and batch systems, from made-up control groups."""

import threading

import numpy as np
import pytest
from threadpoolctl import threadpool_info, threadpool_limits

from napari_homog import homogenize
from napari_homog.runtime import machine
from napari_homog.runtime.threads import limited_threads, set_threads, thread_count

MB = 10**6


@pytest.fixture
def control_groups(tmp_path, monkeypatch):
    def make(own, files):
        for name, text in (files | {"own": own}).items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(f"{text}\n")
        machine._core_quotas.cache_clear()

    monkeypatch.setattr(machine, "_GROUP_ROOT", tmp_path)
    monkeypatch.setattr(machine, "_OWN_GROUPS", tmp_path / "own")
    monkeypatch.delenv("NAPARI_HOMOG_THREADS", raising=False)
    yield make
    machine._core_quotas.cache_clear()


def test_a_slurm_job_of_the_first_version_counts_its_other_processes_but_not_its_cache(control_groups):
    job = "memory/slurm/uid_7/job_1"
    control_groups(
        "5:cpu,cpuacct:/\n4:memory:/slurm/uid_7/job_1/step_0\n0::/",
        {
            f"{job}/step_0/memory.limit_in_bytes": 2**63 - 4096,
            f"{job}/memory.limit_in_bytes": 100 * MB,
            f"{job}/memory.usage_in_bytes": 90 * MB,
            f"{job}/memory.stat": f"inactive_file 0\ntotal_inactive_file {20 * MB}\ntotal_active_file {MB}",
        },
    )
    assert machine.available_memory() == 31 * MB


def test_the_tightest_group_of_the_second_version_counts(control_groups):
    control_groups(
        "0::/pod/box",
        {
            "pod/box/memory.max": "max",
            "pod/memory.max": 80 * MB,
            "pod/memory.current": 70 * MB,
            "pod/memory.stat": f"anon {60 * MB}\nactive_file {4 * MB}\ninactive_file {6 * MB}",
            "memory.max": 500 * MB,
        },
    )
    assert machine.available_memory() == 20 * MB


@pytest.mark.parametrize(
    ("own", "files", "cores"),
    [
        ("0::/a/b", {"a/b/cpu.max": "max 100000", "a/cpu.max": "250000 100000"}, 3),
        ("3:cpu,cpuacct:/docker/f0", {"cpu/cpu.cfs_quota_us": 50000, "cpu/cpu.cfs_period_us": 100000}, 1),
        ("3:cpu,cpuacct:/", {"cpu/cpu.cfs_quota_us": -1, "cpu/cpu.cfs_period_us": 100000}, 16),
        ("", {}, 16),
    ],
)
def test_the_solvers_threads_keep_to_the_quota(control_groups, monkeypatch, own, files, cores):
    monkeypatch.setattr(machine.os, "sched_getaffinity", lambda _: range(16), raising=False)
    control_groups(own, files)
    assert thread_count() == machine.core_count() == cores


def blas_threads():
    return {library["num_threads"] for library in threadpool_info() if library["user_api"] == "blas"}


def test_a_thread_limit_restores_the_callers_settings_after_a_failure():
    homogenize(np.eye(3) + 1)
    set_threads(5)
    try:
        with threadpool_limits(2, "blas"):
            before = blas_threads()
            with pytest.raises(KeyError), limited_threads(3):
                with limited_threads(1), limited_threads(None):
                    assert thread_count() == 1
                assert thread_count() == 3 and blas_threads() <= {1}
                raise KeyError
            assert thread_count() == 5 and blas_threads() == before
    finally:
        set_threads(None)


def test_limits_that_overlap_on_two_threads_leave_nothing_behind():
    entered, left = threading.Event(), threading.Event()

    def other():
        with limited_threads(7):
            entered.set()
            left.wait(60)

    with threadpool_limits(2, "blas"):
        before, thread = blas_threads(), threading.Thread(target=other)
        with limited_threads(3):
            thread.start()
            assert entered.wait(60) and thread_count() == 3
        left.set()
        thread.join()
        assert blas_threads() == before
