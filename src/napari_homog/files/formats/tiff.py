"""TIFF in all its forms, one page at a time."""

import math
from collections.abc import Sequence
from contextlib import closing, nullcontext
from pathlib import Path
from typing import Any

import numpy as np
import tifffile

from ...errors import InputError
from ...imaging.grey import to_grey
from ...runtime.notes import Remedy
from ..appearance import apply_orientation, invert, note_lost_colours, palette_levels, turn_upright
from ..damage import damaged
from ..limits import check_fits, check_shape, describe_shape
from ..options import ReadOptions
from ..reader import Reader
from ..stored_axes import choose_series
from .ome import companion_of, read_companion
from .tiff_calibration import tiff_calibration
from .tiff_checks import check_page, strictly, walk_pages
from .tiff_imagej import plain_stack

_WHITE_IS_ZERO, _BLACK_IS_ZERO, _RGB, _PALETTE, _CMYK, _YCBCR = 0, 1, 2, 3, 5, 6
_GREYS = {_WHITE_IS_ZERO, _BLACK_IS_ZERO}
_JPEG = (6, 7, 33007, 34892)


class TiffReader(Reader):
    def __init__(self, path: Path, options: ReadOptions) -> None:
        super().__init__(path, options)
        self._cached: tuple[int, np.ndarray] | None = None
        # Where the pixels begin, if they follow one another behind a single header.
        self._start: int | None = None
        self._stream = path.open("rb")
        try:
            with strictly(self.name):
                self._tiff: Any = tifffile.TiffFile(self._stream)
                companion = companion_of(path, self._tiff)
                if companion and (companion.is_file() or options.axes is None):
                    self._stream.seek(0)
                    self._tiff = tifffile.TiffFile(self._stream, omexml=read_companion(self.name, companion))
                groups = self._group_pages()
            with strictly(self.name):
                shape, axes = self._choose_image(groups)
            with strictly(self.name):
                self._describe(shape, axes)
        except BaseException:
            self.close()
            raise

    def _group_pages(self) -> dict[str, list[int]]:
        """The pages by size and type, without previews."""
        groups: dict[str, list[int]] = {}
        previews: dict[str, list[int]] = {}
        self._spaces: list[int] = []
        left_out = 0
        for number, page in enumerate(walk_pages(self.name, self._tiff)):
            key = page.keyframe
            check_shape(self.name, (key.imagedepth, key.imagelength, key.imagewidth))
            left_out += check_page(self.name, page)
            self._spaces.append(key.photometric)
            kind = f"{describe_shape(key.shape)} {key.dtype}"
            (previews if key.is_reduced or key.is_mask else groups).setdefault(kind, []).append(number)
        if left_out:
            finding = f"{left_out:,} of the tiles or strips of {self.name} are not stored."
            advice = f"They were read as {self._tiff.pages.first.nodata}; writers leave out empty ones."
            self.note("caution", "absent parts", finding, advice)
        return groups or previews

    def _choose_image(self, groups: dict[str, list[int]]) -> tuple[tuple[int, ...], str]:
        """Set the pages to read, and return the shape and axes that they make up."""
        self._pages: Sequence[Any]
        self._numbers: list[int] | None
        if self._tiff.is_imagej and not self._tiff.is_ome:
            pages = len(next(iter(groups.values())))
            if (count := plain_stack(self, self._tiff, pages)) is not None:
                return self._choose_pages(groups, count if count > pages else None)
        found = self._tiff.series
        if self._tiff.is_ome and found[0].kind != "ome" and "<Image" in self._tiff.ome_metadata:
            raise damaged(self.name, "its OME description does not match its pages")
        described = found[0].kind not in ("generic", "uniform")
        if found[0].kind == "shaped":
            # A stack written slice by slice has a description on each page, and an edited one a stale one.
            pages = sum(len(numbers) for numbers in groups.values())
            whole = sum(len(series) for series in found) >= pages or found[0].is_truncated
            described = whole and (len(found) == 1 or any(s.size != s.keyframe.size for s in found))
        if described:
            kinds = [f"{describe_shape(series.shape)} {series.dtype}" for series in found]
            series = found[choose_series(self.name, kinds, self.options.series)]
            self._pages, self._key, self._numbers = series, series.keyframe, None
            if series.is_truncated or len(series) * self._key.size < series.size:
                self._start = series.dataoffset
                if self._start is None or self._start + series.nbytes > self._tiff.filehandle.size:
                    raise damaged(self.name, f"it is too short for {describe_shape(series.shape)} pixels")
            axes = series.axes
            if series.kind == "shaped" and axes.endswith("YXQ") and series.shape[-1] != 1:
                axes = "Q" * (len(axes) - 2) + "YX"
            return tuple(series.shape), axes
        return self._choose_pages(groups)

    def _choose_pages(
        self, groups: dict[str, list[int]], behind_one_header: int | None = None
    ) -> tuple[tuple[int, ...], str]:
        kinds = [f"{kind} from page {numbers[0]}" for kind, numbers in groups.items()]
        chosen = choose_series(
            self.name, kinds, self.options.series, "kinds of page, of different size or type"
        )
        self._numbers = list(groups.values())[chosen]
        self._tiff.pages.useframes = False
        self._pages, self._key = self._tiff.pages, self._tiff.pages.get(self._numbers[0])
        if behind_one_header:
            self._start, self._numbers = self._key.dataoffsets[0], None
            return (behind_one_header, *self._key.shape), "I" + self._key.axes
        if len(self._numbers) == 1:
            return tuple(self._key.shape), self._key.axes
        return (len(self._numbers), *self._key.shape), "I" + self._key.axes

    def _describe(self, shape: tuple[int, ...], axes: str) -> None:
        key, options = self._key, self.options
        known = (_WHITE_IS_ZERO, _BLACK_IS_ZERO, _RGB, _PALETTE, _CMYK)
        if key.photometric not in known and not (key.photometric == _YCBCR and key.compression in _JPEG):
            space = getattr(key.photometric, "name", key.photometric)
            raise InputError(f"{self.name} is in the colour space {space}; save it as grey or RGB.")
        self._stored_shape = shape
        # The axes from here on lie inside one page.
        self._split = max(axis for axis in range(len(shape)) if math.prod(shape[axis:]) == key.size)
        self.dtype = np.dtype(key.dtype)
        self._levels = None
        self._note_inversion()
        if key.photometric == _PALETTE and not options.stored_values:
            self._levels = palette_levels(self, _palette(key.colormap), None)
            self.dtype = self._levels.dtype
        if "S" in axes and options.axes is None:
            axes = self._meaning_of_samples(axes)
        self.settle(shape, axes)
        self.calibration = tiff_calibration(self, self._tiff, key)
        orientation = int(key.tags.valueof("Orientation", 1))
        self._orientation = apply_orientation(self, orientation, bool(options.upright))

    def _note_inversion(self) -> None:
        key, is_own = self._key, self._start is None and not getattr(self._pages, "is_multifile", False)
        numbers = self._numbers or (
            [page.index for page in self._pages if page is not None] if is_own else []
        )
        spaces = [self._spaces[number] for number in numbers if isinstance(number, int)]
        self._is_mixed = set(spaces) == _GREYS
        self.remapped = (
            self._is_mixed or key.photometric == _WHITE_IS_ZERO
        ) and not self.options.stored_values
        if self.remapped and self._is_mixed:
            finding = (
                f"{spaces.count(_WHITE_IS_ZERO)} of the {len(spaces)} pages of {self.name} were inverted."
            )
            advice = "Only they are marked white-is-zero; give {remedy} if that is a mistake."
            self.note("serious", "inversion", finding, advice, Remedy("stored_values"))
        elif self.remapped and key.dtype == bool and (self._tiff.is_shaped or "tifffile" in key.software):
            finding = f"True in {self.name} was read as black, and so as the first phase."
            advice = "Python marks booleans as white-is-zero; give {remedy} to put False first, as in NumPy."
            self.note("serious", "inversion", finding, advice, Remedy("stored_values"))

    def _meaning_of_samples(self, axes: str) -> str:
        key = self._key
        if key.photometric in (_WHITE_IS_ZERO, _BLACK_IS_ZERO):
            is_alpha = key.samplesperpixel == 2 and any(key.extrasamples)
            if is_alpha or "C" in axes:
                return axes
            return axes.replace("S", "Z" if axes == "SYX" and self._tiff.is_shaped else "C")
        described = self._tiff.is_shaped and "axes" in self._tiff.shaped_metadata[0]
        if axes.endswith("SYX") and self._tiff.is_shaped and not described and self.options.channel is None:
            # tifffile and scikit-image mark any array of 3 or 4 slices as RGB unless told otherwise.
            planes = self._read_page(0).reshape(self._stored_shape[-3:])
            count = len(planes)
            is_grey = (planes[0] == planes[1]).all() and (planes[0] == planes[2]).all()
            if axes != "SYX":
                return axes if is_grey else axes.replace("S", "Q")
            if is_grey:
                finding = f"{self.name} has equal colour planes and was read as one grey image."
                advice = f"Give {{remedy}} if they are {count} slices."
                self.note("info", "axes", finding, advice, Remedy("axes", "ZYX"))
                return axes
            finding = f"{self.name} is marked as colour, but was read as {count} slices."
            advice = f"Python marks any {count} slices so; give {{remedy}} if it is one colour picture."
            self.note("caution", "axes", finding, advice, Remedy("axes", "SYX"))
            return "ZYX"
        return axes

    def _read_page(self, number: int) -> np.ndarray:
        if self._cached is None or self._cached[0] != number:
            self._cached = None
            key = self._key
            check_fits(self.name, key.nbytes)
            if self._start is not None:
                self._tiff.filehandle.seek(self._start + number * key.nbytes)
                pixels = self._tiff.filehandle.read_array(self._tiff.byteorder + key.dtype.char, key.size)
            else:
                page = self._page(number)
                # tifffile keeps the other files of an OME set closed, and warns if it has to open one itself.
                handle = page.parent.filehandle
                with closing(handle) if handle.closed else nullcontext():
                    handle.open()
                    pixels = page.asarray(maxworkers=1)
            self._cached = (number, pixels)
        return self._cached[1]

    def _page(self, number: int) -> Any:
        page = self._pages[number] if self._numbers is None else self._tiff.pages.get(self._numbers[number])
        if page is None:
            raise damaged(self.name, f"page {number} is absent")
        if page.keyframe.photometric != self._key.photometric and not self._is_mixed:
            raise InputError(f"Page {number} of {self.name} has a colour space of its own; save it again.")
        return page

    def _cut(self, number: int) -> np.ndarray:
        index, split = self.axes.index(number), self._split
        numbers = np.arange(math.prod(self._stored_shape[:split])).reshape(self._stored_shape[:split])
        wanted = np.asarray(numbers[index[:split]])
        with strictly(self.name):
            parts = [
                self._shown(int(page)).reshape(self._stored_shape[split:])[index[split:]]
                for page in wanted.flat
            ]
        return np.stack(parts).reshape(wanted.shape + parts[0].shape) if wanted.ndim else parts[0]

    def _shown(self, number: int) -> np.ndarray:
        """A page's values, larger where brighter."""
        pixels = self._read_page(number)
        if self._levels is not None:
            # Pages saved one by one, as Pillow does, each have a palette of their own.
            own = self._levels if self._numbers is None else to_grey(_palette(self._page(number).colormap))
            return own[pixels.astype(np.uint16, copy=False)]
        space = self._spaces[self._page(number).index] if self._is_mixed else self._key.photometric
        if space in (_WHITE_IS_ZERO, _CMYK) and not self.options.stored_values:
            return invert(pixels, self._key.bitspersample)
        return pixels

    def inspect(self) -> None:
        if self.axes.is_colour and self._key.photometric != _CMYK:
            note_lost_colours(self, self._cut(0))

    def read(self, number: int) -> np.ndarray:
        cut = self._cut(number)
        if self._key.photometric == _CMYK and self.axes.is_colour:
            light = self.axes.arrange(cut)
            is_real = light.dtype.kind == "f"
            if is_real and (light.min() < 0 or light.max() > 1):
                raise InputError(f"{self.name} has inks outside 0 to 1; save it as grey, or give --channel.")
            plane = to_grey(light[..., :3]) * (
                light[..., 3] / (1 if is_real else 2**self._key.bitspersample - 1)
            )
            plane = plane if is_real else np.rint(plane)
        else:
            plane = self.axes.grey(cut)
        return turn_upright(plane, self._orientation)

    def files(self) -> list[Path]:
        if not getattr(self._pages, "is_multifile", False):
            return [self.path]
        return sorted({Path(page.parent.filehandle.path) for page in self._pages if page is not None})

    def close(self) -> None:
        if hasattr(self, "_tiff"):
            self._tiff.close()
        self._stream.close()


def _palette(colormap: np.ndarray) -> np.ndarray:
    """(entries, 3) colours of 8 bits, unless the palette really uses 16."""
    colours = colormap.T
    if colours.max() < 256:
        return colours.astype(np.uint8)
    high, low = np.divmod(colours, 256)
    return high.astype(np.uint8) if ((low == 0) | (low == high)).all() else colours
