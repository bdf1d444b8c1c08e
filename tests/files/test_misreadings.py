"""Files that invite a wrong reading: each is read rightly, or flagged, or asks for an option."""

import struct
from itertools import permutations

import numpy as np
import pydicom
import pytest
import scipy.io
import tifffile
import zarr
from files.forms import write_dicom
from hypothesis import given, settings
from hypothesis import strategies as st
from PIL import Image
from scipy import ndimage

from napari_homog.errors import InputError
from napari_homog.files import ReadOptions, can_open, open_image, voxel_notes
from napari_homog.runs import run_stack
from napari_homog.settings import Settings


def pores(shape, seed=0, blur=2.0):
    field = ndimage.gaussian_filter(np.random.default_rng(seed).normal(size=shape), blur)
    return field < np.quantile(field, 0.4)


def grey(open_space):
    blurred = ndimage.gaussian_filter(np.where(open_space, 60.0, 180.0), 0.7)
    return np.rint(blurred + np.random.default_rng(1).normal(0, 8, open_space.shape)).astype(np.uint8)


MASK = np.where(pores((10, 16, 20)), 0, 255).astype(np.uint8)
FLAT = pores((32, 40))


def notes(path, **options):
    return {note.topic: note for note in open_image(path, ReadOptions(**options)).notes}


def solved(path, **options):
    scan, chosen = open_image(path, ReadOptions(**options)), Settings((1, 0), boundary="mirror")
    return run_stack(scan, chosen, volume=True)["results"][0]


@pytest.fixture(scope="module")
def clean(tmp_path_factory):
    np.save(path := tmp_path_factory.mktemp("clean") / "a.npy", MASK)
    return solved(path)["tensor"]


def imagej(path, description, dots=(1, 1), unit=1, data=MASK, **options):
    options |= {"metadata": None, "resolution": dots, "resolutionunit": unit, "photometric": "minisblack"}
    tifffile.imwrite(path, data, description="ImageJ=1.54f\n" + description.replace(" ", "\n"), **options)


def imagej_sequence(folder):
    folder.mkdir()
    for number, plane in enumerate(MASK):
        imagej(folder / f"s{number}.tif", "unit=mm", (50, 50), data=plane)


def ome_zarr(path, data, axes, scale):
    levels = [{"path": "0", "coordinateTransformations": [{"type": "scale", "scale": scale}]}]
    axes = [dict(zip(("name", "type", "unit"), axis.split(), strict=False)) for axis in axes]
    attributes = {"multiscales": [{"version": "0.4", "axes": axes, "datasets": levels}]}
    zarr.create_group(path, zarr_format=2, attributes=attributes).create_array("0", data=data)


def dicom_folder(folder, positions, **tags):
    folder.mkdir(exist_ok=True)
    for number, (plane, position) in enumerate(zip(MASK, positions, strict=False)):
        where = {} if position is None else {"ImagePositionPatient": [0, 0, position]}
        write_dicom(folder / f"{7 * number % 10}.dcm", plane, InstanceNumber=number + 1, **where, **tags)
    return folder


_PLANE = ["y space millimeter", "x space millimeter"]
WITHOUT_DISTANCE = {
    "dpi.tif": lambda path: imagej(path, "images=10 slices=10 unit=inch", (100, 100), 2),
    "dpi in cm.tif": lambda path: imagej(path, "images=10 slices=10 unit=cm spacing=1", (28.35, 28.35), 3),
    "no spacing.tif": lambda path: imagej(path, "images=10 slices=10 unit=micron", (2, 2)),
    "spacing without a unit.tif": lambda path: imagej(path, "images=10 slices=10 spacing=2", (5000, 5000), 3),
    "sequence": imagej_sequence,
    "a.zarr": lambda path: ome_zarr(path, MASK, ["z space", *_PLANE], [1, 0.02, 0.02]),
    "no units.zarr": lambda path: ome_zarr(path, MASK, ["z space", "y space", "x space"], [1, 0.5, 0.5]),
    "thickness": lambda path: dicom_folder(path, [None] * 10, PixelSpacing=[0.5, 0.5], SliceThickness=2),
    "frames.dcm": lambda path: write_dicom(path, MASK, PixelSpacing=[0.5, 0.5], SliceThickness=2),
}


@pytest.mark.parametrize("name", WITHOUT_DISTANCE)
def test_a_distance_is_never_made_up(name, tmp_path, clean):
    WITHOUT_DISTANCE[name](tmp_path / name)
    result = solved(tmp_path / name)
    np.testing.assert_allclose(result["tensor"], clean, atol=1e-7)
    assert [note["severity"] for note in result["notes"] if note["topic"] == "depth"] == ["caution"]


