"""The notes on a result: a line each, the most serious first, and the rest on request."""

from collections.abc import Callable, Iterable
from html import escape
from typing import Any

from qtpy.QtCore import QEvent, QSize, Qt
from qtpy.QtGui import QPainter
from qtpy.QtWidgets import QFrame, QLabel, QPushButton, QScrollArea, QSizePolicy, QVBoxLayout, QWidget

from ...runtime.notes import Note, Remedy, ranked
from ..words import DIFFUSION, remedy_words, without_flags, worded
from .parts import ERROR_COLOUR, WARNING_COLOUR, Message, row

_MARKS = {"serious": ("▲", ERROR_COLOUR), "caution": ("◆", WARNING_COLOUR), "info": ("●", "#4a90d9")}
_LINES_SHOWN = 3
_MOST_HEIGHT = 260

Action = tuple[str, Callable[[], None]]


class _Line(QLabel):
    """One line, which ends in an ellipsis where it has no room."""

    def minimumSizeHint(self) -> QSize:
        return QSize(0, super().minimumSizeHint().height())

    def paintEvent(self, event: Any) -> None:
        text = self.fontMetrics().elidedText(self.text(), Qt.TextElideMode.ElideRight, self.width())
        QPainter(self).drawText(self.rect(), Qt.AlignmentFlag.AlignVCenter, text)


class NoteList(QScrollArea):
    """`action_for` tells what a click on a remedy does. `buttons` has those on show, by topic."""

    def __init__(self) -> None:
        super().__init__()
        self.notes: tuple[Note, ...] = ()
        self.words = DIFFUSION
        self.action_for: Callable[[Remedy], Action | None] = lambda _: None
        self.buttons: dict[str, QPushButton] = {}
        self.more: QPushButton | None = None
        self._expanded = False
        self.setWidgetResizable(True)
        self.setFrameShape(QFrame.Shape.NoFrame)
        self.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.setStyleSheet("QPushButton { padding: 0 5px; }")
        self.hide()

    @property
    def plain(self) -> str:
        """All notes in full."""
        return "\n".join(self.words(worded(note)) for note in self.notes)

    def show_notes(self, notes: Iterable[Note]) -> None:
        if (notes := ranked(notes)) != self.notes:
            self.notes = notes
            self.rebuild()

    def rebuild(self) -> None:
        self.setVisible(bool(self.notes))
        self.buttons, self.more = {}, None
        if old := self.takeWidget():
            old.setParent(self)
            old.deleteLater()  # not now: a click on one of its buttons may have led here
        if not self.notes:
            return
        content = QWidget()
        column = QVBoxLayout(content)
        column.setContentsMargins(0, 0, 2, 0)
        column.setSpacing(2)
        shown = self.notes if self._expanded else self.notes[:_LINES_SHOWN]
        left = len(self.notes) - len(shown)
        text = "▾" if self._expanded else f"+{left} ▸" if left else "▸"
        self.more = _small_button(text, "Show or hide every note in full, with what to do.", self._toggle)
        for at, note in enumerate(shown):
            column.addWidget(self._row(note, first=at == 0, last=at == len(shown) - 1))
        self.setWidget(content)
        self._fit()

    def viewportEvent(self, event: Any) -> bool:
        if event.type() in (QEvent.Type.Resize, QEvent.Type.LayoutRequest):
            self._fit()
        return super().viewportEvent(event)

    def _fit(self) -> None:
        """As high as the notes are. A scroll bar would narrow them, so it comes only if it must."""
        if (content := self.widget()) is not None:
            border, policies = 2 * self.frameWidth(), Qt.ScrollBarPolicy  # napari's theme draws one
            height = content.heightForWidth(self.width() - border) + border
            # Else a wrapped label asks for room that it does not use, and pushes the last line out of sight.
            content.setMinimumHeight(max(height - border, 1))
            self.setFixedHeight(max(min(height, _MOST_HEIGHT), 0))
            self.setVerticalScrollBarPolicy(
                policies.ScrollBarAlwaysOn if height > _MOST_HEIGHT else policies.ScrollBarAlwaysOff
            )

    def _row(self, note: Note, *, first: bool, last: bool) -> QWidget:
        symbol, colour = _MARKS[note.severity]
        mark, whole = QLabel(symbol), self.words(worded(note))
        mark.setStyleSheet(f"color: {colour};")
        mark.setToolTip(note.severity.capitalize())
        finding = self.words(without_flags(note.finding))
        text: QLabel
        # The first is never cut short: its end may be what says how far off the number is.
        if self._expanded or first:
            text = Message()
            text.setText(whole if self._expanded else finding)
        else:
            text = _Line(finding)
            text.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Preferred)
        text.setTextFormat(Qt.TextFormat.PlainText)
        text.setToolTip(f"<p>{escape(whole)}</p>")
        parts: list[Any] = [mark, text]
        if note.remedy and (action := self.action_for(note.remedy)):
            parts.append(_small_button(action[0], f"Use {remedy_words(note.remedy)}.", action[1]))
            self.buttons[note.topic] = parts[-1]
        made = row(*parts, *([self.more] if (first if self._expanded else last) else []), stretch=[1])
        text.show()
        return made

    def _toggle(self) -> None:
        self._expanded = not self._expanded
        self.rebuild()


def _small_button(text: str, tooltip: str, action: Callable[[], None]) -> QPushButton:
    made = QPushButton(text)
    made.setToolTip(tooltip)
    made.clicked.connect(lambda: action())
    return made
