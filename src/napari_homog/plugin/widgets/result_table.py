"""One result as a table."""

from qtpy.QtCore import Qt
from qtpy.QtWidgets import QHeaderView

from ...results.cells import NOT_SOLVED, number_cell
from ...results.rows import Record, Row, axis_cells, result_rows, tensor_rows
from ..items import MAP, MEASURE, kind_of
from ..words import DIFFUSION
from .table import Table


class ResultTable(Table):
    def __init__(self) -> None:
        super().__init__("Select cells and press Ctrl+C to copy them.")
        self.setVerticalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.words = DIFFUSION
        self.hide()

    def show_record(self, record: Record | None) -> None:
        self.setVisible(record is not None)
        if record is None:
            self.reset_columns([])
            return
        axes = "xyz"[: len(record["tensor"])]
        self.reset_columns([record["method"], *axes])
        self.columns_header.setSectionResizeMode(0, QHeaderView.ResizeMode.ResizeToContents)
        for row in _rows(record):
            at = self.rowCount()
            self.append([self.words(row.label), *row.cells], self.words(row.help))
            items = [item for column in range(1 + len(row.cells)) if (item := self.item(at, column))]
            items[0].setTextAlignment(Qt.AlignmentFlag.AlignLeft | Qt.AlignmentFlag.AlignVCenter)
            for item in items if at < len(axes) else ():
                font = item.font()
                font.setBold(True)
                item.setFont(font)
        self.fit_height()


def _rows(record: Record) -> list[Row]:
    if kind_of(record) == MEASURE:
        from ...results.measured_rows import measurement_rows

        return measurement_rows(record)
    if kind_of(record) == MAP:
        error = [f"± {number_cell(half, NOT_SOLVED)}" for half in record["tiling_error"]]
        return [
            *tensor_rows(record),
            Row(
                "Error of tiling", error, "An estimate of how far the joined tiles are from one exact solve."
            ),
            Row(
                "Tortuosity factor",
                axis_cells(record, "tortuosity"),
                "Of the whole that the tiles join into.",
            ),
        ]
    return result_rows(record)
