import json
import re
import subprocess
import sys
from dataclasses import fields
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
import tifffile
from PIL import Image

import napari_homog as nh
from napari_homog import gallery
from napari_homog.files import ReadOptions
from napari_homog.results.cells import tensor_cells

SAMPLES = Path(__file__).parents[2] / "sample_data"
CASE_4, STACK = SAMPLES / "case_4.png", SAMPLES / "ct_stack.tif"


def save_stack(stack):
    tifffile.imwrite("stack.tif", stack, photometric="minisblack")
    return "stack.tif"


def test_the_report_gives_phases_and_the_papers_tensor(command):
    outcome = command("run", CASE_4, "-r", 8, "--abscissas", 16)
    assert (outcome.status, outcome.err) == (0, "")
    assert re.search(r"70 +0\.1 +25\.00%", outcome.out)
    numbers = re.search(r"\n +x +(\S+) +(\S+)\n +y +(\S+) +(\S+)", outcome.out).groups()
    assert list(map(float, numbers)) == pytest.approx([0.533, -0.0286, -0.0286, 0.676], abs=1e-3)


def test_json_is_all_that_is_printed(command):
    document = command("run", CASE_4, "-r", 8, "--json").json
    (result,) = document["results"]
    assert (document["format"], document["settings"]["r"]) == (1, 8)
    assert (result["index"], result["fractions"]) == (0, [0.25, 0.75])
    assert result["tensor"] == nh.homogenize(gallery.paper_case(4)).tensor.tolist()
    assert "lower" not in result


@pytest.mark.parametrize(
    "settings",
    [
        nh.Settings(diffusivity={70: 1e-9, 200: 0}, r=6, rule="fractions", pixel_size=(1, 2), unit="µm"),
        nh.Settings(threshold=100, denoise=1, r=5, block_share=0.3, region=((2, 50), (0, None)), refine=2),
        nh.Settings(r=4, method="extended", abscissas=(4, 5), terms=4, boundary="mirror", content="labels"),
    ],
)
def test_the_equivalent_command_and_a_settings_file_give_the_librarys_numbers(command, settings):
    expected = nh.analyze(nh.open_image(CASE_4), settings).tensor.tolist()
    typed = command("run", CASE_4, *settings.arguments(), "--json", "--save-settings", "saved.json").json
    loaded = command("run", CASE_4, "--settings", "saved.json", "--json").json
    assert typed["results"][0]["tensor"] == loaded["results"][0]["tensor"] == expected
    assert command("run", CASE_4, "--settings", "saved.json", "-r", 2, "--json").json["settings"]["r"] == 2


def test_a_command_copied_on_windows_does_not_redirect(monkeypatch):
    monkeypatch.setattr("napari_homog.settings.table.os", SimpleNamespace(name="nt", fspath=str))
    line = nh.Settings(diffusivity=(1, 0)).command("R&D\\scan.raw", ["--dtype", ">u2"])
    assert line == 'napari-homog run "R&D\\scan.raw" --diffusivity "1,0" --dtype ">u2"'


def test_every_setting_and_reading_option_has_a_flag(command, monkeypatch):
    monkeypatch.setenv("COLUMNS", "200")
    text = re.sub(r"\x1b\[[\d;]*m", "", command("run", "--help").out)
    for field in (*fields(nh.Settings), *fields(ReadOptions)):
        measuring = field.metadata["group"] == "Measuring"
        assert bool(re.search(rf"-{field.name.replace('_', '-')}\s", text)) != measuring
    assert "<bool>" not in text + command("--help").out


def test_printed_bounds_enclose_the_computed_ones(command):
    options = ("run", CASE_4, "-r", 4, "--method", "certified")
    (result,) = command(*options, "--json").json["results"]
    printed = dict.fromkeys(("xx", "yy", "xy"))
    for name, low, high in re.findall(r"D_(\w\w) +(\S+) +to +(\S+)", command(*options).out):
        printed[name] = float(low), float(high)
    for i, name in enumerate(("xx", "yy")):
        assert printed[name][0] <= result["lower"][i][i] < result["upper"][i][i] <= printed[name][1]
    finer = nh.homogenize(gallery.paper_case(4), method="certified", tolerance=1e-5)
    assert printed["xy"][0] < finer.tensor[0, 1] < printed["xy"][1]


def test_slices_share_one_threshold(command):
    stack = gallery.ct_stack()
    document = command("run", STACK, "--slices", "3:6", "-r", 8, "--json").json
    phases = nh.find_phases(stack)
    assert [result["index"] for result in document["results"]] == [3, 4, 5]
    for result in document["results"]:
        np.testing.assert_allclose(
            result["tensor"], nh.analyze(stack[result["index"]], phases=phases, r=8).tensor
        )


def test_blocked_slices_point_to_the_volume_which_is_open(command):
    stack = np.zeros((4, 6, 6), np.uint8)
    stack[:, 2, 3] = 255
    assert "--volume" in command("run", save_stack(stack), "--diffusivity", "0,1").out
    (result,) = command("run", "stack.tif", "--diffusivity", "0,1", "--volume", "--json").json["results"]
    np.testing.assert_allclose(result["tensor"], np.diag([0, 0, 1 / 36]), atol=1e-12)
    assert result["tortuosity"] == [None, None, pytest.approx(1)]
    assert (
        "x infinite, y infinite, z 1.000"
        in command("run", "stack.tif", "--diffusivity", "0,1", "--volume").out
    )


