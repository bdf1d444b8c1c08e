"""Where the sample lies in a scan. `region="sample"` solves only that; other regions get a note."""

import math
from collections.abc import Iterable, Sequence
from itertools import pairwise

import numpy as np

from ..errors import InputError
from ..imaging.geometry import Box, box_depths, box_shape, box_slices
from ..imaging.outline import find_outline
from ..imaging.padding import is_noisy, rows_without_caption
from ..imaging.survey import Planes, Survey, describe_box, survey
from ..imaging.texture import texture
from ..runtime.notes import SERIOUS_ERROR, Note, Remedy
from ..runtime.progress import Progress
from ..settings.parsing import Ranges, as_text, parse_region

SURROUNDINGS = "surroundings"
# More slices of one value than this share are the layers of a laminate.
_MOST_LOST = 0.15
# A slice beside a lost one is full of grains and pores. One beside a gap between grains is nearly empty.
_BUSY_BLOBS, _BUSY_SHARE = 6, 0.1
_MOST_NAMED = 3


def survey_sample(
    planes: Planes,
    region: str | Ranges,
    max_labels: int,
    is_scan: bool,
    volume: bool,
    progress: Progress | None,
) -> Survey:
    """The survey of what `region` asks for. Unless the data `is_scan`, all of it is taken to be meant."""
    box = None if isinstance(region, str) else resolve_region(region, planes.shape)
    found = survey(planes, box, find_padding=region != "full", max_labels=max_labels, progress=progress)
    is_grey = found.histogram.levels.size > max_labels
    found.lost = _lost_slices(planes, found, is_grey) if is_scan else ()
    inner, outside, what = _inside(found, is_grey) if is_scan and region != "full" else (found.box, 0.0, "")
    if region != "sample":
        found.notes += [_surroundings_note(inner, outside, what)] if what else []
        return found

    left_out = ["padding"] * (found.padding is not None)
    if found.padding is None and box_shape(found.box) != planes.shape:
        left_out.append("blank slices")
    left_out += [what] * bool(what)
    # In a segmented volume, a slice of one phase may be a true wall or crack, so only a noisy scan is cut.
    if volume and (lost := [index for index in found.blank if index in box_depths(inner)]):
        inner, left_out = _longest_run(inner, lost), [*left_out, f"what lies beyond the blank {_named(lost)}"]
    if inner != found.box:
        found = survey(planes, inner, find_padding=True, max_labels=max_labels, progress=progress)
        found.lost = _lost_slices(planes, found, is_grey)
    found.finding = "No air, holder or margin was found, so all of the scan is the sample."
    if left_out:
        share = math.prod(box_shape(inner)) / math.prod(planes.shape)
        found.finding = (
            f"The sample's box is {describe_box(inner)} ({share:.0%} of the scan); "
            f"it leaves out {' and '.join(left_out)}."
        )
        found.notes = [note for note in found.notes if note.severity != "info"]
        found.notes.append(
            Note(
                "input",
                "info",
                "sample",
                found.finding,
                "To keep all, give {remedy}.",
                Remedy("region", "full"),
            )
        )
    return found


def resolve_region(ranges: Ranges, shape: Sequence[int]) -> Box:
    """The box that ranges for the last axes pick from data of this shape."""
    if len(ranges) > len(shape):
        raise InputError("The region has three ranges but the image is 2D; give only rows and columns.")
    ranges = ((0, None),) * (len(shape) - len(ranges)) + ranges
    box = tuple((start, stop or size) for (start, stop), size in zip(ranges, shape, strict=True))
    if any(not start < stop <= size for (start, stop), size in zip(box, shape, strict=True)):
        raise InputError(
            f"The region ({describe_box(box)}) reaches outside the image; keep it within "
            f"{describe_box(tuple((0, size) for size in shape))}."
        )
    return box


def concerning(notes: Iterable[Note], solved: Box) -> list[Note]:
    """A stack's notes, less that on its surroundings if the part that is `solved` has none."""

    def is_avoided(note: Note) -> bool:
        ranges = parse_region(note.remedy.value) if note.topic == SURROUNDINGS and note.remedy else ""
        if isinstance(ranges, str) or len(ranges) > len(solved):
            return False
        sides = zip(ranges, solved[-len(ranges) :], strict=True)
        return all(low <= start and stop <= (high or stop) for (low, high), (start, stop) in sides)

    return [note for note in notes if not is_avoided(note)]


