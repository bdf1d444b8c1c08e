"""A compact read-only table that can be copied into a spreadsheet."""

from collections.abc import Sequence
from typing import Any, cast

from qtpy.QtCore import Qt
from qtpy.QtGui import QKeySequence
from qtpy.QtWidgets import QAbstractItemView, QApplication, QHeaderView, QTableWidget, QTableWidgetItem

_STYLE = """
QTableWidget { border: none; background: transparent; }
QTableWidget::item { padding: 0 3px; }
QHeaderView::section { padding: 0 4px; border: none; }
"""


class Table(QTableWidget):
    """Ctrl+C copies the selected cells, or all of them, as tab-separated text."""

    def __init__(self, tooltip: str, row_height: int = 0) -> None:
        super().__init__()
        self.setToolTip(tooltip)
        self.setStyleSheet(_STYLE)
        self.setEditTriggers(QAbstractItemView.EditTrigger.NoEditTriggers)
        self.setShowGrid(False)
        self.setWordWrap(False)
        self.row_height = row_height or self.fontMetrics().height() + 2
        self.rows_header = cast(QHeaderView, self.verticalHeader())
        self.columns_header = cast(QHeaderView, self.horizontalHeader())
        self.rows_header.hide()
        self.rows_header.setMinimumSectionSize(self.row_height)
        self.rows_header.setDefaultSectionSize(self.row_height)
        self.columns_header.setFixedHeight(self.fontMetrics().height() + 3)
        self.columns_header.setSectionResizeMode(QHeaderView.ResizeMode.Stretch)
        self._titles: list[str] = []

    def reset_columns(self, titles: Sequence[str]) -> None:
        self.setRowCount(0)
        self.clearSpans()
        self.set_titles(titles)

    def set_titles(self, titles: Sequence[str]) -> None:
        self._titles = list(titles)
        self.setColumnCount(len(titles))
        self.setHorizontalHeaderLabels(titles)

    def append(self, cells: Sequence[str], tooltip: str = "", at: int | None = None) -> None:
        """Add a row, by default at the end; the last of too few cells spans the remaining columns."""
        at = self.rowCount() if at is None else at
        self.insertRow(at)
        for column, text in enumerate(cells):
            self.put(at, column, text).setToolTip(tooltip)
        if len(cells) < self.columnCount():
            self.setSpan(at, len(cells) - 1, 1, self.columnCount() - len(cells) + 1)

    def put(self, row: int, column: int, text: str) -> QTableWidgetItem:
        item = QTableWidgetItem(text)
        item.setTextAlignment(Qt.AlignmentFlag.AlignCenter)
        self.setItem(row, column, item)
        return item

    def fit_height(self, most_rows: int = 99) -> None:
        rows = min(self.rowCount(), most_rows)
        self.setFixedHeight(self.columns_header.maximumHeight() + rows * self.row_height + 2)

    def cells(self) -> list[list[str]]:
        items = [[self.item(row, at) for at in range(self.columnCount())] for row in range(self.rowCount())]
        return [[item.text() if item else "" for item in row] for row in items]

    def as_text(self, selection: bool = False) -> str:
        cells, chosen = self.cells(), self.selectedIndexes()
        if selection and chosen:
            rows, columns = sorted({at.row() for at in chosen}), sorted({at.column() for at in chosen})
            return "\n".join("\t".join(cells[row][column] for column in columns) for row in rows)
        return "\n".join("\t".join(row) for row in [self._titles, *cells])

    def keyPressEvent(self, event: Any) -> None:
        if event.matches(QKeySequence.StandardKey.Copy):
            copy_text(self.as_text(selection=True))
        else:
            super().keyPressEvent(event)


def copy_text(text: str) -> None:
    if clipboard := QApplication.clipboard():
        clipboard.setText(text)
