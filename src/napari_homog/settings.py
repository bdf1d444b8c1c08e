"""The one set of options and defaults that the library, the command and the plugin share."""

import dataclasses
import os
import shlex
import subprocess
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from . import parsing
from .errors import InputError
from .imaging.pixelate import DEFAULT_SHARE, RULES
from .parsing import Diffusivity, Ranges, as_text
from .solver import check_options
from .solver.options import DEFAULT_ABSCISSAS, DEFAULT_BOUNDARY, DEFAULT_TOLERANCE

CONTENTS = ("auto", "grey", "labels", "diffusivity")


def _optional(parse: Callable[[Any], Any]) -> Callable[[Any], Any]:
    return lambda value: None if value is None or (isinstance(value, str) and not value) else parse(value)


_PARSERS: dict[str, Callable[[Any], Any]] = {
    "diffusivity": parsing.parse_diffusivity,
    "threshold": parsing.parse_threshold,
    "content": lambda value: parsing.parse_choice(value, "content", CONTENTS),
    "denoise": parsing.parse_denoise,
    "region": parsing.parse_region,
    "pixel_size": parsing.parse_pixel_size,
    "unit": _optional(str),
    "r": _optional(lambda value: parsing.parse_count(value, "r")),
    "rule": lambda value: parsing.parse_choice(value, "rule", RULES),
    "block_share": lambda value: parsing.parse_number(value, "The block share"),
    "method": _optional(str),
    "abscissas": lambda value: parsing.parse_pair(value, "abscissas"),
    "terms": _optional(lambda value: parsing.parse_count(value, "terms", 0)),
    "boundary": str,
    "tolerance": lambda value: parsing.parse_number(value, "The tolerance"),
    "refine": lambda value: parsing.parse_count(value, "refine"),
}


