"""What is decided once for an image or a whole stack: which pixels are which phase, and where to solve."""

import json
import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..errors import InputError
from ..imaging.geometry import Box
from ..imaging.threshold import label_by_threshold, label_by_value
from ..runtime.notes import Note, note_entries, ranked, stored_notes, texts
from .restoration import Restoration


def value_text(value: float) -> str:
    """A stored value for people. Whole numbers keep every digit, so that labels can be typed back."""
    return str(int(value)) if float(value).is_integer() and abs(value) < 1e15 else f"{value:.7g}"


class Noted:
    """Something with `notes`, the most serious first."""

    notes: tuple[Note, ...]

    @property
    def warnings(self) -> tuple[str, ...]:
        """The texts of the notes."""
        return texts(self.notes)


@dataclass(frozen=True)
class Phases(Noted):
    """The phases of an image or stack, from dark to bright.

    Attributes
    ----------
    content
        "grey" (split at `thresholds`), "labels" or "diffusivity" (each stored value is a phase), or "field":
        too many diffusivities to list, reported as one phase with their mean.
    ranges
        The lowest and highest stored value of each phase.
    shape, region
        The data's shape, and (start, stop) along each axis of the part to solve.
    padding
        The value found outside the field of view (it may be NaN), or None.
    denoise
        The filter that precedes the thresholds.
    histogram
        (counts, edges) of the grey values that the thresholds were chosen from. It is not saved.
    restoration
        What was found out about a grey scan and is undone before denoising, if the settings ask for that.
    finding
        One sentence on where the sample was found, if the region is "sample".
    blank
        The slices that seem to be lost, since they hold one value.
    """

    content: str
    diffusivities: tuple[float, ...]
    ranges: tuple[tuple[float, float], ...]
    thresholds: tuple[float, ...]
    shape: tuple[int, ...]
    region: Box
    padding: float | None = field(default=None, compare=False)
    denoise: str | None = None
    notes: tuple[Note, ...] = ()
    histogram: tuple[NDArray, NDArray] | None = field(default=None, compare=False, repr=False)
    restoration: Restoration | None = field(default=None, repr=False)
    finding: str = ""
    blank: tuple[int, ...] = ()

    def with_notes(self, notes: Iterable[Note]) -> "Phases":
        """A copy with some more notes."""
        return replace(self, notes=ranked((*notes, *self.notes)))

    def __len__(self) -> int:
        return len(self.diffusivities)

    @property
    def names(self) -> tuple[str, ...]:
        """The stored values of each phase as text: "85" or "0 to 177"."""
        return tuple(" to ".join(map(value_text, dict.fromkeys(ends))) for ends in self.ranges)

    def label(self, pixels: NDArray) -> NDArray[np.uint8]:
        """The phase (0, 1, ...) of finite pixels that are already restored and denoised."""
        if self.content in ("grey", "field"):
            return label_by_threshold(pixels, self.thresholds)
        return label_by_value(pixels, [low for low, _ in self.ranges])

    def to_dict(self) -> dict[str, Any]:
        """Strict JSON values, which `from_dict` reads back."""
        return {
            "content": self.content,
            "diffusivities": list(self.diffusivities),
            "ranges": [list(pair) for pair in self.ranges],
            "thresholds": list(self.thresholds),
            "shape": list(self.shape),
            "region": [list(pair) for pair in self.region],
            "padding": "nan" if math.isnan(self.padding or 0) else self.padding,
            "denoise": self.denoise,
            **({"restoration": _with_lists(self.restoration.to_dict())} if self.restoration else {}),
            **({"finding": self.finding} if self.finding else {}),
            **({"blank": list(self.blank)} if self.blank else {}),
            **note_entries(self.notes),
        }

    @classmethod
    def from_dict(cls, saved: Mapping[str, Any]) -> "Phases":
        """Phases from `to_dict`'s output."""
        try:
            return cls(
                content=str(saved["content"]),
                diffusivities=tuple(map(float, saved["diffusivities"])),
                ranges=tuple((float(low), float(high)) for low, high in saved["ranges"]),
                thresholds=tuple(map(float, saved["thresholds"])),
                shape=tuple(map(int, saved["shape"])),
                region=tuple((int(start), int(stop)) for start, stop in saved["region"]),
                padding=None if saved["padding"] is None else float(saved["padding"]),
                denoise=saved["denoise"],
                notes=stored_notes(saved, "segmentation"),
                restoration=Restoration.from_dict(saved["restoration"]) if "restoration" in saved else None,
                finding=str(saved.get("finding", "")),
                blank=tuple(map(int, saved.get("blank", ()))),
            )
        except (AttributeError, KeyError, TypeError, ValueError) as error:
            raise InputError(f"The saved phases are damaged ({error!r}); run the analysis afresh.") from None


def _with_lists(value: Any) -> Any:
    """As JSON gives it back, so that a resumed run's document equals a fresh one."""
    return json.loads(json.dumps(value))
