"""Runs programs on the server's core or the client's, and reads what they cost."""
import json
import os
import re
import subprocess
from dataclasses import dataclass
from pathlib import Path
from statistics import median

from harness.paths import BIN
from harness.ports import is_listening
from harness.waiting import wait_until

CORES = sorted(os.sched_getaffinity(0))
SERVER_CORE, CLIENT_CORE = CORES[0], CORES[-1]
CONNECTIONS = 32


def on_server_core():
    os.sched_setaffinity(0, {SERVER_CORE})


def on_client_core():
    os.sched_setaffinity(0, {CLIENT_CORE})


def serve(lab, command, port, core=on_server_core, **options):
    """Starts a server that the lab will stop."""
    process = subprocess.Popen(list(map(str, command)), preexec_fn=core, **options)
    lab.callback(process.wait)
    lab.callback(process.terminate)
    wait_until(lambda: is_listening(port), f"{command[0]} to listen")
    return process


def cpu_seconds(pid):
    """Of a process and all its descendants, living or dead."""
    try:
        fields = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()
        children = Path(f"/proc/{pid}/task/{pid}/children").read_text().split()
    except OSError:
        return 0
    return sum(map(int, fields[11:15])) / os.sysconf("SC_CLK_TCK") + sum(map(cpu_seconds, children))


def megabytes(pid, field="VmRSS"):
    status = Path(f"/proc/{pid}/status").read_text()
    return int(re.search(rf"{field}:\s*(\d+)", status)[1]) * 1024 / 1e6


def forget_peak_memory(pid):
    Path(f"/proc/{pid}/clear_refs").write_text("5")


def describe():
    model = re.search(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text())
    return f"{len(CORES)} cores of {model[1] if model else 'an unknown processor'}"


@dataclass
class Result:
    rate: float
    cpu_us: float
    p50: float
    p99: float
    answers: int
    failures: int

    @classmethod
    def median_of(cls, rounds):
        figures = [median(getattr(each, name) for each in rounds)
                   for name in ("rate", "cpu_us", "p50", "p99", "answers")]
        return cls(*figures, sum(each.failures for each in rounds))


def start_client(*command):
    return subprocess.Popen(list(map(str, command)), preexec_fn=on_client_core, text=True,
                            stdout=subprocess.PIPE)


def tally_of(client):
    output = client.communicate()[0]
    assert client.returncode == 0, f"{client.args[0]} failed: {output}"
    return json.loads(output.splitlines()[-1])


def measure(server_pid, *command, finish=lambda: 0):
    """Runs a load program. `finish` waits for work that outlasts it, and returns the seconds."""
    before = cpu_seconds(server_pid)
    tally = tally_of(start_client(*command))
    seconds = tally["seconds"] + finish()
    cpu_us = 1e6 * (cpu_seconds(server_pid) - before) / max(tally["answers"], 1)
    return Result(tally["answers"] / seconds, cpu_us, tally["p50"], tally["p99"],
                  tally["answers"], tally["failures"])


def wrk(port, questions, seconds):
    return ("wrk", "-t1", f"-c{CONNECTIONS}", f"-d{seconds}s", "-s",
            Path(__file__).with_name("questions.lua"), f"http://127.0.0.1:{port}", "--", questions)


def checked_load(port, questions, seconds, connections=CONNECTIONS, rate=0, identity=None):
    credentials = (identity.certificate, identity.key) if identity else ()
    return (BIN / "bench_http", port, questions, seconds, connections, rate, *credentials)


def write_questions(path, pairs):
    """Pairs of a question and what its answer must contain: see trial.h."""
    path.write_text("".join(f"{question}\0{expected}\0" for question, expected in pairs), "utf-8")
    return path


def post(body, path="/lost", content_type="application/lost+xml", headers=""):
    return (f"POST {path} HTTP/1.1\r\nHost: localhost\r\nContent-Type: {content_type}\r\n{headers}"
            f"Content-Length: {len(body.encode())}\r\n\r\n{body}")
