"""Whether stored numbers are grey levels, labels or diffusivities. Layers give the answers in closed form."""

import numpy as np
import pytest
import tifffile
from PIL import Image

BRIGHT = np.repeat(np.arange(12)[:, None] < 3, 10, axis=1)
GREY = 100 * BRIGHT + np.random.default_rng(0).integers(1, 40, BRIGHT.shape)


def assert_layers(outcome, dark, bright):
    (result,) = outcome.json["results"]
    expected = np.diag([0.75 * dark + 0.25 * bright, 1 / (0.75 / dark + 0.25 / bright)])
    np.testing.assert_allclose(result["tensor"], expected, atol=1e-8 * max(dark, bright))
    # That the paper's pair was taken for want of another is said wherever it was.
    return " ".join(text for text in result["warnings"] if not text.startswith("No diffusivities"))


@pytest.mark.parametrize("grid", [GREY, BRIGHT + 1], ids=["grey", "labels"])
@pytest.mark.parametrize("option", [("--diffusivity", "0.1,1"), ("--threshold", "otsu")])
def test_typed_defaults_make_a_grid_an_image(command, grid, option):
    np.savetxt("grid.csv", grid, fmt="%d", delimiter=",")
    assert assert_layers(command("run", "grid.csv", *option, "--json"), 0.1, 1) == ""


def test_a_grid_that_looks_like_grey_levels_gets_a_warning(command):
    np.savetxt("grid.txt", GREY, fmt="%d", delimiter="\t")
    assert "content to grey" in command("run", "grid.txt").out.replace("\n      ", " ")
    assert "Note" not in command("run", "grid.txt", "--content", "diffusivity").out


def test_an_array_that_looks_like_diffusivities_gets_a_warning(command):
    np.save("D.npy", np.where(BRIGHT, 3e-9, 2e-12))
    assert "content to diffusivity" in assert_layers(command("run", "D.npy", "--json"), 0.1, 1)
    assert assert_layers(command("run", "D.npy", "--content", "diffusivity", "--json"), 2e-12, 3e-9) == ""


@pytest.mark.parametrize("name", ["mask.tif", "mask.png"])
def test_naming_the_values_of_an_inverted_mask(command, name):
    stored = np.where(BRIGHT, 0, 255).astype(np.uint8)
    tifffile.imwrite("mask.tif", stored, photometric="miniswhite")
    picture = Image.fromarray(stored)
    picture.putpalette(np.repeat(np.arange(256)[::-1], 3).tolist())
    picture.save("mask.png")
    by_value = ("run", name, "--diffusivity", "0=1,255=5", "--json")
    assert "--stored-values" in assert_layers(command(*by_value), 1, 5)
    assert assert_layers(command(*by_value, "--stored-values"), 5, 1) == ""
    assert assert_layers(command("run", name, "--json"), 0.1, 1) == ""
    assert "--stored-values" in command("run", name, "--diffusivity", "0=1,1=5").err


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_a_pixel_at_the_threshold_is_dark_in_either_precision(command, dtype):
    np.save("image.npy", np.where(BRIGHT, 0.7, 0.3).astype(dtype))
    assert_layers(command("run", "image.npy", "--threshold", "0.3", "--json"), 0.1, 1)
