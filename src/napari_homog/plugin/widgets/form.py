"""A control for every setting, made from its declaration. An empty control is a setting not given."""

from contextlib import suppress
from typing import Any

from magicgui.widgets import ComboBox, SpinBox
from qtpy.QtCore import QObject, Qt, Signal
from qtpy.QtWidgets import QSlider

from ...errors import InputError
from ...phases.model import Phases
from ...phases.stored_values import MAX_PHASES
from ...settings import OPTIONS, Settings
from ...settings.declaration import Option
from ...settings.parsing import as_text, number_text, parse_range, parse_threshold
from ..pictures.looks import phase_colour
from .histogram import ThresholdPicker
from .parts import choice, text_field
from .phase_table import PhaseTable
from .presets import Presets

_R_STEPS = sorted(base * 2**power for base in (2, 3) for power in range(14))
_SET_ELSEWHERE = ("diffusivity", "region")  # in the table of phases, and beside the layer
_OF_SIZE = ("pixel_size", "unit")
_FOR_PREVIEW = [
    name for name, each in OPTIONS.items() if each.group == "Phases" and name not in _SET_ELSEWHERE + _OF_SIZE
]


def _control(option: Option) -> Any:
    unset = option.empty or as_text(option.default)
    if not option.choices:
        return text_field(unset, option.help)
    # Choosing the default by name is an entry of its own only where that means something.
    named = [name for name in option.choices if name != option.default or _binds(option)]
    unset = "default" if unset in named else unset
    return choice([(unset, ""), *((name.replace(":", " "), name) for name in named)], option.help)


def _binds(option: Option) -> bool:
    return Settings().replace(**{option.name: str(option.default)}).given(option.name)


