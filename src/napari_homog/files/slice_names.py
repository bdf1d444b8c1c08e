"""Which files of a folder are slices, and in what order."""

import fnmatch
import glob
import re
import unicodedata
from collections import Counter
from collections.abc import Callable
from decimal import Decimal
from itertools import pairwise
from pathlib import Path

from ..errors import InputError
from .formats.table import format_by_content, format_by_suffix
from .options import ReadOptions
from .reader import Reader

_CLUTTER = ("thumbs.db", "desktop.ini", "dicomdir")
_NOTES = (".log", ".txt", ".csv", ".tsv", ".dat", ".xml", ".json", ".ini", ".md", ".pdf", ".mat")
# SkyScan calls its side view "spr".
_PREVIEW = re.compile(r"preview|thumb|overview|screenshot|_spr$")
_IMAGES = ("TIFF", "PNG", "JPEG", "BMP", "DICOM", "NPY")
_VOLUMES = ("HDF5", "NRRD", "MetaImage", "NIfTI", "MRC", "Amira", "VGI")


def _fold(text: str) -> str:
    """Without case and accents, which file systems and people both vary."""
    return "".join(c for c in unicodedata.normalize("NFKD", text) if not unicodedata.combining(c)).casefold()


def _stem(path: Path) -> str:
    return _fold(path.stem if format_by_suffix(path) else path.name)


def _numbers(path: Path) -> tuple[int, ...]:
    return tuple(int(digits) for digits in re.findall(r"[0-9]+", _stem(path)))


def _pattern(path: Path) -> str:
    return re.sub(r"[0-9]+", "#", _stem(path))


def natural_key(path: Path) -> list[list[str | int]]:
    """Sorts 2 before 10."""
    return [
        [int(part) if position % 2 else part for position, part in enumerate(re.split(r"([0-9]+)", text))]
        for text in (_fold(str(path.parent)), _stem(path), path.name)
    ]


def list_files(path: Path) -> list[Path]:
    """The files in a folder or matched by a pattern, whatever their letter case, without system clutter."""
    if path.is_dir():
        found = list(path.iterdir())
    else:
        # The part that exists is a name, even if it has brackets in it.
        root = next(parent for parent in path.parents if parent.is_dir())
        between = str(path.parent.relative_to(root))
        folders = [root / match for match in glob.glob(between, root_dir=root, recursive=True)]  # noqa: PTH207
        folders += [root] if between == "**" else []
        pattern = _fold(path.name)
        inside = (file for folder in filter(Path.is_dir, folders) for file in folder.iterdir())
        found = [file for file in inside if fnmatch.fnmatchcase(_fold(file.name), pattern)]
    # A broken link is kept: it is a slice that cannot be read.
    kept = [file for file in found if file.is_file() or not file.exists()]
    return sorted((f for f in kept if f.name[0] != "." and f.name.lower() not in _CLUTTER), key=natural_key)


def pick_slices(files: list[Path], options: ReadOptions, grids_too: bool) -> dict[Path, str]:
    """The format of each file that could be a slice."""
    if options.shape is not None:
        raw = [file for file in files if format_by_suffix(file) == "raw"]
        return dict.fromkeys(raw or [file for file in files if file.suffix.lower() not in _NOTES], "raw")
    forms = {}
    for file in files:
        form = format_by_suffix(file)
        # DICOM files are often named by a bare number or a dotted identifier.
        if form is None and not file.suffix[1:].isalpha() and file.is_file():
            form = format_by_content(file)
        forms[file] = form or ""
    # One of those that is cut off before its mark must not pass for clutter.
    beginnings = {
        file.name[:2] for file, form in forms.items() if form == "DICOM" and not format_by_suffix(file)
    }
    for file in files:
        if not forms[file] and file.name[:2] in beginnings and not file.suffix[1:].isalpha():
            forms[file] = "DICOM"
    images, volumes = ([file for file in files if forms[file] in kinds] for kinds in (_IMAGES, _VOLUMES))
    if len(images) == 1 and volumes:
        raise InputError(
            f"{images[0].name} lies beside {some_names(volumes)}, and may be only a preview; "
            "give the file that you mean."
        )
    for wanted in (_IMAGES, _VOLUMES, ("raw",), ("CSV", "MAT") if grids_too else ()):
        if picked := {file: form for file, form in forms.items() if form in wanted}:
            return picked
    return {}


