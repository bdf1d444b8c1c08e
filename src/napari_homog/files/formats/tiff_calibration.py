"""The pixel size in the many dialects of TIFF."""

from typing import Any
from xml.etree import ElementTree

from ..units import Calibration, calibrate, from_dots_per_inch

_INCH = 2
_MICROMETRES_IN_UNIT = {3: 1e4, 4: 1e3, 5: 1.0}
# tifffile signs the ImageJ files that it writes with this version.
_NOT_IMAGEJ_ITSELF = "1.11a"


def tiff_calibration(tiff: Any, page: Any, series: int) -> Calibration | None:
    if tiff.is_ome and (size := _ome(tiff.ome_metadata, series)):
        return size
    if tiff.is_fei:
        scan = tiff.fei_metadata.get("Scan", {})
        if size := calibrate(scan.get("PixelHeight"), scan.get("PixelWidth"), units="m"):
            return calibrate(size.dy * 1e9, size.dx * 1e9, units="nm")
    if tiff.is_sem and len(entry := tiff.sem_metadata.get("ap_image_pixel_size", ())) == 3:
        return calibrate(entry[1], entry[1], units=entry[2])
    dy, dx = _size(page, "YResolution"), _size(page, "XResolution")
    imagej = tiff.imagej_metadata or {}
    if "unit" in imagej or "spacing" in imagej:
        unit = imagej.get("unit")
        # ImageJ leaves out a spacing of 1; other writers leave out one that they do not know.
        default = None if str(imagej.get("ImageJ")) == _NOT_IMAGEJ_ITSELF else 1.0
        spacing = imagej.get("spacing", default)
        spacing = abs(spacing) if isinstance(spacing, int | float) else None
        units = (imagej.get("yunit", unit), unit, imagej.get("zunit", unit))
        return calibrate(dy or 1.0, dx or 1.0, spacing, units)
    if not dy or not dx:
        return None
    if page.resolutionunit == _INCH:
        return from_dots_per_inch(1 / dy, 1 / dx)
    if page.resolutionunit in _MICROMETRES_IN_UNIT:
        factor = _MICROMETRES_IN_UNIT[page.resolutionunit]
        if from_dots_per_inch(25400 / (dy * factor), 25400 / (dx * factor)) is None:
            return None
        return calibrate(dy * factor, dx * factor, units="µm")
    return calibrate(dy / dx, 1.0)


def _size(page: Any, tag: str) -> float | None:
    resolution = page.tags.valueof(tag)
    if isinstance(resolution, tuple) and len(resolution) == 2 and all(resolution):
        return float(resolution[1] / resolution[0])
    return None


def _ome(xml: str, series: int) -> Calibration | None:
    images = ElementTree.fromstring(xml).findall("{*}Image/{*}Pixels")
    if series >= len(images):
        return None
    pixels = images[series]
    dy, dx, dz = (pixels.get(f"PhysicalSize{axis}") for axis in "YXZ")
    return calibrate(dy, dx, dz, tuple(pixels.get(f"PhysicalSize{axis}Unit", "µm") for axis in "YXZ"))
