import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import ndimage
from skimage.morphology import convex_hull_image

from napari_homog import InputError, find_phases, gallery, segment
from napari_homog.imaging.geometry import box_shape, box_slices, convex_hull, largest_rectangle

seeds = st.integers(0, 9999)


def scan(seed=0, shape=(100, 110)):
    return gallery.ct_stack((1, *shape), seed=seed)[0]


def disc(shape, radius, centre=None):
    row, column = np.indices(shape)
    centre = centre or (np.array(shape) - 1) / 2
    return np.hypot(row - centre[0], column - centre[1]) <= radius


@given(seeds)
def test_largest_rectangle_beats_every_other(seed):
    mask = np.random.default_rng(seed).random((6, 7)) < 0.8
    best = max(
        (b - a) * (d - c) * mask[a:b, c:d].all()
        for a, b in zip(*np.triu_indices(7, 1), strict=True)
        for c, d in zip(*np.triu_indices(8, 1), strict=True)
    )
    box = largest_rectangle(mask)
    assert mask[box_slices(box)].all()
    assert np.prod(box_shape(box)) == best


@given(seeds)
def test_hull_agrees_with_scikit_image(seed):
    mask = np.random.default_rng(seed).random((20, 25)) < 0.04
    mask[[5, 5, 12], [5, 12, 5]] = True
    assert np.array_equal(convex_hull(mask), convex_hull_image(mask, offset_coordinates=False))


@given(seeds, st.sampled_from([0, 1, 125, 255, -2000, np.nan]), st.integers(30, 56))
def test_a_round_field_is_left_out(seed, value, radius):
    image = scan(seed)
    inside = disc(image.shape, radius)
    found = segment(np.where(inside, image.astype(float), value))
    assert inside[box_slices(found.region)].all()
    assert found.labels.size > 0.93 * 2 * radius**2
    assert np.array_equal(found.labels, segment(image[box_slices(found.region)]).labels)
    assert "padding" in [note.topic for note in found.notes]


@pytest.mark.parametrize("value", [0, np.nan])
@pytest.mark.parametrize("widths", [((7, 7), (7, 7)), ((0, 20), (0, 3)), ((0, 0), (9, 0)), ((1, 1), (1, 1))])
@pytest.mark.parametrize("denoise", [None, "gaussian:1"])
def test_a_frame_changes_nothing(value, widths, denoise):
    padded = np.pad(scan().astype(float), widths, constant_values=value)
    assert np.array_equal(segment(padded, denoise=denoise).labels, segment(scan(), denoise=denoise).labels)


def test_pores_clipped_to_the_paddings_value_stay_in_the_field():
    image = np.maximum(scan().astype(int) - 75, 0)
    found = segment(np.where(disc(image.shape, 49), image, 0))
    assert box_shape(found.region) == pytest.approx((69, 69), abs=4)


@given(seeds, st.integers(60, 130))
def test_clipped_pores_are_not_padding(seed, black):
    assert find_phases(np.maximum(scan(seed).astype(int) - black, 0)).padding is None


def blurred(image, sigma, dtype):
    return ndimage.gaussian_filter(image.astype(float), sigma).astype(dtype)


@pytest.mark.parametrize("dtype", [np.uint8, float])
@pytest.mark.parametrize("sigma", [0.7, 3])
@pytest.mark.parametrize(
    "drawing",
    [
        disc((128, 128), 45) * 200,
        disc((128, 128), 30) * 100 + disc((128, 128), 45) * 100,
        gallery.curved_cell(128),
        gallery.diagonal_stripes(),
        *(gallery.as_image(gallery.paper_case(number), 16) for number in (1, 2, 3, 4)),
    ],
)
def test_the_flat_background_of_a_drawing_is_not_padding(drawing, sigma, dtype):
    assert find_phases(blurred(drawing, sigma, dtype), segmented=False).padding is None


def test_a_gradient_is_not_padding():
    assert find_phases(np.arange(40).repeat(4)[:, None] * np.ones(90)).padding is None


def test_a_segmented_border_is_not_padding():
    found = segment(np.pad(scan() > 125, 12))
    assert found.labels.shape == (124, 134)
    assert found.warnings[0].endswith("--region 12:112,12:122.")


def test_a_segmented_round_field_is_solved_whole_with_a_warning():
    assert "air, a holder" in segment((scan() > 125) & disc((100, 110), 49)).warnings[0]
    assert not segment(disc((100, 110), 49)).warnings


def test_full_turns_detection_off_and_a_box_with_padding_warns():
    image = np.where(disc((100, 110), 49), scan(), 0)
    assert segment(image, region="full").labels.shape == image.shape
    boxed = segment(image, region="0:60,0:60")
    assert "includes padding" in boxed.warnings[-1]
    assert 110 < boxed.phases.thresholds[0] < 140


def test_nan_padding_may_have_any_outline():
    image = scan().astype(float)
    image[:40, :30] = np.nan
    assert segment(image).region == ((0, 100), (30, 110))


@pytest.mark.parametrize("at", [(0, 0), (0, 50), (40, 50), (slice(30, 50), slice(30, 50))])
@pytest.mark.parametrize("value", [np.nan, np.inf])
def test_stray_nan_is_an_error(at, value):
    image = scan().astype(float)
    image[at] = value
    with pytest.raises(InputError, match="NaN or infinity"):
        segment(image)


def test_stray_nan_inside_nan_padding_is_an_error():
    image = np.where(disc((100, 110), 49), scan(), np.nan)
    image[50, 51] = np.nan
    with pytest.raises(InputError, match="row 50, column 51"):
        segment(image)


def test_a_stack_gets_the_box_that_all_slices_share():
    stack = gallery.ct_stack((12, 80, 80))
    inside = np.array([disc((80, 80), 35, (37 + z / 2, 40)) for z in range(12)])
    inside[0], inside[11] = disc((80, 80), 10), False
    found = segment(np.where(inside, stack, 0))
    assert found.region[0] == (1, 11)
    assert inside[box_slices(found.region)].all()
    assert any("slices 1:11" in warning for warning in found.warnings)


def test_blank_slices_around_a_grey_volume_are_padding():
    stack = gallery.ct_stack((10, 40, 40))
    found = segment(np.pad(stack, ((3, 2), (0, 0), (0, 0))))
    assert found.region[0] == (3, 13)
    assert np.array_equal(found.labels, segment(stack).labels)


@pytest.mark.parametrize("air", [5, 70])
def test_a_core_in_noisy_air_gets_a_warning_with_a_region_inside_it(air):
    inside = disc((200, 200), 85)
    image = np.where(inside, scan(shape=(200, 200)), np.random.default_rng(0).normal(air, 8, (200, 200)))
    (warning,) = (w for w in find_phases(image).warnings if "air" in w)
    found = segment(image, region=warning.split()[-1].rstrip("."))
    assert inside[box_slices(found.region)].all()
    assert found.labels.size > 85**2


def test_an_enlarged_round_field_is_found():
    image = np.where(disc((150, 150), 73), scan(shape=(150, 150)), 0).repeat(4, 0).repeat(4, 1)
    assert box_shape(segment(image).region) == pytest.approx((413, 413), abs=12)


@given(seeds, st.integers(32, 120))
def test_an_ordinary_scan_gets_no_warning(seed, size):
    assert find_phases(scan(seed, (size, size))).warnings == ()


def test_padding_in_a_few_slices_gets_a_warning():
    stack = gallery.ct_stack((7, 40, 40))
    stack[5:, :, :6] = 0
    assert "Some slices" in find_phases(stack).warnings[0]
