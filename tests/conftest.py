import json
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

settings.register_profile(
    "seeded", derandomize=True, deadline=None, max_examples=25, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")

SHARED = Path(__file__).resolve().parents[2] / "shared"


@pytest.fixture(scope="session")
def shared():
    """The folder of reference material beside the checkout, which is not ours to distribute."""
    if not (SHARED / "references.json").exists():
        pytest.skip("the reference images and tensors (../shared) are absent")
    return SHARED


@pytest.fixture(scope="session")
def references(shared):
    return json.loads((shared / "references.json").read_text())
