"""The formats that are a header and an array."""

import bz2
import gzip
import pickle
import subprocess
import sys
import tracemalloc
import zlib
from pathlib import Path

import h5py
import mrcfile
import nibabel
import nrrd
import numpy as np
import pytest
import scipy.io
import scipy.sparse
import SimpleITK
from files.volumes import DEEP, SIZE, VOLUME, VOLUMES, matlab_73, run_lengths, save_volume, skyscan
from hypothesis import given
from hypothesis import strategies as st

from napari_homog.errors import InputError
from napari_homog.files import ReadOptions, can_open, open_image, unpacking, voxel_notes
from napari_homog.runs import run_stack
from napari_homog.settings import Settings
from napari_homog.solver import homogenize

GRID = np.where(VOLUME == 40, 1.0, 0.1)


def tensor(scan, **settings):
    (result,) = run_stack(scan, Settings(**settings), volume=True)["results"]
    return np.array(result["tensor"])


def topics(path, **options):
    return [note.topic for note in open_image(path, ReadOptions(**options)).notes]


@pytest.fixture(scope="module")
def of_the_npy(tmp_path_factory):
    np.save(path := tmp_path_factory.mktemp("npy") / "a.npy", VOLUME)
    return tensor(path, diffusivity=(1, 0.1), pixel_size=SIZE)


def test_the_volume_shows_any_flip_or_wrong_size(of_the_npy):
    np.testing.assert_allclose(homogenize(GRID, spacing=SIZE).tensor, of_the_npy, atol=1e-9)
    for grid, size in [*((np.flip(GRID, axis), SIZE) for axis in range(3)), (GRID, SIZE[::-1]), (GRID, 1)]:
        assert np.abs(homogenize(grid, spacing=size).tensor - of_the_npy).max() > 1e-3


@pytest.mark.parametrize("name", VOLUMES)
def test_every_format_gives_the_tensor_of_the_npy(name, tmp_path, of_the_npy):
    path = save_volume(name, tmp_path)
    scan = pickle.loads(pickle.dumps(open_image(path)))
    assert (scan.pixel_size, scan.unit, scan.warnings) == (pytest.approx(SIZE), VOLUMES[name][1], ())
    np.testing.assert_allclose(tensor(scan, diffusivity=(1, 0.1)), of_the_npy, rtol=0, atol=1e-12)
    assert can_open(path)
    np.testing.assert_array_equal(open_image(path.parent)[::-1], scan[::-1])


@pytest.mark.parametrize(
    ("name", "suffix"),
    [("Nikon.vgi", ".vol"), ("ITK.mhd", ".raw"), ("ITK.nhdr", ".raw"), ("ITK.hdr", ".img")],
)
def test_a_raw_file_finds_its_header_and_counts_in_the_checksum(name, suffix, tmp_path):
    path = save_volume(name, tmp_path)
    raw, before = path.with_suffix(suffix), open_image(path).checksum()
    assert open_image(raw).pixel_size == SIZE
    raw.write_bytes(raw.read_bytes()[::-1])
    assert open_image(path).checksum() != before
    raw.unlink()
    with pytest.raises(InputError, match="absent"):
        open_image(path)


@pytest.mark.parametrize("name", ["ITK.nrrd", "ITK.mha", "ITK.nii", "signed bytes.mrc", "zip.am", "Fiji.h5"])
def test_the_content_tells_the_format(name, tmp_path):
    path = save_volume(name, tmp_path).rename(tmp_path / "scan")
    assert can_open(path)
    assert open_image(path).pixel_size == SIZE


