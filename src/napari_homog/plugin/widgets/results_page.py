"""The table of earlier results."""

from collections.abc import Mapping, Sequence

from qtpy.QtCore import Qt, Signal
from qtpy.QtWidgets import QAbstractItemView, QHeaderView, QVBoxLayout, QWidget

from ..words import Words
from .parts import button, row
from .table import Table, copy_text


class ResultsPage(QWidget):
    chosen = Signal(int)  # the row to go back to

    def __init__(self) -> None:
        super().__init__()
        self.table = Table("Double-click a result to go back to it. Ctrl+C copies the selected rows.")
        self.table.setSelectionBehavior(QAbstractItemView.SelectionBehavior.SelectRows)
        self.table.columns_header.setSectionResizeMode(QHeaderView.ResizeMode.ResizeToContents)
        self.table.columns_header.setStretchLastSection(True)
        self.table.columns_header.setHighlightSections(False)
        self.table.cellDoubleClicked.connect(lambda at, _: self.chosen.emit(at))
        self.back = button("Go back to it", "Take the settings of the selected result.", self._go_back)
        self.copy = button("Copy table", "Copy the table, for a spreadsheet.", self._copy)
        layout = QVBoxLayout(self)
        layout.setContentsMargins(4, 3, 4, 0)
        layout.addWidget(row("The last results, newest first", self.back, self.copy, stretch=[0]))
        layout.addWidget(self.table)

    def show_rows(self, rows: Sequence[Mapping[str, str]], words: Words) -> None:
        titles = [title for title in (rows[0] if rows else ()) if any(cells[title] for cells in rows)]
        self.table.reset_columns(list(map(words, titles)))
        for at, cells in enumerate(rows):
            self.table.append([cells[title] for title in titles], cells["Settings"])
            if last := self.table.item(at, len(titles) - 1):
                last.setTextAlignment(Qt.AlignmentFlag.AlignLeft | Qt.AlignmentFlag.AlignVCenter)
        self.back.enabled = self.copy.enabled = bool(rows)

    def _go_back(self) -> None:
        if (at := self.table.currentRow()) >= 0:
            self.chosen.emit(at)

    def _copy(self) -> None:
        copy_text(self.table.as_text())
