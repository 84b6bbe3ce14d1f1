"""The entity list from a registry, and publishing it alone."""
import socket
import ssl
import threading
from contextlib import contextmanager

import pytest

from harness.ports import free_port
from harness.receiver import Reply
from harness.stores import Store, box
from harness.waiting import PATIENCE

NAMES = ["psp", "ap", *(f"pim{number}" for number in range(8))]


def uri(name):
    return f"https://{name}.localhost/pemea"


def listing(*without, names=NAMES):
    return "uri,type,name\n" + "".join(f"{uri(name)},{name[:3].upper()},Centre {name}\n"
                                       for name in names if name not in without)


@pytest.fixture(scope="module")
def published(tmp_path_factory):
    store = Store(tmp_path_factory.mktemp("published")).areas("towns", {"a": box(0, 0, 1, 1)})
    return store.entities(listing()).routes(f"area,uris\na,sip:a@b.example {uri('pim0')}").publish()


@pytest.fixture
def store(published, tmp_path):
    return published.copy(tmp_path / "store")


@pytest.fixture
def registry(lab):
    return lab.receiver("registry.localhost", respond=Reply(body=listing()), path="/list?k=s3cret")


@pytest.fixture
def tls(pki):
    own = pki.identity("psp.localhost")
    return "--cert", own.certificate, "--key", own.key, "--ca", own.ca


def refusal(store, *arguments, status=1):
    before = store.path.read_bytes()
    done = store.ctl("entities", *arguments, status=status)
    assert not done.stdout and store.path.read_bytes() == before
    return done.stderr


def exported(store, which="--published"):
    store.ctl("export", "entities", store.folder / "out.csv", which)
    return (store.folder / "out.csv").read_text()


def test_a_revocation_goes_out_past_unfinished_work(store, registry, tls):
    store.areas("unused", {"b": box(2, 2, 3, 3)})
    store.routes("layer,area,uris\ntowns,a,sip:new@b.example")
    store.ctl("publish", status=1)
    assert uri("pim0") in store.ctl("find", 0.5, 0.5).stdout

    registry.respond = Reply(body=listing("pim0", "pim1"))
    done = store.ctl("entities", registry.url, *tls, "--publish")
    assert "revision 2 with 8 entities: 0 added, 0 changed, 2 revoked" in done.stdout
    assert f"the PIM {uri('pim0')} is revoked" in done.stdout and "orphaned" in done.stderr
    assert registry.requests[0].peer_names == ["psp.localhost"]
    found = store.json("find", 0.5, 0.5)["mappings"][0]
    assert found["uris"] == ["sip:a@b.example"]
    assert "sip:new@b.example" in store.ctl("find", 0.5, 0.5, "--draft").stdout
    assert "unused" in store.ctl("status").stdout and uri("pim0") not in exported(store, "--draft")
    log = store.ctl("log").stdout
    assert f"Entity list from {registry.origin}/list\n" in log and "s3cret" not in log

    registry.respond = Reply(body=listing("pim1"))
    assert "is listed again" in store.ctl("entities", registry.url, *tls, "--publish").stderr


@pytest.mark.parametrize("names", [NAMES, NAMES[::-1]], ids=["same", "in another order"])
def test_an_unchanged_list_changes_nothing(store, registry, tls, names):
    registry.respond = Reply(body=listing(names=names), headers={"Content-Type": "text/html"})
    before = store.path.read_bytes()
    assert store.json("entities", registry.url, *tls, "--publish") == {
        "table": "entities", "rows": 10, "changed": False, "revision": 1, "published": False}
    assert store.path.read_bytes() == before


def test_an_unpublished_list_is_replaced_with_a_warning(store, registry, tls):
    store.entities(listing(names=NAMES + ["pim9"]))
    done = store.ctl("entities", registry.url, *tls, "--publish")
    assert "Nothing to publish" in done.stdout and "unpublished entity list" in done.stderr
    assert exported(store, "--draft") == exported(store)


