"""The slices that a Bruker SkyScan reconstructs, with the log that holds their voxel size."""

import re
from contextlib import suppress
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path

from ...errors import InputError
from ..folder import FolderReader
from ..limits import MAX_HEADER_BYTES, describe_shape
from ..options import ReadOptions
from ..reader import Reader
from ..slice_names import list_files, pick_slices, some_names
from ..text import read_text
from ..units import calibrate

_SLICE_NAME = re.compile(r".*_rec_?\d+", re.I)


@dataclass
class Log:
    """`entries` are those of [Reconstruction]; the other sections have pixel sizes of other things."""

    path: Path
    entries: dict[str, str]
    prefix: str

    def number(self, key: str) -> float | None:
        with suppress(KeyError, ValueError):
            return float(self.entries[key].replace(",", "."))
        return None

    def slices_among(self, files: list[Path]) -> list[Path]:
        for prefix in filter(None, (self.path.stem, self.prefix)):
            named = re.compile(re.escape(prefix) + r"_?\d+", re.I)
            if found := [file for file in files if named.fullmatch(file.stem)]:
                return found
        return []


def read_log(path: Path) -> Log | None:
    """None for the log of anything but a reconstruction."""
    sections: dict[str, dict[str, str]] = {}
    section: dict[str, str] = {}
    for line in map(str.strip, read_text(path, MAX_HEADER_BYTES).split("\n")):
        if line.startswith("["):
            section = sections.setdefault(line.strip("[ ]").lower(), {})
        else:
            key, _, value = line.partition("=")
            section[key.strip().lower().replace("µ", "u")] = value.strip()
    entries = sections.get("reconstruction", {})
    prefix = sections.get("file name convention", entries).get("filename prefix", "")
    return Log(path, entries, prefix) if "pixel size (um)" in entries else None


def find_reconstruction(images: list[Path]) -> tuple[Log, list[Path]] | None:
    """The one log beside these images that describes some of them, and those."""
    if len({file.parent for file in images}) > 1:
        return None
    logs: list[Log] = []
    for file in images[0].parent.glob("[!.]*.[lL][oO][gG]"):
        with suppress(InputError):
            logs += filter(None, [read_log(file)] if file.is_file() else [])
    # The projections have a log too, which may repeat the reconstruction's entries.
    slices = [file for file in images if _SLICE_NAME.fullmatch(file.stem)]
    found = [(log, own) for log in logs if (own := log.slices_among(slices or images))]
    if not found and slices and len(logs) == 1:
        found = [(logs[0], slices)]
    if len({(log.number("pixel size (um)"), *own) for log, own in found}) != 1:
        return None
    return found[0]


def open_log(path: Path, options: ReadOptions) -> Reader:
    log = read_log(path)
    if log is None:
        raise InputError(
            f"{path.name} is not the log of a SkyScan reconstruction; give the one that ends in _rec.log, "
            "or the folder of the slices."
        )
    images = list(pick_slices(list_files(path.parent), options, grids_too=False))
    if not (slices := log.slices_among(images)):
        raise InputError(f"No slices are named like {path.name}; put them beside it, or give their folder.")
    return SkyScanReader(path.parent, options, log, slices, slices)


class SkyScanReader(FolderReader):
    def __init__(
        self, path: Path, options: ReadOptions, log: Log, slices: list[Path], images: list[Path]
    ) -> None:
        # The numbers count sections, which are one pixel apart; every so many may have been reconstructed.
        numbers = [int(re.findall(r"\d+", file.stem)[-1]) for file in slices]
        stated = log.number("section to section step") or 1
        step = max(min((after - before for before, after in pairwise(numbers)), default=1), 1)
        super().__init__(path, options, slices, step=step)
        size = log.number("pixel size (um)") or 0
        if calibration := calibrate(size, size, size * (stated if step == 1 else step), "µm"):
            self.calibration = calibration
            self.notes = [note for note in self.notes if note.topic != "pixel size"]
        if others := sorted(set(images) - set(slices)):
            finding = (
                f"{some_names(others)} in {self.name} was left out: {log.path.name} does not describe it."
            )
            self.note("info", "left out", finding)
        logged = [log.number(f"result image {side} (pixels)") for side in ("height", "width")]
        is_as_logged = None in logged or tuple(logged) == self.shape[1:]
        if not (is_as_logged or _SLICE_NAME.fullmatch(slices[0].stem)):
            finding = f"The images in {self.name} seem to be projections, not slices."
            self.note("serious", "projections", finding, "Give the files that have _rec in their names.")
        elif not is_as_logged:
            sides = describe_shape([f"{side:g}" for side in logged])
            self.note_size(f"{log.path.name} gives its voxel size for slices of {sides}, and these are not.")
        elif step not in (1, stated):
            self.note_size(f"{self.name} holds one section in {step}; the slices were put that far apart.")
