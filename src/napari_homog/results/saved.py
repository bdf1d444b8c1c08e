"""results.json, and a folder of saved results opened again."""

import json
import os
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import InputError
from ..files.atomic import write_atomically
from ..files.damage import damaged, reading
from ..files.opening import open_image
from ..files.options import ReadOptions
from ..files.scan import Scan
from ..files.text import read_text
from ..files.versions import check_format
from ..phases.model import Phases
from ..settings import Settings
from .fields import FIELDS, MAP_FIELDS, SavedField, read_field

RESULTS_JSON, RESULTS_CSV = "results.json", "results.csv"
_MAX_BYTES = 2**30
_OF_ONE_INPUT = ("input", "phases", "pixel_size", "units", "volume", "fields")
_OF_A_SOURCE = {"name", "path", "checksum", "options"}
_strict = json.JSONEncoder(allow_nan=False).encode


@dataclass(frozen=True)
class SavedResults:
    """What a run left in its folder.

    Attributes
    ----------
    document
        All of results.json.
    fields
        Those of "psi", "flux" and "phases" that were saved. A map also has "porosity", "tensor" and
        "tortuosity".
    """

    folder: Path
    document: dict[str, Any]
    settings: Settings
    phases: Phases
    fields: dict[str, SavedField]

    @property
    def records(self) -> list[dict[str, Any]]:
        """One entry for each slice, or one for a volume. One that failed has "error" and no "tensor"."""
        return list(self.document["results"])

    @property
    def tensors(self) -> dict[int | None, np.ndarray]:
        """The tensor of each solved slice, by index; a volume's index is None."""
        return {
            each["index"]: np.array(each["tensor"], float) for each in self.records if "error" not in each
        }

    @property
    def pixel_size(self) -> tuple[float, ...]:
        """The size that the run used, for each axis of the source; 1 where none was known."""
        return tuple(self.document["pixel_size"])

    @property
    def unit(self) -> str | None:
        """The unit of ``pixel_size`` and ψ, or None."""
        unit: str | None = self.document["units"]["length"]
        return unit

    def open_source(self) -> Scan:
        """The input, from where it was or from beside the results. Its checksum must match."""
        saved = self.document["input"]
        if saved["path"] is None:
            raise InputError(f"The results in {self.folder} come from an array, so they have no source file.")
        with reading(RESULTS_JSON):
            options = ReadOptions.from_dict(saved["options"])
            cause = None
            for paths in _places(saved, self.folder):
                try:
                    scan = open_image(paths, options)
                except InputError:
                    continue
                if scan.checksum() == saved["checksum"]:
                    return scan
                cause = "has changed since the results were saved"
        raise InputError(
            f"{saved['path']} {cause or 'cannot be opened'}; put the original beside {self.folder}."
        )


def _places(saved: Mapping[str, Any], folder: Path) -> Iterator[list[Path]]:
    # The results may come from another system, with the other kind of slash.
    parts = saved["path"].replace("\\", "/").split("/")
    beside = (base.joinpath(*parts[-count:]) for count in (1, 2) for base in (folder.parent, folder))
    for place in (Path(saved["path"]), *beside):
        yield [place / member for member in saved["members"]] if saved.get("members") else [place]


def load_results(path: str | os.PathLike[str], sample: str | None = None) -> SavedResults:
    """Open the results that a command saved, from their folder or its results.json. Fields stay on the disk.

    Of a batch, it opens the `sample` of this name, and by default the first. The whole batch is then in
    ``document["samples"]``.
    """
    file = Path(path).expanduser().absolute()
    file = file / RESULTS_JSON if file.is_dir() else file
    document = read_document(file)
    if document.get("command") == "measure":
        document = _one_sample(file, document, sample)
    with reading(file.name):
        settings, phases = stored_settings(document), Phases.from_dict(document["phases"])
        names = [name for name in (*FIELDS, *MAP_FIELDS) if name in document["fields"]]
        paths = {name: file.with_name(Path(document["fields"][name]["file"]).name) for name in names}
    fields = {name: read_field(path) for name, path in paths.items() if path.exists()}
    return SavedResults(file.parent, document, settings, phases, fields)


def _one_sample(file: Path, batch: dict[str, Any], name: str | None) -> dict[str, Any]:
    """The document that `run` would have for it."""
    measured = {record["name"]: record for record in batch["results"] if "error" not in record}
    if (record := measured.get(next(iter(measured), None) if name is None else name)) is None:
        choices = f"choose from {', '.join(measured)}" if measured else "all its samples failed"
        raise InputError(f"{file.parent} holds no measurement{f' of {name}' if name else ''}; {choices}.")
    with reading(file.name):
        return batch | {
            **{key: record[key] for key in ("input", "phases", "fields")},
            "volume": record["index"] is None,
            "pixel_size": record["input"]["pixel_size_used"],
            "units": {"length": record["unit"]},
            "results": [record],
            "samples": batch["results"],
        }


def listed_files(document: Mapping[str, Any]) -> list[str]:
    """The files that `measure` or `map` wrote beside results.json. No name leads out of the folder."""
    names = document.get("files", ())
    return [name for name in names if isinstance(name, str) and re.fullmatch(r"\w[\w.-]*", name)]


def stored_settings(document: Mapping[str, Any]) -> Settings:
    return Settings.from_dict(document["settings"], document.get("given", ()))


def read_document(file: Path) -> dict[str, Any]:
    with reading(file.name):
        document: dict[str, Any] = json.loads(read_text(file, _MAX_BYTES))
        check_format(file.name, document)
        is_batch = document.get("command") == "measure"
        for key in ("results", "settings", *(() if is_batch else _OF_ONE_INPUT)):
            if key not in document:
                raise InputError(
                    f"{file.name} has no {key!r}, so it is not a file of results; give results.json."
                )
        if not (_names_its_samples(document) if is_batch else _describes_its_input(document)):
            raise damaged(file.name, "its description of the input is incomplete")
        for record in document["results"]:
            if not is_record(record):
                raise damaged(file.name, "one of its results has no index or no tensor")
    return document


def _describes_its_input(document: Mapping[str, Any]) -> bool:
    has_sizes = np.array(document["pixel_size"], float).shape == (len(document["phases"]["shape"]),)
    return document["input"].keys() >= _OF_A_SOURCE and has_sizes and "length" in document["units"]


def _names_its_samples(batch: Mapping[str, Any]) -> bool:
    return all(
        isinstance(record["name"], str)
        and (
            "error" in record
            or (record["input"].keys() >= _OF_A_SOURCE and re.fullmatch(r"\w[\w-]*", record["stem"]))
        )
        for record in batch["results"]
    )


def is_record(record: Any) -> bool:
    if not isinstance(record, dict) or not isinstance(record.get("index", ""), int | None):
        return False
    return "error" in record or np.array(record.get("tensor"), float).shape in ((2, 2), (3, 3))


def write_document(file: Path, document: Mapping[str, Any]) -> None:
    """Strict JSON, with a line for each entry and each result: short enough to read, and to compare."""
    lines = [f"  {_strict(key)}: {_strict(value)}," for key, value in document.items() if key != "results"]
    results = ",".join(f"\n    {_strict(record)}" for record in document["results"])
    write_atomically(file, "\n".join(["{", *lines, f'  "results": [{results}', "  ]", "}", ""]))
