"""The whole tensor of a piece of a larger medium."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from solver_cases import assert_same_tensor, grids, random_grid

from napari_homog import homogenize
from napari_homog.gallery import phantoms
from napari_homog.solver import METHODS
from napari_homog.solver.axes import tensor_frame


def bias(found, expected):
    return np.linalg.norm(found - expected) / np.linalg.norm(expected)


@pytest.mark.parametrize("method", METHODS)
def test_fine_slanted_layers_give_their_periodic_tensor(method):
    rows, columns = np.indices((48, 48))
    layers = np.where((rows + 2 * columns) % 8 < 4, 1, 0.1)
    options = {"method": method, "abscissas": 3, "tolerance": 0.02}
    whole = homogenize(layers[:8, :8], **options).tensor
    cutout, mirror = (homogenize(layers[:47, :45], boundary=b, **options) for b in ("cutout", "mirror"))
    assert bias(cutout.tensor, whole) < 0.03 and bias(mirror.tensor, whole) > 0.15
    np.testing.assert_allclose(cutout.mirror_diagonal, np.diag(mirror.tensor), rtol=1e-6)


@pytest.mark.parametrize("solid", [0, 0.1])
def test_pieces_of_a_tilted_sponge_are_hardly_biased(solid):
    labels = phantoms.sponge(0.5, 12, seed=1, stretch=2, along=(1, 1, 1)).segmented(96)
    grid = np.where(labels, solid, 1)
    whole = homogenize(grid, accuracy=1e-3).tensor
    octants = grid.reshape(2, 48, 2, 48, 2, 48).transpose(0, 2, 4, 1, 3, 5).reshape(8, 48, 48, 48)
    pieces = [homogenize(piece, boundary="cutout", accuracy=1e-3) for piece in octants]
    found = bias(np.mean([piece.tensor for piece in pieces], axis=0), whole)
    mirror = bias(np.diag(np.mean([piece.mirror_diagonal for piece in pieces], axis=0)), whole)
    assert found < min(0.06, mirror / 3)


@given(grid=grids(ndim=3, most=6) | grids(), data=st.data())
def test_flipping_and_swapping_axes_transforms_it_and_it_stays_within_wiener(grid, data):
    ndim = grid.ndim
    order, flipped = data.draw(st.permutations(range(ndim))), data.draw(st.sets(st.integers(0, ndim - 1)))
    spacing, frame = np.array([1, 2, 0.7])[:ndim], tensor_frame(ndim)
    signs = np.diag([-1 if axis in flipped else 1 for axis in range(ndim)])
    change = frame @ signs @ np.eye(ndim)[order] @ frame.T
    result = homogenize(grid, spacing=spacing, boundary="cutout")
    moved = homogenize(
        np.flip(grid.transpose(order), tuple(flipped)), spacing=spacing[order], boundary="cutout"
    )
    assert_same_tensor(moved.tensor, change @ result.tensor @ change.T, 1e-6)
    (least, most), values = result.wiener_bounds, np.linalg.eigvalsh(result.tensor)
    assert least - 1e-9 * most <= values[0] and values[-1] <= most * (1 + 1e-9)
    np.testing.assert_array_equal(result.blocked, result.mirror_diagonal == 0)


def test_a_wall_blocks_one_direction_and_leaves_the_others():
    volume = random_grid(0, (9, 10, 11), (0, 1))
    volume[4] = 0
    result = homogenize(volume, boundary="cutout")
    assert not result.tensor[2].any() and result.tortuosity[2] == np.inf and result.principal_values[2] == 0
    np.testing.assert_allclose(np.diag(result.tensor), result.mirror_diagonal, rtol=0.1)


@pytest.mark.parametrize("shape", [(6, 7), (4, 5, 6)])
def test_certified_says_that_it_has_no_bounds(shape):
    result = homogenize(random_grid(1, shape, (0.1, 1)), "certified", boundary="cutout", tolerance=0.2)
    assert result.lower is None and result.entry_bounds is None and "lower" not in result.to_dict()
    assert "cannot bound a cutout" in result.warnings[0]
