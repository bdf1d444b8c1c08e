"""The notes on an image's content and on the settings: each fault is flagged, and its remedy mends it."""

import json
from functools import cache

import faulty_scans
import numpy as np
import pytest
from scipy import ndimage

import napari_homog as nh
from napari_homog import Settings, gallery
from napari_homog.errors import TooLargeError
from napari_homog.pipeline import solve

PORES = Settings(diffusivity=(1, 0), boundary="mirror")
CLEAN = (0.0609, 0.0678, 0.0757)


@cache
def pores(shape=(48, 64, 64), porosity=0.3, seed=0):
    field = ndimage.gaussian_filter(np.random.default_rng(seed).normal(size=shape), 2.5, mode="wrap")
    return field < np.quantile(field, porosity)


def mask(open_space):
    return np.where(open_space, 0, 255).astype("u1")


def grey(open_space):
    blurred = ndimage.gaussian_filter(np.where(open_space, 60.0, 180.0), 0.7)
    noise = np.random.default_rng(1).normal(0, 8, open_space.shape)
    return np.clip(np.rint(blurred + noise), 0, 255).astype("u1")


def alarms(found):
    return [
        note for note in found.notes if note.severity != "info" and note.kind in ("input", "segmentation")
    ]


def mended(image, topic, settings=PORES):
    """The segmentation by the remedy of the first note, which must then be gone with all the others."""
    note = alarms(nh.segment(image, settings))[0]
    assert (note.topic, note.severity, note.remedy.ready) == (topic, "serious", True)
    found = nh.segment(image, settings.replace(**{note.remedy.option: note.remedy.value}))
    assert alarms(found) == []
    return found


def test_air_beside_a_grey_sample():
    found = mended(grey(np.pad(pores(), ((0, 0), (8, 8), (8, 8)), constant_values=True)), "surroundings")
    assert found.region[0] == (0, 48)
    assert all(8 <= start <= 9 and 71 <= stop <= 72 for start, stop in found.region[1:])


def test_a_thin_core():
    core, radius = pores((24, 128, 128)).copy(), np.hypot(*np.indices((128, 128)) - 63.5)
    core[:, radius > 48] = True
    found = mended(mask(core), "surroundings")
    assert radius[*(slice(*ends) for ends in found.region[1:])].max() <= 48
    assert found.labels.size > 0.9 * 24 * 2 * 48**2


def test_blank_slices_at_an_end():
    image = np.pad(mask(pores()), ((0, 6), (0, 0), (0, 0)))
    assert np.array_equal(mended(image, "surroundings").labels, ~pores())
    assert alarms(nh.segment(image, PORES, slices=range(48))) == []
    assert alarms(nh.segment(image, PORES, index=3)) == []
    assert alarms(nh.segment(image, PORES, index=50))


def test_the_margin_of_a_figure():
    picture = pores((128, 128), 0.4)
    found = mended(np.pad(mask(picture), 20, constant_values=255), "surroundings")
    assert np.array_equal(found.labels, ~picture)


def test_slices_that_were_stretched_one_by_one():
    scan = np.where(pores(porosity=0.001, seed=9) & ~pores(), 400.0, grey(pores()))
    stretched = np.uint8([255 * (plane - plane.min()) / np.ptp(plane) for plane in scan])
    assert "grey levels disagree" in nh.segment(stretched, PORES).warnings[0]
    assert np.mean(mended(stretched, "brightness").labels == pores()) < 0.03


@cache
def grain_numbers():
    seeds = np.zeros((48, 64, 64), "u2")
    seeds.flat[np.random.default_rng(5).choice(seeds.size, 300, replace=False)] = np.arange(1, 301)
    nearest = ndimage.distance_transform_edt(seeds == 0, return_distances=False, return_indices=True)
    return seeds[tuple(nearest)] * ~pores()


def test_object_numbers():
    assert nh.segment(grain_numbers(), PORES).warnings[0].endswith("--threshold 0.")
    found = solve(mended(grain_numbers(), "objects"), PORES)
    assert found.tensor.diagonal() == pytest.approx(CLEAN, abs=5e-5)


@pytest.mark.parametrize("flip", [False, True])
def test_the_cut_that_keeps_the_volume_joins_the_objects(flip):
    numbers = 500.0 - grain_numbers() if flip else grain_numbers()
    found = nh.segment(numbers, PORES.for_measuring())
    assert np.array_equal(found.labels, pores() == flip)
    assert [(note.topic, note.severity) for note in found.notes] == [("objects", "info")]


