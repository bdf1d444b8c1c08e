"""The guarantee, and the warnings of the methods that have none."""

import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st
from solver_cases import POSED_BOUNDARIES, encloses, four_phases, grids, overlap, random_grid

from napari_homog import gallery, homogenize
from napari_homog.solver.formatting import format_interval
from napari_homog.solver.linear import krylov, relaxation
from napari_homog.solver.methods.certified import plane, trial, volume

PALETTES = ((0.1, 1), (1e-6, 1), (0, 1), (0, 1e-3, 1), (0.01, 100, 1), (1e-12, 1))


@given(
    grid=grids(PALETTES),
    boundary=st.sampled_from(POSED_BOUNDARIES),
    spacing=st.sampled_from([None, (1, 3), (40, 1)]),
)
def test_coarse_and_early_stopped_brackets_overlap_fine_ones(grid, boundary, spacing):
    options = {"method": "certified", "boundary": boundary, "spacing": spacing}
    fine = homogenize(grid, tolerance=1e-5, **options)
    assert encloses(fine, fine.tensor)
    assert overlap(fine, homogenize(grid, tolerance=0.3, **options))
    assert overlap(fine, homogenize(grid, refine=2, solver="iterative", **options))
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(krylov, "_MOST_ITERATIONS", 1)
        patch.setattr(plane, "_MOST_ROUNDS", 2)
        assert overlap(fine, homogenize(grid, solver="iterative", **options))


@given(exponents=st.tuples(*[st.floats(-6, 6)] * 4))
def test_any_four_phase_checkerboard_is_enclosed(exponents):
    a, b, c, d = 10.0 ** np.array(exponents)
    result = homogenize([[a, b], [c, d]], "certified", tolerance=1e-6)
    exact = [four_phases(a, b, c, d), four_phases(a, c, b, d)]
    assert (np.diag(result.lower) <= exact).all() and (exact <= np.diag(result.upper)).all()


@pytest.mark.parametrize("contrast", [1e2, 1e4, 1e6, 1e9])
def test_checkerboards_meet_the_tolerance_at_high_contrast(contrast):
    result = homogenize([[1, contrast], [contrast, 1]], "certified")
    assert result.converged and encloses(result, contrast**0.5 * np.eye(2))


@given(
    grid=grids(((0, 1e-6, 1), (1e-6, 1e-3, 1), (0, 0.01, 1, 50)), most=5),
    boundary=st.sampled_from(POSED_BOUNDARIES),
)
@example(grid=np.array([[1, 1e-6, 1], [1e-6, 1, 1], [0, 1e-6, 1e-6], [1e-6, 1, 1]]), boundary="periodic")
def test_the_tolerance_is_met_at_contacts_of_any_three_or_four_phases(grid, boundary):
    result = homogenize(grid, "certified", boundary=boundary)
    assert (np.diag(result.upper - result.lower) <= 2e-3 * np.diag(result.tensor)).all()


def test_the_series_warns_of_blocks_too_oblong_for_its_abscissas():
    assert "more abscissas" in homogenize([[1, 1], [0, 1]], spacing=(1, 30)).warnings[0]
    assert not homogenize([[1, 1], [0, 1]], abscissas=32, spacing=(1, 30)).warnings
    assert not homogenize([[1, 1], [0.1, 0.1]], spacing=(1, 30)).warnings


def test_an_unreachable_tolerance_gives_valid_bounds_and_the_reason():
    result = homogenize([[1, 1e-14], [1e-14, 1]], "certified")
    assert not result.converged and encloses(result, 1e-7 * np.eye(2))
    assert "corner contacts" in result.warnings[0]
    result = homogenize([[1, 0.1], [0.1, 1]], "certified", tolerance=1e-16)
    assert not result.converged and encloses(result, 0.1**0.5 * np.eye(2))
    assert "rounding" in result.warnings[0]


