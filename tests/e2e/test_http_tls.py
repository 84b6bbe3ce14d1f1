"""TLS on the server's side, and who is admitted."""
import shutil
import ssl
import subprocess
from dataclasses import replace

import pytest
from harness import client
from harness.ports import free_port
from harness.programs import run
from harness.tokens import write_tokens
from harness.waiting import wait_until
from net_site import Site, get, installed, resume, who


@pytest.fixture(scope="module")
def tokens(shared_lab):
    return write_tokens(shared_lab.folder / "tokens", "alpha", "beta")


@pytest.fixture(scope="module")
def site(shared_lab, pki, other_pki, tokens):
    """Entities come from `pki`, and the role's own CA is `other_pki`."""
    second = free_port()
    made = Site(shared_lab, pki.identity("site.localhost"), [f"https://127.0.0.1:{second}"],
                client_ca=other_pki.ca, tokens=shared_lab.folder / "tokens")
    made.second_https = f"https://site.localhost:{second}"
    return made.start()


def admitted(reply):
    return reply.status == 200 and (reply.json()["mode"], reply.json()["name"])


def test_anonymous_admits_anyone_but_knows_its_friends(site, pki, tokens):
    modes = "entity token anonymous"
    assert admitted(who(site, modes)) == ("anonymous", "anonymous")
    assert admitted(who(site, modes, token="wrong")) == ("anonymous", "anonymous")
    assert admitted(who(site, modes, token=tokens["beta"])) == ("token", "beta")
    assert admitted(who(site, modes, pki.identity("ap.example"), listed="ap.example")) == (
        "entity", "ap.example")


def test_token(site, tokens):
    assert who(site, "token", token=tokens["alpha"], **{"is": "alpha"}).json()["is"]
    assert not who(site, "token", token=tokens["alpha"], **{"is": "beta"}).json()["is"]
    missing, wrong = who(site, "token"), who(site, "token", token=tokens["alpha"][:-1])
    assert (missing.status, missing.headers["WWW-Authenticate"]) == (401, 'Bearer realm="ecrfd"')
    assert wrong.status == 401 and "invalid_token" in wrong.headers["WWW-Authenticate"]
    assert who(site, "certificate", token=tokens["alpha"]).status == 403


def test_token_in_plain_http_only_from_loopback(site, tokens):
    assert who(site, "token", token=tokens["alpha"], secure=False).status == 200
    assert who(site, "token", token=tokens["alpha"], remote=1).status == 200
    reply = who(site, "token", token=tokens["alpha"], secure=False, remote=1)
    assert reply.status == 403 and "only over HTTPS" in reply.text


def test_certificate_trusts_only_the_roles_own_ca(site, pki, other_pki):
    own = other_pki.identity("ecscf.example")
    assert admitted(who(site, "certificate", own)) == ("certificate", "ecscf.example")
    assert who(site, "certificate", own, **{"is": "ECSCF.example"}).json()["is"]
    reply = who(site, "certificate", pki.identity("ecscf.example"))
    assert reply.status == 403 and "not from this service's CA" in reply.text
    assert who(site, "entity", own, listed="ecscf.example").status == 403


def test_missing_and_expired_certificates_are_told_so(site, pki):
    reply = who(site, "entity")
    assert (reply.status, reply.headers["WWW-Authenticate"]) == (403, None)
    assert "certificate is required" in reply.text
    assert who(site, "entity token").status == 401
    reply = who(site, "entity", pki.issue("ap.example", days=-1), listed="ap.example")
    assert reply.status == 403 and "expired" in reply.text


def test_certificate_expires_on_an_open_connection(site, pki):
    request = get("/who?auth=entity&listed=ap.example")
    with site.connect(True, identity=pki.issue("ap.example", days=2 / 86400)) as wire:
        wait_until(lambda: "expired" in wire.ask(request).text, "the certificate to expire")


