"""The sample that `measure` works on: where it lies in the scan, its phases, and the settings in force."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

from numpy.typing import NDArray

from ...errors import InputError
from ...imaging.geometry import Box
from ...imaging.grey import to_grey
from ...imaging.survey import Planes
from ...phases.restoration import Restoration
from ...phases.segmentation import Located, locate
from ...phases.stored_values import LabelMismatchError, declared_content
from ...runtime.notes import Note
from ...runtime.progress import Monitor
from ...settings import OPTIONS, Settings
from .grids import Grid
from .rescanning import GreyScan
from .suggestions import ask_for_diffusivities

# The staircase is measured on the voxel scheme at the scan's own voxels, so these have no say.
_UNUSED = ("r", "rule", "block_share", "method", "abscissas", "terms", "tolerance", "refine")
_AUTOMATIC: dict[str, Any] = {"threshold": "volume", "shading": "auto", "sharpen": "auto", "denoise": None}


@dataclass(frozen=True)
class Sample:
    """`automatic` is the scan as `measure` would segment it; it is `located` unless that was set by hand."""

    located: Located
    automatic: Located
    pixel_size: tuple[float, ...]
    notes: tuple[Note, ...]

    @property
    def settings(self) -> Settings:
        return self.located.settings

    @property
    def seen(self) -> Restoration | None:
        """What is known of a grey scan's levels, shading, blur and noise. None for a segmented one."""
        return self.automatic.phases.restoration

    def grid(self, labels: NDArray, values: NDArray | None, boundary: str) -> Grid:
        """What to solve for the labels of a box, or for its diffusivities where those vary continuously."""
        options = self.settings.solver_options() | {"boundary": boundary}
        if values is not None:
            return Grid(values, None, self.pixel_size, options)
        return Grid(labels, self.located.phases.diffusivities, self.pixel_size, options)

    def grey_scan(self, box: Box, monitor: Monitor) -> GreyScan | None:
        if self.seen is None:
            return None
        located, phases = self.located, self.located.phases
        done = phases.restoration or replace(self.seen, shading=None, sharpening=None)
        grey, cut = (read(box, monitor.part(1 / 3).report) for read in (located.grey, located.restored))
        automatic = (
            None if self.automatic is located else self.automatic.labels(box, monitor.part(1 / 3).report)
        )
        return GreyScan(grey, cut, phases.thresholds, done, phases.denoise, automatic)


def find_sample(
    image: Any,
    given: Settings,
    pixel_size: float | Sequence[float] | None,
    slices: range | None,
    rgb: bool | None,
    monitor: Monitor,
) -> Sample:
    """Steps 1 and 2, by the same pipeline as `analyze` but with the defaults for a raw scan."""
    content = declared_content(image, given)
    if content != "diffusivity" and not given.given("diffusivity"):
        planes = Planes(to_grey(image) if rgb else image)
        raise InputError(ask_for_diffusivities(planes, given, monitor.report))
    settings = _in_force(given, content)
    located = automatic = locate(image, settings, slices=slices, rgb=rgb, progress=monitor.part(0.7).report)
    if located.phases.content == "grey" and settings != settings.replace(**_AUTOMATIC):
        settings = settings.replace(**_AUTOMATIC, region=located.region)
        with suppress(LabelMismatchError):  # the threshold joins labels, and leaves nothing in doubt
            automatic = locate(image, settings, rgb=rgb, progress=monitor.part(0.3).report)
    notes = (*located.all_notes(pixel_size), *_unused(given))
    return Sample(located, automatic, located.pixel_size(pixel_size), notes)


def _in_force(given: Settings, content: str) -> Settings:
    unless_given: dict[str, Any] = {}
    if isinstance(given.threshold, tuple):
        # Whoever typed a threshold read it off the greys as they are.
        unless_given |= {"shading": "none", "sharpen": "none"}
    if given.denoise:
        unless_given["sharpen"] = "none"
    if given.directions:
        unless_given["boundary"] = "mirror"
    changes = {name: value for name, value in unless_given.items() if not given.given(name)}
    changes |= {name: OPTIONS[name].default for name in _UNUSED} | {"method": "voxel"}
    # Without this, the threshold that `measure` adds would make an image of a grid of diffusivities.
    changes |= {"content": content} if content == "diffusivity" else {}
    return given.replace(**changes).for_measuring()


def _unused(given: Settings) -> tuple[Note, ...]:
    names = [name for name in _UNUSED if given.given(name) and getattr(given, name) != "voxel"]
    finding = f"Measuring solves every voxel by the voxel scheme, so it did not use: {', '.join(names)}."
    return (Note("method", "info", "unused", finding),) if names else ()
