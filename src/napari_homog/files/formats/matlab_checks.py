"""A look at a MAT-5 variable before SciPy reads it: a wrong type code crashes its compiled reader."""

import io
import struct
import zlib
from typing import BinaryIO

from ...errors import InputError
from ..damage import damaged
from ..limits import check_fits

_HEADER_BYTES = 128
# Enough for a variable's class, shape and name, also when they are compressed.
_BEGINNING_BYTES = 4096
_COMPRESSED = 15
_NUMBER_TYPES = {1, 2, 3, 4, 5, 6, 7, 9, 12, 13}
_SPARSE_CLASS, _LAST_NUMBER_CLASS = 5, 15
_COMPLEX_FLAG = 0x800


def numeric_variables(name: str, stream: BinaryIO) -> dict[tuple[str, tuple[int, ...], str], int]:
    """Where each numeric variable begins, by its name, shape and class.

    They are listed one by one, since SciPy fails on a file with a string, a table or another object in it.
    """
    from scipy.io import whosmat

    header, order = _header(stream)
    start, size, places = _HEADER_BYTES, stream.seek(0, io.SEEK_END), {}
    while start < size:
        stream.seek(start)
        tag = stream.read(8)
        kind, length = struct.unpack(order + "II", tag)
        if start + 8 + length > size:
            raise damaged(name, "a variable reaches beyond the end of the file")
        beginning = tag + stream.read(min(length, _BEGINNING_BYTES))
        if kind == _COMPRESSED:
            beginning = zlib.decompressobj().decompress(beginning[8:], _BEGINNING_BYTES)
        if _SPARSE_CLASS <= struct.unpack_from(order + "I", beginning, 16)[0] & 0xFF <= _LAST_NUMBER_CLASS:
            places[whosmat(io.BytesIO(header + beginning))[0]] = start
        start += 8 + length
    return places


def _header(stream: BinaryIO) -> tuple[bytes, str]:
    """The file's header, and its byte order."""
    stream.seek(0)
    header = stream.read(_HEADER_BYTES)
    return header, "<" if header.endswith(b"IM") else ">"


def checked_variable(name: str, stream: BinaryIO, start: int) -> BinaryIO:
    """The stream's variable at `start` as a file of its own, if it is made of whole, real numeric parts."""
    header, order = _header(stream)
    stream.seek(start)
    tag = stream.read(8)
    kind, length = struct.unpack(order + "II", tag)
    body = stream.read(length)
    alone = io.BytesIO(header + tag + body)
    if kind == _COMPRESSED:
        _, length = struct.unpack(order + "II", zlib.decompressobj().decompress(body, 8))
        check_fits(name, length)
        body = zlib.decompressobj().decompress(body, length + 9)[8:]

    (flags,) = struct.unpack_from(order + "I", body, 8)
    if flags & _COMPLEX_FLAG:
        raise InputError(f"{name} holds complex numbers; save the diffusivities as real ones.")
    # After the flags come the dimensions, the name and the values, which are three parts if sparse.
    start = 16
    for part in range(5 if flags & 0xFF == _SPARSE_CLASS else 3):
        kind, length = struct.unpack_from(order + "II", body, start)
        if kind >> 16:  # Up to four bytes share the tag's eight.
            kind, length = kind & 0xFFFF, 0
        if (part >= 2 and kind not in _NUMBER_TYPES) or start + 8 + length > len(body):
            raise damaged(name, "a part of its matrix has a wrong type or length")
        start += 8 + length + -length % 8
    return alone