def settle_names(
    reader: Reader, files: list[Path], shape_of: Callable[[Path], object], step: int
) -> list[Path]:
    """The files that form one sequence, numbered in steps of `step`. The reader gets notes about them."""
    name = reader.name
    patterns = Counter(map(_pattern, files))
    (main, count), *others = patterns.most_common()
    members = [file for file in files if _pattern(file) == main]
    if not others and (by_position := _by_decimal_position(files)):
        return by_position
    if count > 1:
        for pattern, other_count in others:
            if other_count > 1:
                other = next(file for file in files if _pattern(file) == pattern)
                raise InputError(
                    f"{name} holds more than one sequence ({members[0].name}, ... and {other.name}, ...); "
                    f"choose one with a pattern such as '{_as_glob(members[0])}'."
                )
        # Scanners leave a preview beside the slices.
        suffixes = {file.suffix.lower()[:4] for file in members}
        odd = [file for file in files if _pattern(file) != main]
        shapes = {shape_of(file) for file in (members[0], members[-1]) if odd}
        if strays := [
            file
            for file in odd
            if file.suffix.lower()[:4] not in suffixes
            or _PREVIEW.search(_stem(file))
            or shape_of(file) not in (None, *shapes)
        ]:
            finding = (
                f"{some_names(strays)} in {name} was left out: it is not named and made like the slices."
            )
            reader.note("info", "left out", finding)
            files = [file for file in files if file not in strays]
    if len(files) > len(members):
        odd = [file for file in files if _pattern(file) != main]
        finding = (
            f"The names in {name} follow no single pattern ({some_names(odd)}), yet all were taken as slices."
        )
        advice = (
            f"They were sorted by name; to leave some out, give a pattern such as '{_as_glob(members[0])}'."
        )
        reader.note("caution", "names", finding, advice)
    if len({file.parent for file in members}) == 1:
        _check_numbering(reader, members, step)
    return files


def _by_decimal_position(files: list[Path]) -> list[Path] | None:
    """The order of names that differ in one evenly rising decimal number: z0.25, z0.5, z0.75."""
    numbers = [re.findall(r"[0-9]+(?:[.,][0-9]+)?", _stem(file)) for file in files]
    varying = [column for column in zip(*numbers, strict=False) if len(set(column)) > 1]
    if len(varying) != 1 or len(files) < 3 or varying[0][0].isdigit():
        return None
    positions = [Decimal(text.replace(",", ".")) for text in varying[0]]
    steps = {after - before for before, after in pairwise(sorted(positions))}
    if len(steps) > 1 or 0 in steps:
        return None
    return [file for _, file in sorted(zip(positions, files, strict=True))]


def _check_numbering(reader: Reader, files: list[Path], usual: int) -> None:
    name, numbers = reader.name, [_numbers(file) for file in files]
    for (before, first), (after, second) in pairwise(zip(files, numbers, strict=True)):
        if first == second:
            raise InputError(
                f"{before.name} and {after.name} in {name} have the same number; "
                f"remove one, or give a pattern such as '{_as_glob(before)}'."
            )
    varying = [column for column in zip(*numbers, strict=True) if len(set(column)) > 1]
    steps = [after - before for column in varying for before, after in pairwise(column)]
    if len(varying) > 1:
        finding = f"More than one number varies in the names in {name} ({files[0].name} to {files[-1].name})."
        advice = "All were taken as slices, by name; if one counts times or channels, choose with a pattern."
        reader.note("caution", "names", finding, advice)
    elif gaps := [position for position, step in enumerate(steps) if step > usual]:
        gap, more = gaps[0], f" (and {len(gaps) - 1} more)" if len(gaps) > 1 else ""
        low, high = varying[0][gap] + 1, varying[0][gap + 1] - 1
        missing = f"{low} is" if low == high else f"{low} to {high} are"
        place = f"between {files[gap].name} and {files[gap + 1].name}{more}"
        finding = f"The numbering in {name} has a gap {place}: {missing} missing."
        reader.note("caution", "gap", finding, "The slices were taken as consecutive.")


def _as_glob(file: Path) -> str:
    return str(Path(file.parent.name, re.sub(r"[0-9]+(?=[^0-9]*$)", "*[0-9]", file.stem) + file.suffix))


def some_names(files: list[Path]) -> str:
    return ", ".join(file.name for file in files[:3]) + (", ..." if len(files) > 3 else "")
