"""One DICOM file, with one frame or many."""

import math
import warnings
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pydicom
from pydicom import pixels

from ...errors import InputError
from ...imaging.grey import to_grey
from ..appearance import invert
from ..damage import damaged, one_line
from ..limits import check_fits, describe_shape
from ..options import ReadOptions
from ..reader import Reader
from ..stored_axes import settle_axes
from ..units import calibrate
from .dicom_positions import order_by_position

_PIXEL_TAGS = (0x7FE00010, 0x7FE00008, 0x7FE00009)
# Transfer syntaxes for which pydicom would need a further package, and their decoders in imagecodecs.
_CODECS = {
    "1.2.840.10008.1.2.4.51": "jpeg8_decode",
    "1.2.840.10008.1.2.4.57": "jpeg8_decode",
    "1.2.840.10008.1.2.4.70": "jpeg8_decode",
    "1.2.840.10008.1.2.4.80": "jpegls_decode",
    "1.2.840.10008.1.2.4.81": "jpegls_decode",
}
_REMAPPING = ("MONOCHROME1", "PALETTE COLOR")
_LONGEST_HEADER_VALUE = 2**12


class NoImageError(InputError):
    """A sound DICOM file that is a report or another document."""


class DicomReader(Reader):
    def __init__(self, path: Path, options: ReadOptions) -> None:
        super().__init__(path, options)
        self._dataset: Any = None
        # Raised only later: in a series, a file with a whole header keeps its place and fails alone.
        self._damage: str | None = None
        with warnings.catch_warnings(action="ignore"):
            self._describe(self._read_header())

    def _read_header(self) -> Any:
        dataset = pydicom.dcmread(self.path, defer_size=_LONGEST_HEADER_VALUE, force=True)
        if "TransferSyntaxUID" not in dataset.file_meta:
            dataset.file_meta.TransferSyntaxUID = pydicom.uid.ImplicitVRLittleEndian
        return dataset

    def _describe(self, header: Any) -> None:
        tag = next((tag for tag in _PIXEL_TAGS if tag in header), None)
        if tag is None:
            # An image that was cut off before its pixels must not pass for a document.
            kind = header.get("SOPClassUID")
            if kind and "Image" not in kind.name and "SeriesInstanceUID" in header and "Rows" not in header:
                raise NoImageError(f"{self.name} is no image but {one_line(kind.name, 60)}; give the slices.")
            raise InputError(
                f"{self.name} holds no pixels: it is truncated, damaged or not an image; leave it out."
            )
        count, samples = int(header.get("NumberOfFrames") or 1), int(header.get("SamplesPerPixel") or 1)
        stored = (count, int(header.Rows), int(header.Columns), samples)
        self.shape = settle_axes(self.name, stored, "ZYXS", replace(self.options, axes=None, time=None)).shape
        self._syntax = header.file_meta.TransferSyntaxUID
        self._photometric = header.get("PhotometricInterpretation", "MONOCHROME2")
        self.remapped = self._photometric in _REMAPPING and not self.options.stored_values
        if not self._syntax.is_compressed:
            element = header.get_item(tag, keep_deferred=True)
            length = element.length
            if not self._syntax.is_deflated:
                length = min(length, self.path.stat().st_size - element.value_tell)
            needed = math.ceil(math.prod(stored) * header.BitsAllocated / 8)
            if length > needed + 1:
                finding = f"{self.name} has {length - needed:,} bytes after its pixels."
                self.note("caution", "extra bytes", finding, "Check the picture.")
            elif length < needed and self._photometric != "YBR_FULL_422":
                self._damage = f"it has {length:,} bytes for {describe_shape(self.shape)} pixels"

        frames = range(count)
        self._rescale = [
            _rescale(_group(header, "PixelValueTransformationSequence", frame)) for frame in frames
        ]
        self.dtype = np.dtype(pixels.utils.pixel_dtype(header, as_float=tag != _PIXEL_TAGS[0]))
        if self._photometric == "PALETTE COLOR" or header.get("ModalityLUTSequence"):
            self.dtype = np.dtype(np.uint16)
        elif any(pair != (1, 0) for pair in self._rescale):
            whole = all(abs(a) < 2**10 and abs(b) < 2**24 and a % 1 == b % 1 == 0 for a, b in self._rescale)
            self.dtype = np.dtype(np.int32 if whole and self.dtype.itemsize <= 2 else np.float64)

        self.series = str(header.get("SeriesInstanceUID", ""))
        self.series_name = f"{header.get('SeriesDescription') or 'series'} {header.get('SeriesNumber') or ''}"
        self.instance = int(header.get("InstanceNumber") or 0)
        self.is_scout = "LOCALIZER" in (header.get("ImageType") or ())
        measures = _group(header, "PixelMeasuresSequence", 0)
        depth = measures.get("SpacingBetweenSlices") or header.get("SpacingBetweenSlices")
        if thickness := measures.get("SliceThickness"):
            self.size_set_aside = (
                f"only their thickness ({thickness:g} mm), and they may overlap or leave gaps"
            )
        if size := measures.get("PixelSpacing") or header.get("ImagerPixelSpacing"):
            self.calibration = calibrate(size[0], size[1], depth and abs(depth), "mm")
        elif size := header.get("PixelAspectRatio"):
            self.calibration = calibrate(size[0] / size[1], 1)
        positions = [_position(header, frame) for frame in frames]
        self.position = positions[0]
        self._order = list(frames)
        if count > 1 and "PerFrameFunctionalGroupsSequence" in header and None not in positions:
            self._order = order_by_position(self, positions, self.options.time)
            self.shape = (len(self._order), *self.shape[-2:])
        elif self.options.time and count > 1:
            raise InputError(
                f"--time is {self.options.time}, but {self.name} has no time axis; leave it out."
            )

    def inspect(self) -> None:
        if self._damage:
            raise damaged(self.name, self._damage)

    def read(self, number: int) -> np.ndarray:
        self.inspect()
        frame = self._order[number]
        with warnings.catch_warnings(action="ignore"):
            if self._dataset is None:
                self._dataset = self._read_header()
            stored = self._decode(frame)
            if self._photometric == "PALETTE COLOR" and not self.options.stored_values:
                stored = pixels.apply_color_lut(stored, self._dataset)
        if stored.ndim == 3:
            return to_grey(stored) if self.options.channel is None else stored[..., self.options.channel]
        slope, intercept = self._rescale[frame]
        bits = self._dataset.get("BitsStored", 0)
        if tables := self._dataset.get("ModalityLUTSequence"):
            # The table takes the place of slope and intercept.
            values = stored = _looked_up(stored, tables[0], self._dataset.original_encoding[1])
            bits = tables[0].LUTDescriptor[2]
        else:
            values = stored if (slope, intercept) == (1, 0) else stored.astype(np.float64) * slope + intercept
        if self._photometric == "MONOCHROME1" and not self.options.stored_values:
            # After rescaling, which may differ from slice to slice.
            return invert(np.zeros(1, stored.dtype), bits) - values
        return values

    def _decode(self, frame: int) -> np.ndarray:
        dataset = self._dataset
        if self._syntax in _CODECS and dataset.SamplesPerPixel == 1:
            import imagecodecs

            encoded = pydicom.encaps.get_frame(dataset.PixelData, frame, number_of_frames=len(self._rescale))
            unsigned = getattr(imagecodecs, _CODECS[self._syntax])(encoded).astype(np.int32)
            sign = dataset.PixelRepresentation << (dataset.BitsStored - 1)
            values = ((unsigned & (2**dataset.BitsStored - 1)) ^ sign) - sign
            return values.astype(pixels.utils.pixel_dtype(dataset))
        try:
            available = pixels.get_decoder(self._syntax).is_available
        except NotImplementedError:
            available = False
        if not available:
            raise InputError(f"{self.name} is compressed as {self._syntax.name}; export it uncompressed.")
        # From the path, pydicom reads only the one frame.
        if len(self._rescale) > 1 and not self._syntax.is_deflated and dataset.preamble:
            return pixels.pixel_array(self.path, index=frame)
        check_fits(self.name, self.path.stat().st_size)
        return pixels.pixel_array(dataset, index=frame)

    def close(self) -> None:
        self._dataset = None


