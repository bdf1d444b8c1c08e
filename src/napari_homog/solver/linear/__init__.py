"""One assembly and one family of linear solvers, for every method."""

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING

from ...errors import TooLargeError
from ...runtime.progress import Monitor
from ..memory import fits
from .elements import Answer, Elements, Goal

if TYPE_CHECKING:
    from .sparse import Coarse

# The relative error of the energy, and so of the tensor, at which iterations stop.
ACCURACY = 1e-10

# Up to here, factorising is about as quick as iterating, and needs no compiled code.
DIRECT_UNKNOWNS = {2: 5_000, 3: 2_500}
# Up to here, factorising is still a bearable way out when iterations fail.
_RESCUE_UNKNOWNS = 600_000
_FACTOR_BYTES_PER_UNKNOWN = 4_000


def choose_solver(
    solver: str, unknowns: int, direct: Callable[[], Answer], iterative: Callable[[], Answer], ndim: int = 2
) -> Answer:
    """Factorise small systems and iterate on large ones."""
    factor_bytes = _FACTOR_BYTES_PER_UNKNOWN * unknowns if ndim == 2 else 1000 * unknowns ** (4 / 3)
    if solver == "direct" and not fits(factor_bytes):
        raise TooLargeError(
            f"Factorising {unknowns:,} unknowns needs about {factor_bytes / 1e9:,.0f} GB of memory, "
            "which is not free: use solver='auto'."
        )
    if solver == "direct" or (solver == "auto" and unknowns <= DIRECT_UNKNOWNS[ndim]):
        return direct()
    answer = iterative()
    rescue = unknowns <= _RESCUE_UNKNOWNS / (1 if ndim == 2 else 20)
    if not answer.converged and solver == "auto" and rescue and fits(factor_bytes):
        return direct()
    return answer


def solve_elements(
    groups: Sequence[Elements],
    unknowns: int,
    coarse: "Callable[[], Coarse]",
    solver: str,
    monitor: Monitor,
    goal: Goal,
    ndim: int = 2,
) -> Answer:
    """Solve an assembled system for all loads. `coarse` builds the preconditioner's coarse space."""

    def direct() -> Answer:
        from .direct import solve_direct

        return solve_direct(groups, unknowns, monitor)

    def iterative() -> Answer:
        from .sparse import solve_sparse

        return solve_sparse(groups, unknowns, coarse(), goal, monitor)

    return choose_solver(solver, unknowns, direct, iterative, ndim)
