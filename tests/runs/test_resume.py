import errno
import itertools
import json
import os
import shutil

import numpy as np
import pytest
from runs.scans import contents, grey_stack, save_stack

from napari_homog import __version__
from napari_homog.errors import Cancelled, InputError
from napari_homog.files import ReadOptions, open_image
from napari_homog.results.saved import load_results
from napari_homog.runs import run_stack
from napari_homog.runs.journal import UNFINISHED
from napari_homog.settings import Settings

SAVE = "psi,phases"


def solved_by(scan, **options):
    solved = []
    run_stack(scan, on_result=lambda record: solved.append(record["index"]), **options)
    return solved


def interrupt(scan, after, error=KeyboardInterrupt, **options):
    def stop(record):
        if record["index"] == after:
            raise error

    with pytest.raises(error):
        run_stack(scan, on_result=stop, **options)


@pytest.fixture
def uninterrupted(scan, tmp_path):
    run_stack(scan, out=tmp_path / "whole", save=SAVE)
    return contents(tmp_path / "whole")


@pytest.mark.parametrize("overwrite", [False, True])
@pytest.mark.parametrize("error", [KeyboardInterrupt, Cancelled])
def test_the_same_command_carries_on(scan, out, uninterrupted, error, overwrite):
    interrupt(scan, 2, error, out=out, save=SAVE, overwrite=overwrite)
    partial = load_results(out)
    assert (partial.document["complete"], list(partial.tensors)) == (False, [0, 1, 2])
    assert solved_by(scan, out=out, save=SAVE, overwrite=overwrite) == [3, 4, 5, 6, 7]
    assert contents(out) == uninterrupted
    assert sorted(uninterrupted) == ["phases.tif", "psi.tif", "results.csv", "results.json"]


@pytest.mark.parametrize("options", [{"indices": "0:3"}, {"volume": True}])
def test_a_disk_that_fills_at_any_write(scan, tmp_path, monkeypatch, options):
    expected = run_stack(scan, out=tmp_path / "whole", save=SAVE, **options)
    for room in itertools.count():
        out, writes, done = tmp_path / f"out {room}", itertools.count(), []

        def fsync(descriptor, room=room, writes=writes):
            if next(writes) >= room:
                os.ftruncate(descriptor, os.fstat(descriptor).st_size - 20)
                raise OSError(errno.ENOSPC, "No space left on device")

        with monkeypatch.context() as patch:
            patch.setattr(os, "fsync", fsync)
            try:
                run_stack(scan, out=out, save=SAVE, on_result=done.append, **options)
                break
            except InputError as error:
                assert "disk is full" in str(error)
        if (out / "results.json").exists():
            json.loads((out / "results.json").read_text())
        assert run_stack(scan, out=out, save=SAVE, on_result=done.append, **options) == expected
        assert done == expected["results"], "each was solved and saved once"
        assert contents(out) == contents(tmp_path / "whole")
    assert room > 8


def test_a_finished_run_is_neither_solved_nor_written_again(scan, out):
    first = run_stack(scan, out=out)
    (out / "results.csv").write_text("with my own notes")
    assert solved_by(scan, out=out) == []
    assert run_stack(scan, Settings(method="semi-analytical"), out=out)["results"] == first["results"]
    assert (out / "results.csv").read_text() == "with my own notes"
    assert solved_by(scan, out=out, overwrite=True) == list(range(8))


def test_a_stack_can_be_solved_in_parts(scan, out, uninterrupted):
    assert solved_by(scan, out=out, indices="5:", save=SAVE) == [5, 6, 7]
    assert solved_by(scan, out=out, indices=":3", save="psi") == [0, 1, 2]
    saved = load_results(out)
    assert list(saved.tensors) == [0, 1, 2, 5, 6, 7]
    assert np.isnan(saved.fields["psi"].data()).all(axis=(0, 2, 3)).nonzero()[0].tolist() == [3, 4]
    assert solved_by(scan, out=out, save=SAVE) == [0, 1, 2, 3, 4]
    assert contents(out) == uninterrupted


def test_a_moved_input_is_the_same_input(scan, out, tmp_path):
    interrupt(scan, 5, out=out)
    assert solved_by(shutil.move(scan, tmp_path / "renamed.tif"), out=out) == [6, 7]


