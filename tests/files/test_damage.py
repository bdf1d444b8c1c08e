"""Damaged files give one clear line, or pixels: never another exception, a warning or a log message."""

import logging
import shutil
import struct
import warnings
import zlib

import h5py
import numpy as np
import pytest
import tifffile
from files.forms import GREY, WRITERS, save, write_dicom, write_zarr
from files.volumes import VOLUMES, save_volume, skyscan
from hypothesis import given, settings
from hypothesis import strategies as st
from PIL import Image

from napari_homog.errors import InputError, TooLargeError
from napari_homog.files import ReadOptions, open_image

FORMS = [*WRITERS, *VOLUMES, "SkyScan"]


@pytest.fixture(scope="module")
def originals(tmp_path_factory):
    folder = tmp_path_factory.mktemp("originals")
    volumes = {name: (save_volume(name, folder).parent, None) for name in VOLUMES}
    return (
        {name: save(name, folder) for name in WRITERS} | volumes | {"SkyScan": (skyscan(folder / "s"), None)}
    )


def read_or_refuse(path, options):
    """The pixels, or None after a proper refusal."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        warnings.simplefilter("ignore", ResourceWarning)
        try:
            with open_image(path, options) as scan:
                pixels = np.asarray(scan)
        except InputError as error:
            message, pixels = str(error), None
            assert message.isprintable()
            assert len(message) < 400
            assert "; " in message, "a remedy follows the cause"
    assert not [str(warning.message) for warning in caught]
    return pixels


def damaged_copy(original, folder, choice, change):
    """A copy in which ``change`` has been applied to the file, or to one of a folder's files."""
    copy = folder / original.name
    if original.is_file():
        copy.write_bytes(change(original.read_bytes()))
        return copy
    shutil.copytree(original, copy, dirs_exist_ok=True)
    files = sorted(file for file in copy.rglob("*") if file.is_file())
    file = files[choice % len(files)]
    file.write_bytes(change(file.read_bytes()))
    return copy


@pytest.mark.parametrize("name", FORMS)
def test_truncated(name, originals, tmp_path, caplog):
    original, options = originals[name]
    intact = read_or_refuse(original, options)

    @settings(max_examples=8)
    @given(st.floats(0, 1, exclude_max=True), st.integers(0, 99))
    def check(share, choice):
        copy = damaged_copy(original, tmp_path, choice, lambda content: content[: int(share * len(content))])
        pixels = read_or_refuse(copy, options)
        # Text has no length to check against, so a grid that ends with a row is a smaller grid.
        if pixels is not None and original.suffix not in (".csv", ".txt"):
            np.testing.assert_array_equal(pixels, intact)

    check()
    assert not [r for r in caplog.records if r.name == "tifffile" and r.levelno >= logging.WARNING]


@pytest.mark.parametrize("name", FORMS)
def test_overwritten_bytes(name, originals, tmp_path):
    original, options = originals[name]
    # Headers lie at either end.
    places = st.one_of(st.integers(0, 400), st.integers(-400, -1), st.integers(0, 10**5))

    @settings(max_examples=8)
    @given(
        st.lists(st.tuples(places, st.binary(min_size=1, max_size=4)), min_size=1, max_size=3),
        st.integers(0, 99),
    )
    def check(patches, choice):
        def overwrite(content):
            changed = bytearray(content)
            for place, patch in patches:
                changed[place % len(content) : place % len(content) + len(patch)] = patch
            return changed

        pixels = read_or_refuse(damaged_copy(original, tmp_path, choice, overwrite), options)
        assert pixels is None or pixels.ndim in (2, 3)

    check()


def test_a_png_with_a_changed_pixel_is_refused(tmp_path):
    Image.fromarray(GREY).save(tmp_path / "a.png", compress_level=0)
    content = bytearray((tmp_path / "a.png").read_bytes())
    content[200] ^= 1
    (tmp_path / "a.png").write_bytes(content)
    with pytest.raises(InputError, match="damaged"):
        np.asarray(open_image(tmp_path / "a.png"))


@pytest.mark.parametrize("pages", [3, 120])
def test_pages_that_form_a_loop(tmp_path, pages):
    path = tmp_path / "loop.tif"
    tifffile.imwrite(path, np.zeros((pages, 5, 5), np.uint8), photometric="minisblack", metadata=None)
    with tifffile.TiffFile(path) as tiff:
        link, target = tiff.pages.next_page_offset, tiff.pages[-2].offset
    with path.open("r+b") as stream:
        stream.seek(link)
        stream.write(struct.pack("<I", target))
    with pytest.raises(InputError, match="loop"):
        open_image(path)


def test_a_wrong_type_code_does_not_reach_scipy(tmp_path):
    path, _ = save("grid.mat", tmp_path)
    content = bytearray(path.read_bytes())
    content[len(content) - GREY.size * 8 - 8] = 200
    path.write_bytes(content)
    with pytest.raises(InputError, match="wrong type"):
        open_image(path)


