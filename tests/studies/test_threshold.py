import json

import numpy as np
import pytest

import napari_homog as nh
from napari_homog.gallery.phantoms import sponge
from napari_homog.results.drawing import render

# Layers of every grey from 0 to 99: a cut at t leaves t + 1 of them in the darker phase.
RAMP = np.tile(np.arange(100, dtype=np.uint8)[:, None], (1, 8))


def test_layers_give_their_two_means_at_every_threshold():
    found = nh.threshold_study(RAMP, levels="29,69", diffusivity=(1, 0.1), threshold=49, method="voxel")
    assert found.positions == [29, 49, 69]
    for cut, share in zip(found.cuts, (0.3, 0.5, 0.7), strict=True):
        along, across = share + 0.1 * (1 - share), 1 / (share + (1 - share) / 0.1)
        np.testing.assert_allclose(cut.tensor.diagonal(), [along, across], rtol=1e-4)
        assert cut.fractions[0] == pytest.approx(share)
    # The phases' means lie 50 apart, and 5 levels move 5% of the layers.
    assert found.verdict.startswith("Between thresholds of 44 and 54, D_")
    assert found.images().shape == (3, 100, 8)
    assert json.loads(json.dumps(found.to_dict(), allow_nan=False))["results"][2]["threshold"] == 69
    assert render(found.draw).startswith(b"\x89PNG")


def test_each_cut_is_what_analyze_gives_there():
    scan = sponge(0.4, 2, 1).scan(24, 0.7, 0.05)
    found = nh.threshold_study(scan, diffusivity=(1, 0), boundary="mirror")
    assert len(found.cuts) == 7
    assert found.chosen == found.positions[3]
    lowest = nh.analyze(scan, diffusivity=(1, 0), boundary="mirror", threshold=found.positions[0])
    np.testing.assert_allclose(found.cuts[0].tensor, lowest.tensor, rtol=2e-4)
    assert (np.diff([cut.tensor.diagonal() for cut in found.cuts], axis=0) > 0).all()


def test_one_of_several_thresholds_moves():
    found = nh.threshold_study(RAMP, levels=[79], cut=2, diffusivity=(1, 0.5, 0.1), threshold=(19, 59))
    np.testing.assert_allclose(found.cuts[1].fractions, [0.2, 0.6, 0.2])


def test_a_blocked_scan_names_the_thresholds_that_open_it():
    image = np.vstack([RAMP.T, np.full((1, 100), 90, np.uint8)])
    found = nh.threshold_study(image, levels=[95], diffusivity=(1, 0), threshold=49, boundary="mirror")
    assert found.verdict == "No path crosses the scan at the threshold 49, but one does at 95."


@pytest.mark.parametrize(
    ("image", "options", "message"),
    [
        (RAMP > 49, {}, "already segmented"),
        (RAMP, {"levels": [120]}, "leaves a phase empty"),
        (RAMP, {"cut": 2}, "no threshold number 2"),
    ],
)
def test_what_cannot_be_varied_is_refused(image, options, message):
    with pytest.raises(nh.InputError, match=message):
        nh.threshold_study(image, diffusivity=(1, 0.1), **options)
