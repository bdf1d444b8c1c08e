"""A measurement on one page, and many against their porosity."""

import textwrap
from collections.abc import Iterable
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from ...errors import TooLargeError
from ..drawing import COLOURS, NEUTRAL, literal, middle, phase_greys, show, sized, start, symbol
from ..measured_rows import (
    ERROR_TITLES,
    error_shares,
    has_bar,
    largest_error,
    published_rows,
    values_and_bars,
)
from ..measurement import Measurement
from ..rows import Record, axis_names, solved
from ..text import NOTE_TITLES
from .result import draw_flux, section_shape

_SECTIONS = (("x", "y"), ("x", "z"), ("y", "z"))  # to the right and up, across each array axis
_OUTLINE = COLOURS["xz"]
_MOST_NOTES, _MOST_NAMES = 4, 20
_MARKERS = {"x": "o", "y": "s", "z": "^"}


@sized(8.27, 11.69)
def draw_measurement(figure: Figure, measurement: Measurement, name: str = "") -> None:
    """The numbers, middle sections with the segmentation, the histogram, the flux and the error budget."""
    start(figure)
    record, ndim = measurement.to_dict(), len(measurement.region)
    numbers, sections, details, notes = figure.subfigures(
        4, squeeze=False, height_ratios=(3, 3, 2.9, 1.3)
    ).flat
    size = " × ".join(map(str, record["shape"][::-1]))
    figure.suptitle(f"{literal(name)}{': ' * bool(name)}{size}, {measurement.boundary} boundary", wrap=True)
    _draw_numbers(numbers.subplots(), record)
    lengths = np.multiply(record["shape"], measurement.pixel_size)
    if ndim == 3:
        for across, axes in enumerate(sections.subplots(1, 3)):
            _draw_section(axes, measurement, across, lengths)
        histogram, flux, budget = details.subplots(1, 3)
    else:
        image, flux = sections.subplots(1, 2)
        _draw_section(image, measurement, None, lengths)
        histogram, budget = details.subplots(1, 2)
    _draw_histogram(histogram, measurement)
    _draw_flux(flux, measurement, lengths)
    draw_budget(budget, record)
    lines = [largest_error(record)]
    lines += [NOTE_TITLES[note.severity] + note.finding for note in measurement.notes[:_MOST_NOTES]]
    lines += [f"The report has {more} more." for more in [len(measurement.notes) - _MOST_NOTES] if more > 0]
    text = "\n".join(textwrap.fill(line, 120) for line in lines if line)
    notes.text(0.03, 0.92, literal(text), va="top", fontsize="small")


def _draw_numbers(axes: Axes, record: Record) -> None:
    rows, names = published_rows(record), axis_names(record)
    axes.set(xlim=(0, 1), ylim=(len(rows) + 0.5, -0.5))
    axes.set_axis_off()
    columns = np.linspace(0.42, 0.86, len(names))
    for place, name in zip(columns, names, strict=True):
        axes.text(place, 0, name, ha="center", va="center", style="italic")
    for at, row in enumerate(rows, 1):
        style: dict[str, Any] = {"va": "center", "fontsize": 9}
        style["weight"] = "bold" if row.label == "Tortuosity factor" else "normal"
        if at % 2:
            axes.axhspan(at - 0.5, at + 0.5, color=NEUTRAL, alpha=0.12, linewidth=0)
        axes.text(0.02, at, row.label, **style)
        for place, cell in zip(columns if len(row.cells) > 1 else [columns.mean()], row.cells, strict=True):
            axes.text(place, at, literal(cell), ha="center", **style)


