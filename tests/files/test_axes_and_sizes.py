import numpy as np
import pytest
import scipy.io
import tifffile
import zarr
from files.forms import GREY, GRID, STACK, TINTED, among_others, save, write_dicom, write_ome_zarr
from hypothesis import given
from hypothesis import strategies as st
from PIL import Image, ImageOps

from napari_homog.errors import InputError
from napari_homog.files import ReadOptions, open_image
from napari_homog.runs import run_stack
from napari_homog.settings import Settings
from napari_homog.solver import homogenize


@pytest.mark.parametrize(
    "name", ["stack, hyperstack.tif", "stack, hyperstack.ome.tif", "stack, hyperstack 0.5.ome.zarr"]
)
def test_time_and_channel_are_never_guessed(name, tmp_path):
    path, _ = save(name, tmp_path)
    with pytest.raises(InputError, match=r"2 time points.*--time 0 to 1"):
        open_image(path)
    with pytest.raises(InputError, match=r"2 channels.*--channel 0 to 1"):
        open_image(path, ReadOptions(time=0))
    with pytest.raises(InputError, match="--channel is 2"):
        open_image(path, ReadOptions(time=0, channel=2))
    np.testing.assert_array_equal(open_image(path, ReadOptions(time=1, channel=0)), STACK[..., ::-1])


def test_slices_that_imagej_calls_frames(tmp_path):
    tifffile.imwrite(tmp_path / "a.tif", STACK, imagej=True, metadata={"axes": "TYX"})
    with pytest.raises(InputError, match="--axes ZYX"):
        open_image(tmp_path / "a.tif")
    np.testing.assert_array_equal(open_image(tmp_path / "a.tif", ReadOptions(axes="zyx")), STACK)


@given(st.permutations("TCZYX"))
def test_any_order_of_axes_can_be_named(tmp_path, order):
    stored = among_others(2, 2).transpose(["TCZYX".index(letter) for letter in order])
    np.save(tmp_path / "a.npy", stored)
    tifffile.imwrite(tmp_path / "a.tif", stored, photometric="minisblack")
    for name in ("a.npy", "a.tif"):
        with open_image(tmp_path / name, ReadOptions(axes="".join(order), time=1, channel=1)) as scan:
            np.testing.assert_array_equal(scan, STACK)


def test_four_unnamed_axes(tmp_path):
    np.save(tmp_path / "a.npy", among_others(2))
    tifffile.imwrite(tmp_path / "a.tif", among_others(2), photometric="rgb", planarconfig="separate")
    for name in ("a.npy", "a.tif"):
        with pytest.raises(InputError, match="--axes"):
            open_image(tmp_path / name)


def test_planes_marked_as_colour_can_be_read_either_way(tmp_path):
    path, _ = save("stack of 3 marked as RGB.tif", tmp_path)
    assert "--axes SYX" in open_image(path).warnings[0]
    assert open_image(path, ReadOptions(axes="SYX")).shape == GREY.shape


@pytest.mark.parametrize("name", ["RGB.tif", "RGB.png", "RGB.bmp", "RGB.npy", "RGB, planar.tif"])
def test_colour(name, tmp_path):
    from skimage.color import rgb2gray

    path, _ = save(name, tmp_path)
    np.testing.assert_allclose(open_image(path), 255 * rgb2gray(TINTED), atol=0.5001)
    np.testing.assert_array_equal(open_image(path, ReadOptions(channel=2)), TINTED[..., 2])


def test_colours_of_equal_brightness_get_a_warning(tmp_path):
    colours = np.array([[255, 0, 0], [0, 76, 0], [255, 255, 255]], np.uint8)
    Image.fromarray(colours[GREY % 3]).save(tmp_path / "a.png")
    assert "3 colours" in open_image(tmp_path / "a.png").warnings[0]


@pytest.mark.parametrize("name", ["palette.tif", "palette.png", "8 bit, white is zero.tif"])
def test_stored_values(name, tmp_path):
    path, _ = save(name, tmp_path)
    stored = tifffile.imread(path) if path.suffix == ".tif" else np.asarray(Image.open(path))
    np.testing.assert_array_equal(open_image(path), GREY)
    np.testing.assert_array_equal(open_image(path, ReadOptions(stored_values=True)), stored)


