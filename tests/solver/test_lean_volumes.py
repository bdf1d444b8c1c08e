"""The solver of large volumes against a factorisation, and its options."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from napari_homog import Cancelled, homogenize
from napari_homog.errors import TooLargeError
from napari_homog.gallery.phantoms import sponge
from napari_homog.runtime.machine import held_memory
from napari_homog.solver.methods.voxel import volume

PORES = (sponge(0.4, 3, 5).segmented(48) == 0).astype(float)


@given(
    st.tuples(*[st.integers(1, 11)] * 3),
    st.integers(0, 999),
    st.sampled_from([(0, 1), (0.01, 1), (0, 0.2, 1)]),
    st.sampled_from(["periodic", "mirror", "cutout"]),
    st.sampled_from([None, (2, 1, 0.5)]),
)
def test_it_agrees_with_the_factorisation(shape, seed, values, boundary, spacing):
    grid = np.random.default_rng(seed).choice([*values, 1], shape)
    lean, exact = (
        homogenize(grid, boundary=boundary, spacing=spacing, solver=each) for each in ("iterative", "direct")
    )
    assert lean.converged
    # A cutout takes its gradients from ψ, which is known only to the root of the energy's accuracy.
    np.testing.assert_allclose(lean.tensor, exact.tensor, atol=1e-4 if boundary == "cutout" else 1e-8)
    assert lean.connected_fraction == pytest.approx(exact.connected_fraction)
    np.testing.assert_allclose(lean.flux(shape), exact.flux(shape), atol=1e-3)


@pytest.mark.parametrize("solid", [0, 1e-3, 0.1])
@pytest.mark.parametrize("boundary", ["periodic", "mirror"])
def test_the_true_error_is_below_the_accuracy(solid, boundary):
    grid = np.maximum(PORES, solid)
    exact = homogenize(grid, boundary=boundary)
    for accuracy in (1e-2, 1e-4):
        rough = homogenize(grid, boundary=boundary, accuracy=accuracy)
        np.testing.assert_allclose(rough.tensor.diagonal(), exact.tensor.diagonal(), rtol=accuracy)
        assert rough.iterations < exact.iterations


def test_a_direction_that_was_not_solved_is_not_zero():
    whole, one = (homogenize(PORES, boundary="mirror", directions=each) for each in (None, "z"))
    assert one.tensor[2, 2] == pytest.approx(whole.tensor[2, 2], rel=1e-9)
    assert np.isnan(one.tensor.diagonal()[:2]).all()
    assert one.to_dict()["tensor"][0][0] is None


def test_fields_that_were_dropped_for_room_are_solved_again(monkeypatch):
    kept = homogenize(PORES, boundary="mirror")
    monkeypatch.setattr(volume, "roomy", lambda needed: False)
    dropped = homogenize(PORES, boundary="mirror")
    np.testing.assert_allclose(dropped.tensor, kept.tensor, rtol=1e-9)
    np.testing.assert_allclose(dropped.psi(PORES.shape), kept.psi(PORES.shape), atol=1e-6)


def test_a_volume_beyond_the_memory_given_is_refused_and_pointed_to_tiles():
    with pytest.raises(TooLargeError, match="measure"):
        homogenize(np.broadcast_to(PORES[:1, :1, :1] + 1, (400,) * 3), memory=held_memory() + 2e8)


def test_every_stage_reports_and_can_be_cancelled():
    stages = []
    homogenize(PORES, boundary="mirror", progress=lambda done, stage: stages.append((done, stage)))
    assert [done for done, _ in stages] == sorted(done for done, _ in stages)
    assert any(done > 0 for done, stage in stages if stage == "Finding the paths")
    for last in {"Preparing", "Finding the paths", "Laying out the voxels", "Solving"}:

        def cancel(_, stage, last=last):
            if stage == last:
                raise Cancelled

        with pytest.raises(Cancelled):
            homogenize(PORES, boundary="mirror", progress=cancel)
