"""Sequences of events between an AP, a PSP and its next hops that must cost no call its PSAP."""
import http.client
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from datetime import datetime, timezone

import pytest

from harness import pemea, rigging, whole_node
from harness.pemea import Ap, Hop, Message
from harness.pim import new_caller
from harness.ports import free_port
from harness.psp_region import Region
from harness.receiver import Reply
from harness.stores import box
from harness.waiting import PATIENCE, wait_until


@pytest.fixture(scope="module")
def shared_region(shared_lab, pki):
    region = Region(shared_lab)
    region.add("spare")
    region.add("city", fallback=["spare"])
    region.add("dead", start=False)
    region.add("router", "PSP")
    region.rival = Ap(shared_lab, "rival.localhost")
    region.app = Ap(shared_lab, "app.localhost", identity=pki.identity("brand.localhost"))
    region.entities += [region.rival.row(),
                        region.app.row(domain="brand.localhost", callback_hosts="extra.localhost")]
    return region.publish()


@pytest.fixture
def region(shared_region):
    yield shared_region
    for hop in shared_region.hops.values():
        hop.server.script, hop.server.respond = [], hop.accept


@pytest.fixture
def psp(region, lab):
    def start(**keys):
        node = region.psp(store=region.store.copy(lab.folder / "copy"), **keys)
        lab.callback(node.stop)
        return node
    return start


def taker_of(node, edr):
    return node.wait_for_log("psp_attempt", msgSeq=edr.msg_seq, outcome="accepted")["next_hop"]


@pytest.mark.parametrize("reply, repeats", [
    (Reply(413), 4), (Reply(400), 4), (Reply(500), 1), (Reply(503), 1), (Reply(200, "<html/>"), 1),
    (Reply(hang_up=True), 1)])
def test_odd_messages_do_not_make_a_next_hop_look_down(region, psp, reply, repeats):
    city, spare = region.hops["city"], region.hops["spare"]
    for hop in (city, spare):
        hop.server.respond = (
            lambda received, hop=hop: reply if b"<odd" in received.body else hop.accept(received))
    node = psp(recheck=PATIENCE)
    for _ in range(repeats):
        odd = region.call(node, "city", on_error=None, extra='<odd xmlns="urn:x"/>')
    node.wait_for_log("psp_attempt", 3, msgSeq=odd.msg_seq, next_hop=city.uri)
    assert {taker_of(node, region.call(node, "city")) for _ in range(10)} == {city.uri}
    assert not node.log("psp_next_hop_down")


@pytest.mark.parametrize("filler", [
    ">" * 270_000, "<![CDATA[" + "<&" * 135_000 + "]]>", ("<a b='" + '"' * 9000 + "'/>") * 30],
    ids=["greater-than", "cdata", "quotes"])
def test_a_copy_is_no_larger_than_the_message_and_its_new_hop(region, psp, filler):
    body = region.ap.eds(region.at("city"), extra=f'<x xmlns="urn:x">{filler}</x>')
    [copy] = region.hops["city"].wait_for(msg_seq=region.send(psp(), body).msg_seq)
    assert len(copy.body) < len(body) + 300
    assert copy.canonical(hops=1) == Message(body).canonical()


@pytest.mark.parametrize("status", [201, 202])
def test_an_edr_under_any_2xx_status_is_a_delivery(region, psp, status):
    city = region.hops["city"]
    city.server.respond = lambda received: Reply(status, city.accept(received).body)
    node = psp()
    edr = region.call(node, "city")
    assert taker_of(node, edr) == city.uri
    node.stop()
    assert not region.hops["spare"].messages(edr.msg_seq)


@pytest.mark.parametrize("host, certified", [
    ("app.localhost", "app.localhost"), ("app.localhost", "brand.localhost"),
    ("brand.localhost", "brand.localhost"), ("extra.localhost", "extra.localhost")])
