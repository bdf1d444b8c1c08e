"""Solves run off the GUI thread, and what they return never outlives its settings."""

import threading

import numpy as np

import napari_homog as nh
from napari_homog import gallery

IMAGE = gallery.curved_cell(64)
STACK = gallery.ct_stack((6, 32, 32))
RESULTS = {"ψ x", "tensor", "principal values", "interfaces"}


def start(user, gate, **changes):
    user.set(**changes)
    user.panel.solve.native.click()
    user.until(gate.entered.is_set)


def test_progress_and_cancel_work_in_mid_solve(user, gate):
    user.add(IMAGE)
    start(user, gate)
    user.until(lambda: user.panel.progress.isVisible() and user.panel.progress.value() == 500)
    user.panel.cancel.native.click()
    user.wait()
    assert (user.status, user.record) == ("Cancelled.", None)
    assert not user.panel.progress.isVisible() and not user.panel.cancel.enabled
    assert threading.main_thread() not in gate.threads


def test_rapid_slider_moves_end_with_the_newest_and_never_show_another(user):
    user.add(IMAGE)
    user.panel.live.value = True
    shown = []

    def look(_):
        if user.record:
            shown.append((user.record["shape"][0], int(user.form.controls["r"].value or 64)))

    user.bench.runner.produced.connect(look)
    pauses = np.random.default_rng(0).choice([0, 1, 10, 60], 40)
    for at, pause in enumerate(pauses):
        user.form.r_slider.setValue(at % 9)
        assert user.record is None and not user.visible() & RESULTS
        user.qtbot.wait(int(pause))
    user.form.r_slider.setValue(6)
    user.wait()
    assert shown and all(solved == asked for solved, asked in shown)
    expected = nh.analyze(IMAGE, r=16)
    np.testing.assert_allclose(user.record["tensor"], expected.tensor, rtol=1e-9)
    np.testing.assert_allclose(user.viewer.layers["ψ y"].data, expected.result.psi((64, 64))[1], atol=1e-5)
    assert user.viewer.layers["blocks"].data.shape == (16, 16)


def test_a_result_stays_with_its_slice(user):
    user.add(STACK)
    user.viewer.dims.set_point(0, 1)
    user.solve(r=16)
    user.viewer.dims.set_point(0, 4)
    assert user.record is None and not user.visible() & RESULTS
    user.wait()
    stale = user.viewer.layers["ψ y"]
    stale.visible = True
    assert np.isnan(stale.data).all()

    user.panel.live.value = True
    for index in (0, 5, 2, 3):
        user.viewer.dims.set_point(0, index)
    user.wait()
    expected = nh.analyze(STACK[3], phases=nh.find_phases(STACK), r=16)
    assert user.record["index"] == 3 and stale.translate[0] == 3 and stale.visible
    np.testing.assert_allclose(user.record["tensor"], expected.tensor, rtol=1e-9)
    np.testing.assert_allclose(stale.data[0], expected.result.psi((32, 32))[1], atol=1e-5)
    assert user.viewer.dims.nsteps[0] == 6


def test_the_source_is_deleted_in_mid_solve(user, gate):
    source = user.add(IMAGE)
    start(user, gate, r=8)
    user.viewer.layers.remove(source)
    gate.opened.set()
    user.wait()
    assert list(user.viewer.layers) == [] and user.record is None
    assert "Open an image" in user.status and not user.panel.solve.enabled


def test_a_deleted_result_layer_comes_back(user):
    user.add(IMAGE)
    user.solve(r=8)
    names = [layer.name for layer in user.viewer.layers]
    user.viewer.layers.remove("ψ x")
    user.viewer.layers.remove("phases")
    user.solve(r=4)
    assert [layer.name for layer in user.viewer.layers] == names


def test_the_dock_is_closed_in_mid_solve(user, gate):
    user.add(STACK)
    start(user, gate, scope="all slices")
    user.until(lambda: user.bench.display.stack)
    user.viewer.window.remove_dock_widget(user.dock)
    user.wait()
    user.viewer.dims.set_point(0, 0)
    assert not user.bench.busy and not user.viewer.window.dock_widgets


def test_the_window_is_closed_in_mid_solve(user_of_own_window, gate):
    user = user_of_own_window
    user.add(IMAGE)
    start(user, gate)
    user.viewer.close()
    user.until(lambda: not any(thread.is_alive() for thread in gate.threads))
    assert user.record is None
