"""The admin listener: health, status, metrics, and who may ask."""
import json
import re
import subprocess
import time
from datetime import datetime

import pytest
from harness import client, lost, pemea
from harness.paths import SOURCE
from harness.ports import free_port
from harness.stores import VIENNA
from harness.tokens import write_tokens
from harness.waiting import wait_until

RULES = SOURCE / "packaging" / "prometheus"


@pytest.fixture(scope="module")
def node(shared_lab):
    """One with several roles that have all had work, so that their metrics exist."""
    def role(name):
        port = free_port()
        return {"listen": f"https://127.0.0.1:{port}", "uri": f"https://{name}:{port}/pemea"}

    psp, pim, ap = role("psp.localhost"), role("pim.localhost"), pemea.Ap(shared_lab)
    store = shared_lab.austria().entities(
        [ap.row(), {"uri": psp["uri"], "type": "PSP"}, {"uri": pim["uri"], "type": "PIM"}])
    store.routes(f"area,uris\n*,sip:sos@esinet.example {pim['uri']}").publish()
    tokens = shared_lab.folder / "psap-tokens"
    psap_token = write_tokens(tokens, "dispatch")["dispatch"]
    crl = shared_lab.folder / "crl.pem"
    crl.write_bytes(shared_lab.pki.crl())
    node = shared_lab.node(
        store, shared_lab.pki.issue("psp.localhost", "pim.localhost"), tls={"crl": crl},
        node={"name": "ecrf.region.example"}, admin={"hosts": "Console.Example"},
        lost=lost.anonymous(), psp=psp, pim=pim | {"tokens": tokens},
        lrf={"listen": f"https://127.0.0.1:{free_port()}", "auth": "token", "tokens": tokens,
             "ecscf": "dispatch", "last_resort": "sip:sos@esinet.example"})
    node.psap_token = psap_token
    lost.ask(node.url("lost"), lost.find_service(lost.point(*VIENNA)))
    ap.send(psp["uri"], ap.eds())
    wait_until(lambda: node.metric("ecrf_psp_next_hop_up"), "the delivery")
    return node


def promtool(*arguments, **options):
    done = subprocess.run(["promtool", *arguments], capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stdout + done.stderr


def test_health_and_readiness(node):
    assert (node.admin("/healthz").status, node.admin("/readyz").status) == (200, 200)
    assert node.admin("/readyz?probe=1", "HEAD").status == 200
    with client.connect(node.url("admin")) as balancer:
        balancer.sendall(b"GET /readyz HTTP/1.0\r\n\r\n")
        assert b" 200 " in balancer.recv(100)


def test_wrong_paths_and_methods(node):
    assert node.admin("/healthzz").status == 404
    refused = node.admin("/metrics", "POST", "")
    assert (refused.status, refused.headers["Allow"]) == (405, "GET, HEAD")


def test_status(node):
    response = node.admin("/api/status")
    assert response.headers["Cache-Control"] == "no-store"
    status = response.json()
    assert (status["name"], status["ready"], status["workers"]) == ("ecrf.region.example", True, 2)
    assert (status["revision"]["number"], status["revision"]["areas"]) == (2, 9)
    assert status["revision"]["layers"] == [{"name": "states", "priority": 0}]
    assert [entry["number"] for entry in status["history"]] == [2, 1]
    assert status["store"] == {"path": str(node.store.path), "problem": None}
    assert status["problems"] == []
    assert sorted(status["roles"]) == ["lost", "lrf", "pim", "psp"]

    [certificate] = status["certificates"]
    expires = datetime.fromisoformat(certificate["expires"]).timestamp()
    assert expires - time.time() == pytest.approx(30 * 86400, abs=3600)
    assert node.metric("ecrf_certificate_expiry_timestamp_seconds",
                       file=str(node.identity.certificate)) == expires


def test_metrics_pass_promtool(node):
    promtool("check", "metrics", input=node.admin("/metrics").text)
    assert (node.metric("ecrf_revision"), node.metric("ecrf_ready")) == (2, 1)
    assert node.metric("process_resident_memory_bytes") > 1e6


def ap_with_a_record(lab):
    """A node with what the other one lacks, which has placed a call."""
    port, psp = free_port(), pemea.Hop(lab, "psp.localhost", "PSP")
    uri = f"https://app.localhost:{port}/pemea"
    store = lab.store().entities([psp.row(), {"uri": uri, "type": "AP"}]).publish("--force")
    token = write_tokens(lab.folder / "app-tokens", "app")["app"]
    node = lab.node(store, "app.localhost", record={}, ap={
        "listen": f"https://127.0.0.1:{port}", "uri": uri, "psp": psp.uri,
        "tokens": lab.folder / "app-tokens"})
    call = json.dumps({"caller": "+436605550123", "location": {"lat": 48.2, "lon": 16.4}})
    placed = node.admin("/api/ap/calls", "POST", call, token=token,
                        headers={"Content-Type": "application/json"})
    assert placed.status == 201, placed.text
    psp.wait_for()
    return node


def test_alert_rules_are_valid_and_use_metrics_that_exist(node, lab):
    promtool("check", "rules", RULES / "alerts.yml")
    promtool("test", "rules", SOURCE / "tests" / "e2e" / "alert_cases.yml")
    metrics = "".join(each.admin("/metrics").text for each in (node, ap_with_a_record(lab)))
    exported = set(re.findall(r"^\w+", metrics, re.M))
    used = set(re.findall(r"\becrf_\w+", (RULES / "alerts.yml").read_text()))
    assert used and used - exported == set()


@pytest.mark.parametrize("host, status", [
    ("localhost:9000", 200), ("127.0.0.2", 200), ("[::1]:8090", 200), ("a.localhost", 200),
    ("ECRF.region.example", 200), ("console.example:443", 200),
    ("elsewhere.example", 403), ("localhost.elsewhere.example", 403), ("127.0.0.1.example", 403),
    ("localhost/x", 403), ("localhost@elsewhere.example", 403), ("notlocalhost", 403),
])
def test_host(node, host, status):
    assert node.admin("/api/status", headers={"Host": host}).status == status


def test_origin(node):
    def status(origin):
        return node.admin("/api/status", headers={"Origin": origin}).status

    assert status(node.url("admin")) == status("https://console.example") == 200
    for origin in "https://elsewhere.example", "null", "http://127.0.0.1:1", "":
        assert status(origin) == 403


def test_a_roles_routes_need_the_roles_token_even_on_loopback(node):
    assert node.admin("/api/calls").status == 401
    assert node.admin("/api/calls", token=node.psap_token).status == 200


def test_tokens_guard_all_but_health(lab, node):
    tokens = write_tokens(lab.folder / "tokens", "prometheus")
    guarded = lab.node(node.store, "admin.localhost", admin={
        "listen": f"https://127.0.0.1:{free_port()}", "tokens": lab.folder / "tokens"})

    def get(path, **options):
        return guarded.admin(path, ca=lab.pki.ca, **options)

    assert get("/healthz").status == get("/readyz").status == 200
    for path in "/metrics", "/api/status":
        assert get(path).headers["WWW-Authenticate"].startswith("Bearer")
        assert get(path).status == get(path, token=node.psap_token).status == 401
        assert get(path, token=tokens["prometheus"], headers={"Host": "any.example"}).status == 200
