"""What holds for every method on every geometry."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from solver_cases import ALIGNED_METHODS, POSED_BOUNDARIES, assert_same_tensor, at_most, grids, random_grid

from napari_homog import homogenize
from napari_homog.solver import METHODS


def solve(grid, method, **options):
    return homogenize(grid, method, **{"tolerance": 1e-5, **options})


def accuracy(method):
    return 3e-5 if method == "certified" else 1e-9


@pytest.mark.parametrize("method", METHODS)
@given(grid=grids(), boundary=st.sampled_from(POSED_BOUNDARIES), spacing=st.sampled_from([None, (1, 2.5)]))
def test_symmetric_and_within_the_wiener_bounds(method, grid, boundary, spacing):
    result = homogenize(grid, method, boundary=boundary, spacing=spacing)
    harmonic, arithmetic = 0 if grid.min() == 0 else 1 / np.mean(1 / grid), grid.mean()
    slack = 1e-3 if method == "certified" else 1e-12
    assert result.converged
    np.testing.assert_array_equal(result.tensor, result.tensor.T)
    np.testing.assert_allclose(result.wiener_bounds, (harmonic, arithmetic))
    assert at_most(harmonic * np.eye(2), result.tensor, slack)
    assert at_most(result.tensor, arithmetic * np.eye(2), slack)
    assert (result.tortuosity >= 1).all()


@pytest.mark.parametrize("method", ALIGNED_METHODS)
@given(grid=grids(most=5), shift=st.tuples(st.integers(0, 4), st.integers(0, 4)))
def test_rotation_reflection_and_shift(method, grid, shift):
    tensor = solve(grid, method).tensor
    turn, mirror = np.array([[0, -1], [1, 0]]), np.diag([-1, 1])
    assert_same_tensor(solve(np.rot90(grid), method).tensor, turn @ tensor @ turn.T, accuracy(method))
    assert_same_tensor(solve(grid[:, ::-1], method).tensor, mirror @ tensor @ mirror, accuracy(method))
    assert_same_tensor(solve(np.roll(grid, shift, (0, 1)), method).tensor, tensor, accuracy(method))


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("solver", ["direct", "iterative"])
def test_si_units_work_as_well_as_ones(method, solver):
    grid = random_grid(1, (6, 7), (0, 0.1, 1))
    plain = homogenize(grid, method, solver=solver)
    tiny = homogenize(grid * 1e-12, method, spacing=(1e-7, 1e-7), solver=solver)
    assert_same_tensor(tiny.tensor, 1e-12 * plain.tensor, 1e-9)
    np.testing.assert_allclose(tiny.psi((9, 9)), 1e-7 * plain.psi((9, 9)), atol=1e-14)
    np.testing.assert_allclose(tiny.flux((9, 9)), 1e-12 * plain.flux((9, 9)), atol=1e-19)


@pytest.mark.parametrize("method", ALIGNED_METHODS)
@given(grid=grids(most=4))
def test_mirror_is_the_periodic_problem_on_the_reflected_cell(method, grid):
    reflected = solve(
        np.pad(grid, [(0, count) for count in grid.shape], "symmetric"), method, spacing=(1, 1.5)
    )
    result = solve(grid, method, boundary="mirror", spacing=(1, 1.5))
    assert_same_tensor(result.tensor, reflected.tensor, accuracy(method))
    assert result.tensor[0, 1] == 0
    assert "only the diagonal" in result.warnings[-1]


@pytest.mark.parametrize("method", METHODS)
def test_oblong_blocks_equal_stretched_geometry(method):
    grid = random_grid(5, (4, 3), (0.3, 1))
    truth = homogenize(np.repeat(np.repeat(grid, [1, 2, 1, 3], 0), 2, 1), "certified", tolerance=1e-6).tensor
    result = homogenize(grid, method, 16, spacing=([1, 2, 1, 3], 2), refine=24 if method == "voxel" else 1)
    assert_same_tensor(result.tensor, truth, 5e-3)


@given(grid=grids(most=40), boundary=st.sampled_from(POSED_BOUNDARIES))
def test_rectangles_tile_the_grid_with_one_material_each(grid, boundary):
    grid = np.kron(grid, np.ones((2, 3)))[:37, :41]
    result = homogenize(grid, "extended", 2, boundary=boundary)
    cover = np.zeros(grid.shape, int)
    for top, left, bottom, right in result.rectangles:
        assert top < bottom and left < right
        assert np.ptp(grid[top:bottom, left:right]) == 0
        cover[top:bottom, left:right] += 1
    assert (cover == 1).all()
    assert result.unknowns <= result.unknowns_unmerged


def test_long_and_uniform_rectangles_stay_bounded():
    np.testing.assert_allclose(
        homogenize(np.full((96, 96), 2.0), "extended").tensor, 2 * np.eye(2), atol=1e-9
    )
    layers = np.repeat([[1.0], [0.1]], 600, axis=1)
    np.testing.assert_allclose(homogenize(layers, "extended").tensor, np.diag([0.55, 2 / 11]), atol=1e-8)
    sliver = homogenize([[1.0], [0.1]], abscissas=64, spacing=(1, 1000))
    np.testing.assert_allclose(sliver.tensor, np.diag([0.55, 2 / 11]), atol=1e-8)


def test_rising_stripes_conduct_best_up_and_to_the_right():
    rows, columns = np.indices((12, 12))
    assert homogenize(np.where((rows + columns) % 6 < 3, 1, 0.1)).angle == pytest.approx(45)
