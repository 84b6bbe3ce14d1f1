"""A scriptable server for ecrfd to send to."""
import socketserver
import ssl
import sys
import threading
import time
from dataclasses import dataclass, field
from email.message import Message
from http.server import BaseHTTPRequestHandler

from .ports import free_port
from .waiting import PATIENCE, wait_until


@dataclass
class Received:
    method: str
    path: str
    headers: Message
    body: bytes
    peer_names: list  # The DNS names in the client's certificate.
    client_port: int  # Equal for requests on one connection.
    resumed: bool  # Whether the TLS session was resumed.
    time: float  # By time.monotonic.


@dataclass
class Reply:
    status: int = 200
    body: bytes | str = b""
    headers: dict = field(default_factory=dict)
    delay: float = 0  # Stopping the receiver ends the wait, and nothing is sent.
    hang_up: bool = False  # Close the connection instead of answering.


class _Handler(BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"
    disable_nagle_algorithm = True

    def _read(self):
        secure = isinstance(self.connection, ssl.SSLSocket)
        certificate = secure and self.connection.getpeercert() or {}
        names = [name for kind, name in certificate.get("subjectAltName", ()) if kind == "DNS"]
        size = int(self.headers.get("Content-Length", 0))
        body = self.rfile.read(size)
        if len(body) < size:
            raise ConnectionError("the sender left in mid-request")
        return Received(self.command, self.path, self.headers, body, names, self.client_address[1],
                        secure and self.connection.session_reused, time.monotonic())

    def _answer(self):
        received = self._read()
        if self.server.stopped.is_set():
            raise ConnectionError("the receiver has stopped")
        reply = self.server.receiver.reply_to(received)
        if self.server.stopped.wait(reply.delay) or reply.hang_up:
            self.close_connection = True
            return
        body = reply.body.encode() if isinstance(reply.body, str) else reply.body
        self.send_response(reply.status)
        for name, value in ({"Content-Length": len(body)} | reply.headers).items():
            self.send_header(name, str(value))
        self.end_headers()
        self.wfile.write(body)

    do_GET = do_POST = do_PUT = do_DELETE = _answer

    def log_message(self, *_):
        """Requests are recorded, not printed."""


class _Server(socketserver.ThreadingTCPServer):
    allow_reuse_address = daemon_threads = True
    request_queue_size = 512

    def __init__(self, receiver):
        super().__init__(("127.0.0.1", receiver.port), _Handler)
        self.receiver = receiver
        self.stopped = threading.Event()

    def verify_request(self, *_):
        self.receiver.connections += 1
        return True

    def finish_request(self, request, client_address):
        context = self.receiver.context
        with context.wrap_socket(request, server_side=True) if context else request as connection:
            super().finish_request(connection, client_address)

    def handle_error(self, *_):
        # A refused handshake or a sender that leaves is part of many tests.
        if not isinstance(sys.exception(), OSError):
            self.receiver.faults.append(sys.exception())


class Receiver:
    """Speaks HTTPS as `identity` and demands a client certificate from its CA; with no identity,
    plain HTTP. Each request gets the next reply in `script`, and after those `respond`. Either
    may be a Reply, or a function from a Received to one. It can stop and start on its port."""

    def __init__(self, identity=None, respond=None, path="/", host=None, demand_certificate=True):
        self.port = free_port()
        self.respond = respond or Reply()
        self.script = []
        self.requests = []
        self.connections = 0
        self.faults = []
        self.context = identity and ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
        if identity:
            self.context.load_cert_chain(identity.certificate, identity.key)
            self.context.load_verify_locations(identity.ca)
            self.context.verify_mode = ssl.CERT_REQUIRED if demand_certificate else ssl.CERT_NONE
        host = host or (identity.name if identity else "127.0.0.1")
        self.origin = f"{'https' if identity else 'http'}://{host}:{self.port}"
        self.url = self.origin + path
        self._lock = threading.Lock()
        self._server = None

    def start(self):
        self._server = _Server(self)
        threading.Thread(target=self._server.serve_forever, args=(0.05,), daemon=True).start()
        return self

    def stop(self):
        if self._server:
            self._server.stopped.set()
            self._server.shutdown()
            self._server.server_close()
            self._server = None
        assert not self.faults, f"the receiver's script failed: {self.faults!r}"

    def reply_to(self, received):
        with self._lock:
            self.requests.append(received)
            step = self.script.pop(0) if self.script else self.respond
        return step(received) if callable(step) else step

    def wait_for(self, count=1, timeout=PATIENCE):
        """All the requests so far, once there are at least `count`."""
        wait_until(lambda: len(self.requests) >= count, f"{count} requests to {self.url}", timeout)
        return list(self.requests)
