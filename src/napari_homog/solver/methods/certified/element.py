"""The certified element: the rectangle around one block corner, from centre to centre of its four blocks.

The potential on its outline is a polynomial on each of eight segments, which run from a block centre (s = 0)
to the middle of a side (s = 1). Neighbours share these, so the potential is continuous. Inside, it is a
function of s and τ = −ln(relative distance from the corner), in which the energy has constant coefficients
(`_segment_forms`). `_thin_ring` minimises it over polynomials in τ on one ring, `_double_rings` joins that
ring to its own copy until the corner is reached, and what is left inside is held constant, at no energy. So
the singular solution is found for any four diffusivities. Every step only restricts or minimises over
continuous functions, with exact quadrature: the result is the true energy of some admissible potential.

Quadrants are numbered 0 1 / 2 3. A quadrant may be an insulator (0) or a perfect conductor (inf).
"""

from dataclasses import dataclass
from functools import cache, lru_cache

import numpy as np
from numpy.polynomial import Legendre, Polynomial
from numpy.polynomial.legendre import leggauss

from ....runtime.progress import Monitor

# The sides top, bottom, left, right, as the two quadrants that each joins.
SIDES = ((0, 1), (2, 3), (0, 2), (1, 3))
SEGMENT_QUADRANT = np.array(SIDES).ravel()

# At a corner contact the rounding error grows with the contrast. Beyond this the poorer quadrants are raised,
# which can only add energy.
MOST_CONTACT_CONTRAST = 1e9

_RING = 0.25  # the depth in τ of the first ring
_FAINT_COUPLING = 1e-10  # between the rims, of a form scaled to 1; deeper rings would gain its square
_MOST_DOUBLINGS = 40
_VALUES_AT_ONCE = 1 << 21
_MOST_VALUES_REMEMBERED = 1 << 17


@dataclass(frozen=True)
class Patterns:
    values: np.ndarray  # (kinds, 4)
    heights: np.ndarray  # (kinds, 4): of each quadrant
    widths: np.ndarray

    def __getitem__(self, index: slice | np.ndarray) -> "Patterns":
        return Patterns(self.values[index], self.heights[index], self.widths[index])

    @property
    def anchor(self) -> np.ndarray:
        return self.values.argmax(axis=1)

    @property
    def finite(self) -> np.ndarray:
        return (self.values > 0) & (self.values < np.inf)

    def centres(self) -> np.ndarray:
        """(kinds, 2, 4): from the corner to the four block centres, in array axes."""
        return np.stack([self.heights * [-1, -1, 1, 1], self.widths * [-1, 1, -1, 1]], axis=1)

    def contact(self) -> tuple[np.ndarray, np.ndarray]:
        """(good, poor): the lesser value on the better diagonal, and the greater value on the other one.

        Where good > poor, two quadrants touch only at the corner, between two poorer ones: a corner contact.
        """
        falling, rising = self.values[:, [0, 3]], self.values[:, [1, 2]]
        good = np.maximum(falling.min(axis=1), rising.min(axis=1))
        return good, np.minimum(falling.max(axis=1), rising.max(axis=1))

    def segment_sizes(self) -> tuple[np.ndarray, np.ndarray]:
        """(kinds, 8): each segment's length, and its distance from the corner."""
        heights, widths = self.heights[:, SEGMENT_QUADRANT], self.widths[:, SEGMENT_QUADRANT]
        level = np.arange(8) < 4
        return np.where(level, widths, heights), np.where(level, heights, widths)


