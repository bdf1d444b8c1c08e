"""The pixelation study and the representative size as text for people."""

import textwrap

from ..results.text import (
    WIDTH,
    bound_lines,
    by,
    entry_names,
    method_line,
    number_cell,
    percent,
    phase_lines,
    table,
    tensor_cells,
)
from .pixelation import Study
from .size import Representative


def describe_study(study: Study) -> list[str]:
    """The lines of the report on a pixelation study, without its warnings."""
    names = entry_names(len(study.reference.tensor))
    rows: list[list[object]] = [["r", *(f"{kind}_{name}" for kind in "DE" for name in names)]]
    rows[0] += ["changed", "unknowns", "seconds"]
    for level, row in zip(study.levels, study.rows(), strict=True):
        cells = tensor_cells(level.analysis.tensor)
        rows.append([level.r, *(cells[i][j] for i, j in names.values())])
        rows[-1] += [percent(row[f"E_{name}"]) for name in names]
        rows[-1] += [percent(level.changed_share), f"{row['unknowns']:,}", f"{level.seconds:.3f}"]
    cells, reference = tensor_cells(study.reference.tensor), study.reference.record()
    rows.append(["full", *(cells[i][j] for i, j in names.values())])
    return [
        "",
        *phase_lines(study.reference.phases, [reference]),
        "",
        f"Method {study.levels[0].analysis.result.method} at each r; E is its error against the certified "
        "tensor at full size",
        *table(rows),
        *bound_lines(reference, "Guaranteed bounds at full size"),
        "",
        textwrap.fill(study.verdict, WIDTH),
    ]


def describe_representative(found: Representative) -> list[str]:
    """The lines of the report on the representative size, without its warnings."""
    axes = "xyz"[: len(found.whole.tensor)]
    rows: list[list[object]] = [
        ["Size", "parts", *(word for a in axes for word in (f"D_{a}{a}", "s.d.")), "deviation"]
    ]
    for size, row in zip(found.sizes, found.rows(), strict=True):
        rows.append([by(size.pixels), row["parts"]])
        for axis in axes:
            spread = f"{row[f'std_D_{axis * 2}']:.2g}" if row["parts"] > 1 else ""
            rows[-1] += [number_cell(row[f"mean_D_{axis * 2}"]), spread]
        rows[-1].append(percent(row["deviation"]) if size.side < 1 else "")
    whole = found.whole.record()
    return [
        method_line(whole),
        "",
        *phase_lines(found.whole.phases, [whole]),
        "",
        "Mean tensor of the parts of each size, and their typical deviation from the whole",
        *table(rows),
        "",
        textwrap.fill(found.verdict, WIDTH),
    ]