@pytest.mark.parametrize("unit", ["um", "micron"])
def test_an_imagej_resolution_in_centimetres(unit, tmp_path, clean):
    imagej(tmp_path / "a.tif", f"images=10 slices=10 unit={unit} spacing=2", (5000, 5000), 3)
    result = solved(tmp_path / "a.tif")
    assert result["pixel_size"] == [2, 2, 2]
    np.testing.assert_allclose(result["tensor"], clean, atol=1e-7)
    assert "depth" not in [note["topic"] for note in result["notes"]]


def test_real_fibres_with_a_print_resolution(shared):
    result = solved(shared / "data/100_fiberform.tif")
    np.testing.assert_allclose(np.diag(result["tensor"]), [0.656, 0.747, 0.718], atol=5e-4)


def test_notes_on_the_voxels_depend_on_their_use(tmp_path):
    def found(*arguments):
        return [(note.topic, note.severity) for note in voxel_notes(*arguments)]

    imagej(tmp_path / "a.tif", "images=10 slices=10 unit=um spacing=3", (2, 2))
    np.save(tmp_path / "a.npy", MASK)
    deep, plain = open_image(tmp_path / "a.tif"), open_image(tmp_path / "a.npy")
    assert found(deep, None, True) == [("oblong", "serious")]
    assert found(deep, None, False) == found(deep, (2.5, 0.5, 0.5), True) == found(plain, 2, True) == []
    assert found(plain, None, True) == [("depth", "info")]
    assert found(MASK, (1, 6), False) == [("oblong", "caution")]


def test_an_ome_size_belongs_to_its_own_image(tmp_path):
    def image(size, planes):
        sizes = f'SizeX="20" SizeY="16" SizeZ="5" SizeC="1" SizeT="1" PhysicalSizeZ="{size}"'
        sizes += ' PhysicalSizeX="1" PhysicalSizeY="1"'
        return f'<Image><Pixels DimensionOrder="XYZCT" Type="uint8" {sizes}>{planes}</Pixels></Image>'

    images = image(9, "<MetadataOnly/>") + image(2, '<TiffData IFD="5" PlaneCount="5"/>')
    images += image(3, '<TiffData IFD="0" PlaneCount="5"/>')
    xml = f'<?xml version="1.0"?><OME xmlns="urn:ome">{images}</OME>'
    tifffile.imwrite(tmp_path / "a.ome.tif", MASK, description=xml, metadata=None)
    for series, (slices, depth) in enumerate([(MASK[5:], 2), (MASK[:5], 3)]):
        scan = open_image(tmp_path / "a.ome.tif", ReadOptions(series=series))
        np.testing.assert_array_equal(scan, slices)
        assert scan.pixel_size == (depth, 1, 1)


@pytest.mark.parametrize("compression", [None, "zlib"])
def test_imagejs_count_is_compared_with_the_pages(compression, tmp_path):
    def described(text, data=MASK):
        imagej(path := tmp_path / f"{text} {len(data)}.tif", text, data=data, compression=compression)
        return path

    for text in ("images=10 slices=6", "images=6 slices=6", "images=6 slices=10", "images=6"):
        np.testing.assert_array_equal(open_image(described(text)), MASK)
        assert "count" in notes(described(text))
    assert not notes(described("images=10"))
    for text in ("images=12 slices=12", "images=12", "images=8 channels=2 slices=4"):
        with pytest.raises(InputError, match=r"holds 10 images.*--axes ZYX"):
            open_image(described(text))
        np.testing.assert_array_equal(open_image(described(text), ReadOptions(axes="ZYX")), MASK)
    assert "saved from a stack" in notes(described("images=10 slices=10", MASK[0]))["count"].text


def test_images_behind_one_header_that_only_the_count_tells_of(tmp_path):
    imagej(path := tmp_path / "a.tif", "images=10", data=MASK[0])
    path.write_bytes(path.read_bytes() + MASK[1:].tobytes())
    np.testing.assert_array_equal(open_image(path), MASK)
    path.write_bytes(path.read_bytes()[:-1])
    with pytest.raises(InputError, match="too short for the 10 images"):
        open_image(path)


@pytest.mark.parametrize("step", [0.0045, -0.0045, 0.0013, 0.0007, 0.0225])
def test_rounded_positions(step, tmp_path):
    dicom_folder(tmp_path, [round(12.3 + n * step, 3) for n in range(10)], PixelSpacing=[abs(step)] * 2)
    scan = open_image(tmp_path)
    np.testing.assert_array_equal(scan, MASK if step > 0 else MASK[::-1])
    assert (scan.pixel_size, scan.warnings) == ((abs(step),) * 3, ())


