"""One picture, saved in every form that the readers take."""

import imagecodecs
import numpy as np
import pydicom
import scipy.io
import scipy.sparse
import tifffile
import zarr
from files.volumes import matlab_73
from PIL import Image

from napari_homog.files import ReadOptions


def make_mask(seed=0, shape=(18, 24)):
    """Oblique bands with flaws: any flip, transposition or inversion changes the tensor."""
    rows, columns = np.indices(shape)
    return ((rows + 2 * columns) % 12 < 7) ^ (np.random.default_rng(seed).random(shape) < 0.08)


def make_grey(mask):
    return (np.where(mask, 190, 40) + np.random.default_rng(1).integers(0, 30, mask.shape)).astype(np.uint8)


MASK = make_mask()
GREY = make_grey(MASK)
RGB = np.stack([GREY, GREY, GREY], axis=-1)
RGBA = np.dstack([RGB, np.full_like(GREY, 255)])
TINTED = np.stack([GREY, GREY // 2 + 20, 255 - GREY], axis=-1)
DEEP = GREY.astype(np.uint16) * 257
GRID = np.where(MASK, 1.0, 0.1)
# Other slices around the picture, which is slice 1.
STACK = np.stack([make_grey(make_mask(5)[::-1]), GREY, make_grey(make_mask(6).T.reshape(18, 24))])
SHUFFLE = np.random.default_rng(2).permutation(256).astype(np.uint8)
PALETTE = np.repeat(np.argsort(SHUFFLE)[:, None], 3, axis=1).astype(np.uint8)


def among_others(*leading):
    """The stack at position 1 of each leading axis, and its mirror image everywhere else."""
    array = np.empty((*leading, *STACK.shape), np.uint8)
    array[...] = STACK[..., ::-1]
    array[(1,) * len(leading)] = STACK
    return array


def write_dicom(path, pixels, syntax=pydicom.uid.ExplicitVRLittleEndian, encoded=None, **tags):
    dataset = pydicom.Dataset()
    dataset.file_meta = pydicom.FileMetaDataset()
    dataset.file_meta.TransferSyntaxUID = pydicom.uid.ExplicitVRLittleEndian
    dataset.SOPClassUID, dataset.SOPInstanceUID = pydicom.uid.CTImageStorage, "1.2.3.4"
    photometric = tags.pop("PhotometricInterpretation", "MONOCHROME2")
    dataset.set_pixel_data(pixels, photometric, 8 * pixels.itemsize, generate_instance_uid=False)
    for name, value in tags.items():
        setattr(dataset, name, value)
    if syntax == pydicom.uid.RLELossless:
        dataset.compress(syntax, generate_instance_uid=False)
    elif encoded:
        dataset.PixelData = pydicom.encaps.encapsulate([encoded])
    dataset.file_meta.TransferSyntaxUID = syntax
    dataset.save_as(path, enforce_file_format=True)


def dicom_series(folder):
    """Names, instance numbers and rescaling all disagree with the order of the positions."""
    folder.mkdir()
    for name, number, slope in (("b", 0, 1.0), ("c", 1, 0.5), ("a", 2, 0.25)):
        stored = (STACK[number] / slope + 7 * number).astype(np.uint16)
        write_dicom(
            folder / f"IM_{name}",
            stored,
            RescaleSlope=slope,
            RescaleIntercept=-7 * number * slope,
            InstanceNumber=9 - number,
            ImagePositionPatient=[0, 0, -5 + 2.5 * number],
            ImageOrientationPatient=[1, 0, 0, 0, 1, 0],
            PixelSpacing=[0.5, 0.5],
            SliceThickness=9,
        )


def slice_folder(folder, suffixes=(".tif", ".TIF", ".Tiff")):
    folder.mkdir()
    for name, suffix, plane in zip(("coupe é 9", "Coupe É 10", "coupe é 11"), suffixes, STACK, strict=True):
        Image.fromarray(plane).save(folder / (name + suffix))
    for clutter in ("Thumbs.db", "._coupe é 9.tif", "scan.log", ".DS_Store", "notes.txt"):
        (folder / clutter).write_bytes(b"1,2\n3,4\n")


def write_zarr(path, data=STACK, version=3, **options):
    zarr.create_array(path, data=data, chunks=(2, 8, 16)[-data.ndim :], zarr_format=version, **options)


def write_ome_zarr(path, version, scale=(1, 1, 2.0, 0.5, 0.5)):
    axes = [{"name": "t", "type": "time"}, {"name": "c", "type": "channel"}]
    axes += [{"name": name, "type": "space", "unit": "micrometer"} for name in "zyx"]
    levels = [{"path": "full", "coordinateTransformations": [{"type": "scale", "scale": list(scale)}]}]
    scales = {"multiscales": [{"axes": axes, "datasets": [*levels, {"path": "0"}]}]}
    group = zarr.create_group(
        path, zarr_format=version, attributes={"ome": scales} if version == 3 else scales
    )
    group.create_array("full", data=among_others(2, 2), chunks=(1, 1, 2, 18, 24))
    group.create_array("0", data=among_others(2, 2)[..., ::2, ::2])


def tiff(data, **options):
    return lambda path: tifffile.imwrite(path, data, **options)


def pillow(data, **options):
    return lambda path: Image.fromarray(data).save(path, **options)


def palette_picture(path):
    image = Image.fromarray(SHUFFLE[GREY])
    image.putpalette(PALETTE.tobytes())
    image.save(path)


def page_by_page(path):
    for plane in STACK:
        tifffile.imwrite(path, plane, append=True)


def with_preview(path):
    with tifffile.TiffWriter(path) as writer:
        writer.write(GREY[::3, ::3], subfiletype=1, metadata=None)
        writer.write(GREY, metadata=None)


def turned_jpeg(path):
    exif = Image.Exif()
    exif[274] = 6
    Image.fromarray(np.rot90(GREY)).save(path, quality=100, exif=exif)


def raw(data, header=b""):
    return lambda path: path.write_bytes(header + data.tobytes())


def matlab(variables, **options):
    return lambda path: scipy.io.savemat(path, variables, **options)


GREY_STACK = {"photometric": "minisblack"}
SIGNED = (DEEP.astype(np.int32) - 2**15).astype(np.int16)

WRITERS = {
    "1 bit.tif": tiff(MASK, photometric="minisblack"),
    "1 bit, white is zero.tif": tiff(~MASK, photometric="miniswhite"),
    "1 bit, fax.tif": pillow(MASK, compression="group4"),
    "8 bit.tif": tiff(GREY),
    "8 bit, white is zero.tif": tiff(255 - GREY, photometric="miniswhite"),
    "16 bit.TIF": tiff(DEEP),
    "16 bit, white is zero.tif": tiff(65535 - DEEP, photometric="miniswhite"),
    "16 bit, big-endian.tif": tiff(GREY.astype(np.uint16) * 200, byteorder=">"),
    "16 bit, signed.tif": tiff(SIGNED),
    "32 bit.tif": tiff(GREY.astype(np.uint32) * 16_000_000),
    "32 bit, signed.tif": tiff(SIGNED.astype(np.int32) * 60_000),
    "half.tif": tiff((GREY / 256).astype(np.float16)),
    "float.tif": tiff((GREY * 1e-6 - 1e-4).astype(np.float32)),
    "double, big-endian.tif": tiff(GREY / 255, byteorder=">"),
    **{f"{name}.tif": tiff(GREY, compression=name) for name in ("lzw", "zlib", "packbits", "zstd", "lzma")},
    "jpeg.tif": tiff(RGB, compression="jpeg", compressionargs={"level": 100}),
    "predictor.tif": tiff(DEEP, compression="lzw", predictor=True, rowsperstrip=5),
    "tiled.tif": tiff(DEEP, tile=(16, 16), compression="zlib"),
    "BigTIFF.tif": tiff(GREY, bigtiff=True),
    "palette.tif": tiff(SHUFFLE[GREY], colormap=PALETTE.T.astype(np.uint16) * 257),
    "RGB.tif": tiff(TINTED),
    "RGBA.tif": tiff(RGBA),
    "RGB, planar.tif": tiff(np.moveaxis(TINTED, -1, 0), photometric="rgb", metadata=None),
    "CMYK.tif": lambda path: Image.fromarray(RGB).convert("CMYK").save(path),
    "grey and alpha.tif": pillow(RGBA[..., 2:].copy()),
    "with a preview.tif": with_preview,
    "one slice.tif": tiff(GREY[None]),
    "stack of 3.tif": tiff(STACK, **GREY_STACK),
    "stack of 3 marked as RGB.tif": tiff(STACK, photometric="rgb", planarconfig="separate"),
    "stack of 4 marked as RGB.tif": tiff(STACK[[0, 1, 2, 0]], photometric="rgb", planarconfig="separate"),
    "stack without description.tif": tiff(STACK, metadata=None, compression="zlib", **GREY_STACK),
    "stack, page by page.tif": page_by_page,
    "stack in one page.tif": tiff(STACK, volumetric=True, tile=(2, 16, 16), **GREY_STACK),
    "stack of RGB.tif": tiff(np.stack([STACK] * 3, axis=-1)),
    "stack, ImageJ.tif": tiff(STACK, imagej=True, metadata={"axes": "ZYX"}),
    "stack, ImageJ, one header.tif": tiff(
        STACK.astype(np.uint16), imagej=True, truncate=True, byteorder=">", metadata={"axes": "ZYX"}
    ),
    "stack, hyperstack.tif": tiff(among_others(2, 2).swapaxes(1, 2), imagej=True, metadata={"axes": "TZCYX"}),
    "stack, hyperstack, one header.tif": tiff(
        among_others(2, 2).swapaxes(1, 2), imagej=True, truncate=True, metadata={"axes": "TZCYX"}
    ),
    "stack, hyperstack.ome.tif": tiff(among_others(2, 2), metadata={"axes": "TCZYX"}, **GREY_STACK),
    "stack, folder": slice_folder,
    "stack, folder of PNG": lambda path: slice_folder(path, (".png", ".PNG", ".png")),
    "1 bit.png": pillow(MASK),
    "8 bit.png": pillow(GREY),
    "16 bit.png": pillow(DEEP),
    "RGB.png": pillow(TINTED),
    "RGBA.png": pillow(RGBA),
    "grey and alpha.png": pillow(RGBA[..., 2:].copy()),
    "low bytes of 16 bit, RGB.png": lambda path: path.write_bytes(
        imagecodecs.png_encode(RGB.astype(np.uint16))
    ),
    "palette.png": palette_picture,
    "a PNG named.tif": pillow(GREY, format="PNG"),
    "grey.jpg": pillow(GREY, quality=100),
    "RGB.JPEG": pillow(RGB, quality=100),
    "turned.jpg": turned_jpeg,
    "1 bit.bmp": pillow(MASK),
    "grey.bmp": pillow(GREY),
    "RGB.bmp": pillow(TINTED),
    "palette.bmp": palette_picture,
    "plain.dcm": lambda path: write_dicom(path, DEEP),
    "rescaled.dcm": lambda path: write_dicom(path, -(SIGNED // 2), RescaleSlope=-2, RescaleIntercept=-1024),
    "white is zero.dcm": lambda path: write_dicom(path, 255 - GREY, PhotometricInterpretation="MONOCHROME1"),
    "implicit.dcm": lambda path: write_dicom(path, SIGNED, pydicom.uid.ImplicitVRLittleEndian),
    "deflated.dcm": lambda path: write_dicom(path, DEEP, pydicom.uid.DeflatedExplicitVRLittleEndian),
    "RLE.dcm": lambda path: write_dicom(path, DEEP, pydicom.uid.RLELossless),
    "JPEG-LS.dcm": lambda path: write_dicom(
        path, SIGNED, pydicom.uid.JPEGLSLossless, imagecodecs.jpegls_encode(SIGNED.view(np.uint16))
    ),
    "lossless JPEG.dcm": lambda path: write_dicom(
        path,
        DEEP,
        pydicom.uid.JPEGLosslessSV1,
        imagecodecs.jpeg8_encode(DEEP, lossless=True, bitspersample=16),
    ),
    "stack, frames.dcm": lambda path: write_dicom(path, STACK),
    "stack, DICOM series": dicom_series,
    "grey.npy": lambda path: np.save(path, GREY),
    "booleans.npy": lambda path: np.save(path, MASK),
    "labels 0 and 1.npy": lambda path: np.save(path, MASK.astype(np.int64)),
    "labels 0 and 255.png": pillow(MASK * np.uint8(255)),
    "labels 85 and 170.tif": tiff(np.where(MASK, 170, 85).astype(np.uint8)),
    "RGB.npy": lambda path: np.save(path, TINTED),
    "stack, column-major, big-endian.npy": lambda path: np.save(path, np.asfortranarray(STACK.astype(">f4"))),
    "image.raw": raw(GREY),
    "stack, with a header.vol": raw((STACK * np.uint16(3)).astype(">u2"), b"header"),
    "image.zarr": lambda path: write_zarr(path, GREY),
    "stack, version 2.zarr": lambda path: write_zarr(path, version=2),
    "stack, Blosc.zarr": lambda path: write_zarr(path, compressors=zarr.codecs.BloscCodec()),
    "stack, sharded.zarr": lambda path: write_zarr(path, shards=(2, 16, 32)),
    "stack, hyperstack 0.4.ome.zarr": lambda path: write_ome_zarr(path, 2),
    "stack, hyperstack 0.5.ome.zarr": lambda path: write_ome_zarr(path, 3),
    "grid.mat": matlab({"Nx": 4, "other": GRID.T, "D": GRID}),
    "compressed.mat": matlab({"grid": GRID, "note": "text"}, do_compression=True),
    "version 4.mat": matlab({"D": GRID}, format="4"),
    "version 7.3.mat": lambda path: matlab_73(path, D=GRID, other=GRID.T),
    "sparse.mat": matlab({"D": scipy.sparse.csc_array(GRID)}),
    "grid.csv": lambda path: np.savetxt(path, GRID, delimiter=",", fmt="%g"),
    "grid.txt": lambda path: np.savetxt(path, GRID),
}
_OPTIONS = {
    "image.raw": ReadOptions(shape="18x24", dtype="uint8"),
    "stack, with a header.vol": ReadOptions(shape=(3, 18, 24), dtype=">u2", offset=6),
}


def save(name, folder):
    """Write one form; returns its path and the options that it needs."""
    WRITERS[name](folder / name)
    return folder / name, ReadOptions(time=1, channel=1) if "hyperstack" in name else _OPTIONS.get(name)
