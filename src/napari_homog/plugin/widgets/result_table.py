"""One result as a table."""

import numpy as np
from qtpy.QtCore import Qt
from qtpy.QtWidgets import QHeaderView

from ...results.text import Record, bound_cells, entry_names, number_cell, percent, tensor_cells
from ...solver.formatting import format_interval
from .table import Table

Row = tuple[list[str], str]


def result_rows(record: Record) -> list[Row]:
    """The cells and the tooltip of each row."""
    axes, mirror = "xyz"[: len(record["tensor"])], record["boundary"] == "mirror"
    bounds = bound_cells(record)
    rows: list[Row] = []
    for i, cells in enumerate(tensor_cells(record["tensor"], 5 if bounds else 4)):
        cells = ["–" if mirror and i != j else cell for j, cell in enumerate(cells)]
        tip = "The effective diffusivity, in the unit typed. x runs along the columns, y up the rows."
        rows.append(([f"D {axes[i]}", *cells], tip))
    if bounds:
        tip = (
            "Guaranteed for these blocks, and rounded outwards. Segmentation and pixelation are not covered."
        )
        for name, (i, j) in entry_names(len(axes)).items():
            if name in bounds and (i == j or len(axes) == 2):
                rows.append(([f"bounds on D {name}", " to ".join(bounds[name])], tip))

    def numbers(title: str, key: str, tip: str) -> None:
        rows.append(([title, *map(number_cell, record[key])], tip))

    numbers(
        "tortuosity factor", "tortuosity", "The mean diffusivity over the effective one, as in TauFactor."
    )
    numbers(
        "formation factor", "formation_factor", "The highest diffusivity over the effective one (MacMullin)."
    )
    values = record["principal_values"]
    if not mirror:
        tip = "The tensor's eigenvalues, largest first: the axes of the ellipse."
        rows.append((["principal values", ", ".join(map(number_cell, values))], tip))
    ratio, direction = number_cell(record["anisotropy"]) if max(values) else "undefined", ""
    if not mirror and np.ptp(values) > 1e-6 * max(values):
        first = ", ".join(f"{round(row[0], 2) + 0.0:.2f}" for row in record["principal_axes"])
        direction = f" at {round(record['angle'], 1) + 0.0}°" if len(axes) == 2 else f" along ({first})"
    tip = "The largest principal value over the smallest, and its direction (anticlockwise from x)."
    rows.append((["anisotropy", ratio + direction], tip))
    if record["connected_fraction"] < 1:
        tip = "The share of the cell that conducts and has a path across it."
        rows.append((["connected fraction", percent(record["connected_fraction"])], tip))
    harmonic, arithmetic = record["wiener_bounds"]
    tip = "The harmonic and the arithmetic mean, between which every principal value lies."
    rows.append((["Wiener bounds", " to ".join(format_interval(harmonic, arithmetic, 4))], tip))
    unknowns = f"{record['unknowns']:,}"
    if plain := record.get("unknowns_unmerged"):
        unknowns += f" of {plain:,} ({1 - record['unknowns'] / plain:.0%} saved)"
    rows.append((["unknowns", unknowns], "The size of the linear system, as the paper counts it."))
    return rows


class ResultTable(Table):
    def __init__(self) -> None:
        super().__init__("Select cells and press Ctrl+C to copy them.")
        self.setVerticalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.hide()

    def show_record(self, record: Record | None) -> None:
        self.setVisible(record is not None)
        if record is None:
            self.reset_columns([])
            return
        axes = "xyz"[: len(record["tensor"])]
        self.reset_columns([record["method"], *axes])
        self.columns_header.setSectionResizeMode(0, QHeaderView.ResizeMode.ResizeToContents)
        for at, (cells, tooltip) in enumerate(result_rows(record)):
            self.append(cells, tooltip)
            items = [item for column in range(len(cells)) if (item := self.item(at, column))]
            items[0].setTextAlignment(Qt.AlignmentFlag.AlignLeft | Qt.AlignmentFlag.AlignVCenter)
            for item in items if at < len(axes) else ():
                font = item.font()
                font.setBold(True)
                item.setFont(font)
        self.fit_height()
