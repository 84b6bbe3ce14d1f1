"""What every ecrfctl command has in common: usage, help, exit statuses and output."""
import hashlib
import json
import re
import subprocess

import pytest

from harness.paths import BIN, SOURCE
from harness.programs import ecrfctl

COMMANDS = sorted(path.stem for path in (SOURCE / "provisioning" / "commands").glob("*.c"))


def test_the_overview_lists_every_command():
    assert sorted(re.findall(r"^  ([a-z]+)  ", ecrfctl("--help").stdout, re.M)) == COMMANDS


@pytest.mark.parametrize("command", COMMANDS)
def test_help_has_an_example_with_known_options(command):
    described, examples = re.split(r"\nExamples?:\n", ecrfctl(command, "--help").stdout)
    assert re.search(rf"ecrfctl .*\b{command}\b", examples)
    own = [line for line in examples.splitlines() if f"ecrfctl {command}" in line]
    assert all(option in described for line in own for option in re.findall(r"--[a-z-]+", line))


@pytest.mark.parametrize("words, message", [
    ([], "name a command"),
    (["pubish"], 'did you mean "publish"?'),
    (["publish", "--froce"], "did you mean --force?"),
    (["publish", "-message", "x"], "did you mean --message?"),
    (["publish", "-m", "--force"], "--message needs a value"),
    (["publish", "--force=no"], "--force takes no value"),
    (["publish", "-m", "a", "-mb"], "--message is given twice"),
    (["rollback"], "rollback needs N"),
    (["rollback", "-1"], '"-1" is not a revision'),
    (["remove", "a", "--", "--b"], '"--b" is one argument too many'),
    (["log", "--limit=x"], "--limit takes a whole number"),
    (["prune"], "--keep 20"),
    (["token", "two words"], "cannot name a token"),
])
def test_wrong_usage(words, message, tmp_path):
    done = ecrfctl(*words, status=2, cwd=tmp_path)
    assert message in done.stderr and "Usage: ecrfctl" in done.stderr
    assert not done.stdout and not list(tmp_path.iterdir())


def test_the_store_is_the_option_then_the_variable_then_the_default(tmp_path):
    def named(*words, **env):
        return re.search(r"no store at (\S+);",
                         ecrfctl(*words, status=1, cwd=tmp_path, env=env).stderr)[1]

    assert named("status") == "ecrf.sqlite"
    assert named("publish", ECRF_STORE="a") == "a"
    assert named("discard", "-s", "b", ECRF_STORE="a") == "b"
    assert not list(tmp_path.iterdir())


def test_control_characters_do_not_reach_the_terminal():
    stderr = ecrfctl("\x1b[2J\r\u009b\udcffé", status=2).stderr
    assert r'"\x1b[2J\x0d\xc2\x9b\xffé"' in stderr


def test_output_that_cannot_be_written_is_a_failure():
    with open("/dev/full", "w") as full:
        done = subprocess.run([BIN / "ecrfctl", "token", "a"], stdout=full, stderr=subprocess.PIPE)
    assert done.returncode == 1 and b"No space left on device" in done.stderr


def test_a_token_matches_its_line():
    token, line = ecrfctl("token", "esrp.example").stdout.splitlines()
    assert line == f"esrp.example {hashlib.sha256(token.encode()).hexdigest()}"
    other = json.loads(ecrfctl("token", "b", "--json").stdout)
    assert other["line"] == f"b {hashlib.sha256(other['token'].encode()).hexdigest()}"
    assert other["token"] != token and len(token) == 64
