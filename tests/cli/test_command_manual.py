import re
import shutil
from pathlib import Path

import pytest
import typer

from napari_homog.cli.app import app

ROOT = Path(__file__).parents[2]


def test_the_examples_run_and_the_first_prints_what_is_shown(command):
    page = (ROOT / "docs/command.md").read_text(encoding="utf-8")
    shutil.copytree(ROOT / "sample_data", "sample_data")
    outcomes = [command(*line.split()) for line in re.findall(r"^napari-homog (.*)", page, re.M)]
    assert [outcome.status for outcome in outcomes] == [0] * 7
    assert outcomes[0].out in page


@pytest.mark.parametrize("name", ["measure.md", "volumes.md", "error-bars.md"])
def test_the_commands_of_the_other_pages_run(command, name):
    page = (ROOT / "docs" / name).read_text(encoding="utf-8")
    shutil.copytree(ROOT / "sample_data", "sample_data")
    outcomes = [command(*line.split()) for line in re.findall(r"^napari-homog (.*)", page, re.M)]
    assert {outcome.status for outcome in outcomes} == {0}


def test_every_link_has_its_page_and_heading():
    for page in (ROOT / "README.md", *ROOT.glob("docs/*.md")):
        for link in re.findall(r"\]\((?!http)([^)]+)\)", page.read_text(encoding="utf-8")):
            name, _, anchor = link.partition("#")
            target = page.parent / name if name else page
            assert target.exists(), (page.name, link)
            if anchor:
                titles = re.findall(r"^#+ (.*)", target.read_text(encoding="utf-8"), re.M)
                anchors = [re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-") for title in titles]
                assert anchor in anchors, (page.name, link)


def test_every_flag_is_in_the_manual():
    pages = "".join((ROOT / "docs" / name).read_text(encoding="utf-8") for name in ("command.md", "files.md"))
    commands = typer.main.get_command(app).commands.values()
    flags = {option.opts[0] for each in commands for option in each.params if option.opts[0].startswith("-")}
    assert flags - set(re.findall(r"-[\w-]+", pages)) == set()
