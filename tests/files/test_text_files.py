import csv
import io
import json

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays

from napari_homog.errors import InputError
from napari_homog.files import ReadOptions, load_settings, open_image, save_settings
from napari_homog.settings import Settings

ENCODINGS = st.sampled_from(
    ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252", "mac-roman"]
)
LINE_ENDS = st.sampled_from(["\n", "\r\n", "\r", "\r\r\n"])
TITLES = st.sampled_from([[], [["Diffusivité, en µm/s"]], [["Échantillon 3"], []], [["# 12 by 12"]]])
GRIDS = arrays(
    float,
    array_shapes(min_dims=2, max_dims=2, min_side=2, max_side=6),
    elements=st.sampled_from([0, 0.1, 1, 2.5e-12, 12.75]),
)


def read_grid(folder, content, **options):
    (folder / "a.csv").write_bytes(content.encode() if isinstance(content, str) else content)
    return open_image(folder / "a.csv", ReadOptions(**options))


@settings(max_examples=200)
@given(
    GRIDS,
    ENCODINGS,
    LINE_ENDS,
    TITLES,
    st.sampled_from(",;\t|"),
    st.sampled_from(".,"),
    st.booleans(),
    st.booleans(),
)
def test_a_grid_as_any_spreadsheet_saves_it(
    tmp_path, grid, encoding, end, title, separator, decimal, quoted, padded
):
    rows = title + [[f"{value:G}".replace(".", decimal) for value in row] for row in grid]
    if padded:
        rows = [[""] + row + [""] * (8 - len(row)) for row in [*rows, []] if not str(row).count("#")]
    text = io.StringIO()
    quoting = csv.QUOTE_ALL if quoted else csv.QUOTE_MINIMAL
    csv.writer(text, delimiter=separator, lineterminator=end, quoting=quoting).writerows(rows)
    scan = read_grid(tmp_path, text.getvalue().encode(encoding))
    assert scan.holds_diffusivity
    np.testing.assert_array_equal(scan, grid, strict=True)


@pytest.mark.parametrize(
    "text",
    [
        "0.1, 1, 2\n1, 0.5, 1500",
        "  0.1   1 2\n  1\t0.5 1.5D+03\n",
        "0,1 1 2\n1 0,5 1500\n",
        "sep=;\n0,1;1;2\n1;0,5;1.500,0\n",
        "0,1;1;2\n1;0,5;1\xa0500\n",
        '1e−1,1,2\n1,.5,"1,500.0"\n',
        "a,b,c\n0.1,1,2\n1,0.5,1500\n\nmeasured in May\n",
        "0.1,1,2,checked\n1,0.5,1500,new\n",
        "Sample,3\n0.1,1,2\n1,0.5,1500\n",
        ",0,1,2\n0,0.1,1,2\n1,1,0.5,1500\n",
        '"","V1","V2","V3"\n"1",0.1,1,2\n"2",1,0.5,1500\n',
        "row;a;b;c\ntop;0,1;1;2\nbottom;1;0,5;1500\n",
    ],
)
def test_spellings_and_labels(tmp_path, text):
    np.testing.assert_array_equal(read_grid(tmp_path, text), [[0.1, 1, 2], [1, 0.5, 1500]])


@pytest.mark.parametrize(
    ("text", "grid"),
    [
        ("0,1\n1,0\n", [[0, 1], [1, 0]]),
        ("1,0.1,1\n", [[1, 0.1, 1]]),
        ("1\n0.1\n", [[1], [0.1]]),
        ("1,2,3,4\n5,6,7,8\n", [[1, 2, 3, 4], [5, 6, 7, 8]]),
        ("1,2,3,4\n1,2,3,4\n", [[1, 2, 3, 4]] * 2),
        ("1.000,2.000\n2.000,1.000\n", [[1, 2], [2, 1]]),
    ],
)
def test_plain_grids_that_resemble_something_else(tmp_path, text, grid):
    np.testing.assert_array_equal(read_grid(tmp_path, text), grid)


@pytest.mark.parametrize(
    ("text", "option", "grid"),
    [
        ("1,250;1\n1;1\n", {"decimal": ","}, [[1.25, 1], [1, 1]]),
        ("1.250;1\n1;1\n", {"decimal": ","}, [[1250, 1], [1, 1]]),
        ("0,1,2,3\n1,0.1,1,1\n", {"skip_rows": 1}, [[1, 0.1, 1, 1]]),
        ("0,1,2,3\n1,0.1,1,1\n", {"skip_rows": 0}, [[0, 1, 2, 3], [1, 0.1, 1, 1]]),
        ("1,5\n2,5\n3,7\n4,7\n", {"skip_columns": 1}, [[5], [5], [7], [7]]),
    ],
)
def test_an_ambiguous_grid_names_the_option_that_settles_it(tmp_path, text, option, grid):
    with pytest.raises(InputError, match="--" + next(iter(option)).replace("_", "-")):
        read_grid(tmp_path, text)
    np.testing.assert_array_equal(read_grid(tmp_path, text, **option), grid)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("1,1,1\n1,1\n1,1,1\n", "Line 2 .* 2 cells"),
        ("1,1,1\n1,,1\n", "Line 2, column 2 .* empty"),
        ("1,1\n1,-0.1\n", "Line 2, column 2 .*-0.1"),
        ("NaN,NaN\n1,1\n", "Line 1, column 1 .*NaN"),
        ("#DIV/0!,1\n1,1\n1,1\n", "Line 1, column 1"),
        ("O.1,1,1\n1,1,1\n1,1,1\n", "Line 1, column 1"),
        ("1,1,1\n1,1,1\n1,1,l\n", "Line 3, column 3"),
        ("0.1;0,5\n0.2;0.3\n", "0,5"),
        ("10%,1\n1,1\n", "10%"),
        ("only,words\n", "no numbers"),
    ],
)
def test_a_bad_cell_is_never_dropped(tmp_path, text, cause):
    with pytest.raises(InputError, match=cause):
        read_grid(tmp_path, text)