@pytest.mark.parametrize("orientation", range(2, 9))
def test_orientation(orientation, tmp_path):
    exif = Image.Exif()
    exif[274] = orientation
    Image.fromarray(GREY).save(tmp_path / "a.png", exif=exif)
    tifffile.imwrite(tmp_path / "a.tif", GREY, extratags=[(274, "H", 1, orientation)])
    with Image.open(tmp_path / "a.png") as image:
        upright = np.asarray(ImageOps.exif_transpose(image))
    np.testing.assert_array_equal(open_image(tmp_path / "a.png"), upright)
    np.testing.assert_array_equal(open_image(tmp_path / "a.tif", ReadOptions(upright=True)), upright)
    as_stored = open_image(tmp_path / "a.tif")
    np.testing.assert_array_equal(as_stored, GREY)
    assert "--upright" in as_stored.warnings[0]


def test_a_file_with_several_images(tmp_path):
    with tifffile.TiffWriter(tmp_path / "a.ome.tif") as writer:
        for size, image in ((1, GREY), (3, GREY[::-1])):
            writer.write(image, metadata={"PhysicalSizeX": size, "PhysicalSizeY": size})
    with pytest.raises(InputError, match=r"2 images.*--series"):
        open_image(tmp_path / "a.ome.tif")
    scan = open_image(tmp_path / "a.ome.tif", ReadOptions(series=1))
    np.testing.assert_array_equal(scan, GREY[::-1])
    assert scan.pixel_size == (3, 3)


def test_a_stale_description_does_not_hide_pages(tmp_path):
    for shape in ("[2, 18, 24]", "[3, 40, 40]", "[18, 24]"):
        options = {"description": f'{{"shape": {shape}}}', "metadata": None, "photometric": "minisblack"}
        tifffile.imwrite(tmp_path / "a.tif", STACK, **options)
        with open_image(tmp_path / "a.tif") as scan:
            np.testing.assert_array_equal(scan, STACK)


def test_several_arrays_need_a_choice(tmp_path):
    scipy.io.savemat(tmp_path / "a.mat", {"first": GRID, "second": GRID.T})
    group = zarr.create_group(tmp_path / "a.zarr")
    group.create_array("first", data=GRID)
    group.create_array("second", data=GRID.T.copy())
    for name in ("a.mat", "a.zarr"):
        with pytest.raises(InputError, match=r"first.*second.*--variable"):
            open_image(tmp_path / name)
        np.testing.assert_array_equal(open_image(tmp_path / name, ReadOptions(variable="second")), GRID.T)


def test_a_zarr_array_with_a_lost_chunk_gets_a_warning(tmp_path):
    path, _ = save("stack, version 2.zarr", tmp_path)
    assert not open_image(path).warnings
    (path / "1.1.1").unlink()
    assert "1 of the 12 chunks" in open_image(path).warnings[0]


def test_the_authors_example_as_a_matlab_file(tmp_path, references):
    case = next(case for case in references["authors_code"]["cases"] if case["name"] == "example D")
    scipy.io.savemat(tmp_path / "a.mat", {"D": case["D"]})
    (result,) = run_stack(tmp_path / "a.mat", Settings(abscissas=16))["results"]
    np.testing.assert_allclose(result["tensor"], case["tensor"], atol=1e-6)


def test_a_matlab_volume_has_its_slices_last(tmp_path):
    scipy.io.savemat(tmp_path / "a.mat", {"D": np.moveaxis(STACK, 0, -1)})
    scan = open_image(tmp_path / "a.mat")
    np.testing.assert_array_equal(scan, STACK)
    assert "--axes ZYX" in scan.warnings[0]


@pytest.mark.parametrize(
    ("tag", "text"),
    [
        (34682, "[Scan]\r\nPixelWidth=2.5e-008\r\nPixelHeight=2.5e-008\r\n"),
        (34118, "AP_IMAGE_PIXEL_SIZE\r\nImage Pixel Size = 25.00 nm\r\n"),
    ],
    ids=["FEI", "Zeiss"],
)
def test_electron_microscopes(tmp_path, tag, text):
    tifffile.imwrite(tmp_path / "a.tif", GREY, extratags=[(tag, "s", 0, text)])
    scan = open_image(tmp_path / "a.tif")
    assert (scan.pixel_size, scan.unit) == ((25, 25), "nm")


def imagej(path):
    metadata = {"axes": "ZYX", "unit": "\\u00B5m", "spacing": 2.5}
    tifffile.imwrite(path, STACK, imagej=True, resolution=(1 / 0.7, 1 / 1.4), metadata=metadata)


def ome(path):
    sizes = {"PhysicalSizeX": 0.7, "PhysicalSizeY": 1.4, "PhysicalSizeZ": 2500, "PhysicalSizeZUnit": "nm"}
    tifffile.imwrite(path, STACK, photometric="minisblack", metadata={"axes": "ZYX", **sizes})


