import dataclasses
import io
import json

import numpy as np
import pytest
from matplotlib.figure import Figure
from PIL import Image

import napari_homog as nh
from napari_homog import gallery
from napari_homog.files import open_image
from napari_homog.results import figures
from napari_homog.studies.pixelation import pixelation_study
from napari_homog.studies.protocol import relative_error
from napari_homog.studies.size import place_parts, representative_size


@pytest.fixture(scope="module")
def layers():
    """Layers that r = 8 and 16 resolve exactly, and r = 2 and 12 do not."""
    return pixelation_study(nh.segment(gallery.as_image(gallery.paper_case(3), 6)), rs=[16, 2, 8, 12, 8])


def test_the_study_measures_against_the_exact_tensor(layers):
    assert [level.r for level in layers.levels] == [2, 8, 12, 16]
    np.testing.assert_allclose(layers.levels[0].error, np.diag([1 / 0.775 - 1, 2.25]), atol=1e-6)
    assert layers.levels[0].changed_share == 0.25
    assert layers.levels[1].worst < 1e-6
    assert layers.images().shape == (4, 48, 48)
    assert json.loads(json.dumps(layers.to_dict(), allow_nan=False))["results"][1]["unknowns"] == 9 * 64


def test_the_default_list_reaches_the_images_own_size():
    found = pixelation_study(nh.segment(gallery.ct_stack()[15], diffusivity=(1, 0.05), denoise="gaussian:1"))
    assert found.positions == [4, 8, 16, 32, 48, 96]
    assert found.verdict.startswith("Use r = ")
    corners = pixelation_study(nh.segment(gallery.as_image(gallery.checkerboard(4), 2)))
    assert corners.verdict.startswith("Do not pixelate")


def test_a_lucky_coarse_r_is_not_recommended(layers):
    assert layers.recommended == 16
    none = dataclasses.replace(layers, levels=layers.levels[:3])
    assert none.recommended is None
    assert "No r" in none.verdict


def test_the_verdict_tells_the_diagonal_from_the_rest(layers):
    finest = dataclasses.replace(layers.levels[-1], error=np.array([[0, 0.2], [0.2, 0]]))
    verdict = dataclasses.replace(layers, levels=(finest,)).verdict
    assert "20% off in D_xy" in verdict
    assert "diagonal alone, r = 16" in verdict


def test_an_entry_near_zero_is_compared_with_the_diagonal():
    shift = np.full((2, 2), 0.02)
    for reference, expected in [
        ([[4, 0.5], [0.5, 1]], [[0.005, 0.04], [0.04, 0.02]]),
        ([[4, 1e-9], [1e-9, 1]], [[0.005, 0.01], [0.01, 0.02]]),
        ([[4, 0], [0, 0]], np.full((2, 2), 0.005)),
        ([[0, 0], [0, 0]], np.full((2, 2), np.inf)),
    ]:
        np.testing.assert_allclose(relative_error(reference + shift, np.array(reference)), expected)
    assert not relative_error(np.zeros((2, 2)), np.zeros((2, 2))).any()


@pytest.mark.parametrize("sweep", [pixelation_study, representative_size])
def test_sweeps_report_progress_and_can_be_cancelled(sweep):
    seen = []

    def progress(fraction, stage):
        seen.append(fraction)
        if fraction > 0.4:
            raise nh.Cancelled

    with pytest.raises(nh.Cancelled):
        sweep(nh.segment(gallery.curved_cell(16)), progress=progress)
    assert len(seen) > 2
    assert 0 <= min(seen) <= max(seen) <= 1


def test_the_study_of_the_unit_cell_gives_the_references(shared, references):
    study = pixelation_study(nh.segment(open_image(shared / "data/unit_cell_cropped.png")), rs="16,32,64")
    for level, case in zip(study.levels, references["authors_code"]["cases"][2:], strict=True):
        np.testing.assert_allclose(level.analysis.tensor, case["tensor"], rtol=0, atol=1e-6)
    bracket = references["brackets"]["cases"][2]
    np.testing.assert_allclose(
        study.reference.tensor, np.mean([bracket["lower"], bracket["upper"]], 0), atol=1e-3
    )