@pytest.mark.parametrize("relayed", [False, True])
def test_errors_go_to_any_host_of_the_ap(region, psp, lab, host, certified, relayed):
    router = region.hops["router"]
    router.server.respond = router.refuse("noRoute")
    callback = lab.receiver(certified, host=host)
    body = region.app.eds(region.at("router"), on_error=callback.url,
                          via=[region.asp.uri] if relayed else [])
    region.send(psp(), body, region.asp if relayed else region.app)
    assert Message(callback.wait_for()[0].body).reason == "noRoute"


@pytest.mark.parametrize("relayed", [False, True])
def test_a_callback_on_another_aps_host_is_refused_logged_and_counted(region, psp, relayed):
    router = region.hops["router"]
    router.server.respond = router.refuse("noRoute")
    node, connections = psp(), region.ap.server.connections
    assert node.metric("ecrf_pemea_refused_callbacks_total", role="psp") == 0
    body = region.rival.eds(region.at("router"), on_error=region.ap.server.url,
                            via=[region.asp.uri] if relayed else [])
    edr = region.send(node, body, region.asp if relayed else region.rival)
    node.wait_for_log("psp_lost", msgSeq=edr.msg_seq)
    [line] = node.log("pemea_callback_refused", role="psp", msgSeq=edr.msg_seq)
    assert f"ap.localhost is not a host of {region.rival.uri}" in line["problem"]
    assert node.metric("ecrf_pemea_refused_callbacks_total", role="psp") == 1
    assert region.ap.server.connections == connections


def test_an_ap_cannot_name_another_as_the_first_hop(region, psp):
    node = psp()
    for nodes in ([region.ap.uri], [region.ap.uri, region.rival.uri]):
        error = region.send(node, pemea.eds(nodes, region.at("router")), region.rival)
        assert error.reason == "badMessage"
        assert not region.hops["router"].messages(error.msg_seq)


def move_area(region, node, name, *rows):
    routes = [route for route in region.routes if route["area"] != name]
    node.store.routes(routes + [{"area": name} | row for row in rows])


@pytest.mark.parametrize("restart", [False, True])
def test_a_message_for_a_revoked_pim_is_routed_afresh(region, psp, restart):
    dead, spare = region.hops["dead"], region.hops["spare"]
    node = psp(retry_for=10 * PATIENCE)
    edr = region.call(node, "dead")
    node.wait_for_log("psp_attempt", msgSeq=edr.msg_seq, next_hop=dead.uri)
    if restart:
        node.stop()
    move_area(region, node, "dead", {"uris": spare.uri})
    node.store.entities([row for row in region.entities if row["uri"] != dead.uri]).publish()
    if restart:
        node.start()
    assert taker_of(node, edr) == spare.uri
    assert node.log("psp_rerouted", msgSeq=edr.msg_seq, next_hop=spare.uri)
    [copy] = spare.messages(edr.msg_seq)
    assert (copy.nodes, copy.ttl) == (edr.nodes, 4)


def test_a_revocation_alone_leads_to_the_last_resort_as_the_rules_allow(region, psp):
    node = psp(retry_for=10 * PATIENCE, last_resort=region.asp.uri)
    free, private, spent = (region.call(node, "dead", **options)
                            for options in ({}, {"retransmit": "no"}, {"ttl": 1}))
    node.store.entities([row for row in region.entities if row["uri"] != region.hops["dead"].uri])
    node.publish()
    assert taker_of(node, free) == region.asp.uri
    assert region.ap.wait_for_error(private.msg_seq).reason == "noRoute"
    assert region.ap.wait_for_error(spent.msg_seq).reason == "ttlExhausted"


