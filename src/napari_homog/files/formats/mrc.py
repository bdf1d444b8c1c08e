"""MRC, the format of electron tomography. mrcfile describes the header; it would map or load the data."""

from pathlib import Path
from typing import Any

import numpy as np
from mrcfile import dtypes, utils

from ...errors import InputError
from ..damage import damaged
from ..file_array import FileArray
from ..options import ReadOptions
from ..reader import Reader
from .described import DescribedReader

_IMAGE_STACK = 0
_FIRST_VERSION_WITH_SIGNED_BYTES = 20140
_IMOD_STAMP, _IMOD_STAMP_OFFSET = 1146047817, 152


def open_mrc(path: Path, options: ReadOptions) -> Reader:
    with path.open("rb") as stream:
        start = stream.read(dtypes.HEADER_DTYPE.itemsize)
    # Old files have no stamp for the byte order, but only one order gives small numbers.
    little: Any = np.frombuffer(start, dtypes.HEADER_DTYPE.newbyteorder("<"))[0]
    order: Any = "<" if all(0 <= little[field] < 2**16 for field in ("mode", "mapc")) else ">"
    header: Any = np.frombuffer(start, dtypes.HEADER_DTYPE.newbyteorder(order))[0]
    try:
        dtype = utils.dtype_from_mode(header["mode"]).newbyteorder(order)
    except ValueError:
        raise InputError(
            f"{path.name} has the MRC mode {header['mode']}; if it is not damaged, save it in mode 1 or 2."
        ) from None
    if header["mode"] == 0 and not _has_signed_bytes(header, np.frombuffer(start, order + "i4")):
        dtype = np.dtype(np.uint8)

    # Which of x, y and z (1, 2, 3) the sections, the rows and the columns run along.
    along = [int(header[field]) for field in ("maps", "mapr", "mapc")]
    along = along if any(along) else [3, 2, 1]
    if sorted(along) != [1, 2, 3] or header["nsymbt"] < 0:
        raise damaged(path.name, "its header is not that of an MRC file")
    letters = "".join("XYZ"[axis - 1] for axis in along)
    shape = tuple(int(header[field]) for field in ("nz", "ny", "nx"))
    steps = {axis: int(header["m" + axis]) for axis in "xyz"}
    sizes = [steps[a] and float(header["cella"][a]) / steps[a] for a in letters.lower()]
    # Writers that know no size leave 1 Å, and the images of a stack are not at any distance.
    is_stack = header["ispg"] == _IMAGE_STACK and steps["z"] != shape[0]
    known: list[Any] = [None] * 3 if set(sizes) == {1} else [None if is_stack else sizes[0], *sizes[1:]]
    if utils.spacegroup_is_volume_stack(header["ispg"]):
        if steps["z"] < 1 or shape[0] % steps["z"]:
            raise damaged(path.name, "its sections do not make up whole volumes")
        shape, letters, known = (
            (shape[0] // steps["z"], steps["z"], *shape[1:]),
            "T" + letters,
            [None, *known],
        )

    array = FileArray(path, shape, dtype, len(start) + int(header["nsymbt"]))
    reader = DescribedReader(path, options, array, letters, known, ["Å"] * len(shape))
    angles = [angle for angle in header["cellb"].tolist() if 0 < angle < 180]
    reader.note_shear(max((abs(angle - 90) for angle in angles), default=0))
    return reader


def _has_signed_bytes(header: Any, words: np.ndarray) -> bool:
    """The standard says so since 2014, but many programs write unsigned ones, and state their range."""
    stamp, flags = words[_IMOD_STAMP_OFFSET // 4 :][:2]
    if stamp == _IMOD_STAMP:
        return bool(flags & 1)
    if header["dmax"] > 127 or header["dmin"] < 0:
        return bool(header["dmax"] <= 127)
    return bool(header["nversion"] >= _FIRST_VERSION_WITH_SIGNED_BYTES)
