import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from skimage.color import rgb2gray
from skimage.filters import threshold_otsu

from napari_homog.imaging.grey import to_grey
from napari_homog.imaging.histogram import MAX_LEVELS, Histogram
from napari_homog.imaging.threshold import label_by_threshold, otsu

seeds = st.integers(0, 9999)


def histogram_of(*parts):
    histogram = Histogram()
    for part in parts:
        histogram.add(part)
    return histogram


def mixture(seed, means=(70, 170), size=3000):
    rng = np.random.default_rng(seed)
    return rng.choice(means, size) + rng.normal(0, 15, size)


@given(seeds)
def test_otsu_agrees_with_scikit_image(seed):
    image = mixture(seed).clip(0, 255).astype(np.uint8)
    assert otsu(histogram_of(image), 2) == (threshold_otsu(image),)


@given(seeds, st.integers(3, 5))
def test_multi_otsu_minimises_the_variance_within_phases(seed, phases):
    rng = np.random.default_rng(seed)
    levels = np.sort(rng.choice(200, 9, replace=False))
    image = levels.repeat(rng.integers(1, 30, 9))

    def within(thresholds):
        labels = label_by_threshold(image, thresholds)
        return sum(image[labels == phase].var() * (labels == phase).sum() for phase in range(phases))

    best = min(map(within, itertools.combinations(levels[:-1], phases - 1)))
    assert within(otsu(histogram_of(image), phases)) == pytest.approx(best)


@given(seeds, st.integers(2, 3))
def test_labels_do_not_depend_on_the_stored_type(seed, phases):
    image = mixture(seed, (50, 120, 200)).clip(0, 255).astype(np.uint8)
    forms = [
        image,
        image * np.uint16(257),
        image.astype(">i2") - 1024,
        image / np.float32(255),
        image * 1e-12,
    ]
    labels = [label_by_threshold(form, otsu(histogram_of(form), phases)) for form in forms]
    assert all(np.array_equal(labels[0], other) for other in labels)


def test_streaming_floats_is_bounded_and_independent_of_order():
    parts = mixture(0, size=(4, 60_000)) - 100
    forward, at_once = histogram_of(*parts), histogram_of(parts[::-1])
    assert forward.levels.size <= MAX_LEVELS
    assert np.array_equal(forward.levels, at_once.levels)
    (threshold,) = otsu(forward, 2)
    assert threshold == pytest.approx(20, abs=1)
    assert forward.between(-np.inf, threshold) == (parts <= threshold).sum()


def test_int8_counts_do_not_overflow():
    histogram = histogram_of(np.array([-128, 127, 127], np.int8))
    assert (histogram.levels.tolist(), histogram.counts.tolist()) == ([-128, 127], [1, 2])


def test_grey_is_luminance():
    colours = np.random.default_rng(0).random((5, 6, 3))
    np.testing.assert_allclose(to_grey(colours), rgb2gray(colours))


@pytest.mark.parametrize("dtype", [np.uint8, np.uint16, np.float32])
def test_grey_stored_as_colour_comes_back_exactly(dtype):
    grey = np.arange(256, dtype=dtype).reshape(16, 16)
    assert np.array_equal(to_grey(np.dstack([grey] * 3)), grey)


def test_transparency_is_laid_on_white():
    pixels = np.array([[[0, 0, 0, 255], [0, 0, 0, 0], [0, 0, 0, 51]]], np.uint8)
    assert to_grey(pixels).tolist() == [[0, 255, 204]]
