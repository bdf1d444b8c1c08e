"""What the tiles cannot tell by themselves, and the notes of a map."""

import dataclasses
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from ...imaging.geometry import Box
from ...imaging.pores import spanning_fractions
from ...phases.lazy_region import LazyRegion
from ...phases.segmentation import Located
from ...results.tile_map import TileMap
from ...runtime.notes import SERIOUS_ERROR, Note, Remedy, ranked, stored_notes
from ...runtime.progress import Progress
from ...solver.axes import AXIS_NAMES

_BAR_WIDTH = 64
_NOTABLE_ERROR = 0.02
_LARGER_TILES = Remedy("tile", "N", ready=False)
_NOT_FOR_TILES = ("blocked", "diagonal-paths", "no-bounds")  # the map words these itself


def paths_across(tiles: TileMap, located: Located, progress: Progress) -> NDArray | None:
    """Per axis, whether a path crosses the whole sample. None where that is not in doubt, or not known.

    The join assumes that the pores of neighbouring tiles meet, and that a blocked tile lets nothing by.
    """
    if tiles.failed or tiles.wiener_bounds[0] > 0 or tiles.boundary == "periodic" or len(tiles.tiles) == 1:
        return None
    is_field, region = located.phases.content == "field", located.region
    conducts = (False, True) if is_field else [value > 0 for value in located.phases.diffusivities]

    def spans(box: Box) -> NDArray:
        read = (lambda part: (located.restored(part) > 0).view(np.uint8)) if is_field else located.labels
        return spanning_fractions(LazyRegion(read, box, np.dtype(np.uint8)), conducts, progress) > 0

    # A path within a thin bar settles it, and spares most samples from being labelled as a whole.
    middles = [(start + stop) // 2 for start, stop in region]
    core = [
        (max(start, at - _BAR_WIDTH // 2), min(stop, at + _BAR_WIDTH // 2))
        for (start, stop), at in zip(region, middles, strict=True)
    ]
    if all(spans((*core[:axis], ends, *core[axis + 1 :]))[axis] for axis, ends in enumerate(region)):
        return np.ones(len(region), bool)
    return spans(region)[::-1]


def map_notes(tiles: TileMap, paths: NDArray | None) -> Iterator[Note]:
    yield from _tile_notes(tiles)
    if failed := tiles.failed:
        finding = f"{len(failed)} of {len(tiles.tiles)} tiles failed, so there is no tensor of the whole."
        yield Note("method", "serious", "failed tiles", finding, failed[0]["error"])
        return
    diagonal = np.diag(tiles.tensor)
    missed = (diagonal == 0) & (False if paths is None else paths)
    if names := _named(missed):
        finding = f"The tiles are blocked along {names}, yet a path winds through them: 0 is too low."
        yield Note("method", "serious", "tiling", finding, "Use larger tiles: {remedy}.", _LARGER_TILES)
    if names := _named((diagonal == 0) & ~missed):
        finding = f"No path crosses the sample along {names}: the tensor is 0 and the tortuosity infinite."
        yield Note("boundary", "caution", "blocked", finding)
    if blocked := int((np.diagonal(tiles.tensors, axis1=-2, axis2=-1) == 0).any(axis=-1).sum()):
        finding = f"{blocked} of {len(tiles.tiles)} tiles have no path along at least one axis."
        yield Note("boundary", "info", "blocked tiles", finding, "The join leads the flux round them.")
    error = max(tiles.tiling_error[diagonal > 0] / diagonal[diagonal > 0], default=0)
    if error > _NOTABLE_ERROR:
        finding = f"Cutting into tiles may have moved the whole's tensor by up to {error:.0%}."
        advice = "The tiles are small beside the structure; larger ones come closer to an exact solve."
        yield Note("method", "serious" if error > SERIOUS_ERROR else "caution", "tiling", finding, advice)
    if not tiles.joined.converged:
        finding = "The join has not converged, so do not trust the tensor of the whole."
        yield Note("method", "serious", "convergence", finding, "Use larger tiles: {remedy}.", _LARGER_TILES)
    if tiles.settings.method == "certified":
        finding = "The tensor of the whole has no guaranteed bounds."
        advice = (
            "The tiles have theirs with {remedy}." if tiles.boundary == "cutout" else "Each tile has its own."
        )
        remedy = Remedy("boundary", "mirror") if tiles.boundary == "cutout" else None
        yield Note("method", "info", "no-bounds", finding, advice, remedy)


def _named(axes: NDArray) -> str:
    return " and ".join(AXIS_NAMES[axis] for axis in np.flatnonzero(axes))


def _tile_notes(tiles: TileMap) -> Iterator[Note]:
    """The most serious of each topic. What troubles only a few tiles is no more than a caution."""
    topics: dict[str, list[Note]] = {}
    for tile in tiles.tiles:
        for note in {note.topic: note for note in stored_notes(tile)[::-1]}.values():
            if note.topic not in _NOT_FOR_TILES:
                topics.setdefault(note.topic, []).append(note)
    for topic, notes in topics.items():
        note, count = ranked(notes)[0], len(tiles.tiles)
        if len(notes) < count or len(set(notes)) > 1:
            note = dataclasses.replace(note, finding=f"In {len(notes)} of {count} tiles: {note.finding}")
        serious = sum(each.severity == "serious" for each in notes)
        is_minor = 0 < serious < count / 4 and topic != "convergence"
        yield dataclasses.replace(note, severity="caution") if is_minor else note
