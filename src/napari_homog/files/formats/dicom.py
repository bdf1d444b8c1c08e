"""One DICOM file, with one frame or many."""

import math
import warnings
from collections import Counter
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pydicom
from pydicom import pixels

from ...errors import InputError
from ...imaging.grey import to_grey
from ..appearance import invert
from ..damage import damaged
from ..limits import check_fits, describe_shape
from ..options import ReadOptions
from ..reader import Reader
from ..stored_axes import settle_axes
from ..units import calibrate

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
_HARMLESS_TILT = 1.0  # degrees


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
        if self._photometric == "PALETTE COLOR":
            self.dtype = np.dtype(np.uint16)
        elif any(pair != (1, 0) for pair in self._rescale):
            whole = all(abs(a) < 2**10 and abs(b) < 2**24 and a % 1 == b % 1 == 0 for a, b in self._rescale)
            self.dtype = np.dtype(np.int32 if whole and self.dtype.itemsize <= 2 else np.float64)

        self.series = str(header.get("SeriesInstanceUID", ""))
        self.series_name = f"{header.get('SeriesDescription') or 'series'} {header.get('SeriesNumber') or ''}"
        self.instance = int(header.get("InstanceNumber") or 0)
        measures = _group(header, "PixelMeasuresSequence", 0)
        depth = measures.get("SpacingBetweenSlices") or measures.get("SliceThickness")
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
        values = stored if (slope, intercept) == (1, 0) else stored.astype(np.float64) * slope + intercept
        if self._photometric == "MONOCHROME1" and not self.options.stored_values:
            # After rescaling, which may differ from slice to slice.
            return invert(np.zeros(1, stored.dtype), self._dataset.get("BitsStored", 0)) - values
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


def order_by_position(reader: Reader, positions: list[Any], time: int | None) -> list[int]:
    """The slices by rising position. Sets the distance between them, and warns of gaps and tilt."""
    places: dict[float, list[int]] = {}
    for number, position in enumerate(positions):
        places.setdefault(round(position[0], 7), []).append(number)
    repeats = {len(numbers) for numbers in places.values()}
    if len(repeats) > 1:
        place = max(places, key=lambda position: len(places[position]))
        raise InputError(f"{reader.name} has several slices at the position {place:g} mm; remove the copies.")
    count = repeats.pop()
    if (time is None and count > 1) or (time or 0) >= count:
        raise InputError(
            f"{reader.name} has {count} time point(s), that is, slices at each position; "
            f"choose with --time 0 to {count - 1}."
        )
    ordered = sorted(places)
    if len(ordered) > 1:
        steps = np.diff(ordered)
        usual = min(Counter(steps.round(6)).most_common(), key=lambda entry: (-entry[1], entry[0]))[0]
        uneven = np.flatnonzero(np.abs(steps - usual) > 0.1 * usual)
        if len(uneven):
            step = f"{steps[uneven[0]]:g} mm after slice {uneven[0]}, where {usual:g} mm is usual"
            finding = f"{reader.name} has a gap or an uneven step of {step}."
            reader.note("caution", "gap", finding, "The slices were taken as evenly spaced.")
        depth, across, down = np.subtract(max(positions), min(positions))
        if (tilt := math.degrees(math.atan2(math.hypot(across, down), depth))) > _HARMLESS_TILT:
            finding = f"{reader.name} was scanned with a tilt of {tilt:.0f} degrees, which shears a volume."
            reader.note("caution", "tilt", finding, "Resample it first. Single slices are not affected.")
        if (size := reader.calibration) and size.unit:
            reader.calibration = calibrate(size.dy, size.dx, usual if len(uneven) else steps.mean(), "mm")
    return [places[position][time or 0] for position in ordered]


def _group(header: Any, name: str, frame: int) -> Any:
    """Where a frame's attributes are: enhanced files nest them, for each frame or for all."""
    for kind, item in (("PerFrame", frame), ("Shared", 0)):
        if (groups := header.get(f"{kind}FunctionalGroupsSequence")) and (found := groups[item].get(name)):
            return found[0]
    return header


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
