"""Bad arguments get one line that names the cause, and the package works where it is installed."""

import doctest
import os
import subprocess
import sys

import numpy as np
import pytest

from napari_homog import homogenize
from napari_homog.solver import api, memory

GRID = [[1, 0.1], [0.5, 1]]


@pytest.mark.parametrize(
    ("grid", "options", "cause"),
    [
        ([[1, -1]], {}, "negative"),
        ([[1, np.nan]], {}, "NaN"),
        ([[1, np.inf]], {}, "infinity"),
        ([[1, 1e-20]], {}, "use 0 for an insulator"),
        ([1, 2], {}, "2D or 3D"),
        (np.ones((0, 3)), {}, "at least one block"),
        ([[1, 2], [3]], {}, "equal length"),
        ([["a"]], {}, "real numbers"),
        ([[1j]], {}, "real numbers"),
        (np.ma.masked_equal(GRID, 1), {}, "masked"),
        (GRID, {"method": "magic"}, "Unknown method"),
        (GRID, {"boundary": "open"}, "Unknown boundary"),
        (GRID, {"abscissas": 1}, "abscissas must be"),
        (GRID, {"abscissas": 2.5}, "abscissas must be"),
        (GRID, {"abscissas": (3, 8)}, "No number of terms"),
        (GRID, {"terms": 2}, "from 3 to 5"),
        (GRID, {"terms": 6}, "from 3 to 5"),
        (GRID, {"tolerance": 0}, "tolerance"),
        (GRID, {"tolerance": np.nan}, "tolerance"),
        (GRID, {"refine": 0}, "refine"),
        (GRID, {"spacing": (1, 0)}, "positive"),
        (GRID, {"spacing": (1, 1, 1)}, "3 entries"),
        (GRID, {"spacing": ([1, 2, 3], 1)}, "3 lengths for the 2 blocks"),
        (GRID, {"spacing": (1, 1e-9)}, "one unit"),
        *(
            (np.ones((2, 2, 2)), {"method": m}, "2D only")
            for m in ("semi-analytical", "extended", "finite-volume")
        ),
    ],
)
def test_bad_arguments(grid, options, cause):
    with pytest.raises(ValueError, match=cause) as error:
        homogenize(grid, **options)
    assert "\n" not in str(error.value)


@pytest.mark.parametrize("shape", [(3,), (0, 4), (2.5, 2), 7, (10**6, 10**6)])
def test_bad_field_shapes(shape):
    with pytest.raises(ValueError, match="shape"):
        homogenize(GRID).psi(shape)


@pytest.mark.parametrize("shape", [(10**5, 10**5), (10**4,) * 3])
def test_too_large_is_refused_with_an_r_that_fits(monkeypatch, shape):
    monkeypatch.setattr(memory, "available_memory", lambda: 2e9)
    with pytest.raises(ValueError, match=r"pixelate to r = \d+") as error:
        homogenize(np.broadcast_to(1.0, shape))
    r = int(str(error.value).split("r = ")[1].split()[0])
    memory.check_memory((r,) * len(shape))
    with pytest.raises(ValueError, match="memory"):
        memory.check_memory((int(1.2 * r),) * len(shape))


def test_every_allowed_number_of_terms_is_close_to_the_truth():
    truth = homogenize([[1, 1], [0.1, 1]], "certified").tensor
    for terms in range(9, 14):
        result = homogenize([[1, 1], [0.1, 1]], abscissas=(8, 10), terms=terms)
        np.testing.assert_allclose(result.tensor, truth, atol=0.015)
        assert result.unknowns == 4 * (8 + 10 + 1)


def test_the_docstring_example():
    assert doctest.testmod(api) == (0, 1)


def run_python(code, **environment):
    return subprocess.run(
        [sys.executable, "-c", code], env=os.environ | environment, capture_output=True, text=True
    )


def test_small_problems_load_neither_numba_nor_a_gui():
    code = (
        "import sys, napari_homog as nh; nh.homogenize([[1, 0], [1, 1]]);"
        "nh.homogenize(nh.gallery.aggregated(64));"
        "print([name for name in ('numba', 'napari', 'qtpy') if name in sys.modules])"
    )
    assert run_python(code).stdout.strip() == "[]"


def test_kernels_run_where_no_cache_can_be_written():
    code = (
        "import numba.core.caching as caching; caching.CacheImpl._locator_classes.clear();"
        "import napari_homog as nh; print(nh.homogenize([[2.0]]).flux((1, 1))[0, 0, 0, 0].round(9))"
    )
    finished = run_python(code)
    assert finished.stdout.strip() == "2.0", finished.stderr