def _group(header: Any, name: str, frame: int) -> Any:
    """Where a frame's attributes are: enhanced files nest them, for each frame or for all."""
    for kind, item in (("PerFrame", frame), ("Shared", 0)):
        if (groups := header.get(f"{kind}FunctionalGroupsSequence")) and (found := groups[item].get(name)):
            return found[0]
    return header


def _looked_up(stored: np.ndarray, table: Any, is_little_endian: bool) -> np.ndarray:
    """Values outside the table take its first or last entry."""
    count, first, _ = table.LUTDescriptor
    count, entries = count % 2**16 or 2**16, table.LUTData
    if isinstance(entries, bytes):
        word = "<u2" if is_little_endian else ">u2"
        entries = np.frombuffer(entries, word if len(entries) >= 2 * count else np.uint8)
    if stored.dtype.kind == "i" and first >= 2**15:
        first -= 2**16
    return np.array(entries, np.uint16, ndmin=1)[(stored.astype(np.int64) - first).clip(0, count - 1)]


def _rescale(attributes: Any) -> tuple[float, float]:
    return float(attributes.get("RescaleSlope") or 1), float(attributes.get("RescaleIntercept") or 0)


def _position(header: Any, frame: int) -> tuple[float, float, float] | None:
    """In mm: along the slice's normal, then along its rows and its columns."""
    corner = _group(header, "PlanePositionSequence", frame).get("ImagePositionPatient")
    if not corner:
        location = header.get("SliceLocation")
        return None if location in (None, "") else (float(location), 0.0, 0.0)
    directions = _group(header, "PlaneOrientationSequence", frame).get("ImageOrientationPatient")
    along_row, along_column = np.array(directions or (1, 0, 0, 0, 1, 0), dtype=float).reshape(2, 3)
    frame_axes = np.array([np.cross(along_row, along_column), along_row, along_column])
    depth, across, down = (frame_axes @ np.array(corner, dtype=float)).tolist()
    return depth, across, down