SETTINGS = Settings(
    diffusivity=(1e-12, 0.25, 1), threshold=(80.5, 170), r=64, pixel_size=(1.5, 0.75), tolerance=0.002
)
ANY_SETTINGS = st.builds(
    Settings,
    diffusivity=st.lists(st.floats(0, 1e9), min_size=1, max_size=4)
    | st.dictionaries(st.integers(-5, 255), st.floats(0, 1), min_size=1, max_size=3),
    region=st.sampled_from(["auto", "full", "2:,0:30", "1:3,2:20,:30"]),
    denoise=st.sampled_from([None, "gaussian:1.5", "median"]),
    unit=st.sampled_from([None, "µm", "a#b//c"]),
    abscissas=st.sampled_from([4, (4, 6)]),
)


@given(ANY_SETTINGS, ENCODINGS, LINE_ENDS, st.sampled_from(["", "Réglages du 3 mai\n\n", "// note\n"]))
def test_saved_settings_survive_an_editor(tmp_path, original, encoding, end, title):
    path = tmp_path / "a.json"
    save_settings(original, path)
    assert Settings.from_dict(json.loads(path.read_text())["settings"]) == original
    path.write_bytes((title + path.read_text()).replace("\n", end).encode(encoding))
    assert load_settings(path) == original


@pytest.mark.parametrize(
    "text",
    [
        "diffusivity = 1e-12, 0.25, 1\nthreshold: 80.5,170\nr = 64 # blocks\npixel-size = "
        "1.5,0.75\ntolerance=2e-3",
        "diffusivity = 1e-12; 0,25; 1\nthreshold = 80,5 170\nr=64\npixel size = 1,5; 0,75\ntolerance = 0,002",
        "Réglages;;\nname;value;\nDiffusivity;1E-12;0,25;1\nthreshold;80,5;170\nr;64;\npixel_size;1,5;0,75\n"
        "tolerance;0,002;\nmethod;;\n;;\n",
        'diffusivity,1e-12,"0,25",1\nthreshold,"80,5",170\nr,64\npixel_size,"1,5","0,75"\ntolerance,"0,002"',
        '{"diffusivity": [1e-12; 0,25; 1], "threshold": ["80,5", 170], "r": 64, /* note */\n'
        '"pixel_size": [1,5, 0,75], "tolerance": 0,002,\n}',
    ],
)
def test_settings_as_people_write_them(tmp_path, text):
    (tmp_path / "a.txt").write_text(text, encoding="cp1252")
    assert load_settings(tmp_path / "a.txt") == SETTINGS


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ('{"format": 2, "settings": {}}', "format 2.*upgrade"),
        ('{"format": 1, "settings": {"radius": 3}}', "radius"),
        ('{"r": 8, "r": 16}', "twice"),
        ('{"diffusivity": [0,1, 1]}', "decimal"),
        ("pixel_size = 1,5", "one number or two"),
        ("difusivity = 1,2\nr = 4", "line 1"),
        ("D = 0.1, 1\nr = 4", "line 1"),
        ("blocks;16\nr;4", "line 1"),
        ("r = 4\nradius = 3", "line 2"),
        ("r = -1", "a.txt: r must"),
        ("1,2\n3,4", "no settings"),
        ("", "no settings"),
    ],
)
def test_bad_settings_name_their_cause(tmp_path, text, cause):
    (tmp_path / "a.txt").write_text(text)
    with pytest.raises(InputError, match=cause):
        load_settings(tmp_path / "a.txt")


def test_truncated_settings_are_refused(tmp_path):
    save_settings(SETTINGS, tmp_path / "a.json")
    content = (tmp_path / "a.json").read_bytes().rstrip()
    for length in range(len(content)):
        (tmp_path / "a.json").write_bytes(content[:length])
        with pytest.raises(InputError):
            load_settings(tmp_path / "a.json")


@pytest.mark.parametrize("header", ["x,y,D", "X (mm),Y (mm),D", "row,column,value"])
def test_a_list_of_points_is_not_a_grid(tmp_path, header):
    path = tmp_path / "points.csv"
    path.write_text(f"{header}\n0,0,0.5\n1,0,2\n0,1,2\n1,1,0.5\n")
    with pytest.raises(InputError, match=r"lists points.*--skip-rows 1"):
        open_image(path)
    assert open_image(path, ReadOptions(skip_rows=1))[:, 2].tolist() == [0.5, 2, 2, 0.5]