@pytest.mark.parametrize("names, listed, matches", [
    (["a.example", "b.example"], "B.Example.", True),
    (["*.psp.example"], "one.psp.example", True),
    (["*.psp.example"], "psp.example", False),
    (["*.psp.example"], "one.two.psp.example", False),
    (["o*.psp.example"], "one.psp.example", False),
    (["*.example"], "psp.example", False),
    (["one.psp.example"], ".psp.example", False),
    (["192.0.2.1", "2001:db8::1"], "192.0.2.1", True),
    (["192.0.2.1", "2001:db8::1"], "[2001:db8:0::1]", True),
    (["192.0.2.1"], "192.0.2.2", False),
    ([], "common.example", False),
])
def test_entity_names(site, pki, names, listed, matches):
    identity = pki.issue(*names, common_name="common.example")
    assert who(site, "entity", identity, listed=listed).status == (200 if matches else 403)


def test_entity_is_asked_about_at_every_request(site, pki):
    with site.connect(True, identity=pki.identity("ap.example")) as wire:
        assert wire.ask(get("/who?auth=entity&listed=ap.example")).status == 200
        assert wire.ask(get("/who?auth=entity&listed=other.example")).status == 403


def test_rate_limit_is_for_anonymous_clients_on_all_workers(lab):
    token = write_tokens(lab.folder / "tokens", "peer")["peer"]
    site = Site(lab, workers=4, burst=10, tokens=lab.folder / "tokens").start()
    url = f"{site.http}/who?auth=token+anonymous"
    assert [client.get(url).status for _ in range(12)] == [200] * 10 + [429] * 2
    assert client.get(url, token=token).status == 200


@pytest.mark.filterwarnings("ignore:ssl.TLSVersion")
@pytest.mark.parametrize("version, suites, works", [
    (ssl.TLSVersion.TLSv1_3, "DEFAULT", True),
    (ssl.TLSVersion.TLSv1_2, "ECDHE+AESGCM", True),
    (ssl.TLSVersion.TLSv1_2, "ECDHE+CHACHA20", True),
    (ssl.TLSVersion.TLSv1_2, "ALL:!AESGCM:!CHACHA20", False),
    (ssl.TLSVersion.TLSv1_1, "ALL:@SECLEVEL=0", False),
])
def test_versions_and_suites(site, pki, version, suites, works):
    context = client.tls_context(ca=pki.ca)
    context.minimum_version = context.maximum_version = version
    context.set_ciphers(suites)
    if works:
        assert client.get(site.https, context=context).status == 200
    else:
        with pytest.raises(ssl.SSLError, match="ALERT"):
            client.get(site.https, context=context)
        site.wait_for_log("tls_refused")


@pytest.mark.parametrize("version", [ssl.TLSVersion.TLSv1_2, ssl.TLSVersion.TLSv1_3])
def test_ticket_keeps_the_verdict_and_opens_no_other_listener(site, pki, other_pki, version):
    for authority, status in (other_pki, 200), (pki, 403):
        context = client.tls_context(authority.identity("ecscf.example"), pki.ca)
        context.maximum_version = version
        session, _, _ = resume(site.https, context)
        for _ in range(6):
            assert resume(site.https, context, session)[1:] == (True, status)
        assert resume(site.second_https, context, session)[1:] == (False, status)


def serial_of(site):
    with site.connect(True) as wire:
        return int(wire.socket.getpeercert()["serialNumber"], 16)