def claim_tiff(path, side):
    tifffile.imwrite(path, GREY, compression="zlib", metadata=None)
    with tifffile.TiffFile(path, mode="r+") as tiff:
        for tag in ("ImageWidth", "ImageLength", "RowsPerStrip"):
            tiff.pages.first.tags[tag].overwrite(side)


def claim_png(path, side):
    Image.fromarray(GREY).save(path)
    content = bytearray(path.read_bytes())
    content[16:24] = struct.pack(">II", side, side)
    content[29:33] = struct.pack(">I", zlib.crc32(content[12:29]))
    path.write_bytes(content)


def claim_bmp(path, side):
    Image.fromarray(GREY).save(path)
    content = bytearray(path.read_bytes())
    content[18:26] = struct.pack("<II", side, side)
    path.write_bytes(content)


def claim_npy(path, side):
    with path.open("wb") as stream:
        np.lib.format.write_array_header_1_0(
            stream, {"descr": "<f8", "fortran_order": False, "shape": (side, side)}
        )


def claim_zarr(path, side):
    import zarr

    zarr.create_array(path, shape=(side, side), chunks=(side, side), dtype="uint8")


def claim_matlab(path, side):
    import scipy.io

    scipy.io.savemat(path, {"D": np.ones((7, 9))})
    path.write_bytes(path.read_bytes().replace(struct.pack("<ii", 7, 9), struct.pack("<ii", side, side)))


def claim_dicom(path, side):
    write_dicom(path, GREY, Rows=side, Columns=side)


def claim_in_text(name):
    def write(path, side):
        original = save_volume(name, path.parent)
        shutil.copytree(original.parent, path.parent, dirs_exist_ok=True)
        path.write_bytes(original.read_bytes().replace(b"12 9 7", f"{side} {side} 7".encode()))

    return write


def claim_in_binary(name, place, form):
    def write(path, side):
        content = bytearray(save_volume(name, path.parent).read_bytes())
        struct.pack_into(form, content, place, side, side)
        path.write_bytes(content)

    return write


def claim_hdf5(path, side):
    with h5py.File(path, "w") as file:
        file.create_dataset("a", (side, side), np.uint8, chunks=True)


CLAIMS = {
    "a.nrrd": claim_in_text("ITK, gzip.nrrd"),
    "text.nrrd": claim_in_text("text.nrrd"),
    "a.mha": claim_in_text("ITK.mha"),
    "a.am": claim_in_text("runs.am"),
    "a.vgi": claim_in_text("Nikon.vgi"),
    "a.nii": claim_in_binary("version 2.nii", 24, ">qq"),
    "a.mrc": claim_in_binary("signed bytes.mrc", 0, "<ii"),
    "a.h5": claim_hdf5,
    "a.tif": claim_tiff,
    "a.png": claim_png,
    "a.bmp": claim_bmp,
    "a.npy": claim_npy,
    "a.zarr": claim_zarr,
    "a.mat": claim_matlab,
    "a.dcm": claim_dicom,
}


@pytest.mark.parametrize("name", CLAIMS)
def test_a_header_beyond_the_limits_is_refused_before_allocation(name, tmp_path):
    import tracemalloc

    CLAIMS[name](tmp_path / name, 60_000)
    tracemalloc.start()
    try:
        with pytest.raises(TooLargeError, match=r"60000 × 60000.*limit"):
            open_image(tmp_path / name)
        assert tracemalloc.get_traced_memory()[1] < 20e6
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("name", sorted(CLAIMS.keys() - {"a.zarr", "a.h5"}))
def test_a_header_that_the_file_cannot_back_is_refused_on_opening(name, tmp_path):
    CLAIMS[name](tmp_path / name, 20_000)
    with pytest.raises(InputError, match=r"damaged|too large"):
        open_image(tmp_path / name)


def test_too_many_slices(tmp_path):
    (tmp_path / "a.raw").write_bytes(bytes(200_000))
    with pytest.raises(TooLargeError, match="200,000 slices"):
        open_image(tmp_path / "a.raw", ReadOptions(shape=(200_000, 1, 1), dtype="uint8", axes="ZYX"))


class Tripwire:
    def __init__(self, path):
        self.path = path

    def __reduce__(self):
        return self.path.touch, ()


def test_npy_is_never_unpickled(tmp_path):
    np.save(tmp_path / "a.npy", np.full((2, 2), Tripwire(tmp_path / "tripped"), object))
    with pytest.raises(InputError, match="never unpickled"):
        open_image(tmp_path / "a.npy")
    assert not (tmp_path / "tripped").exists()


def test_zarr_is_never_unpickled(tmp_path):
    import json
    import pickle

    write_zarr(tmp_path / "a.zarr", GREY, version=2)
    description = tmp_path / "a.zarr/.zarray"
    description.write_text(
        json.dumps({**json.loads(description.read_text()), "compressor": {"id": "pickle"}})
    )
    (tmp_path / "a.zarr/0.0").write_bytes(pickle.dumps(Tripwire(tmp_path / "tripped")))
    with pytest.raises(InputError, match="pickle"):
        np.asarray(open_image(tmp_path / "a.zarr"))
    assert not (tmp_path / "tripped").exists()
