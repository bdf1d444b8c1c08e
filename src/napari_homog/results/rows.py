"""What is shown of a result, in text, widgets, figures and tables alike.

All of it is made from the JSON records, so that saved results read the same as new ones.
"""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from ..solver.bounds import entry_bounds, ratio_bounds
from .cells import NOT_SOLVED, entry_cells, entry_names, number_cell, percent, range_cell, tensor_cells

Record = Mapping[str, Any]

_ISOTROPIC = 1e-6  # principal values closer than this differ by the solver's noise, and have no axes
_HELP = {
    "D": "The effective diffusivity, in the unit typed. x runs along the columns, y up the rows.",
    "Bounds": "Guaranteed for these blocks, rounded outwards. Segmentation and pixelation are not covered.",
    "Principal values": "The tensor's eigenvalues, largest first: the axes of the ellipse.",
    "Principal axis": "The direction of the largest principal value.",
    "Mirror diagonal": "With fixed values on two faces and sealed sides, as other programs report it.",
    "Tortuosity factor": "The mean diffusivity over the effective one, as in TauFactor.",
    "Formation factor": "The highest diffusivity over the effective one (MacMullin number).",
    "Anisotropy ratio": "The largest principal value over the smallest.",
    "Connected fraction": "The share of the cell that conducts and has a path across it.",
    "Wiener bounds": "The harmonic and the arithmetic mean, between which every principal value lies.",
    "Unknowns": "The size of the linear system, as the paper counts it.",
}


class Row(NamedTuple):
    """`cells` has one text per axis, or a single one that spans them."""

    label: str
    cells: Sequence[str]
    help: str


def solved(records: Iterable[Record]) -> list[Record]:
    """The records of the slices that did not fail."""
    return [record for record in records if record.get("tensor") is not None]


def axis_names(record: Record) -> str:
    return "xyz"[: len(record["tensor"])]


def per_axis(record: Record, key: str) -> list[float | None]:
    """Values such as "tortuosity", whose null means infinity if the axis was solved. Else they stay None."""
    blocked = [math.inf if record["tensor"][i][i] is not None else None for i in range(len(record[key]))]
    return [blocked[i] if value is None else value for i, value in enumerate(record[key])]


def axis_cells(record: Record, key: str) -> list[str]:
    return [number_cell(value, NOT_SOLVED).replace("inf", "infinite") for value in per_axis(record, key)]


def guaranteed_ranges(record: Record) -> dict[str, tuple[float, float]]:
    """The interval in which each determined number lies: {"D_xx": ..., "tortuosity_x": ...}, or nothing."""
    if record.get("lower") is None:
        return {}
    low, high = entry_bounds(record["lower"], record["upper"])
    known = {name: at for name, at in entry_names(len(low)).items() if not np.isnan(low[at])}
    known = {name: (i, j) for name, (i, j) in known.items() if i == j or record["boundary"] != "mirror"}
    least, most = ratio_bounds(record["wiener_bounds"][1], low, high)
    factors = {f"tortuosity_{name[0]}": (least[i], most[i]) for name, (i, j) in known.items() if i == j}
    return {f"D_{name}": (low[at], high[at]) for name, at in known.items()} | factors


def tensor_rows(record: Record) -> list[Row]:
    cells = tensor_cells(record["tensor"], 4 if record.get("lower") is None else 5, record["boundary"])
    return [Row(f"D {axis}", row, _HELP["D"]) for axis, row in zip(axis_names(record), cells, strict=True)]


def bound_rows(record: Record) -> list[Row]:
    ranges, rough = guaranteed_ranges(record), ("D_xy", "D_xz", "D_yz")
    cells = {name: range_cell(low, high, 3 if name in rough else 6) for name, (low, high) in ranges.items()}
    return [Row(name.replace("tortuosity", "τ"), [cell], _HELP["Bounds"]) for name, cell in cells.items()]


def summary_rows(record: Record) -> list[Row]:
    """What follows from the tensor. Mirror boundaries do not determine the principal values and axes."""
    mirror, values, cells = record["boundary"] == "mirror", record["principal_values"], {}
    if not mirror and None not in values:
        cells["Principal values"] = [", ".join(map(number_cell, values))]
        cells["Principal axis"] = [principal_axis(record)]
    if record.get("mirror_diagonal"):
        cells["Mirror diagonal"] = [number_cell(value) for value in record["mirror_diagonal"]]
    cells["Tortuosity factor"] = axis_cells(record, "tortuosity")
    cells["Formation factor"] = axis_cells(record, "formation_factor")
    if None not in np.diagonal(record["tensor"]):
        ratio = number_cell(record["anisotropy"]) if any(values) else "undefined"
        cells["Anisotropy ratio"] = [ratio + " between the axes" * mirror]
    if record["connected_fraction"] < 1:
        cells["Connected fraction"] = [percent(record["connected_fraction"])]
    cells["Wiener bounds"] = [range_cell(record["wiener_bounds"][0], record["wiener_bounds"][1], 4)]
    cells["Unknowns"] = [f"{record['unknowns']:,}"]
    if plain := record.get("unknowns_unmerged"):
        cells["Unknowns"][0] += f" of {plain:,} ({1 - record['unknowns'] / plain:.0%} saved)"
    return [Row(label, row, _HELP[label]) for label, row in cells.items()]


def principal_axis(record: Record) -> str:
    if np.ptp(record["principal_values"]) <= _ISOTROPIC * max(record["principal_values"]):
        return "any: the tensor is isotropic"
    if len(record["tensor"]) == 2:
        (x, _), (y, _) = record["principal_axes"]
        angle = record.get("angle", 90 - (90 - math.degrees(math.atan2(y, x))) % 180)
        return f"{round(angle, 1) + 0.0}° anticlockwise from x"
    return "({:.3f}, {:.3f}, {:.3f})".format(*np.array(record["principal_axes"])[:, 0].round(3) + 0.0)


def result_rows(record: Record) -> list[Row]:
    """One result as one table, whose columns are the axes."""
    bounds = [row._replace(label=f"Bounds on {row.label}") for row in bound_rows(record)]
    return [*tensor_rows(record), *bounds, *summary_rows(record)]


def slice_cells(record: Record) -> dict[str, str]:
    """A slice's line in a table of many, by the titles of the columns."""
    if record.get("tensor") is None:
        return {"Slice": str(record["index"]), "D_xx": "failed"}
    cells = {"Slice": str(record["index"]), **entry_cells(record["tensor"], 5, record["boundary"])}
    bounds = {f"bounds on {row.label}": row.cells[0] for row in bound_rows(record) if row.label != "D_xy"}
    return cells | {"phase 1": percent(record["fractions"][0])} | bounds
