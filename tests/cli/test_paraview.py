"""The VTI files, as VTK's own reader sees them."""

import sys
from pathlib import Path

import numpy as np
import pytest
from vtkmodules.util.numpy_support import vtk_to_numpy
from vtkmodules.vtkIOXML import vtkXMLImageDataReader

import napari_homog as nh

SIZE = (0.5, 1.0, 2.0)  # dz, dy, dx
NAME = "a&b.npy" if sys.platform == "win32" else "a<b&c.npy"


def channel():
    """A sheet of pores that rises to the right on screen, by one row for each column."""
    _, rows, columns = np.indices((6, 24, 24))
    return ((rows + columns) % 24 >= 8).astype(np.uint8)


def read(folder):
    reader = vtkXMLImageDataReader()
    reader.SetFileName(str(next(Path(folder).glob("*.vti"))))
    reader.Update()
    return reader.GetOutput()


def cells(image, name):
    """[z, y, x, component], with y up."""
    values = vtk_to_numpy(image.GetCellData().GetArray(name))
    return values.reshape(*np.subtract(image.GetDimensions(), 1)[::-1], -1)


@pytest.mark.parametrize("words", [("run", "--volume"), ("measure",)])
def test_the_flux_in_a_slanted_channel_points_along_it(command, words):
    np.save(NAME, channel())
    options = ("--diffusivity", "1,0", "--pixel-size", ",".join(map(str, SIZE)), "--boundary", "periodic")
    assert command(*words, NAME, *options, "--out", "out", "--save", "vti").status == 0
    image = read("out")
    assert (image.GetSpacing(), image.GetOrigin()) == (SIZE[::-1], (0, 0, 0))
    assert image.GetFieldData().GetAbstractArray("sample").GetValue(0) == NAME
    phases, flux = cells(image, "phases")[..., 0], cells(image, "flux_x")
    assert np.array_equal(phases, channel()[:, ::-1])
    mean, along = flux[phases == 0].mean(axis=0), np.array([SIZE[2], SIZE[1], 0])
    assert abs(mean @ along) / np.linalg.norm(mean) / np.linalg.norm(along) > 0.999
    assert not flux[phases == 1].any()
    assert cells(image, "psi_x").shape == (6, 24, 24, 1)


def test_a_region_keeps_its_place(command):
    np.save("a.npy", channel())
    options = ("--diffusivity", "1,0.1", "--region", "2:6,4:10,8:20", "--pixel-size", "2")
    assert command("run", "a.npy", "--volume", *options, "--out", "out", "--save", "vti").status == 0
    assert read("out").GetBounds() == (16, 40, 2 * (24 - 10), 2 * (24 - 4), 4, 12)


def test_a_map_holds_the_tensors_of_its_tiles(command):
    layers = np.repeat([0, 1], 8)[None, :, None] * np.ones((8, 1, 8), np.uint8)
    np.save("a.npy", layers.astype(np.uint8))
    outcome = command(
        "map", "a.npy", "--tile", "8", "--diffusivity", "1,0.25", "--out", "out", "--save", "vti"
    )
    assert outcome.status == 0
    np.testing.assert_allclose(cells(read("out"), "D_xx")[0, :, 0, 0], np.repeat([0.25, 1], 8), rtol=1e-6)


def test_notebooks_get_a_table_with_names_as_text_and_a_plot(command):
    np.save(NAME, channel())
    scan = nh.open_image(NAME)
    for shown in (
        nh.analyze(scan, diffusivity=(1, 0.1)),
        nh.measure(scan, diffusivity=(1, 0.1)),
        nh.map_tiles(scan, tile=12, diffusivity=(1, 0.1)),
    ):
        page = shown._repr_html_()
        assert page.startswith("<table>") and "Tortuosity" in page
        assert NAME.replace("&", "&amp;").replace("<", "&lt;") in page and NAME not in page
        assert shown.plot()._repr_png_().startswith(b"\x89PNG")
    assert nh.homogenize([[1, 0.1]]).plot().axes
