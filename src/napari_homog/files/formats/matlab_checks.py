"""A look at a MAT-5 variable before SciPy reads it: a wrong type code crashes its compiled reader."""

import io
import struct
import zlib
from typing import BinaryIO

from ...errors import InputError
from ..damage import damaged
from ..limits import check_fits

_HEADER_BYTES = 128
_COMPRESSED = 15
_NUMBER_TYPES = {1, 2, 3, 4, 5, 6, 7, 9, 12, 13}
_SPARSE_CLASS, _LAST_NUMBER_CLASS = 5, 15
_COMPLEX_FLAG = 0x800


def check_variable(name: str, stream: BinaryIO, position: int) -> None:
    """Check that the file's variable at ``position`` is made of whole, real numeric parts."""
    stream.seek(_HEADER_BYTES - 2)
    order = "<" if stream.read(2) == b"IM" else ">"
    size = stream.seek(0, io.SEEK_END)
    start = _HEADER_BYTES
    for _ in range(position + 1):
        stream.seek(start)
        kind, length = struct.unpack(order + "II", stream.read(8))
        start += 8 + length
    if start > size:
        raise damaged(name, "its matrix reaches beyond the end of the file")
    body = stream.read(length)
    if kind == _COMPRESSED:
        _, length = struct.unpack(order + "II", zlib.decompressobj().decompress(body, 8))
        check_fits(name, length)
        body = zlib.decompressobj().decompress(body, length + 9)[8:]

    (flags,) = struct.unpack_from(order + "I", body, 8)
    if flags & _COMPLEX_FLAG:
        raise InputError(f"{name} holds complex numbers; save the diffusivities as real ones.")
    if not _SPARSE_CLASS <= flags & 0xFF <= _LAST_NUMBER_CLASS:
        raise damaged(name, "its matrix is of no numeric class")
    # After the flags come the dimensions, the name and the values, which are three parts if sparse.
    start = 16
    for part in range(5 if flags & 0xFF == _SPARSE_CLASS else 3):
        kind, length = struct.unpack_from(order + "II", body, start)
        if kind >> 16:  # Up to four bytes share the tag's eight.
            kind, length = kind & 0xFFFF, 0
        if (part >= 2 and kind not in _NUMBER_TYPES) or start + 8 + length > len(body):
            raise damaged(name, "a part of its matrix has a wrong type or length")
        start += 8 + length + -length % 8
