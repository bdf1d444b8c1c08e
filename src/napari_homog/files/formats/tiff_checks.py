"""Damage that tifffile forgives. It logs a complaint and goes on with fewer pages, or with zeros."""

import logging
import math
import operator
import re
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

from ...errors import TooLargeError
from ..damage import damaged
from ..limits import MAX_SLICES, check_fits, describe_shape

# A stale description, a vendor's private tag and an absent length (old writers) leave the pixels intact.
_HARMLESS = re.compile(r"shaped series|TiffTag (3[3-9]|[4-6]\d)\d{3} |ByteCounts tag")
_SERIOUS = re.compile(
    r"series .*(invalid|missing|failed|expected|out of range|discontiguous)|is missing|no pages|first page"
    r"|failed to reshape|read_segments|ignoring predictor|incompletely written"
)
# What no compression, LZW, Deflate (two codes) and PackBits can achieve at most.
_GREATEST_RATIO = {1: 1, 5: 4096, 8: 1032, 32946: 1032, 32773: 64}
# Pages of all times and channels together.
_MAX_PAGES = 10 * MAX_SLICES

_records: ContextVar[list[logging.LogRecord] | None] = ContextVar("tifffile_records", default=None)


def _divert(record: logging.LogRecord) -> bool:
    records = _records.get()
    if records is not None:
        records.append(record)
    return records is None


logging.getLogger("tifffile").addFilter(_divert)


@contextmanager
def strictly(name: str) -> Iterator[None]:
    """Keep this thread's tifffile log off the terminal, and raise if it reports damage."""
    records: list[logging.LogRecord] = []
    token = _records.set(records)
    try:
        yield
    finally:
        _records.reset(token)
    for record in records:
        text = record.getMessage()
        if not _HARMLESS.search(text) and (record.levelno >= logging.ERROR or _SERIOUS.search(text)):
            raise damaged(name, re.sub(r"<tifffile\.[^>]*> ?", "", text))


def walk_pages(name: str, tiff: Any) -> Iterator[Any]:
    """Every page, refusing a chain of pages that loops or has no end."""
    seen: set[int] = set()
    for page in tiff.pages:
        if page.offset in seen:
            raise damaged(name, "its pages form a loop")
        if len(seen) == _MAX_PAGES:
            raise TooLargeError(f"{name} has more pages than the limit of {_MAX_PAGES:,}; split it.")
        seen.add(page.offset)
        yield page
    handle, layout = tiff.filehandle, tiff.tiff
    if not seen or tiff.pages.next_page_offset + layout.offsetsize > handle.size:
        raise damaged(name, "its list of pages is incomplete")


def check_page(name: str, page: Any) -> int:
    """Refuse a page whose strips or tiles cannot hold the pixels that it claims.

    Returns how many of them it leaves out on purpose, by giving them neither a place nor a length.
    """
    key = page.keyframe
    if key.dtype is None:
        raise damaged(name, f"it claims {key.bitspersample} bits a sample of type {key.sampleformat}")
    offsets, counts = page.dataoffsets, page.databytecounts
    left_out = sum(not (offset or count) for offset, count in zip(offsets, counts, strict=False))
    is_listed = math.prod(key.chunked) <= len(offsets) == len(counts) > left_out * (len(counts) == 1)
    if not (is_listed and offsets.count(0) == counts.count(0) == left_out):
        raise damaged(name, f"parts of a page of {describe_shape(key.shape)} pixels are absent")
    if max(map(operator.add, offsets, counts)) > page.parent.filehandle.size:
        raise damaged(name, "its pixels reach beyond the end of the file")
    if key.compression in _GREATEST_RATIO and not key.is_subsampled and isinstance(key.bitspersample, int):
        room = 8 * sum(counts) * _GREATEST_RATIO[key.compression]
        room += left_out * math.prod(key.chunks) * key.bitspersample
        if room < key.size * key.bitspersample:
            raise damaged(name, f"it is too short for {describe_shape(key.shape)} pixels")
    check_fits(name, math.prod(key.chunks) * key.dtype.itemsize)
    return left_out
