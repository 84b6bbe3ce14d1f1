"""The whole path. A softphone dials 112 while the caller's app posts to the AP:

    baresip -> P-CSCF -> E-CSCF (LRF) -> the PSAP's Kamailio -> call-taker
    app     -> AP     -> PSP          -> the PSAP's PIM      -> dispatch API

Vienna and Graz each have a PSAP. Only the app's back end and the call-takers are played here.
"""
import socket
from itertools import count

import pytest

from harness import sip
from harness.ap import RealAp
from harness.lrf import Lrf, place_in
from harness.pim import Pim
from harness.ports import free_port
from harness.softphone import Softphone, needs_softphone
from harness.stores import box
from harness.waiting import PATIENCE, wait_until

pytestmark = [sip.needs_sip, needs_softphone]

HANDSET, CALLER = "127.0.0.2", sip.SAMPLE_CALLER
SILENCE_MS = 2000  # A dead node is given up after this; a live one says 100 Trying at once.


class Psap:
    def __init__(self, lab, name):
        self.name, self.port, self.call_taker = name, free_port(), sip.Peer(lab)
        self.pim = Pim(lab, f"{name}.localhost", capabilities="Location_Update")
        self.sip_uri = f"sip:{name}@127.0.0.1:{self.port}"

    def start(self, lab, store, psps, neighbour):
        self.pim.start(store, allow=psps, neighbours=neighbour.pim.uri, location_interval=0.3)
        self.front = sip.psap_front(lab, self.pim, self.call_taker, port=self.port)


class Region:
    def __init__(self, lab):
        self.wien, self.graz = wien, graz = Psap(lab, "wien"), Psap(lab, "graz")
        self.ap = RealAp(lab)
        ports = {f"psp{number}.localhost": free_port() for number in (1, 2)}
        psps = [f"https://{host}:{port}/pemea" for host, port in ports.items()]
        self.store = store = lab.store().areas(
            "states", {"wien": box(48, 16, 49, 17), "graz": box(47, 15, 48, 16)})
        store.entities([self.ap.row, graz.pim.row, wien.pim.row | {"fallback": graz.pim.uri},
                        *({"uri": uri, "type": "PSP"} for uri in psps)])
        store.table("psaps", [{"id": each.name, "uris": f"{each.sip_uri} {each.pim.uri}"}
                              for each in (wien, graz)])
        store.table("cells", "id,lat,lon,range\nline-17,48.5,16.5,500")
        store.routes("area,psap\nwien,wien\ngraz,graz").publish()

        wien.start(lab, store, psps, graz)
        graz.start(lab, store, psps, wien)
        self.psps = [lab.node(store, host, psp={"listen": f"https://127.0.0.1:{port}", "uri": uri})
                     for (host, port), uri in zip(ports.items(), psps)]
        self.ap.start(store, psp=psps)
        self.lrfs = first, standby = Lrf(lab, store), Lrf(lab, store)
        self.ecscfs = [sip.Kamailio(lab, "ecscf.cfg", first, LRF_STANDBY_URL=standby.uri,
                                    DEFAULT_PSAP=graz.sip_uri, SILENCE_MS=SILENCE_MS)
                       for _ in range(2)]
        self.pcscf = sip.pcscf(lab, self.ecscfs, HANDSET, SILENCE_MS=SILENCE_MS)
        self.nodes = {"AP": [self.ap.node], "PSP": self.psps, "PIM": [wien.pim.node],
                      "LRF": [each.node for each in self.lrfs], "P-CSCF": [self.pcscf],
                      "E-CSCF": self.ecscfs, "PSAP proxy": [wien.front]}

    def divert(self, *arguments):
        routers = [*self.psps, *self.nodes["LRF"]]
        seen = [len(each.log("revision")) for each in routers]
        self.store.ctl("divert", "wien", *arguments)
        for each, before in zip(routers, seen):
            each.wait_for_log("revision", count=before + 1)

    def reset(self):
        """Starts what is dead, and clears away the copies that wait at the neighbour."""
        for node in sum(self.nodes.values(), []):
            if not node.process:
                node.start()
        for pim in self.wien.pim, self.graz.pim:
            for call in pim.calls():
                pim.request("DELETE", f"/api/calls/{call['id']}")


