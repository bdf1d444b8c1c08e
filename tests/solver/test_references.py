"""The paper's tables, the authors' code, closed forms and independent brackets."""

import json
from pathlib import Path

import numpy as np
import pytest
import tifffile
from PIL import Image
from solver_cases import EXACT, encloses

from napari_homog import gallery, homogenize

# The paper's Table 2: relative errors of (xx, xy, yy) by abscissas, semi-analytical then finite volume.
TABLE_2 = {
    "A": {4: ((4.09e-3,), (7.85e-3,)), 8: ((1.80e-3,), (2.89e-3,)), 16: ((8.34e-4,), (1.05e-3,)),
          32: ((4.04e-4,), (3.69e-4,)), 64: ((2.04e-4,), (1.22e-4,))},
    "B": {4: ((6.84e-3, 5.04e-3, 4.47e-3), (1.30e-2, 2.44e-3, 8.47e-3)),
          8: ((3.01e-3, 2.21e-3, 1.98e-3), (4.82e-3, 1.88e-3, 3.14e-3)),
          16: ((1.40e-3, 1.02e-3, 9.23e-4), (1.75e-3, 9.12e-4, 1.14e-3)),
          32: ((6.77e-4, 4.94e-4, 4.48e-4), (6.17e-4, 3.76e-4, 4.02e-4)),
          64: ((3.42e-4, 2.50e-4, 2.27e-4), (2.05e-4, 1.36e-4, 1.33e-4))},
    "C": {4: ((5.60e-4,), (1.05e-3,)), 8: ((2.52e-4,), (3.69e-4,)), 16: ((1.25e-4,), (1.22e-4,))},
    "D": {4: ((9.38e-4, 7.42e-4, 6.10e-4), (1.75e-3, 9.12e-4, 1.14e-3)),
          8: ((4.22e-4, 3.34e-4, 2.75e-4), (6.17e-4, 3.76e-4, 4.02e-4)),
          16: ((2.10e-4, 1.65e-4, 1.36e-4), (2.05e-4, 1.36e-4, 1.33e-4))},
}  # fmt: skip
BENCHMARKS = {1: (0.647588127, 0, 0.647588127), 4: (0.53260175, -0.02856845, 0.67559093)}
# The small cases of the shared references, which are facts and so can be committed.
SMALL = json.loads(Path(__file__).with_name("references.json").read_text())


@pytest.fixture(params=["committed", "shared"])
def either_references(request):
    return SMALL if request.param == "committed" else request.getfixturevalue("references")


def case(references, group, name):
    return next(entry for entry in references[group]["cases"] if entry["name"] == name)


@pytest.mark.parametrize("solver", ["auto", "direct", "iterative"])
def test_authors_code(either_references, solver):
    for entry in either_references["authors_code"]["cases"]:
        if "D" in entry:
            result = homogenize(entry["D"], abscissas=entry["abscissas"], solver=solver)
            np.testing.assert_allclose(result.tensor, entry["tensor"], rtol=0, atol=1e-6)


def test_table_1():
    for entry in SMALL["paper_table_1"]["cases"]:
        np.testing.assert_allclose(homogenize(entry["D"], abscissas=16).tensor, entry["tensor"], atol=1e-3)


def test_principal_axes_of_case_4_are_the_papers():
    result = homogenize(gallery.paper_case(4), abscissas=16)
    xx, xy, yy = BENCHMARKS[4]
    radius = np.hypot((xx - yy) / 2, xy)
    np.testing.assert_allclose(
        result.principal_values, (xx + yy) / 2 + np.array([radius, -radius]), atol=1e-3
    )
    assert result.angle == pytest.approx(10.9 - 90, abs=0.1)


@pytest.mark.parametrize("name", TABLE_2)
def test_table_2(name):
    number = 1 if name in "AC" else 4
    grid = gallery.paper_case(number)[::2, ::2]
    grid = grid if name in "AB" else np.kron(grid, np.ones((4, 4)))
    for abscissas, errors in TABLE_2[name].items():
        for method, expected in zip(("semi-analytical", "finite-volume"), errors, strict=True):
            entries = homogenize(grid, method, abscissas).tensor[[0, 0, 1], [0, 1, 1]]
            chosen = [0, 1, 2] if number == 4 else [0, 2]
            found = np.abs(entries[chosen] / np.array(BENCHMARKS[number])[chosen] - 1)
            np.testing.assert_allclose(found, np.broadcast_to(expected, found.shape), rtol=0.01)


