"""A real PSP and three real PIMs that are each other's neighbours; and ecrfctl probe."""
import json
import re
import uuid
from types import SimpleNamespace

import pytest

from harness import client, pemea
from harness.pim import Pim, new_caller
from harness.ports import free_port
from harness.programs import ecrfctl
from harness.stores import GRAZ, LISBON, VIENNA, box
from harness.waiting import wait_until

SALZBURG = (47.8, 13.05)


@pytest.fixture(scope="module")
def region(shared_lab):
    lab = shared_lab
    ap, foreign = pemea.Ap(lab), pemea.Hop(lab, "foreign.localhost")
    wien = Pim(lab, "wien.localhost", capabilities="IM Location_Update", languages="de")
    linz = Pim(lab, "linz.localhost", capabilities="IM Location_Update", languages="de")
    graz = Pim(lab, "graz.localhost", capabilities="IM RTT", languages="de sl")
    pims = [wien, linz, graz]
    port = free_port()
    psp = f"https://psp.localhost:{port}/pemea"
    store = lab.store().areas("areas", {"wien": box(48, 16, 49, 17), "graz": box(47, 15, 48, 16),
                                        "salzburg": box(47, 13, 48, 14)})
    store.entities([ap.row(), foreign.row(), {"uri": psp, "type": "PSP"}] + [p.row for p in pims])
    store.routes([{"area": "wien", "uris": wien.uri}, {"area": "graz", "uris": graz.uri},
                  {"area": "salzburg", "uris": foreign.uri},
                  {"area": "wien", "uris": linz.uri, "service": "urn:service:sos.fire"}]).publish()
    nodes = [lab.node(store, "psp.localhost", start=False,
                      psp={"listen": f"https://127.0.0.1:{port}", "uri": psp})]
    nodes += [pim.configure(store, allow=psp, neighbours=[other.uri for other in pims
                                                          if other is not pim]) for pim in pims]
    for node in nodes:
        node.start(wait_for=None)
    for node in nodes:
        node.wait_for_log("ready")
    return SimpleNamespace(ap=ap, psp=psp, wien=wien, linz=linz, graz=graz, foreign=foreign)


def call(region, *capabilities, **options):
    """Places a call in Vienna, and returns its msgSeq and its caller."""
    seq, caller = uuid.uuid4().hex, new_caller()
    offers = {kind: f"{region.ap.server.origin}/{kind}" for kind in capabilities}
    eds = region.ap.eds(msg_seq=seq, callers=[caller], information=offers, **options)
    assert region.ap.send(region.psp, eds).delivery == ("PSAP", region.wien.uri)
    return seq, caller


def posted_by(region, seq):
    return [each.peer_names[0] for each in region.ap.server.requests if seq in each.path]


def test_the_voice_call_arrives_at_a_neighbour_and_binds_there(region):
    seq, caller = call(region, "Location_Update", "Web")
    assert not region.wien.wait_for_call(caller, state="waiting")["from_neighbour"]
    for neighbour in region.linz, region.graz:
        neighbour.wait_for_call(caller, state="waiting", from_neighbour=True)
    assert posted_by(region, seq) == []

    [bound] = region.linz.voice(caller.replace("tel:+43-", "0"))
    assert bound["state"] == "bound"
    assert region.ap.wait_for_capabilities(seq) == ["Location_Update"]
    assert posted_by(region, seq) == ["linz.localhost"]
    details = region.linz.details(bound)
    assert [hop["node"] for hop in details["route"]] == [
        region.ap.uri, region.psp, region.wien.uri, region.linz.uri]
    assert pemea.Message(details["xml"]).ttl == 3
    assert [each["state"] for each in region.wien.calls(caller) + region.graz.calls(caller)] == [
        "waiting", "waiting"]


def test_the_voice_call_may_reach_the_neighbour_before_the_data(region):
    seq, caller = uuid.uuid4().hex, new_caller()
    assert region.graz.voice(caller.replace("tel:+", "00")) == []
    region.ap.send(region.psp, region.ap.eds(msg_seq=seq, callers=[caller]))
    assert region.ap.wait_for_capabilities(seq) == []
    assert posted_by(region, seq) == ["graz.localhost"]
    assert region.graz.wait_for_call(caller, state="bound")["voice_reported"]


@pytest.mark.parametrize("capability, tags", [("RTT", {}), ("IM", {"forwardLanguage": "sl"})])
def test_a_call_goes_to_the_neighbour_that_can_serve_it(region, capability, tags):
    seq, caller = call(region, capability, tags=tags)
    assert region.ap.wait_for_capabilities(seq) == [capability]
    region.graz.wait_for_call(caller, state="bound", confirmation="accepted")
    assert region.wien.calls(caller) == region.linz.calls(caller) == []


