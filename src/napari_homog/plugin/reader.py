"""The reader contribution: scans with their voxel size, and saved results."""

import os
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import InputError
from ..files import Scan, open_image
from ..results.saved import RESULTS_JSON, load_results
from . import style
from .frame import Frame
from .saved import saved_pictures
from .source import METADATA_KEY, Origin, lazy_array

Paths = str | Sequence[str]
LayerData = tuple[Any, dict[str, Any], str]


def get_reader(path: Paths) -> Callable[[Paths], list[LayerData]] | None:
    paths = _as_list(path)
    if any("://" in each for each in paths):
        return None
    first = Path(paths[0])
    if len(paths) == 1 and (first.suffix.lower() == ".json" or (first / RESULTS_JSON).is_file()):
        return read_results if first.is_dir() or first.name.lower().startswith("results") else None
    return read_scan


def read_scan(path: Paths) -> list[LayerData]:
    try:
        return [scan_layer(open_image(_as_list(path)))]
    except InputError as error:
        if " --" not in str(error):
            raise
        raise InputError(
            f"{error} In napari, give it in Plugins > napari-homog > Open with options."
        ) from None


def scan_layer(scan: Scan, frame: Frame | None = None) -> LayerData:
    """An Image layer. A stack stays on the disk, and is read as its slices are shown."""
    frame = frame or Frame.upright(scan.pixel_size or (1.0,) * scan.ndim, scan.unit)
    sample = scan.read_slice(scan.slice_count // 2)
    data = sample if scan.ndim == 2 else lazy_array(scan)
    origin = Origin(
        paths=tuple(map(str, scan.members or [scan.path])),
        options=scan.options.to_dict(),
        holds_diffusivity=scan.holds_diffusivity,
        depth_assumed=scan.pixel_size is not None and not scan.depth_known,
        notes=scan.notes,
    )
    finite = sample[np.isfinite(sample)].astype(float)
    low, high = (finite.min(), finite.max()) if finite.size else (0.0, 0.0)
    arguments = {
        "name": scan.name,
        "rgb": False,
        "contrast_limits": (low, high if high > low else low + max(1.0, abs(low))),
        **frame.placement,
        "metadata": {METADATA_KEY: origin},
    }
    return data, arguments, "image"


def read_results(path: Paths) -> list[LayerData]:
    """The source, if it can still be found, under the fields that were saved and the tensors."""
    from napari.utils.notifications import show_info

    saved = load_results(_as_list(path)[0])
    frame = Frame.upright(saved.pixel_size, saved.unit)
    try:
        layers = [scan_layer(saved.open_source(), frame)]
    except InputError as error:
        layers = []
        show_info(f"The results are shown without their scan. {error}")
    pictures = saved_pictures(saved, frame, every_tensor=True)
    roles = [picture.role for picture in pictures]
    field = next((role for role in (style.psi("x"), style.flux("x"), style.PHASES) if role in roles), None)
    for picture in sorted(pictures, key=lambda picture: style.ORDER.index(picture.role)):
        layers.append(picture.layer_data(visible=picture.role in (field, *style.VIEWS[style.TENSOR_VIEW])))
    if not layers:
        raise InputError(f"{saved.folder} holds no solved slice, and its scan is missing; run it again.")
    return layers


def _as_list(path: Paths) -> list[str]:
    return [os.fspath(path)] if isinstance(path, str | os.PathLike) else [os.fspath(each) for each in path]
