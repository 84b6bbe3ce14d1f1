"""What scripts/test does to a developer's machine, and what it says of the tests that it skips."""
import subprocess
import sys

from harness.paths import SOURCE
from harness.programs import environment

# Stand-ins for the package tools. The folder has a file for each package that is installed.
TOOLS = {
    "dpkg-query": '[[ -e $FOLDER/${!#} ]] && echo installed',
    "apt-get": 'cd "$FOLDER"; [[ $1 == update ]] || touch -- "$@" postgresql-common',
    "systemctl": 'echo "$*" >> "$FOLDER/systemctl.log"',
    "sudo": '"$@"',
}


def test_only_the_services_that_it_installed_are_disabled_and_stopped(tmp_path):
    (tmp_path / "bin").mkdir()
    for name, body in TOOLS.items():
        (tmp_path / "bin" / name).write_text(f"#!/bin/bash\n{body}\n")
        (tmp_path / "bin" / name).chmod(0o755)
    (tmp_path / "haproxy").touch()
    script = "source scripts/lib/packages.sh; need_packages haproxy kamailio postgresql-15"
    subprocess.run(["bash", "-ec", script], cwd=SOURCE, check=True, env={
        "PATH": f"{tmp_path}/bin:/usr/bin:/bin", "FOLDER": tmp_path, "SYSTEMD_RUNTIME": tmp_path})
    assert sorted((tmp_path / "systemctl.log").read_text().splitlines()) == [
        "--quiet disable kamailio", "--quiet disable postgresql",
        "stop kamailio", "stop postgresql"]


def test_a_run_without_the_reference_folder_says_what_it_left_out(tmp_path):
    for suite, only in ("test_lost_france", ""), ("test_routing_rules", "spelt_as_it_was_asked"):
        subprocess.run([sys.executable, "-m", "pytest", "-p", "no:cacheprovider", "-k", only,
                        "--basetemp", tmp_path / "work", SOURCE / f"tests/e2e/{suite}.py"],
                       check=True, env=environment({"ECRF_REFERENCE": tmp_path / "none",
                                                    "ECRF_SKIPPED": tmp_path}))
    assert "no reference data: data/france" in (tmp_path / "test_lost_france").read_text()
    assert "RFC 5222's schema (2)" in (tmp_path / "test_routing_rules").read_text()
