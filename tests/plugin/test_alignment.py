"""Results lie exactly on their source, however it is placed."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from napari.layers import Image
from skimage.morphology import convex_hull_image

import napari_homog as nh
from napari_homog import gallery
from napari_homog.plugin.frame import Frame
from napari_homog.plugin.pictures import glyphs

IMAGE = gallery.curved_cell(48)[:40]
RASTERS = ("phases", "blocks", "pixelation changes", "ψ x", "ψ y", "flux x")


def corners(layer, box=None):
    """The world positions of the four outer corners of a raster layer, or of a box in it."""
    (top, bottom), (left, right) = box or [(0, length) for length in layer.data.shape[-2:]]
    points = [(row - 0.5, column - 0.5) for row in (top, bottom) for column in (left, right)]
    return np.array([layer.data_to_world(point)[-2:] for point in points])


def check_alignment(user, source, box):
    wanted, layers = corners(source, box), user.viewer.layers
    for name in RASTERS:
        np.testing.assert_allclose(corners(layers[name]), wanted, atol=1e-9)
    grid = layers["block grid"]
    lines = [(start, start + step) for start, step in grid.data]
    ends = [grid.data_to_world(point)[-2:] for at in (0, len(lines) // 2 - 1) for point in lines[at]]
    np.testing.assert_allclose(ends, wanted, atol=1e-9)
    start, step = layers["tensor"].data[0]
    np.testing.assert_allclose(layers["tensor"].data_to_world(start + step / 2)[-2:], wanted.mean(axis=0))
    for layer in layers:
        assert layer.units == source.units[-layer.ndim :]
        assert layer.axis_labels == source.axis_labels[-layer.ndim :]


@given(
    scale=st.lists(st.sampled_from([-2.0, 1e-6, 0.3, 1.0, 7.0]), min_size=2, max_size=2),
    angle=st.floats(-180, 180),
    shear=st.floats(-1, 1),
    shape=st.tuples(st.integers(1, 9), st.integers(1, 9)),
    start=st.integers(0, 10),
)
def test_any_raster_is_stretched_edge_to_edge(scale, angle, shear, shape, start):
    affine = [[1, 0.2, 3], [0, 2, -4], [0, 0, 1]]
    source = Image(IMAGE, scale=scale, translate=(5, -3), rotate=angle, shear=[shear], affine=affine)
    box = ((start, 31), (2, 20 + start))
    placed = Image(np.zeros(shape), **Frame.of(source, (0, 1), (0, 0)).raster_placement(shape, box))
    np.testing.assert_allclose(corners(placed), corners(source, box), atol=1e-8)


@given(st.integers(0, 2**31), st.integers(1, 7), st.integers(1, 7))
def test_interfaces_have_the_length_of_all_unlike_sides(seed, rows, columns):
    blocks = np.random.default_rng(seed).integers(0, 3, (rows, columns))
    segments = glyphs.interfaces(blocks, ((0, rows), (0, columns)))
    lengths = np.abs(segments[:, 1] - segments[:, 0]).sum(axis=0)
    assert list(lengths) == [np.count_nonzero(np.diff(blocks, axis=axis)) for axis in (1, 0)]


def test_scale_offset_oblong_pixels_and_a_later_move(user):
    source = user.add(IMAGE, scale=(2, 0.5), translate=(100, -7), units="um", axis_labels=("v", "u"))
    record = user.solve(r=7)
    check_alignment(user, source, None)
    np.testing.assert_allclose(user.viewer.layers["ψ x"].scale, (2, 0.5))
    np.testing.assert_allclose(
        record["tensor"], nh.analyze(IMAGE, r=7, pixel_size=(2, 0.5)).tensor, rtol=1e-9
    )
    assert not np.allclose(record["tensor"], nh.analyze(IMAGE, r=7).tensor, rtol=0.01)

    source.rotate, source.scale, source.translate = 30, (1, 1), (3, 4)
    assert user.record is None
    record = user.solve()
    check_alignment(user, source, None)
    np.testing.assert_allclose(record["tensor"], nh.analyze(IMAGE, r=7).tensor, rtol=1e-9)
    for name in RASTERS:
        np.testing.assert_allclose(
            user.viewer.layers[name].extent.data[1] + 1, user.viewer.layers[name].data.shape
        )


def test_a_rectangle_picks_a_region_of_a_stack(user):
    source = user.add(np.stack([IMAGE, IMAGE[::-1]]), scale=(3, 2, 0.5), translate=(30, 10, 20), units="mm")
    user.viewer.dims.set_point(0, 33)
    user.bench.inputs.draw.native.click()
    shapes = user.viewer.layers["region"]
    assert shapes.mode == "add_rectangle"
    user.wait()
    assert "Draw a rectangle" in user.status
    shapes.add_rectangles([[4.3, 9.6], [29.5, 60]])
    record = user.solve(r=5)
    assert (record["index"], record["region"]) == (1, [[5, 30], [10, 48]])
    expected = nh.analyze(IMAGE[::-1][5:30, 10:], r=5, pixel_size=(2, 0.5))
    np.testing.assert_allclose(record["tensor"], expected.tensor, rtol=1e-9)
    check_alignment(user, source, record["region"])
    assert user.viewer.layers["ψ x"].translate[0] == 33
    assert user.viewer.layers.selection.active is shapes

    shapes.add_rectangles(np.array([[0, 10], [10, 20], [20, 10], [10, 0]]))
    assert user.record is None
    assert "turned" in user.status
    user.viewer.layers.remove(shapes)
    user.wait()
    assert user.solve()["region"] == [[0, 40], [0, 48]]


def test_a_stack_seen_from_the_side_solves_the_slice_on_screen(user):
    stack = np.stack([IMAGE, IMAGE[::-1], IMAGE], axis=1)
    source = user.add(stack, scale=(1, 5, 2))
    user.viewer.dims.order = (1, 0, 2)
    user.viewer.dims.set_point(1, 5)
    expected = nh.analyze(IMAGE[::-1], pixel_size=(1, 2))
    np.testing.assert_allclose(user.solve()["tensor"], expected.tensor, rtol=1e-9)
    phases = user.viewer.layers["phases"]
    phases.visible = True
    for row, column in [(0, 0), (13, 17), (30, 12), (39, 47)]:
        value = phases.get_value(source.data_to_world((row, 1, column)), world=True)
        assert value == expected.labels[row, column] + 1


def direction_on_screen(user, name, weight):
    """Degrees anticlockwise from the screen's x, of the long axis of what one layer paints."""
    for layer in user.viewer.layers:
        layer.visible = layer.name == name
    user.qtbot.wait(30)
    picture = user.viewer.screenshot(canvas_only=True, flash=False)[::-1, :, :3].astype(float)
    return weight(picture)


