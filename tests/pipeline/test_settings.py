import json
import pickle
import subprocess
import sys
from dataclasses import fields
from types import SimpleNamespace

import pytest
from hypothesis import given
from hypothesis import strategies as st

import napari_homog as nh
from napari_homog import InputError, Settings

EXAMPLES = [
    Settings(),
    Settings(
        diffusivity={-1000: 1e-12, 85: 0}, region=((0, 5), (1, None), (2, 9)), pixel_size=2.5, unit="µm"
    ),
    Settings(diffusivity=[3, 2, 1], threshold=(-0.5, 1 / 3), denoise=1.5, r=7, rule="fractions", terms=4),
    Settings(
        method="extended", abscissas=(4, 5), boundary="mirror", tolerance=1e-5, refine=2, block_share=0.4
    ),
]


@pytest.mark.parametrize("settings", EXAMPLES)
def test_settings_survive_json_text_and_pickling(settings):
    copies = [
        Settings.from_dict(json.loads(json.dumps(settings.to_dict(), allow_nan=False))),
        Settings(**{field.name: settings.text(field.name) for field in fields(Settings)}),
        pickle.loads(pickle.dumps(settings)),
        eval(
            settings.python_call("None"),
            {"napari_homog": SimpleNamespace(analyze=lambda _, **given: Settings(**given))},
        ),
    ]
    assert {settings, *copies} == {settings}


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"diffusivity": "-1,1"}, "negative"),
        ({"diffusivity": "nan,1"}, "finite"),
        ({"diffusivity": "0=1,2"}, "all by stored value"),
        ({"diffusivity": "0=1,0=2"}, "two diffusivities"),
        ({"diffusivity": []}, "Cannot read"),
        ({"threshold": "9,3", "diffusivity": "1,2,3"}, "must rise"),
        ({"threshold": "3,9"}, "3 phases"),
        ({"threshold": 3, "diffusivity": {0: 1}}, "no use"),
        ({"r": 0}, "at least 1"),
        ({"r": 2.5}, "whole number"),
        ({"denoise": "median:4"}, "odd"),
        ({"region": "5:2,0:9"}, "empty"),
        ({"pixel_size": "1,0"}, "positive"),
        ({"method": "magic"}, "magic"),
        ({"block_share": 55}, "at most 1"),
        ({"radius": 3}, "Unknown setting"),
    ],
)
def test_bad_settings_name_their_cause(options, cause):
    with pytest.raises(InputError, match=cause):
        Settings().replace(**options)


junk = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text("0123456789,:=.-e \nxotsu", max_size=8),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.text(max_size=2), inner, max_size=2),
    max_leaves=4,
)


@given(junk)
def test_any_value_is_taken_or_refused_in_one_line(value):
    for field in fields(Settings):
        try:
            settings = Settings.from_dict({field.name: value})
        except InputError as error:
            assert "\n" not in str(error)
        else:
            assert Settings.from_dict(settings.to_dict()) == settings


def test_the_public_names_exist_and_need_no_gui():
    assert all(hasattr(nh, name) for name in nh.__all__)
    code = "import sys; from napari_homog import *; print({'napari', 'qtpy', 'PyQt6'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"