def test_rounded_positions_of_oblong_voxels_and_with_a_gap(tmp_path):
    positions = [round(n * 0.0045, 3) for n in range(10)]
    scan = open_image(dicom_folder(tmp_path, positions, PixelSpacing=[0.002] * 2))
    assert (scan.pixel_size[0], scan.warnings) == (pytest.approx(0.0045, rel=0.01), ())
    (tmp_path / "5.dcm").unlink()
    assert "gap" in notes(tmp_path)


def test_equal_positions_offer_instance_order(tmp_path):
    dicom_folder(tmp_path, [0] * 10)
    with pytest.raises(InputError, match=r"--axes ZYX.*instance order.*--time"):
        open_image(tmp_path)
    np.testing.assert_array_equal(open_image(tmp_path, ReadOptions(axes="ZYX")), MASK)
    np.testing.assert_array_equal(open_image(tmp_path, ReadOptions(time=3)), MASK[3])


@pytest.mark.parametrize(("dtype", "first", "kind"), [(np.uint8, 10, "US"), (np.int16, -100, "OW")])
def test_a_modality_lookup_table(dtype, first, kind, tmp_path):
    stored = (np.arange(-4, 8).reshape(3, 4) + first).astype(dtype)
    table, entries = pydicom.Dataset(), np.array([9000, 7, 400, 65000], "<u2")
    table.add_new("LUTDescriptor", "SS" if first < 0 else "US", [4, first, 16])
    table.add_new("LUTData", kind, entries.tobytes() if kind == "OW" else entries.tolist())
    write_dicom(tmp_path / "a.dcm", stored, ModalityLUTSequence=[table])
    np.testing.assert_array_equal(open_image(tmp_path / "a.dcm"), [[9000] * 4, entries, [65000] * 4])


def test_a_report_among_dicom_slices_is_left_out(tmp_path):
    report = pydicom.dcmread(dicom_folder(tmp_path, range(10)) / "0.dcm")
    del report.PixelData, report.Rows
    report.SeriesInstanceUID = "1.2.4"
    report.save_as(tmp_path / "dose.dcm")
    with pytest.raises(InputError, match="holds no pixels"):
        open_image(tmp_path)
    report.SOPClassUID = pydicom.uid.XRayRadiationDoseSRStorage
    report.save_as(tmp_path / "dose.dcm")
    np.testing.assert_array_equal(open_image(tmp_path), MASK)
    assert "dose.dcm" in notes(tmp_path)["left out"].text


@pytest.mark.parametrize(("name", "picture"), [("side.png", MASK[:, 3]), ("s_preview.png", MASK[3])])
def test_a_preview_among_slices_is_left_out(name, picture, tmp_path):
    for number, plane in enumerate(MASK):
        Image.fromarray(plane).save(tmp_path / f"s{number}.png")
    Image.fromarray(picture).save(tmp_path / name)
    np.testing.assert_array_equal(open_image(tmp_path), MASK)
    assert [note.severity for note in notes(tmp_path).values() if name in note.text] == ["info"]


def test_axes_go_by_their_declared_type(tmp_path):
    for number, (axis, option) in enumerate(
        [("ch channel", "channel"), ("z time", "time"), ("l other", "channel")]
    ):
        ome_zarr(path := tmp_path / f"{number}.zarr", MASK[:2], [axis, *_PLANE], [1, 1, 1])
        with pytest.raises(InputError, match=f"--{option}"):
            open_image(path)
        np.testing.assert_array_equal(open_image(path, ReadOptions(**{option: 1})), MASK[1])
    ome_zarr(path := tmp_path / "a.zarr", MASK, [f"{name} space meter" for name in "cba"], [3, 2, 1])
    assert (open_image(path).shape, open_image(path).pixel_size) == (MASK.shape, (3, 2, 1))


@pytest.mark.parametrize("suffix", [".npy", ".tif"])
@pytest.mark.parametrize(("classes", "axis"), [(2, -1), (3, -1), (5, -1), (2, 0), (5, 0)])
def test_probabilities_ask_for_a_channel(classes, axis, suffix, tmp_path):
    shares = np.random.default_rng(0).dirichlet(np.ones(classes), FLAT.shape).astype(np.float32)
    path, stored = tmp_path / f"a{suffix}", np.moveaxis(shares, -1, axis)
    np.save(path, stored) if suffix == ".npy" else tifffile.imwrite(path, stored)
    with pytest.raises(InputError, match="--channel") as raised:
        open_image(path)
    axes = next((axes for axes in ("CYX", "YXC") if f"--axes {axes}" in str(raised.value)), None)
    np.testing.assert_array_equal(open_image(path, ReadOptions(axes=axes, channel=1)), shares[..., 1])
    assert open_image(path, ReadOptions(axes="ZYX")).shape == stored.shape


