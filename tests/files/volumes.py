"""One volume with oblong voxels in the formats of scanners and ITK, by others' writers where possible."""

import gzip
import zlib
from itertools import groupby

import h5py
import mrcfile
import nibabel
import nrrd
import numpy as np
import SimpleITK
from PIL import Image
from scipy import ndimage

_FIELD = ndimage.gaussian_filter(np.random.default_rng(3).normal(size=(7, 9, 12)), 1.0)
VOLUME = np.where(_FIELD < 0.05, 40, 200).astype(np.uint8)
DEEP = VOLUME.astype(np.uint16) * 300
SIZE = (1.5, 0.75, 0.5)  # z, y, x
FASTEST_FIRST = "12 9 7"


def itk(data=DEEP, compress=False):
    def write(path):
        image = SimpleITK.GetImageFromArray(data)
        image.SetSpacing(SIZE[::-1])
        SimpleITK.WriteImage(image, str(path), compress)

    return write


def pynrrd(encoding, data=DEEP):
    header = {"encoding": encoding, "spacings": SIZE[::-1], "units": ["um"] * 3}
    return lambda path: nrrd.write(str(path), data, header, index_order="C")


def nifti(kind, scaled=False):
    def write(path):
        data = DEEP.T / 7 - 3000 if scaled else DEEP.T.astype(">i4")
        image = kind(data, np.diag([*SIZE[::-1], 1]), kind.header_class(endianness=">"), dtype=np.int32)
        image.header.set_xyzt_units("micron")
        nibabel.save(image, path)

    return write


def mrc(data, order=(3, 2, 1)):
    def write(path):
        with mrcfile.new(path, data.transpose([3 - axis for axis in order]).copy()) as file:
            header = file.header
            header.maps, header.mapr, header.mapc = order
            header.mz, header.my, header.mx = data.shape
            file.voxel_size = SIZE[::-1]
            file.set_extended_header(np.zeros(5, np.int32))

    return write


def fiji_hdf5(path):
    with h5py.File(path, "w") as file:
        file["affine"] = np.eye(4)
        volume = file.create_dataset("t0/channel0", data=DEEP, chunks=(3, 5, 5), compression="gzip")
        volume.attrs["element_size_um"] = SIZE


def nexus(path):
    """Stored as x, y, z, with a thumbnail beside it."""
    with h5py.File(path, "w") as file:
        file["entry/instrument/thumbnail"] = VOLUME[0]
        data = file.create_group("entry/data")
        file.attrs["default"], file["entry"].attrs["default"] = "entry", "data"
        data.attrs.update(NX_class="NXdata", signal="density", axes=["x", "y", "z"])
        data["density"] = DEEP.T
        for name, count, size, unit in zip(
            "zyx", DEEP.shape, (1500, 0.75, 0.5), ("nm", "um", "um"), strict=True
        ):
            data[name] = 10 + size * np.arange(count)
            data[name].attrs["units"] = unit


def matlab_73(path, **variables):
    """As MATLAB writes it: a header of 512 bytes before the HDF5, and each array with its axes reversed."""
    with h5py.File(path, "w", userblock_size=512) as file:
        for name, value in variables.items():
            file.create_dataset(name, data=value.T, compression="gzip")
            file[name].attrs["MATLAB_class"] = np.bytes_("char" if value.dtype == np.uint16 else "double")
    with path.open("r+b") as stream:
        stream.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")


def run_lengths(content):
    """Runs of three or more, and literal bytes between them."""
    packed, plain = bytearray(), bytearray()
    for value, run in [*((value, len(list(run))) for value, run in groupby(content)), (0, 0)]:
        if run not in (1, 2) or len(plain) > 120:
            packed += bytes([128 + len(plain)]) + plain if plain else b""
            plain.clear()
        if run < 3:
            plain += bytes([value] * run)
        else:
            packed += b"".join(bytes([min(127, run - done), value]) for done in range(0, run, 127))
    return bytes(packed)


def amira(form, kind, content, coding=""):
    header = f"""# AmiraMesh {form}

define Lattice {FASTEST_FIRST}

Parameters {{
    HistoryLogHead {{ BoundingBox 0 1 0 1 0 1, Comment "a {{ in a text" }}
    Units {{ Coordinates "µm" }}
    BoundingBox 1 6.5 -3 3 0 9,
    CoordType "uniform"
}}

Lattice {{ {kind} Data }} @1{coding and f"({coding},{len(content)})"}

# Data section follows
@1
"""
    return lambda path: path.write_bytes(header.encode() + content + b"\n")


def vgi(path):
    """In memory, VGStudio would hold this one in another type than the file's."""
    path.write_bytes(
        f"""{{volume1}}
[representation]
size = {FASTEST_FIRST}
datatype = unsigned integer
bitsperelement = 16
[file1]
SkipHeader = 4
FileFormat = raw
Size = {FASTEST_FIRST}
Name = D:\\Proben\\Größe\\{path.stem}.vol
Datatype = float
BitsPerElement = 32
{{volumeprimitive12}}
[geometry]
resolution = 0.5 0.75 1.5
unit = mm
[volume]
volume = volume1
""".replace("\n", "\r\n").encode("cp1252")
    )
    path.with_suffix(".vol").write_bytes(b"head" + VOLUME.astype("<f4").tobytes())


