"""The controls for every field of Settings. Their first values are those of `Settings()`."""

from typing import Any

from magicgui.widgets import LineEdit, SpinBox
from qtpy.QtCore import QObject, Qt, Signal
from qtpy.QtWidgets import QSlider

from ...errors import InputError
from ...imaging.pixelate import RULES
from ...phases.finding import MAX_PHASES
from ...phases.model import Phases
from ...settings import Settings
from ...settings.parsing import as_text, parse_range, parse_threshold
from ...settings.table import CONTENTS
from ...solver.options import BOUNDARIES, METHODS
from ..style import phase_colour
from .histogram import Histogram
from .parts import choice
from .phase_table import PhaseTable

_FILTERS = ("gaussian:0.5", "gaussian:1", "gaussian:1.5", "gaussian:2", "gaussian:3", "median:3", "median:5")
_R_STEPS = sorted(base * 2**power for base in (2, 3) for power in range(14))

# name: (choices, tooltip)
_CHOICES: dict[str, tuple[list[Any], str]] = {
    "denoise": (
        [("no denoising", ""), *((name.replace(":", " "), name) for name in _FILTERS)],
        "Smooth a noisy scan before thresholding. The number is the filter's size in pixels.",
    ),
    "content": (
        list(CONTENTS),
        "What the stored values are: grey levels to threshold, labels of phases, or the diffusivity itself.",
    ),
    "rule": (
        [(f"{rule} rule", rule) for rule in RULES],
        "midpoint: the paper's rule; a block takes the phase that covers most of it.\n"
        "fractions: keeps each phase's share of the image.",
    ),
    "method": (
        [("default method", ""), *((method, method) for method in METHODS)],
        "default: semi-analytical for a slice, voxel for a volume.\n"
        "semi-analytical: the paper's method.\nextended: the same on merged rectangles.\n"
        "finite-volume: the paper's independent check.\ncertified: with guaranteed bounds.\n"
        "voxel: one value per voxel, as in TauFactor and PoreSpy.",
    ),
    "boundary": (
        list(BOUNDARIES),
        "periodic: the image repeats; gives the whole tensor.\n"
        "mirror: fixed values at two faces and sealed sides; suits scans, and gives only the diagonal.",
    ),
}
# name: (text shown while empty, tooltip)
_TEXTS = {
    "threshold": ("otsu", "Grey values that part the phases, such as 90,170. Clear it for Otsu's choice."),
    "r": ("full", "Blocks per side. Leave it empty to make every pixel a block."),
    "pixel_size": ("the layer's", "One size, dy,dx or dz,dy,dx. Oblong pixels change the tensor."),
    "unit": ("the layer's", "The unit of the pixel size typed here, for saved results."),
    "block_share": (
        "",
        "Midpoint rule: the share of a block that the better conductor must cover to win it.",
    ),
    "abscissas": ("", "Points per block side: one number, or along y,along x. More are slower and closer."),
    "terms": ("the most", "Terms of the series in each block. By default the most that the abscissas allow."),
    "tolerance": ("", "Certified method: the widest relative half-width of the bounds."),
    "refine": ("", "Split every block into this many parts per side before solving."),
}


