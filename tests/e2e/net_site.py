"""Runs programs/net_server, which shows the network module without any role on top of it."""
import http.client
import re
import shutil
import signal
import subprocess
import tempfile
from dataclasses import replace
from pathlib import Path
from urllib.parse import urlencode

from harness import client
from harness.node import Node
from harness.paths import BIN
from harness.ports import free_port
from harness.programs import environment


class Site(Node):
    """Keyword arguments are net_server's settings. With an identity it speaks HTTPS too."""

    def __init__(self, lab, identity=None, listen=(), env=None, **settings):
        self.identity, self.env, self.process = identity, env, None
        self.log_path = Path(tempfile.mkdtemp(dir=lab.folder)) / "log"
        self.port = free_port()
        self.http = f"http://127.0.0.1:{self.port}"
        listen = [self.http, *listen]
        if identity:
            port = free_port()
            self.https = f"https://{identity.name}:{port}"
            listen.append(f"https://127.0.0.1:{port}")
            settings = identity.settings() | settings
        self.arguments = [f"{key}={value}" for key, value in
                          (settings | {"listen": " ".join(listen)}).items() if value is not None]
        lab.callback(self.stop)

    def start(self, **options):
        with self.log_path.open("wb") as log:
            self.process = subprocess.Popen([BIN / "net_server", *self.arguments], stderr=log,
                                            env=environment(self.env), **options)
        self.wait_for_log("ready")
        return self

    def connect(self, secure=False, **options):
        if secure:
            return Wire(client.connect(self.https, **{"ca": self.identity.ca} | options))
        return Wire(client.connect(self.http, **options))

    def ask(self, path, body=None, **parameters):
        """The JSON that a page answers."""
        method = "GET" if body is None else "POST"
        return client.request(method, f"{self.http}{path}?{urlencode(parameters)}", body).json()

    def hold(self, name, secure=False):
        """A connection whose request stays unanswered until `release`."""
        wire = self.connect(secure).send(get(f"/hold?{name}"))
        self.wait_for_log("held", message=name)
        return wire

    def release(self):
        self.signal(signal.SIGUSR1)

    def admin(self, path):
        return client.get(self.http + path)

    def cpu_seconds(self):
        fields = re.sub(r".*\) ", "", Path(f"/proc/{self.process.pid}/stat").read_text()).split()
        return (int(fields[11]) + int(fields[12])) / 100


def call(site, url, body=None, **options):
    """Has the site call a URL, by default with ample time."""
    return site.ask("/call", body, url=url, **{"connect_ms": 30000, "answer_ms": 30000} | options)


def who(site, auth, identity=None, token=None, secure=True, **parameters):
    url = f"{site.https if secure else site.http}/who?{urlencode({'auth': auth} | parameters)}"
    return client.get(url, identity=identity, ca=site.identity.ca, token=token)


def resume(url, context, session=None, query="auth=certificate"):
    """Returns the new session, whether the old one was resumed, and the status."""
    plain = client.connect(url.replace("https", "http"))
    with context.wrap_socket(plain, server_hostname="site.localhost", session=session) as secured:
        secured.sendall(get(f"/who?{query}"))
        status = int(secured.recv(4096).split()[1])
        return secured.session, secured.session_reused, status


def installed(identity, folder):
    """The identity in files that a test may overwrite."""
    return replace(identity, **{key: shutil.copy(path, folder / key)
                                for key, path in identity.settings().items()})


def get(target="/", *headers):
    return "".join(f"{line}\r\n" for line in (f"GET {target} HTTP/1.1", *headers, "")).encode()


def post(body, *headers, target="/"):
    return b"POST" + get(target, f"Content-Length: {len(body)}", *headers)[3:] + body


class Wire:
    """A connection on which a test sends raw bytes and reads one reply at a time."""

    def __init__(self, socket):
        self.socket = socket
        self.file = socket.makefile("rb")

    def send(self, data):
        self.socket.sendall(data)
        return self

    def head(self):
        status = int(self.file.readline().split()[1])
        return status, http.client.parse_headers(self.file)

    def reply(self):
        status, headers = self.head()
        return client.Response(status, headers,
                               self.file.read(int(headers.get("Content-Length", 0))))

    def ask(self, data):
        return self.send(data).reply()

    def is_at_end(self):
        """Waits for the server's next byte, or for it to close."""
        try:
            return self.file.read(1) == b""
        except ConnectionResetError:
            return True

    def close(self):
        self.file.close()
        self.socket.close()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.close()
