"""What the HTTP server makes of requests, good and bad, and the limits on their size."""
import hashlib
import socket
import struct

import pytest
from harness import client
from harness.ports import free_port
from harness.programs import run
from harness.waiting import wait_until
from net_site import Site, get, post

MIB = 1 << 20
CHUNKED = b"POST / HTTP/1.1\r\nTransfer-Encoding: chunked\r\n\r\n"


@pytest.fixture(scope="module")
def site(shared_lab, pki):
    return Site(shared_lab, pki.identity("site.localhost")).start()


@pytest.fixture(params=[False, True], ids=["http", "https"])
def secure(request):
    return request.param


@pytest.fixture
def wire(site, secure):
    with site.connect(secure) as made:
        yield made


def got_body(reply, body):
    return reply.status == 200 and reply.json()["sha256"] == hashlib.sha256(body).hexdigest()


def assert_refused(wire, request, status, cause):
    reply = wire.ask(request)
    assert (reply.status, reply.headers["Connection"]) == (status, "close")
    assert cause in reply.text
    assert wire.is_at_end()


def test_handler_sees_the_request(wire, secure):
    reply = wire.ask(post(b"a\0b", "X-Note: \t padded  ", target="/a%20b/c?x=1&q=K%C3%A4rnten+1"))
    assert got_body(reply, b"a\0b")
    assert reply.headers["Date"].endswith(" GMT")
    assert reply.json().items() >= {
        "method": "POST", "path": "/a%20b/c", "q": "Kärnten 1", "address": "127.0.0.1",
        "loopback": True, "tls": secure,
        "headers": {"Content-Length": "3", "X-Note": "padded"}}.items()


def test_every_worker_gets_connections(site):
    assert {site.ask("/")["loop"] for _ in range(40)} == {0, 1}


def test_second_server_on_the_port_fails(site):
    assert "Address already in use" in run("net_server", f"listen={site.http}", status=1).stderr


def test_mistyped_ipv6_address_does_not_listen_everywhere():
    url = f"http://[::1::]:{free_port()}"
    assert url in run("net_server", f"listen={url}", status=1).stderr


def test_ipv6(lab):
    try:
        socket.create_server(("::1", 0), family=socket.AF_INET6).close()
    except OSError:
        pytest.skip("no IPv6 loopback")
    url = f"http://[::1]:{free_port()}"
    Site(lab, listen=[url]).start()
    assert client.get(url).json().items() >= {"address": "::1", "loopback": True}.items()


