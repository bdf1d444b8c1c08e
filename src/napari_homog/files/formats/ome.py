"""The XML that describes the images of an OME-TIFF."""

from pathlib import Path, PureWindowsPath
from typing import Any
from xml.etree import ElementTree

import tifffile

from ...errors import InputError
from ..limits import MAX_HEADER_BYTES
from ..text import read_text
from ..units import Calibration, calibrate


def companion_of(path: Path, tiff: Any) -> Path | None:
    """The file that describes this one, if it holds only pixels."""
    if not tiff.is_ome or "BinaryOnly" not in tiff.ome_metadata:
        return None
    pointer = ElementTree.fromstring(tiff.ome_metadata).find("{*}BinaryOnly")
    if pointer is None:
        return None
    return path.parent / PureWindowsPath(pointer.get("MetadataFile", "")).name


def read_companion(name: str, companion: Path) -> str:
    """The XML of a companion file, or of the first TIFF of a set."""
    if not companion.is_file():
        raise InputError(
            f"{name} leaves its slices, channels and times to {companion.name}, which is absent; "
            "put that beside it, or give --axes ZYX if every page is a slice."
        )
    if companion.suffix.lower() in (".ome", ".xml"):
        return read_text(companion, MAX_HEADER_BYTES).strip()
    with tifffile.TiffFile(companion) as first:
        return str(first.ome_metadata)


def ome_calibration(tiff: Any, page: Any) -> Calibration | None:
    """The size of the image that holds `page`. Its number will not do: images may come without pixels."""
    root = ElementTree.fromstring(tiff.ome_metadata)
    images = [pixels for pixels in root.findall("{*}Image/{*}Pixels") if pixels.findall("{*}TiffData")]
    if len(images) > 1:
        own_uuid = root.get("UUID") if page.parent is tiff else None
        images = [
            pixels
            for pixels in images
            if any(_holds(planes, page, own_uuid) for planes in pixels.findall("{*}TiffData"))
        ]
    sizes = {
        calibrate(
            pixels.get("PhysicalSizeY"),
            pixels.get("PhysicalSizeX"),
            pixels.get("PhysicalSizeZ"),
            tuple(pixels.get(f"PhysicalSize{axis}Unit", "µm") for axis in "YXZ"),
        )
        for pixels in images
    }
    return sizes.pop() if len(sizes) == 1 else None


def _holds(planes: ElementTree.Element, page: Any, own_uuid: str | None) -> bool:
    file = planes.find("{*}UUID")
    if file is not None and file.text != own_uuid:
        named = PureWindowsPath(file.get("FileName", "")).name
        if named.lower() != page.parent.filename.lower():
            return False
    first = int(planes.get("IFD", 0))
    # Without either attribute, the element stands for all pages of its file.
    count = int(planes.get("PlaneCount", planes.get("NumPlanes", "IFD" in planes.attrib)))
    return first <= page.index and (not count or page.index < first + count)