def _draw_section(axes: Axes, measurement: Measurement, across: int | None, lengths: np.ndarray) -> None:
    """The greys that were cut with the outlines of the phases, or else the phases themselves."""

    def section(values: Any) -> np.ndarray:
        if across is None:
            return np.asarray(values)
        plane = np.asarray(values[(slice(None),) * across + (values.shape[across] // 2,)])
        return plane if across == 0 else plane[::-1, :: 1 if across == 1 else -1]

    right, up = _SECTIONS[across or 0]
    size = [length for axis, length in enumerate(lengths) if axis != across]
    labels, count = section(measurement.labels), len(measurement.phases)
    segmentation = measurement.segmentation
    title = "Segmentation" if across is None else f"Middle section, {right}{up}"
    if segmentation and segmentation.values is not None:
        show(axes, section(segmentation.values), size, title, cmap="gray")
    elif measurement.corrected is None:
        show(axes, phase_greys(count)[labels], size, title)
    else:
        grey = section(measurement.corrected)
        low, high = np.percentile(grey, (0.5, 99.5))
        extent = show(axes, grey, size, title, cmap="gray", vmin=low, vmax=high).get_extent()
        if min(labels.shape) > 1 and np.ptp(labels):
            levels, width = np.arange(count - 1) + 0.5, min(0.8, 100 / max(labels.shape))
            axes.contour(labels, levels, colors=_OUTLINE, linewidths=width, extent=extent, origin="upper")
    axes.set(xlabel=right, ylabel=up)


def _draw_histogram(axes: Axes, measurement: Measurement) -> None:
    phases = measurement.phases
    if phases.content in ("grey", "field") and phases.histogram is not None:
        counts, edges = phases.histogram
        axes.stairs(counts, edges, fill=True, color=NEUTRAL)
        for threshold in phases.thresholds:
            axes.axvline(threshold, color=_OUTLINE)
        is_grey = phases.content == "grey"
        axes.set(title="Histogram" + " and threshold" * is_grey, yticks=[])
        axes.set_xlabel("Grey value" if is_grey else "Diffusivity")
        axes.locator_params("x", nbins=4)
        return
    names = [f"{name}\nD = {value:g}" for name, value in zip(phases.names, phases.diffusivities, strict=True)]
    axes.bar(range(len(phases)), measurement.fractions, color=phase_greys(len(phases)), edgecolor="black")
    if len(phases) <= 4:
        axes.set_xticks(range(len(phases)), names, fontsize="small")
    axes.set(title="Phases")
    axes.yaxis.set_major_formatter(PercentFormatter(1, decimals=0))


def _draw_flux(axes: Axes, measurement: Measurement, lengths: np.ndarray) -> None:
    axis = int(np.argmax(np.diag(measurement.tensor) > 0))
    try:
        if measurement.analysis:
            flux = measurement.analysis.result.flux(section_shape(measurement.analysis.labels.shape))[axis]
        elif measurement.tiles:
            flux = np.stack([middle(part) for part in measurement.tiles.joined.flux[axis]])
    except TooLargeError:
        axes.set_axis_off()
        axes.text(0.5, 0.5, "The flux did not fit\nin the memory.", ha="center", va="center")
        return
    draw_flux(axes, flux, tuple(lengths), "xyz"[axis], location="bottom")


def draw_budget(axes: Axes, record: Record) -> None:
    """The three errors and their total, for each axis."""
    axes.set_title("Errors of D, at 95%")
    if not has_bar(record):
        axes.set_axis_off()
        axes.text(0.5, 0.5, "Not estimated", ha="center", va="center")
        return
    shares, names = error_shares(record), axis_names(record)
    places, height = np.arange(len(shares)), 0.8 / len(names)
    for at, name in enumerate(names):
        widths = [each[at] for each in shares.values()]
        axes.barh(places + (at + 0.5) * height - 0.4, widths, height, color=COLOURS[name * 2], label=name)
    axes.set_yticks(places, [*ERROR_TITLES.values(), "Total"], fontsize="small")
    axes.set_ylim(len(shares) - 0.5, -0.5)
    axes.xaxis.set_major_formatter(PercentFormatter(1))
    axes.locator_params("x", nbins=3)
    axes.legend(
        frameon=False,
        fontsize="small",
        ncols=3,
        loc="upper center",
        bbox_to_anchor=(0.5, -0.1),
        handlelength=1,
        columnspacing=1,
    )


@sized(8, 5.5)
def draw_samples(figure: Figure, records: Iterable[Record]) -> Axes:
    """τ against porosity, with the 95% bars and Bruggeman's curve. A direction without a path is left out."""
    start(figure)
    axes, done, labelled, blocked = figure.subplots(), solved(records), set(), 0
    shares = [record["conducting_fraction"] for record in done]
    for record, share in zip(done, shares, strict=True):
        factors, bars = values_and_bars(record)["tortuosity"]
        blocked += int(np.isinf(factors).sum())
        for at in np.flatnonzero(np.isfinite(factors)):
            name, bar = "xyz"[at], np.nan_to_num(bars[at], posinf=factors[at])
            axes.errorbar(
                share, factors[at], [[min(bar, factors[at] - 1)], [bar]], fmt=_MARKERS[name], capsize=3,
                color=COLOURS[name * 2], alpha=0.85, elinewidth=1, lolims=bool(np.isinf(bars[at])),
                label=None if name in labelled else symbol(r"\tau", name),
            )  # fmt: skip
            labelled.add(name)
        if len(done) <= _MOST_NAMES and np.isfinite(factors).any():
            top = (share, factors[np.isfinite(factors)].max())
            axes.annotate(
                literal(record["name"]), top, (6, 4), textcoords="offset points", fontsize="x-small"
            )
    low, high = max(min(shares, default=0.2) - 0.08, 0.01), min(max(shares, default=0.8) + 0.1, 1)
    curve = np.linspace(low, high, 100)
    axes.plot(
        curve, curve**-0.5, color=NEUTRAL, linestyle="--", label=r"Bruggeman, $\tau = \varepsilon^{-1/2}$"
    )
    is_porosity = all(np.isclose(record["porosity"], record["conducting_fraction"]) for record in done)
    axes.set_xlabel("Porosity ε" if is_porosity else "ε, the mean diffusivity over the highest")
    axes.set(ylabel="Tortuosity factor τ", xlim=(low, high), ylim=(1, None))
    if blocked:
        axes.set_title(
            f"Not shown: {blocked} direction{'s' * (blocked > 1)} without a path", fontsize="medium"
        )
    axes.grid(alpha=0.25)
    axes.legend(frameon=False)
    return axes
