"""The .deb, unpacked outside the checkout, and the demo from a clone."""
import gzip
import os
import re
import shlex
import subprocess
from pathlib import Path

import pytest
from harness import programs
from harness.paths import BIN, SOURCE
from harness.ports import free_port, is_listening
from harness.receiver import Reply
from harness.trial import follow_the_printed_commands
from harness.waiting import PATIENCE, wait_until


def run(*command, timeout=300, **options):
    done = subprocess.run(command, capture_output=True, text=True, timeout=timeout, **options)
    assert done.returncode == 0, f"{command}\n{done.stdout}\n{done.stderr}"
    return done


@pytest.fixture(scope="module")
def deb(tmp_path_factory):
    folder = tmp_path_factory.mktemp("deb")
    run("cpack", "--config", BIN.parent / "CPackConfig.cmake", "-B", folder,
        "-D", "CPACK_DEBIAN_COMPRESSION_TYPE=none")
    return next(folder.glob("ecrfd_*.deb"))


@pytest.fixture(scope="module")
def root(deb):
    run("dpkg-deb", "--raw-extract", deb, deb.parent / "root")
    return deb.parent / "root"


def test_dependencies_and_contents(deb, root):
    depends = run("dpkg-deb", "--field", deb, "Depends").stdout
    for package in "adduser", "libevhtp0", "libgdal32", "libspatialite7", "libinih1", "libssl3":
        assert re.search(rf"\b{package}\b", depends)
    assert "gdal" not in run("readelf", "--dynamic", root / "usr/bin/ecrfd").stdout
    assert (root / "DEBIAN/conffiles").read_text() == "/etc/ecrfd/ecrfd.conf\n"
    for path in ("lib/sysusers.d/ecrfd.conf", "share/doc/ecrfd/docs/operations.md",
                 "share/ecrfd/schemas/pemea.xsd", "share/ecrfd/prometheus/alerts.yml"):
        assert (root / "usr" / path).is_file()
    for line in run("dpkg-deb", "--contents", deb).stdout.splitlines():
        assert re.match(r"(drwxr-xr-x|-rw-r--r--|-rwxr-xr-x) root/root", line)


def test_import_publish_serve_and_query(root, tmp_path):
    env = programs.environment({"ECRF_STORE": tmp_path / "ecrf.sqlite"})

    def ecrfctl(*arguments):
        return run(root / "usr/bin/ecrfctl", *arguments, env=env,
                   cwd=root / "usr/share/ecrfd/austria").stdout

    ecrfctl("import", "austria.shp", "--layer", "states", "--key", "name")
    ecrfctl("entities", "entities.csv")
    ecrfctl("routes", "routes.csv")
    ecrfctl("publish")

    port = free_port()
    installed = (root / "etc/ecrfd/ecrfd.conf").read_text()
    (tmp_path / "ecrfd.conf").write_text(
        installed.replace("/var/lib/ecrfd", str(tmp_path)).replace(":8080", f":{port}")
        .replace(":8090", f":{free_port()}"))
    with subprocess.Popen([root / "usr/bin/ecrfd", "-c", tmp_path / "ecrfd.conf"]) as node:
        try:
            wait_until(lambda: is_listening(port), "the installed ecrfd")
            answer = ecrfctl("query", f"http://127.0.0.1:{port}/lost", "48.2082", "16.3738")
        finally:
            node.terminate()
    assert "sip:sos@wien.example" in answer and node.returncode == 0


def test_the_unit_is_valid_and_hardened(root, tmp_path):
    text = (root / "usr/lib/systemd/system/ecrfd.service").read_text()
    assert "Type=notify" in text and "ExecStartPre=/usr/bin/ecrfd -c /etc/ecrfd/ecrfd.conf" in text
    unit = tmp_path / "ecrfd.service"
    unit.write_text(text.replace("/usr/bin/ecrfd", str(root / "usr/bin/ecrfd")))
    assert "ecrfd.service" not in run("systemd-analyze", "verify", "--man=no", unit).stderr
    run("systemd-analyze", "security", "--offline=yes", "--threshold=20", unit)


def test_the_trial(root, tmp_path):
    follow_the_printed_commands(root / "usr/bin", tmp_path)


@pytest.mark.parametrize("name, settings", [("entities", "entities.env"), ("sync@", "sync-%i.env")])
def test_the_timers_are_valid_hardened_and_off(root, tmp_path, name, settings):
    units = [tmp_path / f"ecrfd-{name}.{kind}" for kind in ("service", "timer")]
    for unit in units:
        text = (root / "usr/lib/systemd/system" / unit.name).read_text()
        unit.write_text(text.replace("/usr/bin/ecrfctl", str(root / "usr/bin/ecrfctl")))
    assert f"ecrfd-{name}" not in run("systemd-analyze", "verify", "--man=no", *units).stderr
    run("systemd-analyze", "security", "--offline=yes", "--threshold=20", units[0])
    assert f"ConditionPathExists=/etc/ecrfd/{settings}\n" in units[0].read_text()
    assert not list(root.glob("etc/ecrfd/*.env")) and not list(root.glob("**/*.wants"))


