import json

import numpy as np
import pytest

import napari_homog as nh
from napari_homog.results.transport import transport


def transport_of(labels, diffusivities, sizes):
    result = nh.homogenize(np.take(diffusivities, labels), method="voxel", spacing=sizes, boundary="mirror")
    fractions = np.bincount(labels.ravel(), minlength=len(diffusivities)) / labels.size
    return transport(result.tortuosity, result.formation_factor, fractions, diffusivities, labels, sizes)


def test_a_straight_slit_and_a_closed_pore():
    labels = np.ones((10, 10, 10), np.uint8)
    labels[:, :2], labels[4:6, 5:7, 4:6] = 0, 0
    found = transport_of(labels, (3, 0), (2, 2, 2))
    assert found.porosity == pytest.approx(0.208)
    assert found.connected_porosity == pytest.approx([0.2, 0, 0.2])
    assert found.transport_efficiency == pytest.approx([0.2, 0, 0.2])
    assert found.porosity**found.bruggeman == pytest.approx([0.2, 0, 0.2])
    assert json.loads(json.dumps(found.to_dict(), allow_nan=False))["bruggeman"][1] is None


def test_a_solid_that_conducts_weighs_in_and_an_absent_phase_does_not():
    labels = (np.indices((4, 8))[1] < 2).astype(np.uint8)
    found = transport_of(labels, (0.2, 1, 5), (1, 0.5))
    assert (found.porosity, found.conducting_fraction) == pytest.approx((0.25, 0.4))
    assert found.conducting_fraction**found.bruggeman == pytest.approx([1 / (0.25 + 0.75 / 0.2), 0.4])
    assert found.surface_area == pytest.approx(1 / 4)


@pytest.mark.parametrize("diffusivity", [0, 2])
def test_one_material_has_no_exponent_and_no_surface(diffusivity):
    found = transport_of(np.zeros((4, 4), np.uint8), (diffusivity,), (1, 1))
    assert np.isnan(found.bruggeman).all()
    assert (found.porosity, found.surface_area) == (bool(diffusivity), 0)
