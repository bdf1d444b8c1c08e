"""A paragraph for the methods of a paper."""

import numpy as np

from .._version import __version__
from .measured_rows import area_text, diagonal, has_bar, published_rows
from .rows import Record, axis_names

_BOUNDARIES = {
    "periodic": "with periodic boundaries",
    "mirror": "with fixed concentrations on two opposite faces and sealed sides",
    "cutout": (
        "with fixed concentrations on two opposite faces and sealed sides, along each axis in turn; the "
        "tensor is the symmetric part of the map from the mean gradients of these solves to their mean fluxes"
    ),
}


def methods_paragraph(record: Record) -> str:
    """What was done and found, from a measurement's record. It says only what was done to this sample."""
    cell = "voxel" if len(record["tensor"]) == 3 else "pixel"
    sizes = " × ".join(f"{size:g}" for size in record["pixel_size"][::-1])
    measure = f" of {sizes} {record['unit']}" if record["unit"] else ""
    if not measure and len(set(record["pixel_size"])) > 1:
        measure = f" with sides in the ratio {sizes.replace('×', ':')}"
    sentences = [
        f"The effective diffusivity was computed with napari-homog {record.get('version', __version__)} on "
        f"{' × '.join(map(str, record['shape'][::-1]))} {cell}s{measure}.",
        *_segmentation(record),
        f"Steady diffusion was solved by finite volumes on the {cell}s, {_BOUNDARIES[record['boundary']]}.",
        *(
            step["text"].replace("Solved", "The sample was solved")
            for step in record["steps"]
            if step["name"] == "tiles"
        ),
    ]
    axes = [axis for axis, done in zip("xyz", record["extrapolated"], strict=False) if done]
    if axes:
        which = "" if all(record["extrapolated"]) else f" along {_listed(axes)}"
        sentences.append(
            f"The result{which} was extrapolated to zero {cell} size from solves on coarser grids."
        )
    if has_bar(record):
        cut = "the threshold, " if _is_cut(record) else ""
        sentences.append(
            f"Uncertainties are estimated 95% half-widths that combine the resolution, {cut}and the scatter "
            "between eighths of the sample.".replace("resolution, and", "resolution and")
        )
    return " ".join([*sentences, *_findings(record)])


def _listed(items: list[str]) -> str:
    return " and ".join(filter(None, [", ".join(items[:-1]), items[-1]]))


def _is_cut(record: Record) -> bool:
    return bool(record["phases"]["content"] == "grey")


def _segmentation(record: Record) -> list[str]:
    phases = record["phases"]
    if phases["content"] == "field":
        return ["The diffusivity was given for each of them."]
    values = _listed([f"{value:g}" for value in phases["diffusivities"]])
    shares = _listed([f"{share:.3f}" for share in record["fractions"]])
    given = f"The phases, with volume fractions of {shares}, were given diffusivities of {values}."
    if not _is_cut(record):
        return [given]
    restored = phases.get("restoration") or {}
    steps = ["corrected for shading"] * bool(restored.get("shading"))
    steps += ["sharpened by Wiener deconvolution"] * bool(restored.get("sharpening"))
    if phases["denoise"]:
        name, size = phases["denoise"].split(":")
        kind = "Gaussian of σ =" if name == "gaussian" else "median over"
        steps.append(f"smoothed by a {kind} {size} pixels")
    steps.append(f"thresholded at {_listed([f'{value:.5g}' for value in phases['thresholds']])}")
    return [f"The grey values were {_listed(steps)}.", given]


def _findings(record: Record) -> list[str]:
    rows = {row.label: row.cells for row in published_rows(record)}
    solved = np.flatnonzero(~np.isnan(diagonal(record))).tolist()
    factors = _listed([f"{rows['Tortuosity factor'][at]} along {axis_names(record)[at]}" for at in solved])
    plain = _listed([rows["Standard tortuosity"][at] for at in solved])
    aside = f" ({plain} without extrapolation)" if any(record["extrapolated"]) else ""
    surface = "surface area per volume" if len(record["tensor"]) == 3 else "perimeter per area"
    return [
        f"The tortuosity factor, the mean diffusivity over the effective one, was {factors}{aside}.",
        f"The porosity was {record['porosity']:.3f}, and the {surface}, of a smooth surface, "
        f"{area_text(record)}.",
    ]
