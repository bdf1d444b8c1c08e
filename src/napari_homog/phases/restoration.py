"""From a raw grey scan to one that can be cut at a level: deciding what to do to it, and doing it."""

from collections.abc import Callable, Mapping
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..imaging.appearance import UNSEPARATED, Appearance, examine, grey_range
from ..imaging.blur import Sharpening, quiet_sharpening
from ..imaging.denoise import denoise
from ..imaging.films import without_films
from ..imaging.geometry import Box, box_depths, box_shape
from ..imaging.levels import volume_thresholds
from ..imaging.plateaus import midpoints
from ..imaging.probe import Probe, places, take_probe
from ..imaging.shading import Shading
from ..runtime.notes import Note, Remedy
from ..runtime.progress import Progress
from ..settings import Settings

Read = Callable[[int], NDArray]

# Without a valley, any cut in the middle half of the contrast is as good as another.
_DOUBT_WITHOUT_VALLEY = 0.25
# A phase that was not asked for matters from this share on; dense inclusions only from a larger one.
_NOTABLE_SHARE, _NOTABLE_DENSE_SHARE = 0.02, 0.1


@dataclass(frozen=True)
class Restoration:
    """What was found out about a grey scan, and what is done to it before it is cut.

    Attributes
    ----------
    levels
        The grey of each pure phase.
    blur, noise
        The scan's sigma in pixels along each axis, and the deviation of its noise in grey values.
    shading, sharpening
        None where there is none to remove, or it is switched off.
    region
        The slices, rows and columns that were examined. An image is slice 0.
    thresholds, doubt
        The cuts that keep each phase's volume, and how far each is in doubt.
    overlaps
        For each cut, from 0 where its phases stand well apart to 1 where there is no valley.
    """

    levels: tuple[float, ...]
    blur: tuple[float, ...]
    noise: float
    shading: Shading | None
    sharpening: Sharpening | None
    region: Box
    thresholds: tuple[float, ...]
    doubt: tuple[float, ...]
    overlaps: tuple[float, ...]

    @property
    def reach(self) -> int:
        """The margin, in pixels, that a part needs so that `sharpened` treats it as it does the whole."""
        return self.sharpening.reach + 2 if self.sharpening else 0

    def unshaded(self, grey: NDArray, box: Box) -> NDArray[np.float32]:
        """The greys of a box of the scan without their shading. Slice i has the range (i, i + 1)."""
        if self.shading is None:
            return grey.astype(np.float32, copy=False)
        # Outside the region the shading is unknown, so it is held at the nearest known value.
        depths, rows, columns = (
            np.clip(np.arange(*own), start, stop - 1) - start
            for own, (start, stop) in zip((self.region[0], *box)[-3:], self.region, strict=True)
        )
        _, height, width = box_shape(self.region)
        fields = self.shading.fields(places(height)[rows, None], places(width)[columns])
        depths = depths if len(box) == 3 else depths[len(depths) // 2 :][:1]
        plain = np.empty((len(depths), len(rows), len(columns)), np.float32)
        for at, (depth, plane) in enumerate(zip(depths, grey.reshape(plain.shape), strict=True)):
            plain[at] = self.shading.remove(plane, fields, depth)
        return plain.reshape(grey.shape)

    def sharpened(self, grey: NDArray) -> NDArray:
        """An unshaded image or volume, ready to cut."""
        if self.sharpening is None:
            return grey
        # The filter rings round a dense grain, which would dig false pores.
        sharp = self.sharpening.apply(np.clip(grey, *grey_range(self.levels, self.noise), dtype=np.float32))
        return without_films(sharp, self.levels, range(-len(self.blur), 0))

    def to_dict(self) -> dict[str, Any]:
        return asdict(self)

    @classmethod
    def from_dict(cls, saved: Mapping[str, Any]) -> "Restoration":
        fields = _with_tuples(saved)
        parts = {"shading": Shading, "sharpening": Sharpening}
        return cls(**fields | {name: fields[name] and kind(**fields[name]) for name, kind in parts.items()})


def _with_tuples(value: Any) -> Any:
    if isinstance(value, Mapping):
        return {name: _with_tuples(item) for name, item in value.items()}
    return tuple(map(_with_tuples, value)) if isinstance(value, list | tuple) else value


def is_wanted(settings: Settings) -> bool:
    """Whether the settings ask for more than a threshold on the greys as they are."""
    return settings.shading != "none" or settings.sharpen != "none" or settings.threshold == "volume"


def plan_restoration(
    read: Read, box: Box, settings: Settings, volume: bool, progress: Progress
) -> tuple[Restoration, list[Note]]:
    """`read(i)` gives the part of slice i within the box. Filters run along z only for a `volume`."""
    indices, plane = box_depths(box), box_shape(box[-2:])

    def read_in_turn(at: int) -> NDArray:
        progress(0.2 * at / len(indices), "Examining the scan")
        return read(indices[at])

    probe = take_probe(read_in_turn, (len(indices), *plane), volume)
    seen = examine(
        probe,
        len(settings.diffusivity),
        settings.shading != "none",
        None if isinstance(settings.sharpen, str) else settings.sharpen,
        lambda done: progress(0.2 + 0.7 * done, "Examining the scan"),
    )
    grey = np.clip(seen.grey, *grey_range(seen.levels, seen.noise), dtype=np.float32)
    sharpening, sharp = None, grey
    if settings.sharpen != "none":
        sharpening, sharp = quiet_sharpening(grey, seen.levels, seen.blur, seen.noise, seen.inside)
    if settings.denoise:
        images = sharp if volume else sharp.reshape(-1, *sharp.shape[-2:])
        sharp = np.reshape([denoise(image, settings.denoise) for image in images], sharp.shape)
    thresholds, doubt = _cuts(probe, seen, grey, sharp)
    restoration = Restoration(
        levels=tuple(seen.levels.tolist()),
        blur=tuple(seen.blur.tolist()),
        noise=seen.noise,
        shading=seen.shading,
        sharpening=sharpening,
        region=((indices.start, indices.stop), *box[-2:]),
        thresholds=tuple(thresholds.tolist()),
        doubt=tuple(doubt.tolist()),
        overlaps=tuple(seen.overlaps.tolist()),
    )
    return restoration, _notes(seen)


def _cuts(probe: Probe, seen: Appearance, grey: NDArray, sharp: NDArray) -> tuple[NDArray, NDArray]:
    """The thresholds, and a doubt that spans the sensible ways to cut."""
    levels, halfway = seen.levels, midpoints(seen.levels)
    thresholds, darker = (
        volume_thresholds(probe, grey, sharp, each, seen.blur.tolist(), seen.foreign)
        for each in (levels, levels - np.minimum(seen.level_doubt, np.diff(levels).min() / 4))
    )
    unclear = _DOUBT_WITHOUT_VALLEY * seen.overlaps**2 * np.diff(levels)
    # Halfway between two phases wanders with the texture of each.
    uneven = np.full(len(thresholds), seen.texture / np.sqrt(2))
    return thresholds, np.linalg.norm([thresholds - halfway, thresholds - darker, unclear, uneven], axis=0)


def _notes(seen: Appearance) -> list[Note]:
    notes = []
    if (seen.overlaps > UNSEPARATED).any():
        notes.append(
            Note(
                "segmentation", "serious", "no-valley",
                "The phases do not separate: the greys have no valley between them.",
                "The pores may be finer than the voxels, or there may be fewer phases than diffusivities, "
                "so the result depends strongly on the threshold. Scan more finely, or match a measured "
                "porosity with {remedy}.",
                Remedy("threshold", "LEVEL", ready=False),
            )
        )  # fmt: skip
    for level, share in zip(seen.left_over.levels, seen.left_over.shares, strict=True):
        dense = level > seen.levels[-1]
        if share > _NOTABLE_SHARE or dense:
            fate = "the brightest phase" if dense else "the phases nearest to it"
            notes.append(
                Note(
                    "segmentation", "serious" if share > (_NOTABLE_DENSE_SHARE if dense else 0) else "info",
                    "further-phase",
                    f"A further phase at grey {level:.4g} ({share:.1%}) was counted with {fate}.",
                    "If it conducts otherwise, give one more value in {remedy}.",
                    Remedy("diffusivity", "LIST", ready=False),
                )
            )  # fmt: skip
    if seen.unexplained > _NOTABLE_SHARE and not any(note.severity == "serious" for note in notes):
        finding = f"{seen.unexplained:.0%} of the scan has greys that fit none of the phases."
        advice = "That may be fringes, streaks or a further phase. Look at the segmentation."
        notes.append(Note("segmentation", "caution", "unexplained", finding, advice))
    return notes
