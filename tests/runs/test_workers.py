"""Real processes, on the loopback interface only."""

import json
import os
import signal
import socket
import subprocess
import sys
import time
from contextlib import ExitStack, suppress

import numpy as np
import psutil
import pytest
from runs.scans import contents, grey_stack, save_stack

from napari_homog import map_tiles
from napari_homog.errors import InputError
from napari_homog.pipeline import analyze
from napari_homog.runs import cluster, loop, run_stack, slices
from napari_homog.runtime.threads import set_threads, thread_count

COUNT = 24
# As a user would write it, with no __main__ guard. It stalls after five slices, to be killed there.
SCRIPT = """
import signal
signal.signal(signal.SIGINT, signal.default_int_handler)  # a shell ignores it for jobs in the background
import sys, time
from napari_homog.runs import loop, run_stack
loop.core_count = lambda: 2
done = []
def report(record):
    done.append(record)
    print(record["index"], flush=True)
    if len(done) == 5:
        time.sleep(100)
try:
    run_stack(sys.argv[1], out=sys.argv[2], save="psi", workers=2, on_result=report)
except KeyboardInterrupt:
    sys.exit(130)
"""


@pytest.fixture(scope="module")
def deep(tmp_path_factory):
    """A stack, and the document and files of an uninterrupted run in this process."""
    folder = tmp_path_factory.mktemp("deep")
    scan = save_stack(folder / "scan.tif", grey_stack(COUNT))
    return scan, run_stack(scan, out=folder / "out", save="psi", workers=1), contents(folder / "out")


def wait_until(condition):
    deadline = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.05)


def is_alive(process):
    with suppress(psutil.NoSuchProcess):
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    return False


@pytest.mark.parametrize("how", ["kill", "Ctrl-C"])
def test_a_run_killed_midway_equals_an_uninterrupted_one(deep, tmp_path, out, how):
    if how == "Ctrl-C" and sys.platform == "win32":
        pytest.skip("Windows cannot send Ctrl-C to one process")
    scan, document, files = deep
    (tmp_path / "script.py").write_text(SCRIPT)
    command = [sys.executable, tmp_path / "script.py", scan, out]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as process:
        try:
            before = [int(process.stdout.readline()) for _ in range(5)]
            workers = psutil.Process(process.pid).children(recursive=True)
            assert len(workers) >= 2
            assert {worker.environ()["OMP_NUM_THREADS"] for worker in workers} == {"1"}
            if how == "Ctrl-C":
                process.send_signal(signal.SIGINT)
                assert process.wait(60) == 130
                assert process.stderr.read() == ""
        finally:
            process.kill()
    wait_until(lambda: not any(map(is_alive, workers)))

    after = []
    assert run_stack(scan, out=out, save="psi", on_result=lambda r: after.append(r["index"])) == document
    assert sorted(before + after) == list(range(COUNT))
    assert contents(out) == files


def test_a_long_job_starts_workers_by_itself_and_replaces_dead_ones(deep, monkeypatch, capfd):
    scan, document, _ = deep
    monkeypatch.setattr(loop, "WORTH_WORKERS_SECONDS", 0)
    for limit in ("core_count", "thread_count", "workers_that_fit"):
        monkeypatch.setattr(loop, limit, lambda *_: 2)
    others, killed = set(psutil.Process().children()), []

    def kill_all_workers(record):
        if record["index"] >= 6 and not killed:
            killed.extend(set(psutil.Process().children()) - others)
            for worker in killed:
                worker.kill()

    assert run_stack(scan, on_result=kill_all_workers)["results"] == document["results"]
    assert len(killed) == 2
    assert set(psutil.Process().children()) == others
    assert capfd.readouterr().err == ""


def test_a_slice_that_kills_its_workers_fails_alone(scan, monkeypatch):
    import dask

    def deadly(task, index, pixels, *_):
        return os._exit(1) if index == 3 else task(index, pixels, None)

    monkeypatch.setattr(cluster, "solve_task", deadly)
    monkeypatch.setattr(loop, "core_count", lambda: 2)
    with dask.config.set({"distributed.scheduler.allowed-failures": 0}):
        results = run_stack(scan, workers=2)["results"]
    assert [result["index"] for result in results if "error" in result] == [3]
    assert "died" in results[3]["error"]


def test_workers_are_kept_within_cores_and_memory(deep, monkeypatch):
    scan, document, _ = deep
    monkeypatch.setattr(loop, "core_count", lambda: 3)
    monkeypatch.setattr(loop, "available_memory", lambda: 300e6)
    remarks, counts = [], set()
    monkeypatch.setattr(slices, "analyze", lambda *a, **k: counts.add(thread_count()) or analyze(*a, **k))
    found = run_stack(scan, workers=8, notify=remarks.append)
    assert found["results"] == document["results"]
    assert "only 3 cores" in remarks[0]
    assert "only 1 of the 3 workers" in remarks[1]
    assert counts == {3}


