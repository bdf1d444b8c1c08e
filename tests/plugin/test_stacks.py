"""All slices, whole volumes, and the studies."""

import numpy as np
import pytest
from qtpy.QtCore import QPoint, Qt

import napari_homog as nh
from napari_homog import gallery
from napari_homog.files import open_image
from napari_homog.studies.registry import STUDIES

STACK = gallery.ct_stack((6, 32, 32))


def click_plot(user, page, x):
    page.canvas.draw()
    right, up = page.axes.transData.transform((x, np.mean(page.axes.get_ylim())))
    ratio = page.canvas.device_pixel_ratio
    spot = QPoint(round(right / ratio), round(page.canvas.height() - up / ratio))
    user.qtbot.mouseClick(page.canvas, Qt.MouseButton.LeftButton, pos=spot)


def test_all_slices_fill_layers_a_table_and_a_plot(user):
    user.add(STACK, scale=(2.5, 1, 1), translate=(10, 0, 0))
    user.solve(r=6, scope="all slices")
    charts, phases = user.bench.charts, nh.find_phases(STACK)
    expected = [nh.analyze(plane, phases=phases, r=6) for plane in STACK]
    psi = user.viewer.layers["ψ x"]
    np.testing.assert_allclose(psi.data, [each.result.psi((32, 32))[0] for each in expected], atol=1e-5)
    np.testing.assert_allclose(psi.extent.world, user.viewer.layers["scan"].extent.world)
    listed = [float(row[1]) for row in charts.plots.slices.table.cells()]
    np.testing.assert_allclose(listed, [each.tensor[0, 0] for each in expected], atol=1e-5)
    curve = next(line for line in charts.plots.slices.axes.lines if "D_{xx}" in line.get_label())
    np.testing.assert_allclose(curve.get_ydata(), [each.tensor[0, 0] for each in expected])

    click_plot(user, charts.plots.slices, 3.9)
    assert user.viewer.dims.point[0] == 20 and not user.bench.busy
    np.testing.assert_allclose(user.record["tensor"], expected[4].tensor)
    assert (user.viewer.layers["tensor"].data[:, 0, 0] == 4).all()

    record = user.solve(scope="whole volume")
    levels = [line.get_ydata()[0] for line in charts.plots.slices.axes.lines if "volume" in line.get_label()]
    np.testing.assert_allclose(levels, np.diag(record["tensor"]))


def test_cancel_keeps_the_slices_that_are_done(user, gate):
    user.add(STACK)
    user.viewer.dims.set_point(0, 0)
    gate.free_passes = 2
    user.set(scope="all slices", diffusivity=(1, 0))
    user.panel.solve.native.click()
    user.until(lambda: user.bench.charts.plots.slices.axes is not None and gate.entered.is_set())
    assert user.bench.busy and user.record["index"] == 0
    user.panel.cancel.native.click()
    user.wait()
    assert list(user.bench.charts.records) == [0, 1] and "kept" in user.status
    assert "whole volume" in user.panel.notes.plain
    filled = np.isfinite(user.viewer.layers["ψ x"].data).any(axis=(1, 2))
    assert filled.tolist() == [True, True, False, False, False, False]
    user.viewer.dims.set_point(0, 5)
    assert user.record is None and "tensor" not in user.visible()
    user.set(r=8)
    user.wait()
    assert user.bench.charts.records == {} and user.bench.charts.plots.slices.axes is None


def test_a_slice_that_fails_is_recorded_and_the_rest_go_on(user):
    stack = STACK.astype(float)
    stack[2, 9, 9] = np.nan
    user.add(stack)
    user.solve(scope="all slices", r=8)
    assert [row[1] == "failed" for row in user.bench.charts.plots.slices.table.cells()] == [0, 0, 1, 0, 0, 0]
    user.viewer.dims.set_point(0, 2)
    assert "NaN" in user.panel.notes.plain


def test_the_study_recommends_an_r_and_can_be_scrubbed(user):
    image = np.stack([gallery.as_image(gallery.paper_case(2), 4)] * 2)
    user.add(image, scale=(3, 1, 1), units="um")
    record = user.solve(r=4)
    page = user.bench.charts.plots.studies["study"]
    page.fields["rs"].value, page.fields["target"].value = "2,4,8,16", "2%"
    user.panel.study.native.click()
    user.wait()
    assert "Use r = 8" in page.verdict.plain  # the geometry is exact from there on
    assert [row[0] for row in page.table.cells()][:4] == ["2", "4", "8", "16"]
    layer = user.viewer.layers["study phases"]
    assert layer.visible and page.slid_to.text() == "r = 8" and user.record is record
    np.testing.assert_array_equal(layer.data[0], 1 + (image[0] > 100))
    click_plot(user, page, 4.4)
    assert page.slid_to.text() == "r = 4"
    np.testing.assert_array_equal(layer.data[0, ::8, ::8], user.viewer.layers["blocks"].data[0])

    page.use.native.click()
    user.wait()
    assert user.form.settings().r == 8 and "study phases" in user.viewer.layers
    user.set(diffusivity=(0.5, 1))
    assert not layer.visible
    user.wait()
    assert "study phases" not in user.viewer.layers and page.table.cells() == []
    page.fields["rs"].value = "64"
    page.run.native.click()
    user.wait()
    assert "above the image size" in page.verdict.plain


def test_the_study_on_the_papers_unit_cell(user, shared, references):
    user.add(np.asarray(open_image(shared / "data" / "unit_cell_cropped.png")))
    page = user.bench.charts.plots.studies["study"]
    page.fields["rs"].value = "16,32,64"
    user.panel.study.native.click()
    user.wait()
    expected = {case["name"]: case["tensor"] for case in references["authors_code"]["cases"]}
    for level in page.findings.levels:
        np.testing.assert_allclose(level.analysis.tensor, expected[f"unit cell, r = {level.r}"], atol=1e-6)
    assert [level.r for level in page.findings.levels] == [16, 32, 64]


@pytest.mark.parametrize(("scope", "whole"), [("this slice", "32 x 32"), ("whole volume", "8 x 32 x 32")])
def test_a_layered_scan_is_large_enough(user, scope, whole, tmp_path):
    stripes = np.broadcast_to(np.arange(32, dtype=np.uint8) % 2, (8, 32, 32))
    user.add(stripes.copy())
    user.set(scope=scope)
    user.menu(f"{STUDIES['representative'].title}…")
    user.wait()
    page = user.bench.charts.plots.studies["representative"]
    assert "is large enough" in page.verdict.plain
    assert whole in page.table.cells()[-1] and "0.5500" in " ".join(page.table.cells()[-1])
    user.bench.exchange.save_plot(page, tmp_path / "sizes.png")
    assert (tmp_path / "sizes.png").read_bytes().startswith(b"\x89PNG")
