"""What `measure` does with each step, each setting and each awkward input."""

import json

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays

import napari_homog as nh
from napari_homog.gallery.phantoms import ball_array, sponge
from napari_homog.phases.lazy_region import LazyRegion
from napari_homog.studies.measure import evidence

PHANTOM = sponge(0.5, 2, 3)
LABELS, SCAN = PHANTOM.segmented(32), PHANTOM.scan(32, cupping=0.3)
PORES = {"diffusivity": (1, 0)}


@pytest.fixture(scope="module")
def measured():
    return nh.measure(SCAN, **PORES)


def topics(found):
    return {note.topic: note.severity for note in found.notes}


@pytest.mark.parametrize(("image", "named"), [(LABELS * 85, "value 85"), (SCAN, "grey near")])
def test_without_diffusivities_it_lists_the_phases_and_the_commands(image, named):
    with pytest.raises(nh.InputError, match="2 phases") as refusal:
        nh.measure(image)
    assert all(part in str(refusal.value) for part in (named, "--diffusivity 1,0", "--diffusivity 0,1"))


def test_a_grid_of_diffusivities_needs_none():
    layers = np.repeat([[1.0], [0.25]], 8, axis=0) * np.ones(16)
    found = nh.measure(layers, content="diffusivity")
    assert found.tensor == pytest.approx(np.diag([0.625, 0.4]), abs=1e-4)


def test_a_smooth_field_is_extrapolated_too():
    wave = 2 + np.sin(2 * np.pi * (np.arange(96) + 0.25) / 96) * np.ones((8, 1))
    found = nh.measure(wave, content="diffusivity")
    assert np.diag(found.tensor) == pytest.approx([np.sqrt(3), 2], rel=1e-3)


def test_the_report_names_each_step_and_is_strict_json(measured):
    names = ["sample", "shading", "sharpening", "segmentation", "boundary", "resolution", "error bar"]
    assert [name for name, _ in measured.steps] == names
    record = json.loads(json.dumps(measured.to_dict(), allow_nan=False))
    parts = [record["uncertainty"][name] for name in ("resolution", "segmentation", "sample_size")]
    assert record["uncertainty"]["total"] == pytest.approx(np.linalg.norm(parts, axis=0))
    assert record["tortuosity"] == pytest.approx(record["fractions"][0] / np.diag(record["tensor"]))


def test_the_bar_of_an_inverse_reaches_as_far_as_the_tensors(measured):
    least = np.diag(measured.tensor) - measured.uncertainty["total"]
    most = measured.formation_factor + measured.formation_factor_uncertainty["total"]
    assert most == pytest.approx(1 / least)


def test_the_corrected_scan_is_what_was_cut(measured):
    assert np.array_equal(np.asarray(measured.corrected) > measured.phases.thresholds[0], measured.labels)


def test_a_given_threshold_is_respected_and_its_error_is_in_the_bar(measured):
    found = nh.measure(SCAN, threshold=19000, **PORES)
    assert np.array_equal(found.labels, SCAN > 19000)
    assert topics(found)["shading"] == "caution"
    assert (np.abs(np.diag(found.standard - measured.standard)) < found.uncertainty["segmentation"]).all()


def test_a_threshold_that_joins_labels_leaves_nothing_in_doubt():
    found = nh.measure(LABELS * (1 + (np.arange(32) > 9)), threshold=0.5, **PORES)
    assert np.array_equal(found.labels, LABELS)
    assert not found.uncertainty["segmentation"].any()


def test_with_every_step_off_it_is_the_plain_pipeline():
    plain = {"threshold": "otsu", "region": "full", "boundary": "mirror", **PORES}
    found = nh.measure(SCAN, shading="none", sharpen="none", extrapolate="none", error_bar="none", **plain)
    assert found.tensor == pytest.approx(nh.analyze(SCAN, **plain).tensor, rel=1e-4)
    assert found.to_dict()["uncertainty"]["total"] == [None] * 3


def test_without_extrapolation_the_bar_still_reaches_the_best_estimate(measured):
    found = nh.measure(SCAN, extrapolate="none", **PORES)
    assert np.array_equal(found.tensor, found.standard)
    assert (np.diag(measured.tensor - found.tensor) < found.uncertainty["resolution"]).all()


def test_a_piece_is_a_cutout_and_its_standard_is_the_mirror_solve():
    piece = sponge(0.5, 4, 3).segmented(64)[:32, :36, :40]
    found = nh.measure(piece, **PORES)
    assert found.boundary == "cutout"
    assert found.standard == pytest.approx(nh.analyze(piece, boundary="mirror", **PORES).tensor, rel=1e-3)


@pytest.mark.parametrize("boundary", [{}, {"boundary": "periodic"}])
def test_directions_that_were_not_solved_are_not_zero(boundary):
    found = nh.measure(SCAN, directions="z", **boundary, **PORES)
    assert np.isnan(np.diag(found.tensor)).tolist() == [True, True, False]
    assert np.isnan(found.uncertainty["total"]).tolist() == [True, True, False]
    assert "coarse" not in topics(found)
    json.dumps(found.to_dict(), allow_nan=False)


