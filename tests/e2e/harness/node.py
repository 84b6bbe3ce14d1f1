"""A running ecrfd."""
import json
import re
import signal
import subprocess
from pathlib import Path

from . import client
from .paths import BIN
from .ports import free_port
from .programs import SANITIZER_REPORT, ecrfd, environment
from .waiting import PATIENCE, wait_until


def _spell(value):
    if isinstance(value, bool):
        return "yes" if value else "no"
    return " ".join(map(str, value)) if isinstance(value, (list, tuple)) else str(value)


def config_text(sections):
    """An INI file from a dictionary of dictionaries. A section or key that is None is left out."""
    lines = []
    for section, keys in sections.items():
        if keys is not None:
            lines.append(f"[{section}]")
            lines += [f"{key} = {_spell(text)}" for key, text in keys.items() if text is not None]
    return "\n".join(lines) + "\n"


def _matches(record, fields):
    return all(record.get(name) == value for name, value in fields.items())


class Node:
    """Keyword arguments are configuration sections, laid over [node], [admin] and, given an
    identity, [tls]. Change `config` before a start or a restart to change the file."""

    def __init__(self, folder, store, identity=None, env=None, **sections):
        self.folder = Path(folder)
        self.folder.mkdir(parents=True, exist_ok=True)
        self.store, self.identity, self.env = store, identity, env
        self.config_path = self.folder / "ecrfd.conf"
        self.log_path = self.folder / "ecrfd.log"
        self.state = self.folder / "state"
        self.program, self.process = BIN / "ecrfd", None
        self.config = {
            "node": {"name": identity.name if identity else "ecrf.test.example",
                     "store": store.path, "state": self.state, "workers": 2},
            "tls": identity and identity.settings(),
            "admin": {"listen": f"http://127.0.0.1:{free_port()}"},
        }
        for name, keys in sections.items():
            self.config[name] = None if keys is None else (self.config.get(name) or {}) | keys

    def write_config(self):
        self.config_path.write_text(config_text(self.config), encoding="utf-8")
        return self.config_path

    def check(self, **options):
        """Runs ecrfd --check: see programs.run."""
        return ecrfd("-c", self.write_config(), "--check", env=self.env, **options)

    def start(self, wait_for="ready", **options):
        """Returns once that event is logged. The log starts afresh. Options go to Popen."""
        with self.log_path.open("wb") as log:
            self.process = subprocess.Popen([self.program, "-c", self.write_config()], **(
                {"stdin": subprocess.DEVNULL, "stderr": log, "env": environment(self.env)}
                | options))
        if wait_for:
            self.wait_for_log(wait_for)
        return self

    def signal(self, number):
        self.process.send_signal(number)

    def wait_for_exit(self):
        """Fails the test unless the process exits cleanly."""
        process, self.process = self.process, None
        try:
            process.wait(PATIENCE)
        finally:
            process.kill()
        log = self.log_text()
        assert process.returncode == 0 and not SANITIZER_REPORT.search(log), (
            f"ecrfd exited with {process.returncode}:\n{log[-8000:]}")

    def stop(self):
        if self.process:
            self.signal(signal.SIGTERM)
            self.wait_for_exit()

    def kill(self):
        """SIGKILL, as in a crash."""
        process, self.process = self.process, None
        process.kill()
        assert process.wait() == -signal.SIGKILL, f"ecrfd had exited:\n{self.log_text()[-8000:]}"

    def restart(self):
        self.stop()
        return self.start()

    def reload(self):
        """Sends SIGHUP, and returns the line that tells how it went."""
        before = len(self.log("reload"))
        self.signal(signal.SIGHUP)
        return self.wait_for_log("reload", count=before + 1)

    def publish(self, *options):
        """Publishes the store's draft, and waits until this node answers from it."""
        before = len(self.log("revision"))
        self.store.publish(*options)
        return self.wait_for_log("revision", count=before + 1)

    def log_text(self):
        return self.log_path.read_text(encoding="utf-8", errors="replace")

    def log(self, event=None, **fields):
        """The lines so far of this event, with these field values, as dictionaries."""
        lines = self.log_text().split("\n")[:-1]
        strays = [line for line in lines if not line.startswith("{")]
        assert not strays, "ecrfd wrote more than JSON:\n" + "\n".join(strays[:100])
        wanted = fields | ({"event": event} if event else {})
        return [entry for entry in map(json.loads, lines) if _matches(entry, wanted)]

    def wait_for_log(self, event, count=1, timeout=PATIENCE, **fields):
        """The count-th such line."""
        def logged():
            running = self.process and self.process.poll() is None
            lines = self.log(event, **fields)
            assert running or len(lines) >= count, "ecrfd has exited"
            return lines[count - 1:]

        try:
            return wait_until(logged, f"{event} {fields}", timeout)[0]
        except AssertionError as problem:
            raise AssertionError(f"{problem}; its log ends:\n{self.log_text()[-4000:]}") from None

    def url(self, section, path="", scheme=""):
        """The section's first listener of that scheme; for https, under the identity's name."""
        listeners = _spell(self.config[section]["listen"]).split()
        origin = next(url for url in listeners if url.startswith(scheme))
        if origin.startswith("https:") and self.identity:
            origin = f"https://{self.identity.name}:{origin.rpartition(':')[2]}"
        return origin + path

    def admin(self, path, method="GET", body=None, **options):
        """A request to the admin listener: see client.request."""
        return client.request(method, self.url("admin", path), body, **options)

    def status(self):
        return self.admin("/api/status").json()

    def metric(self, name, **labels):
        """The sum of the series of that name that have these labels; None if there are none."""
        series = re.findall(rf"^{name}(\{{.*\}})? (\S+)$", self.admin("/metrics").text, re.M)
        values = [float(value) for text, value in series
                  if _matches(dict(re.findall(r'(\w+)="((?:[^"\\]|\\.)*)"', text)), labels)]
        return sum(values) if values else None
