"""scripts/endurance runs these tests, with tests/e2e and tests/bench on the path."""
import pytest
from harness.lab import Lab
from harness.pki import Authority
from traffic import Traffic


@pytest.fixture
def traffic(tmp_path):
    with Lab(tmp_path, Authority(tmp_path / "pki")) as lab:
        yield Traffic(lab)
