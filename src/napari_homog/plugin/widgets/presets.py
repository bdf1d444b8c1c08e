"""One click for the usual diffusivities."""

from collections.abc import Sequence

from qtpy.QtCore import Signal
from qtpy.QtWidgets import QHBoxLayout, QPushButton, QWidget

from ...settings import Settings
from ..words import Words

DARK, BRIGHT, PAPER = "dark pores", "bright pores", "paper's pair"
_HELP = {
    DARK: "Only the darkest phase conducts: it gets 1, and the others 0.",
    BRIGHT: "Only the brightest phase conducts: it gets 1, and the others 0.",
    PAPER: "0.1 for the dark phase and 1 for the bright one, as in the paper. Solve takes these by default.",
}
_LOOK = "QPushButton { padding: 2px 4px; } QPushButton:checked { background: #2f6fb5; color: white; }"


def preset(name: str, count: int) -> tuple[float, ...] | None:
    """The diffusivities of so many phases, or None if the preset has none for them."""
    if name == PAPER:
        return tuple(Settings().diffusivity) if count == 2 else None
    one = (1.0, *(0.0,) * (count - 1))
    return None if count < 2 else one if name == DARK else one[::-1]


class Presets(QWidget):
    """The button of the preset that holds stays down, also if its values were typed."""

    chosen = Signal(tuple)

    def __init__(self) -> None:
        super().__init__()
        self.setStyleSheet(_LOOK)
        layout = QHBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.setSpacing(3)
        self._count = 2
        self.buttons = {name: QPushButton(name) for name in _HELP}
        for name, button in self.buttons.items():
            button.setCheckable(True)
            button.setToolTip(_HELP[name])
            button.clicked.connect(lambda _, name=name: self.chosen.emit(preset(name, self._count)))
            layout.addWidget(button)

    def follow(self, count: int, values: Sequence[float] | None) -> None:
        """`values` are the diffusivities that hold, if they are complete."""
        self._count = count
        for name, button in self.buttons.items():
            button.setEnabled(preset(name, count) is not None)
            button.setChecked(values is not None and preset(name, count) == tuple(values))

    def reword(self, words: Words) -> None:
        for name, button in self.buttons.items():
            button.setText(words(name))