@pytest.mark.parametrize("volume", [False, True])
def test_the_callers_thread_setting_outlasts_a_run(scan, volume):
    set_threads(7)
    try:
        run_stack(scan, workers=1, indices="0:2", volume=volume)
        assert thread_count() == 7
    finally:
        set_threads(None)


def test_a_shared_worker_keeps_its_threads(scan):
    import scipy.linalg  # noqa: F401  (it has a BLAS of its own)
    from distributed import LocalCluster
    from threadpoolctl import threadpool_info, threadpool_limits

    def threads():
        return thread_count(), {
            pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"
        }

    loopback = {"host": "127.0.0.1", "protocol": "tcp", "dashboard_address": "127.0.0.1:0"}
    with (
        threadpool_limits(2),
        LocalCluster(n_workers=1, threads_per_worker=2, processes=False, **loopback) as shared,
    ):
        before = threads()
        assert all(
            "tensor" in each for each in run_stack(scan, scheduler=shared.scheduler_address)["results"]
        )
        assert threads() == before


def start_dask(stack, folder, program, *arguments):
    loopback = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    command = [sys.executable, "-m", f"distributed.cli.dask_{program}", *arguments, *loopback]
    process = stack.enter_context(subprocess.Popen(command, cwd=folder, stderr=subprocess.DEVNULL))
    stack.callback(process.kill)
    return process


def start_scheduler(stack, folder):
    file = folder / "scheduler.json"
    process = start_dask(stack, folder, "scheduler", "--port", "0", "--scheduler-file", file)
    wait_until(lambda: file.exists() and file.read_text().strip().endswith("}"))
    return process, json.loads(file.read_text())["address"]


def test_a_cluster_that_loses_a_worker_and_then_its_scheduler(deep, tmp_path, out, monkeypatch):
    from distributed import Client

    scan, document, files = deep
    with ExitStack() as stack:
        scheduler, address = start_scheduler(stack, tmp_path)
        with monkeypatch.context() as patch, pytest.raises(InputError, match="no worker"):
            patch.setattr(cluster, "NO_WORKER_SECONDS", 0.3)
            run_stack(scan, scheduler=address)

        options = ["--no-nanny", "--nthreads", "1", "--local-directory", tmp_path]
        workers = [start_dask(stack, tmp_path, "worker", address, *options) for _ in range(2)]
        with Client(address, set_as_default=False) as client:
            client.wait_for_workers(2, timeout=60)
        done = []

        def kill_a_worker(record):
            done.append(record["index"])
            if len(done) == 8:
                workers[0].kill()

        assert run_stack(scan, scheduler=address, out=out, save="psi", on_result=kill_a_worker) == document
        assert workers[0].wait(10) != 0
        assert sorted(done) == list(range(COUNT))
        assert contents(out) == files

        with monkeypatch.context() as patch, pytest.raises(InputError, match="same napari-homog"):
            patch.setattr(cluster, "__version__", "0.0")
            run_stack(scan, scheduler=address)

        monkeypatch.setattr(cluster, "CONNECT_SECONDS", 1)
        with pytest.raises(InputError, match="connection to the Dask scheduler was lost"):
            run_stack(scan, scheduler=address, on_result=lambda _: scheduler.kill())


def test_a_scheduler_that_does_not_answer(scan, monkeypatch):
    monkeypatch.setattr(cluster, "CONNECT_SECONDS", 0.3)
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        with pytest.raises(InputError, match="No Dask scheduler answers"):
            run_stack(scan, scheduler=f"tcp://127.0.0.1:{unused.getsockname()[1]}")


def test_tiles_on_a_cluster_that_loses_a_worker(tmp_path):
    from distributed import Client

    volume = np.random.default_rng(0).integers(0, 2, (16, 24, 32), dtype=np.uint8)
    options = {"tile": 8, "diffusivity": (1, 0.1)}
    alone = map_tiles(volume, workers=1, **options)
    with ExitStack() as stack:
        _, address = start_scheduler(stack, tmp_path)
        flags = ["--no-nanny", "--nthreads", "1", "--local-directory", tmp_path]
        workers = [start_dask(stack, tmp_path, "worker", address, *flags) for _ in range(2)]
        with Client(address, set_as_default=False) as client:
            client.wait_for_workers(2, timeout=60)

        def kill_a_worker(done, stage):
            if stage == "Solving tiles" and 0.2 < done < 0.8:
                workers[0].kill()

        found = map_tiles(volume, scheduler=address, progress=kill_a_worker, **options)
        assert workers[0].wait(10) != 0
    assert len(found.tiles) == 24 and not found.failed
    np.testing.assert_allclose(found.tensors, alone.tensors, rtol=1e-12)