def lost_slice_notes(lost: Sequence[int], box: Box) -> list[Note]:
    """For a box that spans some of the `lost` slices."""
    if not (within := [index for index in lost if index in box_depths(box)]):
        return []
    finding = f"The blank {_named(within)} {'were' if within[1:] else 'was'} solved as material."
    if len(within) == len(box_depths(box)):
        return [Note("input", "serious", "blank", finding)]
    advice = "That is right for a true wall or crack. To leave out a lost slice, give {remedy}."
    return [
        Note(
            "input", "serious", "blank", finding, advice, Remedy("region", as_text(_longest_run(box, within)))
        )
    ]


def _inside(found: Survey, is_grey: bool) -> tuple[Box, float, str]:
    """A box inside the sample, the share of the surveyed box that is not sample, and what that is."""
    if is_grey and found.middle is not None and (rows := rows_without_caption(found.middle)):
        *depths, (top, bottom), columns = found.box
        inner = (*depths, (top + rows[0], top + rows[1]), columns)
        return inner, 1 - (rows[1] - rows[0]) / (bottom - top), "a caption or data bar"
    cells = found.thumbnail.cells()
    if cells is None or not (outline := find_outline(cells, is_grey)):
        return found.box, 0.0, ""
    inner = found.thumbnail.in_pixels(outline.box)
    what = "blank slices" if inner[-2:] == found.box[-2:] else "air, a holder or a margin"
    return inner, outline.outside, what


def _surroundings_note(inner: Box, outside: float, what: str) -> Note:
    share = f"{outside:.0%}" if outside >= 0.01 else "Under 1%"
    finding = f"{share} of the image seems to be {what}, and was solved as material."
    # However thin, a margin is a wall across one direction or a channel along the others.
    advice = (
        f"That can move the tensor by far more than {SERIOUS_ERROR:.0%}. To leave it out, give {{remedy}}."
    )
    return Note("input", "serious", SURROUNDINGS, finding, advice, Remedy("region", as_text(inner)))


def _lost_slices(planes: Planes, found: Survey, is_grey: bool) -> tuple[int, ...]:
    """Slices of one value in a noisy scan; in any other, those that abruptly interrupt its structure."""
    if not found.flat or found.middle is None:
        return ()
    if is_grey and is_noisy(found.middle):
        return tuple(found.flat)
    depths, flat = box_depths(found.box), set(found.flat)
    sound = [index for index in depths if index not in flat]
    gaps = [(before, after) for before, after in pairwise(sound) if after - before > 1]
    if sum(after - before - 1 for before, after in gaps) > max(_MOST_LOST * len(depths), 1):
        return ()

    def is_busy(index: int) -> bool:
        for _, plane in planes.readable([index]):
            pixels = np.nan_to_num(plane[box_slices(found.box[-2:])].astype(np.float32))
            everywhere = np.ones(pixels.shape, bool)
            if seen := texture(pixels, everywhere, everywhere, float(pixels.min()), 0.0 if is_grey else None):
                return _BUSY_SHARE < seen.share < 1 - _BUSY_SHARE and seen.blobs() >= _BUSY_BLOBS
        return False

    return tuple(index for gap in gaps if all(map(is_busy, gap)) for index in range(gap[0] + 1, gap[1]))


def _longest_run(box: Box, lost: Sequence[int]) -> Box:
    """The most slices of the box that lie together without a lost one."""
    ends = [box[0][0] - 1, *lost, box[0][1]]
    before, after = max(pairwise(ends), key=lambda pair: pair[1] - pair[0])
    return ((before + 1, after), *box[1:])


def _named(indices: Sequence[int]) -> str:
    more = f" and {len(indices) - _MOST_NAMED} more" if len(indices) > _MOST_NAMED else ""
    return f"slice{'s' * (len(indices) > 1)} {', '.join(map(str, indices[:_MOST_NAMED]))}{more}"
