"""Sequences of events at a real PIM in which a call or its data could be lost."""
import gzip
import re
import sqlite3
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import pytest

from harness import pemea
from harness.paths import SOURCE
from harness.pim import Pim, Site, new_caller
from harness.ports import free_port
from harness.receiver import Reply
from harness.stores import box
from harness.waiting import wait_until


@pytest.fixture(scope="module")
def site(shared_lab):
    return Site(shared_lab).start()


def test_data_that_is_sent_again_after_its_wait_binds(lab):
    site = Site(lab).start(voice_wait=3)
    seq, caller, eds = site.eds()
    site.psp.send(site.pim.uri, eds)
    assert site.ap.wait_for_error(seq).reason == "serviceUnavailable"
    assert site.psp.send(site.pim.uri, eds).delivery
    assert [call["state"] for call in site.pim.voice(caller)] == ["bound"]


def test_deleting_a_call_leaves_the_report_of_the_callers_next_one(site):
    _, caller = site.call()
    [first] = site.pim.voice(caller)
    site.pim.wait_for_call(caller, confirmation="accepted")
    site.pim.voice(caller)
    site.pim.delete(first)
    site.call(callers=[caller])
    assert [call["state"] for call in site.pim.calls(caller)] == ["bound"]


def test_a_chat_beside_a_voice_call_needs_a_call_taker(site):
    caller = new_caller()
    site.pim.voice(caller)
    site.call(callers=[caller])
    site.call("IM", callers=[caller])
    assert [(call["needs_call_taker"], bool(call["voice_reported"]))
            for call in site.pim.calls(caller)] == [(False, True), (True, True)]


def test_a_chat_that_is_about_to_expire_stays_and_mlp_is_not_confirmed(site):
    soon = time.strftime("%Y-%m-%dT%H:%M:%SZ", time.gmtime(time.time() + 2))
    origin = site.ap.server.origin
    seq, caller = site.call(retention=soon, information={
        "IM": origin, "Location_Update": (origin, "MLP_3.2")})
    assert site.ap.wait_for_capabilities(seq) == ["IM"]
    in_a_while = time.strftime("%Y-%m-%dT%H:%M:%SZ", time.gmtime(time.time() + 30))
    assert site.pim.wait_for_call(caller, state="bound")["expires"] > in_a_while


def test_an_extension_binds_only_data_from_its_own_host(site):
    site.call(callers=["sip:1001@b.example"])
    assert site.pim.voice("sip:1001@a.example") == []
    assert len(site.pim.voice("sip:1001@b.example")) == 1


def test_refused_data_is_there_when_the_voice_call_rings(lab):
    site = Site(lab).start(neighbours=None)
    seq, caller, eds = site.eds("RTT", "Medical")
    site.answers[f"/capabilities/{seq}"] = Reply(410)
    assert site.psp.send(site.pim.uri, eds).reason == "serviceUnavailable"
    assert site.pim.calls() == []
    [call] = site.pim.voice(caller)
    assert call["location"]["geometry"]["type"] == "Point"
    site.pim.wait_for_call(caller, state="bound", confirmation="failed")


def test_tests_do_not_fill_a_psap(lab):
    site = Site(lab).start(max_calls=2)
    for service in "urn:service:test.sos", "urn:service:sos.test", "urn:service:sos.fire.test":
        site.call("IM", tags={"serviceUrn": service})
    assert not site.pim.json("GET", "/api/pim/state")["full"]
    site.call("IM")
    wait_until(lambda: [call["test"] for call in site.pim.calls()] == [True, True, True, False])


def test_a_neighbour_may_acknowledge_with_any_success_status(site):
    def accept(received):
        reply = site.neighbour.accept(received)
        reply.status = 202
        return reply

    site.neighbour.server.script = [accept]
    seq, _ = site.call("RTT")
    site.pim.node.wait_for_log("pim_decision", msgSeq=seq, decision="forward")


@pytest.mark.parametrize("failure", ["stopped", "silent"])
def test_the_fallback_gets_what_a_closed_pim_and_its_neighbour_cannot_take(lab, failure):
    ap, spare = pemea.Ap(lab), pemea.Hop(lab, "spare.localhost")
    neighbour = pemea.Hop(lab, "next.localhost")
    pim, port = Pim(lab, capabilities="IM", fallback=spare.uri), free_port()
    psp = f"https://psp.localhost:{port}/pemea"
    store = lab.store().areas("areas", {"wien": box(48, 16, 49, 17)})
    store.entities([ap.row(), spare.row(), neighbour.row(capabilities="IM"), pim.row,
                    {"uri": psp, "type": "PSP"}])
    store.routes([{"area": "wien", "uris": pim.uri}]).publish()
    node = lab.node(store, "psp.localhost", psp={"listen": f"https://127.0.0.1:{port}", "uri": psp})
    pim.start(store, allow=psp, neighbours=neighbour.uri, forward_timeout=1).set_open(False)
    if failure == "stopped":
        neighbour.server.stop()
    else:
        neighbour.server.respond = Reply(delay=60)

    for seq, offers in ("chat", {"IM": ap.server.origin}), ("voice", {}):
        ap.send(psp, ap.eds(msg_seq=seq, information=offers))
        spare.wait_for(msg_seq=seq)
        pim.node.wait_for_log("pim_decision", msgSeq=seq, reason="resourceContention")
        assert ap.errors(seq) == []
    assert node.metric("ecrf_psp_next_hop_up", next_hop=pim.uri) == 1


