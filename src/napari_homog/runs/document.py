"""The description of a run, which heads results.json and tells one run from another."""

import hashlib
from collections.abc import Callable, Iterable, Mapping
from typing import Any

import numpy as np

from .._version import __version__
from ..files import Scan
from ..files.versions import FORMAT
from ..imaging.survey import Planes
from ..results.saved import stored_settings
from ..runtime.notes import Note, Remedy, note_entries, stored_notes
from ..settings import OPTIONS, Settings
from ..settings.parsing import as_text

_CONVENTION = {
    "arrays": "[slice, row, column] from 0, row 0 on top; pixel_size and region follow this order",
    "tensors": "(x, y[, z]): x to the right, y up, z along rising slice index",
    "angles": "anticlockwise from x as seen on screen",
    "fractions": "from dark to bright",
}


def describe_job(settings: Settings) -> dict[str, Any]:
    """What the documents of all commands begin with."""
    return {
        "format": FORMAT,
        "product": "napari-homog",
        "version": __version__,
        "settings": settings.to_dict(),
        "given": list(settings.stated()),
        "axis_convention": _CONVENTION,
    }


def describe_run(planes: Planes, settings: Settings, volume: bool) -> dict[str, Any]:
    """The document, as yet without checksum, phases and results."""
    scan = planes.data if isinstance(planes.data, Scan) else None
    own_size = list(scan.pixel_size) if scan and scan.pixel_size else None
    own_unit = scan.unit if scan else None
    sizes = list(settings.pixel_size or own_size or [1.0])
    ndim = len(planes.shape)
    source = {
        "name": scan.name if scan else "array",
        "path": str(scan.path) if scan else None,
        "checksum": None,
        "shape": list(planes.shape),
        "dtype": np.dtype(planes.data.dtype).name,
        "pixel_size": own_size,
        "unit": own_unit,
        "holds_diffusivity": bool(getattr(planes.data, "holds_diffusivity", False)),
        "options": scan.options.to_dict() if scan else {},
    }
    if scan and scan.members:
        source["members"] = sorted(member.relative_to(scan.path).as_posix() for member in scan.members)
    return describe_job(settings) | {
        "input": source,
        "volume": volume,
        "pixel_size": (sizes[-1:] * ndim + sizes)[-ndim:],
        "units": {
            # A size that is given without a unit says nothing about the file's unit.
            "length": settings.unit or (None if settings.pixel_size else own_unit),
            "tensor": "that of the diffusivities",
            "flux": "that of the diffusivities, for a unit mean gradient",
            "angle": "degree",
        },
        **note_entries(scan.notes if scan else ()),
    }


def checksum(planes: Planes, progress: Callable[[float], object]) -> str:
    if isinstance(planes.data, Scan):
        return planes.data.checksum(progress)
    digest = hashlib.sha256()
    for index in range(len(planes)):
        progress(index / len(planes))
        digest.update(planes[index].tobytes())
    return "sha256:" + digest.hexdigest()


def difference(saved: Mapping[str, Any], wanted: Mapping[str, Any]) -> str | None:
    """Why the results of two runs must not be mixed, or None if they are the same run."""
    command = saved.get("command", "run")
    if command != wanted.get("command", "run"):
        return f"napari-homog {command}"
    if command == "measure":  # each of its samples has an input of its own
        return _other_settings(*map(_deciding_a_measurement, (saved, wanted)))
    old, new = saved["input"], wanted["input"]
    if any(old.get(key) != new[key] for key in ("checksum", "dtype", "pixel_size", "unit")):
        if old["name"] == new["name"] and old["checksum"] != new["checksum"]:
            return f"another input ({old['name']} had other content)"
        if old["checksum"] != new["checksum"] or old["options"] == new["options"]:
            return f"another input ({old['name']})"
    if old["options"] != new["options"] or old["shape"] != new["shape"]:
        return f"the input read with other options ({old['options'] or 'none'})"
    if saved["volume"] != wanted["volume"]:
        return "the whole volume" if saved["volume"] else "single slices"
    if saved.get("volume_slices") != wanted.get("volume_slices"):
        return "other slices of the volume"
    before, now = (_deciding(document, new["holds_diffusivity"]) for document in (saved, wanted))
    if new["holds_diffusivity"] and "given" not in saved and now["content"] == "auto":
        before["content"] = "auto"  # The first release's command filled it in where diffusivities were given.
    is_elsewhere = any(saved.get(key) != wanted.get(key) for key in ("edges", "slice"))
    return _other_settings(before, now) or ("other tiles" if is_elsewhere else None)


def _other_settings(before: Mapping[str, Any], now: Mapping[str, Any]) -> str | None:
    for name in now:
        if before[name] != now[name]:
            was, given = (as_text(settings[name]) or "unset" for settings in (before, now))
            return f"other settings ({name} was {was} and is now {given})"
    return None


def add_notes(record: dict[str, Any], *notes: Note) -> None:
    record |= note_entries([*stored_notes(record), *notes])


def with_results(
    document: Mapping[str, Any], records: Iterable[dict[str, Any]], fields: dict[str, Any], complete: bool
) -> dict[str, Any]:
    """The whole document, with a warning if this release did not solve all of it."""
    whole = {**document, "complete": complete, "fields": fields, "results": list(records)}
    releases = sorted({record["version"] for record in whole["results"] if "error" not in record})
    if set(releases) - {document["version"]}:
        origin = "mix releases" if len(releases) > 1 else "were saved by release"
        finding = f"These results {origin} {' and '.join(releases)} of napari-homog, and each names its own."
        advice = f"To solve them all again with {document['version']}, give {{remedy}}."
        add_notes(whole, Note("method", "info", "releases", finding, advice, Remedy("overwrite")))
    return whole


def _deciding_a_measurement(document: Mapping[str, Any]) -> dict[str, Any]:
    """What is not given, `measure` chooses for each sample."""
    stated = stored_settings(document).stated()
    return {name: stated.get(name) for name in OPTIONS if name != "memory"}


def _deciding(document: Mapping[str, Any], is_grid: bool) -> dict[str, Any]:
    """The settings that decide the numbers. Giving even the default diffusivities makes a grid an image."""
    settings = stored_settings(document)
    values = vars(settings) | {"method": settings.method_for(3 if document["volume"] else 2), "memory": None}
    if is_grid and settings.content == "auto" and not settings.stated().keys() & {"diffusivity", "threshold"}:
        values["diffusivity"] = None
    return values
