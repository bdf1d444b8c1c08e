"""PNG, JPEG and BMP."""

import io
import struct
import warnings
from functools import cached_property
from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np

from ...errors import InputError
from ...runtime.notes import Remedy
from ..appearance import apply_orientation, note_lost_colours, palette_levels, turn_upright
from ..damage import damaged
from ..limits import check_fits, check_shape
from ..options import ReadOptions
from ..reader import Reader
from ..units import Calibration, calibrate, from_dots_per_inch

_PLUGINS = {b"\x89P": "Png", b"\xff\xd8": "Jpeg", b"BM": "Bmp"}
_SAMPLES = {"LA": 2, "RGB": 3, "RGBA": 4, "CMYK": 3}
_DTYPES = {"1": "bool", "I;16": "uint16", "I": "int32"}
_EXIF_ORIENTATION = 274
# Deflate packs at most 1,032 bytes into one, and a byte holds at most 8 pixels.
_MOST_PIXELS_PER_BYTE = 1032 * 8


class PictureReader(Reader):
    def __init__(self, path: Path, options: ReadOptions) -> None:
        super().__init__(path, options)
        with path.open("rb") as stream:
            self._header = stream.read(26)
        if self._header[:2] not in _PLUGINS:
            raise damaged(self.name, "it does not begin like a PNG, JPEG or BMP file")
        with self._open() as image:
            shape = (image.height, image.width)
            check_shape(self.name, shape)
            if image.height * image.width > _MOST_PIXELS_PER_BYTE * path.stat().st_size:
                raise damaged(self.name, f"it is far too short for {image.height} × {image.width} pixels")
            if getattr(image, "is_animated", False):
                raise InputError(f"{self.name} is an animation; save its frames as a TIFF stack or a folder.")
            # Pillow would drop the low byte of 16-bit colour.
            self._deep_colour = image.format == "PNG" and self._header[24] == 16 and self._header[25] != 0
            samples = 2 if self._deep_colour and self._header[25] == 4 else _SAMPLES.get(image.mode, 1)
            self.dtype = np.dtype("uint16" if self._deep_colour else _DTYPES.get(image.mode, "uint8"))
            self._levels = None
            if image.mode == "P" and not options.stored_values:
                self._levels = palette_levels(self, _palette(image), options.channel)
                samples = 1 if options.channel is None else 3
            if "transparency" in image.info and not options.stored_values:
                self._note_clear_colour(is_applied=image.mode == "P")
            self.calibration = _calibration(image.info)
            orientation = _orientation(image)
            if image.format == "JPEG":
                finding = f"{self.name} is a JPEG, whose compression alters grey levels near edges."
                self.note("caution", "JPEG", finding, "Prefer the original TIFF or PNG.")
        stored = (*shape, samples) if samples > 1 else shape
        self.settle(stored, "YXS"[: len(stored)])
        self._orientation = apply_orientation(self, orientation, options.upright is not False)

    def _note_clear_colour(self, is_applied: bool) -> None:
        """A PNG can call one of its values transparent, and viewers then show their own background."""
        finding = (
            f"{self.name} has a transparent colour, which was {'laid on white' if is_applied else 'kept'}."
        )
        advice = "That decides which phase is the darker. "
        advice += "Give {remedy} to use the stored indices." if is_applied else "Check the phases' order."
        self.note("caution", "transparency", finding, advice, Remedy("stored_values") if is_applied else None)

    def _open(self, content: bytes | None = None) -> Any:
        # The format's own class, since Image.open would apply Pillow's size limit and not ours.
        plugin = _PLUGINS[self._header[:2]]
        with warnings.catch_warnings(action="ignore"):  # about flaws in Exif entries that we do not use
            kind = getattr(import_module(f"PIL.{plugin}ImagePlugin"), f"{plugin}ImageFile")
            return kind(self.path if content is None else io.BytesIO(content))

    @cached_property
    def _stored(self) -> np.ndarray:
        check_fits(self.name, 2 * int(np.prod(self.axes.stored_shape)) * self.dtype.itemsize)
        with self._open() as image:
            image.verify()  # Decoding alone skips a PNG's checksums.
        if self._deep_colour:
            import imagecodecs

            return imagecodecs.png_decode(self.path.read_bytes())[..., : self.axes.stored_shape[-1]]
        with self._open() as image:
            if image.format == "BMP" and image.mode in ("1", "L"):
                with self._open(_with_tinted_palette(self.path.read_bytes())) as indices:
                    return np.asarray(indices) > 0 if image.mode == "1" else np.asarray(indices)
            if image.mode == "1":
                return np.asarray(image.convert("L")) > 0
            return np.asarray(image.convert("RGB") if image.mode == "CMYK" else image)

    def inspect(self) -> None:
        if self.axes.is_colour:
            note_lost_colours(self, self._stored[self.axes.index(0)])

    def read(self, number: int) -> np.ndarray:
        stored = self._stored
        if self._levels is not None:
            return turn_upright(self._levels[stored], self._orientation)
        return turn_upright(self.axes.grey(stored[self.axes.index(number)]), self._orientation)


def _with_tinted_palette(bmp: bytes) -> bytes:
    """Pillow drops a grey palette, and guesses the bits of a pixel from its length: 1 for two colours."""
    palette = 14 + struct.unpack_from("<I", bmp, 14)[0]
    return bmp[:palette] + b"\1" + bmp[palette + 1 :]


def _palette(image: Any) -> np.ndarray:
    # From the header: image.getpalette() would decode the pixels.
    mode, entries = image.palette.getdata()
    colours = np.frombuffer(entries, np.uint8).reshape(-1, len(mode))
    opacity = np.full(len(colours), 255, np.uint8)
    if isinstance(transparent := image.info.get("transparency", b""), int):
        opacity[transparent] = 0
    else:
        opacity[: len(transparent)] = np.frombuffer(transparent, np.uint8)
    return np.column_stack([colours[:, [mode.index(letter) for letter in "RGB"]], opacity])


def _orientation(image: Any) -> int:
    if "exif" not in image.info:
        return 1
    with warnings.catch_warnings(action="ignore"):
        return int(image.getexif().get(_EXIF_ORIENTATION, 1))


def _calibration(info: dict[str, Any]) -> Calibration | None:
    if "dpi" in info:
        return from_dots_per_inch(info["dpi"][1], info["dpi"][0])
    along_x, along_y = info.get("aspect") or info.get("jfif_density") or (1, 1)
    return calibrate(along_x / along_y, 1.0) if along_y else None