@pytest.mark.parametrize("drain_timeout", [0.1, 20])
def test_a_pim_that_stops_never_acknowledges_what_no_neighbour_has(lab, drain_timeout):
    site = Site(lab)
    site.neighbour.server.respond = Reply(delay=60)
    site.pim.start(site.store, {"node": {"drain_timeout": drain_timeout}}, allow=site.psp.uri,
                   neighbours=site.neighbour.uri, forward_timeout=3)
    seq, _, eds = site.eds("RTT")
    with ThreadPoolExecutor() as pool:
        answer = pool.submit(site.psp.send, site.pim.uri, eds)
        site.neighbour.wait_for(msg_seq=seq)
        site.pim.node.stop()
        if drain_timeout > 3:
            assert answer.result().reason == "serviceUnavailable"
        else:
            assert answer.exception() or answer.result().reason


def test_callbacks_go_only_to_the_hosts_of_the_ap_where_the_call_began(lab):
    site = Site(lab)
    other, extra = pemea.Ap(lab, "other-ap.localhost"), pemea.Ap(lab, "extra.localhost")
    site.rows[0] |= {"domain": "elsewhere.localhost", "callback_hosts": "extra.localhost"}
    site.store.entities(site.rows + [other.row()]).publish()
    site.start(voice_wait=2, neighbours=None)

    for ap in site.ap, extra:
        site.call("IM", on_capabilities=f"{ap.server.origin}/capabilities/a")
        site.call(on_error=f"{ap.server.origin}/error/b")
        assert ap.wait_for_capabilities("a") == ["IM"]
        assert ap.wait_for_error("b").reason == "serviceUnavailable"

    uri = other.server.origin
    site.call(on_error=uri)
    site.call(on_capabilities=uri, information={"IM": uri, "Location_Update": uri})
    site.call("Discovery", on_capabilities=uri)
    for kind in "error", "capabilities", "location", "discovery":
        line = site.pim.node.wait_for_log("pim_sent", kind=kind, outcome="failed")
        assert "other-ap.localhost" in line["problem"]
    assert other.server.connections == 0
    assert site.pim.node.metric("ecrf_pemea_refused_callbacks_total", role="pim") == 4


def adapt_released_file(path, site):
    """Moves the file's times to the present, and its addresses to this test's servers."""
    with closing(sqlite3.connect(path)) as file, file:
        assert file.execute("PRAGMA user_version").fetchone() == (1,)
        [latest] = file.execute("SELECT max(received_ms) FROM calls").fetchone()
        step = int(time.time() * 1000) - latest
        for column in "received_ms", "voice_ms", "timer_ms", "expires_ms":
            file.execute(f"UPDATE calls SET {column} = {column} + ? "
                         f"WHERE {column} BETWEEN 1 AND 1e15", [step])
        old = repr(file.execute("SELECT * FROM calls").fetchall())
        for mock in site.ap, site.neighbour:
            new = mock.server.origin
            origin = re.search(re.escape(new.rpartition(":")[0]) + r":\d+", old)[0]
            for column in "neighbours", "error_uri", "message":
                file.execute(f"UPDATE calls SET {column} = replace({column}, ?, ?)", [origin, new])


def test_the_calls_that_the_first_release_saved_go_on(lab):
    """Release 1.0.0 wrote the file: a closure, and a record in each state that lasts."""
    site = Site(lab)
    pim = site.pim
    node = pim.configure(site.store, allow=site.psp.uri, neighbours=site.neighbour.uri)
    node.state.mkdir(parents=True, exist_ok=True)
    path = node.state / "pim.sqlite"
    path.write_bytes(gzip.decompress((SOURCE / "tests/data/pim-1.sqlite.gz").read_bytes()))
    adapt_released_file(path, site)
    node.start()

    assert [(pim.details(call)["msg_seq"], call["state"], call["needs_call_taker"])
            for call in pim.calls()] == [
        ("chat", "bound", True), ("voice", "bound", False), ("waiting", "waiting", False)]
    assert pim.calls()[0]["location"]["geometry"]["coordinates"] == [16, 48]
    assert not pim.json("GET", "/api/pim/state")["open"]
    site.neighbour.wait_for(msg_seq="forwarding")
    assert site.ap.wait_for_error("unserved").reason == "serviceUnavailable"
    site.call(callers=["tel:+43-660-1000009"])
    pim.wait_for_call("tel:+43-660-1000009", state="bound")
    assert "pim_call_lost" not in node.log_text()
