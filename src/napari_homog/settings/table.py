"""The settings. One declaration gives each its field, flag, control, tooltip and place in a file."""

import dataclasses
import os
import re
import shlex
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from ..errors import InputError
from ..imaging.pixelate import DEFAULT_SHARE, RULES
from ..runtime.notes import flag
from ..solver import BOUNDARIES, METHODS, check_options
from ..solver.options import DEFAULT_ABSCISSAS, DEFAULT_BOUNDARY, DEFAULT_TOLERANCE
from . import parsing
from .declaration import is_unset, option, options_of
from .parsing import Diffusivity, Ranges, as_text, chosen_from, counted, number, optional

CONTENTS = ("auto", "grey", "labels", "diffusivity")
_SWITCH = ("auto", "none")
_FILTERS = ("gaussian:0.5", "gaussian:1", "gaussian:1.5", "gaussian:2", "gaussian:3", "median:3", "median:5")
# A whole table has at least the fields of the first release.
_WHOLE_TABLE = 16
# Giving one of these changes the outcome even at its default: it makes a grid an image, or binds `measure`.
_MEANT_WHEN_GIVEN = ("diffusivity", "threshold", "region", "boundary", "shading", "sharpen")


# fmt: off
@dataclass(frozen=True)
class Settings:
    """Everything that decides the numbers, from an image to its tensor.

    Every field also takes the text that the command takes, such as ``diffusivity="0=1,85=0"``, and
    ``napari-homog measure --help`` or the manual explains each. Diffusivities may be a dict by stored value,
    and the region a (start, stop) for each axis. Bad values raise `InputError` at once.
    """

    diffusivity: Diffusivity = option(
        (0.1, 1.0), parsing.parse_diffusivity, "Phases", "LIST",
        "One per phase from dark to bright, or by stored value: 0=1,85=0,170=0.")
    threshold: str | tuple[float, ...] = option(
        "otsu", parsing.parse_threshold, "Phases", "otsu|volume|LIST",
        "Grey values that part the phases, such as 90,170; a pixel at one belongs to the darker phase. "
        "otsu finds them for the whole stack, and volume finds those that keep each phase's volume.",
        measuring="volume")
    content: str = option(
        "auto", chosen_from("content", CONTENTS), "Phases", "KIND",
        "What the stored values are: grey levels to threshold, labels of phases, or the diffusivity itself.",
        choices=CONTENTS)
    denoise: str | None = option(
        None, parsing.parse_denoise, "Phases", "FILTER",
        "Smooth a noisy scan before thresholding: gaussian:SIGMA or median:WIDTH, in pixels.",
        choices=_FILTERS, empty="no denoising")
    region: str | Ranges = option(
        "auto", parsing.parse_region, "Phases", "BOX",
        "auto leaves out padding; sample also air, holder, rim and blank slices; full nothing; "
        "or ranges [SLICES,]ROWS,COLUMNS such as 10:200,0:150.",
        measuring="sample")
    pixel_size: tuple[float, ...] | None = option(
        None, parsing.parse_pixel_size, "Phases", "SIZES",
        "One size, DY,DX or DZ,DY,DX, in place of the file's. Oblong pixels change the tensor.",
        empty="the file's")
    unit: str | None = option(
        None, optional(str), "Phases", "NAME", "The unit of the given pixel size.", empty="the file's")
    r: int | None = option(
        None, optional(counted("r")), "Blocks", "N",
        "Pixelate to this many blocks per side. Without it every pixel is a block.", empty="full")
    rule: str = option(
        RULES[0], chosen_from("rule", RULES), "Blocks", "NAME",
        "midpoint is the paper's rule: a block takes the phase that covers most of it. "
        "fractions keeps each phase's share of the image.",
        choices=RULES)
    block_share: float = option(
        DEFAULT_SHARE, number("The block share"), "Blocks", "SHARE",
        "Midpoint rule: the share of a block that the better conductor must cover to win it.")
    method: str | None = option(
        None, optional(str), "Solver", "NAME",
        "By default semi-analytical, and voxel for a volume.", choices=tuple(METHODS), empty="default method")
    abscissas: int | tuple[int, int] = option(
        DEFAULT_ABSCISSAS, lambda value: parsing.parse_pair(value, "abscissas"), "Solver", "N|NY,NX",
        "Points per block side: one number, or along y,along x. More are slower and closer.")
    terms: int | None = option(
        None, optional(counted("terms", 0)), "Solver", "N",
        "Terms of the series in each block. By default the most that the abscissas allow.", empty="the most")
    boundary: str = option(
        DEFAULT_BOUNDARY, str, "Solver", "NAME",
        "periodic: the image repeats. cutout: a piece of a larger sample. mirror: fixed values at two faces "
        "and sealed sides, for the diagonal only. measure chooses between the first two.",
        choices=BOUNDARIES)
    tolerance: float = option(
        DEFAULT_TOLERANCE, number("The tolerance"), "Solver", "T",
        "Certified method: the widest relative half-width of the bounds.")
    refine: int = option(
        1, counted("refine"), "Solver", "N", "Split every block into this many parts per side first.")
    _: dataclasses.KW_ONLY
    accuracy: float | None = option(
        None, optional(number("The accuracy")), "Solver", "E",
        "The relative error of the tensor at which a solve stops, such as 1e-4.",
        empty="all digits", measuring=1e-4)
    directions: str | None = option(
        None, optional(str), "Solver", "AXES",
        "Solve only these axes of a mirror problem, such as z.", empty="all")
    memory: str | None = option(
        None, optional(parsing.parse_memory), "Solver", "SIZE",
        "The most memory that the whole job may take, such as 4GB.", empty="what is free")
    shading: str = option(
        "none", chosen_from("shading", _SWITCH), "Phases", "auto|none",
        "auto removes cupping, drift and jumps between slices from a grey scan.",
        choices=_SWITCH, measuring="auto")
    sharpen: str | float = option(
        "none", parsing.parse_sharpen, "Phases", "auto|none|SIGMA",
        "Undo a grey scan's blur as far as its noise allows. auto estimates the blur; SIGMA gives it.",
        measuring="auto")
    extrapolate: str = option(
        "auto", chosen_from("extrapolate", _SWITCH), "Measuring", "auto|none",
        "auto extrapolates to zero voxel size where the scan is fine enough.", choices=_SWITCH)
    error_bar: str = option(
        "auto", chosen_from("error bar", _SWITCH), "Measuring", "auto|none",
        "none skips the solves for the errors of the segmentation and of the sample's size.", choices=_SWITCH)
    # fmt: on

    def __post_init__(self) -> None:
        for name, declared in OPTIONS.items():
            value = getattr(self, name)
            # Another setting's default is a given value here.
            if not (is_unset(value) and value == declared.default):
                object.__setattr__(self, name, declared.parse(_plain(value) if is_unset(value) else value))
        if not 0 < self.block_share <= 1:
            raise InputError(f"The block share must be above 0 and at most 1, not {self.block_share:g}.")
        self._check_segmentation()
        self.method_for(2 if "z" not in (self.directions or "").lower() else 3)

    def _check_segmentation(self) -> None:
        by_value = isinstance(self.diffusivity, dict)
        if by_value and self.content in ("grey", "diffusivity"):
            raise InputError(
                f"Diffusivities by stored value need labels, but the content is {self.content}; "
                "change one of the two."
            )
        if isinstance(self.threshold, str):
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
        return hash(tuple(self.text(name) for name in OPTIONS))

    def given(self, name: str) -> bool:
        """Whether a field was given. One that equals its default counts where that means something."""
        value = getattr(self, name)
        return value != OPTIONS[name].default or (name in _MEANT_WHEN_GIVEN and not is_unset(value))

    def stated(self) -> dict[str, Any]:
        """The fields that were given."""
        return {name: getattr(self, name) for name in OPTIONS if self.given(name)}

    def changed(self) -> dict[str, Any]:
        """The fields that differ from the defaults."""
        return {name: value for name, value in self.stated().items() if value != OPTIONS[name].default}

    def for_measuring(self) -> "Settings":
        """A copy in which what was not given takes the default of `measure`."""
        better = {name: each.measuring for name, each in OPTIONS.items() if not self.given(name)}
        return self.replace(**{name: value for name, value in better.items() if value is not None})

    def solver_options(self) -> dict[str, Any]:
        """The keyword arguments of `homogenize` that these settings hold."""
        values = {name: getattr(self, name) for name, each in OPTIONS.items() if each.group == "Solver"}
        return values | {"boundary": str(self.boundary)}

    def method_for(self, ndim: int) -> str:
        """The method that solves an image (2) or a volume (3); raises if these settings cannot."""
        return check_options(ndim, **self.solver_options())

    def replace(self, **changes: Any) -> "Settings":
        """A copy with some fields changed."""
        unknown = [name for name in changes if name not in OPTIONS]
        if unknown:
            raise InputError(f"Unknown setting {unknown[0]!r}; the settings are {', '.join(OPTIONS)}.")
        return dataclasses.replace(self, **changes)

    def text(self, name: str) -> str:
        """One field as it is typed in the command or the widget."""
        return as_text(getattr(self, name))

    def to_dict(self) -> dict[str, Any]:
        """All fields as strict JSON values, which `from_dict` reads back."""
        return {name: _plain(getattr(self, name)) for name in OPTIONS}

    @classmethod
    def from_dict(cls, fields: Mapping[str, Any], given: Iterable[str] = ()) -> "Settings":
        """Settings from `to_dict`'s output. Missing fields take their defaults; unknown ones raise.

        A whole table lists the defaults too, so there those count as given only if `given` names them.
        """
        if not isinstance(fields, Mapping):
            raise InputError(f"Settings must be names with values, not a {type(fields).__name__}.")
        settings = cls().replace(**{str(name): value for name, value in fields.items()})
        if len(fields) < _WHOLE_TABLE:
            return settings
        kept = {*settings.changed(), *given}
        return cls(**{name: value for name, value in settings.stated().items() if name in kept})

    def arguments(self) -> list[str]:
        """The command's options for these settings."""
        words = []
        for name in self.stated():
            text = self.text(name)
            words += [f"{flag(name)}={text}"] if text.startswith("-") else [flag(name), text]
        return words

    def command(self, path: str | os.PathLike[str], extra: Sequence[str] = (), *, name: str = "run") -> str:
        """The equivalent command line, quoted for this platform; `extra` holds further options."""
        words = ["napari-homog", name, os.fspath(path), *self.arguments(), *extra]
        return " ".join(map(quote_for_windows, words)) if os.name == "nt" else shlex.join(words)

    def python_call(self, image: str = "image", *, name: str = "analyze") -> str:
        """The equivalent Python call on the expression `image`."""
        options = "".join(f", {key}={value!r}" for key, value in self.stated().items())
        return f"napari_homog.{name}({image}{options})"


OPTIONS = options_of(Settings)


def quote_for_windows(word: str) -> str:
    """Double quotes keep cmd and PowerShell from acting on characters such as > & | , and ;."""
    if re.fullmatch(r"[\w\\/:.=+-]+", word):
        return word
    # Backslashes count double only before a quote.
    escaped = re.sub(r'(\\*)("|$)', lambda match: 2 * match[1] + '\\"' * len(match[2]), word)
    return f'"{escaped}"'


def _plain(value: Any) -> Any:
    if isinstance(value, dict):
        return {parsing.number_text(key): item for key, item in value.items()}
    if isinstance(value, str):
        return str(value)
    return [_plain(item) for item in value] if isinstance(value, tuple) else value