@pytest.mark.parametrize("ndim", [2, 3])
def test_parts_up_to_half_the_side_do_not_overlap(ndim):
    for side in (3, 7, 10):
        covered = np.zeros((21,) * ndim, int)
        for box in place_parts(covered.shape, (side,) * ndim, 4):
            covered[tuple(slice(*ends) for ends in box)] += 1
        assert (covered.max(), covered.sum()) == (1, 4 * side**ndim)


@pytest.mark.parametrize("ndim", [2, 3])
def test_a_periodic_medium_is_represented_by_its_period(ndim):
    cell = np.ones((4,) * ndim, bool)
    cell[(slice(2),) * ndim] = False
    found = representative_size(
        nh.segment(np.tile(cell, (4,) * ndim)), nh.Settings(method="voxel"), target=1e-4, samples=2
    )
    deviations = {size.pixels[0]: size.deviation for size in found.sizes}
    assert max(deviations[4], deviations[8], deviations[12]) < 1e-4 < deviations[5]
    assert found.sufficient.pixels == (8,) * ndim


def test_a_scan_with_a_trend_is_not_representative():
    found = representative_size(nh.segment(np.indices((16, 16))[1] > 6))
    assert found.sufficient is None
    assert "not shown to be large enough" in found.verdict
    axes = found.draw(Figure())
    assert axes.lines[1].get_ydata()[-1] == found.whole.tensor[0, 0]


def test_the_depth_plot_shows_slices_gaps_means_and_the_volume():
    records = [{"index": z, "tensor": [[z, 0], [0, 2]]} for z in (4, 1, 2)] + [{"index": 3, "error": "bad"}]
    axes = figures.draw_depth(Figure(), records, volume=np.diag([7, 8, 9]))
    np.testing.assert_array_equal(axes.lines[1].get_xydata(), [[1, 1], [2, 2], [3, np.nan], [4, 4]])
    assert axes.lines[2].get_ydata()[0] == pytest.approx(7 / 3)
    assert [line.get_ydata()[0] for line in axes.lines[-3:]] == [7, 8, 9]


def test_the_study_figure_plots_the_errors(layers):
    axes = layers.draw(Figure())
    assert axes.lines[1].get_xydata()[0] == pytest.approx([2, 2.25])


def test_the_ellipse_in_the_figure_lies_along_the_stripes():
    figure = Figure()
    figures.draw_result(figure, nh.analyze(gallery.diagonal_stripes(16, 2)))
    panel = figure.axes[1]
    (x0, y0), (x1, y1) = panel.transData.transform(panel.lines[-1].get_xydata())
    assert (y1 - y0) / (x1 - x0) > 0.5  # rises to the right on screen, as the stripes do


@pytest.mark.parametrize(
    "image", [gallery.checkerboard(4), gallery.ct_stack((9, 9, 9))], ids=["blocked", "volume"]
)
def test_awkward_results_can_be_drawn(image):
    picture = Image.open(
        io.BytesIO(figures.render(figures.draw_result, nh.analyze(image, diffusivity="0,1", r=4)))
    )
    assert np.asarray(picture).std() > 10


def test_the_size_study_keeps_its_parts_notes_and_whether_they_converged(monkeypatch):
    image = np.ones((16, 16), bool)
    image[:12, 5] = False  # a wall that the whole gets round, and some parts do not
    segmentation = nh.segment(image, diffusivity="0,1")
    found = representative_size(segmentation, nh.Settings(diffusivity="0,1", method="voxel"))
    assert not found.whole.result.blocked.any()
    assert any(text.startswith("In parts of") and "path" in text for text in found.to_dict()["warnings"])
    assert found.to_dict()["converged"]

    def unconverged(*arguments, **options):
        return dataclasses.replace(nh.homogenize(*arguments, **options), converged=False)

    monkeypatch.setattr("napari_homog.studies.size.homogenize", unconverged)
    found = representative_size(segmentation, nh.Settings(diffusivity="0,1", method="voxel"))
    assert (found.to_dict()["converged"], found.rows()[0]["converged"]) == (False, False)
