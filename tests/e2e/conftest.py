"""Fixtures for the end-to-end tests. A test starts its servers through a lab:

    def test_vienna(lab):
        listen = f"http://127.0.0.1:{free_port()}"
        node = lab.node(lab.austria(), lost={"listen": listen, "auth": "anonymous"})
        assert client.post(node.url("lost", "/lost"), body).status == 200

A node that exits uncleanly, or with a sanitizer's report, fails the test.
"""
from pathlib import Path

import pytest

pytest.register_assert_rewrite("harness")

from harness import skipped  # noqa: E402
from harness.lab import Lab  # noqa: E402
from harness.pki import Authority  # noqa: E402


@pytest.fixture(scope="session")
def pki(tmp_path_factory):
    """The authority that nodes and receivers trust."""
    return Authority(tmp_path_factory.mktemp("pki"))


@pytest.fixture(scope="session")
def other_pki(tmp_path_factory):
    """An authority that nothing trusts unless it is told to."""
    return Authority(tmp_path_factory.mktemp("other-pki"), "Other CA")


@pytest.fixture
def lab(tmp_path, pki):
    with Lab(tmp_path, pki) as made:
        yield made


@pytest.fixture(scope="module")
def shared_lab(tmp_path_factory, pki):
    """A lab that lasts for a file's tests, for fixtures with scope="module"."""
    with Lab(tmp_path_factory.mktemp("shared"), pki) as made:
        yield made


def pytest_runtest_logreport(report):
    if report.skipped:
        skipped.reasons[report.longrepr[2].removeprefix("Skipped: ")] += 1


pytest_collectreport = pytest_runtest_logreport


def pytest_sessionfinish(session):
    skipped.save(Path(session.config.args[0]).stem)