def test_a_waiting_message_follows_a_scheduled_change(region, psp):
    node = psp(retry_for=10 * PATIENCE)
    step = rigging.clock_step(node)
    change = datetime.fromtimestamp(int(time.time()) + 300, timezone.utc).isoformat()
    move_area(region, node, "dead", {"uris": region.hops["dead"].uri, "until": change},
              {"uris": region.hops["spare"].uri, "from": change})
    node.store.publish()
    edr = region.call(node.restart(), "dead")
    node.wait_for_log("psp_attempt", msgSeq=edr.msg_seq, outcome="unreached")
    step.set(301)
    assert taker_of(node, edr) == region.hops["spare"].uri


def test_a_remote_ecrf_that_fails_leaves_a_waiting_message_its_next_hop(region, psp, lab):
    city, spare = region.hops["city"], region.hops["spare"]
    ecrf = lab.node(region.store, lost={"listen": f"http://127.0.0.1:{free_port()}",
                                        "auth": "anonymous"})
    node = psp(ecrf=ecrf.url("lost"), last_resort=region.asp.uri)
    city.server.respond = spare.server.respond = Reply(503)
    edr = region.call(node, "city", on_error=None)
    ecrf.stop()
    node.stop()
    city.server.respond = city.accept
    assert taker_of(node.start(), edr) == city.uri


@pytest.mark.parametrize("lap", [["one"], ["one", "two"]])
def test_a_route_to_the_nodes_other_uri_is_circular(lab, lap):
    ap, ports = Ap(lab), {name: free_port() for name in lap}
    uris, aliases = ({name: f"https://{prefix}{name}.localhost:{ports[name]}/pemea" for name in lap}
                     for prefix in ("", "alias-"))
    entities = [ap.row()] + [{"uri": table[name], "type": "PSP", "domain": f"{name}.localhost"}
                             for table in (uris, aliases) for name in lap]
    nodes = [lab.node(lab.store().areas("all", {"all": box(48, 16, 49, 17)}).entities(entities)
                      .routes([{"area": "all", "uris": aliases[following]}]).publish(),
                      f"{name}.localhost",
                      psp={"listen": f"https://127.0.0.1:{ports[name]}", "uri": uris[name]})
             for name, following in zip(lap, lap[1:] + lap[:1])]
    edr = ap.send(uris["one"], ap.eds(ttl=100))
    assert ap.wait_for_error(edr.msg_seq).reason == "circularRoute"
    assert sum(len(node.log("psp_decision", outcome="forwarded")) for node in nodes) <= len(lap)


def test_a_ttl_above_ten_is_forwarded_as_nine(region, psp):
    edr = region.call(psp(), "router", ttl=100)
    assert region.hops["router"].wait_for(msg_seq=edr.msg_seq)[0].ttl == 9


def test_a_node_that_stops_under_load_gives_its_own_pim_every_call(lab):
    region, spare = whole_node.Region(lab), Hop(lab, "spare.localhost")
    region.store.entities([region.ap.row(), spare.row(), {"uri": region.psp, "type": "PSP"},
                           {"uri": region.pim, "type": "PIM", "fallback": spare.uri}]).publish()
    node = region.node(psp={"max_in_flight": 1, "answer_timeout": PATIENCE},
                       pim={"voice_wait": 300, "max_calls": 10000},
                       node={"drain_timeout": PATIENCE}).start()
    acknowledged, is_loaded = [], threading.Event()

    def call_until_refused():
        with suppress(OSError, http.client.HTTPException):
            while True:
                caller = new_caller()
                assert region.send_eds(callers=[caller]).delivery
                acknowledged.append(caller)
                if len(acknowledged) >= 40:
                    is_loaded.set()

    with ThreadPoolExecutor(8) as pool:
        callers = [pool.submit(call_until_refused) for _ in range(8)]
        is_loaded.wait(PATIENCE)
        node.stop()
    assert [each.exception() for each in callers] == [None] * 8 and is_loaded.is_set()
    assert not spare.server.requests
    node.start()
    wait_until(lambda: {call["callers"][0]["value"] for call in region.pim_calls(node)}
               >= set(acknowledged), "every call at the PIM")
