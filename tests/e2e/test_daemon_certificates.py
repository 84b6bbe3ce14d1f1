"""Which TLS files each role uses, and what a node says when its own will not do."""
import re
import shutil
import time

import pytest
from harness import client
from harness.pki import Authority
from harness.ports import free_port
from harness.waiting import wait_until
from net_site import installed

URI = "https://node.localhost/pemea"
SENDER = "https://sender.localhost/pemea"


@pytest.fixture(scope="module")
def stores(shared_lab):
    made = {role: shared_lab.austria() for role in ("psp", "pim")}
    for role, store in made.items():
        store.entities([{"uri": URI, "type": role.upper(), "domain": "node.example"},
                        {"uri": SENDER, "type": "PSP"}])
        store.publish()
    return made


@pytest.fixture(scope="module")
def good(pki):
    return pki.issue("node.localhost", "node.example")


def entity(lab, stores, role, identity, own=None, **tls):
    section = {"listen": f"https://127.0.0.1:{free_port()}", "uri": URI, "allow": SENDER}
    return lab.node(stores[role], identity, start=False, tls=tls, **{role: section | (own or {})})


def as_client(identity):
    return {"client_certificate": identity.certificate, "client_key": identity.key}


def warnings(node):
    return [line for line in node.check().stderr.splitlines() if "certificate" in line]


@pytest.mark.parametrize("role", ["psp", "pim"])
@pytest.mark.parametrize("names, options, warning", [
    (["node.localhost"], {}, "does not carry node.example"),
    (["node.example"], {}, "does not carry node.localhost, the host of uri"),
    (["node.localhost", "node.example"], {"days": 20}, "expires soon"),
    (["node.localhost", "node.example"], {"uses": ["server"]}, "not marked for clients"),
    (["node.localhost", "node.example"], {"uses": ["client"]}, "not marked for servers"),
])
def test_check_and_log_say_once_what_will_not_do(lab, stores, pki, role, names, options, warning):
    identity = pki.issue(*names, **options)
    node = entity(lab, stores, role, identity)
    (line,) = warnings(node)
    assert str(identity.certificate) in line and warning in line
    node.start()
    event = "role_problem" if warning.endswith("node.example") else "certificate_problem"
    assert node.wait_for_log(event)["message"] in line


def test_a_reload_judges_the_domain_again(lab, stores, pki, good):
    node = entity(lab, stores, "psp", installed(good, lab.folder)).start()
    for identity, problems in (pki.issue("node.localhost"), 1), (good, 0):
        installed(identity, lab.folder)
        node.reload()
        wait_until(lambda: sum("node.example" in each for each in node.status()["problems"])
                   == problems, "the review")


def test_a_chain_that_peers_will_refuse(lab, stores, pki, good):
    lone = Authority(lab.folder / "issuer", "Issuing CA", parent=pki).issue(
        "node.localhost", "node.example")
    assert not warnings(entity(lab, stores, "pim", lone))
    lone.certificate.write_text(re.match("(?s).*?-END CERTIFICATE-+\n",
                                         lone.certificate.read_text())[0])
    (line,) = warnings(entity(lab, stores, "pim", lone))
    assert "unable to get local issuer" in line
    (lab.folder / "crl").write_bytes(pki.crl(good))
    (line,) = warnings(entity(lab, stores, "pim", good, crl=lab.folder / "crl"))
    assert "revoked" in line


def test_client_certificate_is_checked_like_the_other(lab, stores, pki, good):
    server = pki.issue("node.localhost", "node.example", uses=["server"])
    fitting, misnamed = pki.issue("node.example", uses=["client"]), pki.issue("other.example")
    for node in (entity(lab, stores, "pim", server, **as_client(fitting)),
                 entity(lab, stores, "pim", server, as_client(fitting))):
        assert not warnings(node) and f"{fitting.certificate} expires" in node.check().stdout
    (line,) = warnings(entity(lab, stores, "pim", good, **as_client(misnamed)))
    assert f"{misnamed.certificate}: the certificate does not carry node.example" in line
    # A role with a certificate of its own connects with that.
    assert not warnings(entity(lab, stores, "pim", good, good.settings(), **as_client(misnamed)))
    for keys, cause in [({"client_key": fitting.key}, "client_key: it needs a client_certificate"),
                        (as_client(fitting) | {"client_key": good.key}, "does not match"),
                        (as_client(pki.issue("node.example", days=-1)), "expired")]:
        assert cause in entity(lab, stores, "pim", good, **keys).check(status=1).stderr


def test_a_lost_server_needs_no_client_usage(lab, stores, pki):
    lost = {"listen": f"https://127.0.0.1:{free_port()}", "auth": "entity"}
    identity = pki.issue("ecrf.localhost", uses=["server"])
    assert not lab.node(stores["psp"], identity, start=False, lost=lost).check().stderr


def test_an_expiry_while_running_is_logged(lab, stores, pki):
    node = lab.node(stores["psp"], pki.issue("ecrf.localhost", days=5 / 86400))
    assert "expired at" in node.wait_for_log("certificate_problem", count=2)["message"]


def test_a_list_goes_out_of_date_and_is_replaced(lab, stores, pki, good):
    def next_update():
        return node.metric("ecrf_crl_next_update_timestamp_seconds", file=str(crl))

    crl = lab.folder / "crl"
    crl.write_bytes(pki.crl(days=3 / 86400))
    node = entity(lab, stores, "pim", good, crl=crl).start()
    assert str(crl) in node.wait_for_log("crl_out_of_date")["message"]
    assert next_update() <= time.time() and "was due at" in node.check().stderr
    crl.write_bytes(pki.crl(days=7))
    node.reload()
    assert next_update() > time.time() + 6 * 86400 and not node.check().stderr
    crl.write_bytes(Authority(lab.folder / "namesake").crl())
    node.reload()
    assert "not signed by the CA" in node.wait_for_log("crl_problem")["message"]
    assert len(node.log("crl_out_of_date")) == 1


def test_a_roles_list_holds_beside_the_nodes(lab, stores, pki, good):
    first, second = pki.issue("sender.localhost"), pki.issue("sender.localhost")
    server_only = pki.issue("sender.localhost", uses=["server"])
    (lab.folder / "node.crl").write_bytes(pki.crl(first))
    shutil.copy(lab.folder / "node.crl", lab.folder / "role.crl")
    node = entity(lab, stores, "pim", good, {"crl": lab.folder / "role.crl"},
                  crl=lab.folder / "node.crl").start()

    def admitted():
        return [client.post(node.url("pim", "/pemea"), "<x/>", identity=each).status != 403
                for each in (first, second, server_only)]

    assert admitted() == [False, True, True]
    (lab.folder / "role.crl").write_bytes(pki.crl(second))
    node.reload()
    assert admitted() == [False, False, True]