def test_refinement_stops_at_the_memory_limit(monkeypatch):
    monkeypatch.setattr(plane, "fits", lambda needed: False)
    result = homogenize([[1, 0.1], [0.1, 1]], "certified")
    assert encloses(result, 0.1**0.5 * np.eye(2)) and "memory" in result.warnings[0]


def test_only_the_surroundings_of_corners_are_refined():
    grid = np.ones((40, 40))
    grid[18:21, 18:21] = 0.01
    one_degree_more_everywhere = 7 * grid.size
    assert grid.size < homogenize(grid, "certified", tolerance=1e-5).unknowns < one_degree_more_everywhere / 3


@pytest.mark.parametrize("boundary", POSED_BOUNDARIES)
@pytest.mark.parametrize(("poor", "tolerance"), [(0.1, 5e-3), (1e-6, 5e-3), (1e-6, 1e-3)])
def test_smooth_images_are_bounded_from_the_voxel_potentials(monkeypatch, boundary, poor, tolerance):
    grid = np.where(gallery.curved_cell(150)[:, 3:] > 100, 1, poor)
    fine = homogenize(grid, "certified", boundary=boundary, tolerance=1e-5)
    monkeypatch.setattr(plane, "_WIDTH_PER_CORNER_SHARE", 0)
    result = homogenize(grid, "certified", boundary=boundary, tolerance=tolerance)
    assert result.converged and encloses(result, fine.tensor)
    np.testing.assert_allclose(
        result.psi((9, 9)), fine.psi((9, 9)), atol=0.1 * np.abs(fine.psi((9, 9))).max()
    )


@given(
    grid=grids(((0.1, 1), (0, 1), (0, 1e-3, 1))),
    boundary=st.sampled_from(POSED_BOUNDARIES),
    spacing=st.sampled_from([None, (1, 3)]),
)
def test_relaxing_never_widens_the_bounds_and_they_stay_true(grid, boundary, spacing):
    options = {"method": "certified", "boundary": boundary, "spacing": spacing}
    relax = trial.Trial.relax

    def checked(self, *arguments):
        before = np.diag(self.energy)
        relax(self, *arguments)
        assert (np.diag(self.energy) <= before * (1 + 1e-8)).all()

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(plane, "_RELAX_FROM", 0)
        patch.setattr(trial.Trial, "relax", checked)
        result = homogenize(grid, **options)
    assert result.converged and overlap(result, homogenize(grid, tolerance=1e-6, solver="direct", **options))


@pytest.mark.parametrize("boundary", POSED_BOUNDARIES)
@pytest.mark.parametrize("poor", [0.1, 0])
@pytest.mark.parametrize("enough", [True, False])
def test_a_second_solve_is_only_made_if_relaxing_falls_short(monkeypatch, boundary, poor, enough):
    grid = np.where(np.random.default_rng(3).random((40, 45)) < 0.85, 1, poor).repeat(2, 0).repeat(2, 1)
    fine = homogenize(grid, "certified", boundary=boundary, tolerance=1e-5, solver="iterative")
    solve, refined_solves = trial.Trial.solve, []

    def counted(self, degrees, *arguments):
        refined_solves.append(degrees.max() > 1)
        solve(self, degrees, *arguments)

    monkeypatch.setattr(trial.Trial, "solve", counted)
    if not enough:
        monkeypatch.setattr(relaxation, "_MOST_SWEEPS", 0)
    result = homogenize(grid, "certified", boundary=boundary, tolerance=2e-3)
    assert result.converged and encloses(result, fine.tensor)
    assert any(refined_solves) != enough


def test_every_block_may_have_its_own_diffusivity():
    grid = np.exp(np.random.default_rng(0).normal(size=(46, 46)))
    result = homogenize(grid, "certified")
    assert result.converged
    np.testing.assert_allclose(
        np.diag(result.tensor), np.diag(homogenize(grid, abscissas=16).tensor), rtol=0.01
    )


