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
from napari_homog.runs.journal import UNFINISHED, Journal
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


def test_a_run_of_the_first_release_carries_on(scan, out, uninterrupted):
    def as_released(text):
        entry = json.loads(text)
        entry.get("input", {}).pop("holds_diffusivity", None)
        if "settings" in entry:
            entry["settings"] = dict(list(entry["settings"].items())[:16])
        return json.dumps({key: entry[key] for key in entry.keys() - {"notes", "given", "replacing"}})

    interrupt(scan, 2, out=out, save=SAVE)
    (out / "results.json").unlink()
    journal = out / UNFINISHED / "journal.jsonl"
    journal.write_text("\n".join(map(as_released, journal.read_text().splitlines())))
    assert solved_by(scan, out=out, save=SAVE) == [3, 4, 5, 6, 7]
    assert all(
        [note["text"] for note in each["notes"]] == each["warnings"] for each in load_results(out).records
    )
    assert contents(out)["psi.tif"] == uninterrupted["psi.tif"]


def test_only_what_decides_the_numbers_makes_another_run(scan, out, tmp_path):
    run_stack(scan, out=out)
    assert solved_by(scan, settings=Settings((0.1, 1), boundary="periodic", memory="3GB"), out=out) == []
    grid, given = tmp_path / "grid.csv", Settings(diffusivity=(0.1, 1))
    grid.write_text("2,5,5\n5,2,5\n5,5,5\n")
    run_stack(grid, given, out=tmp_path / "grid")
    assert load_results(tmp_path / "grid").settings.given("diffusivity")
    assert solved_by(grid, settings=given, out=tmp_path / "grid") == []
    with pytest.raises(InputError, match=r"diffusivity was 0\.1,1 and is now unset"):
        run_stack(grid, out=tmp_path / "grid")


@pytest.mark.parametrize("length", [0, 40, -8])
def test_a_field_that_was_cut_short_is_solved_again(scan, out, uninterrupted, length):
    interrupt(scan, 2, out=out, save=SAVE)
    file = out / UNFINISHED / "psi_1.npy"
    file.write_bytes(file.read_bytes()[:length])
    assert solved_by(scan, out=out, save=SAVE) == [1, 3, 4, 5, 6, 7]
    assert contents(out) == uninterrupted


@pytest.mark.parametrize("state", ["finished", "interrupted"])
def test_failures_replace_nothing(scan, out, state):
    if state == "finished":
        run_stack(scan, out=out, save=SAVE)
    else:
        interrupt(scan, 2, out=out, save=SAVE)
    before, remarks = contents(out), []
    results = run_stack(scan, Settings((1e-20, 1)), out=out, overwrite=True, notify=remarks.append)["results"]
    assert all("error" in record for record in results)
    assert "is kept" in remarks[-1]
    assert contents(out) == before
    assert solved_by(scan, out=out, save=SAVE) == ([] if state == "finished" else [3, 4, 5, 6, 7])


@pytest.mark.parametrize("settings", [None, Settings(r=5)])
def test_old_results_stay_until_the_run_that_replaces_them_has_ended(scan, out, tmp_path, settings):
    run_stack(scan, out=out, save="flux,figure", indices="6:")
    before, options = contents(out), {"settings": settings, "save": "psi,figure", "indices": ":2"}
    interrupt(scan, 0, out=out, overwrite=True, **options)
    assert contents(out) == before | {UNFINISHED: "folder"}
    assert solved_by(scan, out=out, overwrite=True, **options) == [1]
    run_stack(scan, out=tmp_path / "fresh", **options)
    assert contents(out) == contents(tmp_path / "fresh")


def test_results_that_only_partly_have_a_replacement_are_set_aside(out):
    stack = grey_stack(3)
    stack[0] = 180  # One phase only, so that no contrast can make it fail.
    run_stack(stack, Settings(region="full"), out=out)
    before = contents(out)
    run_stack(stack, Settings((1e-20, 1), region="full"), out=out, overwrite=True)
    assert list(load_results(out).tensors) == [0]
    (aside,) = out.glob("replaced-*")
    assert contents(aside) == before


@pytest.mark.skipif(os.name == "nt", reason="links need a privilege, and there are no modes")
def test_links_and_modes_outlast_writing(scan, out, tmp_path):
    run_stack(scan, out=out)
    shared = (out / "results.csv").rename(tmp_path / "shared.csv")
    (out / "results.csv").symlink_to(shared)
    shared.chmod(0o640)
    (out / "results.json").chmod(0o600)
    run_stack(scan, out=out, indices="0", overwrite=True)
    assert (out / "results.csv").is_symlink()
    assert len(shared.read_text().splitlines()) == 2
    assert [file.stat().st_mode & 0o777 for file in (shared, out / "results.json")] == [0o640, 0o600]


def test_a_run_that_ends_leaves_the_next_ones_lock_alone(out, monkeypatch):
    first, others = Journal(out), []
    release = first._lock.release

    def let_another_in(**_):
        monkeypatch.undo()
        release()
        others.append(Journal(out))

    monkeypatch.setattr(first._lock, "release", let_another_in)
    first.close()
    with pytest.raises(InputError, match="Another run"):
        Journal(out)
    others[0].close()


@pytest.mark.parametrize("cause", [errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP])
def test_a_file_system_without_locks(scan, out, uninterrupted, monkeypatch, cause):
    def refuse(*_):
        raise OSError(cause, os.strerror(cause))

    monkeypatch.setattr(pytest.importorskip("fcntl"), "flock", refuse)
    interrupt(scan, 2, out=out, save=SAVE)
    assert solved_by(scan, out=out, save=SAVE) == [3, 4, 5, 6, 7]
    assert contents(out) == uninterrupted