@pytest.mark.parametrize("suffix", [".nrrd", ".mha", ".nii"])
def test_images_channels_times_and_shear(suffix, tmp_path):
    def write(image, spacing):
        image.SetSpacing(spacing)
        SimpleITK.WriteImage(image, str(path))

    path = tmp_path / f"a{suffix}"
    write(SimpleITK.GetImageFromArray(DEEP[2]), SIZE[:0:-1])
    assert open_image(path).pixel_size == SIZE[1:]
    np.testing.assert_array_equal(open_image(path), DEEP[2])

    write(SimpleITK.GetImageFromArray(np.stack([0 * DEEP, DEEP], axis=-1), isVector=True), SIZE[::-1])
    with pytest.raises(InputError, match="--channel"):
        open_image(path)
    np.testing.assert_array_equal(open_image(path, ReadOptions(channel=1)), DEEP)

    write(SimpleITK.GetImageFromArray(np.stack([0 * DEEP, DEEP]), isVector=False), (*SIZE[::-1], 60))
    with pytest.raises(InputError, match="--time"):
        open_image(path)
    scan = open_image(path, ReadOptions(time=1))
    np.testing.assert_array_equal(scan, DEEP)
    assert scan.pixel_size == SIZE

    image = SimpleITK.GetImageFromArray(DEEP)
    image.SetDirection((0.6, -0.8, 0, 0.8, 0.6, 0, 0, 0, 1))
    write(image, SIZE[::-1])
    assert (open_image(path).pixel_size, topics(path)) == (pytest.approx(SIZE), [])
    if suffix != ".nii":
        image.SetDirection((1, 0, 0, 0, 1, 0.6, 0, 0, 0.8))
        write(image, SIZE[::-1])
        assert "sheared by 37 degrees" in open_image(path).warnings[0]


def test_a_distance_that_is_not_stated_stays_unknown(tmp_path):
    nrrd.write(str(tmp_path / "a.nrrd"), DEEP, {"spacings": [0.02, 0.02, np.nan]}, index_order="C")
    header = "NDims = 3\nDimSize = 12 9 7\nElementSpacing = .02 .02\nElementType = MET_UCHAR\n"
    (tmp_path / "a.mha").write_bytes(f"{header}ElementDataFile = LOCAL\n".encode() + VOLUME.tobytes())
    image = nibabel.Nifti1Image(DEEP.T, None)
    image.header["pixdim"][1:4] = 0.02, 0.02, 0
    (tmp_path / "a.nii").write_bytes(image.header.binaryblock + bytes(4) + DEEP.tobytes())
    with mrcfile.new(tmp_path / "a.mrc", DEEP) as file:
        file.set_image_stack()
        file.voxel_size = 0.02, 0.02, 1
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file.create_dataset("a", data=DEEP).attrs["element_size_um"] = 0.02, 0.02
    for path in tmp_path.iterdir():
        scan = open_image(path)
        np.testing.assert_array_equal(scan[:] > scan[:].min(), VOLUME > 40)
        assert scan.pixel_size == (0.02,) * 3, path.name
        assert [(n.topic, n.severity) for n in voxel_notes(scan, None, True)] == [("depth", "caution")]


def test_a_nifti_that_states_two_sizes(tmp_path):
    image = nibabel.Nifti1Image(DEEP.T, np.diag([1.0, 1, 3, 1]))
    image.header.set_zooms((1, 1, 1))
    nibabel.save(image, tmp_path / "a.nii")
    assert "1 × 1 × 1, which was used, and 3 × 1 × 1" in open_image(tmp_path / "a.nii").warnings[0]


def test_amira_fields_and_grids(tmp_path):
    content = save_volume("runs.am", tmp_path).read_bytes()
    path = tmp_path / "a.am"
    second = content.replace(b"\n# Data", b"Lattice { ushort Probability } = @2\n# Data")
    path.write_bytes(second + b"@2\n" + DEEP.astype("<u2").tobytes() + b"\n")
    with pytest.raises(InputError, match=r"Data, Probability.*--variable"):
        open_image(path)
    np.testing.assert_array_equal(open_image(path, ReadOptions(variable="Probability")), DEEP)
    np.testing.assert_array_equal(open_image(path, ReadOptions(variable="Data")), VOLUME)
    path.write_bytes(content.replace(b'"uniform"', b'"stacked"'))
    with pytest.raises(InputError, match="stacked coordinates"):
        open_image(path)


