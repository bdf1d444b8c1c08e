"""Presets, words, the voxel size and notes."""

import numpy as np
import pytest

import napari_homog as nh
from napari_homog import gallery
from napari_homog.plugin.words import TRANSPORTS, without_flags
from napari_homog.runtime.notes import Note, Remedy

LAYERS = gallery.as_image(gallery.paper_case(3), 2)


def holding(user):
    return [name for name, button in user.form.presets.buttons.items() if button.isChecked()]


def test_presets_fill_the_table_and_show_which_holds(user):
    source = user.add(LAYERS)
    assert holding(user) == ["paper's pair"] and user.form.table.texts() == ["", ""]
    user.preset("bright pores")
    assert holding(user) == ["bright pores"] and user.form.settings().diffusivity == {70: 0, 200: 1}
    user.set(diffusivity=(2, 1))
    assert holding(user) == []
    user.set(diffusivity=("1.0", 0))
    assert holding(user) == ["dark pores"]

    source.data = np.where(np.indices(LAYERS.shape)[0] < 2, 255, LAYERS).astype(np.uint8)
    user.wait()
    assert holding(user) == [] and not user.form.presets.buttons["paper's pair"].isEnabled()
    user.preset("dark pores")
    assert user.form.settings().diffusivity == {70: 1, 200: 0, 255: 0}

    record = user.solve()
    user.show("Flux, gradient along x")
    user.panel.transport.value = TRANSPORTS[1]
    assert user.record is record and user.panel.table.cells()[0][:2] == ["k x", "0.2500"]
    assert user.form.table.horizontalHeaderItem(2).text() == "conductivity"
    assert user.viewer.canvas.overlays["napari_homog_title"].text.startswith("Heat flux")


def test_a_typed_voxel_size_corrects_the_picture_and_can_be_taken_back(user):
    stack = gallery.ct_stack((6, 16, 16))
    source = user.add(stack, scale=(1, 0.01, 0.01), units="inch")
    size = user.form.controls["pixel_size"]
    assert size.native.isVisible() and size.native.placeholderText() == "1,0.01,0.01"
    user.viewer.dims.set_point(0, 4)
    user.bench.inputs.draw.native.click()
    user.viewer.layers["region"].add_rectangles([[1.6, 2.6], [11.4, 13.4]])
    record = user.solve(pixel_size="3,2,1", unit="um")
    assert (record["index"], record["region"], record["pixel_size"]) == (4, [[2, 12], [3, 14]], [2, 1])
    for layer in (source, user.viewer.layers["ψ x"]):
        assert list(layer.scale) == [3, 2, 1] and {str(unit) for unit in layer.units} == {"micrometer"}

    user.set(pixel_size="", unit="")
    user.wait()
    assert list(source.scale) == [1, 0.01, 0.01] and str(source.units[0]) == "inch"
    assert user.bench.request().settings.region == ((2, 12), (3, 14))
    user.viewer.layers.remove("region")
    user.set(pixel_size="2", unit="inch")
    user.wait()
    source.scale = (1, 1, 5)
    assert user.solve()["pixel_size"] == [1, 5] and size.value == ""


def test_a_click_on_a_remedy_applies_it_and_solves_again(user):
    # A channel that leaves at another height than it enters: only the periodic seam blocks it.
    rows, columns = np.indices((32, 32))
    image = np.where(np.abs(rows - 8 - columns / 2) < 3, 0, 200).astype(np.uint8)
    user.add(image)
    user.preset("dark pores")
    assert user.solve()["tensor"][0][0] == 0
    notes = user.panel.notes
    assert notes.notes[0].severity == "serious" and "--" not in notes.plain
    notes.buttons["seam"].click()
    user.wait()
    assert user.form.controls["boundary"].value == user.record["boundary"] == "cutout"
    np.testing.assert_allclose(
        user.record["tensor"], nh.analyze(image, diffusivity=(1, 0), boundary="cutout").tensor
    )
    assert user.record["tensor"][0][0] > 0 and "seam" not in notes.buttons


def test_the_most_serious_note_is_whole_and_in_sight_however_many_there_are(user):
    user.add(LAYERS)
    user.panel.fold.native.click()
    slight = [Note("input", "info", str(at), f"Remark {at}. " * 12, "Give --tolerance.") for at in range(12)]
    remedy = Remedy("refine", "N", ready=False)
    worst = Note(
        "method",
        "serious",
        "worst",
        "Something long. " * 6 + "It may be off by 20%.",
        "Use {remedy}.",
        remedy,
    )
    notes = user.panel.notes
    notes.show_notes([*slight, worst])
    user.qtbot.wait(50)
    first, *others = (notes.widget().layout().itemAt(at).widget() for at in range(3))
    assert first.visibleRegion().boundingRect() == first.rect() and notes.buttons["worst"].parent() is first
    assert first.height() > 1.5 * others[0].height() and notes.verticalScrollBar().maximum() == 0
    assert notes.more.text().startswith("+10") and user.viewer.window.geometry()[2:] == (1366, 768)
    notes.more.click()
    assert notes.widget().layout().count() == 13 and "--" not in notes.plain


@pytest.mark.parametrize(
    ("command", "panel"),
    [
        ("give --pixel-size.", "give “voxel size”."),
        ("try `napari-homog measure` or --volume", "try Measure or the scope “whole volume”"),
        ("a--b.tif needs --time", "a--b.tif needs “time” in Open with options"),
    ],
)
def test_flags_become_controls(command, panel):
    assert without_flags(command) == panel
