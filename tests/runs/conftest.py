import pytest
from runs.scans import grey_stack, save_stack


@pytest.fixture
def scan(tmp_path):
    return save_stack(tmp_path / "scan.tif", grey_stack())


@pytest.fixture
def out(tmp_path):
    return tmp_path / "out"