def test_merged_unit_cell(references):
    entry = case(references, "brackets", "unit cell, r = 16")
    truth = (np.array(entry["lower"]) + entry["upper"]) / 2
    plain, merged = homogenize(entry["D"]), homogenize(entry["D"], "extended")
    assert plain.unknowns == merged.unknowns_unmerged == 2304
    assert merged.unknowns <= 803
    errors = [
        np.abs(np.diag(homogenize(entry["D"], "extended", n).tensor / truth - 1)).max() for n in (4, 8, 16)
    ]
    assert errors[0] < 0.006
    assert errors[2] < 0.6 * errors[1] < 0.36 * errors[0]
    np.testing.assert_allclose(
        homogenize(entry["D"], "extended", merge=False).tensor, plain.tensor, atol=1e-9
    )


@pytest.mark.parametrize("solver", ["direct", "iterative"])
def test_zero_diffusivity(references, solver):
    (entry,) = references["zero_diffusivity"]["cases"]
    np.testing.assert_allclose(
        homogenize(entry["D"], solver=solver).tensor, entry["tensor"], rtol=0, atol=1e-6
    )


@pytest.mark.parametrize("method", ["semi-analytical", "finite-volume"])
def test_unequal_blocks_converge_into_their_bracket(method):
    entry = case(SMALL, "brackets", "unequal blocks")
    spacing = (entry["heights"], entry["widths"])
    one, two, three = (
        np.diag(homogenize(entry["D"], method, n, spacing=spacing).tensor) for n in (32, 64, 128)
    )
    truth = np.diag(np.add(entry["lower"], entry["upper"])) / 2
    assert (np.abs(three - truth) < 0.6 * np.abs(two - truth)).all()
    limit = three - (three - two) ** 2 / (three - 2 * two + one)  # Aitken's extrapolation
    np.testing.assert_allclose(limit, truth, rtol=5e-5)


@pytest.mark.parametrize("tolerance", [0.1, 1e-3, 1e-8])
@pytest.mark.parametrize("name", EXACT)
def test_closed_forms_lie_inside_the_bounds(name, tolerance):
    grid, diagonal = EXACT[name]
    result = homogenize(grid, "certified", tolerance=tolerance)
    assert result.converged and not result.warnings
    assert encloses(result, np.diag(diagonal))
    assert (np.diag(result.upper - result.lower) <= 2 * tolerance * np.diag(result.tensor)).all()


def test_bounds_enclose_the_exact_references():
    for entry in SMALL["exact"]["cases"]:
        assert encloses(homogenize(entry["D"], "certified"), entry["tensor"])


def test_bounds_agree_with_the_references(references, shared):
    pixels = {
        "unit cell, all pixels": np.array(Image.open(shared / "data/unit_cell_cropped.png").convert("L"))
        > 177,
        "electrode, slice 100": tifffile.imread(shared / "data/electrode.tiff")[100] == 0,
    }
    for entry in references["brackets"]["cases"]:
        grid = entry["D"] if "D" in entry else np.where(pixels[entry["name"]], 1, 0.1)
        spacing = (entry["heights"], entry["widths"]) if "heights" in entry else None
        for tolerance in (1e-3, 1e-5) if "D" in entry else (1e-3,):
            result = homogenize(grid, "certified", spacing=spacing, tolerance=tolerance)
            assert result.converged
            assert np.linalg.eigvalsh(result.upper - entry["lower"])[0] >= 0
            assert np.linalg.eigvalsh(entry["upper"] - result.lower)[0] >= 0


def test_electrode_matches_taufactor(shared):
    pores = tifffile.imread(shared / "data/electrode.tiff")[:128, :128, :128] == 0
    assert homogenize(pores, boundary="mirror").tensor[2, 2] == pytest.approx(0.2170, rel=0.003)
