"""NIfTI 1 and 2, plain or with gzip, and pairs of .hdr and .img, which include Analyze 7.5."""

import math
import struct
import warnings
from pathlib import Path
from typing import Any

import nibabel
import numpy as np

from ..damage import damaged
from ..file_array import FileArray
from ..limits import describe_shape
from ..options import ReadOptions
from ..unpacking import Unpacked
from .described import DescribedReader, data_file

# By the header's length, which is its first field.
_HEADERS: dict[int, Any] = {348: nibabel.Nifti1Header, 540: nibabel.Nifti2Header}
_UNITS = {1: "m", 2: "mm", 3: "µm"}
# The share by which two statements of a size may differ through rounding.
_SAME_SIZE = 0.01


class NiftiReader(DescribedReader):
    def __init__(self, path: Path, options: ReadOptions) -> None:
        header = _read_header(path)
        count, *lengths = map(int, header["dim"])
        if not 1 <= count <= len(lengths):
            raise damaged(path.name, f"it claims {count} dimensions")
        # The fastest axis comes first.
        shape, letters = tuple(lengths[:count][::-1]), "XYZTCQQ"[:count][::-1]
        steps = [abs(float(step)) for step in header["pixdim"][1:4]]
        sizes: list[Any] = [*steps, None, None, None, None][:count][::-1]
        dtype = np.dtype(header.get_data_dtype())
        if dtype.names:  # RGB or RGBA
            shape, letters, sizes = (*shape, len(dtype.names)), letters + "S", [*sizes, None]
            dtype = np.dtype(np.uint8)

        magic, offset = header["magic"].item()[:2], int(header["vox_offset"])
        is_nifti, is_single = magic in (b"n+", b"ni"), magic == b"n+"
        file = path if is_single else data_file(path, path.with_suffix(".img").name)
        if is_single:
            # The header is followed by at least the four bytes that announce extensions.
            offset = max(offset, header.sizeof_hdr + 4)
        unpacked = Unpacked(file, "deflate") if is_single and _is_gzip(file) else None
        units = [_UNITS.get(int(header["xyzt_units"]) % 8) if is_nifti else None] * len(shape)
        array = FileArray(file, shape, dtype, offset, unpacked=unpacked)
        super().__init__(path, options, array, letters, sizes, units)

        slope, intercept = float(header["scl_slope"]), float(header["scl_inter"])
        is_scaled = is_nifti and slope != 0 and math.isfinite(slope) and "S" not in letters
        self._rescale = (slope, intercept if math.isfinite(intercept) else 0) if is_scaled else (1, 0)
        if self._rescale != (1, 0):
            self.dtype = np.dtype(np.float64)
        if is_nifti and header["sform_code"] > 0:
            rows = [header[f"srow_{axis}"][: min(count, 3)].tolist() for axis in "xyz"]
            self._compare(steps, np.transpose(rows))

    def _compare(self, steps: list[float], directions: np.ndarray) -> None:
        """The matrix that places the voxels in space states their size a second time."""
        self.check_right_angles(directions)
        lengths = [math.hypot(*row) for row in directions]
        if all(lengths) and any(abs(a - b) > _SAME_SIZE * a for a, b in zip(lengths, steps, strict=False)):
            own, other = (
                describe_shape([f"{side:.4g}" for side in sides[::-1]]) for sides in (steps, lengths)
            )
            self.note_size(f"{self.name} states two voxel sizes: {own}, which was used, and {other}.")

    def read(self, number: int) -> np.ndarray:
        plane, (slope, intercept) = super().read(number), self._rescale
        with np.errstate(all="ignore"):
            return plane if (slope, intercept) == (1, 0) else plane.astype(np.float64) * slope + intercept


def _is_gzip(path: Path) -> bool:
    with path.open("rb") as stream:
        return stream.read(2) == b"\x1f\x8b"


def _read_header(path: Path) -> Any:
    """Only the fixed part: nibabel's own loading would allocate whatever the extensions claim."""
    with path.open("rb") as plain:
        stream: Any = Unpacked(path, "deflate") if _is_gzip(path) else plain
        start = stream.read(4)
        for order in "<>":
            if (length := struct.unpack(order + "i", start)[0]) in _HEADERS:
                with warnings.catch_warnings(action="ignore"):
                    return _HEADERS[length](start + stream.read(length - 4), order, check=False)
    raise damaged(path.name, "it does not begin like a NIfTI or Analyze header")