def test_settings_of_the_papers_method_are_named_as_unused():
    found = nh.measure(ball_array(0.5, 2).segmented(64), r=8, method="extended", **PORES)
    assert found.labels.shape == (64, 64)
    assert any(note.text.endswith("r, method.") for note in found.notes)


@pytest.mark.parametrize("at", [10, 11])
def test_a_wall_one_voxel_thick_stays_blocked_and_a_throat_one_voxel_wide_open(at):
    volume = np.zeros((24, 24, 24), np.uint8)
    volume[at] = 1
    assert np.diag(nh.measure(volume, **PORES).tensor) == pytest.approx(
        [23 / 24, 23 / 24, 0], rel=1e-3, abs=0
    )
    volume[at, at, at] = 0
    found = nh.measure(volume, **PORES)
    assert found.tensor[2, 2] == found.standard[2, 2] > 0
    assert topics(found)["coarse"] == "serious"


def test_noise_of_single_voxels_is_too_coarse_to_extrapolate():
    found = nh.measure(np.random.default_rng(0).random((20, 20, 20)) > 0.7, **PORES)
    assert not found.extrapolated.any()
    assert topics(found)["coarse"] == "serious"


@settings(max_examples=40)
@given(
    arrays(np.uint8, array_shapes(min_dims=2, max_dims=3, max_side=5), elements=st.integers(0, 1)),
    st.integers(1, 3),
    st.sampled_from([0, 0.01, 5]),
    st.sampled_from(["periodic", "cutout", "mirror"]),
)
def test_no_result_leaves_the_wiener_bounds(blocks, scale, other, boundary):
    labels = np.kron(blocks, np.ones((scale,) * blocks.ndim, np.uint8))
    found = nh.measure(labels, diffusivity={0: 1, 1: other}, boundary=boundary, rgb=False)
    least, most = found.wiener_bounds
    values = np.linalg.eigvalsh(found.tensor)
    assert least - 1e-4 * most <= values.min() and values.max() <= most * (1 + 1e-4)
    assert all((half >= 0).all() and np.isfinite(half).all() for half in found.uncertainty.values())
    json.dumps(found.to_dict(), allow_nan=False)


def test_progress_rises_and_any_stage_can_be_cancelled():
    calls = []
    nh.measure(SCAN, progress=lambda *call: calls.append(call), **PORES)
    fractions = [fraction for fraction, _ in calls]
    assert fractions == sorted(fractions) and fractions[-1] == 1 and np.diff(fractions).max() < 0.2
    for stage in ("Examining the scan", "Solving at larger voxel sizes", "Trying other segmentations"):

        def cancel(_, now, stage=stage):
            if now == stage:
                raise nh.Cancelled

        with pytest.raises(nh.Cancelled):
            nh.measure(SCAN, progress=cancel, **PORES)


@pytest.fixture(scope="module")
def large():
    volume = sponge(0.5, 5, 4).segmented(96)[:80, :80, :80]
    return volume, nh.measure(volume, **PORES)


def test_parts_of_a_large_volume_give_the_correction_of_the_whole(large, monkeypatch):
    monkeypatch.setattr(evidence, "_MOST_TRIED_WHOLE", 1000)
    found = nh.measure(large[0], **PORES)
    assert "8 parts" in dict(found.steps)["resolution"]
    assert found.tensor == pytest.approx(large[1].tensor, abs=0.02 * found.tensor.max())


def test_a_volume_that_does_not_fit_is_tiled_and_says_so(large, monkeypatch):
    monkeypatch.setattr(evidence, "_fits", lambda sample, box, _: box != sample.located.region)
    monkeypatch.setattr("napari_homog.studies.map.solving.largest_tile", lambda *_: (40,))
    found = nh.measure(large[0], workers=1, **PORES)
    assert topics(found)["tiles"] == "info" and found.tiles.counts == (2, 2, 2)
    assert found.tensor == pytest.approx(large[1].tensor, abs=0.04 * found.tensor.max())
    assert (found.uncertainty["sample_size"] > found.tiles.tiling_error).all()
    assert found.transport.surface_area == pytest.approx(large[1].transport.surface_area)


@given(st.data())
def test_a_lazy_region_is_indexed_like_an_array(data):
    whole = np.arange(6 * 7 * 8).reshape(6, 7, 8)
    lazy = LazyRegion(
        lambda box: whole[tuple(slice(*ends) for ends in box)], ((1, 5), (2, 7), (0, 6)), whole.dtype
    )
    key = tuple(
        data.draw(st.integers(-n, n - 1) | st.slices(n)) for n in lazy.shape[: data.draw(st.integers(1, 3))]
    )
    assert np.array_equal(lazy[key], whole[1:5, 2:7, :6][key])
