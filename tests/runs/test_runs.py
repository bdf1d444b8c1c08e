import json
import subprocess
import sys

import numpy as np
import pytest
from PIL import Image
from runs.scans import VOXEL, grey_stack, save_stack
from skimage.filters import threshold_otsu

from napari_homog.errors import InputError
from napari_homog.files import open_image
from napari_homog.runs import run_stack
from napari_homog.settings import Settings
from napari_homog.solver import homogenize


def test_one_threshold_from_the_whole_stack(tmp_path):
    stack = grey_stack()
    stack[5] = stack[5] // 4 + 50  # All dark; a threshold of its own would split it.
    document = run_stack(save_stack(tmp_path / "a.tif", stack), indices="4:7")
    bright = stack > threshold_otsu(stack.ravel())
    assert [result["index"] for result in document["results"]] == [4, 5, 6]
    assert document["results"][1]["fractions"] == [1, 0]
    for result in document["results"]:
        expected = homogenize(np.where(bright[result["index"]], 1, 0.1), spacing=VOXEL[1:])
        np.testing.assert_allclose(result["tensor"], expected.tensor, atol=1e-12)
    json.dumps(document, allow_nan=False)


def test_a_phase_missing_from_one_slice_does_not_shift_the_others():
    stack = np.full((5, 6, 6), 85, np.uint8)
    stack[:, 2:4], stack[:, 4:] = 170, 255
    stack[1, :2] = 170
    results = run_stack(stack, Settings("1,2,6"))["results"]
    assert [result["tensor"][0][0] for result in results[:2]] == pytest.approx([3, 10 / 3])


def test_a_volume(scan):
    (result,) = run_stack(scan, volume=True, indices="2:7")["results"]
    expected = homogenize(np.where(grey_stack()[2:7] > 128, 1, 0.1), spacing=VOXEL)
    assert result["index"] is None
    np.testing.assert_allclose(result["tensor"], expected.tensor, atol=1e-12)


def test_slices_are_streamed(scan, monkeypatch):
    opened, reads = open_image(scan), []
    read_slice = opened.read_slice
    monkeypatch.setattr(opened, "read_slice", lambda index: reads.append(index) or read_slice(index))
    last_read = []
    run_stack(opened, on_result=lambda _: last_read.append(reads[-1]))
    assert last_read == list(range(8))


def test_a_slice_that_fails_is_recorded_and_tried_again(tmp_path, out):
    folder = tmp_path / "scan"
    folder.mkdir()
    stack = grey_stack(4).astype(np.float32)
    stack[2, 9, 9] = np.nan
    for index, plane in enumerate(stack):
        Image.fromarray(plane).save(folder / f"{index}.tif")
    (folder / "1.tif").write_bytes((folder / "1.tif").read_bytes()[:500])
    results = run_stack(folder, out=out)["results"]
    assert ["tensor" in result for result in results] == [True, False, False, True]
    assert "1.tif is damaged" in results[1]["error"]
    assert "NaN" in results[2]["error"]
    tried = []
    assert run_stack(folder, out=out, on_result=tried.append)["results"] == results
    assert tried == results[1:3]


@pytest.mark.parametrize(
    ("indices", "expected"),
    [("5:", [5, 6, 7]), ("::3", [0, 3, 6]), ("4", [4]), ("6:99", [6, 7]), ([3, 1], [1, 3])],
)
def test_choosing_slices(scan, indices, expected):
    assert [result["index"] for result in run_stack(scan, indices=indices)["results"]] == expected


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"indices": "8:9"}, "has 8 slices"),
        ({"indices": "a:b"}, "START:STOP"),
        ({"indices": "::0"}, "START:STOP"),
        ({"indices": "::2", "volume": True}, "adjacent"),
        ({"workers": 0}, "--workers"),
        ({"save": "psi"}, "--out"),
        ({"save": "psy"}, "psy"),
        ({"settings": Settings(r=100)}, "100"),
        ({"settings": Settings(method="extended"), "volume": True}, "extended"),
    ],
)
def test_bad_requests(scan, options, cause):
    with pytest.raises(InputError, match=cause):
        run_stack(scan, **options)


def test_a_short_job_imports_no_dask_and_no_other_format(scan):
    code = (
        "import sys; from napari_homog.runs import run_stack; run_stack(sys.argv[1]); "
        "print([m for m in ('dask', 'distributed', 'zarr', 'pydicom', 'matplotlib') if m in sys.modules])"
    )
    assert subprocess.check_output([sys.executable, "-c", code, scan], text=True).strip() == "[]"