def test_real_amira_labels(shared):
    scan = open_image(shared / "data/test9.am")
    assert (scan.shape, scan.pixel_size, scan.warnings) == ((284,) * 3, (1.36,) * 3, ())


@pytest.mark.parametrize("step", [1, 3])
def test_a_skyscan_folder(step, tmp_path):
    folder = skyscan(tmp_path / "scan", step)
    for path in (folder, folder / "s1__rec.log", folder / "*_rec*.bmp"):
        scan = open_image(path)
        np.testing.assert_array_equal(scan, VOLUME)
        assert (scan.pixel_size, scan.unit) == ((0.5 * step, 0.5, 0.5), "µm")
        assert {note.severity for note in scan.notes} <= {"info"}
    np.save(tmp_path / "a.npy", VOLUME)
    expected = tensor(tmp_path / "a.npy", pixel_size=(step, 1, 1))
    np.testing.assert_allclose(tensor(folder), expected, rtol=0, atol=1e-9)
    assert "projections" in topics(folder / "s1_0*.tif")
    (folder / f"s1__rec{50 + step:08}.bmp").unlink()
    assert "gap" in topics(folder)


def test_choosing_among_hdf5_datasets(tmp_path):
    with h5py.File(path := tmp_path / "a.h5", "w") as file:
        file["raw"], file["group/labels"] = DEEP, VOLUME
        file["link"] = h5py.SoftLink("/raw")
    with pytest.raises(InputError, match=r"2 arrays.*group/labels \(7 × 9 × 12\).*--variable"):
        open_image(path)
    with pytest.raises(InputError, match="--variable is 'group'"):
        open_image(path, ReadOptions(variable="group"))
    with h5py.File(path, "r"):
        np.testing.assert_array_equal(open_image(path, ReadOptions(variable="/group/labels")), VOLUME)


def test_hdf5_axes_go_by_their_names_and_units(tmp_path):
    with h5py.File(path := tmp_path / "a.h5", "w") as file:
        tags = '{"axes": [{"key": "c"}, {"key": "y"}, {"key": "x"}]}'
        file.create_dataset("ilastik", data=DEEP).attrs["axistags"] = tags
        for name, unit in (("series", "s"), ("projections", "degree")):
            file[f"{name}/first"] = np.arange(7.0)
            file[f"{name}/first"].attrs["units"] = unit
            file[f"{name}/first"].make_scale()
            file.create_dataset(f"{name}/data", data=DEEP).dims[0].attach_scale(file[f"{name}/first"])
    for name, cause in (
        ("ilastik", "--channel"),
        ("series/data", "--time"),
        ("projections/data", "reconstruct"),
    ):
        with pytest.raises(InputError, match=cause):
            open_image(path, ReadOptions(variable=name))


def test_hdf5_with_parts_that_are_not_there(tmp_path):
    with h5py.File(tmp_path / "part.h5", "w") as file:
        file.create_dataset("a", DEEP.shape, DEEP.dtype, chunks=(1, 9, 12))[:5] = DEEP[:5]
    assert "2 of the 7 chunks" in open_image(tmp_path / "part.h5").warnings[0]
    layout = h5py.VirtualLayout(DEEP.shape, DEEP.dtype)
    layout[:] = h5py.VirtualSource("part.h5", "a", DEEP.shape)
    with h5py.File(tmp_path / "whole.h5", "w") as file:
        file.create_virtual_dataset("a", layout)
    with open_image(tmp_path / "whole.h5") as scan:
        np.testing.assert_array_equal(scan[:5], DEEP[:5])
    (tmp_path / "part.h5").unlink()
    with pytest.raises(InputError, match=r"part\.h5, which is absent"):
        open_image(tmp_path / "whole.h5")


