"""Small pieces of layout that the panels share."""

from collections.abc import Callable, Sequence
from html import escape
from typing import Any

from magicgui.widgets import ComboBox, LineEdit, PushButton
from qtpy.QtCore import QEvent, QObject, Qt, QTimer
from qtpy.QtWidgets import QComboBox, QFrame, QHBoxLayout, QLabel, QSizePolicy, QWidget

ERROR_COLOUR, WARNING_COLOUR = "#e5484d", "#c77700"  # legible on the light and on the dark theme


def one_shot(parent: QObject, action: Callable[[], object]) -> QTimer:
    timer = QTimer(parent)
    timer.setSingleShot(True)
    timer.timeout.connect(action)
    return timer


def row(*items: Any, stretch: Sequence[int] = ()) -> QWidget:
    """Widgets (Qt or magicgui) and captions side by side; those at the indices `stretch` take the slack."""
    holder = QWidget()
    layout = QHBoxLayout(holder)
    layout.setContentsMargins(0, 0, 0, 0)
    layout.setSpacing(5)
    for at, item in enumerate(items):
        layout.addWidget(
            QLabel(item) if isinstance(item, str) else getattr(item, "native", item), at in stretch
        )
    return holder


def heading(text: str, *extras: Any) -> QWidget:
    rule = QFrame()
    rule.setFixedHeight(1)
    rule.setStyleSheet("background: rgba(128, 128, 128, 110);")
    return row(f"<b>{text}</b>", rule, *extras, stretch=[1])


def button(text: str, tooltip: str, action: Callable[[], object] | None = None) -> PushButton:
    made = PushButton(text=text, tooltip=tooltip)
    if action:
        made.native.clicked.connect(lambda: action())
    return made


def text_field(placeholder: str, tooltip: str, width: int = 0) -> LineEdit:
    """A field that shows `placeholder` while it is empty. Without a `width` it stretches."""
    field = LineEdit(tooltip=tooltip)
    field.native.setPlaceholderText(placeholder)
    field.native.setMinimumWidth(30)
    if width:
        field.native.setFixedWidth(width)
    return field


def choice(choices: Any, tooltip: str, widest: str = "") -> ComboBox:
    """A drop-down list with room for its first entries, or for `widest`. Later ones do not widen it."""
    box = ComboBox(choices=choices, tooltip=tooltip)
    texts = [widest, *map(box.native.itemText, range(box.native.count()))]
    box.native.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
    box.native.installEventFilter(_Fitted(box.native, texts))
    box.native.setFocusPolicy(Qt.FocusPolicy.StrongFocus)
    return box


class _Fitted(QObject):
    """Keeps a list as narrow as its font allows, and from changing as the panel scrolls past the mouse."""

    def __init__(self, box: Any, texts: list[str]) -> None:
        super().__init__(box)
        self._texts = texts

    def eventFilter(self, box: Any, event: Any) -> bool:
        if event.type() in (QEvent.Type.FontChange, QEvent.Type.Polish):
            box.setMinimumWidth(max(map(box.fontMetrics().horizontalAdvance, self._texts)) + 32)
        if event.type() == QEvent.Type.Wheel and not box.hasFocus():
            event.ignore()
            return True
        return False


class Message(QLabel):
    """Wrapped text that can be selected, and takes no room while it is empty."""

    def __init__(self) -> None:
        super().__init__()
        self.plain = ""
        self.setWordWrap(True)
        self.setTextFormat(Qt.TextFormat.RichText)
        self.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
        policy = QSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Minimum)
        policy.setHeightForWidth(True)
        self.setSizePolicy(policy)
        self.hide()

    def say(self, *paragraphs: str, colour: str | None = None) -> None:
        """The `colour` is that of a mark. The text keeps the theme's own, which is the legible one."""
        paragraphs = tuple(filter(None, paragraphs))
        self.plain = "\n".join(paragraphs)
        mark = f'<span style="color: {colour}">▲</span> ' if colour else ""
        self.setText("".join(f'<p style="margin: 2px 0">{mark}{escape(text)}</p>' for text in paragraphs))
        self.setVisible(bool(paragraphs))


def refill(box: Any, choices: list[tuple[str, Any]], value: Any) -> None:
    """Set a drop-down list's entries and choice, without a signal."""
    with box.changed.blocked():
        if [(box.native.itemText(at), item) for at, item in enumerate(box.choices)] != choices:
            box.choices = []
            box.choices = choices
        if choices:
            box.value = value
