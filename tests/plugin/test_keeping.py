"""Results are kept: in the table, in a folder, and as napari's layers."""

import json

import numpy as np
import pytest
import tifffile
from napari.utils.notifications import notification_manager

import napari_homog as nh
from napari_homog import gallery
from napari_homog.plugin import history
from napari_homog.plugin.pictures import sampling, solved

STACK = gallery.ct_stack((8, 16, 20))


@pytest.fixture
def thinning(monkeypatch):
    """Fields are shown at every second voxel, as those of a large scan are."""
    monkeypatch.setattr(solved, "sampled_shape", lambda shape, _=None: sampling.sampled_shape(shape, 400))


def test_a_setting_changed_back_returns_its_result_without_a_solve(user, gate, monkeypatch):
    gate.opened.set()
    source = user.add(STACK.copy())
    first = user.solve(r=4)
    psi = user.viewer.layers["ψ y"].data
    second = user.solve(r=8)
    solves = gate.free_passes
    user.set(r=4)
    user.wait()
    assert user.record is first and np.array_equal(user.viewer.layers["ψ y"].data, psi)

    user.panel.compare.native.click()
    page = user.bench.charts.plots.results
    rows = [line.split("\t") for line in page.table.as_text().splitlines()]
    assert [row[-1] for row in rows] == ["Settings", "r 8", "r 4"]
    assert float(rows[1][rows[0].index("D yy")]) == pytest.approx(second["tensor"][1][1], rel=1e-3)
    page.table.selectRow(0)
    page.back.native.click()
    user.wait()
    assert user.record is second and user.form.settings().r == 8 and gate.free_passes == solves

    # Without room for their fields, earlier results come back as numbers.
    monkeypatch.setattr(history, "_SHARE_OF_MEMORY", 0)
    user.solve(r=2)
    user.set(r=4)
    user.wait()
    assert user.record is first and "ψ x" not in user.viewer.layers

    source.data[0] = 255  # unseen, but it moves the threshold of every slice
    user.solve(r=2)
    user.set(r=4)
    user.wait()
    assert user.record is None


def test_a_volume_saves_as_the_commands_folder_and_reopens(user, tmp_path, thinning):
    user.add(STACK, scale=(2, 1, 1), units="um")
    user.preset("dark pores")
    record = user.solve(scope="whole volume", boundary="mirror")
    fractions = user.form.table.cells()
    assert user.viewer.layers["flux x (thinned 2×)"].data.shape == (4, 8, 10)
    user.bench.exchange.save_results(tmp_path)
    user.wait()
    saved = nh.load_results(tmp_path)
    expected = nh.analyze(STACK, diffusivity=(1, 0), boundary="mirror", pixel_size=(2, 1, 1))
    assert (saved.pixel_size, saved.unit, saved.settings.boundary) == ((2, 1, 1), "µm", "mirror")
    np.testing.assert_allclose(saved.fields["flux"].data(), expected.result.flux(STACK.shape), atol=1e-5)
    np.testing.assert_array_equal(saved.open_source(), STACK)
    remarks = []
    nh.run_stack(saved.open_source(), saved.settings, volume=True, out=tmp_path, notify=remarks.append)
    assert "already solved" in remarks[0]  # the command takes the folder for its own
    user.bench.exchange.save_results(tmp_path)
    user.wait()
    assert "already holds results" in user.status

    user.viewer.layers.clear()
    user.wait()
    user.bench.apply(nh.Settings())
    user.bench.exchange.open_results(tmp_path)
    user.wait()
    assert user.record["tensor"] == record["tensor"] and user.form.table.cells() == fractions
    assert fractions[0][1] == f"{expected.fractions[0]:.1%}" and "flux x planes" in user.visible()
    np.testing.assert_array_equal(np.isnan(user.viewer.layers["flux y"].data), expected.labels == 1)
    user.show("Streamlines along x")
    assert "streamlines x" in user.visible()


@pytest.mark.parametrize("scope", ["this slice", "all slices"])
def test_slices_save_with_their_fields(user, tmp_path, scope):
    user.add(STACK[:3])
    record = user.solve(scope=scope, r=4)
    user.bench.exchange.save_results(tmp_path)
    user.wait()
    saved = nh.load_results(tmp_path)
    assert list(saved.tensors) == ([1] if scope == "this slice" else [0, 1, 2])
    np.testing.assert_allclose(saved.tensors[1], record["tensor"], rtol=1e-9)
    np.testing.assert_allclose(saved.fields["psi"].data()[0], user.viewer.layers["ψ x"].data, atol=1e-5)


def test_save_all_layers_keeps_every_layer_its_voxel_size_and_its_thinning(user, tmp_path, thinning):
    user.add(STACK, scale=(3, 2, 1), units="um")
    user.solve(scope="whole volume")
    written = user.viewer.layers.save(str(tmp_path / "layers"))
    assert "thinned" in str(notification_manager.records.pop())
    listed = json.loads((tmp_path / "layers" / "layers.json").read_text())["layers"]
    files = {entry["name"]: tmp_path / "layers" / entry["file"] for entry in listed}
    assert list(files) == [layer.name for layer in user.viewer.layers]
    assert all(str(file) in written and file.exists() for file in files.values())
    for name, size in [("scan", (3, 2, 1)), ("phases", (3, 2, 1)), ("flux x (thinned 2×)", (6, 4, 2))]:
        with nh.open_image(files[name]) as scan:
            assert (scan.pixel_size, scan.unit) == (size, "µm")
        np.testing.assert_array_equal(tifffile.imread(files[name]), user.viewer.layers[name].data)
    axes = np.loadtxt(files["axes"], delimiter=",", skiprows=1)
    np.testing.assert_allclose(axes, user.viewer.layers["axes"].data.reshape(3, 6), rtol=1e-6)

    reader = pytest.importorskip("vtkmodules.vtkIOPLY").vtkPLYReader()
    reader.SetFileName(str(files["tensor ellipsoid"]))
    reader.Update()
    vertices, triangles, _ = user.viewer.layers["tensor ellipsoid"].data
    assert reader.GetOutput().GetNumberOfCells() == len(triangles)
    np.testing.assert_allclose(reader.GetOutput().GetPoint(7), (vertices[7] * (3, 2, 1))[::-1], rtol=1e-6)
