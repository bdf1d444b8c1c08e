"""The pixel size in the many dialects of TIFF."""

import math
from typing import Any

from ..reader import Reader
from ..units import Calibration, calibrate, from_dots_per_inch, is_for_printing, metres, standard_unit
from .ome import ome_calibration

_TAG_UNITS = {2: "inch", 3: "cm", 4: "mm", 5: "µm"}


def tiff_calibration(reader: Reader, tiff: Any, page: Any) -> Calibration | None:
    """The size that the file states for the image that `page` belongs to."""
    if tiff.is_ome and (size := ome_calibration(tiff, page)):
        return size
    if tiff.is_fei:
        scan = tiff.fei_metadata.get("Scan", {})
        if size := calibrate(scan.get("PixelHeight"), scan.get("PixelWidth"), units="m"):
            return calibrate(size.dy * 1e9, size.dx * 1e9, units="nm")
    if tiff.is_sem and len(entry := tiff.sem_metadata.get("ap_image_pixel_size", ())) == 3:
        return calibrate(entry[1], entry[1], units=entry[2])
    dy, dx = _size(page, "YResolution"), _size(page, "XResolution")
    imagej, unit = tiff.imagej_metadata or {}, _TAG_UNITS.get(page.resolutionunit)
    if not dy or not dx:
        if "spacing" in imagej:
            reader.size_set_aside = "a spacing, but no pixel size to compare it with"
        return None
    if "unit" in imagej or ("spacing" in imagej and unit is None):
        return _imagej(reader, imagej, dy, dx, unit)
    if "spacing" in imagej:
        reader.size_set_aside = "a spacing without a unit"
    if unit is None:
        return calibrate(dy / dx, 1.0)
    inches = metres(unit) / metres("inch")
    if unit == "inch" or is_for_printing(1 / (dy * inches), 1 / (dx * inches)):
        return from_dots_per_inch(1 / (dy * inches), 1 / (dx * inches))
    return calibrate(dy * metres(unit) * 1e6, dx * metres(unit) * 1e6, units="µm")


def _imagej(
    reader: Reader, imagej: dict[str, Any], dy: float, dx: float, tag_unit: str | None
) -> Calibration | None:
    """ImageJ shows a spacing of 1 where the file has none, but it writes none for an unknown one either."""
    spelling, spacing = imagej.get("unit"), imagej.get("spacing")
    spacing = abs(spacing) if isinstance(spacing, int | float) and math.isfinite(spacing) else None
    unit = standard_unit(spelling)
    if unit and tag_unit and unit != tag_unit:
        # The resolution is per either unit. ImageJ converts only "um"; other writers rely on the tag.
        factor = metres(tag_unit) / metres(unit)
        fits_better = spacing and abs(math.log(dx * factor / spacing)) < abs(math.log(dx / spacing))
        if (spelling, tag_unit) == ("um", "cm") or fits_better:
            dy, dx = dy * factor, dx * factor
    # ImageJ takes over the print resolution of any picture that it opens, in these two units.
    if unit in ("inch", "cm"):
        rows, columns = (metres("inch") / (side * metres(unit)) for side in (dy, dx))
        if is_for_printing(rows, columns) and max(rows, columns) > 1:
            reader.size_set_aside = f"only a print resolution ({columns:.0f} dpi), which is no pixel size"
            return from_dots_per_inch(rows, columns)
    return calibrate(
        dy, dx, spacing, (imagej.get("yunit", spelling), spelling, imagej.get("zunit", spelling))
    )


def _size(page: Any, tag: str) -> float | None:
    resolution = page.tags.valueof(tag)
    if isinstance(resolution, tuple) and len(resolution) == 2 and min(resolution) > 0:
        return float(resolution[1] / resolution[0])
    return None
