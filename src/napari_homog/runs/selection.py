"""Which slices a run solves."""

import operator
from collections.abc import Iterable, Sequence

from ..errors import InputError

Selection = str | slice | Iterable[int] | None


def select_slices(selection: Selection, count: int) -> Sequence[int] | None:
    """Rising indices from ``"START:STOP[:STEP]"``, one index, a slice or a list. None stays None."""
    if selection is None:
        return None
    shown = repr(selection)
    try:
        if isinstance(selection, str):
            ends = [int(end) if end.strip() else None for end in selection.split(":")]
            selection = slice(*ends) if len(ends) > 1 else [int(selection)]
        if isinstance(selection, range):
            selection = slice(selection.start, selection.stop, selection.step)
        if isinstance(selection, slice):
            indices: Sequence[int] = range(count)[selection]
            if (selection.step or 1) < 0:
                raise ValueError
        else:
            indices = sorted({operator.index(index) for index in selection})
    except (TypeError, ValueError):
        raise InputError(
            f"--slices is {shown}; give START:STOP or START:STOP:STEP, such as 100:104."
        ) from None
    if not indices or indices[0] < 0 or indices[-1] >= count:
        raise InputError(
            f"--slices is {shown}, but the input has {count} slice{'s' * (count > 1)}; "
            f"choose within 0:{count} (STOP is left out)."
        )
    return indices


def as_range(indices: Sequence[int]) -> range:
    if indices[-1] - indices[0] + 1 != len(indices):
        raise InputError("--slices skips slices, and a volume needs adjacent ones; give START:STOP.")
    return range(indices[0], indices[-1] + 1)
