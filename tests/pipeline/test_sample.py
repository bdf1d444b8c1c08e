"""Finding the sample in a scan, and leaving whole what is all sample."""

from functools import cache

import faulty_scans
import numpy as np
import pytest
from scipy import ndimage

import napari_homog as nh
from napari_homog import Settings, gallery
from napari_homog.imaging.geometry import box_shape, box_slices
from napari_homog.imaging.solids import hull_mask, largest_box

SAMPLE = Settings(diffusivity=(1, 0), region="sample")


@cache
def solid(shape=(40, 64, 64), porosity=0.35, sigma=2.0):
    field = ndimage.gaussian_filter(np.random.default_rng(3).normal(size=shape), sigma, mode="wrap")
    return field > np.quantile(field, porosity)


def grey(mask):
    return faulty_scans.scanned(np.random.default_rng(0), np.where(mask, 180.0, 60.0))


def is_whole(image, settings=SAMPLE):
    phases = nh.find_phases(image, settings, volume=True)
    return box_shape(phases.region) == image.shape and "all of the scan" in phases.finding


@pytest.mark.parametrize("seed", range(len(faulty_scans.SURROUNDINGS)))
def test_the_box_is_large_and_lies_inside_the_sample(seed):
    case = faulty_scans.surrounded(seed + 20)
    phases = nh.find_phases(case.image, SAMPLE, volume=True)
    inside = case.sample[box_slices(phases.region)]
    assert inside.all(), case.name
    assert inside.size > 0.6 * np.prod(box_shape(largest_box(case.sample))), case.name
    assert [note.text for note in phases.notes if note.severity != "info"] == []
    assert f"columns {phases.region[-1][0]}:{phases.region[-1][1]}" in phases.finding


@pytest.mark.parametrize("value", [0, 1, 7])
@pytest.mark.parametrize(
    "widths", [((0, 1), (0, 0), (0, 0)), ((3, 0), (0, 0), (5, 9)), ((0, 0), (4, 4), (1, 1))]
)
def test_flat_margins_of_a_segmented_volume_come_off_exactly(value, widths):
    found = nh.segment(np.pad(solid().astype(np.uint8), widths, constant_values=value), SAMPLE)
    assert np.array_equal(found.labels, solid())


def test_dust_and_lettering_do_not_hold_a_margin():
    image = np.pad(solid((160, 160)), 40)
    image |= np.random.default_rng(0).random(image.shape) < 0.003
    image[225:228, 170:200] = True
    (top, bottom), (left, right) = nh.segment(image, SAMPLE).region
    assert min(top, left) >= 40 and max(bottom, right) <= 200
    assert (bottom - top) * (right - left) > 0.7 * 160**2


def test_the_rough_surface_of_loose_grains_is_left_out():
    rng, centres = np.random.default_rng(0), np.zeros((70, 64, 64), bool)
    centres[20:] = rng.random((50, 64, 64)) < 0.004
    packing = ndimage.distance_transform_edt(~centres) < 4
    slices, *plane = nh.segment(packing, SAMPLE).region
    assert 19 <= slices[0] <= 24
    assert (slices[1], plane) == (70, [(0, 64), (0, 64)])


def test_a_large_scan_is_searched_on_a_thumbnail():
    image = np.pad(np.tile(solid((200, 200)), (4, 4)), ((0, 101), (57, 0)))
    rows, columns = nh.segment(image, SAMPLE).region
    assert rows == (0, 799)
    assert columns == (58, 857)


def test_air_within_a_padded_field_does_not_set_the_threshold():
    radius, sample = np.hypot(*np.indices((240, 240)) - 119.5), solid((240, 240))
    scan = np.where(radius < 80, 20_000 + 4000 * sample, 3000) + np.random.default_rng(0).normal(
        0, 400, radius.shape
    )
    found = nh.segment(np.where(radius < 119, scan, 0), SAMPLE)
    assert radius[box_slices(found.region)].max() < 80
    assert np.array_equal(found.labels, sample[box_slices(found.region)])
    assert "padding and air" in found.phases.finding


