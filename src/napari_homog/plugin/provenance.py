"""How a layer relates to its file: what the layer lost, and the command that repeats a run."""

from typing import TYPE_CHECKING, Any

import numpy as np

from ..errors import InputError
from ..files import ReadOptions, Scan, open_image
from ..settings import Settings
from ..settings.parsing import as_text
from .source import Source

if TYPE_CHECKING:
    from .jobs import Request

_PLACEHOLDER = "IMAGE.tif"


def _open(source: Source, **options: Any) -> Scan | None:
    path = source.origin.paths if source.origin else source.foreign_path
    given = source.origin.options if source.origin else {}
    try:
        return open_image(path, ReadOptions.from_dict(given | options)) if path else None
    except InputError:
        return None


def source_warnings(source: Source) -> tuple[str, ...]:
    """Says so if another reader dropped a voxel size that matters to the tensor."""
    unscaled = len(set(source.frame.pixel_size())) == 1
    scan = _open(source) if source.foreign_path and unscaled else None
    if scan is None or scan.pixel_size is None or np.allclose(scan.pixel_size, scan.pixel_size[0], 1e-3, 0):
        return ()
    return (
        f"The file gives the pixel size {as_text(scan.pixel_size)}, but the layer has none. Open the file "
        "with the napari-homog reader, or type the pixel size under Advanced.",
    )


def _matching_scan(source: Source) -> Scan | None:
    """The layer's file, read so that it gives the pixels on screen; None if nothing does."""
    several_files = source.origin is not None and len(source.origin.paths) > 1
    if several_files or source.frame.axes != tuple(range(source.frame.ndim))[-3:]:
        return None
    pixels = source.pixels[source.index]
    for options in ({}, {"stored_values": True}):
        scan = _open(source, **options)
        if scan is None or scan.slice_count != (source.pixels.shape[0] if source.is_stack else 1):
            continue
        if np.array_equal(scan.read_slice(source.index), pixels, equal_nan=pixels.dtype.kind == "f"):
            return scan
    return None


def stated_settings(request: "Request", known_size: Any = None) -> Settings:
    """The settings, with the layer's pixel size spelled out unless it is `known_size`."""
    settings, size = request.settings, request.source.frame.pixel_size()
    if settings.pixel_size or (known_size and np.allclose(size[-len(known_size) :], known_size, 1e-12, 0)):
        return settings
    return settings.replace(pixel_size=size[0] if len(set(size)) == 1 else size, unit=request.source.unit)


def command(request: "Request", *, volume: bool, slices: range | None) -> tuple[str, str]:
    """The equivalent command, and a remark on it. It reads the file, so keep it off the GUI thread."""
    source, scan = request.source, _matching_scan(request.source)
    extra = ["--volume"] if volume and source.pixels.shape[0] > 1 else []
    if slices is not None and source.pixels.shape[0] > 1:
        extra += ["--slices", f"{slices.start}:{slices.stop}"]
    if scan is None:
        remark = f"No file holds this layer as it is: save it, and put its path in place of {_PLACEHOLDER}."
        return stated_settings(request).command(_PLACEHOLDER, extra), f"Copied the command. {remark}"
    for name, value in scan.options.to_dict().items():
        flag = "--" + name.replace("_", "-")
        if isinstance(value, bool):
            extra.append(flag if value else flag.replace("--", "--no-"))
        else:
            extra += [flag, as_text(tuple(value) if isinstance(value, list) else value)]
    settings = stated_settings(request, scan.pixel_size or (1.0,) * scan.ndim)
    return settings.command(scan.path, extra), "Copied the command."


def python_call(request: "Request", layer: Any, *, volume: bool, slices: range | None) -> str:
    """Lines for napari's console that leave the same outcome in `analysis`, or `analyses` for all slices."""
    source, settings = request.source, stated_settings(request, (1.0,) * len(request.source.frame.axes))
    frame, rgb = source.frame, getattr(layer, "rgb", False)
    image = f"viewer.layers[{source.name!r}].data" + "[0]" * layer.multiscale
    if frame.ndim > 3:
        key = (":" if axis in frame.axes else str(at) for axis, at in enumerate(frame.position))
        image += f"[{', '.join(key)}]"
    lines = ["import napari_homog"]
    if rgb:
        lines.append("from napari_homog.imaging.grey import to_grey")
        image = f"to_grey({image})"
    if frame.axes != tuple(sorted(frame.axes)):
        image += f".transpose{tuple(sorted(frame.axes).index(axis) for axis in frame.axes)}"
    options = ", ".join(f"{name}={value!r}" for name, value in settings.changed().items())
    lines += [f"image = {image}", f"settings = napari_homog.Settings({options})"]
    call = "napari_homog.analyze({}, settings, {}rgb=False)".format
    if volume or not source.is_stack:
        lines.append("analysis = " + call("image", f"slices={slices}, " if slices else ""))
    else:
        lines.append("phases = napari_homog.find_phases(image, settings)")
        if slices is not None and len(slices) == 1:
            lines.append("analysis = " + call(f"image[{slices.start}]", "phases=phases, "))
        else:
            over = slices or "range(*phases.region[0])"
            lines.append(f"analyses = [{call('image[i]', 'phases=phases, ')} for i in {over}]")
    return "\n".join(lines)
