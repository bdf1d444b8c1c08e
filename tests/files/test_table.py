"""The table of formats, the declared options, and reading without a map."""

import subprocess
import sys
from importlib import resources

import numpy as np
import pytest
import yaml
from hypothesis import given
from hypothesis import strategies as st

from napari_homog.files import READ_OPTIONS, SUFFIXES, ReadOptions, file_array


def test_napari_offers_every_suffix_of_the_table():
    manifest = yaml.safe_load((resources.files("napari_homog") / "napari.yaml").read_text("utf-8"))
    (reader,) = manifest["contributions"]["readers"]
    ours = {f"*{suffix}" for suffixes in SUFFIXES.values() for suffix in suffixes}
    # Beside them stand saved results, and files without a telling suffix.
    assert {pattern for pattern in reader["filename_patterns"] if "[" not in pattern} - {"*.json"} == ours


def test_options_take_the_text_that_is_typed():
    typed = ReadOptions(time="2", offset="", shape="4x5", upright="no", separator="tab")
    assert typed == ReadOptions(time=2, shape=(4, 5), upright=False, separator="\t")
    assert ReadOptions.from_dict(typed.to_dict()) == typed
    assert all(each.help and each.group == "Reading" for each in READ_OPTIONS.values())


_PARTS = st.integers(0, 4) | st.builds(slice, st.integers(0, 2), st.integers(3, 9))


@given(st.tuples(_PARTS, _PARTS, _PARTS), st.sampled_from("CF"), st.sampled_from([2, 20, 100]))
def test_an_array_in_a_file_is_cut_like_one_in_memory(tmp_path, monkeypatch, index, order, wasted):
    monkeypatch.setattr(file_array, "_WASTED_BYTES", wasted)
    monkeypatch.setattr(file_array, "_BUFFER_BYTES", 2 * wasted)
    array = np.arange(210, dtype=">u2").reshape(5, 6, 7)
    (tmp_path / "a").write_bytes(b"abc" + array.tobytes(order))
    stored = file_array.FileArray(tmp_path / "a", array.shape, array.dtype, 3, order == "F")
    np.testing.assert_array_equal(stored[index], array[index])


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces a limit on the address space")
def test_a_raw_file_larger_than_the_address_space(tmp_path):
    with (tmp_path / "a.raw").open("wb") as stream:
        stream.seek(2**33 - 1)
        stream.write(b"\7")
    program = """
import psutil, resource, sys
from napari_homog.files import ReadOptions, open_image
resource.setrlimit(resource.RLIMIT_AS, (psutil.Process().memory_info().vms + 2**30,) * 2)
print(open_image(sys.argv[1], ReadOptions(shape=(2048,) * 3, dtype="uint8"))[-1, -1, -1])
"""
    assert subprocess.check_output([sys.executable, "-c", program, tmp_path / "a.raw"]) == b"7\n"
