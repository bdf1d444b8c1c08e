"""A grid of diffusivities in a MATLAB file: the matrix D, first row on top."""

import math
import warnings
from contextlib import ExitStack, closing
from pathlib import Path

from ...errors import InputError
from ...runtime.notes import Remedy
from ..limits import check_fits, describe_shape
from ..options import ReadOptions
from ..reader import Reader
from ..stored_axes import settle_axes
from .arrays import grid_reader
from .matlab_checks import checked_variable, numeric_variables

_NUMERIC = {"double", "single", "logical", "sparse"} | {
    f"{u}int{n}" for u in ("", "u") for n in (8, 16, 32, 64)
}


def open_matlab(path: Path, options: ReadOptions) -> Reader:
    from scipy import io, sparse

    with path.open("rb") as stream, warnings.catch_warnings(action="ignore"), ExitStack() as on_failure:
        major, _ = io.matlab.matfile_version(stream)
        if major == 2:
            from .matlab_hdf5 import Variables

            variables = on_failure.enter_context(closing(Variables(path)))
            listed = variables.listed
        elif major == 1:
            places = numeric_variables(path.name, stream)
            listed = list(places)
        else:
            listed = io.whosmat(stream)
        arrays = {name: shape for name, shape, kind in listed if kind in _NUMERIC and name[:2] != "__"}
        variable = _choose_variable(path.name, arrays, options.variable)
        shape = arrays[variable]
        axes = "YXZ".ljust(len(shape), "Q")[: len(shape)]
        settle_axes(path.name, shape, axes, options)
        if major == 2:
            grid = variables.load(variable, shape)
        else:
            check_fits(path.name, 8 * math.prod(shape))
            start = next(start for entry, start in places.items() if entry[0] == variable) if major else 0
            source = checked_variable(path.name, stream, start) if major else stream
            grid = io.loadmat(source, variable_names=[variable])[variable]
        if is_sparse := sparse.issparse(grid):
            grid = grid.tocsc()
            grid.check_format(full_check=True)
            grid = grid.toarray()
        reader = grid_reader(path, options, grid, axes)
        if not is_sparse:
            on_failure.pop_all()
    if len(shape) == 3 and options.axes is None:
        finding = f"{variable} in {path.name} ({describe_shape(shape)}) was read as (row, column, slice)."
        advice = "That is MATLAB's order; give {remedy} if slices come first."
        reader.note("caution", "axes", finding, advice, Remedy("axes", "ZYX"))
    if {"x", "y"} & (arrays.keys() - {variable}):
        finding = f"Only {variable} was read from {path.name}, as equal blocks."
        advice = "For interfaces at x and y, give the library's homogenize a spacing."
        reader.note("caution", "interfaces", finding, advice)
    return reader


def _choose_variable(name: str, arrays: dict[str, tuple[int, ...]], wanted: str | None) -> str:
    listed = ", ".join(
        f"{variable!r} ({describe_shape(shape)})" for variable, shape in list(arrays.items())[:8]
    )
    if not arrays:
        raise InputError(f"{name} holds no numeric matrix; save the grid with save(name, 'D').")
    if wanted is not None:
        if wanted not in arrays:
            raise InputError(f"--variable is {wanted!r}, but {name} holds {listed}; give one of those.")
        return wanted
    if "D" in arrays:
        return "D"
    matrices = [variable for variable, shape in arrays.items() if min(shape) > 1] or list(arrays)
    if len(matrices) > 1:
        raise InputError(f"{name} holds no matrix named D but {listed}; choose one with --variable.")
    return matrices[0]
