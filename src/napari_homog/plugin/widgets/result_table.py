"""One result as a table."""

from typing import Any

from qtpy.QtCore import Qt
from qtpy.QtGui import QFontMetrics
from qtpy.QtWidgets import QHeaderView, QStyledItemDelegate

from ...results.cells import NOT_SOLVED
from ...results.rows import Record, Row, axis_cells, result_rows, tensor_rows
from ..items import MAP, MEASURE, kind_of
from ..words import DIFFUSION
from .table import Table

_CELL_PADDING = 14
_HEADLINE = "Tortuosity factor"


class _KeepingBarsWhole(QStyledItemDelegate):
    """A cell that has to break does so before its ±."""

    def displayText(self, value: Any, locale: Any) -> str:
        return str(value).replace("± ", "±\N{NO-BREAK SPACE}")


class ResultTable(Table):
    def __init__(self) -> None:
        super().__init__("Select cells and press Ctrl+C to copy them.")
        self.setVerticalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.setWordWrap(True)
        self.setItemDelegate(_KeepingBarsWhole(self))
        self.columns_header.sectionResized.connect(self._fit_rows)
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
            for item in items if at < len(axes) + (kind_of(record) == MEASURE) else ():
                font = item.font()
                font.setBold(True)
                item.setFont(font)
        self._fit_rows()

    def _fit_rows(self) -> None:
        """An error bar is never cut off: where it has no room beside its value, it goes below."""

        def is_too_wide(row: int, column: int) -> bool:
            item = self.item(row, column)
            if item is None or " ± " not in item.text():
                return False
            width = QFontMetrics(item.font().resolve(self.font())).horizontalAdvance(item.text())
            return width + _CELL_PADDING > (self.width() - self.columnWidth(0)) / (self.columnCount() - 1)

        for row in range(self.rowCount()):
            lines = 1 + any(is_too_wide(row, column) for column in range(self.columnCount()))
            self.setRowHeight(row, lines * self.row_height)
        self.setFixedHeight(self.columns_header.maximumHeight() + self.rows_header.length() + 2)


def _rows(record: Record) -> list[Row]:
    if kind_of(record) == MEASURE:
        from ...results.measured_rows import measurement_rows

        return sorted(measurement_rows(record), key=lambda row: row.label != _HEADLINE)
    if kind_of(record) == MAP:
        error = [NOT_SOLVED if half is None else f"± {half:.2g}" for half in record["tiling_error"]]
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
