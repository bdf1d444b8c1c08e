"""`measure`: from a raw scan to the real material's tensor, with an error bar. See docs/measure.md."""

import os
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...imaging.appearance import UNSEPARATED
from ...phases.lazy_region import LazyRegion
from ...results.measurement import Measurement
from ...results.transport import transport
from ...runs.work import Crew
from ...runtime.machine import memory_limit
from ...runtime.progress import Monitor, Progress
from ...settings import Settings
from ...solver.bounds import over_diagonal
from . import account
from .evidence import Evidence, gather
from .resolution import Extrapolation, extrapolate, within
from .sample import Sample, find_sample


def measure(
    image: Any,
    settings: Settings | None = None,
    *,
    pixel_size: float | Sequence[float] | None = None,
    slices: range | None = None,
    rgb: bool | None = None,
    progress: Progress | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    checkpoint: str | os.PathLike[str] | None = None,
    notify: Callable[[str], object] | None = None,
    **overrides: Any,
) -> Measurement:
    """The tensor of the material that an image or volume shows, and how far it may be off.

    It finds the sample, restores and segments a grey scan, chooses the boundary, solves, and extrapolates to
    zero voxel size. Only the diffusivities must be given. It costs about as much as 2 plain solves for
    segmented input, and 3 for grey.

    Parameters
    ----------
    image, settings, pixel_size, slices, rgb, progress, **overrides
        As for `analyze`. A setting that is given is respected; the others take the defaults for a raw scan.
    workers, scheduler, checkpoint, notify
        For a volume that does not fit the memory and is solved in tiles: the number of local workers or the
        address of a Dask scheduler, a folder in which tiles are kept to resume from, and a callback for news.

    Raises
    ------
    InputError
        Without diffusivities, listing the phases that were found; and as `analyze` does.

    Examples
    --------
    Insulating discs that cover half the plane leave 0.3247 of the diffusivity.

    >>> from napari_homog import gallery, measure
    >>> from napari_homog.gallery.phantoms import ball_array
    >>> found = measure(ball_array(0.5, ndim=2).segmented(64), diffusivity=(1, 0))
    >>> print(f"{found.standard[0, 0]:.3f} {found.tensor[0, 0]:.3f}")
    0.313 0.325
    """
    given = (settings or Settings()).replace(**overrides)
    monitor, crew = Monitor(progress), Crew.checked(workers, scheduler, None, notify)
    with memory_limit(given.memory):
        sample = find_sample(image, given, pixel_size, slices, rgb, monitor.part(0.15))
        evidence = gather(sample, crew, checkpoint, monitor.part(0.75))
        measurement = _conclude(sample, evidence, given, monitor.part(0.1))
    if progress:
        progress(1.0, "Done")
    return measurement


def _conclude(sample: Sample, evidence: Evidence, given: Settings, monitor: Monitor) -> Measurement:
    located, whole, analysis = sample.located, evidence.whole, evidence.analysis
    solved: Any = analysis.result if analysis else evidence.tiles
    fractions = (analysis or solved).fractions
    lowest, highest = _range_of(sample, fractions)

    ladder = evidence.trials.ladder
    found = extrapolate(ladder).carried_over(ladder.fine, whole) if ladder else None
    tensor, extrapolated, resolution = _best_estimate(sample, evidence, found, solved.wiener_bounds)
    diagonal = np.diag(tensor)
    # The other errors were found on the plain value, and grow with it.
    growth = np.divide(diagonal, whole.diagonal, out=np.ones(len(tensor)), where=whole.diagonal > 0)
    segmentation = evidence.trials.segmentation
    if ladder and segmentation is not None:
        segmentation = segmentation * whole.over(ladder.fine)
    widest = np.maximum(highest - diagonal, diagonal - lowest)
    errors = {"resolution": np.array([resolution] * 2)} | {
        name: np.full((2, len(tensor)), np.nan) if error is None else np.minimum(error * growth, widest)
        for name, error in (("segmentation", segmentation), ("sample_size", evidence.sample_size))
    }
    errors["total"] = np.linalg.norm(list(errors.values()), axis=0)

    labels = analysis.labels if analysis else LazyRegion(located.labels, located.region, np.dtype(np.uint8))
    tortuosity, formation_factor = (over_diagonal(top, tensor) for top in (whole.mean, highest))
    is_periodic = evidence.boundary == "periodic"
    return Measurement(
        tensor=tensor,
        standard=evidence.standard,
        uncertainty={name: rows[0] for name, rows in errors.items()},
        extrapolated=extrapolated,
        boundary=evidence.boundary,
        converged=whole.converged and evidence.trials.converged,
        steps=account.steps(sample, evidence, tensor, extrapolated),
        notes=account.notes(sample, evidence, found),
        region=located.region,
        pixel_size=sample.pixel_size,
        unit=given.unit or (None if given.pixel_size else getattr(located.planes.data, "unit", None)),
        fractions=tuple(fractions),
        wiener_bounds=solved.wiener_bounds,
        phases=located.phases,
        settings=given,
        transport=transport(
            tortuosity, formation_factor, fractions, located.phases.diffusivities, labels, sample.pixel_size,
            is_periodic, monitor.report,
        ),
        analysis=analysis,
        tiles=evidence.tiles,
        labels=labels,
        corrected=LazyRegion(located.restored, located.region, np.dtype(np.float32)) if sample.seen else None,
        _highest=highest,
        _at_fixed_porosity={name: rows[1] for name, rows in errors.items()},
    )  # fmt: skip


def _range_of(sample: Sample, fractions: Sequence[float]) -> tuple[float, float]:
    """The lowest and the highest diffusivity that occur."""
    phases = sample.located.phases
    if phases.content == "field":
        return phases.ranges[0]
    present = [value for value, share in zip(phases.diffusivities, fractions, strict=True) if share > 0]
    return min(present), max(present)


def _best_estimate(
    sample: Sample, evidence: Evidence, found: Extrapolation | None, bounds: tuple[float, float]
) -> tuple[NDArray, NDArray, NDArray]:
    """The tensor, the axes along which it was extrapolated, and the half-width for the resolution."""
    plain = evidence.whole.tensor
    if found is None:
        return plain, np.zeros(len(plain), bool), np.full(len(plain), np.nan)
    tensor = np.where(np.isnan(plain), np.nan, within(found.tensor, bounds))
    usable, half_width = found.usable & (np.diag(plain) > 0), found.half_width
    # Where the phases do not separate, the voxels show noise and not a surface that finer ones would trace.
    is_unclear = sample.seen is not None and max(sample.seen.overlaps) > UNSEPARATED
    if is_unclear or sample.settings.extrapolate == "none":
        tensor, usable, half_width = (
            plain,
            np.zeros_like(usable),
            half_width + np.abs(np.diag(tensor - plain)),
        )
    diagonal = np.diag(tensor)
    return tensor, usable, np.minimum(half_width, np.maximum(bounds[1] - diagonal, diagonal - bounds[0]))