def test_a_failed_slice_gives_status_1_and_the_rest(command):
    stack = gallery.ct_stack((3, 12, 12)).astype(np.float32)
    stack[1, 5, 5] = np.nan
    outcome = command("run", save_stack(stack))
    assert outcome.status == 1
    assert outcome.err.startswith("Slice 1 failed: The image holds NaN")
    assert re.search(r"0 +0\.\d+.*\n +1 +failed\n +2 +0\.\d+", outcome.out)


def test_a_grid_holds_diffusivities_unless_some_are_typed(command):
    Path("grid.csv").write_text("2,2\n6,6\n")
    for options, expected in [((), [4, 3]), (("--diffusivity", "0.1,1"), [0.55, 2 / 11])]:
        tensor = command("run", "grid.csv", *options, "--json").json["results"][0]["tensor"]
        assert np.diag(tensor) == pytest.approx(expected)


def test_out_holds_the_tables_and_the_figure(command):
    assert command("run", CASE_4, "-r", 8, "--out", "out", "--figure", "--save", "psi").status == 0
    assert {"results.csv", "results.json", "figure.png", "psi.tif"} <= {p.name for p in Path("out").iterdir()}
    assert json.loads(Path("out/results.json").read_text())["settings"]["r"] == 8


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["missing.png"], "missing.png"),
        (["damaged.png"], "damaged.png"),
        (["constant.png"], "constant"),
        (["nan.npy"], "NaN"),
        (["three.npy"], "Too few diffusivities"),
        ([CASE_4, "--diffusivity", "-1,1"], "negative"),
        ([CASE_4, "-r", 65], "above the image size"),
        ([CASE_4, "-r", "many"], "many"),
        ([CASE_4, "--colour"], "--colour"),
        ([CASE_4, "--method", "magic"], "magic"),
        ([CASE_4, "--volume"], "stack"),
        ([CASE_4, "--figure"], "--out"),
        ([CASE_4, "--settings", "missing.json"], "missing.json"),
        ([CASE_4, "--save-settings", "damaged.png"], "--overwrite"),
        ([STACK, "--volume", "--method", "extended"], "2D only"),
        ([STACK, "--slices", "40:50"], "32 slices"),
        ([STACK, "-r", 97], "above the image size"),
        ([], "PATH"),
    ],
)
def test_bad_input_gets_one_line_and_status_2(command, arguments, cause):
    Path("damaged.png").write_bytes(CASE_4.read_bytes()[:60])
    Image.new("L", (9, 9)).save("constant.png")
    np.save("nan.npy", np.where(np.eye(9), np.nan, np.arange(81).reshape(9, 9)))
    np.save("three.npy", np.arange(9).reshape(3, 3) % 3)
    outcome = command("run", *arguments, "--json")
    assert (outcome.status, outcome.out, outcome.err.count("\n")) == (2, "", 1)
    assert cause in outcome.err


def test_ctrl_c_says_how_to_carry_on(command, monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr("napari_homog.cli.terminal.ProgressDisplay.__call__", interrupt)
    outcome = command("run", STACK, "--out", "out")
    assert (outcome.status, outcome.err.count("\n")) == (130, 1)
    assert "carries on" in outcome.err


def test_a_terminal_gets_a_progress_bar(command, monkeypatch):
    monkeypatch.setattr("napari_homog.cli.terminal._BAR_AFTER", -1)
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    monkeypatch.setenv("TERM", "xterm")
    outcome = command("run", STACK, "--slices", "0:2", "-r", 4, "--json")
    assert len(outcome.json["results"]) == 2
    assert "Finding the phases" in outcome.err or "%" in outcome.err


def test_a_small_image_imports_nothing_heavy():
    heavy = {"numba", "skimage", "dask", "zarr", "pydicom", "matplotlib", "pandas", "napari", "qtpy"}
    code = (
        "import sys; from napari_homog.cli import main; "
        f"assert main(['run', sys.argv[1], '-r', '8']) == 0; "
        f"sys.exit(sorted({heavy} & set(sys.modules)) or 0)"
    )
    done = subprocess.run([sys.executable, "-c", code, CASE_4], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


def test_si_values_and_rounding_noise_print_cleanly():
    assert tensor_cells([[4.689e-13, -1e-29], [-1.94e-14, 0]]) == [["4.689e-13", "0"], ["0", "0"]]
    assert tensor_cells([[0.5, -1e-17], [-0.01944, 0.4]]) == [
        ["0.5000", "0.0000"],
        ["-0.0194", "0.4000"],
    ]


def test_the_unit_cell_and_the_electrode(command, shared):
    printed = command("run", shared / "data/unit_cell_cropped.png", "-r", 16).out
    assert re.search(r"0\.4689 +-0\.0194\n +y +-0\.0194 +0\.4362", printed)
    options = ("--diffusivity", "1,0.1,0.1", "--slices", "100:104", "--json")
    results = command("run", shared / "data/electrode.tiff", *options).json["results"]
    assert [result["index"] for result in results] == [100, 101, 102, 103]
    assert results[0]["tensor"][0][0] == pytest.approx(0.29494, abs=5e-6)


@pytest.mark.parametrize("words", [("run",), ("run", "--out", "out"), ("representative",)])
def test_a_volume_that_is_far_too_large_is_refused_from_its_header(command, monkeypatch, words):
    import zarr

    from napari_homog.files import Scan

    zarr.create_array("huge.zarr", shape=(4000,) * 3, chunks=(64,) * 3, dtype="u1")
    monkeypatch.setattr(Scan, "read_slice", lambda *_: pytest.fail("nothing should be read"))
    outcome = command(*words, "huge.zarr", "--volume")
    assert outcome.status == 2
    assert "4000 × 4000 × 4000" in outcome.err
