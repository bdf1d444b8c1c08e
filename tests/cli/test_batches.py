"""`measure` on many samples: one table, whatever fails or is interrupted."""

import csv
import json
import subprocess
import sys
from pathlib import Path

import nrrd
import numpy as np
import pytest
import tifffile
from PIL import Image

import napari_homog as nh
from napari_homog.gallery.phantoms import grains, sponge

PORES = ("--diffusivity", "1,0", "--workers", "1")
KILLED_AFTER_ONE = """
import os, sys, napari_homog as nh
nh.measure_samples(sys.argv[1:], diffusivity=(1, 0), out="out", workers=1, on_result=lambda _: os._exit(9))
"""


def volume(porosity, seed=0):
    return sponge(porosity, 2, seed).segmented(24).astype(np.uint8)


def table(folder="out"):
    with Path(folder, "results.csv").open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


def test_three_formats_and_a_damaged_file_give_four_rows(command):
    tifffile.imwrite("a.tif", volume(0.4))
    nrrd.write("b.nrrd", volume(0.5), index_order="C")
    Path("c").mkdir()
    for at, plane in enumerate(volume(0.6)):
        Image.fromarray(255 * plane).save(f"c/{at}.png")
    Path("d.tif").write_bytes(Path("a.tif").read_bytes()[:300])
    outcome = command("measure", "a.tif", "b.nrrd", "c", "d.tif", *PORES, "--out", "out", "--json")
    assert outcome.status == 1
    assert "d.tif failed" in outcome.err
    rows, results = table(), outcome.json["results"]
    assert [(row["name"], bool(row["error"])) for row in rows] == [
        ("a.tif", False), ("b.nrrd", False), ("c", False), ("d.tif", True),
    ]  # fmt: skip
    for row, result, porosity in zip(rows, results, (0.4, 0.5, 0.6), strict=False):
        alone = nh.measure(volume(porosity), diffusivity=(1, 0))
        np.testing.assert_allclose(result["tensor"], alone.tensor, atol=1e-9)
        assert float(row["tortuosity_z"]) == pytest.approx(alone.tortuosity[2])
        assert {"standard", "uncertainty", "bruggeman", "surface_area", "region", "notes"} < set(result)
    assert {"tortuosity.png", "a-figure.png", "c-methods.txt"} < {file.name for file in Path("out").iterdir()}


def test_one_sample_at_two_brightnesses_and_bit_depths(command):
    scan = grains(0.35, 0.15, 1).scan(40, 0.7, 0.05)
    tifffile.imwrite("deep.tif", scan)
    tifffile.imwrite("dim.tif", np.rint(20 + scan / 400).astype(np.uint8))
    deep, dim = command("measure", "deep.tif", "dim.tif", *PORES, "--json").json["results"]
    np.testing.assert_allclose(np.diag(dim["tensor"]), np.diag(deep["tensor"]), rtol=0.01)


def test_a_killed_batch_carries_on(command):
    names = [f"{at}.npy" for at in range(3)]
    for at, name in enumerate(names):
        np.save(name, volume(0.5, at))
    assert subprocess.run([sys.executable, "-c", KILLED_AFTER_ONE, *names]).returncode == 9
    assert [row["name"] for row in table()] == names[:1]
    assert "1 of 3 samples are already" in command("measure", *names, *PORES, "--out", "out").err
    assert command("measure", *names, *PORES, "--out", "whole").status == 0
    assert table() == table("whole")
    assert json.loads(Path("out/results.json").read_text(encoding="utf-8"))["complete"]


def test_a_name_that_looks_like_a_formula_stays_text(command):
    np.save("=1+1.npy", volume(0.5))
    assert command("measure", "=1+1.npy", *PORES, "--out", "out").status == 0
    assert table()[0]["name"] == "'=1+1.npy"


def test_a_volume_without_a_slice_distance_gets_its_note(command):
    tifffile.imwrite("a.tif", volume(0.5), resolution=(100, 100), resolutionunit="INCH")
    for words in (("measure",), ("map", "--tile", "12")):
        assert "distance between slices" in command(*words, "a.tif", *PORES, "--json").err
        assert "distance" not in command(*words, "a.tif", *PORES, "--json", "--pixel-size", "1").err


def test_without_diffusivities_the_phases_and_commands_are_listed_line_by_line(command):
    np.save("a.npy", volume(0.5))
    outcome = command("measure", "a.npy")
    assert outcome.status == 2
    assert "\n  napari-homog measure a.npy --diffusivity 1,0" in outcome.err


def test_a_bar_that_reaches_zero_is_printed_as_infinite(command):
    np.save("noise.npy", np.random.default_rng(0).normal(size=(20, 20, 20)))
    outcome = command("measure", "noise.npy", *PORES, "--out", "out")
    assert outcome.status == 0
    assert "± infinite" in outcome.out


def test_a_straight_slit_as_a_battery_electrode(command):
    slit = np.ones((16, 16, 16), np.uint8)
    slit[:, :, 6:10] = 0
    np.save("slit.npy", slit)
    (result,) = command("measure", "slit.npy", *PORES, "--electrode", "positive", "--json").json["results"]
    assert result["pybamm"] == pytest.approx(
        {"Positive electrode porosity": 0.25, "Positive electrode Bruggeman coefficient (electrolyte)": 1}
    )
    assert result["bpx"]["Positive electrode"] == pytest.approx(
        {"Porosity": 0.25, "Transport efficiency": 0.25}
    )
    with pytest.raises(nh.InputError, match="no path along x"):
        nh.to_pybamm(result, "positive", "x")


@pytest.mark.parametrize("words", [(), ("measure",), ("run",), ("map",)])
def test_the_help_names_the_tortuosity_and_no_types(command, words):
    text = command(*words, "--help").out
    assert "tortuosity" in text
    assert "<bool>" not in text
