"""The HTTP client, against servers that behave and servers that do not."""
import shutil
import socket
import subprocess
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest
from harness.ports import free_port
from harness.receiver import Reply
from harness.waiting import PATIENCE
from net_site import Site, call


@pytest.fixture(scope="module")
def proxy(shared_lab):
    return shared_lab.receiver()


@pytest.fixture(scope="module")
def site(shared_lab, pki, proxy):
    env = {name: proxy.origin for name in ("http_proxy", "https_proxy", "ALL_PROXY")}
    return Site(shared_lab, pki.identity("site.localhost"), env=env | {"no_proxy": ""},
                workers=1).start()


def test_post_over_mutual_tls(site, lab):
    pim = lab.receiver("pim.localhost", respond=Reply(202, "taken", {"Content-Type": "text/plain"}))
    body = b"\0\xff" * 200000
    assert call(site, pim.url + "a?b", body, content_type="application/xml", token="secret") == {
        "outcome": "answered", "problem": "", "status": 202, "content_type": "text/plain",
        "body": "taken"}
    (got,) = pim.requests
    assert (got.method, got.path, got.peer_names) == ("POST", "/a?b", ["site.localhost"])
    assert got.body == body
    names = "Content-Type", "Authorization", "Cache-Control", "Connection", "Expect"
    assert [got.headers[name] for name in names] == [
        "application/xml", "Bearer secret", "private, no-cache", "close", None]


def test_no_redirect_cookie_or_proxy(site, lab, proxy):
    elsewhere = lab.receiver()
    redirect = Reply(307, "", {"Location": elsewhere.url, "Set-Cookie": "a=b"})
    for identity in None, "pim.localhost":
        pim = lab.receiver(identity, respond=redirect)
        assert [call(site, pim.url, reuse=1)["status"] for _ in range(2)] == [307, 307]
        assert [(got.method, got.headers["Cookie"]) for got in pim.requests] == [("GET", None)] * 2
    assert elsewhere.connections == proxy.connections == 0


def test_new_connections_resume_tls_with_many_servers(site, lab):
    pims = [lab.receiver("pim.localhost") for _ in range(12)]
    for pim in pims * 3:
        assert call(site, pim.url, b"")["status"] == 200
    for pim in pims:
        assert ([got.resumed for got in pim.requests], pim.connections) == ([False, True, True], 3)


def test_reuse_keeps_the_connection(site, lab):
    pim = lab.receiver("pim.localhost")
    assert [call(site, pim.url, b"", reuse=1)["status"] for _ in range(3)] == [200] * 3
    assert pim.connections == 1


@pytest.mark.parametrize("identity", [None, "lost.localhost"])
def test_silence_on_pooled_connections_leads_to_a_new_one(site, lab, identity):
    together = threading.Barrier(3)
    server = lab.receiver(identity, respond=lambda _: (together.wait(PATIENCE), Reply())[1])
    with ThreadPoolExecutor(3) as threads:
        list(threads.map(lambda _: call(site, server.url, b"", reuse=1), range(3)))
    forgotten = {got.client_port for got in server.requests}
    assert len(forgotten) == 3
    server.respond = lambda got: Reply(delay=600 if got.client_port in forgotten else 0)
    assert [call(site, server.url, b"q", reuse=1)["status"] for _ in range(3)] == [200] * 3
    assert [got.client_port in forgotten for got in server.requests[3:]].count(True) == 1


def test_a_slow_answer_on_a_reused_connection_still_counts(site, lab):
    server = lab.receiver()
    call(site, server.url, reuse=1)
    server.script = [lambda _: (server.wait_for(3), Reply(body="first"))[1], Reply(delay=600)]
    assert call(site, server.url, reuse=1)["body"] == "first"


def test_a_message_on_a_new_connection_is_sent_once(site, lab):
    for reuse in 0, 1:
        server = lab.receiver(respond=Reply(delay=600))
        assert call(site, server.url, b"", reuse=reuse, answer_ms=600)["outcome"] == "timed out"
        assert server.connections == 1


def test_a_pooled_connection_that_was_closed_is_replaced(site, lab):
    server = lab.receiver()
    server.script = [Reply(), Reply(hang_up=True)]
    assert [call(site, server.url, b"q", reuse=1)["status"] for _ in range(2)] == [200] * 2
    assert server.connections == 2