def test_without_publish_only_the_draft_changes(store, lab, pki):
    registry = lab.receiver("registry.localhost", respond=Reply(body=listing("ap")),
                            demand_certificate=False)
    (store.folder / "token").write_text("abc\n")
    store.ctl("entities", registry.url, "--ca", pki.ca, "--token-file", store.folder / "token")
    assert registry.requests[0].headers["Authorization"] == "Bearer abc"
    assert uri("ap") in exported(store) and uri("ap") not in exported(store, "--draft")


@pytest.mark.parametrize("reply, message", [
    (Reply(500, listing("ap")), "HTTP status 500"),
    (Reply(403), "does not admit this client"),
    (Reply(302, headers={"Location": "/other"}), "a redirect is not followed"),
    (Reply(206, listing("pim7")), "not with the whole list"),
    (Reply(), "an empty answer"),
    (Reply(body="\n<!DOCTYPE html><p>Down for maintenance"), "a web page"),
    (Reply(body='{"error": "try later"}'), "uri"),
    (Reply(body=listing() + "https://pim9.localhost,PIN\n"), "row 12"),
    (Reply(hang_up=True), "registry.localhost"),
    (Reply(body=listing("pim7"), headers={"Content-Length": len(listing())}), "registry.localhost"),
])
def test_a_failed_fetch_changes_nothing_even_if_forced(store, registry, tls, reply, message):
    registry.respond = reply
    assert message in refusal(store, registry.url, *tls, "--publish", "--force")


def test_a_registry_that_is_slow_absent_or_untrusted(store, lab, registry, tls, other_pki):
    registry.respond = Reply(delay=PATIENCE)
    assert registry.origin in refusal(store, registry.url, *tls, "--timeout", 0.2)
    assert "connect" in refusal(store, f"https://registry.localhost:{free_port()}/", *tls)
    stranger = lab.receiver(other_pki.identity("registry.localhost"), demand_certificate=False)
    assert "certificate" in refusal(store, stranger.url, *tls) and not stranger.requests


@contextmanager
def answering_once(identity, answer):
    """Sends the bytes as they are, and then closes TLS in good order, as a proxy would."""
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.load_cert_chain(identity.certificate, identity.key)

    def serve():
        with context.wrap_socket(listener.accept()[0], server_side=True) as connection:
            connection.recv(65536)
            connection.sendall(answer if isinstance(answer, bytes) else answer.encode())
            try:
                connection.unwrap()
            except OSError:
                pass  # The client need not answer the close.

    with socket.create_server(("127.0.0.1", port := free_port())) as listener:
        listener.settimeout(PATIENCE)
        thread = threading.Thread(target=serve)
        thread.start()
        yield f"https://{identity.name}:{port}/"
        thread.join()


PLAIN = "HTTP/1.1 200 OK\r\n\r\n"
CHUNK = ("HTTP/1.1 200 OK\r\nTransfer-Encoding: chunked\r\n\r\n"
         f"{len(listing('pim7')):x}\r\n{listing('pim7')}\r\n")


@pytest.mark.parametrize("answer, message", [
    (PLAIN + listing("pim7"), f"may be cut off, and it lacks {uri('pim7')}"),
    (PLAIN + listing()[:-4], "its last line has no end"),
    (PLAIN.encode() + listing().encode("utf-16")[:-8], "its last line has no end"),
    (CHUNK, "registry.localhost"),
    (PLAIN + listing(names=NAMES + ["pim9"]), None),
    (CHUNK + "0\r\n\r\n", None),
], ids=["between rows", "within a row", "in UTF-16", "between chunks", "whole", "whole in chunks"])
def test_answers_without_a_length(store, pki, tls, answer, message):
    with answering_once(pki.identity("registry.localhost"), answer) as url:
        if message:
            assert message in refusal(store, url, *tls, "--publish")
        else:
            assert store.json("entities", url, *tls, "--publish")["revision"] == 2


