"""Settings in a file: JSON as it is saved, or a name and its value on each line as people write them."""

import csv
import difflib
import json
import os
import re
from dataclasses import fields
from pathlib import Path
from typing import Any

from .._version import __version__
from ..errors import InputError
from ..settings import Settings
from .atomic import write_atomically
from .damage import one_line, reading
from .limits import MAX_SETTINGS_BYTES
from .text import read_text
from .versions import FORMAT, check_format

_NAMES = tuple(field.name for field in fields(Settings))
_ONE_NUMBER = ("tolerance", "block_share", "denoise")
_NUMBER_LISTS = ("diffusivity", "threshold", "pixel_size")
_STRING = r'"(?:[^"\\\n]|\\.)*"'
_DECIMAL_COMMA = re.compile(r"(?<=\d),(?=\d)")
_LINE = re.compile(r'\s*"?-{0,2}([A-Za-z][\w -]*?)"?[ \xa0]*([=:;,\t|])(.*)')


def save_settings(settings: Settings, path: str | os.PathLike[str]) -> None:
    """Save settings as JSON. An existing file is replaced atomically."""
    entries = (f"    {json.dumps(name)}: {json.dumps(value)}" for name, value in settings.to_dict().items())
    head = f'{{\n  "format": {FORMAT},\n  "version": "{__version__}",\n'
    head += f'  "given": {json.dumps(list(settings.stated()))},\n  "settings": {{\n'
    write_atomically(Path(path).expanduser(), head + ",\n".join(entries) + "\n  }\n}\n")


def load_settings(path: str | os.PathLike[str]) -> Settings:
    """Settings from ``save_settings``, from a results.json, or from lines of ``name = value``.

    What the file leaves out takes its default. An unknown name or a bad value raises ``InputError``.
    """
    file = Path(path).expanduser()
    is_results = file.name.lower().startswith("results")
    text = read_text(file, MAX_SETTINGS_BYTES * (2**10 if is_results else 1))
    with reading(file.name):
        try:
            start = re.search(r"^\s*\{", text, re.M)
            values, given = _from_json(text, start.start()) if start else (_from_lines(text), [])
            return Settings.from_dict(
                {name: _with_points(name, each) for name, each in values.items()}, given
            )
        except InputError as error:
            raise InputError(f"{file.name}: {error}") from None


def _from_json(text: str, start: int) -> tuple[dict[str, Any], list[str]]:
    """The values, and the names of those that were given rather than left at their defaults."""
    text = "\n" * text.count("\n", 0, start) + text[start:]
    text = text.translate(str.maketrans("“”„\xa0", '""" '))
    # What an editor adds by hand: comments, a last comma, and decimal commas.
    text = re.sub(
        rf"({_STRING})|(?://|#)[^\n]*|/\*.*?\*/", lambda m: m[1] or "\n" * m[0].count("\n"), text, flags=re.S
    )
    text = re.sub(rf"({_STRING})|,(?=\s*[\]}}])", lambda m: m[1] or "", text)
    text = re.sub(rf"({_STRING})|(:\s*-?\d+),(?=\d)|(\[[-+\deE,;\s]*\])", _mend_decimals, text)
    try:
        saved = json.loads(text, object_pairs_hook=_without_repeats)
    except json.JSONDecodeError as error:
        raise InputError(
            f"line {error.lineno} is not valid JSON ({one_line(error.msg).lower()}); the file is truncated, "
            "or needs correcting there."
        ) from None
    if "format" in saved:
        check_format("The file", saved)
    given = saved.pop("given", [])
    if "settings" in saved:
        saved = saved["settings"]
    elif not saved.keys() - {"format", "version"}:
        raise InputError("it holds no settings; save them again.")
    if not isinstance(saved, dict):
        raise InputError('"settings" must hold names with values; save them again.')
    return {key: value for key, value in saved.items() if key not in ("format", "version")}, given


