"""A grey-level histogram whose thresholds can be dragged."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray
from qtpy.QtCore import QPointF, QRectF, Qt, Signal
from qtpy.QtGui import QColor, QPainter, QPen
from qtpy.QtWidgets import QWidget

_MARGIN = 6
_TEXT_HEIGHT = 14


class ThresholdPicker(QWidget):
    """Bars coloured by phase, with a handle at each threshold."""

    moved = Signal(tuple)
    released = Signal()

    def __init__(self) -> None:
        super().__init__()
        self.setFixedHeight(54)
        self.setCursor(Qt.CursorShape.SplitHCursor)
        self.setToolTip("How common each grey value is (square-root scale). Drag a threshold to move it.")
        self.thresholds: tuple[float, ...] = ()
        self._heights: NDArray[Any] = np.zeros(0)
        self._edges: NDArray[Any] = np.array([0.0, 1.0])
        self._colours: Sequence[str] = ()
        self._held: int | None = None

    @property
    def dragging(self) -> bool:
        return self._held is not None

    def display(
        self, counts: NDArray[Any], edges: NDArray[Any], thresholds: Sequence[float], colours: Sequence[str]
    ) -> None:
        self._heights = np.sqrt(counts / max(counts.max(), 1))
        self._edges, self._colours = edges, colours
        if not self.dragging:  # the handle follows the mouse, not a preview that lags behind it
            self.thresholds = tuple(thresholds)
        self.update()

    def clear(self) -> None:
        self._heights, self.thresholds, self._held = np.zeros(0), (), None
        self.update()

    def x_of(self, grey: float) -> float:
        """The position of a grey value in the widget."""
        share = (grey - self._edges[0]) / (self._edges[-1] - self._edges[0])
        return _MARGIN + float(np.clip(share, 0, 1)) * (self.width() - 2 * _MARGIN)

    def _drag_to(self, x: float) -> None:
        assert self._held is not None
        low, high = float(self._edges[0]), float(self._edges[-1])
        per_pixel = (high - low) / (self.width() - 2 * _MARGIN)
        digits = -math.floor(math.log10(per_pixel))
        grey = round(low + (x - _MARGIN) * per_pixel, digits)
        limits = (low, *self.thresholds, high)
        if limits[self._held] < grey < limits[self._held + 2] and grey != self.thresholds[self._held]:
            self.thresholds = (*self.thresholds[: self._held], grey, *self.thresholds[self._held + 1 :])
            self.update()
            self.moved.emit(self.thresholds)

    def mousePressEvent(self, event: Any) -> None:
        if self.thresholds and event.button() == Qt.MouseButton.LeftButton:
            x = event.pos().x()
            distances = [abs(self.x_of(threshold) - x) for threshold in self.thresholds]
            self._held = int(np.argmin(distances))
            if min(distances) > _MARGIN:
                self._drag_to(x)

    def mouseMoveEvent(self, event: Any) -> None:
        if self.dragging:
            self._drag_to(event.pos().x())

    def mouseReleaseEvent(self, event: Any) -> None:
        if self.dragging:
            self._held = None
            self.released.emit()

    def paintEvent(self, event: Any) -> None:
        painter = QPainter(self)
        ink = self.palette().color(self.foregroundRole())
        floor = self.height() - _TEXT_HEIGHT
        painter.fillRect(QRectF(0, 0, self.width(), floor), QColor(128, 128, 128, 36))
        for height, left, right in zip(self._heights, self._edges, self._edges[1:], strict=False):
            phase = min(int(np.searchsorted(self.thresholds, (left + right) / 2)), len(self._colours) - 1)
            corner = QPointF(round(self.x_of(left)), floor - height * (floor - 4))
            bar = QRectF(corner, QPointF(round(self.x_of(right)), floor))
            painter.fillRect(bar, QColor(self._colours[phase]))

        painter.setRenderHint(QPainter.RenderHint.Antialiasing)
        painter.setPen(QPen(ink, 1.5))
        painter.setBrush(ink)
        font = painter.font()
        font.setPixelSize(_TEXT_HEIGHT - 3)
        painter.setFont(font)
        for threshold in self.thresholds:
            x = self.x_of(threshold)
            painter.drawLine(QPointF(x, 0), QPointF(x, floor))
            painter.drawRoundedRect(QRectF(x - 3, floor / 2 - 7, 6, 14), 2, 2)
        ends = [self._edges[0], self._edges[-1]] if len(self._heights) else []
        if ends and ends[0] % 1 == 0.5:  # bins of whole numbers
            ends = [ends[0] + 0.5, ends[1] - 0.5]
        taken: list[QRectF] = []
        for grey in (*self.thresholds, *ends):
            text = f"{grey:.5g}"
            width = painter.fontMetrics().horizontalAdvance(text) + 4
            left = min(max(self.x_of(grey) - width / 2, 0), self.width() - width)
            box = QRectF(left, floor, width, _TEXT_HEIGHT)
            if not any(box.intersects(other) for other in taken):
                painter.drawText(box, Qt.AlignmentFlag.AlignCenter, text)
                taken.append(box)
        painter.end()
