"""Programs written for the first release keep working. released_interface.json was recorded from it."""

import inspect
import json
from operator import attrgetter
from pathlib import Path

import pytest
import typer

import napari_homog as nh
from napari_homog.cli.app import app

RELEASED = json.loads(Path(__file__).with_name("released_interface.json").read_text())


def test_names():
    assert set(RELEASED["names"].split()) <= set(nh.__all__)
    assert all(hasattr(nh, name) for name in nh.__all__)


@pytest.mark.parametrize(("name", "text"), RELEASED["signatures"].items())
def test_signatures(name, text):
    """Arguments keep their name, place and default, and new ones are optional."""
    released = inspect.signature(eval(f"lambda {text[1:-1]}: None")).parameters
    now = inspect.signature(attrgetter(name)(nh)).parameters
    for place, old in enumerate(released.values()):
        assert (now[old.name].kind, now[old.name].default) == (old.kind, old.default)
        assert old.kind != old.POSITIONAL_OR_KEYWORD or list(now)[place] == old.name
    assert all(now[added].default is not inspect.Parameter.empty for added in now.keys() - released.keys())


def test_attributes():
    scan = nh.open_image(Path(__file__).parents[1] / "sample_data" / "case_4.png")
    analysis = nh.analyze(scan, r=8)
    for value in (scan, analysis, analysis.result, analysis.settings, analysis.phases, analysis.segmentation):
        assert set(RELEASED["attributes"][type(value).__name__].split()) <= set(dir(value))


@pytest.mark.parametrize(("name", "flags"), RELEASED["flags"].items())
def test_flags(name, flags):
    options = typer.main.get_command(app).commands[name].params
    assert set(flags.split()) <= {flag for each in options for flag in (*each.opts, *each.secondary_opts)}