def test_an_enlarged_scan_with_black_pores_holds_no_object_numbers():
    scan = np.maximum(grey(pores()[0]).astype(int) - 100, 0).repeat(5, 0).repeat(5, 1)
    assert alarms(nh.segment(scan, PORES)) == []


def test_a_seam_that_alone_blocks_the_path():
    channel = np.zeros((20, 21, 21), bool)
    for z in range(20):
        channel[z, z : z + 2, z : z + 2] = True
    found = nh.analyze(mask(channel), diffusivity=(1, 0))
    assert (found.notes[0].topic, found.notes[0].severity) == ("seam", "serious")
    assert nh.analyze(mask(channel), PORES).result.tortuosity[2] == pytest.approx(7.517, abs=1e-3)
    unchecked = solve(found.segmentation, found.settings, checks=False)
    assert "seam" not in {note.topic for note in unchecked.notes}


class Unread:
    shape, dtype = (4000,) * 3, np.dtype("u1")

    def __getitem__(self, index):
        raise AssertionError("nothing should be read")


@pytest.mark.parametrize("region", ["auto", "sample", "full", "0:3000,0:3000"])
def test_a_volume_that_is_far_too_large_is_refused_from_its_shape(region):
    with pytest.raises(TooLargeError):
        nh.analyze(Unread(), region=region)


def test_diffusivities_that_were_never_given():
    image = gallery.curved_cell(16)
    (note,) = alarms(nh.analyze(image))
    assert (note.topic, note.severity, note.remedy.as_flag()) == (
        "diffusivity",
        "serious",
        "--diffusivity 1,0",
    )
    stored = Settings.from_dict(json.loads(json.dumps(Settings().to_dict())))
    assert alarms(nh.analyze(image, stored)) == [note]
    assert alarms(nh.analyze(image, diffusivity=(0.1, 1))) == []
    assert alarms(nh.analyze(gallery.paper_case(1), content="diffusivity")) == []


@pytest.mark.parametrize("typed", [62, 176])
def test_a_typed_threshold_on_a_peak(typed):
    found = mended(grey(pores()), "valley", PORES.replace(threshold=typed))
    assert 85 < found.phases.thresholds[0] < 150


@pytest.mark.parametrize("typed", [105, 120, 135])
def test_a_typed_threshold_in_the_valley_is_fine(typed):
    assert alarms(nh.segment(grey(pores()), PORES, threshold=typed)) == []


@pytest.mark.parametrize("threshold", ["otsu", 70, 100.5, 130])
def test_a_threshold_without_a_valley(threshold):
    noise = np.random.default_rng(0).normal(100, 20, (100, 100)).round()
    (note,) = alarms(nh.segment(noise, PORES, threshold=threshold))
    assert (note.topic, note.severity) == ("valley", "serious")


def test_three_phases_in_layers_are_no_uneven_brightness():
    solid = np.where(np.arange(48) < 24, 150.0, 240.0)[:, None, None]
    scan = faulty_scans.scanned(np.random.default_rng(0), np.where(pores(), 60.0, solid))
    settings = PORES.replace(diffusivity=(1, 0, 0.5))
    assert alarms(nh.segment(scan, settings)) == []
    scan[30:34] += 7000
    assert alarms(nh.segment(scan, settings))[0].topic == "brightness"


def test_no_alarm_on_thirty_clean_phantoms():
    cases = map(faulty_scans.clean, range(30))
    assert [(case.name, found) for case in cases if (found := alarms(nh.segment(case.image, PORES)))] == []


def test_nine_in_ten_of_thirty_faulty_scans_are_flagged():
    cases = [*map(faulty_scans.surrounded, range(14)), *map(faulty_scans.otherwise_faulty, range(16))]
    topics = [{note.topic for note in alarms(nh.segment(case.image, PORES))} for case in cases]
    missed = [case.name for case, found in zip(cases, topics, strict=True) if case.topic not in found]
    assert len(missed) <= 3, missed


def test_no_alarm_on_the_electrode(shared):
    assert alarms(nh.segment(nh.open_image(shared / "data" / "electrode.tiff"), diffusivity=(1, 0, 0))) == []
