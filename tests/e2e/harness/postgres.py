"""PostgreSQL servers on loopback, with the two roles of docs/fleet.md."""
import os
import re
import shutil
import signal
import subprocess
import tempfile
from itertools import count
from pathlib import Path

import pytest

from .paths import SOURCE
from .ports import free_port
from .waiting import PATIENCE, wait_until

PASSWORD = "s3cret-Pa55word"
# PostgreSQL refuses to run as root.
AS_OWNER = {} if os.geteuid() else {"user": "postgres", "group": "postgres", "extra_groups": []}
_numbers = count(1)


def _program(name):
    found = sorted(Path("/usr/lib/postgresql").glob(f"*/bin/{name}"))
    if not found:
        pytest.skip("PostgreSQL is not installed")
    return found[-1]


def _documented_setup():
    return re.findall(r"```sql\n(.*?)```", (SOURCE / "docs" / "fleet.md").read_text(), re.S)[0]


def address(servers, database, role, password=PASSWORD):
    hosts = ",".join(f"127.0.0.1:{server.port}" for server in servers)
    return f"postgresql://ecrf_{role}:{password}@{hosts}/{database}"


class Postgres:
    """A running server: a primary, or a streaming standby of one."""

    def __init__(self, primary=None):
        self.port = free_port()
        self.process = None
        # Not under pytest's folder, which the server's user may not enter.
        self.folder = Path(tempfile.mkdtemp(prefix="ecrf-postgres-"))
        self.data = self.folder / "data"
        if AS_OWNER:
            shutil.chown(self.folder, "postgres")
        if primary:
            self._run("pg_basebackup", "-D", self.data, *primary._login(), "-R", "-N", "-c", "fast")
        else:
            self._run("initdb", "-D", self.data, "-U", "postgres", "-N", "-E", "UTF8", "--locale=C",
                      "--wal-segsize=1", "--auth-local=trust", "--auth-host=scram-sha-256")
        self.start()

    def _login(self):
        return "-h", self.folder, "-p", self.port, "-U", "postgres"

    def _run(self, name, *arguments, check=True, **options):
        done = subprocess.run([_program(name), *map(str, arguments)], cwd=self.folder, text=True,
                              capture_output=True, timeout=120, **AS_OWNER, **options)
        assert done.returncode == 0 or not check, done.stdout + done.stderr
        return done

    def start(self):
        with (self.folder / "log").open("ab") as log:
            self.process = subprocess.Popen(
                [_program("postgres"), "-D", self.data, "-p", str(self.port), "-k", self.folder,
                 "-h", "127.0.0.1", "-F", "-c", "shared_buffers=16MB", "-c", "wal_keep_size=256MB"],
                cwd=self.folder, stdout=log, stderr=log, **AS_OWNER)
        wait_until(lambda: self._run("pg_isready", *self._login(), check=False).returncode == 0,
                   "PostgreSQL to start")

    def stop(self):
        """Without a shutdown, as in a crash."""
        if self.process:
            self.process.send_signal(signal.SIGQUIT)
            self.process.wait(PATIENCE)
            self.process = None

    def close(self):
        self.stop()
        shutil.rmtree(self.folder)

    def sql(self, script, database="postgres"):
        return self._run("psql", *self._login(), "-d", database, "-XqAt", "-v", "ON_ERROR_STOP=1",
                         input=script).stdout.strip()

    def promote(self):
        assert self.sql("SELECT pg_promote()") == "t"

    def new_database(self):
        """Sets one up as the manual says, and returns its name."""
        name = f"fleet{next(_numbers)}"
        script = _documented_setup().replace("'...'", f"'{PASSWORD}'")
        if self.sql("SELECT count(*) FROM pg_roles WHERE rolname = 'ecrf_node'") != "0":
            script = re.sub(r"CREATE ROLE .*", "", script)
        self.sql(re.sub(r"(DATABASE|\\connect) ecrf\b", rf"\1 {name}", script))
        return name

    def url(self, database, role, **options):
        """`role` is "writer" or "node"."""
        return address([self], database, role, **options)