OBLONG = {
    "imagej.tif": (imagej, (2.5, 1.4, 0.7), "µm"),
    "a.ome.tif": (ome, (2.5, 1.4, 0.7), "µm"),
    "cm.tif": (lambda p: tifffile.imwrite(p, GREY, resolution=(2e4, 1e4), resolutionunit=3), (1, 0.5), "µm"),
    "ratio.tif": (lambda p: tifffile.imwrite(p, GREY, resolution=(2, 1), resolutionunit=1), (2, 1), None),
    "a.png": (lambda p: Image.fromarray(GREY).save(p, dpi=(5080, 2540)), (10, 5), "µm"),
    "a.dcm": (lambda p: write_dicom(p, GREY, PixelSpacing=[0.6, 0.3]), (0.6, 0.3), "mm"),
    "a.zarr": (lambda p: write_ome_zarr(p, 2, (1, 1, 3, 0.5, 0.25)), (3, 0.5, 0.25), "µm"),
}


@pytest.mark.parametrize("name", OBLONG)
def test_oblong_pixels_come_from_the_metadata(name, tmp_path):
    write, size, unit = OBLONG[name]
    write(tmp_path / name)
    scan = open_image(tmp_path / name, ReadOptions(time=1, channel=1) if name == "a.zarr" else None)
    assert (scan.pixel_size, scan.unit) == (pytest.approx(size), unit)
    index = [scan.ndim - 2]
    oblong, square = homogenize(GRID, spacing=(2, 1)).tensor, homogenize(GRID).tensor
    assert np.abs(oblong - square).max() > 0.01
    np.testing.assert_allclose(run_stack(scan, indices=index)["results"][0]["tensor"], oblong, atol=1e-7)
    overridden = run_stack(scan, Settings(pixel_size=3), indices=index)
    np.testing.assert_allclose(overridden["results"][0]["tensor"], square, atol=1e-7)


@pytest.mark.parametrize("name", ["a.tif", "a.png", "a.jpg", "a.bmp"])
@pytest.mark.parametrize("dpi", [72, 96, 300])
def test_a_resolution_for_printing_is_no_pixel_size(name, dpi, tmp_path):
    Image.fromarray(GREY).save(tmp_path / name, dpi=(dpi, dpi))
    assert open_image(tmp_path / name).pixel_size is None


def test_a_volume_without_a_slice_distance_gets_a_warning(tmp_path):
    tifffile.imwrite(
        tmp_path / "a.tif", STACK, imagej=True, resolution=(2, 2), metadata={"axes": "ZYX", "unit": "um"}
    )
    (result,) = run_stack(tmp_path / "a.tif", volume=True)["results"]
    assert result["pixel_size"] == [0.5, 0.5, 0.5]
    assert any("distance between slices" in warning for warning in result["warnings"])


_ENDS = st.none() | st.integers(-5, 5)
_PARTS = st.integers(-3, 2) | st.builds(slice, _ENDS, _ENDS, st.sampled_from([None, 2, -1]))


@given(st.lists(_PARTS, max_size=3), st.sampled_from([None, ..., [2, 0]]), st.integers(0, 3))
def test_a_scan_is_indexed_like_an_array(tmp_path, parts, special, place):
    np.save(tmp_path / "a.npy", STACK)
    if len(parts) < 3:
        parts.insert(place, special)
    found, expected = open_image(tmp_path / "a.npy")[tuple(parts)], STACK[tuple(parts)]
    np.testing.assert_array_equal(found, expected, strict=True)


@pytest.mark.parametrize(
    ("name", "content", "options", "cause"),
    [
        ("a.tif", None, {}, "does not exist"),
        ("a.tif", b"", {}, "empty"),
        ("a.tif", b"<html>not found</html>", {}, "not a TIFF"),
        ("a.xyz", b"abc", {}, "not in a known format"),
        ("a.raw", bytes(24), {}, "--shape.*--dtype"),
        ("a.raw", bytes(24), {"shape": "4,5", "dtype": "uint8"}, "24 bytes.*needs 20"),
        ("a.raw", bytes(24), {"shape": "4,6", "dtype": "uint8", "time": 1}, "no time axis"),
        ("a.raw", bytes(24), {"shape": "4,6", "dtype": "object"}, "--dtype"),
        ("a.raw", bytes(24), {"shape": "4,-6"}, "--shape"),
        ("a.mat", b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM" + bytes(400), {}, "damaged"),
    ],
)
def test_bad_input_names_its_cause(tmp_path, name, content, options, cause):
    if content is not None:
        (tmp_path / name).write_bytes(content)
    with pytest.raises(InputError, match=cause):
        open_image(tmp_path / name, ReadOptions(**options))