@pytest.mark.parametrize("method", ["semi-analytical", "extended", "finite-volume", "voxel"])
def test_the_other_methods_warn_of_corner_contacts_only_where_they_matter(method):
    for grid in ([[1, 0.1], [0.1, 1]], np.where(gallery.checkerboard(6) == 1, 1, 1e-4)):
        assert "certified" in homogenize(grid, method).warnings[0]
    harmless = np.ones((30, 30))
    harmless[[10, 11], [10, 11]] = 0.1
    assert not homogenize(harmless, method).warnings
    assert not homogenize(gallery.paper_case(4), method).warnings


@given(low=st.floats(-1e30, 1e30), width=st.floats(0, 1))
def test_printed_bounds_enclose_the_true_ones(low, width):
    high = low + width * abs(low)
    printed = format_interval(low, high)
    assert float(printed[0]) <= low and high <= float(printed[1])


def test_printed_bounds_round_outwards():
    assert format_interval(0.12345678, 0.23456711) == ("0.123456", "0.234568")


@pytest.mark.parametrize(("contrast", "aspect"), [(1.5, 1), (10, 1), (1e3, 1), (1e6, 1), (1e9, 1), (10, 8)])
def test_a_twentieth_of_the_rounding_allowance_still_encloses_checkerboards(monkeypatch, contrast, aspect):
    monkeypatch.setattr(trial, "ELEMENT_ROUNDING", trial.ELEMENT_ROUNDING / 20)
    monkeypatch.setattr(trial, "DROP_ROUNDING", trial.DROP_ROUNDING / 20)
    result = homogenize([[1, contrast], [contrast, 1]], "certified", spacing=(1, aspect), tolerance=1e-16)
    # By Keller's theorem the product of the diagonal is that of the diffusivities, at any aspect.
    low, high = np.diag(result.lower).prod(), np.diag(result.upper).prod()
    assert low <= contrast <= high < low * (1 + 1e-3)


@pytest.mark.parametrize("spacing", [(1e5, 1, 1), (1, 1, 1e-6), (1e6, 1)])
def test_very_oblong_blocks_neither_shift_the_tensor_nor_get_useless_advice(spacing):
    grid = np.ones((4,) * len(spacing))
    uniform = homogenize(grid, "certified", spacing=spacing)
    assert uniform.converged and not uniform.notes and (uniform.tensor == np.eye(grid.ndim)).all()
    grid[..., :2] = 0.5
    layers, exact = homogenize(grid, "certified", spacing=spacing), [2 / 3, 0.75, 0.75][: grid.ndim]
    # Rounding differs between processors, but is far below its allowance. The plain midpoint is not.
    assert (abs(np.diag(layers.tensor) - exact) <= np.diag(layers.upper - layers.lower) / 40).all()
    assert encloses(layers, np.diag(exact)) and "rounding" in layers.warnings[0]


@pytest.mark.parametrize("factor", [0.5, np.nan, np.inf])
@pytest.mark.parametrize(("module", "shape"), [(trial, (3, 4)), (volume, (2, 3, 4))])
def test_bounds_that_cross_or_are_not_finite_are_no_success(monkeypatch, module, shape, factor):
    grid = random_grid(0, shape, (0.5, 1))
    truth = homogenize(grid, "certified", tolerance=0.1).tensor
    monkeypatch.setattr(module, "inflate", lambda energy, margin: factor * energy)
    with np.errstate(invalid="ignore"):
        result = homogenize(grid, "certified")
    assert not result.converged and encloses(result, truth)
    assert result.notes[0].severity == "serious" and "spoilt" in result.warnings[0]


@given(grid=grids(((0.1, 1), (0, 1)), most=4))
def test_the_ranges_of_entries_and_of_the_tortuosity_hold_the_truth(grid):
    coarse, fine = (homogenize(grid, "certified", tolerance=tolerance) for tolerance in (0.3, 1e-6))
    for name in ("entry_bounds", "tortuosity_bounds"):
        (least, most), (fine_least, fine_most) = getattr(coarse, name), getattr(fine, name)
        assert (least <= most).all() and (least <= fine_most).all() and (fine_least <= most).all()
    assert coarse.to_dict()["tensor_max"] == coarse.entry_bounds[1].tolist()
