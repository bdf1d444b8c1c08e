"""The description of a run, which heads results.json and tells one run from another."""

import hashlib
from collections.abc import Callable, Iterable, Mapping
from typing import Any

import numpy as np

from .._version import __version__
from ..files import Scan
from ..files.versions import FORMAT
from ..imaging.survey import Planes
from ..settings import Settings
from ..settings.parsing import as_text

_CONVENTION = {
    "arrays": "[slice, row, column] from 0, row 0 on top; pixel_size and region follow this order",
    "tensors": "(x, y[, z]): x to the right, y up, z along rising slice index",
    "angles": "anticlockwise from x as seen on screen",
    "fractions": "from dark to bright",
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
        "options": scan.options.to_dict() if scan else {},
    }
    if scan and scan.members:
        source["members"] = sorted(member.relative_to(scan.path).as_posix() for member in scan.members)
    return {
        "format": FORMAT,
        "product": "napari-homog",
        "version": __version__,
        "input": source,
        "settings": settings.to_dict(),
        "volume": volume,
        "pixel_size": (sizes[-1:] * ndim + sizes)[-ndim:],
        "units": {
            # A size that is given without a unit says nothing about the file's unit.
            "length": settings.unit or (None if settings.pixel_size else own_unit),
            "tensor": "that of the diffusivities",
            "flux": "that of the diffusivities, for a unit mean gradient",
            "angle": "degree",
        },
        "axis_convention": _CONVENTION,
        "warnings": list(scan.warnings) if scan else [],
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
    before, now = (_explicit(document) for document in (saved, wanted))
    for name in now.to_dict():
        if getattr(before, name) != getattr(now, name):
            was, given = (as_text(getattr(settings, name)) or "unset" for settings in (before, now))
            return f"other settings ({name} was {was} and is now {given})"
    return None


def with_results(
    document: Mapping[str, Any], records: Iterable[dict[str, Any]], fields: dict[str, Any], complete: bool
) -> dict[str, Any]:
    """The whole document, with a warning if this release did not solve all of it."""
    results, warnings = list(records), list(document["warnings"])
    releases = sorted({record["version"] for record in results if "error" not in record})
    if set(releases) - {document["version"]}:
        origin = "mix releases" if len(releases) > 1 else "were saved by release"
        warnings.append(
            f"These results {origin} {' and '.join(releases)} of napari-homog, and each names its own. "
            f"To solve them all again with {document['version']}, give --overwrite."
        )
    return {**document, "warnings": warnings, "complete": complete, "fields": fields, "results": results}


def _explicit(document: Mapping[str, Any]) -> Settings:
    settings = Settings.from_dict(document["settings"])
    return settings.replace(method=settings.method_for(3 if document["volume"] else 2))
