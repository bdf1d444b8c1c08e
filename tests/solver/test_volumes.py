"""The 3 × 3 tensor."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from solver_cases import POSED_BOUNDARIES, assert_same_tensor, at_most, grids, overlap, random_grid

from napari_homog import homogenize
from napari_homog.solver import VOLUME_METHODS
from napari_homog.solver.linear import krylov
from napari_homog.solver.methods.voxel import grid as voxel_grid

every_boundary = pytest.mark.parametrize("boundary", POSED_BOUNDARIES)


@every_boundary
@pytest.mark.parametrize("method", VOLUME_METHODS)
def test_layers_are_exact(method, boundary):
    values = np.array([1, 0.1, 0.1, 3, 2])
    result = homogenize(
        np.tile(values[:, None, None], (1, 3, 4)), method, spacing=(2, 1, 1), boundary=boundary
    )
    harmonic = 1 / np.mean(1 / values)
    np.testing.assert_allclose(result.tensor, np.diag([values.mean(), values.mean(), harmonic]), atol=1e-9)
    slopes = 2 * (harmonic / values - 1)
    psi = np.cumsum(slopes) - slopes / 2
    np.testing.assert_allclose(result.psi((5, 2, 2))[2, :, 0, 0], psi - psi.mean(), atol=1e-9)
    np.testing.assert_allclose(result.flux((7, 2, 2))[2, 2], harmonic)


@given(grid=grids(), boundary=st.sampled_from(POSED_BOUNDARIES))
def test_an_extruded_image_gives_the_plane_result(grid, boundary):
    expected = np.diag([0, 0, grid.mean()])
    expected[:2, :2] = homogenize(grid, "voxel", boundary=boundary).tensor
    assert_same_tensor(homogenize(np.stack([grid] * 3), boundary=boundary).tensor, expected, 1e-9)
    plane = homogenize(grid, "certified", boundary=boundary, tolerance=1e-6)
    lower, upper = expected.copy(), expected.copy()
    lower[:2, :2], upper[:2, :2] = plane.lower, plane.upper
    bounds = homogenize(np.stack([grid] * 2), "certified", boundary=boundary, tolerance=1)
    assert at_most(bounds.lower, upper) and at_most(lower, bounds.upper)


@pytest.mark.parametrize("inside", [0.0, 0.1, 10.0])
def test_a_dilute_sphere_approaches_maxwell(inside):
    def error(count):
        sphere = (((np.indices((count,) * 3) + 0.5) / count - 0.5) ** 2).sum(axis=0) < 0.2**2
        polarisation = sphere.mean() * (inside - 1) / (inside + 2)
        change = np.diag(homogenize(np.where(sphere, inside, 1)).tensor) - 1
        return np.abs(change / (3 * polarisation / (1 - polarisation)) - 1).max()

    # The staircase makes the error first order in the voxel size, so it extrapolates to 0.
    coarse, fine = error(48), error(96)
    assert fine < coarse and abs(2 * fine - coarse) < 0.01


@given(grid=grids(ndim=3, most=6), order=st.permutations(range(3)), flipped=st.sets(st.integers(0, 2)))
def test_permuting_and_flipping_axes_transforms_the_tensor(grid, order, flipped):
    spacing = np.array([1, 2, 0.7])
    frame = np.array([[0, 0, 1], [0, -1, 0], [1, 0, 0]])  # x, y and z in array axes
    change = frame @ np.diag([-1 if axis in flipped else 1 for axis in range(3)]) @ np.eye(3)[order] @ frame.T
    moved = homogenize(np.flip(grid.transpose(order), tuple(flipped)), spacing=spacing[order])
    assert_same_tensor(moved.tensor, change @ homogenize(grid, spacing=spacing).tensor @ change.T, 1e-9)


@every_boundary
def test_a_straight_channel_and_one_that_stops_short(boundary):
    volume = np.zeros((9, 5, 5), bool)
    volume[:, 2, 2:4] = True
    np.testing.assert_allclose(homogenize(volume, boundary=boundary).tortuosity, [np.inf, np.inf, 1])
    volume[-1] = False
    result = homogenize(volume, boundary=boundary)
    assert np.isinf(result.tortuosity).all() and "along x, y or z" in result.warnings[0]


def test_a_slanted_sheet_conducts_only_within_its_plane():
    result = homogenize(np.indices((6, 6, 6)).sum(axis=0) % 6 < 2)
    assert result.principal_values[1] > 0.05 and result.principal_values[2] == 0
    np.testing.assert_allclose(result.tensor @ [1, -1, 1], 0, atol=1e-12)
    assert "rank two" in result.warnings[0]


@given(grid=grids(ndim=3, most=4), boundary=st.sampled_from(POSED_BOUNDARIES))
def test_refining_narrows_the_bounds_and_stopping_early_keeps_them_valid(grid, boundary):
    options = {"method": "certified", "boundary": boundary, "tolerance": 1}
    coarse, fine = homogenize(grid, **options), homogenize(grid, refine=2, **options)
    assert overlap(coarse, fine)
    assert np.trace(fine.upper - fine.lower) <= 0.9 * np.trace(coarse.upper - coarse.lower) + 1e-6
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(krylov, "_MOST_ITERATIONS", 1)
        assert overlap(fine, homogenize(grid, solver="iterative", **options))


def test_a_volume_refines_itself_when_that_reaches_the_tolerance():
    volume = random_grid(0, (4, 4, 4), (0.1, 1))
    assert "refine=2" in homogenize(volume, "certified", tolerance=1e-5).warnings[0]
    result = homogenize(volume, "certified", tolerance=0.03)
    assert result.converged and (np.diag(result.upper - result.lower) <= 0.06 * np.diag(result.tensor)).all()
    assert result.psi((3, 3, 3)).shape == (3, 3, 3, 3)


@every_boundary
@pytest.mark.parametrize("values", [(0, 1), (1, 1e-4)])
def test_single_precision_for_large_volumes_keeps_six_digits(monkeypatch, boundary, values):
    volume = random_grid(0, (31, 32, 33), values)
    expected = homogenize(volume, boundary=boundary).tensor
    monkeypatch.setattr(voxel_grid, "_SINGLE_FROM", 0)
    result = homogenize(volume, boundary=boundary)
    assert result.converged
    assert_same_tensor(result.tensor, expected, 1e-6)
