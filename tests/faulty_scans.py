"""Varied scans with and without faults of content, for the tests and for benchmarks/checks.py."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from napari_homog import gallery

PORE, SOLID = 60.0, 180.0


@dataclass(frozen=True)
class Case:
    """`sample` marks the pixels that are material, and `topic` is that of the note that is due."""

    name: str
    image: NDArray
    sample: NDArray | None = None
    topic: str = ""


def medium(rng: np.random.Generator, shape: tuple[int, ...]) -> tuple[str, NDArray]:
    """True in the solid of one of the gallery's families, with features of 5 to 12 pixels."""
    ndim, side, seed = len(shape), max(shape), int(rng.integers(10_000))
    size = rng.uniform(5, 9) / side
    families: dict[str, Callable[[], gallery.Phantom]] = {
        "sponge": lambda: gallery.sponge(rng.uniform(0.2, 0.7), 0.45 / size, seed, ndim=ndim),
        "stretched": lambda: gallery.sponge(
            rng.uniform(0.3, 0.6), 0.5 / size, seed, stretch=1.7, along=rng.normal(size=3), ndim=ndim
        ),
        "grains": lambda: gallery.grains(rng.uniform(0.25, 0.7), 0.75 * size, seed, ndim=ndim),
        "foam": lambda: gallery.foam(rng.uniform(0.25, 0.65), 0.75 * size, seed, ndim=ndim),
    }
    if ndim == 3:
        families["fibres"] = lambda: gallery.fibres(rng.uniform(0.55, 0.85), 0.5 * size, seed)
        families["flakes"] = lambda: gallery.grains(rng.uniform(0.3, 0.5), 1.2 * size, seed, flatten=2.5)
    name = str(rng.choice(list(families)))
    return name, families[name]().inside((side,) * ndim)[tuple(map(slice, shape))]


def scanned(rng: np.random.Generator, grey: NDArray) -> NDArray:
    """Blurred and noisy, in 16 bits."""
    blurred = ndimage.gaussian_filter(grey.astype(np.float32), rng.uniform(0.5, 1))
    return np.rint(100 * (blurred + rng.normal(40, rng.uniform(3, 12), grey.shape))).clip(0).astype(np.uint16)


def _shape(rng: np.random.Generator, ndim: int) -> tuple[int, ...]:
    side = int(rng.integers(128, 300) if ndim == 2 else rng.integers(60, 81))
    return (int(side * rng.uniform(0.5, 1)), side, side)[-ndim:]


def clean(seed: int) -> Case:
    """All sample: segmented or grey, in 2D or 3D, and now and then with a porosity that rises with depth."""
    rng = np.random.default_rng([seed, 1])
    shape = _shape(rng, 2 if seed % 3 == 0 else 3)
    name, solid = medium(rng, shape)
    if seed % 7 == 1:
        field = ndimage.gaussian_filter(rng.normal(size=shape), 2.5)
        levels = np.quantile(field, np.linspace(rng.uniform(0.05, 0.25), rng.uniform(0.5, 0.8), shape[0]))
        name, solid = "gradient", (levels < field.T).T
    is_grey = seed % 2
    image = scanned(rng, np.where(solid, SOLID, PORE)) if is_grey else solid.astype(np.uint8)
    return Case(f"{name} {shape} {'grey' if is_grey else 'labels'}", image)


SURROUNDINGS = (
    "margin",
    "side",
    "ends",
    "core",
    "lying core",
    "tube",
    "sleeve",
    "rim",
    "chip",
    "tilted core",
)