def test_form_body_is_left_alone(wire):
    body = b"a=b&" * (MIB // 4)
    assert got_body(wire.ask(post(body, "Content-Type: application/x-www-form-urlencoded")), body)


def test_huge_form_body_gets_its_refusal(wire):
    request = post(b"a" * 6 * MIB, "Content-Type: application/x-www-form-urlencoded")
    assert_refused(wire, request, 413, "1048576 bytes")


def test_body_limit(wire):
    assert got_body(wire.ask(post(b"x" * MIB)), b"x" * MIB)
    assert_refused(wire, post(b"x" * (MIB + 1)), 413, "1048576 bytes")


def test_chunked_body_limit(wire):
    half = b"80000\r\n" + b"x" * (MIB // 2) + b"\r\n"
    assert got_body(wire.ask(CHUNKED + half * 2 + b"0\r\n\r\n"), b"x" * MIB)
    assert_refused(wire, CHUNKED + half * 2 + b"1\r\n", 413, "1048576 bytes")


def test_chunk_count_limit(wire):
    assert got_body(wire.ask(CHUNKED + b"1\r\nx\r\n" * 10000 + b"0\r\n\r\n"), b"x" * 10000)
    assert_refused(wire, CHUNKED + b"1\r\nx\r\n" * 10001, 413, "10000 chunks")


def test_header_count_limit(wire):
    headers = [f"H{number}: {number}" for number in range(101)]
    assert len(wire.ask(get("/", *headers[:100])).json()["headers"]) == 100
    assert_refused(wire, get("/", *headers), 431, "100 fields")


def test_header_size_limit(wire):
    value = "v" * (32768 - len(get("/", "H: ")))
    assert wire.ask(get("/", f"H: {value}")).json()["headers"] == {"H": value}
    assert_refused(wire, get("/", f"H: {value}v"), 431, "32768 bytes")


def test_request_line_limit(wire):
    path = "/" + "p" * (8000 - len("GET / HTTP/1.1\r\n"))
    assert wire.ask(get(path)).json()["path"] == path
    assert_refused(wire, get(path + "p"), 414, "8000 bytes")


@pytest.mark.parametrize("request_bytes, status, cause", [
    (post(b"0\r\n\r\n", "Transfer-Encoding: chunked"), 400, "exclude each other"),
    (get("/", "Expect: miracles"), 417, "100-continue"),
    (get("/", "Transfer-Encoding: gzip"), 501, "chunked"),
    (b"GET /\r\n\r\n", 400, "HTTP version"),
    (b"PRI / HTTP/2.0\r\n\r\n", 505, "HTTP/1.1"),
    (b"\x16\x03\x01\x02\x00", 400, "not TLS"),
    (CHUNKED + b"10000000000000001\r\nx\r\n0\r\n\r\n", 413, "limit"),
])
def test_refusals_say_why(site, request_bytes, status, cause):
    with site.connect() as wire:
        assert_refused(wire, request_bytes, status, cause)


def test_refusals_are_counted_and_logged(lab):
    site = Site(lab).start()
    for _ in range(100):
        with site.connect() as wire:
            assert wire.ask(get("/", "Expect: miracles")).status == 417
    assert site.metric("ecrf_http_refusals_total", role="test", reason="expectation") == 100
    site.wait_for_log("http_refused", status=417, address="127.0.0.1", role="test")


def test_continue_comes_only_for_a_body_that_is_wanted(wire):
    assert wire.ask(post(b"body", "Expect: 100-continue")[:-4]).status == 100
    assert got_body(wire.ask(b"body"), b"body")
    too_large = get("/", "Expect: 100-continue", f"Content-Length: {MIB + 1}")
    assert_refused(wire, too_large, 413, "body")


def test_pipelined_requests_are_answered_in_order(wire):
    requests = [get(f"/job?{n}") if n % 3 == 0 else post(b"x" * n, target=f"/?{n}")
                for n in range(300)]
    wire.send(b"\r\n".join(requests))
    for n in range(300):
        reply = wire.reply()
        assert reply.text == f"pool {n}" if n % 3 == 0 else got_body(reply, b"x" * n)


def test_half_a_pipelined_request_survives_the_reply_before_it(wire):
    second = post(b"second", target="/second")
    for cut in range(1, len(second)):
        assert wire.ask(get("/first") + second[:cut]).json()["path"] == "/first"
        assert got_body(wire.ask(second[cut:]), b"second")


def test_large_reply_arrives_whole(wire):
    size = 251 * 20000
    assert wire.ask(get(f"/bytes?size={size}")).body == bytes(range(251)) * 20000
    assert wire.ask(get()).status == 200


def test_replies_without_a_body(wire):
    status, headers = wire.send(b"HEAD /bytes?size=9 HTTP/1.1\r\n\r\n").head()
    assert (status, headers["Content-Length"]) == (200, "9")
    status, headers = wire.send(get("/bytes?size=9&status=204")).head()
    assert (status, headers["Content-Length"]) == (204, None)
    assert wire.ask(get("/next")).json()["path"] == "/next"


def test_text_in_a_reply_header_stays_in_it(wire):
    reply = wire.ask(get("/bytes?note=a%0D%0ASet-Cookie:+b"))
    assert (reply.headers["Note"], reply.headers["Set-Cookie"]) == ("a  Set-Cookie: b", None)


def test_closing_on_request(site, secure):
    for request in get("/", "Connection: TE, CLOSE"), b"GET / HTTP/1.0\r\n\r\n":
        with site.connect(secure) as wire:
            assert wire.ask(request).headers["Connection"] == "close"
            assert wire.is_at_end()


def test_http_1_0_keeps_alive_on_request(wire):
    for _ in range(2):
        reply = wire.ask(b"GET / HTTP/1.0\r\nConnection: Keep-Alive\r\n\r\n")
        assert reply.headers["Connection"] == "keep-alive"


def half_close(wire):
    # SSLSocket.shutdown would also stop decrypting.
    socket.socket.shutdown(wire.socket, socket.SHUT_WR)


def test_half_closed_client_gets_its_answers(site, wire, secure):
    half_close(wire.send(get(f"/hold?half{secure}") + get("/bytes?size=3000000")))
    site.wait_for_log("held", message=f"half{secure}")
    site.release()
    assert wire.reply().text == "released\n"
    assert len(wire.reply().body) == 3000000
    assert wire.is_at_end()


def test_request_cut_short_reaches_no_handler(wire):
    half_close(wire.send(post(b"body")[:-1]))
    reply = wire.reply()
    assert (reply.status, reply.text) == (400, "the request was cut short\n")


def reset(wire):
    wire.socket.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))
    wire.close()


def test_request_outlives_its_client(site, secure):
    reset(site.hold(f"gone{secure}", secure))
    for loop in 0, 1:  # Once a loop has answered, it has seen the reset too.
        wait_until(lambda: site.ask("/")["loop"] == loop)
    site.release()
    site.wait_for_log("abandoned", message=f"gone{secure}")


def test_clients_that_vanish_at_any_point(site, secure):
    request = post(b"body", target="/job")
    for cut in range(0, len(request) + 1, 4):
        reset(site.connect(secure).send(request[:cut]))
    reset(site.connect(secure).send(get("/bytes?size=3000000")))
    assert site.ask("/")["path"] == "/"


def test_stream_ends_cleanly(site, secure):
    url = f"{site.https if secure else site.http}/stream?events=3&{secure}"
    assert client.get(url, ca=site.identity.ca).text == "data: x\n\n" * 3
    site.wait_for_log("stream_closed", message=f"events=3&{secure}")


def test_stream_without_chunks(site):
    for line, body in ((b"GET /stream?events=2 HTTP/1.0", b"data: x\n\n" * 2),
                       (b"HEAD /stream?events=-1 HTTP/1.1", b"")):
        with site.connect() as wire:
            assert wire.send(line + b"\r\n\r\n").head()[0] == 200
            assert wire.file.read() == body


def test_silent_stream_notices_that_its_client_left(site, wire, secure):
    query = f"events=-1&pause=999999&{secure}"
    assert wire.send(get(f"/stream?{query}")).head()[0] == 200
    wire.close()
    site.wait_for_log("stream_closed", message=query)


def test_stream_drops_a_client_that_does_not_read(site, wire, secure):
    query = f"events=-1&size=500000&{secure}"
    wire.send(get(f"/stream?{query}"))
    site.wait_for_log("stream_closed", message=query)
