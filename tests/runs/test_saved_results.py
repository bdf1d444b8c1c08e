import csv
import json
import shutil
from pathlib import Path

import numpy as np
import pytest
import tifffile
from hypothesis import given
from hypothesis import strategies as st
from PIL import Image
from runs.scans import VOXEL, grey_stack, save_stack

import napari_homog
from napari_homog.errors import InputError
from napari_homog.files import ReadOptions, load_settings, open_image
from napari_homog.results.saved import load_results
from napari_homog.results.table import results_csv, spreadsheet_csv
from napari_homog.runs import run_stack
from napari_homog.settings import Settings
from napari_homog.solver import homogenize

FORMAT_1 = Path(__file__).parent / "format_1"
FIELDS = "psi,flux,phases"


def table(folder):
    with (folder / "results.csv").open(encoding="utf-8-sig", newline="") as stream:
        return list(csv.DictReader(stream))


def test_the_tables(scan, out):
    document = run_stack(scan, Settings(method="certified", tolerance=0.05), indices="1:3", out=out)
    assert json.loads((out / "results.json").read_text()) == document
    assert (document["format"], document["version"]) == (1, napari_homog.__version__)
    assert document["input"]["checksum"] == open_image(scan).checksum()
    assert (document["pixel_size"], document["units"]["length"]) == (list(VOXEL), "µm")
    assert "y up" in document["axis_convention"]["tensors"]
    assert load_settings(out / "results.json") == Settings(method="certified", tolerance=0.05)
    for row, result in zip(table(out), document["results"], strict=True):
        assert (row["file"], int(row["index"])) == ("scan.tif", result["index"])
        assert float(row["D_xy"]) == result["tensor"][0][1]
        assert float(row["lower_yy"]) == result["lower"][1][1]


def test_no_path_is_an_infinite_tortuosity(out):
    run_stack(np.array([[0, 0], [1, 1]]), Settings("0,1"), out=out)
    (row,) = table(out)
    assert (float(row["tortuosity_x"]), row["tortuosity_y"]) == (pytest.approx(1), "inf")


def test_a_name_like_a_formula_stays_text(tmp_path, out):
    run_stack(save_stack(tmp_path / "=2+3 é.tif", grey_stack(2)), out=out)
    assert table(out)[0]["file"] == "'=2+3 é.tif"
    assert (out / "results.csv").read_bytes().startswith(b"\xef\xbb\xbf")


@given(st.text('=+-@\t\n ,"a1'))
def test_no_text_becomes_a_formula_and_no_number_text(text):
    ((cell, number),) = csv.reader(spreadsheet_csv([[text, -0.5]]).splitlines(keepends=True))
    assert not cell.lstrip(" ").startswith(tuple("=+-@\t"))
    assert (cell.removeprefix("'"), number) == (text, "-0.5")


def test_fields_of_slices_lie_on_their_source(scan, out):
    run_stack(scan, Settings(region="2:18,3:21"), indices="1::3", out=out, save=FIELDS)
    saved = load_results(out)
    source = np.asarray(saved.open_source())
    for field in saved.fields.values():
        assert (field.shape, field.start, field.step) == ((3, 16, 18), (1, 2, 3), (3, 1, 1))
    bright = source[1::3, 2:18, 3:21] > 128
    np.testing.assert_array_equal(saved.fields["phases"].data(), bright)
    result = homogenize(np.where(bright[1], 1, 0.1), spacing=VOXEL[1:])
    np.testing.assert_allclose(saved.fields["psi"].data()[:, 1], result.psi((16, 18)), atol=1e-6)
    np.testing.assert_allclose(saved.fields["flux"].data()[:, :, 1], result.flux((16, 18)), atol=1e-6)

    # As another program sees them.
    assert tifffile.imread(out / "flux.tif").shape == (3, 4, 16, 18)
    reopened = open_image(out / "psi.tif", ReadOptions(channel=1))
    assert (reopened.pixel_size, reopened.unit) == ((6, 0.5, 0.25), "µm")
    np.testing.assert_array_equal(reopened, saved.fields["psi"].data()[1])


def test_fields_of_a_pixelated_volume(scan, out):
    run_stack(scan, Settings(r=4), volume=True, out=out, save=FIELDS)
    saved = load_results(out / "results.json")
    psi, flux = saved.fields["psi"], saved.fields["flux"].data()
    assert (psi.data().shape, psi.start, psi.step) == ((3, 4, 4, 4), (0.5, 2, 2.5), (2, 5, 6))
    assert open_image(out / "psi.tif", ReadOptions(channel=0)).pixel_size == (4, 2.5, 1.5)
    np.testing.assert_allclose(flux.mean(axis=(2, 3, 4)), saved.tensors[None], atol=1e-4)
    np.testing.assert_array_equal(saved.fields["phases"].data(), grey_stack() > 128)
    assert float(table(out)[0]["D_zz"]) == saved.tensors[None][2, 2]


@pytest.mark.parametrize(("size", "unit", "expected"), [(5e-9, "m", (0.005, "µm")), (40, "nm", (40, "nm"))])
def test_fields_of_one_image_keep_its_pixel_size(out, size, unit, expected):
    run_stack(grey_stack()[0], Settings(pixel_size=size, unit=unit), out=out, save=FIELDS)
    assert load_results(out).fields["flux"].data().shape == (2, 2, 20, 24)
    reopened = open_image(out / "phases.tif")
    assert (reopened.pixel_size[0], reopened.unit) == expected


