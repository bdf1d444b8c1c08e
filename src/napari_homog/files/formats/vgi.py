"""VGI: the text with which VGStudio, and the CT scanners that write for it, describe a raw volume."""

import re
from pathlib import Path

import numpy as np

from ...errors import InputError
from ..damage import DamagedFileError, damaged, one_line
from ..file_array import FileArray, JoinedArray
from ..limits import MAX_HEADER_BYTES
from ..options import ReadOptions
from ..reader import Reader
from ..stored_axes import choose_series
from ..text import read_text
from .described import DescribedReader, data_file

_KINDS = {"unsigned integer": "u", "signed integer": "i", "integer": "i", "float": "f"}

Section = dict[str, str]


def open_vgi(path: Path, options: ReadOptions) -> Reader:
    blocks = _read_blocks(path)
    volumes = [name for name in blocks if re.fullmatch(r"volume\d+", name)]
    if not volumes:
        raise damaged(path.name, "it describes no volume")
    chosen = volumes[choose_series(path.name, volumes, options.series, "volumes")]
    # [representation] is how VGStudio holds the volume in memory, often in another type than the file's.
    shown = blocks[chosen].get("representation", {})
    entries = [{**shown, **entry} for name, entry in blocks[chosen].items() if re.fullmatch(r"file\d+", name)]
    parts = [_part(path, entry, is_alone=len(entries) <= 1 == len(volumes)) for entry in entries or [shown]]
    if not entries and parts[0].path.stat().st_size != parts[0].end:
        raise damaged(path.name, f"it describes no file, and its view does not fit {parts[0].path.name}")
    if len({(part.shape, part.dtype) for part in parts}) > 1:
        raise InputError(f"{path.name} joins files of different size or type; export it as one volume.")

    geometries = [
        block["geometry"]
        for block in blocks.values()
        if "geometry" in block and block.get("volume", {}).get("volume", chosen).lower() == chosen
    ]
    geometry = next((each for each in geometries if "resolution" in each), {})
    # Computers in much of Europe write a decimal comma.
    sizes = geometry.get("resolution", "").replace(", ", " ").replace(",", ".").split()
    array = parts[0] if len(parts) == 1 else JoinedArray(parts)
    known = sizes[::-1] if len(sizes) == 3 else None
    reader = DescribedReader(path, options, array, "ZYX", known, [geometry.get("unit")] * 3)
    if known and shown.get("size", "").split() not in ([], [str(length) for length in array.shape[::-1]]):
        reader.note_size(f"{path.name} gives its voxel size for a cropped or resampled view of the volume.")
    return reader


def _read_blocks(path: Path) -> dict[str, dict[str, Section]]:
    """``{block}``, then ``[section]``, then ``key = value``, with the names in lower case."""
    blocks: dict[str, dict[str, Section]] = {}
    block: dict[str, Section] = {}
    section: Section = {}
    for line in map(str.strip, read_text(path, MAX_HEADER_BYTES).split("\n")):
        if line.startswith("{"):
            block = blocks.setdefault(line.strip("{ }").lower(), {})
        elif line.startswith("["):
            section = block.setdefault(line.strip("[ ]").lower(), {})
        elif "=" in line:
            key, _, value = line.partition("=")
            section[key.strip().lower()] = value.strip()
    return blocks


def _part(path: Path, entry: Section, is_alone: bool) -> FileArray:
    for key in ("Size", "Datatype", "BitsPerElement"):
        if key.lower() not in entry:
            raise damaged(path.name, f"it lacks {key}")
    form, kind, bits = (entry.get(key, "raw").lower() for key in ("fileformat", "datatype", "bitsperelement"))
    if form != "raw" or kind not in _KINDS or bits not in ("8", "16", "32", "64"):
        found = one_line(f"{form} files of {kind}, {bits} bits", 80)
        raise InputError(f"{path.name} describes {found}; open those themselves, or export a raw volume.")
    columns, rows, slices = map(int, entry["size"].split())
    order = ">" if "big" in (entry.get("endian", "") + entry.get("byteorder", "")).lower() else "<"
    try:
        file = data_file(path, entry.get("name", path.stem + ".vol").strip('"'))
    except DamagedFileError:
        # People rename the two files together, and leave the name inside as it was.
        file = path.with_suffix(".vol")
        if not (is_alone and file.is_file()):
            raise
    dtype = np.dtype(f"{order}{_KINDS[kind]}{int(bits) // 8}")
    return FileArray(file, (slices, rows, columns), dtype, int(entry.get("skipheader", 0)))
