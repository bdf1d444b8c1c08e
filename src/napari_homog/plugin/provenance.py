"""How a layer relates to its file: what the layer lost, and the command that repeats a run."""

from typing import Any

import numpy as np

from ..errors import InputError
from ..files import ReadOptions, Scan, open_image
from ..phases.stored_values import declared_content
from ..runtime.notes import Note, Remedy
from ..settings import Settings
from ..settings.parsing import as_text
from .items import ALL_SLICES, MAP, MEASURE, SOLVE, Request
from .source import LayerSnapshot

_PLACEHOLDER = "IMAGE.tif"


def _open(source: LayerSnapshot, **options: Any) -> Scan | None:
    path = source.origin.paths if source.origin else source.foreign_path
    given = source.origin.options if source.origin else {}
    try:
        return open_image(path, ReadOptions.from_dict(given | options)) if path else None
    except InputError:
        return None


def lost_size(source: LayerSnapshot) -> tuple[Note, ...]:
    """For a layer without a voxel size: says so if another reader dropped one that matters to the tensor."""
    scan = _open(source) if source.foreign_path else None
    if scan is None or scan.pixel_size is None or np.allclose(scan.pixel_size, scan.pixel_size[0], 1e-3, 0):
        return ()
    size = as_text(scan.pixel_size)
    finding = f"The file gives the pixel size {size}, but the layer has none."
    advice = "Open the file with the napari-homog reader, or give {remedy}."
    return (Note("input", "serious", "pixel-size", finding, advice, Remedy("pixel_size", size)),)


def matching_scan(source: LayerSnapshot) -> Scan | None:
    """The layer's file, read so that it gives the pixels on screen; None if nothing does."""
    several_files = source.origin is not None and len(source.origin.paths) > 1
    if several_files or source.frame.axes != tuple(range(source.frame.ndim))[-3:]:
        return None
    # What is in memory may have been painted on, in any slice.
    count = source.pixels.shape[0] if source.is_stack else 1
    compared = range(count) if source.pixels.in_memory else [source.index]
    for options in ({}, {"stored_values": True}):
        scan = _open(source, **options)
        if scan is None or scan.slice_count != count:
            continue
        with_nan = np.dtype(source.pixels.dtype).kind == "f"
        if all(np.array_equal(scan.read_slice(at), source.pixels[at], equal_nan=with_nan) for at in compared):
            return scan
    return None


def stated_settings(source: LayerSnapshot, settings: Settings, known_size: Any = None) -> Settings:
    """The settings, with the layer's pixel size spelled out unless it is `known_size`."""
    size = source.frame.pixel_size()
    # Neither a file nor a bare array tells what the layer's type does.
    if settings.content == "auto" and not isinstance(settings.diffusivity, dict):
        content = declared_content(source.pixels, settings)
        settings = settings.replace(content=content) if content in ("labels", "diffusivity") else settings
    if settings.pixel_size or (known_size and np.allclose(size[-len(known_size) :], known_size, 1e-12, 0)):
        return settings
    return settings.replace(
        pixel_size=size[0] if len(set(size)) == 1 else size, unit=settings.unit or source.unit
    )


def _slices(request: Request) -> range | None:
    return request.slices if request.index is None else range(request.index, request.index + 1)


def command(request: Request, kind: str = SOLVE, tile: str = "") -> tuple[str, str]:
    """The equivalent command, and a remark on it. It reads the file, so keep it off the GUI thread."""
    source, settings, slices = request.source, request.settings, _slices(request)
    scan, is_stack = matching_scan(source), source.is_stack and source.pixels.shape[0] > 1
    extra = ["--volume"] if request.is_volume and is_stack and kind == SOLVE else []
    extra += ["--tile", tile] if kind == MAP else []
    if slices is not None and is_stack:
        extra += ["--slices", f"{slices.start}:{slices.stop}"]
    if scan is None:
        remark = f"No file holds this layer as it is: save it, and put its path in place of {_PLACEHOLDER}."
        text = stated_settings(source, settings).command(_PLACEHOLDER, extra, name=kind)
        return text, f"Copied the command. {remark}"
    for name, value in scan.options.to_dict().items():
        flag = "--" + name.replace("_", "-")
        if isinstance(value, bool):
            extra.append(flag if value else flag.replace("--", "--no-"))
        else:
            extra += [flag, as_text(tuple(value) if isinstance(value, list) else value)]
    settings = stated_settings(source, settings, scan.pixel_size or (1.0,) * scan.ndim)
    return settings.command(scan.path, extra, name=kind), "Copied the command."


def python_call(request: Request, layer: Any, kind: str = SOLVE, tile: str = "") -> str:
    """Lines for napari's console that repeat the request on the layer's data."""
    source, slices = request.source, _slices(request)
    settings = stated_settings(source, request.settings, (1.0,) * len(source.frame.axes))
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
    options = ", ".join(f"{name}={value!r}" for name, value in settings.stated().items())
    lines += [f"image = {image}", f"settings = napari_homog.Settings({options})"]
    call = "napari_homog.{}(image, settings, {}rgb=False)".format
    part = f"slices={slices}, " if slices else ""
    if kind == MEASURE:
        lines.append("measurement = " + call("measure", part))
    elif kind == MAP:
        lines.append("tiles = " + call("map_tiles", f"tile={tile!r}, {part}"))
    elif request.is_volume or not source.is_stack:
        lines.append("analysis = " + call("analyze", part))
    else:
        lines.append("phases = napari_homog.find_phases(image, settings)")
        if request.scope == ALL_SLICES:
            over = slices or "range(*phases.region[0])"
            lines.append(f"analyses = [{call('analyze', 'phases=phases, index=i, ')} for i in {over}]")
        else:
            lines.append("analysis = " + call("analyze", f"phases=phases, index={request.index}, "))
    return "\n".join(lines)
