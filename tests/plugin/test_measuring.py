"""Measure, and the map of tiles."""

import numpy as np
import pytest
import tifffile

import napari_homog as nh
from napari_homog import gallery
from napari_homog.studies import measure as measuring


def test_two_clicks_measure_a_scan_as_the_copied_command_does(user, tmp_path):
    scan = gallery.sponge(0.5, 2).scan(24, noise=0.04)
    tifffile.imwrite(
        tmp_path / "scan.tif",
        scan,
        imagej=True,
        resolution=(2, 2),
        metadata={"axes": "ZYX", "unit": "um", "spacing": 0.5},
    )
    user.viewer.open(tmp_path / "scan.tif", plugin="napari-homog")
    user.wait()
    assert user.measure() is None and "does not guess" in user.status

    user.preset("dark pores")
    record = user.measure()
    (command,) = user.copied_results()
    for name in ("tensor", "tortuosity", "region", "pixel_size"):
        np.testing.assert_allclose(record[name], command[name], rtol=1e-9)
    np.testing.assert_allclose(record["uncertainty"]["total"], command["uncertainty"]["total"], rtol=1e-9)
    assert {note["text"] for note in record["notes"]} == {note["text"] for note in command["notes"]}
    np.testing.assert_allclose(user.run_copied_call("measurement"), [record["tensor"]], rtol=1e-9)
    tortuosity = next(row for row in user.panel.table.cells() if row[0].startswith("Tortuosity"))
    value, bar = map(float, tortuosity[1].split("±"))
    assert value == pytest.approx(record["tortuosity"][0], abs=bar / 5)
    table = user.panel.table
    room = table.fontMetrics().horizontalAdvance(tortuosity[1]) < table.columnWidth(1)
    assert table.cells()[0] == tortuosity and (room or table.rowHeight(0) == 2 * table.row_height)
    shares = user.panel.errors.shares
    assert user.panel.errors.isVisible() and list(shares) == ["resolution", "segmentation", "sample_size"]
    assert shares["resolution"]["y"] == record["uncertainty"]["resolution"][1] / record["tensor"][1][1]

    assert user.visible() == {"scan.tif", "corrected scan", "phase outlines", "solved box"}
    layers, found = user.viewer.layers, user.bench.display.solved.result
    np.testing.assert_allclose(layers["corrected scan"].data, np.asarray(found.corrected))
    # An outline lies on every side between unlike voxels, and nowhere else.
    zoom, labels = layers["phase outlines"].data.shape[-1] // 24, found.labels[5]
    outline = np.asarray(layers["phase outlines"].data[5])
    np.testing.assert_array_equal(outline[1::zoom, zoom::zoom], labels[:, 1:] != labels[:, :-1])
    assert not outline[1::zoom, 1::zoom].any()
    user.show("Flux, gradient along z")
    assert user.viewer.dims.ndisplay == 3 and "flux z planes" in user.visible()

    user.bench.exchange.save_results(tmp_path / "out")
    user.wait()
    user.viewer.layers.clear()
    user.bench.exchange.open_results(tmp_path / "out")
    user.wait()
    assert user.record["uncertainty"] == record["uncertainty"] and user.panel.errors.shares == shares


def test_the_dock_is_closed_in_mid_measurement(user, gate, monkeypatch):
    monkeypatch.setattr(measuring, "measure", gate.around(measuring.measure))
    user.add(gallery.ct_stack((8, 16, 16)))
    user.preset("dark pores")
    user.panel.measure.native.click()
    user.until(gate.entered.is_set)
    user.viewer.window.remove_dock_widget(user.dock)
    user.until(lambda: not any(thread.is_alive() for thread in gate.threads))
    assert user.record is None and not user.bench.busy


def test_the_map_has_a_colour_and_an_ellipse_for_each_tile(user, tmp_path):
    # Stripes along x on the left and along y on the right; the last row of tiles is shorter.
    rows, columns = np.indices((20, 16))
    image = np.where(np.where(columns < 8, rows, columns) % 4 < 2, 70, 200).astype(np.uint8)
    user.add(image)
    user.set(boundary="mirror")
    page = user.bench.charts.plots.tiles
    page.tile.value = "8"
    user.menu("Map of tiles…")
    along, across = 0.55, 2 / 11
    layers = user.viewer.layers
    assert user.visible() == {"scan", "tiles D xx", "tile tensors"} and page.table.rowCount() == 6
    for point, value in [((0, 0), along), ((19, 7), along), ((17, 8), across)]:
        assert layers["tiles D xx"].get_value(point, world=True) == pytest.approx(value, rel=1e-4)
    outlines = layers["tile tensors"].data[:, 0].reshape(6, -1, 2)
    np.testing.assert_allclose(outlines[5].mean(axis=0), (17.5, 11.5), atol=1e-6)
    heights, widths = np.ptp(outlines, axis=1).T
    np.testing.assert_allclose(widths / heights, [along / across, across / along] * 3, rtol=0.01)
    record = user.record
    np.testing.assert_allclose(record["tensor"], nh.map_tiles(image, tile=8, boundary="mirror").tensor)
    np.testing.assert_allclose(user.run_copied_call("tiles"), [record["tensor"]])

    user.bench.exchange.save_results(tmp_path)
    user.wait()
    user.viewer.layers.clear()
    user.bench.exchange.open_results(tmp_path)
    user.wait()
    assert user.record["tiles"] == record["tiles"] and "tile tensors" in user.visible()
    np.testing.assert_allclose(user.run_copied_command(), [record["tensor"]], rtol=1e-9)


def test_the_threshold_study_has_a_page(user):
    user.add(gallery.ct_stack((1, 24, 24))[0])
    user.bench.run_study("threshold")
    user.wait()
    page = user.bench.charts.plots.studies["threshold"]
    values = page.findings.positions
    assert len(values) > 2 and page.table.rowCount() >= len(values) and page.axes is not None
    assert f"{page.study.title}…" in [action.text() for action in user.panel.studies_menu.actions()]