def ellipse_angle(picture):
    """Of its area: oblong pixels make the width of its outline uneven."""
    up, right = np.nonzero(convex_hull_image((picture[..., 0] > 200) & (picture[..., 1] < 50)))
    x, y = np.linalg.eigh(np.cov(right, up))[1][:, 1]
    return np.degrees(np.arctan2(y, x)) % 180


def stripe_angle(picture):
    from scipy import ndimage

    up, right = (size // 2 for size in picture.shape[:2])
    middle = ndimage.gaussian_filter(picture[..., 0], 5)[up - 120 : up + 120, right - 120 : right + 120]
    along_y, along_x = np.gradient(middle)
    x, y = np.linalg.eigh(np.cov(along_x.ravel(), along_y.ravel()))[1][:, 0]
    return np.degrees(np.arctan2(y, x)) % 180


def test_the_ellipse_lies_along_diagonal_stripes_on_screen(user):
    source = user.add(gallery.diagonal_stripes(64))
    for scale, order, angle in [
        ((1, 1), (0, 1), 45),
        ((1, 2), (0, 1), 26.6),
        ((1, 2), (1, 0), 63.4),
        ((-1, 1), (0, 1), 135),
    ]:
        source.scale = scale
        user.solve()
        user.viewer.dims.order = order
        user.viewer.fit_to_view()
        assert user.record is not None
        user.viewer.layers["tensor"].edge_color = "red"
        assert direction_on_screen(user, "scan", stripe_angle) == pytest.approx(angle, abs=3)
        assert direction_on_screen(user, "tensor", ellipse_angle) == pytest.approx(angle, abs=2)
