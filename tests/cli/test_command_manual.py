import re
import shutil
from pathlib import Path

import typer

from napari_homog.cli.app import app

ROOT = Path(__file__).parents[2]


def test_the_examples_run_and_the_first_prints_what_is_shown(command):
    page = (ROOT / "docs/command.md").read_text(encoding="utf-8")
    shutil.copytree(ROOT / "sample_data", "sample_data")
    outcomes = [command(*line.split()) for line in re.findall(r"^napari-homog (.*)", page, re.M)]
    assert [outcome.status for outcome in outcomes] == [0] * 6
    assert outcomes[0].out in page


def test_every_flag_is_in_the_manual():
    pages = "".join((ROOT / "docs" / name).read_text(encoding="utf-8") for name in ("command.md", "files.md"))
    commands = typer.main.get_command(app).commands.values()
    flags = {option.opts[0] for each in commands for option in each.params if option.opts[0].startswith("-")}
    assert flags - set(re.findall(r"-[\w-]+", pages)) == set()