def test_closed_psaps_pass_a_call_on_until_none_is_left(region):
    try:
        region.wien.set_open(False)
        region.linz.set_open(False)
        seq, caller = call(region, "IM")
        region.graz.wait_for_call(caller, confirmation="accepted")
        assert posted_by(region, seq) == ["graz.localhost"]

        region.graz.set_open(False)
        seq, _ = call(region, "IM")
        error = region.ap.wait_for_error(seq)
        assert (error.reason, error.nodes[-1]) == ("resourceContention", region.wien.uri)
        assert posted_by(region, seq) == ["psp.localhost"]
    finally:
        for pim in region.wien, region.linz, region.graz:
            pim.set_open(None)


def test_a_service_that_nobody_has_is_reported_by_the_psp(region):
    seq, _ = call(region, "Video")
    assert region.ap.wait_for_error(seq).reason == "serviceUnavailable"
    assert posted_by(region, seq) == ["psp.localhost"]


def test_a_session_that_nobody_has_leaves_its_data_with_the_neighbours(region):
    seq, caller = call(region, "Video", "Location_Update")
    assert region.ap.wait_for_capabilities(seq) == ["Location_Update"]
    assert region.wien.wait_for_call(caller, state="bound")["needs_call_taker"]
    for neighbour in region.linz, region.graz:
        assert neighbour.calls(caller) == []
        [bound] = neighbour.voice(caller)
        assert bound["location"]["geometry"] and not bound["needs_call_taker"]
        neighbour.wait_for_call(caller, confirmation="accepted")


def probe(region, place, *more, identity=None, **options):
    identity = identity or region.ap.identity
    listen = () if "--listen" in more else ("--listen", f"127.0.0.1:{free_port()}")
    return ecrfctl("probe", region.psp, *place, "--as", region.ap.uri, "--cert",
                   identity.certificate, "--key", identity.key, "--ca", identity.ca, *listen, *more,
                   **options)


def test_discovery_4_2_3_a_probe_prints_the_route_and_answers_410(region):
    before = region.graz.calls()
    done = probe(region, GRAZ)
    assert re.sub(r"\d+ ms", "N ms", done.stdout).splitlines() == [
        f"route:        {region.ap.uri}", f"              {region.psp}",
        f"              {region.graz.uri}", "answered by:  graz.localhost, after N ms",
        "capabilities: Discovery IM RTT"]
    assert done.stderr == ""
    region.graz.node.wait_for_log("pim_sent", kind="discovery", status=410)
    assert region.graz.calls() == before


def test_a_probe_takes_a_service_and_capabilities_and_prints_json(region):
    result = json.loads(probe(region, VIENNA, "--json", "--service", "urn:service:sos.fire",
                              "--capabilities", "RTT,Location_Update").stdout)
    assert result | {"ms": 0} == {
        "available": True, "route": [region.ap.uri, region.psp, region.linz.uri], "ms": 0,
        "answered_by": "linz.localhost", "capabilities": ["Discovery", "Location_Update"],
        "reason": None, "message": None}


def test_discovery_4_2_3_a_probe_says_when_there_is_no_service(region):
    assert "no PEMEA service here: noRoute" in probe(region, LISBON, status=1).stdout

    region.foreign.server.script = [region.foreign.refuse("serviceUnavailable")]
    result = json.loads(probe(region, SALZBURG, "--json", status=1).stdout)
    assert (result["available"], result["reason"]) == (False, "serviceUnavailable")
    assert result["route"][-1] == region.foreign.uri


def test_a_probe_takes_its_callback_only_over_mutual_tls(region, other_pki):
    statuses = []

    def call_back(received):
        eds = pemea.Message(received.body)
        callback, ca = eds.root.get("onCapSupportPost"), region.ap.identity.ca
        reach_back = eds.root.findall(".//{*}information")[1].text
        statuses.append(client.post(callback, "", ca=ca).status)
        statuses.append(client.post(callback, "", identity=other_pki.identity("x.localhost"),
                                    ca=ca).status)
        for uri in reach_back, callback:
            statuses.append(client.post(uri, "", identity=region.foreign.identity).status)
        return region.foreign.accept(received)

    region.foreign.server.script = [call_back]
    done = probe(region, SALZBURG)
    assert "capabilities: none of those offered" in done.stdout
    assert "a call-taker may have seen this probe" in done.stderr
    wait_until(lambda: len(statuses) == 4)
    assert statuses == [403, 403, 404, 410]


def test_a_probe_gives_up_on_silence(region):
    assert "no PEMEA service here: timeout" in probe(
        region, SALZBURG, "--timeout", "3", status=1).stdout


def test_a_probe_that_cannot_be_made_says_why(region, pki):
    done = probe(region, VIENNA, identity=pki.identity("stranger.localhost"), status=1)
    assert "403" in done.stderr and done.stdout == ""
    taken = f"127.0.0.1:{region.ap.server.port}"
    assert "--listen" in probe(region, VIENNA, "--listen", taken, status=1).stderr
    assert "latitude" in probe(region, (91, 16), status=2).stderr
    assert "--as is required" in ecrfctl("probe", region.psp, *VIENNA, status=2).stderr
    assert "call-taker" in ecrfctl("probe", "--help").stdout