class Form(QObject):
    """`controls` holds a magicgui widget per setting."""

    changed = Signal()
    typed = Signal()  # a change that more keystrokes may follow

    def __init__(self) -> None:
        super().__init__()
        self.controls = {name: _control(each) for name, each in OPTIONS.items() if name not in _SET_ELSEWHERE}
        self.slices = text_field("all", "START:STOP limits all slices and whole volume to those slices.")
        self.phase_count = SpinBox(
            min=1, max=MAX_PHASES, tooltip="How many phases a grey image is split into."
        )
        self.histogram, self.table, self.presets = ThresholdPicker(), PhaseTable(), Presets()
        self.r_slider = QSlider(Qt.Orientation.Horizontal)
        self.r_slider.setToolTip("Fewer blocks solve faster but change the geometry. Far right is full size.")
        self.r_slider.setPageStep(1)
        self._r_steps: list[int] = []
        self._quiet = False

        for name in ("threshold", "content"):
            self.controls[name].changed.connect(self._count_phases)
        for control in (*self.controls.values(), self.slices):
            control.changed.connect(self._on_chosen if isinstance(control, ComboBox) else self._on_typed)
        self.phase_count.changed.connect(self._on_phase_count)
        self.histogram.moved.connect(self._on_threshold_dragged)
        self.table.edited.connect(self._on_typed)
        self.presets.chosen.connect(self._on_preset)
        self.r_slider.valueChanged.connect(self._on_r_slid)
        self.apply(Settings())

    def settings(self, *, for_preview: bool = False) -> Settings:
        """What the user gave. `for_preview` reads only what decides the phases, so other faults pass."""
        names = _FOR_PREVIEW if for_preview else self.controls
        values = {name: text for name in names if (text := self.controls[name].value.strip())}
        if self.table.given:
            values["diffusivity"] = self.table.diffusivity(stand_in=for_preview)
        return Settings(**values)

    def voxel_size(self) -> Settings:
        """Only the size and its unit, which hold whatever else is amiss."""
        return Settings().replace(**{name: self.controls[name].value.strip() or None for name in _OF_SIZE})

    def show_voxel_size(self, sizes: tuple[float, ...], unit: str | None) -> None:
        """The layer's own, which hold while nothing is typed."""
        text = ",".join(f"{size:.5g}" for size in (sizes if len(set(sizes)) > 1 else sizes[:1]))
        for name, shown in zip(_OF_SIZE, (text, unit or "unit"), strict=True):
            self.controls[name].native.setPlaceholderText(shown)

    def forget_voxel_size(self) -> None:
        for name in _OF_SIZE:
            self._set(self.controls[name], "")

    def set_text(self, name: str, text: str) -> None:
        """Set one setting as it is typed, without a signal."""
        if name == "diffusivity":
            self.table.set_diffusivity(Settings().replace(diffusivity=text).diffusivity)
        else:
            self._set(self.controls[name], text)
        if name in ("threshold", "content"):
            self._count_phases()
        self._follow()

    def slice_range(self, count: int) -> range | None:
        if not self.slices.value.strip():
            return None
        start, stop = parse_range(self.slices.value.replace(" ", ""), "The slices")
        if start >= count or (stop or count) > count:
            raise InputError(
                f"The slices {self.slices.value} reach outside the stack; keep within 0:{count}."
            )
        return range(start, stop or count)

    def apply(self, settings: Settings) -> None:
        """Set every control, without a signal."""
        for name, control in self.controls.items():
            self._set(control, settings.text(name) if settings.given(name) else "")
        self.table.set_diffusivity(settings.diffusivity if settings.given("diffusivity") else None)
        self._count_rows(settings.threshold)
        self._follow()

    def forget_image(self, *, diffusivities: bool) -> None:
        """Drop what only made sense for the last image, and the `diffusivities` if asked."""
        self._set(self.controls["threshold"], "")
        self._set(self.slices, "")
        self.forget_voxel_size()
        if diffusivities or not self.table.given or not all(self.table.texts()) or len(self.table.fields) < 2:
            self.table.set_diffusivity(None)
        self.table.set_count(len(self.table.fields))
        self.histogram.clear()
        self._follow()

    def show_labels(self, labels: tuple[float, ...]) -> None:
        self.table.set_labels(labels)
        self._follow()

    def show_phases(self, phases: Phases, side: int) -> None:
        """Fit the controls to the phases found, in a region whose shortest side is `side` pixels."""
        self.table.show_phases(phases)
        if phases.histogram is not None:
            counts, edges = phases.histogram
            colours = [phase_colour(phase) for phase in range(len(phases))]
            self.histogram.display(counts, edges, phases.thresholds, colours)
        self.histogram.setVisible(phases.content == "grey")
        self._r_steps = [r for r in _R_STEPS if r < side]
        self._follow()

    def _set(self, control: Any, value: Any) -> None:
        before, self._quiet = self._quiet, True
        try:
            if isinstance(control, ComboBox) and value not in control.choices:
                control.set_choice(value.replace(":", " "), value)
            control.value = value
        finally:
            self._quiet = before

    def _follow(self) -> None:
        """Bring the controls that mirror others into line."""
        self._set(self.phase_count, len(self.table.fields))
        self.phase_count.enabled = self.table.labels is None
        self.presets.follow(len(self.table.fields), self.table.holding())
        r, steps = self.controls["r"].value.strip(), self._r_steps
        self.r_slider.blockSignals(True)
        self.r_slider.setRange(0, len(steps))
        self.r_slider.setValue(
            max(sum(step <= int(r) for step in steps) - 1, 0) if r.isdecimal() else len(steps)
        )
        self.r_slider.blockSignals(False)

    def _count_phases(self) -> None:
        """The rows count from dark to bright again, until the pipeline says that stored values name them."""
        if not self._quiet:
            self.table.set_count(len(self.table.fields))
            with suppress(InputError):  # reported when the settings are read
                self._count_rows(parse_threshold(self.controls["threshold"].value.strip() or None))

    def _count_rows(self, threshold: str | tuple[float, ...]) -> None:
        if isinstance(threshold, tuple):
            self.table.set_count(min(len(threshold) + 1, MAX_PHASES))

    def _on_chosen(self) -> None:
        if not self._quiet:
            self._follow()
            self.changed.emit()

    def _on_typed(self) -> None:
        if not self._quiet:
            self._follow()
            self.typed.emit()

    def _on_preset(self, values: tuple[float, ...]) -> None:
        self.table.set_texts(list(map(number_text, values)), self.table.labels)
        self._on_chosen()

    def _on_phase_count(self, count: int) -> None:
        if not self._quiet:
            self._set(self.controls["threshold"], "")
            self.table.set_count(count)
            self._on_chosen()

    def _on_threshold_dragged(self, thresholds: tuple[float, ...]) -> None:
        self._set(self.controls["threshold"], as_text(thresholds))
        self.changed.emit()

    def _on_r_slid(self, step: int) -> None:
        self._set(self.controls["r"], str(self._r_steps[step]) if step < len(self._r_steps) else "")
        self.changed.emit()
