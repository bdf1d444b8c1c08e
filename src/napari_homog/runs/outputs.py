"""What a run can save beside its tables."""

from collections.abc import Iterable

from ..errors import InputError
from ..results.fields import FIELDS

OUTPUTS = (*FIELDS, "plot", "figure")
DEPTH_PLOT = "depth.png"


def parse_outputs(save: str | Iterable[str]) -> tuple[str, ...]:
    """Names from ``OUTPUTS``, or "all", as a list or separated by commas."""
    items = [save] if isinstance(save, str) else list(save)
    names = {name for item in items for name in item.lower().replace(",", " ").split()}
    if unknown := sorted(names - {*OUTPUTS, "all"}):
        raise InputError(f"--save has {unknown[0]!r}; choose from {', '.join(OUTPUTS)} and all.")
    return tuple(name for name in OUTPUTS if name in names or "all" in names)


def figure_name(index: int | None, is_stack: bool) -> str:
    return f"figure_{index:05d}.png" if is_stack and index is not None else "figure.png"
