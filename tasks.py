"""Set up a private environment in .venv, then run one task in it. Needs only Python and git.

python3 tasks.py run [ARGUMENTS]    the command; with no arguments, on a sample
python3 tasks.py napari [FILES]     napari, with the plugin open
python3 tasks.py test [ARGUMENTS]   the tests; arguments go to pytest
python3 tasks.py lint               ruff, mypy, and the order of the imports
python3 tasks.py versions lowest    the tests, on the lowest versions that pyproject.toml allows
python3 tasks.py versions PYTHON    the tests, on the newest versions and this Python, such as 3.14
python3 tasks.py package            build the package, and try it outside the checkout
"""

import hashlib
import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

ROOT = Path(__file__).resolve().parent
ENVIRONMENT = ROOT / ".venv"
SAMPLE = ROOT / "sample_data" / "curved_cell.png"
UNIT_CELL = ROOT / "sample_data" / "case_1.png"

# What Qt and OpenGL need for a window on Debian or Ubuntu without a screen.
SCREEN_PACKAGES = """xvfb xauth libgl1 libegl1 libgl1-mesa-dri libglx-mesa0 libdbus-1-3 libfontconfig1
fonts-dejavu-core libglib2.0-0 libx11-xcb1 libxkbcommon-x11-0 libxcb-cursor0 libxcb-icccm4 libxcb-keysyms1
libxcb-shape0 libxcb-image0 libxcb-randr0 libxcb-render-util0 libxcb-xinerama0 libxcb-xkb1"""

INSTALLED_PLUGIN_CHECK = """
import sys, npe2, napari_homog
from napari.components import ViewerModel
assert napari_homog.__file__.startswith(sys.prefix), napari_homog.__file__
plugins = npe2.PluginManager.instance()
plugins.discover()
samples, viewer = plugins.get_manifest("napari-homog").contributions.sample_data, ViewerModel()
assert samples and all(viewer.open_sample("napari-homog", sample.key) for sample in samples)
print("napari finds the plugin and its", len(samples), "samples")
"""


def call(*command: object, folder: "Path | None" = None) -> None:
    if status := subprocess.call([str(part) for part in command], cwd=folder):
        sys.exit(status)


def program(name: str, environment: Path = ENVIRONMENT) -> Path:
    return environment / ("Scripts" if os.name == "nt" else "bin") / name


def debian_packages(packages: "list[str]", purpose: str) -> None:
    """Install them if that needs no password; otherwise say exactly what to type."""
    if not shutil.which("apt-get"):
        sys.exit(
            f"{purpose}. Install your system's equivalents of these Debian packages: {' '.join(packages)}"
        )
    sudo = [] if os.geteuid() == 0 else ["sudo", "-n"]
    if sudo and (not shutil.which("sudo") or subprocess.run([*sudo, "true"], capture_output=True).returncode):
        sys.exit(f"{purpose}. Run this, then try again:\n  sudo apt-get install {' '.join(packages)}")
    print(f"{purpose}: installing {' '.join(packages)}", file=sys.stderr)
    call(*sudo, "apt-get", "update", "-qq")
    call(*sudo, "env", "DEBIAN_FRONTEND=noninteractive", "apt-get", "install", "-y", "-qq", *packages)


def set_up(extra: str = "") -> None:
    """Install the project, unless that was done for this very pyproject.toml."""
    digest = hashlib.sha256((ROOT / "pyproject.toml").read_bytes()).hexdigest()[:12]
    stamp = ENVIRONMENT / f"installed-{digest}-{extra}"
    if stamp.exists():
        return
    print(f"Setting up {ENVIRONMENT}; the first time takes a few minutes.", file=sys.stderr)
    if not shutil.which(program("pip").name, path=program("pip").parent):
        if subprocess.run([sys.executable, "-c", "import ensurepip"], capture_output=True).returncode:
            debian_packages(["python3-venv"], "Python's venv module is missing")
        call(sys.executable, "-m", "venv", ENVIRONMENT)
    call(program("python"), "-m", "pip", "install", "-q", "-e", f".[{extra}]" if extra else ".", folder=ROOT)
    stamp.touch()


