"""results.csv: one row for each slice."""

import csv
import io
from collections.abc import Iterable, Sequence
from itertools import combinations_with_replacement
from typing import Any

from .._version import __version__
from .rows import Record, axis_names, guaranteed_ranges, per_axis

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r", "\n")


def spreadsheet_csv(rows: Iterable[Sequence[Any]]) -> str:
    """CSV that a spreadsheet opens as it is meant: text is never a formula, and accents survive."""
    stream = io.StringIO()
    csv.writer(stream).writerows([_as_cell(value) for value in row] for row in rows)
    text = stream.getvalue()
    # Without the mark Excel assumes a legacy code page; with it, some scripts misread the first name.
    return text if text.isascii() else "\ufeff" + text


def _as_cell(value: Any) -> Any:
    is_formula = isinstance(value, str) and value.lstrip(" ").startswith(_FORMULA_STARTS)
    return "'" + value if is_formula else value


def results_csv(records: Sequence[Record], name: str) -> str:
    """The table of some entries of "results". ``name`` is the input's, for entries that name no file."""
    solved = next((record for record in records if "error" not in record), None)
    numbers = list(_numbers(solved)) if solved else []

    def row(record: Record) -> list[Any]:
        values = {} if "error" in record else _numbers(record)
        notes = [" | ".join(record.get("warnings", ())), record.get("error")]
        return [record.get("file", name), record["index"], *map(values.get, numbers), *notes]

    return spreadsheet_csv([["file", "index", *numbers, "warnings", "error"], *map(row, records)])


def _numbers(record: Record) -> dict[str, Any]:
    axes = axis_names(record)
    pairs = list(combinations_with_replacement(range(len(axes)), 2))
    columns = {f"D_{axes[i]}{axes[j]}": record["tensor"][i][j] for i, j in pairs}
    for bound in ("lower", "upper"):
        if record.get(bound):
            columns |= {f"{bound}_{axes[i]}{axes[j]}": record[bound][i][j] for i, j in pairs}
    for name, (low, high) in guaranteed_ranges(record).items():
        columns |= {f"{name}_min": low, f"{name}_max": high}
    columns |= {f"principal_{rank}": value for rank, value in enumerate(record["principal_values"], 1)}
    if len(axes) == 2:
        columns["angle"] = record["angle"]
    for name in ("tortuosity", "formation_factor"):
        columns |= {f"{name}_{axes[i]}": value for i, value in enumerate(per_axis(record, name))}
    columns |= {f"fraction_{phase}": share for phase, share in enumerate(record["fractions"])}
    others = ("connected_fraction", "anisotropy", "method", "boundary", "unknowns", "converged")
    columns |= {name: record.get(name) for name in others}
    # An entry that was never saved comes from this release.
    return columns | {"version": record.get("version", __version__)}