def _mend_decimals(match: re.Match[str]) -> str:
    string, scalar, array = match.groups()
    if array is None:
        return string or scalar + "."
    if not (_DECIMAL_COMMA.search(array) and re.search(r";|,\s", array)):
        return array
    # A list in which only some commas are followed by a space may hold either kind of comma.
    if (
        not all(
            re.fullmatch(r"\s*-?\d+,\d+(?:[eE][-+]?\d+)?\s*", item) for item in re.split(r",\s", array[1:-1])
        )
        and ";" not in array
    ):
        raise InputError(
            f"the commas in {one_line(array, 40)} could be decimal; write decimals with a point."
        )
    return _DECIMAL_COMMA.sub(".", array).replace(";", ",")


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    found: dict[str, Any] = {}
    for key, value in pairs:
        if found.setdefault(key, value) != value:
            raise InputError(f"{key!r} is given twice, with different values; keep one.")
    return found


def _from_lines(text: str) -> dict[str, Any]:
    pairs: list[tuple[str, Any]] = []
    for number, line in enumerate(text.split("\n"), 1):
        if not line.strip(" \t;,|") or line.lstrip().startswith(("#", "//", "[")):
            continue
        match = _LINE.fullmatch(line)
        name = re.sub(r"[ -]", "_", match[1].lower()) if match else line.split()[0].lower()
        if match and name in (*_NAMES, "format"):
            pairs.append((name, _value(match[2], match[3])))
        elif name != "version" and (pairs or not _is_title(name, line)):
            raise InputError(
                f"line {number}, {one_line(line, 40)!r}, is not NAME = VALUE with one of "
                f"{', '.join(_NAMES)}; correct it, or begin it with #."
            )
    found = _without_repeats(pairs)
    check_format("The file", {"format": found.pop("format", FORMAT)})
    if not found:
        raise InputError(
            "it holds no settings; save them again, or write lines such as 'diffusivity = 0.1, 1'."
        )
    return {name: value for name, value in found.items() if value.lower() not in ("", "null", "none")}


def _is_title(name: str, line: str) -> bool:
    """Whether a line above the settings is surely not a setting under a wrong name."""
    gives_numbers = re.fullmatch(r"[^\d=:;,\t|]+[=:;,\t|][\s\"]*[\d.](?:[eE][-+]?|[\d.,;\s\"|])*", line)
    return not (
        "=" in line.removeprefix("sep=").strip("= ")
        or gives_numbers
        or difflib.get_close_matches(name, _NAMES, cutoff=0.8)
    )


def _value(separator: str, rest: str) -> str:
    if separator in "=:":
        return re.sub(r"\s+#.*", "", rest).strip().strip("\"'[]()")
    cells = next(csv.reader([rest], delimiter=separator, skipinitialspace=True), [])
    return "; ".join(cell.strip() for cell in cells if cell.strip())


def _with_points(name: str, value: Any) -> Any:
    """Decimal commas as points, wherever a comma cannot be a separator."""
    if name not in (*_ONE_NUMBER, *_NUMBER_LISTS):
        return value
    if isinstance(value, dict):
        return {key: _with_points(_ONE_NUMBER[0], item) for key, item in value.items()}
    if isinstance(value, list):
        return [_with_points(_ONE_NUMBER[0], item) for item in value]
    if not isinstance(value, str):
        return value
    value = value.strip()
    if name in _ONE_NUMBER or ("." not in value and re.search(r"[\d,;]\s+\d|;", value)):
        return _DECIMAL_COMMA.sub(".", value)
    if name == "pixel_size" and (match := re.fullmatch(r"(\d+),(\d+)", value)):
        if match[1] == "0":
            return f"0.{match[2]}"
        raise InputError(
            f"the pixel size {value} could be one number or two; write {match[1]}.{match[2]} or {match[1]}; "
            f"{match[2]}."
        )
    return value
