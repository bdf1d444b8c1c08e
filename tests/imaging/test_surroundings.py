"""What is in a scan besides the sample: lost slices, captions, air and the tips of padding."""

import numpy as np
import pytest
from scipy import ndimage

from napari_homog import Settings, find_phases, segment

RANDOM = np.random.default_rng(5)
SOLID = ndimage.gaussian_filter(RANDOM.normal(size=(200, 200)), 3) > -0.05
SCAN = (20000 + 8000 * SOLID + RANDOM.normal(0, 600, SOLID.shape)).astype(np.uint16)
RADIUS = np.hypot(*np.indices(SOLID.shape) - 99.5)


def suggested_region(found):
    return next(note.remedy.value for note in found.notes if note.topic == "surroundings")


@pytest.mark.parametrize("value", [0, 65535])
@pytest.mark.parametrize("denoise", [None, "median:3"])
def test_a_lost_slice_does_not_move_the_threshold(value, denoise):
    stack = np.stack([SCAN] * 5)
    stack[2] = value
    phases = find_phases(stack, Settings(denoise=denoise))
    assert phases.thresholds == find_phases(SCAN, Settings(denoise=denoise)).thresholds
    assert "blank slice 2" in phases.warnings[0]


@pytest.mark.parametrize("flip", [1, -1])
def test_a_caption_gets_a_warning_with_the_region_that_avoids_it(flip):
    image = np.pad(SCAN, ((0, 24), (0, 0)))
    image[208:212, 20:80] = image[206:216, 100:180:3] = 65535
    image[200:, [0, -1]] = 65535
    found = segment(image[::flip])
    assert np.array_equal(segment(image[::flip], region=suggested_region(found)).labels, SOLID[::flip])


def test_air_inside_a_round_field_gets_a_warning():
    air = RANDOM.normal(5000, 600, SOLID.shape)
    image = np.where(RADIUS < 99, np.where(RADIUS < 70, SCAN, air), 0)
    inner = segment(image, region=suggested_region(segment(image)))
    box = tuple(slice(*ends) for ends in inner.region)
    assert RADIUS[box].max() < 70
    assert np.array_equal(inner.labels, SOLID[box])
    assert len(segment(np.where(RADIUS < 99, SCAN, 0)).warnings) == 1


def test_the_four_tips_of_a_wide_round_field_are_padding():
    found = segment(np.where(RADIUS < 135, SCAN, -1e6))
    assert found.labels.size > 0.88 * SOLID.size
    assert np.array_equal(found.labels, SOLID[tuple(slice(*ends) for ends in found.region)])
