"""An HTTP and HTTPS client that reaches loopback only, whatever name under .localhost it dials."""
import http.client
import ipaddress
import json
import socket
import ssl
from dataclasses import dataclass
from urllib.parse import urlsplit

from .waiting import PATIENCE


@dataclass
class Response:
    status: int
    headers: http.client.HTTPMessage
    body: bytes

    @property
    def text(self):
        return self.body.decode()

    def json(self):
        return json.loads(self.body)


def _loopback_address(host):
    if host == "localhost" or host.endswith(".localhost"):
        return "127.0.0.1"
    assert ipaddress.ip_address(host).is_loopback, f"{host} is not on loopback"
    return host


def tls_context(identity=None, ca=None):
    """Presents `identity`, if any, and trusts `ca`, by default the identity's own."""
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    context.load_verify_locations(ca or identity.ca)
    if identity:
        context.load_cert_chain(identity.certificate, identity.key)
    return context


def connect(url, identity=None, ca=None, context=None, timeout=PATIENCE):
    """A socket to the URL's server; for https, after the handshake."""
    parts = urlsplit(url)
    plain = socket.create_connection((_loopback_address(parts.hostname), parts.port), timeout)
    plain.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    if parts.scheme == "http":
        return plain
    return (context or tls_context(identity, ca)).wrap_socket(plain, server_hostname=parts.hostname)


class Client:
    """One connection, kept alive. It never reconnects, so a dropped connection is an exception.
    Options are those of connect, and `token`. A path defaults to the URL's."""

    def __init__(self, url, token=None, **options):
        parts = urlsplit(url)
        self.path = (parts.path or "/") + (f"?{parts.query}" if parts.query else "")
        self.headers = {"Authorization": f"Bearer {token}"} if token else {}
        self.socket = connect(url, **options)
        self.connection = http.client.HTTPConnection(parts.hostname, parts.port)
        self.connection.sock = self.socket
        self.connection.auto_open = False

    def request(self, method, path=None, body=None, headers=None):
        body = body.encode() if isinstance(body, str) else body
        self.connection.request(method, path or self.path, body, self.headers | (headers or {}))
        response = self.connection.getresponse()
        return Response(response.status, response.headers, response.read())

    def get(self, path=None, headers=None):
        return self.request("GET", path, None, headers)

    def post(self, body, path=None, headers=None):
        return self.request("POST", path, body, headers)

    def close(self):
        self.connection.close()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.close()


def request(method, url, body=None, headers=None, **options):
    """One request on a connection of its own. Options are those of Client."""
    with Client(url, **options) as client:
        return client.request(method, None, body, headers)


def get(url, headers=None, **options):
    return request("GET", url, None, headers, **options)


def post(url, body, headers=None, **options):
    return request("POST", url, body, headers, **options)
