"""The reader contribution: scans with their voxel size, and saved results."""

import os
import re
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import napari
import numpy as np

from ..errors import InputError
from ..files import Scan, can_open, open_image
from ..imaging.histogram import Histogram
from ..phases.stored_values import MAX_LABELS
from ..results.rows import solved
from ..results.saved import RESULTS_JSON, load_results
from . import style
from .canvas import Legend
from .frame import Frame
from .pictures.saved import saved_pictures
from .source import METADATA_KEY, Origin, lazy_array

Paths = str | Sequence[str]
LayerData = tuple[Any, dict[str, Any], str]

_MOST_LOADED_BYTES = 2**25  # a segmentation up to this size is loaded, so that it can be painted on
_SAMPLED_SLICES = 5
_HEAD_BYTES = 2**16


def get_reader(path: Paths) -> Callable[[Paths], list[LayerData]] | None:
    paths = _as_list(path)
    if any("://" in each for each in paths):
        return None
    first = Path(paths[0])
    if len(paths) == 1 and _holds_results(first / RESULTS_JSON if first.is_dir() else first):
        return read_results
    return read_scan if can_open(first) else None


def _holds_results(file: Path) -> bool:
    """Other programs call their files results.json too. Ours name the product in their first lines."""
    if file.suffix.lower() != ".json" or not file.name.lower().startswith("results") or not file.is_file():
        return False
    with file.open("rb") as stream:
        head = stream.read(_HEAD_BYTES).replace(b"\0", b"")  # an editor may have saved it as UTF-16
    return re.search(rb'"product"\s*:\s*"napari-homog"', head) is not None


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
    """An Image layer, or Labels for a segmentation. A stack stays on the disk, and is read as it is shown."""
    frame = frame or Frame.upright(scan.pixel_size or (1.0,) * scan.ndim, scan.unit)
    sample = scan.read_slice(scan.slice_count // 2)
    data = sample if scan.ndim == 2 else lazy_array(scan)
    origin = Origin(
        paths=tuple(map(str, scan.members or [scan.path])),
        options=scan.options.to_dict(),
        holds_diffusivity=scan.holds_diffusivity,
        depth_note=scan.depth_note,
        notes=scan.notes,
        pixel_size=frame.pixel_size(),
    )
    arguments = {"name": scan.name, **frame.placement, "metadata": {METADATA_KEY: origin}}
    if (labels := _as_labels(scan, sample, data)) is not None:
        return labels, arguments, "labels"
    finite = sample[np.isfinite(sample)].astype(float)
    low, high = (finite.min(), finite.max()) if finite.size else (0.0, 0.0)
    limits = (low, high if high > low else low + max(1.0, abs(low)))
    return data, arguments | {"rgb": False, "contrast_limits": limits}, "image"


def _as_labels(scan: Scan, sample: np.ndarray, lazy: Any) -> Any:
    """The data of a Labels layer, if the scan holds a few whole numbers, as the pipeline asks of labels."""
    if scan.dtype.kind not in "biu" or scan.holds_diffusivity or len(np.unique(sample)) > MAX_LABELS:
        return None
    loaded = scan.size * scan.dtype.itemsize <= _MOST_LOADED_BYTES
    try:
        data = np.asarray(scan) if loaded and scan.ndim == 3 else lazy
        sampled = np.linspace(0, scan.slice_count - 1, _SAMPLED_SLICES).astype(int)
        histogram = Histogram()
        for plane in data.reshape(-1, *sample.shape) if loaded else map(scan.read_slice, sampled):
            histogram.add(plane.view(np.uint8) if plane.dtype == bool else plane)
    except InputError:
        return None  # a damaged slice is reported when it is needed
    return data if 1 < histogram.levels.size <= MAX_LABELS else None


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
    makers = saved_pictures(saved, frame, every_tensor=True)
    shown = style.VIEWS[style.default_view(makers, next(iter(solved(saved.records)), None))]
    shown = shown if any(role in makers for role in shown) else (style.PHASES,)
    # Streamlines and the like are left to the workbench, which makes them on request.
    pictures = [each for role, make in makers.items() if role not in style.ON_REQUEST for each in make()]
    for picture in sorted(pictures, key=lambda picture: style.ORDER.index(picture.role)):
        layers.append(picture.layer_data(visible=picture.role in shown and picture.ndisplay != 3))
    if viewer := napari.current_viewer():
        Legend.add_to(viewer)
    if not layers:
        raise InputError(f"{saved.folder} holds no solved slice, and its scan is missing; run it again.")
    return layers


def _as_list(path: Paths) -> list[str]:
    return [os.fspath(path)] if isinstance(path, str | os.PathLike) else [os.fspath(each) for each in path]