def test_a_lost_frame_cuts_a_noisy_volume_but_not_a_stack():
    scan = grey(solid())
    scan[9] = 0
    assert nh.segment(scan, SAMPLE).region[0] == (10, 40)
    assert nh.find_phases(scan, SAMPLE).region[0] == (0, 40)


def test_a_wall_stays_and_gets_a_note():
    walled = solid().copy()
    walled[25] = True
    found = nh.segment(walled, SAMPLE)
    assert np.array_equal(found.labels, walled)
    assert [(note.topic, note.remedy.value) for note in found.notes] == [("blank", "0:25,0:64,0:64")]


def layers(porous):
    return np.where((np.arange(48) // 8 % 2)[:, None, None], porous, True)


def kept_off_the_border():
    rng, centres = np.random.default_rng(0), np.zeros((200, 200), bool)
    centres[*rng.integers(7, 193, (2, 150))] = True
    return ndimage.distance_transform_edt(~centres) < 6


WHOLE = {
    "ball": lambda: gallery.ball_array(0.2).segmented(40),
    "scanned ball": lambda: gallery.ball_array(0.2).scan(32, cupping=0.2),
    "scanned disc": lambda: gallery.ball_array(0.5, 2).scan(128),
    "lattice": lambda: np.tile(gallery.ball_array(0.2).segmented(12), (4, 4, 4)),
    "lattice of discs": lambda: np.tile(gallery.ball_array(0.2, 2).segmented(24), (8, 8)),
    "discs kept off the border": kept_off_the_border,
    "laminate": lambda: layers(np.zeros((48, 40, 40), bool)),
    "dense and porous layers": lambda: layers(solid((48, 64, 64))),
    "scanned layers": lambda: grey(layers(solid((48, 64, 64)))),
    "channels": lambda: np.stack([solid((64, 64))] * 30),
    "sparse fibres": lambda: gallery.fibres(0.95, 0.03).segmented(64),
    "few pores": lambda: grey(solid(porosity=0.02)),
    "gradient": lambda: np.less(
        np.linspace(-0.13, 0.1, 64)[:, None, None],
        ndimage.gaussian_filter(np.random.default_rng(0).normal(size=(64,) * 3), 2),
    ),
    "one slice": lambda: solid()[:1],
    "one row": lambda: solid()[0, :1],
}  # fmt: skip


@pytest.mark.parametrize("name", WHOLE)
def test_what_is_all_sample_stays_whole(name):
    image = WHOLE[name]()
    assert is_whole(image)
    assert not {"blank", "surroundings", "brightness"} & {note.topic for note in nh.segment(image).notes}


@pytest.mark.parametrize(
    ("name", "phases"), [("100_fiberform.tif", 2), ("electrode.tiff", 3), ("default.tiff", 3)]
)
def test_real_scans_that_are_all_sample_stay_whole(shared, name, phases):
    assert is_whole(nh.open_image(shared / "data" / name), SAMPLE.replace(diffusivity=(1, 0, 0)[:phases]))


def test_a_grid_of_diffusivities_is_taken_as_it_is():
    assert is_whole(
        np.pad(solid() + 0.5, 6, constant_values=0.5), Settings(content="diffusivity", region="sample")
    )


@pytest.mark.parametrize("ndim", [2, 3])
def test_the_hull_agrees_with_a_triangulation(ndim):
    from scipy.spatial import Delaunay

    mask = np.random.default_rng(ndim).random((14,) * ndim) < 20 / 14**ndim
    exact = Delaunay(np.argwhere(mask)).find_simplex(np.indices(mask.shape).T).T >= 0
    hull = hull_mask(mask)
    assert hull[exact].all()
    assert ndimage.binary_dilation(exact, np.ones((3,) * ndim))[hull].all()
