"""The entry for labels and a table, and the registry behind it."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from napari_homog import homogenize
from napari_homog.solver import METHODS, REGISTRY, homogenize_labels
from napari_homog.solver.medium import read_medium


@given(
    table=st.lists(st.sampled_from([0, 0.1, 1, 2.5]) | st.floats(0.01, 9), min_size=1, max_size=40),
    seed=st.integers(0, 999),
    dtype=st.sampled_from([np.uint8, np.int64]),
)
def test_labels_give_what_their_diffusivities_give(table, seed, dtype):
    labels = np.random.default_rng(seed).integers(len(table), size=(5, 6)).astype(dtype)
    grid = np.array(table)[labels]
    np.testing.assert_array_equal(read_medium(labels, None, table).diffusivity(), grid)
    assert homogenize_labels(labels, table, method="voxel").to_dict() == homogenize(grid, "voxel").to_dict()


def test_labels_in_rising_order_are_not_copied():
    labels = np.eye(4, dtype=np.uint8)
    assert read_medium(labels, None, (0, 1, 5)).phase is labels
    assert read_medium(labels, None, (1, 0)).phase.dtype == np.uint8


@pytest.mark.parametrize("labels", [[[0, 2]], [[-1, 0]], [[0.5, 1]]])
def test_labels_outside_the_table_are_refused(labels):
    with pytest.raises(ValueError, match="below 2"):
        homogenize_labels(labels, (1, 0))


@pytest.mark.parametrize("name", METHODS)
def test_each_method_does_what_the_registry_says(name):
    for ndim in REGISTRY[name].dimensions:
        result = homogenize(np.full((2,) * ndim, 3.0), name)
        np.testing.assert_allclose(result.tensor, 3 * np.eye(ndim), atol=1e-9)
        assert (result.lower is not None) == REGISTRY[name].bounds


def test_mirror_prints_dashes_for_what_it_does_not_determine_and_stores_zeros():
    result = homogenize([[1, 0.1], [1, 1]], boundary="mirror")
    assert result.tensor[0, 1] == 0 and result.determined.tolist() == [[True, False], [False, True]]
    assert sum(word in ("-", "–", "—") for word in str(result).split()) >= 2
    assert [(note.kind, note.severity) for note in result.notes] == [("boundary", "info")]
    assert result.to_dict()["warnings"] == [result.to_dict()["notes"][0]["text"]] == list(result.warnings)
