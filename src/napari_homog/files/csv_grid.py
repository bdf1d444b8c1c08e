"""A grid of diffusivities as CSV: one cell a block, first row on top."""

import csv
import math
import re
from collections import Counter
from functools import cache
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ..errors import InputError
from .arrays import GridSource
from .csv_numbers import clean, decimal_mark, is_value, parse
from .damage import one_line
from .limits import MAX_CSV_BYTES, check_fits
from .options import ReadOptions
from .source import Source
from .text import read_text

# In this order, because a comma may be a decimal mark and a space mere padding.
_SEPARATORS = ";\t|, "
_DECLARATION = re.compile(r'\s*"?sep=(.)"?[;,\t]*\n', re.I)
# A shorter run such as 0, 1 or 1, 2, 3 is more likely diffusivities than numbering.
_SHORTEST_NUMBERING = 4


class Row(NamedTuple):
    line: int
    cells: list[str]

    @property
    def filled(self) -> int:
        return len(self.cells) - self.cells.count("")


def open_csv(path: Path, options: ReadOptions) -> Source:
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
    warnings: list[str] = []
    rows, first_column = _find_grid(name, rows, options, warnings)
    source = GridSource(path, options, _numbers(name, rows, first_column, separator, options.decimal), "YX")
    source.warnings += warnings
    return source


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


def _find_grid(
    name: str, rows: list[Row], options: ReadOptions, warnings: list[str]
) -> tuple[list[Row], int]:
    """The rows of numbers, and their first column: no titles, headers, notes or row labels."""
    numeric = cache(is_value)
    counts = Counter(sum(map(numeric, row.cells)) for row in rows)
    del counts[0]
    if not counts:
        raise InputError(f"{name} holds no numbers; give a grid with one diffusivity in each cell.")
    width = max(counts, key=lambda count: (counts[count] * count, count))

    def is_text(row: Row) -> bool:
        """No number at all, or a short note such as "Sample, 3". A full row with a slip in it is not."""
        first = next(cell for cell in row.cells if cell)
        return not any(map(numeric, row.cells)) or (row.filled < width and not numeric(first))

    start = next(number for number, row in enumerate(rows) if not is_text(row))
    stop = max(number for number, row in enumerate(rows) if not is_text(row)) + 1
    header = rows[start - 1] if start else None
    for row in rows[:start] + rows[stop:]:
        if row.filled >= width and any(re.match(r"[-+.,]?\d", cell) for cell in row.cells):
            raise InputError(
                f"Line {row.line} of {name} has {one_line(row.cells[0], 30)!r}, neither a number nor a "
                "title; correct it, or leave out lines above the grid with --skip-rows."
            )
    if skipped := [str(row.line) for row in rows[:start] + rows[stop:]]:
        warnings.append(f"Text in {name} was skipped on line {one_line(', '.join(skipped), 40)}.")
    rows = rows[start:stop]

    column = options.skip_columns or 0
    if options.skip_columns is None:
        column = min(next(number for number, cell in enumerate(row.cells) if cell) for row in rows)
        labels = [_cell(row, column) for row in rows]
        if len(rows) > 1 and rows[0].filled > 0 and _is_corner(rows, column):
            warnings.append(f"The first row and column of {name} were skipped as labels.")
            return rows[1:], column + 1
        has_text_labels = all(
            label and not re.match(r"[-+.,]?\d", label) and not numeric(label) for label in labels
        )
        if (has_text_labels and len(rows) > 1) or (
            header and not _cell(header, column) and header.filled == width - 1 and _counts(labels, 2)
        ):
            warnings.append(f"The first column of {name} was skipped as labels.")
            column += 1
        elif (
            _counts(labels)
            and labels != [_cell(row, column + 1) for row in rows]
            and not _is_ramp(rows, column)
        ):
            raise InputError(
                f"The first column of {name} counts {labels[0]}, {labels[1]}, {labels[2]}, ...; give "
                f"--skip-columns {column + 1} if it numbers the rows, or --skip-columns {column} if it "
                "holds diffusivities."
            )
    top = [cell for cell in rows[0].cells[column:] if cell]
    if (
        options.skip_rows is None
        and len(rows) > 1
        and _counts(top)
        and rows[0].cells != rows[1].cells
        and not _is_ramp(rows, column)
    ):
        line = rows[0].line
        raise InputError(
            f"Line {line} of {name} counts {top[0]}, {top[1]}, {top[2]}, ...; give --skip-rows {line} "
            f"if it numbers the columns, or --skip-rows {line - 1} if it holds diffusivities."
        )
    if len({below.line - above.line for above, below in pairwise(rows)}) > 1:
        warnings.append(
            f"{name} has empty lines within the grid; the rows around them were joined into one grid."
        )
    return rows, column


def _cell(row: Row, column: int) -> str:
    return row.cells[column] if column < len(row.cells) else ""


def _counts(cells: list[str], shortest: int = _SHORTEST_NUMBERING) -> bool:
    """Whether the cells are 0, 1, 2, ... or 1, 2, 3, ..."""
    return len(cells) >= shortest and any(
        all(cell == str(number) for number, cell in enumerate(cells, first)) for first in (0, 1)
    )


def _is_ramp(rows: list[Row], column: int) -> bool:
    """Whether all the cells count on, row after row, so that the first row is nothing special."""
    return _counts([cell for row in rows[:2] for cell in row.cells[column:] if cell])


def _is_corner(rows: list[Row], column: int) -> bool:
    """Whether numbered columns and rows meet in a cell without a number, as pandas and R write them."""
    across = [cell for cell in rows[0].cells[column + 1 :] if cell]
    down = [_cell(row, column) for row in rows[1:]]
    labelled = _counts(down, 1) or not any(map(is_value, down))
    return not is_value(_cell(rows[0], column)) and _counts(across, 2) and labelled


def _numbers(name: str, rows: list[Row], first: int, separator: str, decimal: str | None) -> np.ndarray:
    ends = [max(number for number, cell in enumerate(row.cells, 1) if cell) for row in rows]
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
