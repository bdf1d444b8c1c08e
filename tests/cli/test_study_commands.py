import csv
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

SAMPLES = Path(__file__).parents[2] / "sample_data"
LAYERS, STACK = SAMPLES / "case_3.png", SAMPLES / "ct_stack.tif"


def read_table(path):
    return list(csv.DictReader(Path(path).read_text().splitlines()))


def test_study_writes_its_table_and_figure_and_keeps_them(command):
    outcome = command("study", LAYERS, "-r", "2,8,16", "--out", "out")
    assert "Use r = 8" in outcome.out
    rows = read_table("out/study.csv")
    assert [row["r"] for row in rows] == ["2", "8", "16"]
    assert [float(row["D_xx"]) for row in rows] == pytest.approx([1, 0.775, 0.775])
    assert float(rows[0]["E_yy"]) == pytest.approx(2.25, rel=1e-3)
    assert np.asarray(Image.open("out/study.png")).std() > 10
    assert "--overwrite" in command("study", LAYERS, "-r", 4, "--out", "out").err
    assert read_table("out/study.csv") == rows


def test_a_study_of_one_slice_agrees_with_run(command):
    options = (STACK, "--slices", 7, "-r", 8, "--region", "0:24,0:24", "--json")
    assert (
        command("study", *options).json["results"][0]["tensor"]
        == command("run", *options).json["results"][0]["tensor"]
    )


def test_representative_ends_at_the_volumes_tensor(command):
    options = (STACK, "--volume", "-r", 8, "--json")
    document = command("representative", *options, "--samples", 2, "--out", "out").json
    whole = command("run", *options).json["results"][0]["tensor"]
    assert document["results"][-1]["tensors"] == [whole]
    assert float(read_table("out/representative.csv")[-1]["mean_D_zz"]) == whole[2][2]
    assert Image.open("out/representative.png").format == "PNG"


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["study", STACK], "--volume"),
        (["study", LAYERS, "-r", "8,99"], "above the image size"),
        (["study", LAYERS, "-r", "8,x"], "'x'"),
        (["study", LAYERS, "--target", "5"], "between 0 and 1"),
        (["study", LAYERS, "--out", LAYERS], "not a folder"),
        (["representative", LAYERS, "-r", 4], "too few"),
        (["representative", LAYERS, "--volume"], "needs a stack"),
    ],
)
def test_bad_input_gets_one_line_and_status_2(command, arguments, cause):
    outcome = command(*arguments)
    assert (outcome.status, outcome.out, outcome.err.count("\n")) == (2, "", 1)
    assert cause in outcome.err
