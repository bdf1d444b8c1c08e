import re
import shutil
from pathlib import Path

ROOT = Path(__file__).parents[2]


def test_the_examples_run_and_the_first_prints_what_is_shown(command):
    page = (ROOT / "docs/command.md").read_text(encoding="utf-8")
    shutil.copytree(ROOT / "sample_data", "sample_data")
    outcomes = [command(*line.split()) for line in re.findall(r"^napari-homog (.*)", page, re.M)]
    assert [outcome.status for outcome in outcomes] == [0] * 6
    assert outcomes[0].out in page
