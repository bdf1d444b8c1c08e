"""The CSV tables: a row for each slice, sample, tile or layer."""

import csv
import io
import math
from collections.abc import Iterable, Sequence
from itertools import combinations_with_replacement
from typing import Any

import numpy as np

from .._version import __version__
from .cells import entries
from .measured_rows import ERROR_TITLES, largest_error, values_and_bars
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
    if solved and "uncertainty" in solved:
        return samples_csv([{"name": name, **record} for record in records])
    if solved and "tiles" in solved:
        return tiles_csv(solved)
    numbers = list(_numbers(solved)) if solved else []

    def row(record: Record) -> list[Any]:
        values = {} if "error" in record else _numbers(record)
        notes = [" | ".join(record.get("warnings", ())), record.get("error")]
        return [record.get("file", name), record["index"], *map(values.get, numbers), *notes]

    return spreadsheet_csv([["file", "index", *numbers, "warnings", "error"], *map(row, records)])


def _table(rows: Sequence[dict[str, Any]], last: Sequence[str] = ()) -> str:
    """Rows may lack columns: an image has no z, and a failure no numbers."""
    titles = dict.fromkeys(title for row in sorted(rows, key=len, reverse=True) for title in row)
    ordered = [*(title for title in titles if title not in last), *last]
    return spreadsheet_csv([ordered, *([_finite(row.get(title)) for title in ordered] for row in rows)])


def _finite(value: Any) -> Any:
    return None if isinstance(value, float) and math.isnan(value) else value


def _remarks(record: Record) -> dict[str, Any]:
    return {"warnings": " | ".join(record.get("warnings", ())), "error": record.get("error")}


def _by_axis(name: str, values: Iterable[Any]) -> dict[str, Any]:
    """`name` has {} in the place of the axis."""
    return {name.format(axis): value for axis, value in zip("xyz", values, strict=False)}


def _ranges(region: Sequence[Sequence[int]]) -> dict[str, int]:
    axes = zip(("slice", "row", "column")[-len(region) :], region, strict=True)
    return {
        f"{name}_{end}": at for name, ends in axes for end, at in zip(("start", "stop"), ends, strict=True)
    }


def _transport(record: Record) -> dict[str, Any]:
    if "error" in record:
        return {}
    columns = {"porosity": record["porosity"], **entries("D", np.array(record["tensor"], float))}
    return columns | _by_axis("tortuosity_{}", per_axis(record, "tortuosity"))


def _fractions(record: Record) -> dict[str, Any]:
    return {f"fraction_{phase}": share for phase, share in enumerate(record.get("fractions", ()))}


def samples_csv(records: Sequence[Record]) -> str:
    """The table of `measure`."""
    rows = [
        {"name": each["name"], **({} if "error" in each else _measured(each)), **_remarks(each)}
        for each in records
    ]
    return _table(rows, ("warnings", "error"))


def _measured(record: Record) -> dict[str, Any]:
    columns = _transport(record)
    for name, (values, bars) in values_and_bars(record).items():
        title = "D_{0}{0}" if name == "D" else name + "_{}"
        columns |= _by_axis(title, values.tolist()) | _by_axis(f"{title}_uncertainty", bars.tolist())
    for name in ERROR_TITLES:
        columns |= _by_axis("D_{0}{0}_" + name, record["uncertainty"][name])
    columns |= _by_axis("standard_{0}{0}", np.diagonal(record["standard"]).tolist())
    columns |= _by_axis("standard_tortuosity_{}", per_axis(record, "standard_tortuosity"))
    columns |= _by_axis("connected_porosity_{}", record["connected_porosity"])
    columns |= {name: record[name] for name in ("surface_area", "unit")} | _fractions(record)
    columns["largest_error"] = record["largest_error"] if largest_error(record) else None
    return columns | {name: record[name] for name in ("boundary", "converged")} | _version(record)


def map_csv(record: Record) -> str:
    """The whole of a map, as one row."""
    columns = {"name": record["name"], **_transport(record), **_fractions(record)}
    columns |= _by_axis("D_{0}{0}_tiling_error", record["tiling_error"]) | {"tiles": len(record["tiles"])}
    columns |= {name: record[name] for name in ("method", "boundary", "converged")}
    return _table([columns | _version(record) | _remarks(record)])


def tiles_csv(record: Record) -> str:
    def row(tile: Record) -> dict[str, Any]:
        columns = {"tile": tile["index"], **_ranges(tile["region"]), **_transport(tile), **_fractions(tile)}
        for end in ("min", "max") if "tensor_min" in tile else ():
            columns |= _by_axis("D_{0}{0}_" + end, np.diagonal(tile[f"tensor_{end}"]).tolist())
        return columns | {"converged": tile.get("converged"), **_remarks(tile)}

    return _table([row(tile) for tile in record["tiles"]], ("warnings", "error"))


def depth_csv(record: Record) -> str:
    """A row for each layer of a map's tiles. `depth` is its middle, in the unit of the pixel size."""
    axis, rows = record["depth_axis"], []
    name = ("slice", "row", "column")[axis - len(record["region"])]
    for layer in record["profile"]:
        depth = (layer["start"] + layer["stop"]) / 2 * record["pixel_size"][axis]
        rows.append(
            {
                f"{name}_start": layer["start"],
                f"{name}_stop": layer["stop"],
                "depth": depth,
                **_transport(layer),
            }
        )
    return _table(rows)


def _version(record: Record) -> dict[str, str]:
    # An entry that was never saved comes from this release.
    return {"version": record.get("version", __version__)}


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
    columns |= _by_axis("mirror_{0}{0}", record.get("mirror_diagonal") or ()) | _fractions(record)
    others = ("connected_fraction", "anisotropy", "method", "boundary", "unknowns", "converged")
    columns |= {name: record.get(name) for name in others}
    return columns | _version(record)
