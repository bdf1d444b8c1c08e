"""From a layer to its tensor, for each kind of input."""

import dask.array as da
import numpy as np
import pytest
from qtpy.QtCore import QPoint, Qt
from qtpy.QtWidgets import QAbstractButton, QAbstractSpinBox, QComboBox, QLineEdit, QSlider

import napari_homog as nh
from napari_homog import gallery
from napari_homog.plugin import items, jobs
from napari_homog.plugin.source import LayerSnapshot
from napari_homog.settings import OPTIONS

# Rows of 0.1 and 1, a quarter and three quarters: the two Wiener means.
LAYERS = gallery.as_image(gallery.paper_case(3), 4)
ALONG, ACROSS = 0.25 * 0.1 + 0.75, 1 / (0.25 / 0.1 + 0.75)


def cells(user):
    return {row[0]: row[1:] for row in user.panel.table.cells()}


def test_a_sample_becomes_layers_and_a_table(user):
    assert "Open an image" in user.status
    assert user.form.settings() == nh.Settings()
    user.viewer.open_sample("napari-homog", "case_3")
    user.wait()
    assert user.visible() == {"case 3", "phases"}

    record = user.solve(r=8)
    np.testing.assert_allclose(record["tensor"], np.diag([ALONG, ACROSS]), atol=1e-9)
    assert cells(user)["D x"] == ["0.7750", "0.0000"]
    assert cells(user)["Tortuosity factor"] == ["1.000", f"{ALONG / ACROSS:.3f}"]
    layers = user.viewer.layers
    expected = {"phases", "blocks", "block grid", "pixelation changes", "ψ y", "flux x", "flux arrows y"}
    assert expected <= {layer.name for layer in layers}
    assert user.visible() == {"case 3", "ψ x", "interfaces", "tensor", "principal values"}
    low, high = layers["ψ y"].contrast_limits
    assert low == -high and high >= np.abs(layers["ψ y"].data).max() and layers["ψ x"].colorbar.visible
    np.testing.assert_allclose(layers["flux y"].data, ACROSS, rtol=1e-5)
    assert list(layers["principal values"].text.values) == ["0.7750", "0.3077"]
    assert (layers["flux arrows y"].data[:, 1, 0] < 0).all()  # y is up, and rows count down
    assert layers.selection.active.name == "case 3"

    before = list(layers)
    record = user.solve(diffusivity=("1e-9", "4e-9"))
    assert record["tensor"][0][0] == pytest.approx(3.25e-9, rel=1e-9)
    assert list(layers) == before

    user.panel.view.value = "Flux, gradient along x"
    assert user.visible() == {"case 3", "flux x", "flux arrows x"}
    user.solve(diffusivity=(0, 1))
    assert user.record["tensor"][1][1] == 0 and cells(user)["Tortuosity factor"][1] == "infinite"
    assert "No path" in user.panel.notes.plain
    assert np.isnan(layers["ψ x"].data[32]).all()


def test_the_panel_fits_a_laptop_and_explains_itself(user):
    user.add(gallery.ct_stack((3, 32, 32)), rgb=False)
    user.solve(r=16, scope="all slices")
    user.qtbot.wait(100)
    assert user.viewer.window.geometry()[2:] == (1366, 768)
    assert user.panel.scroller.verticalScrollBar().maximum() == 0
    assert user.panel.scroller.widget().width() <= user.panel.scroller.viewport().width()
    assert user.panel.advanced.isHidden()
    kinds = (QAbstractButton, QAbstractSpinBox, QComboBox, QLineEdit, QSlider)
    for holder in (user.panel, user.bench.charts.plots):
        for control in holder.findChildren(kinds):
            assert not control.isVisible() or control.toolTip() or control.parent().toolTip(), control


def test_every_setting_has_a_control_and_only_what_is_entered_counts_as_given(user):
    user.add(LAYERS)
    assert set(user.form.controls) | {"diffusivity", "region"} == set(OPTIONS)
    for name, control in user.form.controls.items():
        assert user.panel.isAncestorOf(control.native) and control.tooltip == OPTIONS[name].help
    assert user.bench.request().settings.stated() == {}
    assert [field.placeholderText() for field in user.form.table.fields] == ["0.1 (default)", "1 (default)"]
    user.set(diffusivity=[0.1], boundary="periodic")
    assert set(user.bench.request().settings.stated()) == {"diffusivity", "boundary"}
    assert user.form.table.texts() == ["0.1", "1"]


def test_every_method_and_boundary_is_reachable(user):
    user.add(gallery.as_image(gallery.paper_case(1), 2))
    exact = np.sqrt((1 + 3 * 0.1) / (3 + 0.1))  # Obnosov's square inclusion
    for method in nh.solver.METHODS:
        for boundary in nh.solver.BOUNDARIES:
            record = user.solve(method=method, boundary=boundary)
            assert (record["method"], record["boundary"]) == (method, boundary)
            assert record["tensor"][0][0] == pytest.approx(exact, rel=0.015)
            assert ("merged rectangles" in user.visible()) == (method == "extended")
            assert ("saved" in cells(user)["Unknowns"][0]) == (method == "extended")
            assert (cells(user)["D x"][1] == "–") == (boundary == "mirror")
            if method == "certified" and boundary != "cutout":  # which has no bounds
                low, high = map(float, cells(user)["Bounds on D_xx"][0].split(" to "))
                assert low <= record["lower"][0][0] <= exact <= record["upper"][0][0] <= high


