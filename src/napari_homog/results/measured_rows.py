"""What is shown of a measurement. As with `rows`, all of it is made from the JSON record."""

import math

import numpy as np
from numpy.typing import NDArray

from .cells import NOT_SOLVED, bar_cell, number_cell, percent, tensor_cells
from .rows import Record, Row, axis_cells, axis_names, per_axis, principal_axis

ERROR_TITLES = {"resolution": "Resolution", "segmentation": "Segmentation", "sample_size": "Sample size"}
_HELP = {
    "D": "The real material's effective diffusivity, with its 95% error bar. y runs up the rows.",
    "Standard D": "The voxel scheme, uncorrected: what other programs report.",
    "Tortuosity factor": "The mean diffusivity over the effective one.",
    "Standard tortuosity": "The tortuosity factor of the voxel scheme, as TauFactor reports it.",
    "Formation factor": "The highest diffusivity over the effective one (MacMullin number).",
    "Transport efficiency": "The effective diffusivity over the highest one: ε / τ.",
    "Bruggeman exponent": "b = 1 − ln τ / ln ε, so that the transport efficiency is ε to the power b.",
    "Connected porosity": "The share of the volume in pores that join the two faces across this axis.",
    "Porosity": "The share of the phase that conducts best.",
    "Surface area": "Of the pores' walls, per volume, as a smooth surface. In 2D, the perimeter per area.",
    "Principal values": "The tensor's eigenvalues, largest first.",
    "Principal axis": "The direction of the largest principal value.",
    "Resolution": "What the extrapolation to zero voxel size leaves in doubt.",
    "Segmentation": "How far other sensible thresholds move the result.",
    "Sample size": "How far another sample of this size would differ.",
    "Total": "The three together, in quadrature.",
}


def diagonal(record: Record, key: str = "tensor") -> NDArray:
    return np.diag(np.array(record[key], float))


def values_and_bars(record: Record) -> dict[str, tuple[NDArray, NDArray]]:
    """Per axis, what people publish and its 95% half-width. NaN is not solved, or not estimated."""
    tensor, half = diagonal(record), np.array(record["uncertainty"]["total"], float)
    found = {"D": (tensor, half)}
    for name in ("tortuosity", "formation_factor"):
        bars = np.array(record[f"{name}_uncertainty"]["total"], float)
        # JSON's null stands for infinity too, where the tensor's bar reaches 0.
        bars[np.isnan(bars) & np.isfinite(half)] = np.inf
        found[name] = np.array(per_axis(record, name), float), bars
    efficiency, exponent = (np.array(record[name], float) for name in ("transport_efficiency", "bruggeman"))
    with np.errstate(divide="ignore", invalid="ignore"):
        found["transport_efficiency"] = efficiency, efficiency * half / tensor
        factor, bar = found["tortuosity"]
        bars = np.log1p(bar / factor) / -np.log(record["conducting_fraction"])
    found["bruggeman"] = np.where(tensor == 0, np.inf, exponent), bars
    return found


def error_shares(record: Record) -> dict[str, NDArray]:
    """Each half-width as a share of the diagonal. NaN where there is none."""
    tensor = diagonal(record)
    bars = {name: np.array(record["uncertainty"][name], float) for name in (*ERROR_TITLES, "total")}
    return {name: bar / np.where(tensor > 0, tensor, np.nan) for name, bar in bars.items()}


def has_bar(record: Record) -> bool:
    return bool(np.isfinite(error_shares(record)["total"]).any())


def area_text(record: Record) -> str:
    """With its unit."""
    cell = "voxel" if len(record["tensor"]) == 3 else "pixel"
    unknown = f"{cell} side" if set(record["pixel_size"]) == {1} else f"unit of the {cell} size"
    return f"{number_cell(record['surface_area'])} per {record['unit'] or unknown}"


def published_rows(record: Record) -> list[Row]:
    found, is_solved = values_and_bars(record), ~np.isnan(diagonal(record))

    def with_bars(name: str) -> list[str]:
        entries = zip(*found[name], is_solved, strict=True)
        return [bar_cell(value, bar) if solved else NOT_SOLVED for value, bar, solved in entries]

    tensor = tensor_cells(record["tensor"], 3, record["boundary"])
    for at, cell in enumerate(with_bars("D")):
        tensor[at][at] = cell
    standard = tensor_cells(record["standard"])
    cells = {
        "Standard D": [standard[at][at] for at in range(len(tensor))],
        "Tortuosity factor": with_bars("tortuosity"),
        "Standard tortuosity": axis_cells(record, "standard_tortuosity"),
        "Formation factor": with_bars("formation_factor"),
        "Transport efficiency": with_bars("transport_efficiency"),
        "Bruggeman exponent": with_bars("bruggeman"),
        "Connected porosity": [percent(share) for share in record["connected_porosity"]],
        "Porosity": [percent(record["porosity"])],
        "Surface area": [area_text(record)],
    }
    if record["boundary"] != "mirror" and is_solved.all():
        cells["Principal values"] = [", ".join(f"{value:.3g}" for value in record["principal_values"])]
        cells["Principal axis"] = [principal_axis(record)]
    rows = [Row(f"D {axis}", row, _HELP["D"]) for axis, row in zip(axis_names(record), tensor, strict=True)]
    return rows + [Row(label, row, _HELP[label]) for label, row in cells.items()]


def error_rows(record: Record) -> list[Row]:
    titles = ERROR_TITLES | {"total": "Total"}
    return [
        Row(
            titles[name],
            ["–" if math.isnan(share) else f"±{share:.1%}" for share in shares],
            _HELP[titles[name]],
        )
        for name, shares in (error_shares(record) if has_bar(record) else {}).items()
    ]


def measurement_rows(record: Record) -> list[Row]:
    """One measurement as one table, whose columns are the axes."""
    errors = [row._replace(label=f"Error: {row.label.lower()}") for row in error_rows(record)]
    return [*published_rows(record), *errors]


def largest_error(record: Record) -> str:
    """A sentence, or nothing if there is no error to shrink."""
    if not np.nansum(error_shares(record)["total"]):
        return ""
    cause = ERROR_TITLES[record["largest_error"]].lower()
    return f"The largest error is that of the {cause}; {record['advice']} would shrink it."


def sample_cells(record: Record) -> dict[str, str]:
    """A sample's line in a table of many, by the titles of the columns."""
    if "error" in record:
        return {"Sample": record["name"], "porosity": "failed"}
    factors = next(row.cells for row in published_rows(record) if row.label == "Tortuosity factor")
    cells = {"Sample": record["name"], "porosity": percent(record["porosity"])}
    cells |= {f"τ_{axis}": cell for axis, cell in zip("xyz", factors, strict=False)}
    return cells | {
        "largest error": ERROR_TITLES[record["largest_error"]].lower() * bool(largest_error(record))
    }
