import csv

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

import napari_homog as nh
from napari_homog import gallery
from napari_homog.results.cells import range_cell
from napari_homog.results.rows import result_rows, slice_cells
from napari_homog.results.slice_notes import slice_notes
from napari_homog.results.table import results_csv
from napari_homog.runtime.notes import Note, note_entries

CELL = gallery.as_image(gallery.paper_case(4), 1)


def csv_row(record):
    (row,) = csv.DictReader(results_csv([record], "cell").splitlines())
    return row


def test_mirror_entries_are_dashes_for_people_and_stay_numbers_when_stored():
    analysis = nh.analyze(CELL, boundary="mirror")
    record = analysis.record(0)
    rows = {row.label: row.cells for row in result_rows(record)}
    assert rows["D x"][1] == rows["D y"][0] == slice_cells(record)["D_xy"] == "–"
    assert "Principal values" not in rows
    assert str(analysis).count("–") == 2
    assert float(csv_row(record)["D_xy"]) == record["tensor"][0][1] == 0


def test_the_table_has_true_intervals_for_every_entry_and_the_tortuosity():
    row = csv_row(nh.analyze(CELL, method="certified", tolerance=0.02).record(0))
    finer = nh.homogenize(gallery.paper_case(4), method="certified", tolerance=1e-5)
    truths = {"D_xx": finer.tensor[0, 0], "D_xy": finer.tensor[0, 1], "tortuosity_y": finer.tortuosity[1]}
    for name, truth in truths.items():
        assert float(row[f"{name}_min"]) < truth < float(row[f"{name}_max"])
    assert float(row["D_xy_min"]) < min(float(row["lower_xy"]), float(row["upper_xy"]))


def test_a_blocked_direction_has_an_infinite_tortuosity_within_its_bounds():
    record = nh.analyze(np.indices((4, 4))[0] > 1, diffusivity="0,1", method="certified").record(0)
    rows = {row.label: row.cells for row in result_rows(record)}
    assert rows["Tortuosity factor"] == ["1.000", "infinite"]
    assert rows["Bounds on τ_y"] == ["infinite"]
    assert csv_row(record)["tortuosity_y_min"] == "inf"


@settings(max_examples=50, derandomize=True)
@given(st.floats(-1e12, 1e12), st.floats(0, 1e3), st.integers(2, 8))
def test_a_printed_range_encloses_the_true_one(low, width, digits):
    ends = range_cell(low, low + width, digits).split(" to ")
    assert float(ends[0]) <= low <= low + width <= float(ends[-1])


def test_the_notes_of_slices_are_grouped_by_topic_whatever_their_words():
    shared = Note("input", "info", "size", "No pixel size.")
    own = [
        [Note("method", "caution", "blocked", "No path along x.")],
        [],
        [Note("method", "serious", "blocked", "Nothing crosses at all.", "Try a volume.")],
    ]
    records = [{"index": at, "tensor": [], **note_entries([shared, *notes])} for at, notes in enumerate(own)]
    assert [note.text for note in slice_notes([*records, {"index": 3, "error": "damaged"}])] == [
        "Slice 2: Nothing crosses at all. Try a volume. Likewise in slice 0.",
        "No pixel size.",
    ]
