"""Shading, sharpening and denoising as options of the pipeline, and reading a sample box by box."""

import json
import pickle
import tracemalloc

import numpy as np
import pytest

import napari_homog as nh
from napari_homog import Settings, gallery
from napari_homog.errors import InputError
from napari_homog.imaging.denoise import denoise
from napari_homog.imaging.geometry import box_slices
from napari_homog.phases import treatment
from napari_homog.phases.model import Phases
from napari_homog.phases.segmentation import locate

RESTORING = Settings(diffusivity=(1, 0.1), threshold="volume", shading="auto", sharpen="auto")
SOLID = gallery.sponge(0.35, 3, seed=1)


@pytest.fixture(scope="module")
def scan():
    return SOLID.scan(40, cupping=0.3, drift=0.3)


@pytest.fixture(scope="module")
def located(scan):
    return locate(scan, RESTORING)


def test_restoring_recovers_the_phases_that_shading_hides(scan, located):
    truth = SOLID.segmented(40)
    plain = nh.segment(scan, diffusivity=(1, 0.1))
    assert plain.phases.restoration is None
    assert np.mean(located.labels() != truth) < 0.03 < np.mean(plain.labels != truth)
    assert located.labels().mean() == pytest.approx(truth.mean(), abs=0.006)


def test_the_steps_come_in_their_order(scan):
    located = locate(scan, RESTORING.replace(denoise="median:3"))
    steps = located.phases.restoration
    grey = steps.unshaded(scan, located.region)
    np.testing.assert_array_equal(located.grey(), grey)
    np.testing.assert_array_equal(located.restored(), denoise(steps.sharpened(grey), "median:3"))
    np.testing.assert_array_equal(located.labels(), located.restored() > located.phases.thresholds[0])


@pytest.mark.parametrize("threshold", ["otsu", (20_500.0,)])
def test_other_thresholds_cut_the_restored_scan(scan, threshold):
    found = nh.segment(scan, RESTORING, threshold=threshold)
    assert np.mean(found.labels != SOLID.segmented(40)) < 0.04
    assert threshold in ("otsu", found.phases.thresholds)


@pytest.mark.parametrize("spec", ["gaussian:1.3", "median:3", "gaussian:6"])
def test_denoising_in_pieces_equals_filtering_the_volume(spec, monkeypatch):
    monkeypatch.setattr(treatment, "_VOXELS_PER_PIECE", 100)
    volume = np.random.default_rng(1).normal(size=(50, 47, 7))
    located = locate(volume, Settings(denoise=spec, region="2:49,1:47,0:7"))
    np.testing.assert_allclose(located.restored(), denoise(volume[2:49, 1:], spec), rtol=1e-13)


def test_a_box_is_as_if_cut_from_the_whole(located):
    box = ((17, 25), (0, 12), (22, 40))
    contrast = np.ptp(located.phases.restoration.levels)
    np.testing.assert_array_equal(located.grey(box), located.grey()[box_slices(box)])
    np.testing.assert_allclose(
        located.restored(box), located.restored()[box_slices(box)], atol=contrast / 200
    )
    assert located.segment(box=box).region == box
    with pytest.raises(InputError, match="outside the region"):
        located.labels(((0, 41), (0, 4), (0, 4)))


def test_a_volume_is_never_held_as_floats(monkeypatch):
    scan = SOLID.scan(40)
    monkeypatch.setattr(treatment, "_VOXELS_PER_PIECE", 1 << 14)
    settings, peaks = RESTORING.replace(shading="none"), []
    phases = nh.find_phases(scan, settings, volume=True)
    for copies in (6, 30):
        located = locate(np.tile(scan, (copies, 1, 1)), settings, phases=phases)
        tracemalloc.start()
        located.labels()
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] - peaks[0] < 1.5 * 24 * scan.size


def test_phases_survive_json_and_pickling(located):
    phases = located.phases
    saved = json.loads(json.dumps(phases.to_dict(), allow_nan=False))
    assert saved == phases.to_dict()
    assert Phases.from_dict(saved) == phases == pickle.loads(pickle.dumps(phases))


def test_each_slice_of_a_stack_loses_its_own_shading(scan):
    phases, truth = nh.find_phases(scan, RESTORING), SOLID.segmented(40)
    for index in (0, 39):
        labels = nh.segment(scan[index], RESTORING, phases=phases, index=index).labels
        assert np.mean(labels != truth[index]) < 0.05
        np.testing.assert_array_equal(nh.segment(scan, RESTORING, phases=phases, index=index).labels, labels)
    with pytest.raises(InputError, match="index="):
        nh.segment(scan[0], RESTORING, phases=phases)


def test_a_slice_of_a_volume_is_shown_as_it_is_solved(scan, located):
    shown = locate(scan, RESTORING, phases=located.phases, index=20).labels()
    assert np.mean(shown != located.labels()[20]) < 0.002


def test_a_blank_or_damaged_slice_does_not_spoil_the_others(scan):
    broken = scan.astype(np.float32)
    broken[10], broken[20, 3, 3] = 0, np.nan
    sound, found = (nh.find_phases(each, RESTORING) for each in (scan, broken))
    assert found.thresholds == pytest.approx(sound.thresholds, rel=0.01)
    with pytest.raises(InputError, match="NaN"):
        nh.segment(broken, RESTORING, phases=found, index=20)
