import json
import pickle

import numpy as np
import pytest
from skimage.filters import threshold_otsu

from napari_homog import Cancelled, InputError, Settings, find_phases, gallery, segment
from napari_homog.files import open_image
from napari_homog.phases.model import Phases

LABELS = np.random.default_rng(0).integers(0, 3, (4, 10, 12))


class Lazy:
    """A stack that can only be read one slice at a time."""

    def __init__(self, stack, broken=()):
        self.stack, self.shape, self.dtype, self.broken, self.reads = (
            stack,
            stack.shape,
            stack.dtype,
            broken,
            0,
        )

    def __getitem__(self, index):
        assert isinstance(index, int)
        self.reads += 1
        if index in self.broken:
            raise InputError(f"Slice {index} is damaged.")
        return self.stack[index]


@pytest.mark.parametrize("values", [(0, 1, 2), (85, 170, 255), (-1000, 0, 2**40), (0.1, 0.5, 1.0)])
def test_any_labels_are_used_as_they_are(values):
    found = segment(np.array(values)[LABELS], diffusivity="3,2,1", rgb=False)
    assert np.array_equal(found.labels, LABELS)


def test_booleans_are_labels():
    assert np.array_equal(segment(LABELS[0] > 0).labels, LABELS[0] > 0)


def test_diffusivities_by_stored_value_in_any_order_and_precision():
    image = np.float32([0.1, 0.2, 7])[LABELS[0]]
    assert find_phases(image, Settings(diffusivity="7=1, 0.1=2, 0.2=3")).diffusivities == (2, 3, 1)


def test_a_phase_missing_from_a_slice_or_region_shifts_no_other():
    stack = LABELS.copy()
    stack[1] = np.maximum(stack[1], 1)
    settings = Settings(diffusivity="1,2,3")
    assert np.array_equal(segment(stack[1], settings, phases=find_phases(stack, settings)).labels, stack[1])
    assert np.array_equal(segment(stack, settings, region="1:2,:,:").labels, stack[1:2])


def test_a_stack_is_streamed_and_has_one_threshold():
    stack = gallery.ct_stack((9, 30, 30))
    assert find_phases(Lazy(stack)).thresholds == (threshold_otsu(stack),)


def test_a_damaged_slice_does_not_stop_the_threshold():
    stack = gallery.ct_stack((9, 30, 30))
    phases = find_phases(Lazy(stack, broken=[0]))
    assert phases.thresholds == (threshold_otsu(stack[1:]),)
    assert "Slice 0 is damaged" in phases.warnings[0]


def test_a_cache_spares_reading_and_changes_nothing():
    lazy, cache = Lazy(gallery.ct_stack((5, 30, 30))), {}
    first = find_phases(lazy, Settings(denoise=1), cache=cache)
    reads = lazy.reads
    for settings in (Settings(threshold=100), Settings(denoise=1, diffusivity="1,2,3"), Settings(denoise=1)):
        assert find_phases(lazy, settings, cache=cache) == find_phases(lazy.stack, settings)
    assert lazy.reads == reads
    assert first.denoise == "gaussian:1"


def test_a_pixel_at_the_threshold_is_dark():
    assert segment([[1, 2, 3]], threshold=2).labels.tolist() == [[0, 0, 1]]


@pytest.mark.parametrize("spec", ["gaussian:1", "median:3"])
def test_denoising_recovers_the_truth(spec):
    truth = gallery.curved_cell(128)
    noisy = truth + np.random.default_rng(0).normal(0, 50, truth.shape)
    raw, filtered = (np.mean(segment(noisy, denoise=d).labels != (truth > 100)) for d in (None, spec))
    assert filtered < 0.02 < 0.08 < raw


def test_a_volume_is_denoised_alike_along_all_axes():
    stack = gallery.ct_stack((20, 20, 20), noise=40)
    assert np.array_equal(segment(stack, denoise=1).labels.T, segment(stack.T, denoise=1).labels)


def test_a_threshold_outside_any_valley_gets_a_warning():
    assert "no valley" in find_phases(np.random.default_rng(0).normal(size=(80, 80))).warnings[0]


def test_a_hot_pixel_that_captures_the_threshold_gets_a_warning():
    image = gallery.ct_stack((1, 40, 40))[0].astype(float)
    image[7, 7] = 65535
    assert "hot pixels" in find_phases(image).warnings[-1]


def test_phases_survive_json_and_pickling():
    phases = find_phases(np.pad(gallery.ct_stack((1, 40, 40))[0] / 3, 5, constant_values=np.nan))
    saved = json.dumps(phases.to_dict(), allow_nan=False)
    assert Phases.from_dict(json.loads(saved)) == phases == pickle.loads(pickle.dumps(phases))


def test_finding_phases_can_be_cancelled():
    def cancel(*_):
        raise Cancelled

    with pytest.raises(Cancelled):
        find_phases(LABELS, progress=cancel)


@pytest.mark.parametrize(
    ("image", "options", "cause"),
    [
        (np.full((5, 5), 7), {}, "constant"),
        (np.full((5, 5), 7), {"threshold": 3}, "constant"),
        (np.full((5, 5), np.nan), {}, "only NaN"),
        (LABELS[0], {}, "Too few diffusivities.* 3 phases"),
        (LABELS[0], {"diffusivity": "1,2,3,4"}, "Too many"),
        (LABELS[0], {"diffusivity": "0=1,2=1"}, "stored value 1;"),
        (LABELS[0], {"threshold": 9}, "run from 0 to 2"),
        (LABELS[0], {"region": "0:11,0:5"}, "outside the image"),
        (LABELS[0], {"region": "0:1,0:1,0:5"}, "2D"),
        (LABELS[0] - 1, {"content": "diffusivity"}, "negative"),
        (LABELS, {"diffusivity": "1,2,3", "pixel_size": "1,2"}, "slice spacing"),
        (np.arange(100).reshape(10, 10), {"diffusivity": "0=1"}, "not segmented"),
        (np.arange(100).reshape(10, 10), {"diffusivity": "1"}, "One diffusivity"),
        (np.zeros(5), {}, "2D image"),
        (np.zeros((0, 5)), {}, "2D image"),
        (np.zeros((5, 5), complex), {}, "real numbers"),
        ([[1, 2], [3]], {}, "differ in length"),
        ("scan.tif", {}, "open_image"),
    ],
)
def test_bad_images_name_their_cause(image, options, cause):
    with pytest.raises(InputError, match=cause):
        segment(image, **options)


def test_the_unit_cell_is_whole_with_otsu_177(shared):
    phases = find_phases(open_image(shared / "data/unit_cell_cropped.png"))
    assert (phases.thresholds, phases.region, phases.warnings) == ((177,), ((0, 512), (0, 512)), ())


def test_the_unit_cell_in_a_frame_loses_only_the_frame(shared):
    cell = np.asarray(open_image(shared / "data/unit_cell_cropped.png"))
    assert find_phases(np.pad(cell, 20)).region == ((20, 532), (20, 532))


def test_the_rock_in_a_round_field_is_37_percent_dark(shared):
    assert segment(open_image(shared / "data/35_1.tiff")).fractions[0] == pytest.approx(0.37, abs=0.005)


def test_phases_of_the_first_release_keep_their_warnings():
    saved = find_phases(LABELS[0] > 0).to_dict() | {"warnings": ["Look out."]}
    del saved["notes"]
    assert Phases.from_dict(saved).warnings == ("Look out.",)
