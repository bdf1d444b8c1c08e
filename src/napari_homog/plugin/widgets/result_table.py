"""One result as a table."""

from qtpy.QtCore import Qt
from qtpy.QtWidgets import QHeaderView

from ...results.rows import Record, result_rows
from .table import Table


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
        for at, row in enumerate(result_rows(record)):
            self.append([row.label, *row.cells], row.help)
            items = [item for column in range(1 + len(row.cells)) if (item := self.item(at, column))]
            items[0].setTextAlignment(Qt.AlignmentFlag.AlignLeft | Qt.AlignmentFlag.AlignVCenter)
            for item in items if at < len(axes) else ():
                font = item.font()
                font.setBold(True)
                item.setFont(font)
        self.fit_height()