def test_an_ome_companion_is_read(tmp_path):
    head = '<?xml version="1.0"?><OME xmlns="urn:ome" UUID="urn:uuid:{}">'
    pointer = '<BinaryOnly MetadataFile="a.companion.ome" UUID="urn:uuid:0"/></OME>'
    tifffile.imwrite(tmp_path / "a.ome.tif", MASK, metadata=None, description=head.format(1) + pointer)
    with pytest.raises(InputError, match=r"a\.companion\.ome, which is absent"):
        open_image(tmp_path)
    sizes = 'SizeX="20" SizeY="16" SizeZ="5" SizeC="2" SizeT="1" PhysicalSizeX="1" PhysicalSizeY="2"'
    planes = '<TiffData><UUID FileName="a.ome.tif">urn:uuid:1</UUID></TiffData>'
    image = f'<Image><Pixels DimensionOrder="XYCZT" Type="uint8" {sizes}>{planes}</Pixels></Image></OME>'
    (tmp_path / "a.companion.ome").write_text(head.format(0) + image)
    with pytest.raises(InputError, match="--channel"):
        open_image(tmp_path)
    with open_image(tmp_path, ReadOptions(channel=1)) as scan:
        np.testing.assert_array_equal(scan, MASK[1::2])
        assert scan.pixel_size[1:] == (2, 1)


def two_colours(bright):
    picture = Image.fromarray(FLAT.astype(np.uint8))
    picture.putpalette([0] * 3 + [bright] * 3)
    return picture


def test_a_bmp_of_two_colours_in_eight_bits(tmp_path):
    two_colours(255).save(tmp_path / "a.bmp")
    np.testing.assert_array_equal(open_image(tmp_path / "a.bmp"), FLAT)


def test_a_transparent_value_gets_a_note(tmp_path):
    two_colours(128).save(tmp_path / "palette.png", transparency=0)
    Image.fromarray(FLAT * np.uint8(128)).save(tmp_path / "grey.png", transparency=0)
    assert "laid on white" in notes(tmp_path / "palette.png")["transparency"].text
    assert "kept" in notes(tmp_path / "grey.png")["transparency"].text


def test_booleans_that_python_marks_white_is_zero(tmp_path):
    tifffile.imwrite(path := tmp_path / "a.tif", FLAT)
    np.testing.assert_array_equal(open_image(path), ~FLAT)
    assert notes(path)["inversion"].remedy.option == "stored_values"
    np.testing.assert_array_equal(open_image(path, ReadOptions(stored_values=True)), FLAT)
    assert not notes(path, stored_values=True)


def test_inks_as_real_numbers(tmp_path):
    inks = np.zeros((*FLAT.shape, 4), np.float32)
    inks[..., 3] = np.where(FLAT, 0.8, 0.1)
    tifffile.imwrite(tmp_path / "a.tif", inks, photometric="separated")
    np.testing.assert_allclose(open_image(tmp_path / "a.tif"), 1 - inks[..., 3])


@pytest.mark.parametrize("compressed", [False, True])
def test_a_matrix_beside_a_matlab_string(compressed, tmp_path):
    def element(kind, body):
        return struct.pack("<II", kind, len(body)) + body + bytes(-len(body) % 8)

    scipy.io.savemat(path := tmp_path / "a.mat", {"grid": FLAT + 0.5}, do_compression=compressed)
    numbers = element(6, struct.pack("<II", 13, 0)) + element(5, struct.pack("<ii", 6, 1)) + element(1, b"")
    names = b"".join(element(1, name) for name in (b"title", b"MCOS", b"string"))
    string = element(6, struct.pack("<II", 17, 0)) + names + element(14, numbers + element(6, bytes(24)))
    content = path.read_bytes()
    # MATLAB keeps the text itself in a last variable without a name.
    path.write_bytes(
        content[:128] + element(14, string) + content[128:] + element(14, numbers + element(6, bytes(24)))
    )
    np.testing.assert_array_equal(open_image(path), FLAT + 0.5)


@pytest.mark.parametrize("compression", [None, "zlib"])
def test_tiles_that_are_left_out(compression, tmp_path):
    tile, path = np.ones((16, 16), np.uint8), tmp_path / "a.tif"
    options = {"shape": (32, 32), "dtype": np.uint8, "tile": tile.shape, "compression": compression}
    tifffile.imwrite(path, iter([tile, None, None, tile]), **options)
    np.testing.assert_array_equal(open_image(path), np.kron(np.eye(2), tile))
    assert compression is None or "2 of the tiles" in notes(path)["absent parts"].text