@pytest.mark.parametrize("reuse", [0, 1])
def test_required_name_is_checked_before_sending_even_to_a_known_server(site, lab, reuse):
    pim = lab.receiver("pim.example", host="127.0.0.1")
    for name in None, "other.example":
        assert call(site, pim.url, b"", peer_name="pim.example", reuse=reuse)["status"] == 200
        required = {"peer_name": name} if name else {}
        result = call(site, pim.url, b"secret", reuse=reuse, **required)
        assert result["outcome"] == "unreached"
        assert f"does not carry the name {name or '127.0.0.1'}" in result["problem"]
    assert [got.body for got in pim.requests] == [b"", b""]


def test_the_urls_host_may_stand_in_for_the_required_name(site, lab):
    options = {"peer_name": "app.example", "accepts_url_host": 1}
    for name, outcome in [("app.example", "answered"), ("ap.localhost", "answered"),
                          ("other.example", "unreached")]:
        ap = lab.receiver(name, host="ap.localhost")
        assert call(site, ap.url, **options)["outcome"] == outcome
    assert call(site, lab.receiver("ap.localhost").url, peer_name="app.example")["status"] == 0


def test_untrusted_servers_get_nothing(site, lab, pki, other_pki):
    for identity, cause in [(other_pki.identity("pim.localhost"), "certificate problem"),
                            (pki.issue("pim.localhost", days=-1), "expired"),
                            (pki.issue(common_name="pim.localhost"), "does not carry")]:
        pim = lab.receiver(identity, demand_certificate=False)
        for _ in range(2):
            result = call(site, pim.url, b"secret")
            assert result["outcome"] == "unreached" and cause in result["problem"]
        assert not pim.requests


def test_without_a_ca_the_systems_roots_count(lab, pki, other_pki):
    (lab.folder / "roots").mkdir()
    shutil.copy(pki.ca, lab.folder / "roots")
    subprocess.run(["openssl", "rehash", lab.folder / "roots"], check=True)
    env = {"SSL_CERT_DIR": lab.folder / "roots", "SSL_CERT_FILE": pki.ca}
    pim = lab.receiver("pim.localhost", demand_certificate=False)
    assert call(Site(lab, env=env).start(), pim.url)["status"] == 200
    assert call(Site(lab, env=env, ca=other_pki.ca).start(), pim.url)["outcome"] == "unreached"


def test_never_reached(site):
    assert call(site, f"http://127.0.0.1:{free_port()}/")["outcome"] == "unreached"
    with socket.create_server(("127.0.0.1", 0)) as mute:
        url = f"https://127.0.0.1:{mute.getsockname()[1]}/"
        assert call(site, url, connect_ms=100)["outcome"] == "unreached"


def test_reached_but_not_answered(site, lab):
    pim = lab.receiver(respond=Reply(delay=60))
    result = call(site, pim.url, answer_ms=100)
    assert (result["outcome"], result["problem"]) == ("timed out", "no whole answer within 0.1 s")
    assert call(site, pim.url, total_ms=1000)["outcome"] == "timed out"
    assert call(site, pim.url, cancel_ms=50)["outcome"] == "cancelled"
    pim.script = [Reply(hang_up=True), Reply(body="cut", headers={"Content-Length": 9})]
    assert [call(site, pim.url)["outcome"] for _ in range(2)] == ["broken"] * 2


def test_answer_limit(site, lab):
    pim = lab.receiver(respond=Reply(body="x" * 50000))
    assert len(call(site, pim.url, answer_bytes=50000)["body"]) == 50000
    result = call(site, pim.url, answer_bytes=49999)
    assert result["outcome"] == "broken" and "longer than 49999 bytes" in result["problem"]


@pytest.mark.parametrize("url, options, cause", [
    ("file:///dev/null", {}, "http"),
    ("http://unknown.test/", {"token": "secret"}, "no token is sent"),
    ("http://unknown.test/", {"peer_name": "pim.example"}, "not HTTPS"),
    ("https://unknown.test/", {"token": "a\r\nb: c"}, "line break"),
])
def test_messages_that_are_not_sent(site, url, options, cause):
    result = call(site, url, **options)
    assert result["outcome"] == "refused" and cause in result["problem"]


@pytest.mark.parametrize("reuse", [0, 1])
def test_reload_changes_the_certificate_that_servers_see(lab, pki, reuse):
    def install(name):
        return {key: shutil.copy(path, lab.folder / key)
                for key, path in pki.identity(name).settings().items()}

    site = Site(lab, workers=1, **install("old.example")).start()
    pim = lab.receiver("pim.localhost")
    for name in "new.example", "newer.example", "old.example":
        assert call(site, pim.url, reuse=reuse)["status"] == 200
        install(name)
        site.reload()
    assert [got.peer_names for got in pim.requests] == [
        ["old.example"], ["new.example"], ["newer.example"]]
