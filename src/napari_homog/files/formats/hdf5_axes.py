"""The axes and the voxel size of an HDF5 dataset, by the conventions of NeXus, Fiji, ilastik and xarray."""

import json
import re
from dataclasses import dataclass, field
from typing import Any

import h5py
import numpy as np

from ...errors import InputError
from ..limits import MAX_SLICES
from ..stored_axes import declared_axes
from ..units import standard_unit

_TIME_UNITS = re.compile(r"[mµunpf]?s|sec(ond)?s?|min(ute)?s?|h(our)?s?")
_ANGLE_UNITS = re.compile(r"deg(ree)?s?|rad(ian)?s?|°")
_NO_UNITS = ("", "1", "px", "pixel", "pixels", "voxel", "voxels", "index")
# Common names of an attribute for the size, none of which comes with a rule for the order of its entries.
_SIZE_NAMES = ("voxel_size", "pixel_size", "spacing", "resolution")
# As for the positions of DICOM slices, a step is uneven if it is off by this share.
_UNEVEN = 0.1


@dataclass
class Axes:
    """For each stored axis. `doubts` are findings on the sizes that the user should check."""

    sizes: list[Any]
    units: list[Any]
    letters: str | None = None
    doubts: list[str] = field(default_factory=list)


def text_of(value: Any) -> str:
    """An attribute as text, whether it was stored as text, as bytes or as an array of one of them."""
    value = value.flat[0] if isinstance(value, np.ndarray) and value.size == 1 else value
    return value.decode("utf-8", "replace") if isinstance(value, bytes) else str(value)


def describe_axes(name: str, dataset: Any, group: Any) -> Axes:
    names = _names(dataset, group)
    axes, types = Axes([None] * dataset.ndim, [None] * dataset.ndim), []
    for axis, label in enumerate(names):
        scales: Any = dataset.dims[axis] if "DIMENSION_LIST" in dataset.attrs else ()
        scale: Any = scales[0] if len(scales) else group.get(label) if label.strip(".") else None
        is_scale = isinstance(scale, h5py.Dataset) and scale.ndim == 1 and scale.dtype.kind in "iuf"
        unit = text_of(scale.attrs.get("units", scale.attrs.get("unit", ""))).strip() if is_scale else ""
        if dataset.shape[axis] > 1 and (_ANGLE_UNITS.fullmatch(unit) or label in ("theta", "rotation_angle")):
            raise InputError(f"{name} holds projections, one for each angle; reconstruct the volume first.")
        types.append(_type(unit))
        # A scale holds the voxels' centres or their edges.
        count = len(scale) if is_scale else 0
        if types[-1] in ("space", None) and 1 < count <= MAX_SLICES and count - dataset.shape[axis] in (0, 1):
            with np.errstate(all="ignore"):
                steps = np.diff(scale[()].astype(float))
                step, is_uneven = abs(steps.mean()), np.ptp(steps) > 2 * _UNEVEN * abs(steps.mean())
            axes.sizes[axis], axes.units[axis] = step, unit
            if is_uneven:
                axes.doubts.append(f"Axis {axis} of {name} has uneven steps, and their mean was used.")
    axes.letters = declared_axes(names, types)
    # Scales without a unit often just number the voxels.
    if not any(map(standard_unit, axes.units)):
        _size_from_attributes(name, axes, {**dataset.file.attrs, **group.attrs, **dataset.attrs})
    return axes


def _type(unit: str) -> str | None:
    if unit.lower() in _NO_UNITS:
        return None
    return "space" if standard_unit(unit) else "time" if _TIME_UNITS.fullmatch(unit) else "channel"


def _names(dataset: Any, group: Any) -> list[str]:
    """A name for each axis; empty where there is none."""
    attributes, is_signal = (
        dataset.attrs,
        "signal" in group.attrs and group.get(text_of(group.attrs["signal"])),
    )
    listed = attributes.get("axes", group.attrs.get("axes") if is_signal and is_signal == dataset else None)
    names: list[str] = []
    if "axistags" in attributes:
        names = [tag["key"] for tag in json.loads(text_of(attributes["axistags"]))["axes"]]
    elif "DIMENSION_LABELS" in attributes:
        names = [text_of(label) for label in attributes["DIMENSION_LABELS"]]
    elif listed is not None and np.size(listed) > 1:
        names = [text_of(label) for label in listed]
    elif listed is not None:
        text = text_of(listed)
        names = re.split(r"\s*[:,]\s*", text) if re.search("[:,]", text) else list(text)
    elif "DIMENSION_LIST" in attributes:
        names = [scales[0].name.rpartition("/")[2] if len(scales) else "" for scales in dataset.dims]
    return names if len(names) == dataset.ndim else [""] * dataset.ndim


def _size_from_attributes(name: str, axes: Axes, attributes: dict[str, Any]) -> None:
    key = next((key for key in ("element_size_um", *_SIZE_NAMES) if key in attributes), None)
    if key is None or (sizes := np.ravel(attributes[key])).dtype.kind not in "iuf":
        return
    letters = axes.letters or "Q" * len(axes.sizes)
    space = [axis for axis, letter in enumerate(letters) if letter in "ZYXQ"]
    unit = text_of(attributes.get("unit", attributes.get("units", "")))
    if key == "element_size_um":
        # By Fiji's convention these are z, y and x, and colours follow them.
        unit = "µm"
        if axes.letters:
            space.sort(key=lambda axis: "QZYX".index(letters[axis]))
    elif len(set(sizes)) > 1:
        axes.doubts.append(f"The {key} of {name} was taken in the order of the array's axes.")
    elif len(sizes) == 1:
        sizes = np.repeat(sizes, 2 if key == "pixel_size" else 3)
    for axis, size in zip(space[::-1], sizes[::-1], strict=False):
        axes.sizes[axis], axes.units[axis] = size, unit