def segment_dofs(degree: int) -> np.ndarray:
    """(8, degree + 1): each segment's centre, middle and bubbles among the element's 8 · degree unknowns."""
    segment = np.arange(8)
    return np.stack(
        [SEGMENT_QUADRANT, 4 + segment // 2, *(8 * p + segment for p in range(1, degree))], axis=1
    )


@cache
def shape_functions(degree: int) -> tuple[Legendre, ...]:
    """On [0, 1]: the two ends, then integrated Legendre polynomials."""
    ends = [Polynomial(c).convert(domain=[0, 1], kind=Legendre) for c in ([1, -1], [0, 1])]
    bubbles = [Legendre.basis(p, [0, 1]).integ(lbnd=0) * np.sqrt(2 * p + 1) for p in range(1, degree)]
    return (*ends, *bubbles)


@cache
def tabulate(degree: int) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """Gauss points on [0, 1] that are exact for the energy; weights; shape functions and slopes there."""
    points, weights = leggauss(degree + 1)
    points, shapes = (points + 1) / 2, shape_functions(degree)
    values, slopes = np.array([f(points) for f in shapes]), np.array([f.deriv()(points) for f in shapes])
    return points, weights / 2, values, slopes


def outline_from_unknowns(patterns: Patterns, degree: int) -> np.ndarray:
    """(kinds, n, n). The unknown at a side's middle is its departure from steady flow along that side."""
    lengths, _ = patterns.segment_sizes()
    with np.errstate(divide="ignore", invalid="ignore"):
        values = patterns.values[:, SEGMENT_QUADRANT]
        resistance = np.where(values == 0, np.inf, lengths / values)
        other = resistance[:, np.arange(8) ^ 1]
        share = np.where(resistance == other, 0.5, 1 / (1 + resistance / other))
    transform = np.tile(np.eye(8 * degree), (len(values), 1, 1))
    transform[:, 4 + np.arange(8) // 2, SEGMENT_QUADRANT] = share
    return transform


def element_matrices(patterns: Patterns, degree: int, monitor: Monitor) -> np.ndarray:
    """(kinds, n, n): the energy in terms of the unknowns. Do not write to it: it may be shared."""
    if len(patterns.values) * (8 * degree) ** 2 > _MOST_VALUES_REMEMBERED:
        return _element_matrices(patterns, degree, monitor)
    return _remembered_matrices(
        np.stack([patterns.values, patterns.heights, patterns.widths]).tobytes(), degree
    )


@lru_cache(maxsize=32)
def _remembered_matrices(patterns: bytes, degree: int) -> np.ndarray:
    """The slices of a stack have the same few patterns."""
    return _element_matrices(Patterns(*np.frombuffer(patterns).reshape(3, -1, 4)), degree, Monitor())


def _element_matrices(patterns: Patterns, degree: int, monitor: Monitor) -> np.ndarray:
    count = 8 * degree
    matrices = np.empty((len(patterns.values), count, count))
    for batch in batches(len(matrices), degree):
        monitor.report(batch.start / len(matrices), "Resolving the corners")
        anchor = patterns[batch].anchor
        kinds = np.arange(len(anchor))
        # Measured from the anchor, so that no large entries have to cancel.
        transform = outline_from_unknowns(patterns[batch], degree)
        transform[kinds, :, anchor] = 0
        energy = transform.transpose(0, 2, 1) @ solve_outline(patterns[batch], degree)[0] @ transform
        energy[kinds, :, anchor] = -energy[:, :, :4].sum(axis=2)
        energy[kinds, anchor] = -energy[:, :4].sum(axis=1)
        matrices[batch] = energy
    return matrices


def batches(kinds: int, degree: int) -> list[slice]:
    step = max(1, _VALUES_AT_ONCE // (8 * degree * (degree + 3)) ** 2)
    return [slice(start, start + step) for start in range(0, kinds, step)]


def solve_outline(patterns: Patterns, degree: int) -> tuple[np.ndarray, np.ndarray]:
    """For outline values u: the energy matrix K, and M with du/dτ = −M u."""
    good, poor = patterns.contact()
    floor = np.where((good > poor) & (good < np.inf), good / MOST_CONTACT_CONTRAST, 0.0)
    values = np.where(patterns.values > 0, np.maximum(patterns.values, floor[:, None]), 0.0)
    # Two conductors that touch only at the corner, between insulators, are two separate problems.
    apart = np.flatnonzero((good > 0) & (poor == 0))
    lower_half = values[apart] * [0, 0, 1, 1]
    values[apart, 2:] = 0
    owner = np.concatenate([np.arange(len(values)), apart])
    parts = Patterns(np.concatenate([values, lower_half]), patterns.heights[owner], patterns.widths[owner])

    energy, decay = np.zeros((2, len(values), 8 * degree, 8 * degree))
    # Patterns have the same unknowns if they agree in the anchor, and in which quadrants conduct or are tied.
    structures = np.column_stack([parts.finite, np.isinf(parts.values), parts.anchor])
    _, structure = np.unique(structures, axis=0, return_inverse=True)
    for code in range(structure.max() + 1):
        members = np.flatnonzero(structure == code)
        if parts.finite[members[0]].any():
            own_energy, own_decay = _solve_alike(parts[members], degree)
            energy[owner[members]] += own_energy
            decay[owner[members]] += own_decay
    return energy, decay


@cache
def _segment_forms(degree: int) -> np.ndarray:
    """(2, 8, 2n, 2n) on (du/dτ, u). A segment of aspect a has the energy a (u′ − (1 − s) uₛ)² + uₛ² / a."""
    points, weights, values, slopes = tabulate(degree)
    count = 8 * degree
    forms = np.zeros((2, 8, 2 * count, 2 * count))
    for form, rows in zip(forms, ([values, -(1 - points) * slopes], [0 * values, slopes]), strict=True):
        stacked = np.vstack(rows)
        for segment, dofs in enumerate(segment_dofs(degree)):
            both = np.concatenate([dofs, count + dofs])
            form[segment][np.ix_(both, both)] = (stacked * weights) @ stacked.T
    return forms


def _solve_alike(patterns: Patterns, degree: int) -> tuple[np.ndarray, np.ndarray]:
    """Patterns with the same anchor, insulators and perfect conductors. Here u = level(τ) + w(τ)."""
    count, anchor, finite = 8 * degree, patterns.anchor[0], patterns.finite[0][SEGMENT_QUADRANT]
    tied = np.isinf(patterns.values[0])[SEGMENT_QUADRANT]
    dofs = segment_dofs(degree)
    live = np.zeros(count, bool)
    live[dofs[finite]] = True
    constant = (live & (np.arange(count) < 8)) * 1.0
    live[dofs[tied]] = live[anchor] = False
    free = np.flatnonzero(live)
    relative = np.eye(count)[free]
    relative[:, anchor] = -constant[free]

    lengths, distances = (sizes[:, finite] for sizes in patterns.segment_sizes())
    values = patterns.values[:, SEGMENT_QUADRANT[finite]]
    basis = np.eye(2 * count)[:, np.concatenate([free, count + free])]
    basis = np.column_stack([basis, np.concatenate([constant, 0 * constant])])
    forms = basis.T @ _segment_forms(degree)[:, finite].reshape(-1, 2 * count, 2 * count) @ basis
    form = np.einsum(
        "ks,sij->kij", np.hstack([values * lengths / distances, values * distances / lengths]), forms
    )
    # A perfect conductor holds the level still; otherwise it takes the slope that costs least.
    level_slope = -form[:, -1:, :-1] / form[:, -1:, -1:] * (not tied.any())
    form = form[:, :-1, :-1] + form[:, :-1, -1:] * level_slope

    size = len(free)
    scale = np.einsum("kii->ki", form)[:, :size] ** -0.5
    form *= np.tile(scale, 2)[:, :, None] * np.tile(scale, 2)[:, None, :]
    radial, mixed, angular = form[:, :size, :size], form[:, :size, size:], form[:, size:, size:]
    energy = _double_rings(*_thin_ring(radial, mixed, angular, degree + 2))
    slope = -np.linalg.solve(radial, energy + mixed) * scale[:, :, None] / scale[:, None, :]
    energy /= scale[:, :, None] * scale[:, None, :]
    change = np.eye(count)[:, free] @ slope + constant[:, None] * (
        level_slope[..., :size] @ slope + level_slope[..., size:]
    )
    return relative.T @ energy @ relative, -change @ relative


def _thin_ring(
    radial: np.ndarray, mixed: np.ndarray, angular: np.ndarray, degree: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The least energy of polynomials in τ, as blocks outer–outer, outer–inner and inner–inner."""
    _, weights, values, slopes = tabulate(degree)
    slopes, weights = slopes / _RING, weights * _RING
    pairs = [(slopes, slopes), (slopes, values), (values, slopes), (values, values)]
    in_depth = np.array([(left * weights) @ right.T for left, right in pairs])
    around = np.stack([radial, mixed, mixed.transpose(0, 2, 1), angular], axis=-1)
    kinds, size = radial.shape[:2]
    ring = (around @ in_depth.reshape(4, -1)).reshape(kinds, size, size, degree + 1, degree + 1)
    ring = ring.transpose(0, 3, 1, 4, 2).reshape(kinds, (degree + 1) * size, -1)
    ends, inside = slice(2 * size), slice(2 * size, None)
    ring = ring[:, ends, ends] - ring[:, ends, inside] @ np.linalg.solve(
        ring[:, inside, inside], ring[:, inside, ends]
    )
    return ring[:, :size, :size], ring[:, :size, size:], ring[:, size:, size:]


def _double_rings(outer: np.ndarray, across: np.ndarray, inner: np.ndarray) -> np.ndarray:
    """Join a ring to its own copy until its two rims no longer feel each other. Inside it, w = 0."""
    for _ in range(_MOST_DOUBLINGS):
        if np.abs(across).max() < _FAINT_COUPLING:
            break
        joint = np.linalg.inv(inner + outer)
        outwards, inwards = across @ joint, across.transpose(0, 2, 1) @ joint
        outer = outer - outwards @ across.transpose(0, 2, 1)
        inner = inner - inwards @ across
        across = -outwards @ across
    return (outer + outer.transpose(0, 2, 1)) / 2
