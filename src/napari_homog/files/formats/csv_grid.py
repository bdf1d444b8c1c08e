"""A grid of diffusivities as CSV: one cell a block, first row on top."""

import csv
import math
import re
from collections import Counter
from functools import cache
from pathlib import Path

import numpy as np

from ...errors import InputError
from ..damage import one_line
from ..limits import MAX_CSV_BYTES, check_fits
from ..options import ReadOptions
from ..reader import Reader
from ..text import read_text
from .arrays import grid_reader
from .csv_labels import Row, find_grid
from .csv_numbers import clean, decimal_mark, parse

# In this order, because a comma may be a decimal mark and a space mere padding.
_SEPARATORS = ";\t|, "
_DECLARATION = re.compile(r'\s*"?sep=(.)"?[;,\t]*\n', re.I)


def open_csv(path: Path, options: ReadOptions) -> Reader:
    name = path.name
    check_fits(name, 10 * min(path.stat().st_size, MAX_CSV_BYTES))
    text = read_text(path, MAX_CSV_BYTES, options.encoding)
    separator = options.separator
    if declared := _DECLARATION.match(text):
        separator = separator or declared[1]
        text = "\n" * declared[0].count("\n") + text[declared.end() :]
    lines = text.split("\n")
    for number, line in enumerate(lines):
        if number < (options.skip_rows or 0) or re.match(r"\s*(%|#(?![A-Z]+[/!?]))", line):
            lines[number] = ""
    separator = separator or _find_separator(lines, options.decimal)
    rows = [row for row in _split(lines, separator) if row.filled]
    rows, first_column, notes = find_grid(name, rows, options)
    reader = grid_reader(path, options, _numbers(name, rows, first_column, separator, options.decimal), "YX")
    reader.notes += notes
    return reader


def _split(lines: list[str], separator: str) -> list[Row]:
    # The cache also shares one string among the many equal cells of a large grid.
    cleaned = cache(clean)
    if separator == " ":
        lines = [line.replace("\t", " ").strip(" ") for line in lines]
    reader = csv.reader((line + "\n" for line in lines), delimiter=separator, skipinitialspace=True)
    return [Row(reader.line_num, [cleaned(cell) for cell in cells]) for cells in reader]


def _find_separator(lines: list[str], decimal: str | None) -> str:
    """The separator that splits most lines into numbers."""
    filled = [line for line in lines if re.search(r"\d", line)]
    sample = filled[:: max(1, len(filled) // 20)]
    scores = {}
    for separator in _SEPARATORS.replace(decimal or "", ""):
        try:
            rows = [[cell for cell in row.cells if cell] for row in _split(sample, separator)]
        except csv.Error:
            continue
        # The first cell may be a label, except between spaces, where "Sample 3" would pass for a row.
        first = int(separator != " ")
        scores[separator] = sum(len(cells) > 1 and all(map(_is_number, cells[first:])) for cells in rows)
    best = max(scores, key=lambda separator: scores[separator], default=";")
    if (
        best == ","
        and scores[best] <= scores.get(" ", 0)
        and not any(re.search(r",\s|\s,", line) for line in sample)
    ):
        return " "  # As in "0,125 1,500", where spaces could also group thousands.
    if scores.get(best):
        return best
    return next(
        (mark for mark in _SEPARATORS if mark != decimal and any(mark in line for line in sample)), ";"
    )


def _is_number(cell: str) -> bool:
    return parse(cell, ".") is not None or parse(cell, ",") is not None


def _numbers(name: str, rows: list[Row], first: int, separator: str, decimal: str | None) -> np.ndarray:
    ends = [row.end for row in rows]
    end = Counter(ends).most_common(1)[0][0]
    if end <= first:
        raise InputError(f"{name} has no cells after column {first}; check --skip-columns and --separator.")
    for row, own in zip(rows, ends, strict=True):
        if own != end:
            raise InputError(
                f"Line {row.line} of {name} has {max(own - first, 0)} cells and others have {end - first}; "
                "complete it, or give --separator, --decimal or --skip-rows."
            )
    distinct = dict.fromkeys(cell for row in rows for cell in row.cells[first:end])
    decimal = decimal or decimal_mark(name, distinct, separator)
    values = {cell: parse(cell, decimal) for cell in distinct}
    for cell, value in values.items():
        if value is None or not 0 <= value < math.inf:
            row = next(row for row in rows if cell in row.cells[first:end])
            found = f"has {one_line(cell, 30)!r}" if cell else "is empty"
            raise InputError(
                f"Line {row.line}, column {row.cells.index(cell, first) + 1} of {name} {found}, which is "
                f"not a diffusivity; write a number from 0 with the decimal mark {decimal!r}, or give "
                "--decimal or --skip-rows."
            )
    return np.array([[values[cell] for cell in row.cells[first:end]] for row in rows], dtype=np.float64)
