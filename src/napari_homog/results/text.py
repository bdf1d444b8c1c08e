"""Results as text for people. It works from the JSON records, so saved results read the same."""

import re
import textwrap
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..phases.model import Phases, value_text
from ..solver.formatting import format_interval

Record = Mapping[str, Any]

WIDTH = 100
_MAX_ROWS = 40


def entry_names(ndim: int) -> dict[str, tuple[int, int]]:
    """The independent entries of a tensor, diagonal first: {"xx": (0, 0), ...}."""
    pairs = [(i, i) for i in range(ndim)] + [(i, j) for i in range(ndim) for j in range(i + 1, ndim)]
    return {"xyz"[i] + "xyz"[j]: (i, j) for i, j in pairs}


def entries(prefix: str, tensor: ArrayLike) -> dict[str, float | None]:
    """{"D_xx": ..., ...}, with None for what is not finite."""
    tensor = np.asarray(tensor)
    values = {f"{prefix}_{name}": float(tensor[at]) for name, at in entry_names(len(tensor)).items()}
    return {name: value if np.isfinite(value) else None for name, value in values.items()}


def solved(records: Iterable[Record]) -> list[Record]:
    """The records of the slices that did not fail."""
    return [record for record in records if record.get("tensor") is not None]


def blocked_hint(records: Iterable[Record]) -> str | None:
    """The advice to solve the volume, if most of these slices have a direction without a path."""
    done = solved(records)
    blocked = sum(any(record["blocked"]) for record in done)
    if 2 * blocked <= len(done):
        return None
    return (
        f"No path crosses {blocked} of {len(done)} slices in at least one direction. Pores that are cut off "
        "within a slice often connect through its neighbours: solve the whole stack with --volume."
    )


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


def note_lines(warnings: Iterable[str]) -> list[str]:
    """Warnings, wrapped, after a blank line."""
    lines = [
        textwrap.fill(
            warning, WIDTH, initial_indent="Note: ", subsequent_indent="      ", break_on_hyphens=False
        )
        for warning in dict.fromkeys(warnings)
    ]
    return ["", *lines] if lines else []


def by(shape: Iterable[float]) -> str:
    """As in "512 x 512"."""
    return " x ".join(f"{size:g}" for size in shape)


def number_cell(value: float | None, missing: str = "infinite") -> str:
    """Four significant digits; `missing` stands for JSON's null."""
    return missing if value is None else f"{value:#.4g}".removesuffix(".") if value else "0"


def percent(share: float | None) -> str:
    """A share as a percentage."""
    return "infinite" if share is None else f"{100 * share:.2f}%"


def tensor_cells(tensor: ArrayLike, digits: int = 4) -> list[list[str]]:
    """Off-diagonal entries get the decimals of the diagonal ones beside them, which hides rounding noise."""
    tensor = np.asarray(tensor)
    root = np.sqrt(np.abs(tensor.diagonal()))

    def cell(value: float, scale: float) -> str:
        if scale == 0:
            return "0"
        exponent = int(np.floor(np.log10(scale)))
        value = round(value, digits - 1 - exponent) + 0.0
        if -4 <= exponent < digits:
            return f"{value:.{digits - 1 - exponent}f}"
        return f"{value / 10.0**exponent:.{digits - 1}f}e{exponent:+03d}"

    return [
        [cell(float(value), root[i] * root[j]) for j, value in enumerate(row)] for i, row in enumerate(tensor)
    ]


