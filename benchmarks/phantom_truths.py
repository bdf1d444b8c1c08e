"""The phantoms on which `measure` is calibrated, and their true tensors. Run it to fill in missing truths.

A truth is the voxel scheme on the same solid at two much finer resolutions, carried to zero voxel size.
Computing them all takes about a quarter of an hour, so they are kept in phantom_truths.json.
"""

import json
from pathlib import Path

import numpy as np

import napari_homog as nh
from napari_homog.gallery.phantoms import Phantom, fibres, foam, grains, gyroid, sponge

STORE = Path(__file__).with_suffix(".json")
INSULATING, WEAK, SOLID = (1, 0), (1, 0.1), (0, 1)


def with_binder(solid: Phantom, binder: Phantom) -> Phantom:
    """Three phases: pores at 0, a binder that fills some of them at a half, and the solid at 1."""
    return Phantom(lambda shape: np.maximum(solid.inside(shape), binder.inside(shape) * np.float32(0.5)))


def labels_of(phantom: Phantom, shape: "int | tuple[int, ...]") -> np.ndarray:
    """The phases, numbered from dark to bright."""
    values = phantom.inside(tuple(np.broadcast_to(shape, phantom.ndim)))
    return values.astype(np.uint8) if values.dtype == bool else (2 * values).astype(np.uint8)


TWO_PHASES = {
    "sponge": sponge(0.4, 4, 11),
    "tight sponge": sponge(0.25, 3, 12),
    "open sponge": sponge(0.65, 4.5, 13),
    "tilted sponge": sponge(0.4, 4.5, 14, stretch=2, along=(1, 1, 2)),
    "grains": grains(0.35, 0.11, 15),
    "sandstone": grains(0.18, 0.15, 16),
    "mixed grains": grains(0.42, 0.09, 17, spread=0.6),
    "flakes": grains(0.4, 0.18, 18, flatten=2.5),
    "foam": foam(0.6, 0.12, 19),
    "fine foam": foam(0.5, 0.09, 20),
    "thick fibres": fibres(0.45, 0.065, 21),
    "thin fibres": fibres(0.7, 0.04, 22),
    "gyroid": gyroid(0.35, 3),
    "coarse sponge": sponge(0.3, 2, 23),
}
THREE_PHASES = {
    "grains with binder": with_binder(grains(0.5, 0.12, 24), sponge(0.6, 3, 25)),
    "fibres with binder": with_binder(fibres(0.65, 0.06, 26), grains(0.65, 0.14, 27)),
    "sponge with clay": with_binder(sponge(0.55, 3, 33), grains(0.7, 0.12, 34)),
    "flakes with binder": with_binder(grains(0.5, 0.2, 35, flatten=2), sponge(0.7, 4, 36)),
    "two minerals": with_binder(grains(0.65, 0.13, 37), grains(0.55, 0.15, 38)),
}
PLANE = {
    "discs": grains(0.6, 0.04, 28, ndim=2),
    "plane sponge": sponge(0.65, 8, 29, ndim=2),
    "plane flakes": grains(0.7, 0.07, 30, flatten=2.5, ndim=2),
    "large discs": grains(0.55, 0.07, 39, ndim=2),
    "small discs": grains(0.7, 0.025, 40, ndim=2),
    "mixed discs": grains(0.62, 0.04, 41, spread=0.6, ndim=2),
    "open plane sponge": sponge(0.75, 12, 42, ndim=2),
    "tight plane sponge": sponge(0.6, 6, 43, ndim=2),
}
LARGE = {"large sponge": sponge(0.35, 10, 31), "large grains": grains(0.35, 0.045, 32)}

# Each group with its diffusivities, and the coarser of the two resolutions of its truths.
GROUPS = (
    (TWO_PHASES, (INSULATING, WEAK, SOLID), 160),
    (THREE_PHASES, ((1, 0.2, 0),), 160),
    (PLANE, (INSULATING, WEAK), 1024),
    (LARGE, (INSULATING,), 192),
)


def key(name: str, diffusivity: "tuple[float, ...]") -> str:
    return f"{name}: {','.join(map(str, diffusivity))}"


def stored() -> "dict[str, list[float]]":
    return json.loads(STORE.read_text()) if STORE.exists() else {}


def true_diagonal(phantom: Phantom, diffusivity: "tuple[float, ...]", size: int) -> "list[float]":
    table = np.array(diffusivity, np.float32)
    coarse, fine = (
        np.diag(nh.homogenize(table[labels_of(phantom, side)], "voxel", accuracy=1e-4).tensor)
        for side in (size, 2 * size)
    )
    return (2 * fine - coarse).round(5).tolist()


if __name__ == "__main__":
    for phantoms, diffusivities, size in GROUPS:
        for diffusivity in diffusivities:
            for name, phantom in phantoms.items():
                if (case := key(name, diffusivity)) not in stored():
                    diagonal = true_diagonal(phantom, diffusivity, size)
                    lines = [f" {json.dumps(k)}: {v}" for k, v in (stored() | {case: diagonal}).items()]
                    STORE.write_text("{\n" + ",\n".join(lines) + "\n}\n")
                    print(case, diagonal, flush=True)
