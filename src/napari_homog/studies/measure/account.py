"""The account that a measurement gives of itself: a sentence for each step, and its notes."""

from collections.abc import Iterable, Iterator

import numpy as np
from numpy.typing import NDArray

from ...imaging.geometry import box_shape
from ...imaging.survey import describe_box
from ...phases.model import value_text
from ...runtime.notes import Note, Remedy, ranked
from ...solver.axes import AXIS_NAMES
from .evidence import Evidence
from .resolution import Extrapolation
from .sample import Sample

# These warn of errors of the plain solve, which a measurement removes or counts in its bar.
_SUPERSEDED = ("staircase", "contacts")
# Shading of this share of the contrast moves the tensor by a few per cent.
_NOTABLE_SHADING = 0.15


def steps(
    sample: Sample, evidence: Evidence, tensor: NDArray, extrapolated: NDArray
) -> tuple[tuple[str, str], ...]:
    """(name, sentence) for each step, in the order in which they were taken."""
    located = sample.located
    size = " × ".join(map(str, box_shape(located.region)))
    found = located.phases.finding or "The region was taken as given."
    return (
        ("sample", f"{found} Solved: {describe_box(located.region)} ({size})."),
        *_segmenting(sample),
        ("boundary", _boundary(sample, evidence.boundary)),
        *([("tiles", evidence.tiles.summary)] if evidence.tiles else []),
        ("resolution", _resolution(sample, evidence, tensor, extrapolated)),
        ("error bar", _error_bar(sample, evidence)),
    )


def _segmenting(sample: Sample) -> Iterator[tuple[str, str]]:
    phases, seen, settings = sample.located.phases, sample.seen, sample.settings
    if seen is None:
        kind = "segmented" if phases.content == "labels" else "as diffusivities"
        yield "segmentation", f"The image came {kind}, and was taken as it is."
        return
    done = phases.restoration
    if done and done.shading:
        within, between = done.shading.spans(np.array(done.levels))
        how = "jumps between slices" if done.shading.jumps else "drift with depth"
        depth = f", and {how} of {between:.0%}" if len(sample.located.region) == 3 else ""
        yield "shading", f"Removed uneven brightness of {within:.0%} of the contrast within a slice{depth}."
    else:
        yield (
            "shading",
            "Switched off." if settings.shading == "none" else "None could be told from the sample.",
        )
    blur = ", ".join(f"{sigma:.2f}" for sigma in (done or seen).blur)
    treatments = ["sharpened as far as the noise allows"] * bool(done and done.sharpening)
    treatments += [f"denoised by {phases.denoise}"] * bool(phases.denoise)
    noise = seen.noise / np.diff(seen.levels).min()
    treated = " and ".join(treatments) or "left as it is"
    yield (
        "sharpening",
        f"The blur is {blur} pixels and the noise {noise:.0%} of the contrast; the scan was {treated}.",
    )
    why = {"volume": "which keeps each phase's volume", "otsu": "by Otsu's method"}.get(
        settings.threshold if isinstance(settings.threshold, str) else "", "as given"
    )
    levels, cuts = (_greys(each) for each in (seen.levels, phases.thresholds))
    yield "segmentation", f"The phases lie at grey {levels}, and were cut at {cuts}, {why}."


def _greys(values: Iterable[float]) -> str:
    return ", ".join(value_text(float(f"{value:.5g}")) for value in values)


def _boundary(sample: Sample, boundary: str) -> str:
    if sample.settings.given("boundary"):
        return f"{boundary.capitalize()}, as given."
    if boundary == "periodic":
        return "Periodic, since opposite faces match as neighbours inside do."
    return "Cutout: the image is taken as a piece of a larger sample, so that no seam is solved."


def _resolution(sample: Sample, evidence: Evidence, tensor: NDArray, extrapolated: NDArray) -> str:
    if sample.settings.extrapolate == "none":
        return "Not extrapolated, as asked: this is the plain value of the voxel scheme."
    if not extrapolated.any():
        return "Not extrapolated: this is the plain value of the voxel scheme."
    changes = np.divide(
        np.diag(tensor), evidence.whole.diagonal, out=np.ones(len(tensor)), where=np.diag(tensor) > 0
    )
    moved = ", ".join(
        f"{AXIS_NAMES[axis]} by {changes[axis] - 1:+.1%}" for axis in np.flatnonzero(extrapolated)
    )
    boxes = evidence.trials.boxes
    where = f" on {len(boxes)} parts of {' × '.join(map(str, box_shape(boxes[0])))}" if len(boxes) > 1 else ""
    return f"Extrapolated to zero voxel size from coarser solves{where}, which moved {moved}."


def _error_bar(sample: Sample, evidence: Evidence) -> str:
    if sample.settings.error_bar == "none":
        return "Not estimated, as asked."
    cuts = "other sensible thresholds, " if sample.seen else ""
    unknown = "" if sample.seen else " It cannot know the error of a segmentation that was made elsewhere."
    tiling = ", with the error of tiling" if evidence.tiles else ""
    return (
        "An estimate at 95%, not a guarantee. It counts how well three voxel sizes agree, "
        f"{cuts}and the scatter between eighths of the sample{tiling}.{unknown}"
    )


def notes(sample: Sample, evidence: Evidence, found: Extrapolation | None) -> tuple[Note, ...]:
    """Those of the plain solve that still apply, and those of the measurement itself."""
    solved = evidence.analysis or evidence.tiles
    plain = (*sample.notes, *(solved.notes if solved else ()))
    inherited = [note for note in plain if note.topic not in _SUPERSEDED]
    if sample.automatic is not sample.located:
        topics = {note.topic for note in inherited}
        about_phases = (note for note in sample.automatic.phases.notes if note.kind == "segmentation")
        inherited += [note for note in about_phases if note.topic not in topics]
    return ranked([*inherited, *_own_notes(sample, evidence, found)])


def _own_notes(sample: Sample, evidence: Evidence, found: Extrapolation | None) -> Iterator[Note]:
    if found and (coarse := ~found.usable & (found.half_width > 0)).any():
        axes = ", ".join(AXIS_NAMES[axis] for axis in np.flatnonzero(coarse))
        yield Note(
            "method", "serious", "coarse",
            f"The scan is too coarse to extrapolate along {axes}.",
            "Walls, throats or grains of about one voxel decide the result, so it is the plain value of the "
            "voxel scheme and may be far from the real material's. Scan more finely.",
        )  # fmt: skip
    if not evidence.trials.converged:
        finding = "A solve for the extrapolation or the error bar did not converge."
        yield Note("method", "serious", "trials", finding, "Lower the contrast between the diffusivities.")
    if evidence.tiles:
        finding = "The volume does not fit the memory, so it was solved in tiles."
        advice = (
            "The error of that counts with the sample's size. To solve it whole, allow more with {remedy}."
        )
        yield Note("method", "info", "tiles", finding, advice, Remedy("memory", "SIZE", ready=False))
    seen = sample.seen
    if seen and seen.shading and sample.settings.shading == "none":
        span = sum(seen.shading.spans(np.array(seen.levels)))
        if span > _NOTABLE_SHADING:
            finding = f"Uneven brightness of {span:.0%} of the contrast was left in."
            advice = "The error bar allows for that. Remove it with {remedy}."
            yield Note("segmentation", "caution", "shading", finding, advice, Remedy("shading", "auto"))