@dataclass(frozen=True)
class Settings:
    """Everything that decides the numbers, from an image to its tensor.

    Every field also takes the text that the command takes, such as ``diffusivity="0=1,85=0"``.
    Bad values raise `InputError` at once.

    Attributes
    ----------
    diffusivity
        One value per phase from dark to bright, or a dict from stored value to diffusivity.
    threshold
        "otsu" (multi-Otsu for more than two phases) or rising grey values. A pixel that equals
        a threshold belongs to the darker phase.
    content
        What the stored values are: "grey" levels to be thresholded, "labels" of phases, the
        "diffusivity" itself, or "auto" to tell from the image.
    denoise
        None, "gaussian:SIGMA" or "median:WIDTH", in pixels; applied before thresholding.
    region
        "auto" leaves out padding, "full" keeps everything, and (start, stop) for each of
        ([slices,] rows, columns) picks a box.
    pixel_size, unit
        One size, (dy, dx) or (dz, dy, dx), and its unit. They override the file's.
    r
        Blocks per side after pixelation. None makes every pixel a block.
    rule
        "midpoint" is the paper's pixelation rule; "fractions" keeps the phase fractions.
    block_share
        The midpoint rule's threshold: the share of a block that the better conductor must cover.
        With diffusivities 0.1 and 1, a share of 0.5 is the paper's mean of 0.55.
    method, abscissas, terms, boundary, tolerance, refine
        As in `homogenize`.
    """

    diffusivity: Diffusivity = (0.1, 1.0)
    threshold: str | tuple[float, ...] = "otsu"
    content: str = "auto"
    denoise: str | None = None
    region: str | Ranges = "auto"
    pixel_size: tuple[float, ...] | None = None
    unit: str | None = None
    r: int | None = None
    rule: str = RULES[0]
    block_share: float = DEFAULT_SHARE
    method: str | None = None
    abscissas: int | tuple[int, int] = DEFAULT_ABSCISSAS
    terms: int | None = None
    boundary: str = DEFAULT_BOUNDARY
    tolerance: float = DEFAULT_TOLERANCE
    refine: int = 1

    def __post_init__(self) -> None:
        for name, parse in _PARSERS.items():
            object.__setattr__(self, name, parse(getattr(self, name)))
        if not 0 < self.block_share <= 1:
            raise InputError(f"The block share must be above 0 and at most 1, not {self.block_share:g}.")
        self._check_segmentation()
        self.method_for(2)  # every method has a 2D form

    def _check_segmentation(self) -> None:
        by_value = isinstance(self.diffusivity, dict)
        if by_value and self.content in ("grey", "diffusivity"):
            raise InputError(
                f"Diffusivities by stored value need labels, but the content is {self.content}; "
                "change one of the two."
            )
        if self.threshold == "otsu":
            return
        if by_value or self.content in ("labels", "diffusivity"):
            raise InputError(
                f"The threshold {self.text('threshold')} has no use where stored values are taken as they "
                "are; leave it out, or list the diffusivities of a grey image from dark to bright."
            )
        if len(self.threshold) + 1 != len(self.diffusivity):
            raise InputError(
                f"Thresholding at {self.text('threshold')} makes {len(self.threshold) + 1} phases, but the "
                f"diffusivities are {self.text('diffusivity')}; give one for each phase."
            )

    def __hash__(self) -> int:
        return hash(tuple(self.text(name) for name in _PARSERS))

    def solver_options(self) -> dict[str, Any]:
        """The keyword arguments of `homogenize` that these settings hold."""
        names = ("method", "abscissas", "terms", "boundary", "tolerance", "refine")
        return {name: getattr(self, name) for name in names}

    def method_for(self, ndim: int) -> str:
        """The method that solves an image (2) or a volume (3); raises if these settings cannot."""
        return check_options(ndim, **self.solver_options())

    def replace(self, **changes: Any) -> "Settings":
        """A copy with some fields changed."""
        unknown = [name for name in changes if name not in _PARSERS]
        if unknown:
            raise InputError(f"Unknown setting {unknown[0]!r}; the settings are {', '.join(_PARSERS)}.")
        return dataclasses.replace(self, **changes)

    def text(self, name: str) -> str:
        """One field as it is typed in the command or the widget."""
        return as_text(getattr(self, name))

    def to_dict(self) -> dict[str, Any]:
        """All fields as strict JSON values, which `from_dict` reads back."""
        return {name: _plain(getattr(self, name)) for name in _PARSERS}

    @classmethod
    def from_dict(cls, fields: Mapping[str, Any]) -> "Settings":
        """Settings from `to_dict`'s output. Missing fields take their defaults; unknown ones raise."""
        if not isinstance(fields, Mapping):
            raise InputError(f"Settings must be names with values, not a {type(fields).__name__}.")
        return cls().replace(**{str(name): value for name, value in fields.items()})

    def changed(self) -> dict[str, Any]:
        """The fields that differ from the defaults."""
        values = {field: getattr(self, field.name) for field in dataclasses.fields(self)}
        return {field.name: value for field, value in values.items() if value != field.default}

    def arguments(self) -> list[str]:
        """The command's options for these settings."""
        words = []
        for name in self.changed():
            flag, text = "-r" if name == "r" else "--" + name.replace("_", "-"), self.text(name)
            words += [f"{flag}={text}"] if text.startswith("-") else [flag, text]
        return words

    def command(self, path: str | os.PathLike[str], extra: Sequence[str] = ()) -> str:
        """The equivalent command line, quoted for this platform; `extra` holds further options."""
        words = ["napari-homog", "run", os.fspath(path), *self.arguments(), *extra]
        return subprocess.list2cmdline(words) if os.name == "nt" else shlex.join(words)

    def python_call(self, image: str = "image") -> str:
        """The equivalent Python call on the expression `image`."""
        options = "".join(f", {name}={value!r}" for name, value in self.changed().items())
        return f"napari_homog.analyze({image}{options})"


def _plain(value: Any) -> Any:
    if isinstance(value, dict):
        return {parsing.number_text(key): item for key, item in value.items()}
    return [_plain(item) for item in value] if isinstance(value, tuple) else value