def slice_files(header):
    def write(path):
        for number, plane in enumerate(DEEP):
            (path.parent / f"s{number + 1:02}.raw").write_bytes(b"ab" + plane.astype(">u2").tobytes())
        path.write_text(header)

    return write


def two_gzip_members(path):
    itk()(plain := path.with_name("plain.nii"))
    content = plain.read_bytes()
    plain.unlink()
    path.write_bytes(gzip.compress(content[:700]) + gzip.compress(content[700:]))


_NAMES = "".join(f"s{number:02}.raw\n" for number in range(1, 8))
_MHD = f"NDims = 3\nDimSize = {FASTEST_FIRST}\nElementSpacing = 0.5 0.75 1.5\nElementType = MET_USHORT\n"
_MHD += "ElementByteOrderMSB = True\nHeaderSize = -1\nElementDataFile = "
_NHDR = f"NRRD0004\ntype: unsigned short\ndimension: 3\nsizes: {FASTEST_FIRST}\nspacings: 0.5 0.75 1.5\n"
_NHDR += "endian: big\nencoding: raw\nbyte skip: 2\nspacings:=of my own\ndata file: "

# name: (writer, unit)
VOLUMES = {
    "ITK.nrrd": (itk(), None),
    "ITK, gzip.nrrd": (itk(compress=True), None),
    "ITK.nhdr": (itk(VOLUME), None),
    "bzip2.nrrd": (pynrrd("bzip2", DEEP.astype(">u2")), "µm"),
    "text.nrrd": (pynrrd("ascii"), "µm"),
    "list.nhdr": (slice_files(_NHDR + "LIST\n" + _NAMES), None),
    "ITK.mha": (itk(VOLUME.astype(np.float32)), None),
    "ITK, zlib.mha": (itk(compress=True), None),
    "ITK.mhd": (itk(), None),
    "ITK, zlib.mhd": (itk(compress=True), None),
    "list.mhd": (slice_files(_MHD + "LIST\n" + _NAMES), None),
    "pattern.mhd": (slice_files(_MHD + "s%02d.raw 1 7 1\n"), None),
    "ITK.nii": (itk(), "mm"),
    "ITK.nii.gz": (itk(VOLUME), "mm"),
    "ITK.hdr": (itk(), "mm"),
    "two members.nii.gz": (two_gzip_members, "mm"),
    "version 2.nii": (nifti(nibabel.Nifti2Image), "µm"),
    "scaled.nii": (nifti(nibabel.Nifti1Image, scaled=True), "µm"),
    "ITK, unsigned bytes.mrc": (itk(VOLUME), "Å"),
    "signed bytes.mrc": (mrc((VOLUME - 128.0).astype(np.int8)), "Å"),
    "big-endian.mrc": (mrc(VOLUME.astype(">f4")), "Å"),
    "sections along x.mrc": (mrc(DEEP, (1, 3, 2)), "Å"),
    "Fiji.h5": (fiji_hdf5, "µm"),
    "NeXus.nxs": (nexus, "µm"),
    "raw.am": (amira("BINARY-LITTLE-ENDIAN 2.1", "ushort", DEEP.astype("<u2").tobytes()), "µm"),
    "big-endian.am": (amira("3D BINARY 2.0", "float", VOLUME.astype(">f4").tobytes()), "µm"),
    "zip.am": (amira("BINARY-LITTLE-ENDIAN 2.1", "byte", zlib.compress(VOLUME), "HxZip"), "µm"),
    "runs.am": (amira("BINARY-LITTLE-ENDIAN 2.1", "byte", run_lengths(VOLUME.tobytes()), "HxByteRLE"), "µm"),
    "text.am": (amira("3D ASCII 2.0", "byte", "\n".join(map(str, VOLUME.flat)).encode()), "µm"),
    "Nikon.vgi": (vgi, "mm"),
}

LOG = """[System]
Camera Pixel Size (um)=7.4
[Acquisition]
Image Pixel Size (um)=   0.25
Filename Prefix=s1_
[Reconstruction]
Section to Section Step={step}
Result Image Width (pixels)=12
Result Image Height (pixels)=9
Pixel Size (um)=0.50000
"""


def skyscan(folder, step=1):
    """As the scanner leaves it: projections with their own log, the slices with theirs, and a side view."""
    folder.mkdir(exist_ok=True)
    for number, plane in enumerate(VOLUME):
        Image.fromarray(plane).save(folder / f"s1__rec{50 + step * number:08}.bmp")
        Image.fromarray(DEEP[:, number]).save(folder / f"s1_{number:08}.tif")
    Image.fromarray(VOLUME[0]).save(folder / "s1__rec_spr.bmp")
    for name in ("s1_.log", "s1__rec.log"):
        (folder / name).write_text(LOG.format(step=step))
    return folder


def save_volume(name, parent):
    """Each in a folder of its own, since some have several files."""
    folder = parent / name.replace(".", " ")
    folder.mkdir()
    VOLUMES[name][0](folder / name)
    return folder / name
