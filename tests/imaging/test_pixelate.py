from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from napari_homog.errors import InputError
from napari_homog.imaging.pixelate import block_areas, changed_pixels, pixelate, to_pixels


@st.composite
def images(draw, phases=2):
    shape = draw(st.lists(st.integers(1, 9), min_size=2, max_size=3))
    labels = np.random.default_rng(draw(st.integers(0, 999))).integers(0, phases, shape).astype(np.uint8)
    return labels, draw(st.integers(1, min(shape)))


def by_subdividing(values, r):
    """Split each pixel into r per side; then blocks hold whole sub-pixels."""
    shape = values.shape
    for axis in range(values.ndim):
        values = values.repeat(r, axis)
    return values.reshape([n for size in shape for n in (r, size)]).sum(
        axis=tuple(range(1, 2 * len(shape), 2))
    )


@given(images(3))
def test_areas_are_exact_for_any_r(case):
    labels, r = case
    for phase in range(3):
        assert np.array_equal(block_areas(labels, phase, r), by_subdividing(labels == phase, r))


@given(images(), st.booleans())
def test_midpoint_rule_is_the_papers_mean_in_exact_arithmetic(case, bright_conducts):
    labels, r = case
    tenths = np.array([1, 10] if bright_conducts else [10, 1])
    high = 2 * by_subdividing(tenths[labels], r) >= 11 * labels.size
    assert np.array_equal(tenths[pixelate(labels, tenths / 10, r)] == 10, high)


@pytest.mark.parametrize(("diffusivities", "winner"), [((0.1, 1), 1), ((1, 0.1), 0), ((1e-12, 0), 0)])
def test_a_tie_goes_to_the_higher_diffusivity(diffusivities, winner):
    assert pixelate(np.array([[0, 1], [1, 0]]), diffusivities, 1) == winner


@pytest.mark.parametrize("share", ["0.07", "0.1", "0.55", "1"])
def test_the_share_is_met_exactly(share):
    needed = int(Fraction(share) * 100)
    for bright, winner in ((needed, 1), (needed - 1, 0)):
        labels = (np.arange(100) < bright).reshape(10, 10)
        assert pixelate(labels, (0.1, 1), 1, share=float(share)) == winner


def test_phases_of_one_diffusivity_count_together():
    labels = np.array([[0, 0, 0], [0, 1, 1], [1, 2, 2]])
    assert pixelate(labels, (1, 0, 0), 1) == 1
    assert pixelate(labels, (1, 0, 0.5), 1) == 0


@given(images(3), st.sampled_from(["midpoint", "fractions"]))
def test_splitting_a_material_in_two_changes_no_block(case, rule):
    labels, r = case
    split = pixelate(labels, (1, 0.1, 0.1), r, rule)
    assert np.array_equal(split > 0, pixelate(np.minimum(labels, 1), (1, 0.1), r, rule) > 0)


@given(images(4))
def test_more_phases_go_by_largest_area(case):
    labels, r = case
    areas = np.stack([by_subdividing(labels == phase, r) for phase in range(4)])
    assert np.array_equal(pixelate(labels, (1, 2, 3, 4), r), 3 - areas[::-1].argmax(axis=0))


@given(images(4))
def test_fractions_rule_is_right_to_one_block(case):
    labels, r = case
    blocks = pixelate(labels, (1, 2, 3, 4), r, "fractions")
    for phase in range(4):
        assert abs((blocks == phase).sum() - (labels == phase).mean() * blocks.size) < 1


@given(images(3), st.sampled_from(["midpoint", "fractions"]))
def test_pure_blocks_stay(case, rule):
    labels, r = case
    blocks = labels[(slice(r),) * labels.ndim]
    assert np.array_equal(pixelate(to_pixels(blocks, [3 * r] * blocks.ndim), (3, 1, 2), r, rule), blocks)


def test_fractions_rule_spreads_ties_evenly():
    blocks = pixelate(np.indices((128, 128)).sum(axis=0) % 2, (0.1, 1), 64, "fractions")
    assert blocks[:32].mean() == pytest.approx(0.5, abs=0.05)


def test_changed_pixels_follow_diffusivity_not_brightness():
    labels = np.array([[0, 0, 1, 1], [0, 1, 1, 0], [1, 1, 0, 0], [1, 2, 0, 0]])
    changed = changed_pixels(labels, pixelate(labels, (1, 0, 0), 2), (1, 0, 0))
    assert changed.tolist() == [[0, 0, 0, 0], [0, 1, 0, -1], [0, 0, 0, 0], [0, 0, 0, 0]]


def test_r_above_the_image_size_is_refused():
    with pytest.raises(InputError, match=r"r = 5 .* at most 4"):
        pixelate(np.zeros((4, 9), int), (0.1, 1), 5)
