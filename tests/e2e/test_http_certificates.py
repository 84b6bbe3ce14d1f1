"""Usages, dates and revocation of peers' certificates, on new, resumed and reused connections."""
import ssl
import time

import pytest
from harness import client
from harness.pki import Authority
from harness.ports import free_port
from harness.programs import run
from harness.waiting import wait_until
from net_site import Site, call, get, resume, who

SECOND = 1 / 86400
AS_AP = "auth=entity&listed=ap.example"
VERSIONS = [ssl.TLSVersion.TLSv1_2, ssl.TLSVersion.TLSv1_3]


@pytest.fixture
def crl(lab, pki):
    path = lab.folder / "revoked"
    path.write_bytes(pki.crl())
    return path


@pytest.fixture
def site(lab, pki, crl):
    return Site(lab, pki.identity("site.localhost"), client_ca=pki.ca, crl=crl, workers=1).start()


@pytest.fixture
def issuer(lab, pki):
    return Authority(lab.folder / "issuer", "Issuing CA", parent=pki)


def as_ap(site, identity):
    return who(site, "entity", identity, listed="ap.example")


def test_a_servers_certificate_admits_an_entity_but_not_under_certificate(site, pki, other_pki):
    identity = pki.issue("ap.example", uses=["server"])
    assert as_ap(site, identity).status == 200
    reply = who(site, "certificate", identity)
    assert reply.status == 403 and "not marked for clients" in reply.text
    assert who(site, "certificate", pki.issue("ap.example", uses=["client"])).status == 200
    for wrong, cause in [(pki.issue("ap.example", uses=["email"]), "purpose"),
                         (pki.issue("ap.example", uses=["server"], days=-1), "expired"),
                         (other_pki.issue("ap.example", uses=["server"]), "issuer")]:
        reply = as_ap(site, wrong)
        assert reply.status == 403 and cause in reply.text


def test_client_certificate_is_for_connecting_only(lab, pki):
    own, other = pki.issue("site.localhost", uses=["server"]), pki.issue("client.example")
    site = Site(lab, own, client_certificate=other.certificate, client_key=other.key).start()
    pim = lab.receiver("pim.localhost")
    assert call(site, pim.url)["status"] == 200 and pim.requests[0].peer_names == [other.name]
    with site.connect(True) as wire:
        assert int(wire.socket.getpeercert()["serialNumber"], 16) == own.serial


@pytest.mark.parametrize("version", VERSIONS)
def test_a_failed_verification_is_never_resumed(site, pki, version):
    context = client.tls_context(pki.issue("ap.example", starts=3 * SECOND))
    context.maximum_version = version
    session, _, status = resume(site.https, context, None, AS_AP)
    assert status == 403

    def is_admitted():
        nonlocal session
        session, resumed, status = resume(site.https, context, session, AS_AP)
        assert not resumed
        return status == 200
    wait_until(is_admitted, "the certificate to become valid")
    assert resume(site.https, context, session, AS_AP)[1:] == (True, 200)


def test_a_failed_verification_does_not_last_on_an_open_connection(site, pki):
    with site.connect(True, identity=pki.issue("ap.example", starts=1)) as wire:
        reply = wire.ask(get(f"/who?{AS_AP}"))
        assert "not yet valid" in reply.text and wire.is_at_end()


def test_a_client_without_a_certificate_resumes(site, pki):
    context = client.tls_context(ca=pki.ca)
    session, _, _ = resume(site.https, context)
    assert resume(site.https, context, session, "auth=anonymous")[1:] == (True, 200)


def short_lived(lab, pki, name, part):
    """An identity whose own certificate, or whose issuer's, is about to expire."""
    if part == "leaf":
        return pki.issue(name, days=4 * SECOND)
    return Authority(lab.folder / "issuer", "Issuing CA", parent=pki, days=4 * SECOND).issue(name)


@pytest.mark.parametrize("part", ["leaf", "issuer"])
def test_a_clients_expiry_holds_on_tickets_and_open_connections(site, lab, pki, part):
    context = client.tls_context(short_lived(lab, pki, "ap.example", part))
    session, _, status = resume(site.https, context, None, AS_AP)
    assert status == 200
    with site.connect(True, context=context) as wire:
        wait_until(lambda: "expired" in wire.ask(get(f"/who?{AS_AP}")).text, "the expiry")
    assert resume(site.https, context, session, AS_AP)[1:] == (False, 403)


@pytest.mark.parametrize("reuse, part", [(0, "leaf"), (1, "leaf"), (0, "issuer")])
def test_a_servers_expiry_is_shown_and_then_holds(site, lab, pki, reuse, part):
    pim = lab.receiver(short_lived(lab, pki, "pim.localhost", part))
    other = lab.receiver("other.localhost")
    assert call(site, pim.url, reuse=reuse)["status"] == 200
    expiry = site.metric("ecrf_peer_certificate_expiry_timestamp_seconds", peer="pim.localhost")
    assert abs(expiry - time.time()) < 30
    wait_until(lambda: "expired" in call(site, pim.url, reuse=reuse)["problem"], "the expiry")
    assert pim.requests[-1].resumed or reuse
    renewed = pki.issue("pim.localhost")
    pim.context.load_cert_chain(renewed.certificate, renewed.key)
    assert [call(site, each.url, reuse=reuse)["status"] for each in (pim, other)] == [200, 200]
    assert site.metric("ecrf_peer_certificate_expiry_timestamp_seconds",
                       peer="pim.localhost") > time.time() + 29 * 86400