def surrounded(seed: int) -> Case:
    """A sample with one of `SURROUNDINGS`."""
    rng, kind = np.random.default_rng([seed, 2]), SURROUNDINGS[seed % len(SURROUNDINGS)]
    is_flat = kind not in ("ends", "lying core", "tilted core") and rng.random() < 0.35
    side = int(rng.integers(200, 320) if is_flat else rng.integers(84, 101))
    shape = (side if kind == "lying core" else int(side * rng.uniform(0.4, 0.7)), side, side)[is_flat:]
    name, solid = medium(rng, shape)
    is_grey = kind in ("tube", "rim") or rng.random() < 0.5
    around = rng.choice([PORE, SOLID] if kind in ("margin", "side", "ends") else [PORE])
    if is_grey and rng.random() < 0.4:
        around = rng.uniform(0, 40)

    *depth, y, x = np.meshgrid(*(np.arange(n) - (n - 1) / 2 for n in shape), indexing="ij", sparse=True)
    shift, radius = rng.uniform(-0.03, 0.03, 2) * side, rng.uniform(0.36, 0.46) * side
    if kind == "lying core":
        y, x = (depth[0], x) if rng.random() < 0.5 else (y, depth[0])
    if kind == "tilted core":
        x = x + 0.15 * depth[0]
    distance = np.broadcast_to(np.hypot(y - shift[0], x - shift[1]), shape)
    grey, sample = np.full(shape, float(around)), distance < radius
    if kind in ("margin", "side", "ends"):
        widths = rng.integers(2, side // 8, (len(shape), 2))
        if kind == "margin":
            widths[:-2] = 0
        else:
            kept = np.arange(widths.size).reshape(-1, 2) == rng.integers(
                *(0, 2) if kind == "ends" else (-4 % widths.size, widths.size)
            )
            widths *= kept
        sample = np.pad(np.ones(shape - widths.sum(axis=1), bool), widths)
    elif kind == "tube":
        wall = rng.uniform(0.03, 0.06) * side
        grey[(distance > 0.45 * side - wall) & (distance < 0.45 * side)] = rng.uniform(110, 260)
        sample = np.broadcast_to(np.hypot(y - shift[0], x - shift[1] - 0.04 * side) < 0.33 * side, shape)
    elif kind in ("sleeve", "rim"):
        grey[sample] = SOLID if kind == "sleeve" else rng.uniform(230, 300)
        sample = distance < radius - rng.uniform(0.04, 0.07) * side
    elif kind == "chip":
        sample = distance < radius * (0.9 + 0.14 * np.cos(3 * np.arctan2(y, x) + rng.uniform(0, 6)))
    grey[sample] = np.where(solid, SOLID, PORE)[sample]
    image = scanned(rng, grey) if is_grey else (255 * (grey > 120)).astype(np.uint8)
    return Case(
        f"{kind} {name} {shape} {'grey' if is_grey else 'labels'} {around:.0f}", image, sample, "surroundings"
    )


OTHER_FAULTS = ("jumps", "stretched", "drift", "cupping", "objects", "parts", "lost slice", "noise")


def otherwise_faulty(seed: int) -> Case:
    """A scan that is all sample, with one of `OTHER_FAULTS`."""
    rng, kind = np.random.default_rng([seed, 3]), OTHER_FAULTS[seed % len(OTHER_FAULTS)]
    shape = _shape(rng, 2 if kind in ("cupping", "objects", "noise") and rng.random() < 0.4 else 3)
    name, solid = medium(rng, shape)
    image, topic = scanned(rng, np.where(solid, SOLID, PORE)).astype(float), "brightness"
    if kind == "jumps":
        image[rng.random(shape[0]) < 0.2] += rng.choice([-1, 1]) * rng.uniform(3500, 7000)
        image[rng.integers(shape[0])] += 4000
    elif kind == "stretched":
        image[tuple(rng.integers(shape, size=(shape[0] // 3, 3)).T)] = rng.uniform(35_000, 60_000)
        image = np.array([255 * (plane - plane.min()) / np.ptp(plane) for plane in image]).round()
    elif kind == "drift":
        image *= np.linspace(1, rng.uniform(1.3, 1.7), shape[0])[:, None, None]
    elif kind == "cupping":
        y, x = np.ix_(*(np.linspace(-1, 1, side) for side in shape[-2:]))
        image *= 1 + rng.uniform(0.2, 0.35) * (x**2 + y**2)
    elif kind in ("objects", "parts"):
        centres = np.zeros(shape, np.int32)
        count = int(rng.integers(60, 500))
        centres.flat[rng.choice(centres.size, count, replace=False)] = np.arange(1, count + 1)
        nearest = ndimage.distance_transform_edt(centres == 0, return_distances=False, return_indices=True)
        image, topic = centres[*nearest] * (solid if kind == "objects" else ~solid), "objects"
    elif kind == "lost slice":
        image, topic = (image if rng.random() < 0.5 else solid.astype(np.uint8)), "blank"
        image[(at := rng.integers(3, shape[0] - 6)) : at + rng.integers(1, 4)] = 0
    else:
        image, topic = image + rng.normal(0, rng.uniform(6000, 9000), shape), "valley"
    return Case(f"{kind} {name} {shape}", image, None, topic)