@pytest.mark.parametrize("volume", [False, True])
def test_pictures(scan, out, volume):
    run_stack(scan, indices="3:5" if volume else "3", volume=volume, out=out, save="plot,figure")
    for name in ("depth.png", "figure.png" if volume else "figure_00003.png"):
        with Image.open(out / name) as picture:
            assert np.asarray(picture).std() > 10


def test_the_source_is_found_beside_moved_results_and_checked(scan, out, tmp_path):
    run_stack(scan, indices="0", out=out)
    (tmp_path / "moved").mkdir()
    for item in (scan, out):
        shutil.move(item, tmp_path / "moved")
    saved = load_results(tmp_path / "moved/out")
    with saved.open_source() as source:
        assert source.path == tmp_path / "moved/scan.tif"
    save_stack(tmp_path / "moved/scan.tif", grey_stack(seed=1))
    with pytest.raises(InputError, match="has changed"):
        saved.open_source()


@given(st.sampled_from(["results.json", "psi.tif"]), st.floats(0, 0.7))
def test_truncated_results_are_refused(tmp_path, name, share):
    shutil.copytree(FORMAT_1 / "slices", tmp_path, dirs_exist_ok=True)
    content = (tmp_path / name).read_bytes()
    (tmp_path / name).write_bytes(content[: int(share * len(content))])
    try:
        kept = load_results(tmp_path).fields["psi"].data()
    except InputError as error:
        assert name in str(error)
    else:  # only the list of pages was lost, which follows the pixels
        assert name == "psi.tif"
        np.testing.assert_array_equal(kept, load_results(FORMAT_1 / "slices").fields["psi"].data())


def test_a_later_format_is_refused(tmp_path):
    (tmp_path / "results.json").write_text('{"format": 2}')
    with pytest.raises(InputError, match=r"format 2.*upgrade"):
        load_results(tmp_path)


class TestFormat1:
    """Files from the first release, which every later one must open. Never write them again.

    The scan has bright upper rows, 1, 2 and 3 of 4 in its three slices, so the answers are closed forms.
    """

    SHARES = np.array([1, 2, 3]) / 4

    def test_settings(self):
        expected = Settings({0: 0.1, 255: 1}, region="0:4,1:5", pixel_size=(2, 0.5, 0.5), unit="µm", r=4)
        assert load_settings(FORMAT_1 / "settings.json") == expected

    def test_slices(self):
        saved = load_results(FORMAT_1 / "slices")
        assert saved.settings == load_settings(FORMAT_1 / "settings.json")
        assert (saved.pixel_size, saved.unit, saved.phases.names) == ((2, 0.5, 0.5), "µm", ("0", "255"))
        for share, tensor, row in zip(self.SHARES, saved.tensors.values(), table(saved.folder), strict=True):
            layers = np.diag([share + 0.1 * (1 - share), 1 / (share + 10 * (1 - share))])
            np.testing.assert_allclose(tensor, layers, atol=1e-9)
            assert float(row["D_yy"]) == tensor[1, 1]
        bright = saved.open_source()[:, :, 1:5] > 0
        assert saved.fields["psi"].start == (0, 0, 1)
        np.testing.assert_array_equal(saved.fields["phases"].data(), bright)
        np.testing.assert_allclose(saved.fields["psi"].data()[0], 0, atol=1e-6)
        np.testing.assert_allclose(saved.fields["flux"].data()[0, 0], np.where(bright, 1, 0.1), atol=1e-6)

    def test_volume(self):
        saved = load_results(FORMAT_1 / "volume")
        assert saved.tensors[None][0, 0] == pytest.approx(0.55)
        assert saved.fields["flux"].data().shape == (3, 3, 3, 4, 4)
        assert saved.fields["flux"].data()[0, 0].mean() == pytest.approx(0.55)

    def test_journal(self, tmp_path):
        from napari_homog.runs.journal import Journal

        journal = Journal(shutil.copytree(FORMAT_1 / "interrupted", tmp_path / "out"))
        description, records = journal.read()
        assert description["input"]["name"] == "scan.npy"
        assert [record["tensor"][0][0] for record in records] == pytest.approx([0.325, 0.55])
        assert journal.array("phases", 1).mean() == 0.5
        journal.close()

    @pytest.mark.parametrize(
        ("folder", "solved", "remark"), [("interrupted", [2], "mix releases"), ("slices", [], "by release")]
    )
    def test_a_later_release_carries_on(self, tmp_path, monkeypatch, folder, solved, remark):
        monkeypatch.setattr("napari_homog.runs.document.__version__", "9.0")
        out, new = shutil.copytree(FORMAT_1 / folder, tmp_path / "out"), []
        settings = load_settings(FORMAT_1 / "settings.json")
        document = run_stack(FORMAT_1 / "scan.npy", settings, out=out, save="phases", on_result=new.append)
        assert [record["index"] for record in new] == solved
        assert f"{remark} 0.1.0" in document["warnings"][0]
        saved = load_results(out)
        assert [tensor[0, 0] for tensor in saved.tensors.values()] == pytest.approx(0.1 + 0.9 * self.SHARES)
        assert saved.fields["phases"].data().mean(axis=(1, 2)).tolist() == self.SHARES.tolist()


def test_every_row_names_its_release():
    record = napari_homog.analyze([[0, 1], [1, 1]]).record(0)
    rows = csv.DictReader(results_csv([record, record | {"version": "0.0.1"}], "scan").splitlines())
    assert [row["version"] for row in rows] == [napari_homog.__version__, "0.0.1"]
