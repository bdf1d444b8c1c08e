import hashlib
import shutil

import numpy as np
import pydicom
import pytest
import tifffile
from files.forms import GREY, STACK, save, write_dicom
from hypothesis import given
from hypothesis import strategies as st
from PIL import Image

from napari_homog.errors import InputError
from napari_homog.files import ReadOptions, open_image


def numbered(folder, numbers, name="slice {}.png"):
    """Each slice holds its own number."""
    folder.mkdir(exist_ok=True)
    for number in numbers:
        Image.fromarray(np.full((5, 6), number, np.uint8)).save(folder / name.format(number))
    return folder


@given(
    st.sets(st.integers(0, 120), min_size=2, max_size=6), st.sampled_from(["{}.png", "Grès 3 µm_{:03}.TIF"])
)
def test_natural_order_and_gaps(tmp_path_factory, numbers, name):
    scan = open_image(numbered(tmp_path_factory.mktemp("scan"), numbers, name))
    assert scan[:, 0, 0].tolist() == sorted(numbers)
    assert scan.slice_names == [name.format(number) for number in sorted(numbers)]
    has_gap = max(numbers) - min(numbers) >= len(numbers)
    assert ["gap" in warning for warning in scan.warnings] == [True] * has_gap


def test_patterns_and_lists(tmp_path):
    folder = numbered(tmp_path / "scan [2]", [1, 2, 10], "rec{}.PNG")
    numbered(folder, [4, 5], "proj{}.png")
    with pytest.raises(InputError, match=r"more than one sequence.*pattern"):
        open_image(folder)
    for given_as in (folder / "rec*.png", tmp_path / "*" / "REC*", sorted(folder.glob("rec*"))):
        assert open_image(given_as)[:, 0, 0].tolist() == [1, 2, 10]
    with pytest.raises(InputError, match="matches no images"):
        open_image(folder / "*.tif")


def test_a_slice_of_another_size_is_named(tmp_path):
    numbered(tmp_path, range(4))
    Image.fromarray(GREY).save(tmp_path / "slice 0.png")
    with pytest.raises(InputError, match=r"slice 0\.png has the size 18 × 24.*5 × 6"):
        open_image(tmp_path)


def test_a_slice_of_another_depth_is_named(tmp_path):
    numbered(tmp_path, range(4))
    Image.fromarray(np.ones((5, 6), np.uint16)).save(tmp_path / "slice 2.png")
    with pytest.raises(InputError, match=r"slice 2\.png holds uint16"):
        open_image(tmp_path)


def test_a_slice_saved_with_one_bit_keeps_its_brightness(tmp_path):
    numbered(tmp_path, range(3))
    Image.fromarray(np.ones((5, 6), bool)).save(tmp_path / "slice 1.png")
    assert open_image(tmp_path)[:, 0, 0].tolist() == [0, 255, 2]


def test_one_number_twice(tmp_path):
    numbered(numbered(tmp_path, range(3)), [1], "slice {}.tif")
    with pytest.raises(InputError, match="same number"):
        open_image(tmp_path)


def test_a_preview_of_another_type_is_left_out(tmp_path):
    Image.fromarray(GREY).save(numbered(tmp_path, range(3)) / "preview.jpg")
    scan = open_image(tmp_path)
    assert len(scan) == 3
    assert "preview.jpg" in scan.warnings[0]


def test_a_damaged_slice_keeps_its_place(tmp_path):
    (numbered(tmp_path, range(3)) / "slice 1.png").write_bytes(b"")
    scan = open_image(tmp_path)
    assert scan[2][0, 0] == 2
    with pytest.raises(InputError, match=r"slice 1\.png is empty"):
        scan[1]


@pytest.mark.filterwarnings("error::UserWarning")
def test_an_ome_image_in_several_files(tmp_path):
    planes = "".join(
        f'<TiffData FirstZ="{z}" PlaneCount="1"><UUID FileName="{name}.ome.tif">urn:{z}</UUID></TiffData>'
        for z, name in enumerate("cab")
    )
    sizes = 'SizeX="24" SizeY="18" SizeZ="3" SizeC="1" SizeT="1"'
    image = f'<Image><Pixels DimensionOrder="XYZCT" Type="uint8" {sizes}>{planes}</Pixels></Image>'
    for z, name in enumerate("cab"):
        xml = f'<?xml version="1.0"?><OME xmlns="urn:ome" UUID="urn:{z}">{image}</OME>'
        tifffile.imwrite(tmp_path / f"{name}.ome.tif", STACK[z], description=xml, metadata=None)
    with open_image(tmp_path) as scan:
        np.testing.assert_array_equal(scan, STACK)
    (tmp_path / "b.ome.tif").unlink()
    with pytest.raises(InputError, match=r"b\.ome\.tif"):
        open_image(tmp_path / "a.ome.tif")


def test_checksums_follow_the_content_and_not_the_place(tmp_path):
    first = numbered(tmp_path / "a", range(3))
    second = shutil.copytree(first, tmp_path / "b")
    (second / "Thumbs.db").write_bytes(b"clutter")
    assert open_image(first).checksum() == open_image(second).checksum()
    shutil.copy(first / "slice 0.png", second / "slice 2.png")
    assert open_image(first).checksum() != open_image(second).checksum()
    single = first / "slice 0.png"
    assert open_image(single).checksum() == "sha256:" + hashlib.sha256(single.read_bytes()).hexdigest()


