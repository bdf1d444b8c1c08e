import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.ndimage import gaussian_filter

import napari_homog as nh
from napari_homog.errors import TooLargeError
from napari_homog.imaging.geometry import box_slices
from napari_homog.phases.segmentation import locate
from napari_homog.runs.work import Crew
from napari_homog.runtime.machine import held_memory
from napari_homog.studies.map import solve_tiles, task, tiling


def sponge(shape, seed=0, sigma=1.2, level=0.3):
    smooth = gaussian_filter(np.random.default_rng(seed).normal(size=shape), sigma, mode="wrap")
    return (smooth > level * smooth.std()).astype(np.uint8)


@settings(max_examples=15)
@given(
    st.lists(st.integers(3, 9), min_size=2, max_size=3),
    st.integers(0, 999),
    st.integers(2, 6),
    st.sampled_from(["mirror", "cutout", "periodic"]),
)
def test_layers_are_exact_however_the_tiles_cut_them(shape, seed, tile, boundary):
    random = np.random.default_rng(seed)
    axis = seed % len(shape)
    values = random.choice([0.01, 0.3, 1, 1, 1, 0 if seed % 3 == 0 else 2], shape[axis])
    grid = np.moveaxis(np.broadcast_to(values, (*np.delete(shape, axis), shape[axis])), -1, axis)
    options = {"content": "diffusivity", "method": "voxel", "region": "full", "rgb": False}
    found = nh.map_tiles(grid, tile=tile, boundary=boundary, pixel_size=(3, 1, 2)[: len(shape)], **options)
    expected = np.full(len(shape), values.mean())
    expected[::-1][axis] = 1 / np.mean(1 / values) if values.all() else 0
    assert found.tensor == pytest.approx(np.diag(expected), abs=1e-7)
    assert found.wiener_bounds == pytest.approx((expected.min(), values.mean()))
    assert found.tiling_error.max() < 1e-6


@pytest.mark.parametrize("method", ["semi-analytical", "extended", "finite-volume", "certified", "voxel"])
def test_ragged_tiles_cover_the_region_and_each_is_its_own_solve(method):
    image = sponge((15, 22), sigma=2)
    options = {"method": method, "boundary": "mirror", "tolerance": 0.05}
    found = nh.map_tiles(image, tile="8,10", region="2:15,0:22", **options)
    assert found.edges == ((2, 10, 15), (0, 10, 20, 22))
    for tile in found.tiles:
        own = nh.homogenize(np.where(image, 1, 0.1)[box_slices(tile["region"])], **options)
        assert tile["tensor"] == pytest.approx(own.tensor)
        assert ("tensor_min" in tile) == (method == "certified")
    assert found.fractions[1] == pytest.approx(image[2:].mean())


def test_the_join_is_near_the_whole_and_its_error_bar_covers_the_rest():
    volume = sponge((32, 32, 32))
    found, whole = (
        nh.map_tiles(volume, tile=16, diffusivity=(1, 0)),
        nh.homogenize(1 - volume, boundary="cutout"),
    )
    assert found.tensor == pytest.approx(whole.tensor, abs=0.05 * whole.tensor.max())
    assert found.mirror_diagonal == pytest.approx(whole.mirror_diagonal, rel=0.05)
    assert (abs(np.diag(found.tensor - whole.tensor)) < found.tiling_error).all()


def test_tiles_across_the_section_give_porosity_and_tortuosity_against_depth():
    volume = np.concatenate([sponge((6, 12, 12), level=level) for level in (1, 0.5, 0)])
    found = nh.map_tiles(volume, tile="6,all,all", diffusivity=(1, 0), directions="z")
    for layer, part in zip(found.profile(), np.split(1 - volume, 3), strict=True):
        assert layer["porosity"] == pytest.approx(part.mean())
        assert layer["tortuosity"][2] == pytest.approx(nh.homogenize(part, boundary="mirror").tortuosity[2])
    assert np.isnan(np.diag(found.tensor)[:2]).all()
    assert found.tensor[2, 2] == pytest.approx(3 / (1 / found.tensors[..., 2, 2]).sum())


