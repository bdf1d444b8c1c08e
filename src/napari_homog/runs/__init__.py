"""Whole scans: slices streamed from disk, solved on Dask workers, and saved as they come."""

from .outputs import OUTPUTS
from .run import run_stack
from .slices import solve_slices

__all__ = ["OUTPUTS", "run_stack", "solve_slices"]