def phase_lines(phases: Phases, records: Sequence[Record]) -> list[str]:
    """The table of phases, with their mean fractions over the records."""
    blocks, pixels = (np.mean([r[key] for r in records], axis=0) for key in ("fractions", "image_fractions"))
    pixelated = not np.array_equal(blocks, pixels)
    values = {"grey": "grey values", "labels": "stored value"}.get(phases.content, "grid values")
    rows = [["Phase", values, "diffusivity", "fraction"] + ["before pixelation"] * pixelated]
    for at, (name, diffusivity) in enumerate(zip(phases.names, phases.diffusivities, strict=True)):
        shown = f"mean {diffusivity:.4g}" if phases.content == "field" else f"{diffusivity:g}"
        rows.append([str(at + 1), name, shown, percent(blocks[at])] + [percent(pixels[at])] * pixelated)
    split = f"  Split at {', '.join(map(value_text, phases.thresholds))}"
    split += f" after denoising ({phases.denoise})" * bool(phases.denoise)
    return table(rows, left=2) + [split] * bool(phases.thresholds)


def method_line(record: Record) -> str:
    """What was solved, and how."""
    region = [stop - start for start, stop in record["region"]]
    oblong = f" of {by(record['pixel_size'])}" if len(set(record["pixel_size"])) > 1 else ""
    return (
        f"Method {record['method']}, {record['boundary']} boundary; {by(region)} "
        f"{'voxels' if len(region) == 3 else 'pixels'}{oblong} as {by(record['blocks'])} blocks"
    )


def bound_cells(record: Record) -> dict[str, tuple[str, str]]:
    """Each entry's guaranteed range, rounded outwards: {"xx": (low, high), ...}; empty without bounds."""
    if record.get("lower") is None:
        return {}
    lower, upper = np.array(record["lower"]), np.array(record["upper"])
    gap, cells = np.sqrt(np.maximum((upper - lower).diagonal(), 0)), {}
    for name, (i, j) in entry_names(len(lower)).items():
        if i == j:
            cells[name] = format_interval(float(lower[i, i]), float(upper[i, i]))
        elif record["boundary"] != "mirror":
            # The bounds order quadratic forms, so an off-diagonal entry need not lie between theirs.
            middle, reach = float(lower[i, j] + upper[i, j]) / 2, float(gap[i] * gap[j]) / 2
            cells[name] = format_interval(middle - reach, middle + reach, digits=3)
    return cells


def bound_lines(record: Record, title: str = "Guaranteed bounds for these blocks") -> list[str]:
    """The table of `bound_cells`, after a blank line."""
    rows = [[f"D_{name}", low, "to", high] for name, (low, high) in bound_cells(record).items()]
    return ["", title, *table(rows, left=1)] if rows else []


def describe_record(record: Record, phases: Phases) -> list[str]:
    """The lines of the report on one image or volume, without its warnings."""
    axes = "xyz"[: len(record["tensor"])]
    unknowns = f", {record['unknowns']:,} unknowns"
    if record.get("unknowns_unmerged"):
        unknowns += f" ({record['unknowns_unmerged']:,} without merging)"
    cells = tensor_cells(record["tensor"], 5 if record.get("lower") is not None else 4)
    principal = ", ".join(map(number_cell, record["principal_values"]))
    rows = [["Principal values", principal]]
    if record["boundary"] == "mirror":
        rows = []
    elif np.ptp(record["principal_values"]) <= 1e-6 * max(record["principal_values"]):
        rows.append(["Principal axes", "any: the tensor is isotropic"])
    elif len(axes) == 2:
        rows.append(["Principal axis", f"{round(record['angle'], 1) + 0.0} degrees anticlockwise from x"])
    else:
        columns = np.round(np.transpose(record["principal_axes"]), 3) + 0.0
        rows.append(["Principal axes", ", ".join(f"({x:.3f}, {y:.3f}, {z:.3f})" for x, y, z in columns)])
    for title, key in (("Tortuosity factor", "tortuosity"), ("Formation factor", "formation_factor")):
        rows.append(
            [title, ", ".join(f"{a} {number_cell(v)}" for a, v in zip(axes, record[key], strict=True))]
        )
    rows.append(["Anisotropy ratio", number_cell(record["anisotropy"], "undefined")])
    if 0 in phases.diffusivities:
        rows.append(["Connected fraction", percent(record["connected_fraction"])])
    rows.append(["Wiener bounds", " to ".join(format_interval(*record["wiener_bounds"]))])
    return [
        method_line(record) + unknowns,
        "",
        *phase_lines(phases, [record]),
        "",
        f"Effective diffusivity (x right, y up{', z with the slice index' * (len(axes) == 3)})",
        *table([["", *axes], *([axis, *row] for axis, row in zip(axes, cells, strict=True))]),
        *bound_lines(record),
        "",
        *table(rows, left=2),
    ]


