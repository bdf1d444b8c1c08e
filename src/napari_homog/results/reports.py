"""The reports of `measure` and `map` as text, without their notes."""

import textwrap
from collections.abc import Sequence

import numpy as np

from ..phases.model import Phases
from .cells import by, entry_cells, percent
from .measured_rows import error_rows, largest_error, published_rows, sample_cells
from .rows import Record, Row, axis_cells, axis_names, solved, tensor_rows
from .text import WIDTH, phase_table, shortened, table, tensor_title


def axis_table(record: Record, rows: Sequence[Row]) -> list[str]:
    """A column for each axis. A row of one cell spans them."""
    lines = table(
        [
            ["", *axis_names(record)],
            *([row.label, *row.cells[: len(row.cells) * (len(row.cells) > 1)]] for row in rows),
        ],
        left=1,
    )
    width = max(len(row.label) for row in rows)
    return lines[:1] + [
        line if len(row.cells) > 1 else f"  {row.label:<{width}}  {row.cells[0]}"
        for row, line in zip(rows, lines[1:], strict=True)
    ]


def describe_measurement(record: Record) -> list[str]:
    width = max(len(step["name"]) for step in record["steps"]) + 4
    lines = ["", "What was done"]
    for step in record["steps"]:
        title = f"  {step['name'].capitalize()}".ljust(width)
        lines.append(textwrap.fill(step["text"], WIDTH, initial_indent=title, subsequent_indent=" " * width))
    lines += ["", *phase_table(Phases.from_dict(record["phases"]), record["fractions"]), ""]
    lines += [tensor_title(record), *axis_table(record, published_rows(record))]
    lines.append("  Standard is the voxel scheme without correction, to compare with other programs.")
    if errors := error_rows(record):
        lines += ["", "Errors of D, estimated at 95%", *axis_table(record, errors)]
        lines += [f"  {sentence}" for sentence in [largest_error(record)] if sentence]
    return lines


def describe_samples(records: Sequence[Record]) -> list[str]:
    rows = [sample_cells(record) for record in records]
    titles = [*sorted(rows, key=len)[-1]]
    lines = table([titles, *([row.get(title, "") for title in titles] for row in rows)], left=1)
    return ["Tortuosity factors, with errors estimated at 95%", *lines]


def map_rows(record: Record) -> list[Row]:
    """The whole of a map as one table, whose columns are the axes."""
    tensor, tiles = np.diag(np.array(record["tensor"], float)), solved(record["tiles"])
    shares = np.array(record["tiling_error"], float) / np.where(tensor > 0, tensor, np.nan)
    own = np.array([np.diagonal(tile["tensor"]) for tile in tiles], float)
    ranges = ["–" if np.isnan(each).any() else f"{each.min():.3g} to {each.max():.3g}" for each in own.T]
    rows = [
        *tensor_rows(record),
        Row(
            "Error of tiling",
            ["–" if np.isnan(share) else f"±{share:.1%}" for share in shares],
            "An estimate of how far the join may be from an exact solve of the same pixels.",
        ),
        Row(
            "Tortuosity factor",
            axis_cells(record, "tortuosity"),
            "The mean diffusivity over the effective one.",
        ),
        Row("Porosity", [percent(record["porosity"] or 0)], "The share of the phase that conducts best."),
    ]
    return [
        *rows * (len(tiles) == len(record["tiles"])),
        Row("D of the tiles", ranges, "The lowest and highest."),
    ]


def describe_map(record: Record, phases: Phases) -> list[str]:
    cells = "voxels" if len(record["shape"]) == 3 else "pixels"
    lines = [
        f"Method {record['method']}, {record['boundary']} boundary; {by(record['shape'])} {cells} as "
        f"{by(record['counts'])} tiles of {by(record['tile'])}",
        "",
    ]
    if None not in record["fractions"]:
        lines += [*phase_table(phases, record["fractions"]), ""]
    lines += [f"{tensor_title(record)}, joined from the tiles", *axis_table(record, map_rows(record))]
    if len(record["profile"]) > 1:
        along = ("Slices", "Rows", "Columns")[record["depth_axis"] - len(record["shape"])]
        rows = [_layer_cells(layer, along) for layer in record["profile"]]
        lines += ["", "Against depth", *table([list(rows[0]), *shortened([[*row.values()] for row in rows])])]
    return lines


def _layer_cells(layer: Record, along: str) -> dict[str, str]:
    porosity = "failed" if layer["porosity"] is None else percent(layer["porosity"])
    cells = {along: f"{layer['start']}:{layer['stop']}", "porosity": porosity}
    cells |= dict(list(entry_cells(layer["tensor"]).items())[: len(layer["tensor"])])
    return cells | {
        f"τ_{axis}": cell for axis, cell in zip("xyz", axis_cells(layer, "tortuosity"), strict=False)
    }
