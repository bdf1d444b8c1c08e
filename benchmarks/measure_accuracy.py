"""How near `measure` comes to the truth on phantoms, and how often its bar covers it.

    python benchmarks/measure_accuracy.py [TABLE ...]    tables: phantoms, balls, others, pieces, electrode

The shared phantoms and the electrode are included where ../shared is present. About ten minutes in all.
"""

import json
import sys
from collections.abc import Iterator
from itertools import product
from pathlib import Path

import numpy as np
import tifffile
from phantom_truths import (
    INSULATING,
    LARGE,
    PLANE,
    SOLID,
    THREE_PHASES,
    TWO_PHASES,
    WEAK,
    key,
    labels_of,
    stored,
)  # fmt: skip

import napari_homog as nh
from napari_homog.gallery.phantoms import Phantom, ball_array

SHARED = Path(__file__).resolve().parents[2] / "shared"
SHARED_NAMES = {INSULATING: "solid 0", WEAK: "solid 0.1", SOLID: "pores 0, solid 1"}
# Rayleigh's series for a square array of discs that fill a half, and a cubic one of spheres that fill 0.3.
DISCS = {0: 0.32466, 10: 2.41546}
SPHERES = {0: 0.60567, 0.1: 0.65629, 10: 1.88767, 460: 2.31955}
HEADER = (
    "| Input | Entries | Standard, rms | `measure`, rms | Worst | Covered | Median half-width |\n"
    + "| --- " * 7
)

Case = tuple[np.ndarray, list[float]]


def raw_scan(phantom: Phantom, shape: "int | tuple[int, ...]", seed: int) -> np.ndarray:
    """A scan with its own blur, noise, cupping and drift, none of which `measure` is told."""
    blur, noise, cupping, drift = np.random.default_rng(seed).uniform(
        (0.5, 0.02, 0, -0.2), (1, 0.1, 0.3, 0.2)
    )
    return phantom.scan(shape, blur, noise, cupping, drift, seed)


def own(
    phantoms: dict, diffusivity: tuple, grey: bool, shape: "int | tuple[int, ...]" = 64
) -> Iterator[Case]:
    for seed, (name, phantom) in enumerate(phantoms.items()):
        truth = stored()[key(name, diffusivity)]
        if min(truth) > 0:  # a blocked phantom has no relative error
            yield raw_scan(phantom, shape, seed) if grey else labels_of(phantom, shape), truth


def shared(diffusivity: tuple, grey: bool) -> Iterator[Case]:
    folder = SHARED / "phantoms"
    for case in json.loads((folder / "truths.json").read_text())["cases"] if folder.exists() else ():
        if truth := case.get(SHARED_NAMES[diffusivity]):
            for kind in ("scan", "shaded") if grey else ("segmented",):
                yield tifffile.imread(folder / f"{case['name']}_{kind}.tif"), truth


def row(
    label: str, cases: "list[Case]", bars: tuple = ("resolution", "segmentation"), **options: object
) -> None:
    found = [nh.measure(image, **options) for image, _ in cases]
    truths = np.array([truth for _, truth in cases])
    standard, best = (
        np.array([np.diag(getattr(m, n)) for m in found]) / truths - 1 for n in ("standard", "tensor")
    )
    half = np.array([np.linalg.norm([m.uncertainty[name] for name in bars], axis=0) for m in found]) / truths
    cells = [f"{np.sqrt(np.mean(errors**2)):.1%}" for errors in (standard, best)]
    cells += [f"{best.flat[np.abs(best).argmax()]:+.1%}", f"{np.mean(np.abs(best) <= half):.0%}"]
    print(f"| {label} | {best.size} | {' | '.join(cells)} | {np.median(half):.1%} |", flush=True)


def named(grey: bool, diffusivity: tuple) -> str:
    return f"{'Grey' if grey else 'Segmented'}; {', '.join(map(str, diffusivity))}"


def phantoms() -> None:
    for grey, diffusivity in product((False, True), (INSULATING, WEAK, SOLID)):
        cases = [*own(TWO_PHASES, diffusivity, grey), *shared(diffusivity, grey)]
        row(named(grey, diffusivity), cases, diffusivity=diffusivity)


def balls() -> None:
    for label, image, truths in (
        ("Spheres at 32³", ball_array(0.3).segmented(32), SPHERES),
        ("Discs at 64²", ball_array(0.5, 2).segmented(64), DISCS),
    ):
        for value, truth in truths.items():
            row(f"{label}; 1, {value}", [(image, [truth] * image.ndim)], diffusivity=(1, value))


def others() -> None:
    for grey in (False, True):
        three = (1, 0.2, 0)
        row(named(grey, three), list(own(THREE_PHASES, three, grey)), diffusivity=three)
        cases = list(own(TWO_PHASES, INSULATING, grey, (32, 64, 64)))
        row(f"{named(grey, INSULATING)}; 1 × 1 × 2", cases, diffusivity=INSULATING, pixel_size=(2, 1, 1))
        for diffusivity in (INSULATING, WEAK):
            cases = list(own(PLANE, diffusivity, grey, 256))
            row(f"{named(grey, diffusivity)}; 2D, 256²", cases, diffusivity=diffusivity)


def pieces() -> None:
    corners = list(product((slice(0, 64), slice(80, 144)), repeat=3))
    for grey in (False, True):
        cases = [(image[at], truth) for image, truth in own(LARGE, INSULATING, grey, 160) for at in corners]
        row(f"{named(grey, INSULATING)}; 64³ of 160³, by `total`", cases, ("total",), diffusivity=INSULATING)


def electrode() -> None:
    if not (path := SHARED / "data" / "electrode.tiff").exists():
        return
    volume = tifffile.imread(path)
    whole = nh.measure(volume, diffusivity=(1, 0, 0))
    print(
        "Electrode, standard τ:", whole.standard_tortuosity.round(3), "measured:", whole.tortuosity.round(3)
    )
    for start in (0, 1):
        coarse = nh.measure(volume[start::2, start::2, start::2], diffusivity=(1, 0, 0))
        gap = np.diag(coarse.tensor - whole.tensor)
        bars = {
            name: (whole.uncertainty[name] + coarse.uncertainty[name]) for name in ("resolution", "total")
        }
        shares = {
            name: (each / np.diag(whole.tensor)).round(3) for name, each in {"gap": gap, **bars}.items()
        }
        print(f"Every second voxel from {start}, as shares of the whole:", shares)


if __name__ == "__main__":
    print(HEADER + "|")
    for table in (phantoms, balls, others, pieces, electrode):
        if table.__name__ in sys.argv[1:] or not sys.argv[1:]:
            table()
