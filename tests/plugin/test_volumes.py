"""The pictures of a volume."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import napari_homog as nh
from napari_homog.imaging.pixelate import to_pixels
from napari_homog.plugin.pictures import flow, sampling

AROUND = {"box edges", "tensor ellipsoid", "axes", "axis names"}
Z, ROW, COLUMN = np.indices((16, 16, 16))


def titles(user):
    return user.viewer.canvas.overlays["napari_homog_title"].text


def screen(user):
    """The canvas with y up."""
    user.qtbot.wait(30)
    return user.viewer.screenshot(canvas_only=True, flash=False)[::-1, :, :3].astype(float)


def test_a_volume_opens_on_cut_planes_with_the_ellipsoid_beside_them(user):
    sheets = np.where((Z + ROW) % 8 < 4, 70, 200).astype(np.uint8)
    source = user.add(sheets, scale=(2, 2, 2), translate=(5, 6, 7), units="um")
    record = user.solve(scope="whole volume", diffusivity=(0.1, 1))
    np.testing.assert_allclose(record["tensor"], nh.analyze(sheets).tensor, atol=1e-9)
    layers = user.viewer.layers
    assert user.viewer.dims.ndisplay == 3 and user.visible() == {"flux x planes", "plane edges", *AROUND}
    assert layers["flux x planes"].colorbar.visible and "unit of D" in titles(user)
    # Along the sheets the gradient is uniform, so the flux is each sheet's diffusivity.
    vertices, _, values = layers["flux x planes"].data
    centres = np.floor(vertices.reshape(-1, 4, 3).mean(axis=1) + 0.5).astype(int)
    np.testing.assert_allclose(values[::4], np.where(sheets == 70, 0.1, 1)[*centres.T], rtol=1e-5)
    for name in ("phases", "ψ z", "flux z"):
        np.testing.assert_allclose(layers[name].extent.world, source.extent.world)

    ball = layers["tensor ellipsoid"].data[0]
    assert ball[:, 2].min() > 16 and np.ptp(ball, axis=0).max() < 16 / 3
    ball = ball - ball.mean(axis=0)
    assert abs(np.linalg.eigh(ball.T @ ball)[1][:, 0] @ (1, 1, 0)) == pytest.approx(np.sqrt(2), rel=1e-3)
    radii = np.linalg.norm(ball, axis=1)
    assert radii.max() / radii.min() == pytest.approx(record["anisotropy"], rel=1e-3)
    assert list(layers["axis names"].text.values) == ["x", "y", "z"]
    np.testing.assert_array_equal(np.sign(layers["axes"].data[:, 1]), [(0, 0, 1), (0, -1, 0), (1, 0, 0)])

    user.show("ψ, gradient along y")
    # Releases of pint differ in which of the two characters for "micro" they write.
    assert titles(user).replace("\N{GREEK SMALL LETTER MU}", "\N{MICRO SIGN}") == "ψ, gradient along y (µm)"
    user.viewer.dims.ndisplay = 2
    user.viewer.dims.set_point(0, 9)
    assert user.record is record and user.visible() == {"scan", "ψ y", "poor conductors"}
    assert user.viewer.dims.nsteps[0] == 16
    assert user.solve(scope="this slice")["index"] == 2
    assert not {"ψ z", "ψ y planes", *AROUND} & {layer.name for layer in layers}


def test_streamlines_run_along_a_slanted_channel_on_screen(user):
    # The channel rises to the right at 45 degrees, once through the periodic cell.
    channel = (np.abs((ROW + COLUMN + 9) % 16 - 8) < 3) & (np.abs(Z - 7.5) < 3)
    user.add(np.where(channel, 0, 200).astype(np.uint8))
    user.preset("dark pores")
    user.solve(scope="whole volume")
    assert (np.abs(screen(user) - 0x90) < 3).all(axis=-1).mean() > 0.05  # the solid, in grey
    assert "streamlines x" not in user.viewer.layers

    user.show("Streamlines along x")
    assert user.visible() == {"streamlines x", *AROUND}
    for name in AROUND:
        user.viewer.layers[name].visible = False
    user.viewer.layers["streamlines x"].colorbar.visible = False
    user.viewer.scene.camera.set_view_direction((-1, 0, 0), (0, -1, 0))
    picture = screen(user)
    from skimage.measure import label

    pieces = label(np.ptp(picture, axis=-1) > 60)  # the title is grey
    up, right = np.nonzero(pieces == np.bincount(pieces[pieces > 0]).argmax())
    x, y = np.linalg.eigh(np.cov(right, up))[1][:, 1]
    assert np.degrees(np.arctan2(y, x)) % 180 == pytest.approx(45, abs=3)

    user.show("Main paths along x")
    inside = np.rint(user.viewer.layers["main paths x"].data[0]).astype(int)
    assert (
        np.abs((inside[:, 1] + inside[:, 2] + 9) % 16 - 8) <= 4
    ).all() and "of the flux along x" in titles(user)
    user.show("Streamlines along z")
    assert titles(user) == "No path along z"


@given(st.floats(-1, 1), st.floats(-1, 1), st.sampled_from([(1, 1, 1), (3, 1, 0.5)]))
def test_streamlines_of_a_uniform_flux_are_straight_whatever_the_voxel(down, deep, voxel):
    vector = np.array([deep, down, 1.0])
    flux = np.broadcast_to(vector[:, None, None, None], (3, 5, 6, 7))
    lines = flow.streamlines(flux, np.array([0, 0, 1.0]), voxel, periodic=True, count=3)
    steps = np.concatenate([np.diff(line[:, :3], axis=0) for line in lines]) * voxel
    np.testing.assert_allclose(steps / steps[:, 2:], np.broadcast_to(vector, steps.shape), atol=1e-9)


@given(st.tuples(*[st.integers(1, 9)] * 3), st.integers(1, 4))
def test_thinning_in_slabs_takes_the_same_voxels(shape, stride):
    volume = np.arange(np.prod(shape)).reshape(shape)
    wanted = [-(-length // stride) for length in shape]
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(sampling, "MAX_FIELD_PIXELS", 30)
        np.testing.assert_array_equal(sampling.thinned(volume, wanted), to_pixels(volume, wanted))
