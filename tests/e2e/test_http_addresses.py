"""Runs address_cases.py in namespaces of its own, with its own /etc/resolv.conf and /etc/hosts."""
import subprocess
import sys
from pathlib import Path

import pytest
from harness.programs import environment

UNSHARE = ["unshare", "--map-root-user", "--mount", "--net"]
BIND = 'for f in resolv.conf hosts; do mount --bind "$PRIVATE_ETC/$f" "/etc/$f" || exit; done; "$@"'


def test_dead_addresses_and_name_servers(tmp_path):
    if subprocess.run([*UNSHARE, "true"], capture_output=True).returncode != 0:
        pytest.skip("this user may not make namespaces")
    for name in "resolv.conf", "hosts":
        (tmp_path / name).touch()
    done = subprocess.run(
        [*UNSHARE, "sh", "-c", BIND, "sh", sys.executable, "-m", "pytest", "-q",
         "-p", "no:cacheprovider", f"--basetemp={tmp_path / 'cases'}",
         Path(__file__).with_name("address_cases.py")],
        env=environment({"PRIVATE_ETC": tmp_path}), capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
