"""What people publish beside the tensor."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..imaging.pores import spanning_fractions, surface_area
from ..runtime.progress import Progress, part_of
from .cells import strict


@dataclass(frozen=True, eq=False)
class Transport:
    """The pores are the phases of the highest diffusivity. Arrays are ordered (x, y[, z]).

    Attributes
    ----------
    porosity
        The pores' share of the volume. Where the solid is what conducts, it is the solid's share.
    conducting_fraction
        ε = Σ φᵢ Dᵢ / D_max, for which D_eff = ε D_max / τ. It is the porosity if all else insulates.
    connected_porosity
        The share of the volume in pores that join the two faces across each axis.
    bruggeman
        b = 1 − ln τ / ln ε, so that D_eff = ε^b D_max. Infinite without a path, and NaN if ε is 0 or 1.
    transport_efficiency
        ε / τ = D_eff / D_max.
    surface_area
        The area of the pores' walls per volume, in one over the unit of the pixel size.
    """

    porosity: float
    conducting_fraction: float
    connected_porosity: NDArray
    bruggeman: NDArray
    transport_efficiency: NDArray
    surface_area: float

    def to_dict(self) -> dict[str, Any]:
        """Strict JSON."""
        return {name: strict(value) for name, value in vars(self).items()}


def transport(
    tortuosity: ArrayLike,
    formation_factor: ArrayLike,
    fractions: Sequence[float],
    diffusivities: Sequence[float],
    labels: Any,
    pixel_size: Sequence[float],
    periodic: bool = False,
    progress: Progress | None = None,
) -> Transport:
    """`fractions` and `diffusivities` are per phase. `labels` may be lazy; `pixel_size` is per array axis."""
    shares, values = np.array(fractions, float), np.array(diffusivities, float)
    highest = values[shares > 0].max()  # as in the formation factor, a phase that is absent does not count
    pores = ((values == highest) & (values > 0)).tolist()
    weighted = float(shares @ values / highest) if highest else 0.0
    is_mixed = len(set(values[shares > 0])) > 1
    connected = spanning_fractions(labels, pores, part_of(progress, 0, 0.7, "Connected pores"))
    area = surface_area(labels, pores, pixel_size, periodic, part_of(progress, 0.7, 0.3, "Surface area"))
    return Transport(
        porosity=float(shares[pores].sum()),
        conducting_fraction=weighted,
        connected_porosity=connected[::-1],
        bruggeman=1 - np.log(tortuosity) / (np.log(weighted) if is_mixed else np.nan),
        transport_efficiency=1 / np.array(formation_factor, float),
        surface_area=float(area),
    )
