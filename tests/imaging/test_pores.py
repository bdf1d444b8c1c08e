import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import ndimage

from napari_homog.imaging import pores
from napari_homog.imaging.pores import spanning_fractions, surface_area


def ball(spacing, radius):
    axes = [np.arange(-radius - 4.1 * size, radius + 4 * size, size) for size in spacing]
    return (sum(x**2 for x in np.meshgrid(*axes, indexing="ij")) < radius**2).astype(np.uint8)


@pytest.mark.parametrize("spacing", [(1, 1, 1), (2, 1, 1), (0.7, 1.5, 1), (1, 1), (1, 0.5)])
def test_a_ball_twenty_voxels_across_has_its_area(spacing):
    labels = ball(spacing, 10)
    area = surface_area(labels, [False, True], spacing) * labels.size * np.prod(spacing)
    assert area == pytest.approx(400 * np.pi if len(spacing) == 3 else 20 * np.pi, rel=0.02)


@pytest.mark.parametrize(
    ("normal", "thickness"), [((0, 0, 1), 1), ((0, 1, 1), 1), ((1, 1, 1), 1), ((1, 2, 3), 1), ((3, 1), 2)]
)
def test_a_thin_sheet_keeps_both_its_sides(normal, thickness):
    side, length = 30, np.linalg.norm(normal)
    depth = np.tensordot(normal, np.indices((side,) * len(normal)) + 0.37, 1) % side / length
    sheet = (depth < thickness).astype(np.uint8)
    area = surface_area(sheet, [False, True], np.full(len(normal), 0.5), periodic=True)
    assert area == pytest.approx(2 * length / side / 0.5, rel=0.02)


def test_the_faces_of_the_box_count_only_in_a_periodic_cell():
    half = (np.indices((8, 8, 8))[0] < 4).astype(np.uint8)
    assert [surface_area(half, [1, 0], (1, 1, 1), periodic) for periodic in (False, True)] == [1 / 8, 2 / 8]


@settings(max_examples=40, derandomize=True, deadline=None)
@given(st.lists(st.integers(1, 9), min_size=2, max_size=3), st.integers(0, 999), st.integers(1, 100))
def test_slabs_give_what_the_whole_does(shape, seed, slab_voxels):
    labels = np.random.default_rng(seed).integers(0, 4, shape).astype(np.uint8)
    chosen, spacing = [True, False, True, seed % 3 == 0], (1,) * len(shape)
    clusters, _ = ndimage.label(np.take(chosen, labels))
    crossing = [np.intersect1d(clusters.take(0, axis), clusters.take(-1, axis)) for axis in range(len(shape))]
    expected = [np.isin(clusters, numbers[numbers > 0]).mean() for numbers in crossing]
    area = surface_area(labels, chosen, spacing, seed % 2)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(pores, "_SLAB_VOXELS", slab_voxels)
        assert spanning_fractions(labels, chosen) == pytest.approx(expected)
        assert surface_area(labels, chosen, spacing, seed % 2) == pytest.approx(area)


def test_lazy_labels_are_read_once_and_a_slab_at_a_time(monkeypatch):
    labels, read = ball((1, 1, 1), 10), []

    class Lazy:
        shape = labels.shape

        def __getitem__(self, part):
            read.append(len(labels[part]))
            return labels[part]

    monkeypatch.setattr(pores, "_SLAB_VOXELS", 2 * labels[0].size)
    surface_area(Lazy(), [0, 1], (1, 1, 1))
    spanning_fractions(Lazy(), [0, 1])
    assert (max(read), sum(read)) == (2, 2 * len(labels))


@pytest.mark.parametrize("normal", [(3, 1), (10, 1), (1, 1, 5)])
def test_a_sheet_that_breaks_into_steps_is_at_most_seven_per_cent_too_large(normal):
    """The limit that the manual states: at a shallow slant, its pieces touch only at their edges."""
    side, length = 60, np.linalg.norm(normal)
    depth = np.tensordot(normal, np.indices((side,) * len(normal)) + 0.37, 1) % side / length
    area = surface_area((depth < 1).astype(np.uint8), [False, True], np.ones(len(normal)), periodic=True)
    assert 1 <= area / (2 * length / side) <= 1.07