@pytest.mark.parametrize("body, options, message", [
    (listing("pim5", "pim6", "pim7"), [], "drops 3 of 10 entities"),
    (listing("pim5", "pim6", "pim7", names=NAMES + ["pim8", "pim9", "pim10"]), [], "drops 3 of 10"),
    (listing(names=[]), [], "drops 10 of 10"),
    (listing("psp"), [], f"drops {uri('psp')}, which is this node's own"),
    (listing().replace("name\n", "name,domain\n").replace("Centre psp", "P,other.example"), [],
     f"another domain to {uri('psp')}"),
    (listing("pim3"), ["--own", f"{uri('psp')},{uri('pim3')}/"], f"lacks {uri('pim3')}"),
], ids=["a fifth", "replaced", "all", "own", "own domain", "named own"])
def test_a_doubtful_list_needs_force(store, registry, tls, body, options, message):
    registry.respond = Reply(body=body)
    arguments = registry.url, *tls, *options
    assert message in refusal(store, *arguments)
    assert message in refusal(store, *arguments, "--publish")
    assert message in store.ctl("entities", *arguments, "--publish", "--force").stderr
    assert "forced" in store.ctl("log", "--limit", 1).stdout


def test_own_overrules_a_certificate_with_other_names(store, registry, pki):
    shared = pki.issue("psp.localhost", "ap.localhost")
    registry.respond = Reply(body=listing("ap"))
    arguments = registry.url, "--cert", shared.certificate, "--key", shared.key, "--ca", shared.ca
    assert "this node's own" in refusal(store, *arguments)
    store.ctl("entities", *arguments, "--own", uri("psp"))


def test_a_file_is_guarded_only_when_it_is_published(store):
    path = store.folder / "short.csv"
    path.write_text(listing(names=["psp"]))
    assert "drops 9 of 10" in refusal(store, path, "--publish")
    assert "Loaded 1 entity" in store.ctl("entities", path).stdout
    assert "drops 9 of 10" in refusal(store, path, "--publish")
    path.write_text(listing("ap"))
    assert store.json("entities", path, "--publish", "-m", "Contract ended")["published"]
    assert "Contract ended" in store.ctl("log").stdout and uri("ap") not in exported(store)


def test_the_first_revision(lab, registry, tls):
    assert lab.store().json("entities", registry.url, *tls, "--publish")["revision"] == 1
    begun = lab.store().areas("towns", {"a": box(0, 0, 1, 1)})
    assert "the draft holds more" in refusal(begun, registry.url, *tls, "--publish")
    registry.respond = Reply(body="name\nnothing\n")
    absent = lab.store()
    absent.ctl("entities", registry.url, *tls, "--publish", status=1)
    assert not list(absent.folder.iterdir())


def test_id_and_callback_hosts(store):
    table = listing().replace("name\n", "name,id,callback_hosts\n").replace(
        "Centre ap", "App,urn:example:ap:7,Back.Example more.example")
    store.table("entities", table, "--publish")
    assert "urn:example:ap:7,back.example more.example" in exported(store)
    assert not store.json("entities", store.folder / "out.csv", "--publish")["published"]
    (store.folder / "out.csv").write_text(table.replace("more.example", "https://more.example/"))
    assert "callback_hosts" in refusal(store, store.folder / "out.csv")


@pytest.mark.parametrize("arguments, message", [
    ([f"http://127.0.0.1:{free_port()}/list"], "only over https"),
    (["a.csv", "--ca", "ca.pem"], "--ca needs a URL"),
    (["a.csv", "-m", "why"], "--message needs --publish"),
    (["a.csv", "--own", uri("psp")], "--own needs a URL or --publish"),
    (["a.csv", "--publish", "--own", "psp.localhost"], "--own takes an entity's https address"),
    (["a.csv", "--publish", "--cert", "a.pem"], "--cert and --key go together"),
])
def test_wrong_usage(store, arguments, message):
    assert message in refusal(store, *arguments, status=2)