@pytest.mark.parametrize("state", ["finished", "interrupted", "journal only"])
def test_other_runs_are_refused(scan, out, tmp_path, state):
    if state == "finished":
        run_stack(scan, out=out, save=SAVE)
    else:
        interrupt(scan, 2, out=out, save=SAVE)
    if state == "journal only":
        (out / "results.json").unlink()
    before = contents(out)
    other = save_stack(tmp_path / "other.tif", grey_stack(seed=1))
    for source, options, cause in [
        (scan, {"settings": Settings(r=5)}, r"other settings \(r was unset and is now 5\)"),
        (scan, {"volume": True}, "single slices"),
        (other, {}, r"another input \(scan.tif\)"),
        (open_image(scan, ReadOptions(axes="ZXY")), {}, "other options"),
    ]:
        with pytest.raises(InputError, match=cause + ".*--overwrite"):
            run_stack(source, out=out, **options)
    shutil.copy(other, scan)
    with pytest.raises(InputError, match="had other content"):
        run_stack(scan, out=out)
    assert contents(out) == before

    (out / "notes.txt").write_text("mine")
    run_stack(scan, out=out, indices="0:2", overwrite=True)
    assert sorted(contents(out)) == ["notes.txt", "results.csv", "results.json"]
    assert list(load_results(out).tensors) == [0, 1]


def test_a_bad_request_leaves_nothing_and_loses_nothing(scan, out):
    with pytest.raises(InputError):
        run_stack(scan, Settings(r=1000), out=out)
    assert not out.exists()
    run_stack(scan, out=out)
    before = contents(out)
    with pytest.raises(InputError):
        run_stack(scan, Settings(r=1000), out=out, overwrite=True)
    assert contents(out) == before


@pytest.mark.parametrize("name", ["results.csv", "results.json", "psi.tif"])
def test_files_of_others_are_not_replaced(scan, out, name):
    out.mkdir()
    (out / name).write_text("mine")
    with pytest.raises(InputError, match=rf"{name}.*--overwrite"):
        run_stack(scan, out=out)
    assert contents(out) == {name: b"mine"}


def test_a_file_of_others_is_not_replaced_by_a_later_request(scan, out):
    run_stack(scan, out=out)
    (out / "phases.tif").write_text("mine")
    with pytest.raises(InputError, match=r"phases\.tif"):
        run_stack(scan, out=out, save="phases")
    assert (out / "phases.tif").read_text() == "mine"


def test_the_input_is_never_replaced(tmp_path):
    scan = save_stack(tmp_path / "phases.tif", grey_stack())
    with pytest.raises(InputError, match="another folder"):
        run_stack(scan, out=tmp_path, overwrite=True)


def test_two_runs_cannot_share_a_folder(scan, out):
    def second_run(_):
        with pytest.raises(InputError, match="Another run"):
            run_stack(scan, out=out)

    assert len(run_stack(scan, out=out, indices="0:2", on_result=second_run)["results"]) == 2
    assert not (out / UNFINISHED).exists()


@pytest.mark.parametrize("state", ["finished", "interrupted", "journal only"])
def test_a_later_release_carries_on(scan, out, uninterrupted, monkeypatch, state):
    if state == "finished":
        run_stack(scan, out=out, save=SAVE, indices=":3")
    else:
        interrupt(scan, 2, out=out, save=SAVE)
    if state == "journal only":
        (out / "results.json").unlink()
    monkeypatch.setattr("napari_homog.runs.document.__version__", "8.0")
    interrupt(scan, 4, out=out, save=SAVE)
    monkeypatch.setattr("napari_homog.runs.document.__version__", "9.0")
    assert solved_by(scan, out=out, save=SAVE) == [5, 6, 7]

    saved = load_results(out)
    assert [record["version"] for record in saved.records] == [__version__] * 3 + ["8.0"] * 2 + ["9.0"] * 3
    (warning,) = saved.document["warnings"]
    assert f"mix releases {__version__} and 8.0 and 9.0" in warning
    assert run_stack(scan, out=out, save=SAVE)["warnings"] == [warning]
    whole = json.loads(uninterrupted["results.json"])["results"]
    assert [record["tensor"] for record in saved.records] == [record["tensor"] for record in whole]
    assert contents(out)["psi.tif"] == uninterrupted["psi.tif"]
    assert run_stack(scan, out=out, overwrite=True)["warnings"] == []
