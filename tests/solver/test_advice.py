"""Whether faces match, and the notes on the seam and the staircase."""

import re

import numpy as np
import pytest

from napari_homog import gallery
from napari_homog.gallery import phantoms
from napari_homog.solver import faces_match, homogenize_labels
from napari_homog.solver.advice import scan_notes

FAMILIES = [phantoms.sponge, phantoms.grains, phantoms.foam, phantoms.fibres]


def notes_of(labels, table=(1, 0), **options):
    result = homogenize_labels(labels, table, accuracy=1e-2, **options)
    return {note.topic: note for note in scan_notes(labels, table, result)}, np.trace(result.tensor)


def stated_share(note):
    return float(re.search(r"([\d.]+)%", note.finding)[1]) / 100


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("seed", range(3))
def test_faces_match_in_a_periodic_volume_but_not_in_a_piece_of_it(family, seed):
    labels = family(seed=seed).segmented(40)
    assert faces_match(labels) and faces_match(labels[::2, ::2, ::2]) and faces_match(labels[5])
    assert not faces_match(labels[:28, 5:33, 9:37]) and not faces_match(labels[:, :, :25])


def test_unit_cells_and_noise_match():
    cells = [gallery.curved_cell(), gallery.aggregated(60), np.kron([[0.1, 1], [1, 1]], np.ones((9, 9)))]
    cells += [
        np.ones((4, 4)),
        [[1, 2]],
        *(np.random.default_rng(s).integers(2, size=(30, 30)) for s in range(9)),
    ]
    assert all(faces_match(cell) for cell in cells)


def test_a_seam_that_alone_blocks_a_channel_is_named():
    solid = np.ones((20, 21, 21), np.uint8)
    for z in range(20):
        solid[z, z : z + 2, z : z + 2] = 0
    note = notes_of(solid)[0]["seam"]
    assert not faces_match(solid)
    assert note.severity == "serious" and "seam blocks x, y and z" in note.text and "cutout" in note.text
    assert "seam" not in notes_of(solid, boundary="mirror")[0]
    solid[10] = 1  # now it is the sample that blocks
    assert "seam" not in notes_of(solid)[0]


@pytest.mark.parametrize("table", [(1, 0), (1, 0.1)])
def test_the_stated_sizes_are_about_right(table):
    phantom = phantoms.sponge()
    fine = phantom.segmented(64)
    (notes, value), coarse = notes_of(fine, table), notes_of(phantom.segmented(32), table)[1]
    assert set(notes) == {"staircase"} and "measure" in notes["staircase"].text
    assert 0.5 < stated_share(notes["staircase"]) / (1 - value / (2 * value - coarse)) < 2
    piece = phantoms.grains(radius=0.05).segmented(80)[:48, :48, :48]  # enough grains to average out chance
    (notes, periodic), (_, cutout) = (notes_of(piece, table, boundary=b) for b in ("periodic", "cutout"))
    assert 1 / 3 < stated_share(notes["seam"]) / (1 - periodic / cutout) < 3


def test_straight_layers_have_no_staircase():
    assert not notes_of(np.indices((8, 9, 10))[0] // 2 % 2, (1, 0.1))[0]