def virtual_screen() -> "list[str]":
    """What to put before a command that opens windows."""
    if sys.platform != "linux" or os.environ.get("DISPLAY") or os.environ.get("WAYLAND_DISPLAY"):
        return []
    missing = [] if shutil.which("xvfb-run") else SCREEN_PACKAGES.split()
    if shutil.which("dpkg-query"):
        query = ["dpkg-query", "-W", "-f", "${db:Status-Status} ${Package}\n"]
        lines = subprocess.run(query, capture_output=True, text=True).stdout.splitlines()
        missing = [
            n for n in SCREEN_PACKAGES.split() if not {f"installed {n}", f"installed {n}t64"} & {*lines}
        ]
    if missing:
        debian_packages(missing, "The viewer tests need a virtual screen")
    return ["xvfb-run", "-a", "-s", "-screen 0 1366x768x24"]


def run(*arguments: str) -> None:
    set_up()
    call(program("napari-homog"), "run", *(arguments or (SAMPLE, "--diffusivity", "0.1,1", "-r", "64")))


def napari(*files: str) -> None:
    set_up("qt")
    call(program("napari"), *(files or (SAMPLE,)), "--with", "napari-homog")


def test(*arguments: str) -> None:
    screen = virtual_screen()
    set_up("dev")
    call(*screen, program("python"), "-m", "pytest", "-q", *(arguments or in_parallel()), folder=ROOT)


def versions(which: str = "lowest", *arguments: str) -> None:
    """In an environment of its own, made by uv, since pip cannot choose the lowest versions."""
    screen = virtual_screen()
    set_up("dev")
    call(program("python"), "-m", "pip", "install", "-q", "uv")
    with tempfile.TemporaryDirectory() as name:
        python, is_lowest = program("python", Path(name)), which == "lowest"
        call(program("uv"), "venv", "-q", "--python", sys.executable if is_lowest else which, name)
        install = (program("uv"), "pip", "install", "--python", python)
        call(
            *install,
            "--resolution",
            "lowest-direct" if is_lowest else "highest",
            "-e",
            ".[test]",
            folder=ROOT,
        )
        call(*screen, python, "-m", "pytest", "-q", *(arguments or in_parallel()), folder=ROOT)


def in_parallel() -> "tuple[object, ...]":
    return "-n", min(4, os.cpu_count() or 1), "--dist", "loadfile"


def lint() -> None:
    set_up("dev")
    call(program("ruff"), "check", folder=ROOT)
    call(program("ruff"), "format", "--check", folder=ROOT)
    call(program("mypy"), folder=ROOT)
    call(program("python"), ROOT / "check_layout.py")


def package() -> None:
    """The wheel is built from the sdist. To save time, the trial environments borrow the dependencies."""
    screen = virtual_screen()
    set_up("dev")
    where = ["-c", "import sysconfig; print(sysconfig.get_path('purelib'))"]
    dependencies = subprocess.check_output([program("python"), *where], text=True)
    with tempfile.TemporaryDirectory() as name:
        scratch = Path(name).resolve()
        call(program("python"), "-m", "build", "--quiet", "--outdir", scratch, ROOT)
        for number, source in enumerate((next(scratch.glob("*.whl")), f"git+{ROOT.as_uri()}")):
            trial = scratch / f"environment-{number}"
            python = program("python", trial)
            call(sys.executable, "-m", "venv", "--without-pip", trial)
            call(program("python"), "-m", "pip", "--python", python, "install", "-q", "--no-deps", source)
            own = subprocess.check_output([python, *where], text=True).strip()
            Path(own, "dependencies.pth").write_text(dependencies)
            call(program("napari-homog", trial), "run", SAMPLE, "-r", "16", folder=scratch)
            call(
                program("napari-homog", trial), "measure", UNIT_CELL, "--diffusivity", "0.1,1", folder=scratch
            )
            call(*screen, python, "-m", "npe2", "validate", "napari-homog", "--imports", folder=scratch)
            call(python, "-c", INSTALLED_PLUGIN_CHECK, folder=scratch)


if __name__ == "__main__":
    TASKS = {task.__name__: task for task in (run, napari, test, versions, lint, package)}
    if sys.version_info < (3, 11):  # noqa: UP036 - this script is what an older Python meets first
        sys.exit(f"napari-homog needs Python 3.11 or newer, and this is {sys.version.split()[0]}.")
    if len(sys.argv) < 2 or sys.argv[1] not in TASKS:
        sys.exit(__doc__)
    TASKS[sys.argv[1]](*sys.argv[2:])