def test_reload_drops_no_connection_and_a_failed_one_changes_nothing(lab, pki):
    old, new = pki.issue("site.localhost"), pki.issue("site.localhost")
    first_token = write_tokens(lab.folder / "tokens", "first")["first"]
    site = Site(lab, installed(old, lab.folder), tokens=lab.folder / "tokens").start()
    wire = lab.enter_context(site.connect(True, identity=pki.identity("ap.example")))

    shutil.copy(new.certificate, site.identity.certificate)
    assert "does not match" in site.reload()["message"]
    assert serial_of(site) == old.serial

    shutil.copy(new.key, site.identity.key)
    (lab.folder / "tokens").write_text("broken\n")
    assert "tokens:1" in site.reload()["message"]
    assert {serial_of(site) for _ in range(6)} == {new.serial}
    assert who(site, "token", token=first_token).status == 200

    second_token = write_tokens(lab.folder / "tokens", "second")["second"]
    site.reload()
    assert who(site, "token", token=first_token).status == 401
    assert who(site, "token", token=second_token).status == 200
    write_tokens(lab.folder / "tokens")
    site.reload()
    assert site.log("no_tokens") and who(site, "token", token=second_token).status == 401
    assert [wire.ask(get()).headers["Connection"] for _ in range(2)] == [None, None]


def test_replaced_ca_ends_its_tickets_and_connections(lab, pki, other_pki):
    roots = shutil.copy(other_pki.ca, lab.folder / "roots")
    site = Site(lab, pki.identity("site.localhost"), client_ca=roots).start()
    context = client.tls_context(other_pki.identity("ecscf.example"), pki.ca)
    session, _, _ = resume(site.https, context)
    wire = lab.enter_context(site.connect(True, context=context))
    shutil.copy(pki.ca, roots)
    site.reload()
    assert resume(site.https, context, session)[1:] == (False, 403)
    assert wire.ask(get()).headers["Connection"] == "close"


def openssl(folder, command):
    subprocess.run(["openssl", *command.split()], cwd=folder, check=True, capture_output=True)


def test_chain_with_an_intermediate_as_windows_saves_it(lab):
    new = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes"
    openssl(lab.folder, f"{new} -subj /CN=root -keyout root.key -out root")
    openssl(lab.folder, f"{new} -subj /CN=middle -CA root -CAkey root.key -keyout m.key -out m")
    openssl(lab.folder, f"{new} -subj /CN=leaf -CA m -CAkey m.key -keyout key -out leaf "
                        "-addext subjectAltName=DNS:site.localhost")
    chain = (lab.folder / "leaf").read_text() + (lab.folder / "m").read_text()
    (lab.folder / "chain").write_text(chain)
    (lab.folder / "saved").write_text(chain, encoding="utf-16", newline="\r\n")
    identity = replace(lab.pki.identity("site.localhost"), certificate=lab.folder / "chain",
                       key=lab.folder / "key", ca=lab.folder / "root")
    site = Site(lab, identity, certificate=lab.folder / "saved").start()
    assert who(site, "entity", identity, listed="site.localhost").status == 200


def test_bad_credentials_name_the_file_and_the_cause(lab, pki):
    good, expired = pki.identity("site.localhost"), pki.issue("site.localhost", days=-1)
    openssl(lab.folder, f"pkey -in {good.key} -aes128 -passout pass:secret -out locked")
    openssl(lab.folder, "req -x509 -newkey rsa:1024 -nodes -subj /CN=weak -keyout w.key -out weak")
    (lab.folder / "cut").write_text(good.ca.read_text() + good.certificate.read_text()[:200])
    for change, cause in [
        (expired.settings(), f"{expired.certificate}: the certificate expired at"),
        ({"key": expired.key}, f"{expired.key} does not match"),
        ({"key": lab.folder / "absent"}, "absent: No such file"),
        ({"key": lab.folder / "locked"}, "locked is protected by a passphrase"),
        ({"key": good.certificate}, "holds no private key"),
        ({"ca": good.key}, "holds no certificate"),
        ({"ca": lab.folder / "cut"}, "cut: certificate 2 is damaged"),
        ({"certificate": lab.folder / "weak", "key": lab.folder / "w.key"}, "key too small"),
        ({"key": None}, "go together"),
        ({"key": None, "certificate": None}, "HTTPS needs a certificate and a key"),
    ]:
        settings = [f"{key}={path}" for key, path in (good.settings() | change).items() if path]
        listen = f"listen=https://127.0.0.1:{free_port()}"
        assert cause in run("net_server", listen, *settings, status=1).stderr