def test_a_dicom_series_is_ordered_rescaled_and_spaced_by_position(tmp_path):
    scan = open_image(save("stack, DICOM series", tmp_path)[0])
    np.testing.assert_array_equal(scan, STACK)
    assert (scan.pixel_size, scan.unit, scan.warnings) == ((2.5, 0.5, 0.5), "mm", ())


def dicom_at(folder, positions, **tags):
    for number, position in enumerate(positions):
        path = folder / f"{tags.get('SeriesInstanceUID', '')}.{number}.dcm"
        where = {"ImagePositionPatient": [position, 0, 0], "ImageOrientationPatient": [0, 1, 0, 0, 0, 1]}
        write_dicom(path.with_name("s" + path.name), np.full((5, 6), number, np.uint8), **where, **tags)


def test_a_gap_in_a_sagittal_series(tmp_path):
    dicom_at(tmp_path, [4, 0, 1, 2])
    scan = open_image(tmp_path)
    assert scan[:, 0, 0].tolist() == [1, 2, 3, 0]
    assert "gap" in scan.warnings[0]


def test_a_truncated_dicom_slice_fails_alone(tmp_path):
    dicom_at(tmp_path, [0, 1, 2])
    (tmp_path / "s.1.dcm").write_bytes((tmp_path / "s.1.dcm").read_bytes()[:-9])
    scan = open_image(tmp_path)
    assert scan[2][0, 0] == 2
    with pytest.raises(InputError, match=r"s\.1\.dcm is damaged"):
        scan[1]


def test_the_frames_of_an_enhanced_dicom_file(tmp_path):
    def item(**tags):
        dataset = pydicom.Dataset()
        dataset.update(tags)
        return dataset

    frames = [
        item(
            PlanePositionSequence=[item(ImagePositionPatient=[0, 0, z])],
            PixelValueTransformationSequence=[item(RescaleSlope=1, RescaleIntercept=z)],
        )
        for z in (6, 3, 0)
    ]
    shared = [item(PixelMeasuresSequence=[item(PixelSpacing=[0.2, 0.1])])]
    write_dicom(
        tmp_path / "a.dcm",
        STACK,
        PerFrameFunctionalGroupsSequence=frames,
        SharedFunctionalGroupsSequence=shared,
    )
    scan = open_image(tmp_path / "a.dcm")
    np.testing.assert_array_equal(scan, STACK[::-1] + np.reshape([0, 3, 6], (3, 1, 1)))
    assert scan.pixel_size == (3, 0.2, 0.1)


def test_several_series_and_times_need_a_choice(tmp_path):
    dicom_at(tmp_path, [0, 1, 2], SeriesInstanceUID="1.1")
    dicom_at(tmp_path, [0, 1, 0, 1], SeriesInstanceUID="1.2")
    with pytest.raises(InputError, match=r"2 DICOM series.*--series"):
        open_image(tmp_path)
    with pytest.raises(InputError, match="--time"):
        open_image(tmp_path, ReadOptions(series=1))
    assert open_image(tmp_path, ReadOptions(series=1, time=1))[:, 0, 0].tolist() == [2, 3]


@pytest.mark.parametrize(
    "names",
    [
        ("0.25", "0.5", "0.75", "1.0"),
        ("1,25", "1,5", "1,75"),
        ("9.9", "10.0", "10.1"),
        ("1.8", "1.9", "1.10"),
    ],
)
def test_names_with_a_decimal_position(tmp_path, names):
    for number, name in enumerate(names):
        Image.fromarray(np.full((5, 6), number, np.uint8)).save(tmp_path / f"rock 2 z{name}mm.png")
    scan = open_image(tmp_path)
    assert (scan[:, 0, 0].tolist(), scan.warnings) == (list(range(len(names))), ())


def test_white_is_zero_applies_after_each_slices_own_rescaling(tmp_path):
    for number, (slope, intercept) in enumerate([(1, 0), (1, -500), (0.5, -1000)]):
        write_dicom(
            tmp_path / f"{number}.dcm",
            ((255 - GREY.astype(int) - intercept) / slope).astype(np.uint16),
            PhotometricInterpretation="MONOCHROME1",
            RescaleSlope=slope,
            RescaleIntercept=intercept,
            ImagePositionPatient=[0, 0, number],
        )
    for plane in open_image(tmp_path):
        np.testing.assert_array_equal(plane, GREY.astype(int) + 65535 - 255)


@pytest.mark.parametrize(("shift", "warned"), [(0, False), (0.5, True)])
def test_a_tilted_gantry_gets_a_warning(tmp_path, shift, warned):
    for number, plane in enumerate(STACK):
        write_dicom(tmp_path / f"{number}.dcm", plane, ImagePositionPatient=[3, shift * number, 2 * number])
    assert any("tilt of 14 degrees" in warning for warning in open_image(tmp_path).warnings) == warned
