"""The reader, the samples, and the ways out: commands, calls, settings and saved results."""

import csv

import dask
import dask.array as da
import numpy as np
import pytest
import tifffile
from files.forms import write_dicom
from napari.components import ViewerModel
from napari.layers import Image, Labels
from qtpy.QtWidgets import QApplication

import napari_homog as nh
from napari_homog import gallery
from napari_homog.plugin import reader
from napari_homog.plugin.source import LayerSnapshot
from napari_homog.runs import run_stack

STACK = gallery.ct_stack((5, 32, 40))


@pytest.fixture
def scan(tmp_path):
    path = tmp_path / "my scan é.tif"
    metadata = {"axes": "ZYX", "spacing": 3.0, "unit": "um"}
    tifffile.imwrite(path, STACK, imagej=True, resolution=(2, 1), metadata=metadata)
    return path


def test_every_sample_opens():
    for name, make in gallery.SAMPLES.items():
        (layer,) = ViewerModel().open_sample("napari-homog", name)
        np.testing.assert_array_equal(layer.data, make())


@pytest.mark.parametrize("name", ["I1", "slice", "IM000012", "1.2.840.7.3"])
def test_a_dicom_file_without_a_suffix_opens(tmp_path, name):
    write_dicom(tmp_path / name, STACK[0])
    (layer,) = ViewerModel().open(tmp_path / name, plugin="napari-homog")
    np.testing.assert_array_equal(layer.data, STACK[0])
    (tmp_path / name).write_text("Notes on the scan")
    assert reader.get_reader(str(tmp_path / name)) is None


def test_slices_open_beside_the_results_of_another_program(tmp_path):
    for at, plane in enumerate(STACK):
        tifffile.imwrite(tmp_path / f"{at}.tif", plane)
    (tmp_path / "results.json").write_text('{"porosity": 0.3}')
    (layer,) = ViewerModel().open(tmp_path, plugin="napari-homog")
    np.testing.assert_array_equal(layer.data, STACK)


def test_the_workbench_reads_the_file_itself_and_not_through_dask(scan):
    viewer = ViewerModel()
    (layer,) = viewer.open(scan, plugin="napari-homog")

    def refuse(*_, **__):
        raise AssertionError("Dask was asked to compute")

    with dask.config.set(scheduler=refuse):
        np.testing.assert_array_equal(LayerSnapshot.of(layer, viewer.dims).pixels, STACK)
    layer.data = layer.data[::-1]
    np.testing.assert_array_equal(LayerSnapshot.of(layer, viewer.dims).pixels, STACK[::-1])


