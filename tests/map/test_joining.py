import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from napari_homog import homogenize
from napari_homog.solver import joining
from napari_homog.solver.joining import join

SHAPES = st.lists(st.integers(1, 4), min_size=2, max_size=3)


def random_lengths(random, shape):
    return [random.uniform(0.3, 2, count) for count in shape]


@given(SHAPES, st.integers(0, 999), st.sampled_from(["mirror", "periodic"]), st.booleans())
def test_isotropic_tiles_give_the_voxel_scheme(shape, seed, boundary, factored):
    random = np.random.default_rng(seed)
    values, lengths = random.choice([0, 1e-3, 0.4, 1, 1], shape) * 1e-12, random_lengths(random, shape)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(joining, "_MOST_PARTS", 2)
        if not factored:
            patch.setattr(joining, "_MOST_CELLS_FACTORED", {2: 0, 3: 0})
        found = join(values[..., None, None] * np.eye(len(shape)), lengths, boundary)
    exact = homogenize(values, "voxel", spacing=lengths, boundary=boundary, refine=2, solver="direct")
    assert found.converged
    assert found.tensor == pytest.approx(exact.tensor, rel=1e-6, abs=1e-21)
    assert ((np.diag(found.tensor) == 0) == exact.blocked).all()


@given(SHAPES, st.integers(0, 999), st.sampled_from(["cutout", "periodic"]))
def test_a_uniform_tilted_medium_keeps_its_tensor(shape, seed, boundary):
    random = np.random.default_rng(seed)
    root = random.normal(size=(len(shape),) * 2)
    tensor = root @ root.T + np.eye(len(shape))
    found = join(np.broadcast_to(tensor, (*shape, *tensor.shape)), random_lengths(random, shape), boundary)
    assert found.tensor == pytest.approx(tensor, abs=1e-7)


def test_tilted_layers_follow_the_laminate_formula():
    layers, heights = np.array([[[2, 0.7], [0.7, 1]], [[0.5, -0.1], [-0.1, 0.2]]]), np.array([0.3, 0.7])
    (xx, xy), (_, yy) = layers.transpose(1, 2, 0)
    across = 1 / (heights @ (1 / yy))
    tilt = across * (heights @ (xy / yy))
    along = heights @ (xx - xy**2 / yy) + tilt**2 / across
    found = join(layers[:, None], [heights, np.ones(1)], "periodic")
    assert found.tensor == pytest.approx(np.array([[along, tilt], [tilt, across]]))


def test_the_flux_follows_a_bent_channel_with_y_up():
    channel = np.array([[0, 1, 1], [0, 1, 0], [1, 1, 0.0]])
    found = join(channel[..., None, None] * np.eye(2), [np.ones(3)] * 2, "mirror")
    assert found.flux[0, 1, 1, 1] == pytest.approx(3 * found.tensor[0, 0])
    assert found.flux[0, 0].mean() == pytest.approx(found.tensor[0, 0])
    assert (np.isnan(found.psi[0]) == (channel == 0)).all()