class Form(QObject):
    """`controls` holds a magicgui widget per setting. The region is chosen elsewhere."""

    changed = Signal()
    typed = Signal()  # a change that more keystrokes may follow

    def __init__(self) -> None:
        super().__init__()
        self.controls: dict[str, Any] = {name: choice(*spec) for name, spec in _CHOICES.items()}
        for control in self.controls.values():
            control.changed.connect(self._on_chosen)
        for name, (placeholder, tooltip) in _TEXTS.items():
            self.controls[name] = self._text_field(placeholder, tooltip)
        self.slices = self._text_field(
            "all", "START:STOP limits all slices and whole volume to those slices."
        )
        self.phase_count = SpinBox(
            min=1, max=MAX_PHASES, tooltip="How many phases a grey image is split into."
        )
        self.histogram, self.table = Histogram(), PhaseTable()
        self.r_slider = QSlider(Qt.Orientation.Horizontal)
        self.r_slider.setToolTip("Fewer blocks solve faster but change the geometry. Far right is full size.")
        self.r_slider.setPageStep(1)
        self._r_steps: list[int] = []
        self._quiet = False

        self.phase_count.changed.connect(self._on_phase_count)
        self.histogram.moved.connect(self._on_threshold_dragged)
        self.table.edited.connect(self._on_typed)
        self.r_slider.valueChanged.connect(self._on_r_slid)
        self.apply(Settings())

    def settings(self, *, for_preview: bool = False) -> Settings:
        """What the controls say. `for_preview` reads only what decides the phases, so other faults pass."""
        names = ("threshold", "content", "denoise") if for_preview else self.controls
        values = {name: text for name in names if (text := self.controls[name].value.strip())}
        table = self.table
        if not table.read_only:
            given = (1.0,) * len(table.fields) if for_preview else table.diffusivities()
            thresholded = parse_threshold(values.get("threshold")) != "otsu"
            if table.labels and not thresholded and values["content"] in ("auto", "labels"):
                values["diffusivity"] = dict(zip(table.labels, given, strict=True))
            else:
                values["diffusivity"] = given
        return Settings(**values)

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
            text = settings.text(name)
            if name == "denoise" and text not in control.choices:
                control.set_choice(text.replace(":", " "), text)
            self._set(control, "" if text == "otsu" else text)
        self.table.set_diffusivity(settings.diffusivity)
        self._follow()

    def forget_image(self) -> None:
        """Drop what only made sense for the last image."""
        self._set(self.controls["threshold"], "")
        self._set(self.slices, "")
        if self.table.read_only or not all(self.table.texts()) or len(self.table.fields) < 2:
            self.table.set_diffusivity(Settings().diffusivity)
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

    def _text_field(self, placeholder: str, tooltip: str) -> LineEdit:
        field = LineEdit(tooltip=tooltip)
        field.native.setPlaceholderText(placeholder)
        field.native.setMinimumWidth(30)
        field.changed.connect(self._on_typed)
        return field

    def _set(self, control: Any, value: Any) -> None:
        before, self._quiet = self._quiet, True
        try:
            control.value = value
        finally:
            self._quiet = before

    def _follow(self) -> None:
        """Bring the controls that mirror others into line."""
        self._set(self.phase_count, len(self.table.fields))
        self.phase_count.enabled = self.table.labels is None and not self.table.read_only
        r, steps = self.controls["r"].value.strip(), self._r_steps
        self.r_slider.blockSignals(True)
        self.r_slider.setRange(0, len(steps))
        self.r_slider.setValue(
            max(sum(step <= int(r) for step in steps) - 1, 0) if r.isdecimal() else len(steps)
        )
        self.r_slider.blockSignals(False)

    def _unkey_table(self) -> None:
        """Once the stored values no longer name the phases, the rows count from dark to bright."""
        try:
            thresholds = parse_threshold(self.controls["threshold"].value.strip() or None)
        except InputError:
            return  # reported when the settings are read
        content = self.controls["content"].value
        if self.table.read_only and (thresholds != "otsu" or content in ("grey", "labels")):
            self.table.set_diffusivity(Settings().diffusivity)
        if thresholds != "otsu":
            self.table.set_count(min(len(thresholds) + 1, MAX_PHASES))
        elif content == "grey":
            self.table.set_count(len(self.table.fields))

    def _on_chosen(self) -> None:
        if not self._quiet:
            self._unkey_table()
            self._follow()
            self.changed.emit()

    def _on_typed(self) -> None:
        if not self._quiet:
            self._unkey_table()
            self._follow()
            self.typed.emit()

    def _on_phase_count(self, count: int) -> None:
        if not self._quiet:
            self._set(self.controls["threshold"], "")
            self.table.set_count(count)
            self.changed.emit()

    def _on_threshold_dragged(self, thresholds: tuple[float, ...]) -> None:
        self._set(self.controls["threshold"], as_text(thresholds))
        self.changed.emit()

    def _on_r_slid(self, step: int) -> None:
        self._set(self.controls["r"], str(self._r_steps[step]) if step < len(self._r_steps) else "")
        self.changed.emit()
