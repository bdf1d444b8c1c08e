"""Zero diffusivity."""

import json

import numpy as np
import pytest
from solver_cases import POSED_BOUNDARIES, assert_same_tensor

from napari_homog import homogenize
from napari_homog.solver import METHODS

every_method = pytest.mark.parametrize("method", METHODS)
every_boundary = pytest.mark.parametrize("boundary", POSED_BOUNDARIES)


@every_method
@every_boundary
def test_one_insulating_row_blocks_y(method, boundary):
    result = homogenize([[1, 1, 1], [0, 0, 0], [2, 2, 2], [1, 1, 1]], method, boundary=boundary)
    np.testing.assert_allclose(result.tensor, [[1, 0], [0, 0]], rtol=1e-9, atol=0)
    np.testing.assert_allclose(result.tortuosity, [1, np.inf])
    np.testing.assert_allclose(result.formation_factor, [2, np.inf])
    assert result.blocked.tolist() == [False, True]
    assert result.connected_fraction == 0.75
    assert "No path crosses the cell along y" in result.warnings[0]


@every_method
@every_boundary
@pytest.mark.parametrize("grid", [[[1, 0], [0, 1]], [[0, 0, 0]], [[0]]])
def test_no_path_at_all(method, boundary, grid):
    result = homogenize(grid, method, boundary=boundary)
    assert not result.tensor.any() and not result.flux((4, 6)).any()
    assert np.isinf(result.tortuosity).all() and result.connected_fraction == 0
    assert "along x or y" in result.warnings[0]
    np.testing.assert_array_equal(np.isnan(result.psi(np.shape(grid))[0]), np.equal(grid, 0))
    assert json.loads(json.dumps(result.to_dict(), allow_nan=False))["tortuosity"] == [None, None]
    assert "inf" in str(result)


@every_method
def test_a_diagonal_path_has_rank_one(method):
    rows, columns = np.indices((4, 4))
    result = homogenize((rows + columns) % 4 < 2, method, spacing=(2, 1))
    assert result.principal_values[0] > 0.1 and result.principal_values[1] == 0
    assert result.angle == pytest.approx(np.degrees(np.arctan2(2, 1)))
    assert result.anisotropy == np.inf
    assert "rank one" in result.warnings[0]


@pytest.mark.parametrize("method", ["semi-analytical", "finite-volume", "certified", "voxel"])
@every_boundary
def test_pores_that_are_isolated_or_touch_at_a_corner_carry_nothing(method, boundary):
    channel = np.zeros((7, 6))
    channel[0], channel[1, 1] = 1, 1
    with_pores = channel.copy()
    with_pores[2, 2], with_pores[4:6, 3:5] = 1, 1
    bare, result = (homogenize(grid, method, boundary=boundary) for grid in (channel, with_pores))
    assert_same_tensor(result.tensor, bare.tensor, 1e-12)
    assert not result.flux((7, 6))[:, :, 2:].any()
    assert result.connected_fraction == pytest.approx(7 / 42)
    assert result.tortuosity[0] == pytest.approx(bare.tortuosity[0] * 12 / 7)


@every_method
def test_connected_blocks_do_not_short_circuit_at_a_corner(method):
    """A channel that doubles back and touches itself at a corner, against the limit of poor conductors."""
    grid = np.array([[1, 1, 0, 1, 1], [0, 1, 1, 0, 1], [0, 0, 1, 1, 1], [0, 0, 0, 0, 0]], float)
    limit = homogenize(np.maximum(grid, 1e-8), "certified").tensor[0, 0]
    result = homogenize(grid, method, 32, refine=32 if method == "voxel" else 1)
    assert result.tensor[0, 0] == pytest.approx(limit, rel=0.02)


@every_method
def test_the_insulating_inclusion_converges(method):
    def error(n):
        options = {"voxel": {"refine": n}, "certified": {"tolerance": n**-4.0}}.get(method, {"abscissas": n})
        return abs(homogenize([[1, 1], [0, 1]], method, **options).tensor[0, 0] * 3**0.5 - 1)

    assert error(64) < min(2e-3, error(8) / 5)