def test_matlab_73_reads_like_the_older_versions(tmp_path, of_the_npy):
    grid = np.moveaxis(GRID, 0, -1)
    matlab_73(tmp_path / "new.mat", grid=grid, title=np.full((4, 4), 65, np.uint16))
    scipy.io.savemat(tmp_path / "old.mat", {"grid": grid})
    np.testing.assert_allclose(tensor(tmp_path / "new.mat", pixel_size=SIZE), of_the_npy, rtol=0, atol=1e-12)
    for options in (None, ReadOptions(axes="ZYX")):
        new, old = (open_image(tmp_path / name, options) for name in ("new.mat", "old.mat"))
        np.testing.assert_array_equal(new, old)
        assert (new.holds_diffusivity, len(new.notes)) == (True, len(old.notes))


def test_a_sparse_matrix_of_matlab_73(tmp_path):
    matlab_73(tmp_path / "a.mat")
    matrix = scipy.sparse.csc_array(GRID[0] == 1).astype(float)
    with h5py.File(tmp_path / "a.mat", "r+") as file:
        group = file.create_group("D")
        group.attrs.update(MATLAB_class=np.bytes_("double"), MATLAB_sparse=np.uint64(9))
        group.update(data=matrix.data, ir=matrix.indices.astype("u8"), jc=matrix.indptr.astype("u8"))
    np.testing.assert_array_equal(open_image(tmp_path / "a.mat"), GRID[0] == 1)


def test_a_file_that_matlab_itself_wrote_as_hdf5():
    path = Path(scipy.io.matlab.__file__).parent / "tests/data/testhdf5_7.4_GLNX86.mat"
    if not path.exists():
        pytest.skip("this SciPy comes without its test files")
    np.testing.assert_allclose(open_image(path), [np.arange(9) * np.pi / 4])


@given(
    st.sampled_from(["deflate", "bzip2", "run lengths"]),
    st.lists(st.tuples(st.integers(0, 5000), st.integers(0, 1000)), min_size=1, max_size=6),
)
def test_a_compressed_stream_is_read_in_any_order(tmp_path, monkeypatch, coding, reads):
    for name, value in (("_PACKED_BYTES", 130), ("_PIECE_BYTES", 100), ("_BYTES_BETWEEN_PLACES", 700)):
        monkeypatch.setattr(unpacking, name, value)
    random = np.random.default_rng(0)
    content = (
        random.integers(0, 256, 3000, np.uint8).repeat(random.choice([1, 1, 1, 9], 3000))[:6000].tobytes()
    )
    pack = {"deflate": zlib.compress, "bzip2": bz2.compress, "run lengths": run_lengths}[coding]
    (tmp_path / "a").write_bytes(b"header" + pack(content))
    stream = unpacking.Unpacked(tmp_path / "a", coding, 6)
    for start, count in reads:
        stream.seek(start)
        assert stream.read(count) == content[start : start + count]
    stream.check_end(6000)


def test_a_compressed_volume_is_streamed(tmp_path):
    plane = (np.arange(512 * 512) % 251).astype(np.uint8)
    with (tmp_path / "a.nrrd").open("wb") as stream:
        stream.write(b"NRRD0004\ntype: uchar\ndimension: 3\nsizes: 512 512 300\nencoding: gzip\n\n")
        with gzip.GzipFile(fileobj=stream, mode="wb", compresslevel=1) as packed:
            for number in range(300):
                packed.write(plane + np.uint8(number % 5))
    tracemalloc.start()
    try:
        scan = open_image(tmp_path / "a.nrrd")
        assert [scan[number][0, 0] for number in (299, 3, 151, 77)] == [4, 3, 1, 2]
        assert tracemalloc.get_traced_memory()[1] < 10e6
    finally:
        tracemalloc.stop()


def test_the_libraries_are_imported_only_when_needed(tmp_path):
    np.save(tmp_path / "a.npy", VOLUME)
    program = """
import sys
from napari_homog.files import open_image
open_image(sys.argv[1])
print(sorted({"h5py", "nrrd", "nibabel", "mrcfile", "pydicom", "zarr"} & sys.modules.keys()))
"""
    assert subprocess.check_output([sys.executable, "-c", program, tmp_path / "a.npy"], text=True) == "[]\n"
