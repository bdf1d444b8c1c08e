"""A result of the window, saved as the folder that the command would have written."""

from dataclasses import replace
from pathlib import Path
from typing import Any

from ..errors import InputError
from ..files import Scan, open_image
from ..files.atomic import writing
from ..results.fields import FIELDS
from ..results.saved import RESULTS_JSON
from ..runs import run_stack
from ..runtime.progress import Progress
from .frame import Frame
from .items import ALL_SLICES, Request
from .provenance import matching_scan, stated_settings
from .source import LayerSnapshot
from .writer import write_raster


def save_folder(request: Request, result: Any, folder: Path, overwrite: bool, progress: Progress) -> None:
    """All slices are solved again for it, since the window keeps their fields only as they are shown."""
    from ..studies.saving import save_result

    if (folder / RESULTS_JSON).exists() and not overwrite:
        raise InputError(f"{folder} already holds results; choose another folder.")
    source = request.source
    scan = matching_scan(source) or _copy_of(source, folder)
    settings = stated_settings(source, request.settings, scan.pixel_size or (1.0,) * scan.ndim)
    if request.scope == ALL_SLICES:
        options: dict[str, Any] = {"out": folder, "save": (*FIELDS, "plot"), "overwrite": overwrite}
        run_stack(scan, settings, indices=request.slices, progress=progress, **options)
    else:
        result = replace(result, settings=settings)
        save_result(result, scan, folder, index=request.index, save=FIELDS, overwrite=overwrite)


def _copy_of(source: LayerSnapshot, folder: Path) -> Scan:
    """Pixels that no file holds go into the folder too. The name tells them from another scan's there."""
    file, pixels = folder / f"scan-{source.pixels.checksum():08x}.tif", source.pixels
    with writing(folder):
        folder.mkdir(parents=True, exist_ok=True)
    frame = Frame.upright(source.frame.pixel_size(), source.unit)
    write_raster(file, pixels if source.is_stack else pixels[0], frame, f"The layer {source.name}")
    return open_image(file)
