"""The writer contribution: any mix of layers into a folder, with their voxel sizes.

napari's own writer for folders takes neither vectors nor surfaces, and drops the scale.
"""

import json
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ..files.atomic import atomic_file, write_atomically, writing
from ..files.versions import FORMAT
from .frame import Frame
from .pictures.drawing import THINNING_KEY, TITLE_KEY

LAYERS_JSON = "layers.json"
_IMAGEJ_TYPES = ("uint8", "uint16", "int16", "float32")
_NOT_IN_NAMES = re.compile(r'[<>:"/\\|?*\x00-\x1f]')  # what Windows refuses


def write_layers(path: str, layers: Sequence[tuple[Any, dict[str, Any], str]]) -> list[str]:
    """A file for each layer, and layers.json, which says where each lies and what was thinned."""
    from napari.utils.notifications import show_info

    folder, entries, taken = Path(path), [], {"layers"}
    with writing(folder):
        folder.mkdir(parents=True, exist_ok=True)
    for data, state, kind in layers:
        stem = _NOT_IN_NAMES.sub("_", state["name"]).strip(". ") or kind
        while stem.lower() in taken:
            stem += "_"
        taken.add(stem.lower())
        frame = Frame.of_state(state)
        entry = {
            "name": state["name"],
            "kind": kind,
            "meaning": state["metadata"].get(TITLE_KEY, "").replace("\n", ", "),
            "thinning": state["metadata"].get(THINNING_KEY, 1.0),
            "units": [str(unit) for unit in frame.units],
            "to_world": frame.matrix.tolist(),
        }
        file = _write(folder / stem, data, state, kind, frame, entry)
        entries.append({"file": file.name if file else None, **entry})
    write_atomically(folder / LAYERS_JSON, json.dumps({"format": FORMAT, "layers": entries}, indent=1))
    if any(entry["thinning"] > 1 for entry in entries):
        show_info(
            "Some fields were saved as they are shown, thinned; their names and voxel sizes say so. "
            "For the full size, use Save / load > Save results to a folder."
        )
    return [str(folder / name) for name in (*(entry["file"] for entry in entries), LAYERS_JSON) if name]


def _write(stem: Path, data: Any, state: dict[str, Any], kind: str, frame: Frame, entry: Any) -> Path | None:
    """Points and shapes are left to napari, so that it can read them back."""
    import npe2

    def named(suffix: str) -> Path:
        return stem if stem.suffix.lower() == suffix else stem.with_name(stem.name + suffix)

    if kind in ("image", "labels"):
        pixels = data[0] if state["multiscale"] else data
        write_raster(file := named(".tif"), pixels, frame, json.dumps(entry), rgb=state.get("rgb", False))
    elif kind == "vectors":
        _write_vectors(file := named(".csv"), data)
    elif kind == "surface":
        _write_surface(file := named(".ply"), frame, *data)
    elif not npe2.write(str(file := named(".csv")), [(data, state, kind)], plugin_name="napari"):  # type: ignore[list-item]
        return None  # it is empty
    return file


def write_raster(file: Path, pixels: Any, frame: Frame, description: str, *, rgb: bool = False) -> None:
    """A TIFF with its voxel size: for ImageJ where that can hold the pixels, and else as OME."""
    import tifffile

    sizes, unit = frame.pixel_size(), frame.unit
    if unit not in (None, "nm", "µm", "mm") and frame.units[-1].is_compatible_with("m"):
        # A resolution is a ratio of 32-bit integers, which cannot hold nanometres given in metres.
        sizes, unit = tuple((size * frame.units[-1]).to("um").magnitude for size in sizes), "µm"
    dtype = np.dtype(np.uint8 if pixels.dtype == bool else pixels.dtype)
    shape, plane = tuple(pixels.shape), 3 if rgb else 2
    axes = "TZYX"[-frame.ndim :] + "S" * rgb
    imagej = dtype.name in _IMAGEJ_TYPES and frame.ndim <= 4 and not rgb
    metadata: dict[str, Any] = {"axes": axes} if frame.ndim <= 4 else {}
    if imagej:
        metadata |= {"unit": (unit or "pixel").replace("µ", "u"), "Info": description}
        metadata |= {"spacing": sizes[0]} if len(sizes) == 3 else {}
    elif metadata:
        for axis, size in zip("XYZ", sizes[::-1], strict=False):
            metadata |= {f"PhysicalSize{axis}": size, f"PhysicalSize{axis}Unit": unit or "pixel"}
    pages = (np.asarray(pixels[at[0] if len(at) == 1 else at], dtype) for at in np.ndindex(shape[:-plane]))
    with atomic_file(file) as stream:
        tifffile.imwrite(
            stream,
            pages,
            shape=shape,
            dtype=dtype,
            imagej=imagej,
            ome=bool(metadata) and not imagej,
            photometric="rgb" if rgb else "minisblack",
            resolution=(1 / sizes[-1], 1 / sizes[-2]),
            resolutionunit="none",
            compression="zlib" if dtype == np.uint8 else None,
            metadata=metadata,
        )


def _write_vectors(file: Path, vectors: np.ndarray) -> None:
    """In the layer's pixels, as napari saves points."""
    ndim = vectors.shape[-1]
    titles = ",".join(f"{part}-axis-{axis}" for part in ("start", "step") for axis in range(ndim))
    with atomic_file(file) as stream:
        np.savetxt(stream, vectors.reshape(-1, 2 * ndim), "%.9g", ",", header=titles, comments="")


def _write_surface(file: Path, frame: Frame, vertices: Any, triangles: Any, values: Any = None) -> None:
    """PLY, which ParaView, MeshLab and Blender open: x, y and z are the world's last three axes, reversed."""
    matrix = frame.matrix[-vertices.shape[1] - 1 :, -vertices.shape[1] - 1 :]
    world = np.pad((vertices @ matrix[:-1, :-1].T + matrix[:-1, -1])[:, ::-1], ((0, 0), (0, 1)))[:, :3]
    values = np.ones(len(world)) if values is None else np.reshape(values, (-1, len(world)))[0]
    faces = np.empty(len(triangles), [("count", "u1"), ("corners", "<i4", 3)])
    faces["count"], faces["corners"] = 3, triangles
    header = ["ply", "format binary_little_endian 1.0", f"element vertex {len(world)}"]
    header += [f"property float {name}" for name in ("x", "y", "z", "value")]
    header += [f"element face {len(faces)}", "property list uchar int vertex_indices", "end_header", ""]
    points = np.column_stack([world, values]).astype("<f4")
    write_atomically(file, "\n".join(header).encode() + points.tobytes() + faces.tobytes())
