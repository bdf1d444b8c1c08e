"""Error against time and memory for every method and peer, on a smooth and a real image."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import peers
from common import FIGURES, in_new_process, peak_bytes, start, table, timed, worst_error
from matplotlib.figure import Figure

import napari_homog as nh

# Contender -> the settings to try, from coarse to fine.
SETTINGS: dict[str, list[Any]] = {
    "certified": [1e-2, 1e-3, 1e-4],
    "semi-analytical": [2, 4, 8],
    "voxel": [1, 2, 4],
    "TauFactor": [None],
    "SuperLU": [4],
    "FV + PyAMG": [1, 2, 4],
    "FV + FFT-CG": [1, 2, 4, 8],
}
OPTION = {"certified": "tolerance", "semi-analytical": "abscissas", "voxel": "refine"}


def _task(name: str, setting: Any, grid: np.ndarray) -> Callable[[], np.ndarray]:
    if name in OPTION:
        return lambda: np.diag(nh.homogenize(grid, name, **{OPTION[name]: setting}).tensor)[::-1]
    if name == "SuperLU":
        return peers.superlu(grid)
    if name == "TauFactor":
        return partial(peers.taufactor, grid)
    return partial(peers.finite_volumes_amg if "AMG" in name else peers.finite_volumes_fft, grid, setting)


def _measure(name: str, setting: Any, grid: np.ndarray) -> tuple[float, float, np.ndarray]:
    _task(name, setting, grid[:128, :128])()  # imports and compiled code
    task = _task(name, setting, grid)
    peak, (seconds, diagonal) = peak_bytes(lambda: timed(task, 1, warm=False))
    return timed(task, 3, warm=False)[0] if seconds < 2 else seconds, peak / 1e9, diagonal


def compare(title: str, grid: np.ndarray, axes: Any) -> None:
    """Each contender is held against the bracket for its own boundaries: TauFactor's are not periodic."""
    truths = {
        boundary: np.diag(nh.homogenize(grid, "certified", boundary=boundary, tolerance=1e-6).tensor)[::-1]
        for boundary in ("periodic", "mirror")
    }
    rows = []
    for name, settings in SETTINGS.items():
        points = []
        for setting in [*settings, 16] if name == "FV + FFT-CG" and len(grid) <= 256 else settings:
            seconds, gigabytes, diagonal = in_new_process(_measure, name, setting, grid)
            error = worst_error(diagonal, truths["mirror" if name == "TauFactor" else "periodic"])
            label = "defaults" if setting is None else f"{OPTION.get(name, 'sub-pixels')} {setting:g}"
            label = "abscissas 4" if name == "SuperLU" else label
            rows.append((name, label, seconds, f"{gigabytes:.2f}", f"{error:+.1e}"))
            points.append((seconds, abs(error)))
        axes.loglog(*zip(*points, strict=True), "o-" if name in OPTION else "s--", label=name)
    axes.set(title=title, xlabel="Seconds, both directions")
    axes.grid(alpha=0.3)
    table(title, ["Solver", "Setting", "Seconds", "Peak GB", "Error"], rows)


if __name__ == "__main__":
    IMAGES, _ = start(__doc__)
    FIGURE = Figure((10, 4.2), layout="constrained")
    SMOOTH, REAL = FIGURE.subplots(1, 2, sharey=True)
    compare("Curved unit cell, 512²", IMAGES.unit_cell(), SMOOTH)
    compare("Electrode slice, 256²", IMAGES.electrode_slice(), REAL)
    SMOOTH.set_ylabel("Relative error of the diagonal")
    FIGURE.legend(*SMOOTH.get_legend_handles_labels(), loc="outside right center")
    FIGURE.savefig(FIGURES / "error-against-time.png", dpi=100)
