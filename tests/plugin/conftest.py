"""A real viewer, with the workbench opened through the plugin registry."""

import gc
import json
import os
import shlex
import subprocess
import sys
import threading
import time

import pytest
from qtpy.QtWidgets import QApplication

from napari_homog import pipeline
from napari_homog.plugin import jobs, workbench


def pytest_collection_modifyitems(items):
    for item in items:
        if item.path.parent.name == "plugin":
            # scikit-image 0.26 reshapes its own tables in a way that NumPy 2.5 deprecates.
            theirs = "ignore:Setting the shape:DeprecationWarning:skimage.measure._marching_cubes_lewiner"
            item.add_marker(pytest.mark.filterwarnings("error", theirs))
            item.add_marker(pytest.mark.qt_log_level_fail("WARNING"))


@pytest.fixture(scope="session", autouse=True)
def _discover_plugins():
    """A viewer does this when it opens, but some tests have only a ViewerModel."""
    from npe2 import PluginManager

    PluginManager.instance().discover()


@pytest.fixture(autouse=True)
def _no_compiling_beside_the_tests(monkeypatch):
    monkeypatch.setattr(workbench, "warm_up_once", lambda: None)


class Driver:
    """Works the controls as a user does."""

    def __init__(self, viewer, qtbot):
        self.viewer, self.qtbot = viewer, qtbot
        self.dock, self.bench = viewer.window.add_plugin_dock_widget("napari-homog", "Effective diffusivity")
        self.panel, self.form = self.bench.panel, self.bench.form

    def until(self, condition):
        self.qtbot.waitUntil(lambda: bool(condition()), timeout=300_000)  # the first solve compiles

    def wait(self):
        self.until(lambda: not self.bench.busy)

    def add(self, data, kind="image", **arguments):
        layer = getattr(self.viewer, f"add_{kind}")(data, **{"name": "scan", **arguments})
        self.wait()
        return layer

    def set(self, diffusivity=None, scope=None, **texts):
        for field, text in zip(self.form.table.fields, diffusivity or (), strict=False):
            field.setText(str(text))
        for name, text in texts.items():
            self.form.controls[name].value = str(text)
        if scope:
            self.panel.scope.value = scope

    def solve(self, **changes):
        self.set(**changes)
        self.panel.solve.native.click()
        self.wait()
        return self.record

    def preset(self, name):
        self.form.presets.buttons[name].click()

    def measure(self):
        self.panel.measure.native.click()
        self.wait()
        return self.record

    def show(self, view):
        self.panel.view.value = view
        self.wait()

    @property
    def record(self):
        return self.bench.display.record

    @property
    def status(self):
        return self.panel.status.plain

    def visible(self):
        return {layer.name for layer in self.viewer.layers if layer.visible and layer.opacity}

    def menu(self, text):
        menus = (self.panel.copy_menu, self.panel.files_menu, self.panel.studies_menu)
        actions = [action for menu in menus for action in menu.actions()]
        next(action for action in actions if action.text() == text).trigger()
        self.wait()

    def copied_results(self):
        """The "results" of the command that the panel copies."""
        self.menu("Equivalent command")
        text = QApplication.clipboard().text()
        words = [word.strip('"') for word in shlex.split(text, posix=sys.platform != "win32")]
        assert words[0] == "napari-homog"
        done = subprocess.run(
            [sys.executable, "-m", "napari_homog", *words[1:], "--json"], capture_output=True
        )
        assert done.returncode == 0, done.stderr
        return json.loads(done.stdout)["results"]

    def run_copied_command(self):
        return [record["tensor"] for record in self.copied_results()]

    def run_copied_call(self, name="analysis"):
        self.menu("Equivalent Python call")
        names = {"viewer": self.viewer}
        exec(QApplication.clipboard().text(), names)
        return [each.tensor for each in names.get("analyses") or [names[name]]]


def _open_viewer():
    if sys.platform == "linux" and not (os.environ.get("DISPLAY") or os.environ.get("WAYLAND_DISPLAY")):
        pytest.skip("there is no display; run the tests under xvfb-run")
    import napari

    viewer = napari.Viewer()
    viewer.window.set_geometry(0, 0, 1366, 768)
    return viewer


@pytest.fixture(scope="session")
def _shared_viewer(qapp):
    viewer = _open_viewer()
    gc.collect()
    gc.freeze()  # napari collects garbage whenever a layer is removed
    yield viewer
    gc.unfreeze()
    viewer.close()


@pytest.fixture
def viewer(_shared_viewer, qtbot):
    """One window for all tests, since opening one takes seconds. No notification may appear in it."""
    from napari.utils.notifications import notification_manager

    notification_manager.records.clear()
    yield _shared_viewer
    _shared_viewer.layers.clear()
    _shared_viewer.dims.ndisplay = 2
    _shared_viewer.dims.order = tuple(range(_shared_viewer.dims.ndim))
    assert [str(record) for record in notification_manager.records] == []


@pytest.fixture
def user(viewer, qtbot, caplog):
    driver = Driver(viewer, qtbot)
    yield driver
    if driver.bench.native.parent() is not None:
        viewer.window.remove_dock_widget(driver.dock)
    driver.wait()
    assert [record.getMessage() for record in caplog.get_records("call") if record.levelno >= 30] == []


@pytest.fixture
def user_of_own_window(qtbot):
    return Driver(_open_viewer(), qtbot)


class Gate:
    """Holds every solve in mid-course, reporting progress, until it is opened."""

    def __init__(self):
        self.entered, self.opened = threading.Event(), threading.Event()
        self.free_passes = 0
        self.threads = set()

    def around(self, solve):
        def held(*arguments, progress, **options):
            self.threads.add(threading.current_thread())
            self.free_passes -= 1
            while self.free_passes < 0 and not self.opened.is_set():
                self.entered.set()
                progress(0.5, "Held")
                time.sleep(0.005)
            return solve(*arguments, progress=progress, **options)

        return held


@pytest.fixture
def gate(monkeypatch):
    gate = Gate()
    for module in (jobs, pipeline):
        monkeypatch.setattr(module, "solve", gate.around(module.solve))
    yield gate
    gate.opened.set()
