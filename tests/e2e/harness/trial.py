"""Typing the commands of a trial into a shell, as a newcomer would."""
import re
import subprocess

from .ports import free_ports
from .programs import SANITIZER_REPORT, environment
from .waiting import PATIENCE

PORT_COUNT = 9

# The shell ends the nodes that it started, whatever happens. A person is slower than a call is, so
# before a command that reads the calls, the script waits until there is one, other than a
# neighbour's copy.
PREAMBLE = f"""
set -e
trap 'kill $(jobs -p) 2>/dev/null || true; wait' EXIT
curl() {{
    if [[ $* == */api/calls ]]; then
        until [[ $(command curl -s "$@") == *'"from_neighbour":false'* ]] ||
              ((SECONDS > {3 * PATIENCE})); do
            sleep 0.05
        done
    fi
    command curl "$@"
}}
"""


def type_in(commands, programs, folder):
    """What the commands print. Each must succeed, and they must stop the nodes that they start."""
    env = {name: value for name, value in environment().items() if "proxy" not in name.lower()}
    env["PATH"] = f"{programs}:{env['PATH']}"
    script = PREAMBLE + commands + '\nfor node in $(jobs -p); do wait "$node"; done\n'
    done = subprocess.run(["timeout", str(4 * PATIENCE), "bash", "-c", script],
                          cwd=folder, env=env, capture_output=True, text=True)
    logs = "".join(path.read_text() for path in folder.glob("*/*.log"))
    assert done.returncode == 0, f"{commands}\n{done.stdout}\n{done.stderr}\n{logs}"
    assert not SANITIZER_REPORT.search(done.stderr + logs)
    assert not re.search(r'"level":"(warn|error)', logs), logs
    return done.stdout


def follow_the_printed_commands(programs, folder, name="trial"):
    printed = subprocess.run(
        [programs / "ecrfctl", "trial", name, "--port", str(free_ports(PORT_COUNT))],
        cwd=folder, capture_output=True, text=True, timeout=4 * PATIENCE)
    assert (printed.returncode, printed.stderr) == (0, "")
    # The commands themselves must say where the programs are.
    said = type_in("".join(re.findall(r"^  .*\n", printed.stdout, re.M)), folder, folder)
    for seen in ("emergencyDataReceived", "https://wien.localhost", "tel:+43-660-5550123",
                 "answered by:  graz.localhost", "tel:+436605550124", '"available":true'):
        assert seen in said
