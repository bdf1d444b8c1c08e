import pickle

import numpy as np
import pytest
from files.forms import GRID, WRITERS, save

from napari_homog.errors import InputError
from napari_homog.files import ReadOptions, open_image
from napari_homog.runs import run_stack
from napari_homog.settings import Settings
from napari_homog.solver import homogenize


@pytest.fixture(scope="module")
def expected():
    """Straight from the solver, with no file and no segmentation."""
    return homogenize(GRID).tensor


def test_the_picture_shows_any_flip_or_inversion(expected):
    for changed in (GRID[::-1], GRID[:, ::-1], GRID.T, 1.1 - GRID):
        assert np.abs(homogenize(changed).tensor - expected).max() > 0.01


@pytest.mark.parametrize("name", WRITERS)
def test_every_form_gives_the_same_tensor(name, tmp_path, expected):
    # Through a pickle, which also shows that the file opens again.
    scan = pickle.loads(pickle.dumps(open_image(*save(name, tmp_path))))
    is_stack = name.startswith("stack")
    assert scan.shape == ((4 if "of 4" in name else 3,) if is_stack else ()) + GRID.shape
    (result,) = run_stack(scan, indices=[int(is_stack)])["results"]
    np.testing.assert_allclose(result["tensor"], expected, rtol=0, atol=1e-12)


class TestSharedData:
    @pytest.fixture
    def data(self, shared):
        return shared / "data"

    def test_unit_cell(self, data):
        document = run_stack(data / "unit_cell_cropped.png", Settings(r=16))
        assert document["phases"]["thresholds"] == [177]
        paper = [[0.4689, -0.0194], [-0.0194, 0.4362]]
        np.testing.assert_allclose(document["results"][0]["tensor"], paper, atol=5e-5)

    def test_round_field_of_view(self, data):
        (result,) = run_stack(data / "35_1.tiff", Settings(r=32))["results"]
        assert result["image_fractions"][0] == pytest.approx(0.37, abs=0.02)

    def test_electrode(self, data):
        (result,) = run_stack(data / "electrode.tiff", Settings("1,0.1,0.1"), indices="100")["results"]
        assert result["tensor"][0][0] == pytest.approx(0.29494, abs=5e-6)

    def test_one_slice_of_three_labels(self, data):
        scan = open_image(data / "default.tiff")
        assert scan.shape == (896, 1024)
        assert np.unique(scan).tolist() == [85, 170, 255]

    def test_dicom_is_rescaled(self, data):
        import pydicom

        scan = open_image(data / "CT_small.dcm")
        assert (scan.pixel_size, scan.unit) == ((0.661468, 0.661468), "mm")
        np.testing.assert_array_equal(scan, pydicom.dcmread(data / "CT_small.dcm").pixel_array - 1024)

    @pytest.mark.parametrize("name", ["miniswhite-1c-1b.tiff", "shapes_lzw_palette.tif"])
    def test_brightness_is_what_pillow_shows(self, data, name):
        from PIL import Image
        from skimage.color import rgb2gray

        with Image.open(data / name) as image:
            shown = rgb2gray(np.asarray(image.convert("RGB")))
        scan = open_image(data / name)
        full_scale = 1 if scan.dtype == bool else np.iinfo(scan.dtype).max
        np.testing.assert_allclose(np.asarray(scan) / full_scale, shown, atol=1 / 255)

    def test_pages_of_two_sizes(self, data):
        with pytest.raises(InputError, match=r"different size.*72 × 128.*36 × 64.*--series"):
            open_image(data / "shapes_multi_size.tif")
        assert open_image(data / "shapes_multi_size.tif", ReadOptions(series=1)).shape == (36, 64)

    def test_time_series(self, data):
        import tifffile

        with pytest.raises(InputError, match=r"7 time points.*--time"):
            open_image(data / "4D-series.ome.tif")
        scan = open_image(data / "4D-series.ome.tif", ReadOptions(time=3))
        np.testing.assert_array_equal(scan, tifffile.imread(data / "4D-series.ome.tif")[3])
        assert scan.pixel_size is None