def test_pages_of_which_some_are_white_is_zero(tmp_path, clean):
    with tifffile.TiffWriter(path := tmp_path / "a.tif") as file:
        for number, plane in enumerate(MASK):
            file.write(plane, photometric=("minisblack", "miniswhite")[number % 2], metadata=None)
    np.testing.assert_allclose(solved(path, stored_values=True)["tensor"], clean, atol=1e-7)
    np.testing.assert_array_equal(open_image(path)[:2], [MASK[0], 255 - MASK[1]])
    assert "5 of the 10 pages" in notes(path)["inversion"].text


@settings(max_examples=6)
@given(st.sampled_from([(24, 40, 56), (16, 32, 64), (60, 90)]), st.integers(0, 99), st.booleans())
def test_a_raw_shape_in_the_wrong_order(tmp_path, shape, seed, is_grey):
    open_space = pores(shape, seed)
    (grey(open_space) if is_grey else open_space).tofile(path := tmp_path / "a.raw")
    for typed in permutations(shape):
        found = {topic: note.remedy.value for topic, note in notes(path, shape=typed, dtype="u1").items()}
        assert found == ({} if typed == shape else {"raw shape": ",".join(map(str, shape))})


@pytest.mark.parametrize("pattern", ["layers", "lattice", "tiles", "noise", "constant"])
def test_a_regular_raw_volume_raises_no_alarm(pattern, tmp_path):
    z, y, x = np.indices(shape := (32, 48, 64))
    volume = {
        "layers": y % 8 < 4,
        "lattice": (x % 16 - 7.5) ** 2 + (y % 16 - 7.5) ** 2 + (z % 16 - 7.5) ** 2 < 40,
        "tiles": np.tile(pores((16, 24, 32)), (2, 2, 2)),
        "noise": np.random.default_rng(0).integers(0, 256, shape),
        "constant": 0 * x,
    }[pattern]
    volume.astype(np.uint8).tofile(tmp_path / "a.raw")
    assert not notes(tmp_path / "a.raw", shape=shape, dtype="uint8")


@pytest.mark.parametrize(
    ("dtype", "slope", "offset", "wrong"),
    [
        ("int16", 20, -2200, ["uint16", ">i2", ">u2"]),
        ("uint16", 250, 0, ["int16", ">u2"]),
        (">u2", 13, 0, ["uint16"]),
        ("uint8", 1, 0, ["int8"]),
        ("float32", 0.013, -1, [">f4"]),
    ],
)
def test_a_raw_sign_or_byte_order(dtype, slope, offset, wrong, tmp_path):
    (grey(pores(shape := (16, 32, 40))) * float(slope) + offset).astype(dtype).tofile(
        path := tmp_path / "a.raw"
    )
    assert not notes(path, shape=shape, dtype=dtype)
    for typed in wrong:
        (note,) = notes(path, shape=shape, dtype=typed).values()
        assert (note.severity, ReadOptions(dtype=note.remedy.value).dtype) == ("serious", dtype)


def test_several_samples_taken_as_one_stack(tmp_path):
    def saved(name, planes):
        (tmp_path / name).mkdir()
        for number, plane in enumerate(planes):
            tifffile.imwrite(tmp_path / name / f"{number}.tif", plane)
        return sorted((tmp_path / name).iterdir())

    slices = saved("slices", grey(pores((10, 64, 64))))
    samples = saved("samples", [grey(pores((64, 64), seed)) for seed in range(3)])
    assert notes(tmp_path / "slices") == notes(slices) == {}
    assert notes(slices[:2])["several files"].severity == "caution"
    assert "do not resemble" in notes(tmp_path / "samples")["several files"].text
    assert notes(samples)["several files"].severity == "serious"


def test_what_napari_is_told_it_can_open(tmp_path):
    (folder := tmp_path / "scan").mkdir()
    for name, text in (("results.json", "{}"), ("README", "Slices"), ("run.log", "[Run]\n"), ("a.csv", "1")):
        (folder / name).write_text(text)
    assert [path.name for path in (folder, *folder.iterdir(), folder / "absent.tif") if can_open(path)] == [
        "a.csv"
    ]
    write_dicom(folder / "IM0001", MASK[0])
    assert all(map(can_open, (folder, str(folder / "IM0001"), folder / "IM*")))
    np.testing.assert_array_equal(open_image(folder), MASK[0])
