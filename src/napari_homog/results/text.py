"""Results as text for people."""

import textwrap
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from ..phases.model import Phases, value_text
from ..runtime.notes import Note, ranked
from .cells import DASH, by, entries, entry_cells, number_cell, percent  # noqa: F401
from .rows import Record, Row, axis_names, bound_rows, slice_cells, solved, summary_rows, tensor_rows

WIDTH = 100
_MAX_ROWS = 40
_NOISE = 1e-10  # a spread below this share of the tensor is rounding
NOTE_TITLES = {"serious": "Serious: ", "caution": "Caution: ", "info": "Note: "}


def table(rows: Sequence[Sequence[object]], left: int = 0) -> list[str]:
    """Aligned columns; the first `left` of them flush left."""
    cells = [[str(cell) for cell in row] for row in rows]
    widths = [max(len(row[at]) for row in cells if at < len(row)) for at in range(max(map(len, cells)))]
    return [
        "".join(
            "  " + (cell.ljust if at < left else cell.rjust)(widths[at]) for at, cell in enumerate(row)
        ).rstrip()
        for row in cells
    ]


def row_lines(rows: Iterable[Row]) -> list[str]:
    """Labels beside their values, which are named by axis if there are several."""
    lines = []
    for label, cells, _ in rows:
        named = ", ".join(f"{axis} {cell}" for axis, cell in zip("xyz", cells, strict=False))
        lines.append([label, named if len(cells) > 1 else cells[0]])
    return table(lines, left=2)


def paragraph(text: str, title: str = "") -> str:
    """Wrapped, and indented to clear its title."""
    return textwrap.fill(title + text, WIDTH, subsequent_indent=" " * len(title), break_on_hyphens=False)


def note_lines(notes: Iterable[Note]) -> list[str]:
    """Notes, the most serious first, after a blank line."""
    lines = [paragraph(note.text, NOTE_TITLES[note.severity]) for note in ranked(notes)]
    return ["", *lines] if lines else []


def phase_lines(phases: Phases, records: Sequence[Record]) -> list[str]:
    """What was solved and how, and the table of phases with their mean fractions over the records."""
    blocks, pixels = (np.mean([r[key] for r in records], axis=0) for key in ("fractions", "image_fractions"))
    found = [paragraph(phases.finding)] * bool(phases.finding)
    return [*found, _method_line(records[0]), "", *phase_table(phases, blocks, pixels), ""]


def phase_table(phases: Phases, blocks: Any, pixels: Any = None) -> list[str]:
    """With each phase's share of the blocks, and of the pixels where that differs."""
    pixels = blocks if pixels is None else pixels
    pixelated = not np.array_equal(blocks, pixels)
    values = {"grey": "grey values", "labels": "stored value"}.get(phases.content, "grid values")
    rows = [["Phase", values, "diffusivity", "fraction"] + ["before pixelation"] * pixelated]
    for at, (name, diffusivity) in enumerate(zip(phases.names, phases.diffusivities, strict=True)):
        shown = f"mean {diffusivity:.4g}" if phases.content == "field" else f"{diffusivity:g}"
        rows.append([str(at + 1), name, shown, percent(blocks[at])] + [percent(pixels[at])] * pixelated)
    split = f"  Split at {', '.join(map(value_text, phases.thresholds))}"
    split += f" after denoising ({phases.denoise})" * bool(phases.denoise)
    return [*table(rows, left=2), *[split] * bool(phases.thresholds)]


def _method_line(record: Record) -> str:
    region = [stop - start for start, stop in record["region"]]
    oblong = f" of {by(record['pixel_size'])}" if len(set(record["pixel_size"])) > 1 else ""
    return (
        f"Method {record['method']}, {record['boundary']} boundary; {by(region)} "
        f"{'voxels' if len(region) == 3 else 'pixels'}{oblong} as {by(record['blocks'])} blocks"
    )


def bound_lines(record: Record) -> list[str]:
    """The guaranteed ranges, if there are any, after a blank line."""
    rows = bound_rows(record)
    return ["", "Guaranteed bounds for these blocks", *row_lines(rows)] if rows else []


def tensor_lines(record: Record) -> list[str]:
    """The tensor and all that follows from it."""
    axes = axis_names(record)
    rows = [[axis, *row.cells] for axis, row in zip(axes, tensor_rows(record), strict=True)]
    lines = [tensor_title(record), *table([["", *axes], *rows]), *bound_lines(record)]
    return [*lines, "", *row_lines(summary_rows(record))]


def tensor_title(record: Record) -> str:
    return f"Effective diffusivity (x right, y up{', z with the slice index' * (len(record['tensor']) == 3)})"


def shortened(rows: list[list[str]]) -> list[list[str]]:
    """A long table without its middle."""
    return [*rows[: _MAX_ROWS // 4], ["..."], *rows[-_MAX_ROWS // 4 :]] if len(rows) > _MAX_ROWS else rows


def describe_record(record: Record, phases: Phases) -> list[str]:
    """The lines of the report on one image or volume, without its notes."""
    return [*phase_lines(phases, [record]), *tensor_lines(record)]


def describe_slices(records: Sequence[Record], phases: Phases) -> list[str]:
    """The lines of the report on several slices, without their notes."""
    done = solved(records)
    if not done:
        return ["No slice was solved."]
    rows = [list(slice_cells(done[0])), *shortened([list(slice_cells(each).values()) for each in records])]
    if len(done) > 1:
        tensors, first = np.array([r["tensor"] for r in done], float), [r["fractions"][0] for r in done]
        means, spread = entry_cells(tensors.mean(axis=0), 5, done[0]["boundary"]), tensors.std(axis=0, ddof=1)
        spreads = entries("D", spread * (spread > _NOISE * np.nanmax(tensors)))
        cells = [DASH if means[name] == DASH or s is None else f"{s:.2g}" for name, s in spreads.items()]
        rows.append(["mean", *means.values(), percent(np.mean(first))])
        rows.append(["s.d.", *cells, percent(np.std(first, ddof=1))])
    lines = [*phase_lines(phases, done), "Effective diffusivity of each slice (x right, y up)", *table(rows)]
    return lines + ["  --out or --json gives every slice."] * (len(records) > _MAX_ROWS)
