"""A result as the parameters of a battery model."""

import math
from collections.abc import Mapping
from typing import Any

from ..errors import InputError
from ..settings.parsing import parse_choice
from .analysis import Analysis
from .rows import axis_names

DOMAINS = {"negative": "Negative electrode", "separator": "Separator", "positive": "Positive electrode"}


def to_pybamm(result: Any, electrode: str, direction: str = "z") -> dict[str, float]:
    """The porosity and the electrolyte's Bruggeman coefficient, for PyBaMM's ``ParameterValues.update``.

    The coefficient is that for which porosity ** b is the transport efficiency, as PyBaMM takes it. Where a
    second phase conducts too, such as the binder, it differs from a measurement's `bruggeman`.

    Parameters
    ----------
    result
        What `measure`, `analyze`, `homogenize` or `map_tiles` returned, or an entry of "results".
        The phase of the highest diffusivity is taken to be the electrolyte.
    electrode
        "negative", "separator" or "positive".
    direction
        The axis that runs through the electrode's thickness.

    Examples
    --------
    >>> from napari_homog import homogenize
    >>> to_pybamm(homogenize([[1.0], [0.0]]), "separator", "x")
    {'Separator porosity': 0.5, 'Separator Bruggeman coefficient (electrolyte)': 1.0}
    """
    domain, porosity, efficiency = _parameters(result, electrode, direction)
    exponent = round(math.log(efficiency) / math.log(porosity), 10)
    return {f"{domain} porosity": porosity, f"{domain} Bruggeman coefficient (electrolyte)": exponent}


def to_bpx(result: Any, electrode: str, direction: str = "z") -> dict[str, dict[str, float]]:
    """The porosity and transport efficiency, as a part of a BPX file's "Parameterisation". As `to_pybamm`."""
    domain, porosity, efficiency = _parameters(result, electrode, direction)
    return {domain: {"Porosity": porosity, "Transport efficiency": efficiency}}


def _parameters(result: Any, electrode: str, direction: str) -> tuple[str, float, float]:
    domain = DOMAINS[parse_choice(electrode, "electrode", DOMAINS)]
    if isinstance(result, Analysis):
        result = result.result
    record = result if isinstance(result, Mapping) else result.to_dict()
    if "error" in record:
        raise InputError(f"This sample failed, so it has no parameters: {record['error']}")
    axis = axis_names(record).index(parse_choice(direction, "direction", tuple(axis_names(record))))
    if not (value := record["tensor"][axis][axis]):
        cause = "was not solved" if value is None else "has no path"
        raise InputError(f"The sample {cause} along {direction}; choose another direction.")
    porosity = record.get("porosity") or record.get("diffusivity_fractions", [[0, 0]])[-1][1]
    if not 0 < porosity < 1 - 1e-12:
        raise InputError("A battery model needs pores and a solid; give each phase its own diffusivity.")
    return domain, porosity, 1 / record["formation_factor"][axis]