class Emergency:
    """One caller's telephone and app. Each place in these tests is new, and lies in Vienna."""

    _steps = count(1)

    def __init__(self, lab, region):
        self.region, self.phone = region, Softphone(lab, HANDSET)
        self.audio = lab.enter_context(socket.socket(type=socket.SOCK_DGRAM))
        self.audio.bind(("127.0.0.1", 0))
        self.audio.settimeout(PATIENCE)

    def _next_place(self):
        self.place = (48.25, 16 + next(self._steps) / 128)
        return self.place

    def post(self):
        self.at_ap = self.region.ap.open(CALLER, self._next_place())

    def dial(self):
        self.phone.dial(112, self.region.pcscf)

    def answer(self, psap):
        self.psap, self.invite = psap, psap.call_taker.expect("INVITE")
        sdp = sip.SDP.replace("audio 9", f"audio {self.audio.getsockname()[1]}")
        psap.call_taker.reply(psap.front, self.invite, 200, ["Content-Type: application/sdp"], sdp)
        psap.call_taker.expect("ACK", self.invite)
        assert (self.invite.uri, self.invite["P-Asserted-Identity"]) == (sip.SOS, f"<{CALLER}>")
        assert self.audio.recvfrom(2048)[1][0].startswith("127.")

    def has_location_uri(self):
        return self.psap.pim.node.url("admin") in self.invite.text

    def await_place(self):
        """Until the dispatch API and the INVITE's URI show where the caller is."""
        pim = self.psap.pim
        wait_until(lambda: [self.place[1], self.place[0]] in [
            call["location"]["geometry"]["coordinates"] for call in pim.calls(CALLER)
            if call["state"] == "bound" and call["voice_reported"]], "the caller's place")
        if self.has_location_uri():
            assert place_in(pim.dereference(self.invite.location_uri)) == self.place

    def move(self):
        self.await_place()
        assert self.region.ap.wait_for(self.at_ap, "bound")["psap"] == self.psap.pim.uri
        self.region.ap.move(self.at_ap, self._next_place())
        self.await_place()

    def hang_up(self):
        self.phone.hang_up()
        taker = self.psap.call_taker
        taker.reply(self.psap.front, taker.expect("BYE", self.invite), 200)
        wait_until(lambda: not self.psap.pim.calls(CALLER), "the PIM to erase the call")
        wait_until(lambda: not any(lrf.calls() for lrf in self.region.lrfs if lrf.node.process),
                   "the LRF to release the call")
        self.region.ap.end(self.at_ap)


@pytest.fixture(scope="module")
def region(shared_lab):
    return Region(shared_lab)


@pytest.fixture
def call(lab, region):
    yield Emergency(lab, region)
    region.reset()


def connect(call, psap):
    call.post()
    call.dial()
    call.answer(psap)
    assert call.has_location_uri()


def test_the_call_is_answered_with_the_apps_location_and_follows_the_caller(region, call):
    connect(call, region.wien)
    by_network, _ = (value.strip("<>") for value in call.invite.all("Geolocation"))
    assert place_in(region.lrfs[0].fetch(by_network)) == (48.5, 16.5)
    call.move()
    call.move()
    call.hang_up()


def test_both_paths_follow_a_diversion(region, call):
    region.divert("--to", "graz", "--for", "1h")
    try:
        connect(call, region.graz)
        call.await_place()
        assert [each["from_neighbour"] for each in region.graz.pim.calls()] == [False]
        call.move()
        call.hang_up()
    finally:
        region.divert("--end")


@pytest.mark.parametrize("kind", ["AP", "PSP", "PIM", "LRF", "P-CSCF", "E-CSCF", "PSAP proxy"])
def test_a_call_outlives_the_crash_of_each_node(region, call, kind):
    connect(call, region.wien)
    call.move()
    for node in region.nodes[kind]:
        node.kill()
        node.start()
    call.move()
    call.hang_up()


@pytest.mark.parametrize("kind, taker", [("PSP", "wien"), ("LRF", "wien"), ("PSAP proxy", "graz"),
                                         ("E-CSCF", "wien")])
def test_another_node_stands_in_for_a_dead_one(region, call, kind, taker):
    region.nodes[kind][0].kill()
    connect(call, getattr(region, taker))
    call.move()
    call.hang_up()


def test_without_the_pim_the_call_is_answered_and_its_data_follows(region, call):
    region.wien.pim.node.kill()
    call.post()
    call.dial()
    call.answer(region.wien)
    assert not call.has_location_uri()
    region.graz.pim.wait_for_call(CALLER, state="waiting")
    region.wien.pim.node.start()
    call.move()
    call.hang_up()


def test_without_the_ap_the_call_is_answered_and_its_data_follows(region, call):
    region.ap.node.kill()
    call.dial()
    call.answer(region.wien)
    assert place_in(region.wien.pim.dereference(call.invite.location_uri)) == "locationUnknown"
    region.ap.node.start()
    call.post()
    call.move()
    call.hang_up()


def test_the_telephone_keeps_trying_until_the_pcscf_is_back(region, call):
    region.pcscf.kill()
    call.post()
    call.dial()
    call.phone.wait_for("connecting to")
    region.pcscf.start()
    call.answer(region.wien)
    call.move()
    call.hang_up()