@pytest.mark.parametrize("part", ["leaf", "issuer"])
def test_a_revoked_client_is_refused_on_every_kind_of_connection(site, pki, issuer, crl, part):
    sibling = Authority(issuer.folder / "sibling", "Second CA", parent=pki)
    revoked, innocent = issuer.issue("ap.example"), sibling.issue("ap.example")
    contexts = [client.tls_context(each) for each in (revoked, innocent)]
    sessions = [resume(site.https, context)[0] for context in contexts]
    sockets = [context.wrap_socket(client.connect(site.https.replace("https", "http")),
                                   server_hostname="site.localhost", session=session)
               for context, session in zip(contexts, sessions)]
    assert all(each.session_reused for each in sockets)

    crl.write_bytes(pki.crl() + issuer.crl(revoked) if part == "leaf" else pki.crl(issuer))
    site.reload()
    for secured, context, session, status in zip(sockets, contexts, sessions, (403, 200)):
        with secured:
            secured.sendall(get(f"/who?{AS_AP}"))
            assert int(secured.recv(4096).split()[1]) == status
        assert resume(site.https, context, session, AS_AP)[2] == status
    assert "revoked" in as_ap(site, revoked).text
    assert "revoked" in who(site, "certificate", revoked).text


@pytest.mark.parametrize("reuse, part", [(0, "leaf"), (1, "leaf"), (1, "issuer")])
def test_a_revoked_server_gets_nothing_more(site, lab, pki, issuer, crl, reuse, part):
    identity = issuer.issue("pim.localhost")
    pim, other = lab.receiver(identity), lab.receiver("other.localhost")
    assert [call(site, pim.url, reuse=reuse)["status"] for _ in range(2)] == [200] * 2
    crl.write_bytes(issuer.crl(identity) if part == "leaf" else pki.crl(issuer))
    site.reload()
    result = call(site, pim.url, reuse=reuse)
    assert result["outcome"] == "unreached" and "revoked" in result["problem"]
    assert len(pim.requests) == 2 and call(site, other.url)["status"] == 200


def test_a_root_revokes_an_issuer_that_is_trusted_beside_it(lab, pki, issuer, crl):
    (lab.folder / "roots").write_bytes(issuer.certificate.read_bytes() + pki.ca.read_bytes())
    crl.write_bytes(pki.crl(issuer))
    site = Site(lab, pki.identity("site.localhost"), ca=lab.folder / "roots", crl=crl).start()
    assert "revoked" in as_ap(site, issuer.issue("ap.example")).text


def test_lists_that_are_late_foreign_or_misnamed_cost_no_call(site, lab, pki, other_pki, crl):
    good, bad = pki.issue("ap.example", "ap.localhost"), pki.issue("ap.example")
    server = lab.receiver(good, host="ap.localhost")
    namesake = Authority(lab.folder / "namesake")
    for content, bad_status in [(pki.crl(bad, days=-1), 403), (other_pki.crl(good, bad), 200),
                                (namesake.crl(good, bad), 200)]:
        crl.write_bytes(content)
        assert site.reload()["message"] == "done"
        assert (as_ap(site, good).status, call(site, server.url)["status"]) == (200, 200)
        assert as_ap(site, bad).status == bad_status


def test_lists_as_they_are_downloaded_and_saved(site, pki, other_pki, crl):
    for form in ["der", "two der", "utf-16", "utf-8-sig", "with text"]:
        identity = pki.issue("ap.example")
        text = (other_pki.crl() + pki.crl(identity)).decode().replace("\n", "\r\n")
        crl.write_bytes({
            "der": lambda: pki.crl(identity, der=True),
            "two der": lambda: other_pki.crl(der=True) + pki.crl(identity, der=True),
            "with text": lambda: b"0 entries\n" + pki.ca.read_bytes() + text.strip().encode(),
        }.get(form, lambda: text.encode(form))())
        assert site.reload()["message"] == "done", form
        assert "revoked" in as_ap(site, identity).text, form


def test_a_bad_list_is_named_and_the_old_one_holds(site, pki, crl):
    identity = pki.issue("ap.example")
    pem, der = pki.crl(identity), pki.crl(der=True)
    crl.write_bytes(pem)
    site.reload()
    for content, cause in [(b"", "holds no revocation list"),
                           (b"<html>404</html>", "holds no revocation list"),
                           (pki.ca.read_bytes(), "holds no revocation list"),
                           (pem + pem[:100], "list 2 is damaged"),
                           (der[:-1], "list 1 is damaged"), (der + der[:50], "list 2 is damaged")]:
        crl.write_bytes(content)
        message = site.reload()["message"]
        assert str(crl) in message and cause in message
        assert "revoked" in as_ap(site, identity).text
    crl.unlink()
    assert "No such file" in run("net_server", f"listen=http://127.0.0.1:{free_port()}",
                                 f"crl={crl}", status=1).stderr
