"""ImageJ's count of its images, against the pages that are there. Other programs copy it unchanged."""

import math
from typing import Any

from ...errors import InputError
from ..damage import damaged
from ..reader import Reader


def plain_stack(reader: Reader, tiff: Any, pages: int) -> int | None:
    """None if the description's axes fit the file. Else the number of images, to be read as slices."""
    described, first, name = tiff.imagej_metadata, tiff.pages.first, reader.name
    channels, slices, frames = (described.get(key, 1) for key in ("channels", "slices", "frames"))
    # The colours of a page may be called channels, and may be counted as images or not.
    colours = channels if channels == first.samplesperpixel and first.samplesperpixel > 1 else 1
    product = math.prod((channels, slices, frames))
    images = described.get("images", max(product, pages) if product == 1 else product)
    if product // colours in (pages, images) and colours > 1:
        return None

    # ImageJ puts all pixels behind the first header, and above 4 GB it writes no others.
    end = tiff.pages[1].offset if tiff.pages.is_multipage else tiff.filehandle.size
    room = (end - first.dataoffsets[0]) // first.nbytes if first.is_final else 0
    found = images if pages < images <= room else pages
    if found == images == product:
        return None
    finding = f"{name} holds {found:,} images, where its ImageJ description counts {images:,}."
    if found == product > 1:
        reader.note("caution", "count", finding, "Its axes fit those that are there.")
        return None
    if found == 1 < images:
        # One slice that was saved from a stack, unless more follows it.
        if first.offset < first.dataoffsets[0] and end > first.dataoffsets[-1] + first.databytecounts[-1]:
            raise damaged(name, f"it is too short for the {images:,} images that it claims")
        reader.note("caution", "count", finding, "It is cut off, unless it was saved from a stack.")
        return 1
    if found == images:
        finding = f"{name} holds {found:,} images, where the axes of its ImageJ description make {product:,}."
    if (found < images or channels * frames > 1) and reader.options.axes is None:
        raise InputError(f"{finding[:-1]}; export it again, or give --axes ZYX to take them all as slices.")
    if found != images or product > 1:
        reader.note("caution", "count", finding, "All were taken as slices.")
    return found
