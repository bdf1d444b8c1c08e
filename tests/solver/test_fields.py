"""ψ and the flux."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from solver_cases import POSED_BOUNDARIES, grids, random_grid

from napari_homog import homogenize
from napari_homog.solver import METHODS

every_method = pytest.mark.parametrize("method", METHODS)


@every_method
@pytest.mark.parametrize("boundary", POSED_BOUNDARIES)
def test_layers_are_exact(method, boundary):
    values, heights = np.array([1, 0.1, 0.1, 3]), np.array([1, 2, 2, 0.5])
    result = homogenize(np.tile(values[:, None], 3), method, spacing=(heights, 2), boundary=boundary)
    along, across = values @ heights / heights.sum(), heights.sum() / (heights / values).sum()
    np.testing.assert_allclose(result.tensor, np.diag([along, across]), atol=1e-11)

    depth, edges = (np.arange(23) + 0.5) * 5.5 / 23, np.concatenate([[0], np.cumsum(heights)])
    at_edges = -np.concatenate([[0], np.cumsum(heights * (across / values - 1))])  # y points up
    expected = np.interp(depth, edges, at_edges) - np.trapezoid(at_edges, edges) / 5.5
    np.testing.assert_allclose(
        result.psi((23, 5)), np.stack([np.zeros((23, 5)), np.tile(expected[:, None], 5)]), atol=1e-8
    )
    flux = np.zeros((2, 2, 23, 5))
    flux[0, 0], flux[1, 1] = values[np.searchsorted(edges, depth) - 1][:, None], across
    np.testing.assert_allclose(result.flux((23, 5)), flux, atol=1e-7)


@every_method
@given(grid=grids(most=4), boundary=st.sampled_from(POSED_BOUNDARIES))
def test_psi_has_zero_mean_and_the_flux_averages_to_the_tensor(method, grid, boundary):
    result = homogenize(grid, method, boundary=boundary, spacing=(1, 1.5), tolerance=1e-4)
    shape = tuple(48 * count for count in grid.shape)
    psi = result.psi(shape)
    np.testing.assert_array_equal(np.isnan(psi[0]), np.kron(grid == 0, np.ones((48, 48))))
    if grid.any():
        assert np.abs(np.nanmean(psi, axis=(1, 2))).max() < 5e-4
    # At a high-contrast corner contact much of the flux passes between the samples.
    if grid[grid > 0].min(initial=1) > 0.01:
        mean = result.flux(shape).mean(axis=(2, 3))
        np.testing.assert_allclose(np.diag(mean), np.diag(result.tensor), rtol=0.02, atol=1e-12)


@every_method
@pytest.mark.parametrize("boundary", POSED_BOUNDARIES)
def test_the_flux_is_the_gradient_of_psi_also_where_nothing_flows(method, boundary):
    """Differences of ψ between the pixels of a block, with pores that wrap round the seam."""
    grid = np.array([[2, 1, 1, 1], [0, 1, 0, 0], [1, 0, 0, 1], [1, 0, 1, 1], [0, 0, 0, 0]], float)
    result = homogenize(
        grid, method, 8, boundary=boundary, tolerance=1e-5, refine=8 if method == "voxel" else 1
    )
    psi, flux = result.psi((200, 160)), result.flux((200, 160))
    down, across = np.gradient(psi, 1 / 40, axis=(1, 2))
    slopes = np.stack([across, -down], axis=1) + np.eye(2)[:, :, None, None]
    mismatch = np.abs(np.kron(grid, np.ones((40, 40))) * slopes - flux)
    assert np.nanpercentile(mismatch, 80) < 0.02
    if boundary == "periodic":  # ψ^(x) falls steadily through the pore on the seam
        assert psi[0, 100, 0] - psi[0, 100, -1] == pytest.approx(-1 / 40)


@pytest.mark.parametrize("method", [method for method in METHODS if method != "certified"])
@pytest.mark.parametrize("boundary", POSED_BOUNDARIES)
def test_all_methods_find_the_same_psi(method, boundary):
    grid = np.kron(random_grid(3, (3, 4), (0, 0.4, 1)), np.ones((2, 1)))
    expected = homogenize(grid, "certified", boundary=boundary, tolerance=1e-6).psi((31, 29))
    found = homogenize(grid, method, 32, boundary=boundary, refine=32 if method == "voxel" else 1).psi(
        (31, 29)
    )
    np.testing.assert_array_equal(np.isnan(found), np.isnan(expected))
    assert np.sqrt(np.nanmean((found - expected) ** 2)) < 0.01 * np.nanstd(expected)


@pytest.mark.parametrize("method", ["semi-analytical", "certified", "voxel"])
def test_psi_turns_and_shifts_with_the_image(method):
    grid = random_grid(2, (3, 4), (0.1, 1))
    psi = homogenize(grid, method, tolerance=1e-8).psi((9, 12))
    turned = homogenize(np.rot90(grid), method, tolerance=1e-8).psi((12, 9))
    np.testing.assert_allclose(turned, [-np.rot90(psi[1]), np.rot90(psi[0])], atol=1e-4)
    shifted = homogenize(np.roll(grid, 1, 1), method, tolerance=1e-8).psi((9, 12))
    np.testing.assert_allclose(shifted, np.roll(psi, 3, 2), atol=1e-4)


def test_changing_the_input_later_does_not_change_the_result():
    grid = random_grid(0, (4, 4), (0.1, 1))
    result = homogenize(grid)
    expected = homogenize(grid.copy()).flux((4, 4))
    grid[:] = 5
    np.testing.assert_array_equal(result.flux((4, 4)), expected)
