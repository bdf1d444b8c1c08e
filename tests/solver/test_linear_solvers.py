"""Every linear solver gives the same answer, and one that fails says so."""

import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st
from solver_cases import POSED_BOUNDARIES, assert_same_tensor, grids, random_grid

from napari_homog import Cancelled, gallery, homogenize
from napari_homog.runtime.threads import set_threads
from napari_homog.solver import METHODS
from napari_homog.solver.linear import krylov, sparse

PALETTES = ((0.1, 1), (1e-4, 1), (1, 1e-4), (1e-8, 1), (0, 1), (0, 1e-4, 1), (0.01, 100, 1))


@pytest.mark.parametrize("method", ["semi-analytical", "extended", "finite-volume", "voxel"])
@given(
    grid=grids(PALETTES, most=18),
    boundary=st.sampled_from(POSED_BOUNDARIES),
    abscissas=st.sampled_from([2, 4, (5, 6), 9]),
    blocks=st.sampled_from(["square", "oblong", "unequal"]),
)
@example(grid=random_grid(0, (2, 2), (0.1, 1)), boundary="periodic", abscissas=2, blocks="oblong")
def test_iterative_equals_direct(method, grid, boundary, abscissas, blocks):
    unequal = [np.random.default_rng(count).uniform(0.5, 2, count) for count in grid.shape]
    spacing = {"square": None, "oblong": (3, 1), "unequal": unequal}[blocks]
    direct, iterative = (
        homogenize(grid, method, abscissas, spacing=spacing, boundary=boundary, solver=solver)
        for solver in ("direct", "iterative")
    )
    assert direct.converged and iterative.converged
    assert_same_tensor(iterative.tensor, direct.tensor, 1e-7)


@pytest.mark.parametrize("shape", [(1, 900), (900, 1), (31, 40)])
@pytest.mark.parametrize("contrast", [1, 10, 100, 1e4])
def test_the_automatic_choice_equals_direct(shape, contrast):
    grid = contrast ** np.random.default_rng(0).random(shape)
    automatic, direct = homogenize(grid), homogenize(grid, solver="direct")
    assert_same_tensor(automatic.tensor, direct.tensor, 1e-7)
    expected = direct.psi((20, 20))
    np.testing.assert_allclose(automatic.psi((20, 20)), expected, atol=1e-3 * np.abs(expected).max() + 1e-9)


@given(grid=grids(PALETTES, ndim=3, most=9), boundary=st.sampled_from(POSED_BOUNDARIES))
def test_iterative_equals_direct_in_a_volume(grid, boundary):
    direct, iterative = (
        homogenize(grid, spacing=(2, 1, 1.2), boundary=boundary, solver=solver)
        for solver in ("direct", "iterative")
    )
    assert_same_tensor(iterative.tensor, direct.tensor, 1e-7)


@pytest.mark.parametrize("method", ["semi-analytical", "voxel", "certified"])
def test_iterations_hardly_grow_with_contrast(method):
    pores = gallery.aggregated(112) == 1
    # Left to choose, the certified method skips its second solve at some of these contrasts.
    grids = [np.where(pores, 1, poor) for poor in (0.1, 1e-3, 1e-6)]
    counts = [homogenize(grid, method, solver="iterative").iterations for grid in grids]
    assert 0 < max(counts) <= 2.5 * counts[0]


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("solver", ["direct", "iterative"])
def test_layers_at_extreme_contrast(method, solver):
    column = np.array([1, 1e-12, 1, 1, 1e-12, 1, 1])
    result = homogenize(np.tile(column[:, None], 5), method, solver=solver)
    expected = [column.mean(), 1 / np.mean(1 / column)]
    np.testing.assert_allclose(np.diag(result.tensor), expected, rtol=1e-3 if method == "certified" else 1e-6)


@pytest.mark.parametrize("method", ["extended", "finite-volume", "certified"])
@pytest.mark.parametrize("values", [(0, 1), (1, 1e-3)])
def test_single_precision_matrices_lose_nothing(monkeypatch, method, values):
    grid = random_grid(2, (24, 25), values)
    expected = homogenize(grid, method, tolerance=1e-7, solver="direct").tensor
    monkeypatch.setattr(sparse, "_SINGLE_FROM", 0)
    result = homogenize(grid, method, tolerance=1e-7, solver="iterative")
    assert result.converged
    assert_same_tensor(result.tensor, expected, 2e-7)


def test_a_solve_that_stops_early_says_so(monkeypatch):
    monkeypatch.setattr(krylov, "_MOST_ITERATIONS", 2)
    grid = gallery.aggregated(40) ** 3
    result = homogenize(grid, solver="iterative")
    assert not result.converged
    assert "not converged" in result.warnings[0]
    rescued = homogenize(grid)
    assert rescued.converged
    assert_same_tensor(rescued.tensor, homogenize(grid, solver="direct").tensor, 1e-12)


@pytest.mark.parametrize("shape", [(180, 170), (75, 76, 77)])
def test_the_number_of_threads_changes_nothing(shape):
    grid, tensors = random_grid(0, shape, (0, 1)), []
    try:
        for count in (1, 7):
            set_threads(count)
            tensors.append(homogenize(grid).tensor)
    finally:
        set_threads(None)
    np.testing.assert_array_equal(*tensors)


def test_solves_may_run_side_by_side():
    grids = [random_grid(seed, (40, 40), (1e-3, 1)) for seed in range(4)]
    with ThreadPoolExecutor(4) as pool:
        for grid, result in zip(grids, pool.map(homogenize, grids), strict=True):
            np.testing.assert_array_equal(result.tensor, homogenize(grid).tensor)


@pytest.mark.parametrize("method", METHODS)
def test_progress_rises_and_can_cancel(method):
    grid, seen = gallery.aggregated(110), []
    homogenize(grid, method, 2, progress=lambda fraction, stage: seen.append(fraction))
    assert seen == sorted(seen) and seen[0] == 0 and seen[-1] == 1 and len(set(seen)) > 4
    cancelled = threading.Event()

    def cancel_midway(fraction, stage):
        assert not cancelled.is_set()
        if fraction > 0.1:
            cancelled.set()
            raise Cancelled

    with pytest.raises(Cancelled):
        homogenize(grid, method, 2, progress=cancel_midway)
