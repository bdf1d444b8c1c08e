"""Numbers as spreadsheets spell them."""

import re
from collections.abc import Collection

from ...errors import InputError

_SPACES = " \t\xa0\u202f\u2009"
_PLAIN = {"\u2212": "-", "\u2013": "-", "\u2019": "'", **dict.fromkeys("\xa0\u202f\u2009", " ")}
_TO_PLAIN = str.maketrans(_PLAIN)


def _pattern(decimal: str, grouping: str) -> re.Pattern[str]:
    whole = rf"[1-9]\d{{0,2}}(?:[{grouping}]\d{{3}})+|\d+"
    return re.compile(rf"[+-]?(?:(?:{whole})(?:[{decimal}]\d*)?|[{decimal}]\d+)(?:[eEdD][+-]?\d+)?", re.ASCII)


_PATTERNS = {".": _pattern(".", ",' "), ",": _pattern(",", ".' ")}
_PERHAPS_NUMBER = re.compile(
    r"[+-]?[.,]?\d[\d.,' ]*(?:[eEdD][+-]?\d*)?%?|[+-]?(?:nan|inf|infinity)|#\S+[!?A0]|n/?a", re.I
)


def clean(cell: str) -> str:
    """A cell without padding, typographic signs and the marks that keep it text in a spreadsheet."""
    cell = cell.strip(_SPACES).translate(_TO_PLAIN)
    if cell.startswith('="') and cell.endswith('"'):
        return cell[2:-1]
    return cell.removeprefix("'")


def is_value(cell: str) -> bool:
    """Whether a cell was meant as a number, valid or not."""
    return _PERHAPS_NUMBER.fullmatch(cell) is not None


def parse(cell: str, decimal: str) -> float | None:
    if not _PATTERNS[decimal].fullmatch(cell):
        return None
    digits = re.sub(r"[,' ]" if decimal == "." else r"[.' ]", "", cell)
    return float(digits.replace(",", ".").lower().replace("d", "e"))


def decimal_mark(name: str, cells: Collection[str], separator: str) -> str:
    """Point or comma, from the cells that can be read only one way."""
    votes = {".": 0, ",": 0}
    doubtful = None
    for cell in cells:
        point, comma = parse(cell, "."), parse(cell, ",")
        if (point is None) != (comma is None):
            votes["." if comma is None else ","] += 1
        elif point != comma:
            doubtful = doubtful or cell
    if any(votes.values()) or doubtful is None:
        return max(votes, key=lambda mark: votes[mark])
    # A spreadsheet that separates with semicolons has a decimal comma, and then a point groups thousands.
    if "." in doubtful and separator != ";":
        return "."
    raise InputError(
        f"{doubtful!r} in {name} could be {parse(doubtful, '.'):g} or {parse(doubtful, ','):g}; "
        "give --decimal . or --decimal , to say which mark is the decimal one."
    )
