"""MetaImage, the format of ITK and VTK: lines of ``Key = value``, of which the last names the data."""

import math
from pathlib import Path
from typing import Any

import numpy as np

from ...errors import InputError
from ..damage import damaged, one_line
from ..file_array import FileArray
from ..limits import MAX_HEADER_BYTES
from ..options import ReadOptions
from ..reader import Reader
from ..text import read_text
from ..unpacking import Unpacked
from .described import DescribedReader, data_files, header_lines, spread_over, text_array

# A LONG has four bytes on every platform.
_TYPES = {
    **{"CHAR": "i1", "SHORT": "i2", "INT": "i4", "LONG": "i4", "LONG_LONG": "i8", "FLOAT": "f4"},
    **{"UCHAR": "u1", "USHORT": "u2", "UINT": "u4", "ULONG": "u4", "ULONG_LONG": "u8", "DOUBLE": "f8"},
}


def open_metaimage(path: Path, options: ReadOptions) -> Reader:
    lines, start = header_lines(path, rb"(?i)\s*ElementDataFile\s*=")
    header = {key.strip().lower(): value.strip() for key, _, value in (line.partition("=") for line in lines)}
    for key in ("NDims", "DimSize", "ElementType", "ElementDataFile"):
        if not header.get(key.lower()):
            raise damaged(path.name, f"its header lacks {key}")
    # The fastest axis comes first, and only the channels of a voxel are faster.
    lengths, channels = _numbers(header, "dimsize", kind=int), int(header.get("elementnumberofchannels", 1))
    if len(lengths) != int(header["ndims"]):
        raise damaged(path.name, "its DimSize does not match its NDims")
    shape = (*lengths[::-1], channels)
    is_colour = channels in (3, 4) and "UCHAR" in header["elementtype"]
    letters = "XYZT".ljust(len(lengths), "Q")[: len(lengths)][::-1] + ("S" if is_colour else "C")

    entry = header["elementdatafile"]
    listed = read_text(path, MAX_HEADER_BYTES).split("\n")[len(lines) :] if entry.startswith("LIST") else []
    files = [path] if entry.upper() == "LOCAL" else data_files(path, entry, [name.strip() for name in listed])

    if header.get("headersize") == "-1" and len({file.stat().st_size for file in files}) > 1:
        # The data are taken from the end of each file, so one that is cut short would give shifted voxels.
        raise damaged(path.name, "its slice files differ in length")

    def part(file: Path, share: tuple[int, ...]) -> Any:
        return _array(path.name, header, file, start if file == path else 0, share)

    spacing = _numbers(header, "elementspacing") or _numbers(header, "elementsize")
    sizes = [abs(spacing[axis]) if axis < min(len(spacing), 3) else None for axis in range(len(lengths))]
    array, units = spread_over(path.name, files, shape, part), [header.get("distanceunits")] * len(shape)
    reader = DescribedReader(path, options, array, letters, [*sizes[::-1], None], units)
    reader.sources = files
    if reader.calibration and "elementspacing" not in header:
        finding = f"{path.name} gives the voxels' size, but not the distance between them."
        reader.note("info", "pixel size", finding, "They were taken to touch, as ITK does.")
    if matrix := _numbers(header, "transformmatrix", "orientation", "rotation"):
        reader.check_right_angles(np.reshape(matrix, (math.isqrt(len(matrix)), -1)))
    return reader


def _numbers(header: dict[str, str], *keys: str, kind: Any = float) -> list[Any]:
    return [kind(word) for word in next((header[key] for key in keys if key in header), "").split()]


def _is_true(header: dict[str, str], key: str, default: str = "False") -> bool:
    return header.get(key, default).lower().startswith(("t", "1"))


def _array(name: str, header: dict[str, str], file: Path, start: int, shape: tuple[int, ...]) -> Any:
    code = _TYPES.get(header["elementtype"].upper().removeprefix("MET_").removesuffix("_ARRAY"))
    if code is None:
        raise InputError(f"{name} holds {one_line(header['elementtype'], 30)}; save it as plain numbers.")
    is_big = _is_true(header, "binarydatabyteordermsb", header.get("elementbyteordermsb", "False"))
    dtype, skip = np.dtype((">" if is_big else "<") + code), int(header.get("headersize", 0))
    # The size of the header counts from the beginning of the file.
    offset = max(start, skip)
    if not _is_true(header, "binarydata", "True"):
        return text_array(file, offset, shape, dtype)
    if _is_true(header, "compresseddata"):
        return FileArray(file, shape, dtype, 0, unpacked=Unpacked(file, "deflate", offset))
    if skip == -1:  # The data ends the file.
        offset = file.stat().st_size - math.prod(shape) * dtype.itemsize
    return FileArray(file, shape, dtype, offset if offset >= start else -1)