def test_pores_that_miss_each_other_between_tiles_are_no_path():
    image = np.zeros((8, 16), np.uint8)
    image[1, :8] = image[5, 8:] = 1
    found = nh.map_tiles(image, tile=8, diffusivity=(0, 1), method="voxel", region="full")
    assert (found.tensors[..., 0, 0] > 0).all()
    assert not found.tensor.any()
    assert "blocked" in [note.topic for note in found.notes]


def test_a_path_that_no_tile_sees_gets_a_serious_note():
    image = np.zeros((8, 8), np.uint8)
    image[3, :3] = image[4, 2:] = 1
    found = nh.map_tiles(image, tile=4, diffusivity=(0, 1), method="voxel", region="full")
    assert (found.notes[0].severity, found.notes[0].topic) == ("serious", "tiling")


def test_a_failed_tile_leaves_the_others(monkeypatch):
    def solve(tile, *arguments, real=task.solve, **options):
        return 1 / 0 if tile.region == ((0, 6), (6, 12)) else real(tile, *arguments, **options)

    monkeypatch.setattr(task, "solve", solve)
    found = nh.map_tiles(sponge((12, 12)), tile=6, method="voxel")
    assert np.isnan(found.fields()["D_xx"]).tolist() == [[False, True], [False, False]]
    assert np.isnan(found.tensor).all()
    assert not found.converged
    assert "1 of 4 tiles failed" in found.to_dict()["warnings"][0]


def test_a_checkpoint_spares_only_tiles_of_the_same_pixels(tmp_path):
    chosen, remarks = nh.Settings(boundary="periodic", method="voxel"), []
    crew = Crew(notify=remarks.append)
    image = sponge((16, 16))
    solve_tiles(locate(image, chosen), chosen, (1, 1), crew, 8, tmp_path)
    image[0, 0] ^= 1
    found = solve_tiles(locate(image, chosen), chosen, (1, 1), crew, None, tmp_path)
    assert remarks == ["Carrying on: 3 of 4 tiles are already solved and saved."]
    assert found.tiles == solve_tiles(locate(image, chosen), chosen, (1, 1), crew, 8).tiles


def test_a_volume_is_read_a_layer_of_tiles_at_a_time_or_less(monkeypatch):
    located, boxes = locate(sponge((8, 12, 12)), nh.Settings()), []
    monkeypatch.setattr(located, "labels", lambda box, _, real=located.labels: boxes.append(box) or real(box))
    for room, reads in ((1e9, 2), (1000, 6), (1, 18)):
        monkeypatch.setattr(tiling, "available_memory", lambda room=room: room)
        read = tiling.TileReader(located, tiling.tile_edges(located.region, (4,)), (1, 1, 1), None)
        boxes.clear()
        assert sum(read(index).labels.sum() for index in range(18)) == sponge((8, 12, 12)).sum()
        assert len(boxes) == reads


@pytest.mark.parametrize(
    ("tile", "words"),
    [
        (0, "at least 1"),
        ("4,4", "NZ,NY,NX"),
        ("1,2,3,4", "4 entries"),
        ("big", "number"),
        (2.5, "whole"),
        (1, "limit"),
    ],
)
def test_bad_tiles_are_refused(tile, words):
    with pytest.raises(nh.InputError, match=words):
        nh.map_tiles(np.indices((70, 70, 70))[0] % 2, tile=tile)


def test_a_tile_that_does_not_fit_is_refused():
    volume = np.broadcast_to(np.arange(300, dtype=np.uint8) % 2, (300, 300, 300))
    with pytest.raises(TooLargeError, match="smaller --tile"):
        nh.map_tiles(volume, tile=300, memory=held_memory() + 1e8)
