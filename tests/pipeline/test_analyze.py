import json

import numpy as np
import pytest
from PIL import Image

import napari_homog as nh
from napari_homog import gallery
from napari_homog.files import open_image


def test_layers_are_exact_after_segmentation_and_pixelation():
    noisy = gallery.as_image(gallery.paper_case(3), 5) + np.random.default_rng(0).normal(0, 8, (40, 40))
    analysis = nh.analyze(noisy, diffusivity=(1e-13, 1e-12), r=8)
    np.testing.assert_allclose(analysis.tensor * 1e12, np.diag([0.775, 1 / 3.25]), atol=1e-9)
    assert analysis.fractions == (0.25, 0.75)
    assert not analysis.changed().any()


def test_blocks_of_an_oblong_image_are_oblong():
    grid = gallery.paper_case(4)
    expected = nh.homogenize(grid, spacing=(1, 3)).tensor
    image = gallery.as_image(grid)
    np.testing.assert_allclose(nh.analyze(image.repeat(3, 1), r=8).tensor, expected, atol=1e-9)
    np.testing.assert_allclose(nh.analyze(image, pixel_size=(2e-6, 6e-6)).tensor, expected, atol=1e-9)
    overridden = nh.analyze(image, nh.Settings(pixel_size="9,1,3"), pixel_size=(5, 1))
    np.testing.assert_allclose(overridden.tensor, expected, atol=1e-9)
    assert not np.allclose(expected, nh.homogenize(grid).tensor, atol=1e-2)


def test_a_region_equals_the_cropped_image():
    image = gallery.ct_stack((1, 40, 40))[0]
    assert np.array_equal(nh.analyze(image, region="3:20,25:").tensor, nh.analyze(image[3:20, 25:]).tensor)


def test_colour_gives_the_tensor_of_its_grey():
    image = gallery.curved_cell(16)
    coloured = nh.analyze(np.dstack([image, image // 2, image // 3]))
    assert np.array_equal(coloured.tensor, nh.analyze(image).tensor)
    assert "rgb=False" in " ".join(coloured.warnings)


@pytest.mark.parametrize("size", [3, 12])
def test_a_grid_of_diffusivities_goes_to_the_solver_untouched(size):
    grid = np.random.default_rng(0).lognormal(size=(size, size))
    assert np.array_equal(nh.analyze(grid, content="diffusivity").tensor, nh.homogenize(grid).tensor)


def test_a_continuous_grid_is_not_pixelated():
    with pytest.raises(nh.InputError, match="continuously"):
        nh.analyze(np.random.default_rng(0).random((12, 12)), content="diffusivity", r=4)


def test_an_extruded_image_takes_the_same_steps_as_the_image():
    image = gallery.curved_cell(30)
    flat = nh.analyze(image, r=8, method="voxel")
    volume = nh.analyze(np.stack([image] * 11), r=8)
    assert np.array_equal(volume.blocks, np.stack([flat.blocks] * 8))
    np.testing.assert_allclose(volume.tensor[:2, :2], flat.tensor, atol=1e-5)
    assert volume.tensor[2, 2] == pytest.approx(np.dot(flat.fractions, (0.1, 1)))


def test_slices_pick_part_of_a_volume():
    stack = gallery.ct_stack((12, 10, 10)) > 125
    assert np.array_equal(nh.analyze(stack, slices=range(2, 7)).tensor, nh.analyze(stack[2:7]).tensor)


def test_the_record_is_strict_json_even_without_a_path():
    record = nh.analyze(gallery.checkerboard(4), diffusivity="0,1").record(3)
    assert json.loads(json.dumps(record, allow_nan=False)) == record
    assert (record["index"], record["tensor"], record["fractions"]) == (3, [[0, 0], [0, 0]], [0.5, 0.5])
    assert any("No path" in warning for warning in record["warnings"])


def test_drifting_fractions_get_a_warning_that_the_other_rule_cures():
    image = np.random.default_rng(0).random((32, 32)) < 0.3
    assert any("Pixelation moved" in warning for warning in nh.analyze(image, r=8).warnings)
    assert not any("Pixelation" in warning for warning in nh.analyze(image, r=8, rule="fractions").warnings)


def test_the_unit_cell_gives_the_authors_tensors(shared, references):
    scan = open_image(shared / "data/unit_cell_cropped.png")
    for r, case in zip((16, 32, 64), references["authors_code"]["cases"][2:], strict=True):
        np.testing.assert_allclose(nh.analyze(scan, r=r).tensor, case["tensor"], rtol=0, atol=1e-6)


def test_the_fractions_rule_removes_the_bias_on_a_real_slice(shared):
    image = open_image(shared / "data/electrode.tiff")[100]
    paper, kept = (
        nh.analyze(image, diffusivity="1,0.1,0.1", r=128, rule=rule) for rule in ("midpoint", "fractions")
    )
    assert paper.fractions[0] == pytest.approx(0.495, abs=1e-3)
    assert kept.fractions[0] == pytest.approx(0.451, abs=1e-3)
    assert paper.tensor[0, 0] / 0.29494 == pytest.approx(1.12, abs=0.01)
    assert kept.tensor[0, 0] == pytest.approx(0.29494, rel=0.02)


@pytest.mark.parametrize("given", [{"diffusivity": (0.1, 1)}, {"threshold": "otsu"}])
def test_defaults_that_are_given_make_a_grid_an_image(tmp_path, given):
    grid = np.array([[2, 5, 5], [5, 2, 5], [5, 5, 5]])
    np.savetxt(tmp_path / "grid.csv", grid, fmt="%d", delimiter=",")
    scan = open_image(tmp_path / "grid.csv")
    as_image = nh.homogenize(np.where(grid == 2, 0.1, 1))
    np.testing.assert_allclose(nh.analyze(scan, **given).tensor, as_image.tensor)
    np.testing.assert_allclose(nh.analyze(scan).tensor, nh.homogenize(grid).tensor)


def test_the_notes_of_a_scan_reach_its_analysis(tmp_path):
    for number in (1, 2, 4):
        Image.fromarray(gallery.curved_cell(8)).save(tmp_path / f"slice_{number}.png")
    scan = open_image(tmp_path)
    record = nh.analyze(scan).record()
    assert scan.warnings and set(scan.warnings) <= set(record["warnings"])
    assert [note["text"] for note in record["notes"]] == record["warnings"]