@pytest.mark.parametrize("loaded", [True, False])
def test_a_segmentation_opens_as_labels(tmp_path, monkeypatch, loaded):
    monkeypatch.setattr(reader, "_MOST_LOADED_BYTES", 10**6 * loaded)
    labels = (STACK // 100 * 85).astype(np.uint8)
    mostly_blank = np.where(np.arange(5)[:, None, None] == 0, STACK, 0).astype(np.uint8)
    cases = [(labels, Labels), (labels[0], Labels), (mostly_blank, Image), (labels / 2, Image)]
    for number, (data, kind) in enumerate(cases):
        np.save(tmp_path / f"{number}.npy", data)
        (layer,) = ViewerModel().open(tmp_path / f"{number}.npy", plugin="napari-homog")
        assert type(layer) is kind
        np.testing.assert_array_equal(layer.data, data)


def test_the_reader_keeps_the_voxel_size_and_stays_lazy(scan):
    (layer,) = ViewerModel().open(scan, plugin="napari-homog")
    assert isinstance(layer.data, da.Array)
    np.testing.assert_array_equal(layer.data, STACK)
    np.testing.assert_allclose(layer.scale, (3, 1, 0.5))
    assert {str(unit) for unit in layer.units} == {"micrometer"}


def test_the_reader_takes_a_folder_or_its_files_as_a_stack(tmp_path):
    for index, plane in enumerate(STACK):
        tifffile.imwrite(tmp_path / f"slice {index + 8}.tif", plane)
    for path in (tmp_path, sorted(map(str, tmp_path.iterdir()))):
        (layer,) = ViewerModel().open(path, plugin="napari-homog", stack=isinstance(path, list))
        np.testing.assert_array_equal(layer.data, STACK)


def test_an_ambiguous_file_is_settled_in_the_opener(user, tmp_path):
    path = tmp_path / "series.ome.tif"
    tifffile.imwrite(path, np.stack([STACK, STACK[::-1]]), metadata={"axes": "TZYX"})
    with pytest.raises(nh.InputError, match=r"time points.*Open with options"):
        ViewerModel().open(path, plugin="napari-homog")
    dock, opener = user.viewer.window.add_plugin_dock_widget("napari-homog", "Open with options")
    opener.path.value = path
    opener.open.native.click()
    assert "time points" in opener.message.plain
    opener.texts["time"].value = "1"
    opener.open.native.click()
    user.viewer.window.remove_dock_widget(dock)
    user.wait()
    np.testing.assert_array_equal(user.viewer.layers[0].data, STACK[::-1])
    np.testing.assert_allclose(user.run_copied_command(), [user.solve()["tensor"]], rtol=1e-9)


def test_a_grid_of_diffusivities_is_taken_as_it_is(user, tmp_path):
    (tmp_path / "grid.csv").write_text("2,2\n6,6\n")
    user.set(diffusivity=(5, 0))
    user.viewer.open(tmp_path / "grid.csv", plugin="napari-homog")
    user.wait()
    np.testing.assert_allclose(user.solve()["tensor"], np.diag([4, 3]), atol=1e-9)
    assert [field.placeholderText() for field in user.form.table.fields] == ["2 (stored)", "6 (stored)"]


def test_the_widget_and_what_it_copies_give_the_same_numbers(user, scan):
    user.viewer.open(scan, plugin="napari-homog")
    user.wait()
    user.viewer.dims.set_point(0, 9)
    user.bench.apply(nh.Settings("1e-9,0.2e-9", denoise="gaussian:0.7", region="2:30,4:37", r=5, abscissas=3))
    record = user.solve(rule="fractions")
    assert record["index"] == 3
    for run in (user.run_copied_command, user.run_copied_call):
        np.testing.assert_allclose(run(), [record["tensor"]], rtol=1e-9)
    user.menu("Result table")
    assert QApplication.clipboard().text().splitlines()[1].split("\t") == user.panel.table.cells()[0]

    user.form.slices.value = "1:4"
    user.solve(scope="all slices", threshold=120, boundary="mirror")
    tensors = [each["tensor"] for each in user.bench.charts.records.values()]
    assert len(tensors) == 3
    for run in (user.run_copied_command, user.run_copied_call):
        np.testing.assert_allclose(run(), tensors, rtol=1e-9)

    record = user.solve(scope="whole volume", r="")
    for run in (user.run_copied_command, user.run_copied_call):
        np.testing.assert_allclose(run(), [record["tensor"]], rtol=1e-9)


def test_a_voxel_size_that_another_reader_dropped_is_pointed_out(user, scan):
    (layer,) = user.viewer.open(scan, plugin="napari")
    user.wait()
    record = user.solve(r=8)
    assert "pixel size 3,1,0.5" in user.panel.notes.plain
    np.testing.assert_allclose(user.run_copied_command(), [record["tensor"]], rtol=1e-9)
    layer.data = STACK[:, ::-1]
    user.wait()
    user.menu("Equivalent command")
    assert "IMAGE.tif" in QApplication.clipboard().text() and "save it" in user.status


def test_settings_and_results_are_saved(user, tmp_path):
    user.add(STACK[0])
    settings = nh.Settings("0,1e-9,3", "100,150", region="2:30,4:37", r=6, method="voxel", tolerance=0.01)
    user.bench.apply(settings)
    record = user.solve()
    user.bench.exchange.save_settings(tmp_path / "settings.json")
    user.bench.exchange.save_csv(tmp_path / "results.csv")
    user.bench.apply(nh.Settings())
    user.bench.exchange.load_settings(tmp_path / "settings.json")
    assert user.bench.request().settings == settings
    (row,) = csv.DictReader((tmp_path / "results.csv").read_text("utf-8-sig").splitlines())
    assert float(row["D_xx"]) == record["tensor"][0][0]


@pytest.mark.parametrize("volume", [False, True])
def test_saved_results_reopen(user, scan, tmp_path, volume):
    settings, out = nh.Settings(region="2:30,4:37", r=None if volume else 7), tmp_path / "out"
    saved = run_stack(scan, settings, indices="1:4", volume=volume, out=out, save="psi,flux,phases")[
        "results"
    ]
    layers = {layer.name: layer for layer in ViewerModel().open(out, plugin="napari-homog")}
    assert {scan.name, "ψ x", "flux y", "phases", "tensor ellipsoid" if volume else "tensor"} <= set(layers)
    np.testing.assert_allclose(layers["ψ x"].extent.world, [(3, 2, 2), (9, 29, 18)])
    np.testing.assert_array_equal(
        layers["phases"].data, 1 + nh.segment(STACK, settings, slices=range(1, 4)).labels
    )

    user.bench.exchange.open_results(out)
    user.wait()
    assert (
        user.record["tensor"] == saved[0]["tensor"]
        and ("flux x planes" if volume else "ψ x") in user.visible()
    )
    assert len(user.bench.charts.records) == (0 if volume else 3)
    shown = np.array(user.viewer.layers["flux y"].data)
    np.testing.assert_allclose(user.solve()["tensor"], saved[0]["tensor"], rtol=1e-9)
    np.testing.assert_allclose(user.viewer.layers["flux y"].data, shown, rtol=1e-4)
