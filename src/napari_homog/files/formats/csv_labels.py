"""Finding the grid in a table: without its titles, headers, labels and notes."""

import re
from collections import Counter
from functools import cache
from itertools import pairwise
from typing import NamedTuple

from ...errors import InputError
from ...runtime.notes import Note
from ..damage import one_line
from ..options import ReadOptions
from .csv_numbers import is_value

# A shorter run such as 0, 1 or 1, 2, 3 is more likely diffusivities than numbering.
_SHORTEST_NUMBERING = 4
_COORDINATES = ({"x", "y"}, {"i", "j"}, {"row", "col"}, {"row", "column"})


class Row(NamedTuple):
    line: int
    cells: list[str]

    @property
    def filled(self) -> int:
        return len(self.cells) - self.cells.count("")

    @property
    def end(self) -> int:
        """The number of cells up to the last that is filled."""
        return next((len(self.cells) - back for back, cell in enumerate(reversed(self.cells)) if cell), 0)

    def cell(self, column: int) -> str:
        return self.cells[column] if column < len(self.cells) else ""


def find_grid(name: str, rows: list[Row], options: ReadOptions) -> tuple[list[Row], int, list[Note]]:
    """The rows of numbers, their first column, and a note for whatever was skipped."""
    notes: list[Note] = []
    header, rows = _without_text_rows(name, rows, notes)
    if header and options.skip_rows is None:
        _refuse_coordinates(name, header)
    if len({below.line - above.line for above, below in pairwise(rows)}) > 1:
        finding = f"{name} has empty lines within the grid; the rows around them were joined."
        notes.append(Note("input", "caution", "empty lines", finding))
    column = options.skip_columns
    if column is None:
        column = min(next(number for number, cell in enumerate(row.cells) if cell) for row in rows)
        if _is_corner(rows, column):
            notes.append(_skipped(f"The first row and column of {name} were skipped as labels."))
            return rows[1:], column + 1, notes
        if _labels_rows(name, header, rows, column):
            notes.append(_skipped(f"The first column of {name} was skipped as labels."))
            column += 1
    if options.skip_rows is None:
        _refuse_numbered_columns(name, rows, column)
    last = max(row.end for row in rows) - 1
    if header and header.end > last + 1 and header.filled > last - column > 0:
        finding = f"The header of {name} names more columns than hold numbers."
        notes.append(Note("input", "caution", "columns", finding, "Check that none is lost."))
    if len(rows) > 1 and last > column + 1 and all(_is_word(row.cell(last)) for row in rows):
        notes.append(_skipped(f"The last column of {name} was skipped as notes."))
        rows = [Row(row.line, row.cells[:last]) for row in rows]
    return rows, column, notes


def _skipped(finding: str) -> Note:
    return Note("input", "info", "skipped text", finding)


def _refuse_coordinates(name: str, header: Row) -> None:
    names = {re.split(r"[\s_(\[]", cell.casefold())[0] for cell in header.cells}
    if any(pair <= names for pair in _COORDINATES):
        raise InputError(
            f"Line {header.line} of {name} names coordinates, so it lists points and is not a grid; save one "
            f"cell for each block, or give --skip-rows {header.line} if it is a grid."
        )


def _is_word(cell: str) -> bool:
    return bool(cell) and not re.match(r"[-+.,]?\d", cell) and not is_value(cell)


def _without_text_rows(name: str, rows: list[Row], notes: list[Note]) -> tuple[Row | None, list[Row]]:
    """The line of text just above the numbers, if any, and the rows from the first to the last of numbers."""
    numeric = cache(is_value)
    counts = [sum(map(numeric, row.cells)) for row in rows]
    tally = Counter(filter(None, counts))
    if not tally:
        raise InputError(f"{name} holds no numbers; give a grid with one diffusivity in each cell.")
    width = max(tally, key=lambda count: (tally[count] * count, count))
    # A short note such as "Sample, 3" is text too. A full row with a slip in it is not.
    kept = [
        number
        for number, row in enumerate(rows)
        if counts[number] and (row.filled >= width or numeric(next(filter(None, row.cells))))
    ]
    text = rows[: kept[0]] + rows[kept[-1] + 1 :]
    for row in text:
        if row.filled >= width and (slip := next((c for c in row.cells if c and not _is_word(c)), None)):
            raise InputError(
                f"Line {row.line} of {name} has {one_line(slip, 30)!r}, neither a number nor a title; "
                "correct it, or leave out lines above the grid with --skip-rows."
            )
    if text:
        lines = ", ".join(str(row.line) for row in text)
        notes.append(_skipped(f"Text in {name} was skipped on line {one_line(lines, 40)}."))
    return rows[kept[0] - 1] if kept[0] else None, rows[kept[0] : kept[-1] + 1]


def _counts(cells: list[str], shortest: int = _SHORTEST_NUMBERING) -> bool:
    """Whether the cells are 0, 1, 2, ... or 1, 2, 3, ..."""
    return len(cells) >= shortest and any(
        all(cell == str(number) for number, cell in enumerate(cells, first)) for first in (0, 1)
    )


def _is_corner(rows: list[Row], column: int) -> bool:
    """Whether numbered columns and labelled rows meet in a cell without a number, as pandas writes them."""
    across = [cell for cell in rows[0].cells[column + 1 :] if cell]
    down = [row.cell(column) for row in rows[1:]]
    labelled = bool(down) and (_counts(down, 1) or all(map(_is_word, down)))
    return not is_value(rows[0].cell(column)) and _counts(across, 2) and labelled


def _labels_rows(name: str, header: Row | None, rows: list[Row], column: int) -> bool:
    labels = [row.cell(column) for row in rows]
    if len(rows) > 1 and all(map(_is_word, labels)):
        return True
    if header and not header.cell(column) and header.filled == rows[0].filled - 1 and _counts(labels, 2):
        return True
    if _counts(labels) and labels != [row.cell(column + 1) for row in rows]:
        raise InputError(
            f"The first column of {name} counts {', '.join(labels[:3])}, ...; give --skip-columns "
            f"{column + 1} if it numbers the rows, or --skip-columns {column} if it holds diffusivities."
        )
    return False


def _refuse_numbered_columns(name: str, rows: list[Row], column: int) -> None:
    if len(rows) < 2:
        return
    first, second = ([cell for cell in row.cells[column:] if cell] for row in rows[:2])
    # The first row is nothing special if the second repeats it or counts on.
    if _counts(first) and first != second and not _counts(first + second):
        line = rows[0].line
        raise InputError(
            f"Line {line} of {name} counts {', '.join(first[:3])}, ...; give --skip-rows {line} "
            f"if it numbers the columns, or --skip-rows {line - 1} if it holds diffusivities."
        )
