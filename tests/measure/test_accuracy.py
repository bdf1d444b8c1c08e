"""`measure` against closed forms and against the same solids at much finer resolutions."""

import json
from pathlib import Path

import numpy as np
import pytest
import tifffile

import napari_homog as nh
from napari_homog.gallery.phantoms import Phantom, ball_array, foam, grains, sponge

TRUTHS = json.loads((Path(__file__).parents[2] / "benchmarks" / "phantom_truths.json").read_text())
SPONGE, GRAINS, FOAM = sponge(0.4, 4, 11), grains(0.35, 0.11, 15), foam(0.6, 0.12, 19)


def errors(found, truth):
    return np.diag(found.tensor) / truth - 1


def is_covered(found, truth):
    bar = np.hypot(found.uncertainty["resolution"], found.uncertainty["segmentation"])
    return (np.abs(np.diag(found.tensor) - truth) <= bar).all()


@pytest.mark.parametrize(
    ("fraction", "ndim", "side", "inclusion", "series"),
    [
        (0.3, 3, 32, 0, 0.60567),
        (0.3, 3, 32, 0.1, 0.65629),
        (0.3, 3, 32, 10, 1.88767),
        (0.3, 3, 32, 460, 2.31955),
        (0.5, 2, 64, 0, 0.32466),
        (0.5, 2, 64, 10, 2.41546),
    ],
)
def test_arrays_of_balls_give_rayleighs_series(fraction, ndim, side, inclusion, series):
    found = nh.measure(ball_array(fraction, ndim).segmented(side), diffusivity=(1, inclusion))
    assert found.boundary == "periodic"
    assert np.abs(errors(found, series)).max() < 0.005
    assert is_covered(found, series)


@pytest.mark.parametrize(
    ("name", "phantom", "diffusivity", "limit"),
    [("sponge", SPONGE, (1, 0), 0.03), ("grains", GRAINS, (1, 0.1), 0.01), ("sponge", SPONGE, (0, 1), 0.04)],
)
def test_a_segmented_phantom_loses_its_staircase(name, phantom, diffusivity, limit):
    truth = np.array(TRUTHS[f"{name}: {diffusivity[0]},{diffusivity[1]}"])
    found = nh.measure(phantom.segmented(64), diffusivity=diffusivity)
    assert np.abs(errors(found, truth)).max() < limit < np.abs(np.diag(found.standard) / truth - 1).min()
    assert is_covered(found, truth)
    assert not found.uncertainty["segmentation"].any()
    assert not found.notes


def test_a_shaded_scan_needs_only_its_diffusivities():
    truth = TRUTHS["grains: 1,0"]
    found = nh.measure(GRAINS.scan(64, blur=0.8, noise=0.1, cupping=0.3, drift=0.2), diffusivity=(1, 0))
    assert np.abs(errors(found, truth)).max() < 0.05
    assert is_covered(found, truth)
    assert (found.uncertainty["segmentation"] > 0).all()
    assert not found.notes


def test_oblong_voxels_are_covered_by_the_bar():
    truth = TRUTHS["sponge: 1,0"]
    found = nh.measure(SPONGE.segmented((32, 64, 64)), diffusivity=(1, 0), pixel_size=(2, 1, 1))
    assert np.abs(errors(found, truth)).max() < 0.05
    assert is_covered(found, truth)


def test_a_scan_of_three_phases_is_covered_by_the_bar():
    solid, binder = grains(0.5, 0.12, 24), sponge(0.6, 3, 25)
    phantom = Phantom(lambda shape: np.maximum(solid.inside(shape), binder.inside(shape) * np.float32(0.5)))
    truth = TRUTHS["grains with binder: 1,0.2,0"]
    found = nh.measure(phantom.scan(64, noise=0.04), diffusivity=(1, 0.2, 0))
    assert np.abs(errors(found, truth)).max() < 0.08
    assert is_covered(found, truth)


def test_the_total_of_a_piece_covers_the_whole():
    whole, truth = sponge(0.35, 10, 31).segmented(160), TRUTHS["large sponge: 1,0"]
    for corner in (0, 50, 100):
        found = nh.measure(whole[(slice(corner, corner + 56),) * 3], diffusivity=(1, 0))
        assert found.boundary == "cutout"
        assert (np.abs(np.diag(found.tensor) - truth) < found.uncertainty["total"]).all()
        assert (found.largest_error, found.advice) == ("sample_size", "a larger sample")


def test_the_shared_shaded_fibres(shared):
    truth = json.loads((shared / "phantoms" / "truths.json").read_text())["cases"][2]["solid 0"]
    found = nh.measure(tifffile.imread(shared / "phantoms" / "fibres_shaded.tif"), diffusivity=(1, 0))
    assert np.abs(errors(found, truth)).max() < 0.05
    assert is_covered(found, truth)


def test_the_fibre_scan_is_not_misled_by_its_dark_fringes(shared):
    found = nh.measure(nh.open_image(shared / "data" / "100_fiberform.tif"), diffusivity=(1, 0))
    assert found.fractions[0] == pytest.approx(0.845, abs=0.02)
    # The mirror solve at Otsu's threshold.
    assert np.diag(found.standard) == pytest.approx([0.656, 0.747, 0.718], rel=0.06)


def test_a_rock_whose_phases_do_not_separate_gets_a_wide_bar_and_the_reason(shared):
    scan = nh.open_image(shared / "data" / "35_1.tiff")
    found = nh.measure(scan, diffusivity=(1, 0.01), region="300:700,300:700")
    assert found.notes[0].severity == "serious"
    assert any("do not separate" in note.text for note in found.notes)
    assert (found.uncertainty["segmentation"] > 0.3 * np.diag(found.tensor)).all()
    assert not found.extrapolated.any()
