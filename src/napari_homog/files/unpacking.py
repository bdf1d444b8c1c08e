"""A compressed stream in a file, read piece by piece so that it is never held whole."""

import bisect
import bz2
import copy
import zlib
from pathlib import Path
from typing import Any, NamedTuple

_PACKED_BYTES = 2**16
_PIECE_BYTES = 2**20
# A place to come back to takes about 40 kB, so these cost a four-hundredth of the volume.
_BYTES_BETWEEN_PLACES = 2**24


class _Deflate:
    """zlib or gzip. `step` returns the next piece, and how many bytes of `packed` it has used up."""

    greatest_ratio = 1032
    has_end_mark = True

    def __init__(self, state: Any = None) -> None:
        self._state = state or zlib.decompressobj(32 + zlib.MAX_WBITS)

    @property
    def ended(self) -> bool:
        return self._state.eof

    def step(self, packed: bytes) -> tuple[bytes, int]:
        piece = self._state.decompress(packed, _PIECE_BYTES)
        return piece, len(packed) - len(
            self._state.unused_data if self.ended else self._state.unconsumed_tail
        )

    def __copy__(self) -> "_Deflate":
        return _Deflate(self._state.copy())


class _Bzip2:
    """Its state cannot be copied, so going back means starting again."""

    greatest_ratio = 2**26
    has_end_mark = True

    def __init__(self) -> None:
        self._state = bz2.BZ2Decompressor()

    @property
    def ended(self) -> bool:
        return self._state.eof

    def step(self, packed: bytes) -> tuple[bytes, int]:
        taken = packed if self._state.needs_input else b""
        piece = self._state.decompress(taken, _PIECE_BYTES)
        return piece, len(taken) - len(self._state.unused_data)


class _RunLengths:
    """Amira's: a byte n below 128 repeats the next one n times; 128 + n is followed by n plain bytes."""

    greatest_ratio = 64
    has_end_mark = ended = False

    def step(self, packed: bytes) -> tuple[bytes, int]:
        parts, used = [], 0
        while used < len(packed):
            count = packed[used]
            end = used + (2 if count < 128 else count - 127)
            if end > len(packed):
                break
            parts.append(packed[used + 1 : end] * (count if count < 128 else 1))
            used = end
        return b"".join(parts), used


CODINGS: dict[str, Any] = {"deflate": _Deflate, "bzip2": _Bzip2, "run lengths": _RunLengths}


class _Place(NamedTuple):
    unpacked: int
    packed: int
    decoder: Any


class Unpacked:
    """`seek` and `read` on what the bytes `start` to `stop` of a file unpack to. No file stays open."""

    def __init__(self, path: Path, coding: str, start: int = 0, stop: int | None = None) -> None:
        self.path, self._coding = path, CODINGS[coding]
        self._start, self._stop = start, path.stat().st_size if stop is None else stop
        self._places = [_Place(0, start, None)]
        self._position = 0
        self._go_to(self._places[0])

    @property
    def capacity(self) -> int:
        """The most bytes that a stream of this length can unpack to."""
        return int((min(self._stop, self.path.stat().st_size) - self._start) * self._coding.greatest_ratio)

    def seek(self, position: int) -> None:
        nearest = self._places[bisect.bisect(self._places, position, key=lambda place: place.unpacked) - 1]
        if position < self._end - len(self._piece) or nearest.unpacked > self._end:
            self._go_to(nearest)
        self._position = position

    def read(self, count: int) -> bytes:
        parts, stop = [], self._position + count
        while self._position < stop:
            if self._position < self._end:
                first = self._position - (self._end - len(self._piece))
                parts.append(self._piece[first : first + stop - self._position])
                self._position += len(parts[-1])
            elif not self._advance():
                raise EOFError(f"its compressed data ends after {self._end:,} bytes")
        return b"".join(parts)

    def check_end(self, length: int) -> None:
        """Raise unless the stream ends properly after `length` bytes. Only there is its checksum seen."""
        while self._end <= length and self._advance():
            pass
        if self._end != length:
            raise ValueError(f"its compressed data does not unpack to the {length:,} bytes of its header")
        if self._decoder.has_end_mark and not self._decoder.ended:
            raise EOFError("its compressed data lacks its checksum")

    def _go_to(self, place: _Place) -> None:
        self._decoder = copy.copy(place.decoder) if place.decoder else self._coding()
        self._piece, self._end, self._packed = b"", place.unpacked, place.packed

    def _advance(self) -> bool:
        """Unpack the next piece, if there is one."""
        with self.path.open("rb") as stream:
            stream.seek(self._packed)
            packed = stream.read(max(0, min(_PACKED_BYTES, self._stop - self._packed)))
        if self._decoder.ended:
            # Parallel compressors write several streams, one after another.
            if not packed.startswith((b"\x1f\x8b", b"BZh")):
                return False
            self._decoder = self._coding()
        try:
            piece, used = self._decoder.step(packed)
        except BaseException:
            self._go_to(self._places[0])
            raise
        self._packed, self._end = self._packed + used, self._end + len(piece)
        self._piece = piece or self._piece
        if self._end >= self._places[-1].unpacked + _BYTES_BETWEEN_PLACES and self._coding is not _Bzip2:
            self._places.append(_Place(self._end, self._packed, copy.copy(self._decoder)))
        return bool(piece or used)