def test_colour_multiscale_lazy_and_labelled_layers_agree(viewer):
    for data, kind, arguments in [
        (np.stack([LAYERS] * 3, axis=-1), "image", {"rgb": True}),
        ([LAYERS, LAYERS[::2, ::2]], "image", {"multiscale": True}),
        (da.from_array(np.stack([LAYERS] * 2), (1, 16, 16)), "image", {}),
        (np.stack([np.stack([LAYERS.T] * 2), np.stack([LAYERS] * 2), np.stack([LAYERS.T] * 2)]), "image", {}),
        (LAYERS > 100, "image", {}),
        ((LAYERS > 100) * 7, "labels", {}),
    ]:
        layer = getattr(viewer, f"add_{kind}")(data, **arguments)
        viewer.dims.set_point(0, 1)
        request = jobs.Request(
            LayerSnapshot.of(layer, viewer.dims), nh.Settings(), items.THIS_SLICE, None, items.Memory(), 0
        )
        solved = next(
            item for item in jobs.solve_one(request, lambda *_: None) if isinstance(item, jobs.Solved)
        )
        np.testing.assert_allclose(solved.record["tensor"], np.diag([ALONG, ACROSS]), atol=1e-9)
        viewer.layers.clear()


def test_a_painted_label_gets_a_row_and_undo_is_noticed(user):
    labels = user.add((LAYERS > 100).astype(np.uint8), "labels")
    user.set(diffusivity=(0.1, 1))
    user.panel.live.value = True
    user.wait()
    labels.data_setitem(tuple(np.indices((8, 32)).reshape(2, -1)), 5)
    assert user.record is None
    user.wait()
    assert user.form.table.texts() == ["0.1", "1", ""]
    assert "phase 5" in user.status
    user.set(diffusivity=(0.1, 1, 3))
    user.wait()
    assert user.record["tensor"][0][0] == pytest.approx(0.25 * 0.1 + 0.5 + 0.25 * 3)
    labels.undo()
    assert user.record is None
    user.wait()
    assert user.record["tensor"][0][0] == pytest.approx(ALONG)


def test_dragging_a_threshold_previews_and_then_solves(user):
    ramp = np.tile(np.arange(0, 256, 4, dtype=np.uint8), (16, 1))
    user.add(ramp)
    user.panel.live.value = True
    user.wait()
    histogram = user.form.histogram
    start, end = (QPoint(round(histogram.x_of(grey)), 20) for grey in (histogram.thresholds[0], 62))
    user.qtbot.mousePress(histogram, Qt.MouseButton.LeftButton, pos=start)
    user.qtbot.mouseMove(histogram, end)
    user.wait()
    assert float(user.form.controls["threshold"].value) == pytest.approx(62, abs=1)
    assert user.visible() == {"scan", "phases"}
    np.testing.assert_array_equal(user.viewer.layers["phases"].data, 1 + (ramp > 62))
    user.qtbot.mouseRelease(histogram, Qt.MouseButton.LeftButton, pos=end)
    user.wait()
    np.testing.assert_allclose(user.record["tensor"], np.diag([ACROSS, ALONG]), atol=1e-8)


def test_pixelation_changes_are_marked_by_direction(user):
    image = np.zeros((8, 8), np.uint8)
    image[4:] = 255
    image[0, 0] = 255
    image[7, 6:] = 0
    user.add(image)
    user.set(r=2)
    user.wait()
    expected = np.zeros((8, 8))
    expected[7, 6:], expected[0, 0] = 1, 2
    np.testing.assert_array_equal(user.viewer.layers["pixelation changes"].data, expected)
    assert "3.1% raised" in user.panel.pixelation.text() and "1.6% lowered" in user.panel.pixelation.text()
    assert user.form.table.cells()[0][1] == "51.6% → 50.0%"


def test_bad_entries_get_one_line_and_can_be_corrected(user):
    user.add(gallery.ct_stack((2, 24, 24)))
    assert user.solve() is not None
    good = {"diffusivity": (0.1, 1), "r": "", "threshold": "", "abscissas": 4, "pixel_size": "", "method": ""}
    for bad, cause in [
        ({"diffusivity": (-1, 1)}, "negative"),
        ({"diffusivity": ("nan", 1)}, "finite"),
        ({"diffusivity": ("0,5", 1)}, "decimal point"),
        ({"diffusivity": ("", 1)}, "Too few"),
        ({"r": 25}, "above the image size"),
        ({"r": "²"}, "must be a number"),
        ({"threshold": 900}, "leaves a phase empty"),
        ({"threshold": "dark"}, "must be otsu"),
        ({"abscissas": 1}, "abscissas"),
        ({"pixel_size": "0"}, "positive"),
        ({"method": "extended", "scope": "whole volume"}, "2D only"),
    ]:
        user.set(**good)
        assert user.solve(**bad) is None
        assert cause in user.status and "\n" not in user.status
        assert user.visible() <= {"scan", "phases"}
    assert user.solve(**good, scope="this slice") is not None and user.status == ""


@pytest.mark.parametrize(("value", "cause"), [(7.0, "constant"), (np.nan, "NaN")])
def test_bad_images_get_one_line(user, value, cause):
    image = np.random.default_rng(0).random((16, 16)) if np.isnan(value) else np.full((16, 16), value)
    image[5, 5] = value
    user.add(image)
    assert user.solve() is None
    assert cause in user.status and "\n" not in user.status