def run_service_twice(root, lab, unit, name, url):
    """It expands the command line as systemd would, without running systemd."""
    node = lab.pki.identity("node.localhost")
    (lab.folder / "node.pem").symlink_to(node.certificate)
    (lab.folder / "node.key").symlink_to(node.key)
    example = (root / f"usr/share/ecrfd/{name}.env").read_text()
    settings = dict(line.split("=") for line in shlex.split(example, comments=True))
    settings[f"{name.upper()}_URL"] = url
    settings[f"{name.upper()}_OPTIONS"] += f" --ca {node.ca}"
    text = (root / "usr/lib/systemd/system" / unit).read_text().replace("%i", "west")
    command = str(root) + re.search(r"^ExecStart=(.*)", text, re.M)[1]
    for expected in "Published revision 1", "Nothing to publish":
        assert expected in run("sh", "-c", command, cwd=lab.folder,
                               env=programs.environment(settings)).stdout


def test_the_entity_service_s_command_with_the_example_settings(root, lab):
    registry = lab.receiver("registry.localhost",
                            respond=Reply(body="uri,type\nhttps://node.localhost/pemea,PIM\n"))
    run_service_twice(root, lab, "ecrfd-entities.service", "entities", registry.url)


def test_the_sync_service_s_command_with_the_example_settings(root, lab):
    west = lab.pki.identity("west.localhost")
    (lab.folder / "west.pem").symlink_to(west.certificate)
    peer = lab.node(lab.austria(), west, lost={
        "listen": f"https://127.0.0.1:{free_port()}", "auth": "certificate", "ca": west.ca,
        "sync": "node.localhost"})
    run_service_twice(root, lab, "ecrfd-sync@.service", "sync", peer.url("lost"))


def manual(root, page):
    source = gzip.decompress((root / f"usr/share/man/man{page[-1]}/{page}.gz").read_bytes())
    done = run("groff", "-man", "-ww", "-Tutf8", "-P-cbou", "-rHY=0", input=source.decode())
    assert not done.stderr
    return done.stdout


def test_the_manuals_have_every_command_and_option(root):
    for program, page in ("ecrfd", "ecrfd.8"), ("ecrfctl", "ecrfctl.1"):
        text = manual(root, page)
        usage = programs.run(program, "--help").stdout
        assert set(re.findall(r"--[a-z-]+", usage)) <= set(re.findall(r"--[a-z-]+", text))
    assert "import FILE" in text and "--fill-gaps" in text
    assert "drain_grace = 0" in manual(root, "ecrfd.conf.5")


def test_every_key_is_in_the_docs(root):
    docs = "".join(page.read_text() for page in (SOURCE / "docs").glob("*.md"))
    keys = re.findall(r"^;?(\w+) = ", (root / "etc/ecrfd/ecrfd.conf").read_text(), re.M)
    assert "retry_for" in keys and [key for key in keys if f"`{key}`" not in docs] == []


@pytest.mark.parametrize("line, expected", [
    ("ecrfctl pub", "publish"),
    ("ecrfctl -s publish rollb", "rollback"),
    ("ecrfctl --store = a import a.shp --fi", "--fill-gaps"),
    ("ecrfctl export ent", "entities"),
    ("ecrfctl export routes ent", ""),
    ("ecrfctl -s pub", ""),
    ("ecrfd --che", "--check"),
])
def test_completion(root, line, expected):
    script = ('source "$0"; COMP_WORDS=("$@"); COMP_CWORD=$(($# - 1)); '
              '"_$1" "$1" "${COMP_WORDS[-1]}" "${COMP_WORDS[-2]}"; echo "${COMPREPLY[*]}"')
    completion = root / "usr/share/bash-completion/completions" / line.split()[0]
    assert run("bash", "-c", script, completion, *line.split()).stdout.strip() == expected


def test_cmake_install_stays_in_its_prefix_and_keeps_a_configuration(tmp_path):
    config = tmp_path / "etc/ecrfd/ecrfd.conf"
    config.parent.mkdir(parents=True)
    config.write_text("; mine\n")
    written = run("cmake", "--install", BIN.parent, "--prefix", tmp_path).stdout
    assert all(Path(path).is_relative_to(tmp_path) for path in re.findall(r": (/.*)", written))
    assert config.read_text() == "; mine\n"
    unit = (tmp_path / "lib/systemd/system/ecrfd.service").read_text()
    assert f"ExecStart={tmp_path}/bin/ecrfd -c {config}\n" in unit
    unit = (tmp_path / "lib/systemd/system/ecrfd-entities.service").read_text()
    assert f"={tmp_path}/bin/ecrfctl " in unit and f"File={config.parent}/entities.env\n" in unit


def test_the_demo_runs_from_a_clone(tmp_path):
    """It borrows this build's programs, unless ECRF_LONG_TESTS is set: then it builds its own."""
    if not (SOURCE / ".git").exists():
        pytest.skip("not a git checkout")
    clone = tmp_path / "a clone"
    run("git", "clone", "--quiet", SOURCE.as_uri(), clone)
    env = programs.environment({"ECRF_BIN": "" if os.environ.get("ECRF_LONG_TESTS") else BIN,
                                "ECRF_BUILD": "build", "TMPDIR": tmp_path})
    tour = run(clone / "scripts/demo", "--once", env=env, timeout=30 * PATIENCE).stdout
    for seen in "sip:sos@wien.example", "defaultMappingReturned", "emergencyDataReceived":
        assert seen in tour
    assert list(tmp_path.iterdir()) == [clone]
    assert not run("git", "status", "--porcelain", cwd=clone).stdout
