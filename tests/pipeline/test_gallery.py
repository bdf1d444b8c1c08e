from pathlib import Path

import numpy as np
import pytest

import napari_homog as nh
from napari_homog import gallery
from napari_homog.files import open_image

SAMPLE_DATA = Path(__file__).parents[2] / "sample_data"


@pytest.mark.parametrize("name", gallery.SAMPLES)
def test_sample_files_equal_their_generators_and_segment_cleanly(name):
    (path,) = SAMPLE_DATA.glob(f"{name}.*")
    scan = open_image(path)
    assert np.array_equal(scan, gallery.SAMPLES[name]())
    assert all(note.severity == "info" for note in nh.segment(scan).notes)


def test_the_cases_are_the_papers(references):
    for number, case in enumerate(references["paper_table_1"]["cases"], 1):
        assert gallery.paper_case(number).tolist() == case["D"]


def test_aggregated_media_are_half_and_half_and_clump():
    media = [gallery.aggregated(40, iterations) for iterations in (0, 5)]
    assert all(np.mean(medium == 1) == 0.5 for medium in media)
    loose, clumped = (np.mean(medium != np.roll(medium, 1, 0)) for medium in media)
    assert clumped < loose / 2
    assert not np.array_equal(media[1], gallery.aggregated(40, seed=1))


def test_stripes_conduct_best_along_themselves():
    image = gallery.diagonal_stripes(16, 2)
    assert np.array_equal(image[1:, :-1], image[:-1, 1:])
    assert nh.analyze(image).result.angle == pytest.approx(45)
