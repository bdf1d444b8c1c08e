"""A measurement's three errors as bars."""

import math
from typing import Any

from qtpy.QtCore import QRectF, Qt
from qtpy.QtGui import QColor, QPainter
from qtpy.QtWidgets import QWidget

from ...results.drawing import COLOURS
from ...results.measurement import ERRORS
from ...results.rows import Record, axis_names

_ROW_HEIGHT, _GAP = 17, 6


class ErrorChart(QWidget):
    """`shares` has, for each source of error, its half-width over the tensor's entry along each axis."""

    def __init__(self) -> None:
        super().__init__()
        self.shares: dict[str, dict[str, float]] = {}
        self._largest = ""
        self.setFixedHeight(len(ERRORS) * _ROW_HEIGHT)
        self.hide()

    def show_record(self, record: Record | None) -> None:
        self.shares = {}
        if record and "uncertainty" in record:
            # A direction that is blocked or was not solved has no relative error.
            axes = {axis: at for at, axis in enumerate(axis_names(record)) if record["tensor"][at][at]}
            for name in ERRORS if axes else ():
                halves = [math.inf if half is None else half for half in record["uncertainty"][name]]
                self.shares[name] = {axis: halves[at] / record["tensor"][at][at] for axis, at in axes.items()}
            self._largest = record["largest_error"]
            self.setToolTip(
                f"The 95% half-widths of the tensor's diagonal, with a bar for {', '.join(axes)} in turn.\n"
                f"They are estimates. The largest, in bold, would shrink with {record['advice']}."
            )
        self.setVisible(bool(self.shares))

    def paintEvent(self, event: Any) -> None:
        painter, font = QPainter(self), self.font()
        left = self.fontMetrics().horizontalAdvance("segmentation") * 1.15 + _GAP
        room = self.width() - left - self.fontMetrics().horizontalAdvance("±100.0%") * 1.15 - _GAP
        finite = [share for shares in self.shares.values() for share in shares.values() if share < math.inf]
        full = max(finite, default=0) or 1
        for at, (name, shares) in enumerate(self.shares.items()):
            top, most, height = at * _ROW_HEIGHT, max(shares.values()), (_ROW_HEIGHT - 5) / len(shares)
            for line, (axis, share) in enumerate(shares.items()):
                bar = QRectF(left, top + 2 + line * height, max(1, room * min(share / full, 1)), height)
                painter.fillRect(bar, QColor(COLOURS[axis * 2]))
            font.setBold(name == self._largest)
            painter.setFont(font)
            number = f"±{most:.1%}" if most < math.inf else "±∞"
            for x, text in ((3, name.replace("_", " ")), (left + room * min(most / full, 1) + _GAP, number)):
                painter.drawText(
                    QRectF(x, top, self.width(), _ROW_HEIGHT), Qt.AlignmentFlag.AlignVCenter, text
                )
        painter.end()
