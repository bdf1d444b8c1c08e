"""Scans whose phases are known, with what scanners add to them."""

import numpy as np
import pytest
from scipy import ndimage, special

import napari_homog as nh
from napari_homog.gallery.phantoms import Phantom, fibres, foam, grains, sponge

CONTRAST = 16_000
GRAINS = grains(0.3, 0.13, 2)


def restored(scan, **more):
    options = {"threshold": "volume", "shading": "auto", "sharpen": "auto", "diffusivity": (1, 0)}
    return nh.segment(scan, **options | more)


def assert_recovered(found, labels, porosity_within=0.004, most_wrong=0.035):
    assert found.fractions[0] == pytest.approx(np.mean(labels == 0), abs=porosity_within)
    assert np.mean(found.labels != labels) < most_wrong
    assert not [note for note in found.notes if note.severity != "info"]


@pytest.mark.parametrize(("blur", "noise"), [(0.5, 0.02), (0.7, 0.08), (1.0, 0.1)])
def test_blur_noise_and_levels_are_found(blur, noise):
    found = restored(GRAINS.scan(48, blur, noise))
    seen = found.phases.restoration
    assert seen.blur == pytest.approx([blur] * 3, abs=0.08)
    assert seen.noise == pytest.approx(noise * CONTRAST, rel=0.1)
    assert seen.levels == pytest.approx([12_000, 28_000], abs=0.01 * CONTRAST)
    assert seen.shading is None
    assert_recovered(found, GRAINS.segmented(48))


@pytest.mark.parametrize(
    ("phantom", "cupping", "drift"),
    [
        (GRAINS, 0.3, 0.2),
        (sponge(0.35, 3, 1), 0.5, 0.5),
        (GRAINS, -0.3, -0.4),
        (fibres(0.8, 0.05, 3), 0.3, 0.2),
    ],
)
def test_shading_is_removed(phantom, cupping, drift):
    assert_recovered(restored(phantom.scan(48, cupping=cupping, drift=drift)), phantom.segmented(48))


@pytest.mark.parametrize(
    "gains",
    [
        np.random.default_rng(0).uniform(0.8, 1.2, 48),
        1 + 0.5 * (np.arange(48) > 20),
        1 + (np.arange(48) == 9),
    ],
)
def test_jumps_between_slices_are_removed(gains):
    found = restored(GRAINS.scan(48) * gains[:, None, None])
    assert found.phases.restoration.shading.jumps
    assert_recovered(found, GRAINS.segmented(48))


@pytest.mark.parametrize("cupping", [0, 0.3])
def test_two_per_cent_of_pores_are_found_where_otsu_fails(cupping):
    phantom = foam(0.02, 0.07, 4)
    scan, labels = phantom.scan(48, noise=0.1, cupping=cupping), phantom.segmented(48)
    assert_recovered(restored(scan), labels, 0.001, 0.004)
    assert not cupping or nh.segment(scan).fractions[0] > 0.2


def test_a_few_dense_grains_count_as_solid_where_otsu_fails():
    labels = GRAINS.segmented(48)
    dense = ndimage.binary_erosion(labels) & grains(0.97, 0.06, 7).inside(labels.shape)
    scan = GRAINS.scan(48) + 12 * CONTRAST * ndimage.gaussian_filter(dense.astype(float), 0.75)
    assert_recovered(restored(scan), labels, 0.006)
    assert nh.segment(scan).fractions[0] > 0.9


def test_a_dark_fringe_is_not_taken_for_the_pores():
    labels = grains(0.85, 0.12, 5).segmented(48).astype(float)
    sharp, wide = (ndimage.gaussian_filter(labels, sigma, mode="wrap") for sigma in (0.7, 2.5))
    scan = np.maximum(60 + 120 * sharp + 300 * (sharp - wide), 0)
    scan += np.random.default_rng(0).normal(0, 3, scan.shape)
    assert np.mean(restored(scan).labels != labels) < 0.03


def test_a_porosity_that_rises_with_depth_survives():
    field = ndimage.gaussian_filter(np.random.default_rng(1).normal(size=(144,) * 3), 6, mode="wrap")
    by_slice = (field - field.mean(axis=(1, 2), keepdims=True)) / field.std(axis=(1, 2), keepdims=True)
    solid = by_slice > special.ndtri(np.linspace(0.2, 0.6, 144))[:, None, None]
    found = restored(Phantom(lambda _: solid).scan(48, cupping=0.3, drift=0.2))
    profile, truth = (1 - each.reshape(8, -1).mean(axis=1) for each in (found.labels, solid))
    assert truth[-1] - truth[0] > 0.3
    assert profile == pytest.approx(truth, abs=0.01)


def test_grains_get_no_film_of_the_middle_phase():
    solid = GRAINS.inside
    phantom = Phantom(lambda shape: np.where(np.arange(shape[2]) < shape[2] // 4, 0.5, solid(shape)))
    found = restored(phantom.scan(48, noise=0.04), diffusivity=(1, 0.2, 0))
    assert np.mean(found.labels[..., 1:11] == 1) > 0.99
    assert np.mean(found.labels[..., 15:45] == 1) < 0.02


def test_a_phase_that_was_not_asked_for_gets_a_serious_note():
    phantom = Phantom(
        lambda shape: (
            GRAINS.inside(shape) * np.where(np.arange(shape[2]) % (shape[2] // 2) < shape[2] // 6, 0.5, 1)
        )
    )
    found = restored(phantom.scan(48, noise=0.03))
    assert [note.severity for note in found.notes if note.topic == "further-phase"] == ["serious"]


def test_a_texture_without_phases_says_so_and_keeps_its_brightness():
    texture = ndimage.gaussian_filter(np.random.default_rng(0).normal(size=(200, 200)), 2)
    found = restored(texture)
    assert found.phases.restoration.shading is None
    assert "do not separate" in found.notes[0].text