def describe_slices(records: Sequence[Record], phases: Phases) -> list[str]:
    """The lines of the report on several slices, without their warnings."""
    done = solved(records)
    if not done:
        return ["No slice was solved."]
    bounded = done[0].get("lower") is not None
    shown = ((0, 0), (1, 1)) if done[0]["boundary"] == "mirror" else ((0, 0), (0, 1), (1, 1))
    rows = [["Slice", *(f"D_{'xy'[i]}{'xy'[j]}" for i, j in shown), "phase 1"]]
    rows[0] += ["bounds on D_xx", "bounds on D_yy"] * bounded
    for record in records:
        if record.get("tensor") is None:
            rows.append([record["index"], "failed"])
            continue
        cells = tensor_cells(record["tensor"], 5)
        rows.append([record["index"], *(cells[i][j] for i, j in shown), percent(record["fractions"][0])])
        if bounded:
            rows[-1] += [
                " to ".join(format_interval(record["lower"][i][i], record["upper"][i][i])) for i in (0, 1)
            ]
    hidden = len(records) > _MAX_ROWS
    if hidden:
        rows[1 + _MAX_ROWS // 4 : -_MAX_ROWS // 4] = [["..."]]
    if len(done) > 1:
        tensors, first = np.array([r["tensor"] for r in done]), np.array([r["fractions"][0] for r in done])
        cells, spread = tensor_cells(tensors.mean(axis=0), 5), tensors.std(axis=0, ddof=1)
        rows.append(["mean", *(cells[i][j] for i, j in shown), percent(first.mean())])
        noise = 1e-10 * tensors.max()
        rows.append(
            [
                "s.d.",
                *(f"{spread[at] * (spread[at] > noise):.2g}" for at in shown),
                percent(first.std(ddof=1)),
            ]
        )
    return [
        method_line(done[0]),
        "",
        *phase_lines(phases, done),
        "",
        "Effective diffusivity of each slice (x right, y up)",
        *table(rows),
        *(["  --out or --json gives every slice."] if hidden else []),
    ]


def slice_warnings(records: Sequence[Record]) -> list[str]:
    """Each kind of warning once, with the slices it is about unless it is about all of them."""
    done = solved(records)
    if len(records) == 1:
        return list(records[0].get("warnings", ()))
    slices: dict[str, list[int]] = {}
    for record in done:
        for warning in dict.fromkeys(record["warnings"]):
            slices.setdefault(warning, []).append(record["index"])
    lines = [warning for warning, indices in slices.items() if len(indices) == len(done)]
    kinds: dict[str, list[str]] = {}  # warnings that differ only in their numbers
    for warning in slices:
        if warning not in lines:
            kinds.setdefault(re.sub(r"[\d.,]*\d(e[-+]\d+)?", "#", warning), []).append(warning)
    for first, *similar in kinds.values():
        others = {index for warning in similar for index in slices[warning]} - set(slices[first])
        likewise = f" Likewise in {_slice_list(sorted(others))}." if others else ""
        lines.append(f"{_slice_list(slices[first]).capitalize()}: {first}{likewise}")
    return lines


def _slice_list(indices: Sequence[int]) -> str:
    more = f" and {len(indices) - 5} more" if len(indices) > 5 else ""
    return f"slice{'s' * (len(indices) > 1)} {', '.join(map(str, indices[:5]))}{more}"
