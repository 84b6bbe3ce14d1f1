"""Voice calls from SIPp to SIPp, through Kamailio as the E-CSCF and ecrfd as the LRF."""
import csv
from types import SimpleNamespace

import pytest

from harness import sip
from harness.lrf import AREAS, NORTH, SOUTH, SOUTH_CELL, Lrf, held_request, place_in
from harness.paths import REFERENCE, reference
from harness.pemea import Ap, Hop, pidf
from harness.ports import free_port
from harness.stores import box
from harness.waiting import PATIENCE, wait_until

pytestmark = sip.needs_sip

KEY = "+35280001000"
ECALL = "urn:service:sos.ecall"
BUSY = (45.5, 6.0)
COLUMNS = ["radio", "mcc", "net", "area", "cell", "lon", "lat", "range"]
MADE_CELLS = [dict(zip(COLUMNS, row)) for row in (
    ["NR", 270, 77, 0x12345, 0x987654321, NORTH[1], NORTH[0], 400],
    ["LTE", 270, 1, 16, 257, SOUTH[1], SOUTH[0], 2000])]


def real_cells():
    path = REFERENCE / "data/cells/luxembourg.csv"
    return list(csv.DictReader(path.read_text().splitlines())) if path.exists() else []


@pytest.fixture(scope="module")
def ims(shared_lab):
    lab = shared_lab
    psap, busy = sip.sipp_psap(lab), sip.sipp_psap(lab, "486 Busy Here")
    ap, pims = Ap(lab), {name: Hop(lab, f"{name}.localhost") for name in AREAS}
    psp = f"https://lrf.localhost:{free_port()}/pemea"
    store = lab.store().areas("regions", AREAS | {"busy": box(45, 5, 46, 7)})
    store.entities([ap.row(), *(pim.row() for pim in pims.values()), {"uri": psp, "type": "PSP"}])
    store.routes([
        *({"area": name, "uris": f"sip:{name}@{psap.address} {pims[name].uri}"} for name in AREAS),
        {"area": "busy", "uris": f"sip:busy@{busy.address}"},
        {"area": "*", "service": ECALL, "uris": f"sip:ecall@{psap.address}"},
        {"area": "default", "uris": f"sip:default@{psap.address}"}])
    store.table("cells", real_cells() + MADE_CELLS).publish()
    listen = psp.replace("lrf.localhost", "127.0.0.1").removesuffix("/pemea")
    lrf = Lrf(lab, store, [f"sip:south@{psap.address} {KEY}"],
              {"psp": {"listen": listen, "uri": psp, "connect_timeout": PATIENCE}})
    ecscf = sip.Kamailio(lab, "ecscf.cfg", lrf, DEFAULT_PSAP=f"sip:operator@{psap.address}")
    return SimpleNamespace(psap=psap, busy=busy, lrf=lrf, ecscf=ecscf, ap=ap, pims=pims, psp=psp)


@pytest.fixture
def dial(ims, lab):
    """Places a call. Returns it, and the INVITE as the PSAP got it."""
    calls = []

    def place(uri=sip.SOS, headers=(), body=None):
        calls.append(call := sip.SippCall(lab, ims.ecscf, uri, headers, body))
        return call, ims.psap.received("INVITE", call.id)

    yield place
    for call in calls:
        if call.process.poll() is None:
            call.hang_up()


def answered_by(invite):
    return invite["Route"].removeprefix("<sip:").partition("@")[0]


def test_the_psap_fetches_the_location_until_bye_releases_the_key(ims, dial):
    headers, body = sip.located(pidf(SOUTH))
    call, invite = dial(sip.SOS, [*headers, "P-Asserted-Identity: <tel:+352621000111>"], body)
    assert (invite.uri, invite["Route"]) == (sip.SOS, f"<sip:south@{ims.psap.address};lr>")
    assert invite.all("P-Asserted-Identity") == [
        f"<tel:{KEY}>", "<sip:+352621000111@ims.operator.example;user=phone>"]
    assert invite.location_uri.startswith(ims.lrf.uri + "/locations/")
    for uri in invite.location_uri, f"/keys/{KEY}":
        assert place_in(ims.lrf.fetch(uri, held_request())) == SOUTH
    assert ims.lrf.record(f"/keys/{KEY}")["identities"] == ["tel:+352621000111"]
    assert ims.lrf.node.metric("ecrf_lrf_free_keys") == 0

    call.hang_up()
    wait_until(lambda: ims.lrf.node.metric("ecrf_lrf_free_keys") == 1, "the key to be released")
    assert [ims.lrf.fetch(uri).status for uri in (invite.location_uri, f"/keys/{KEY}")] == [404] * 2
    cdr = ims.ecscf.cdr(invite)
    assert (cdr["psap"], cdr["key"], cdr["caller"], cdr["status"]) == (
        f"sip:south@{ims.psap.address}", f"tel:{KEY}", "tel:+352621000111", "200")
    assert dial(sip.SOS, headers, body)[1]["P-Asserted-Identity"] == f"<tel:{KEY}>"


@pytest.mark.parametrize("radio, access, digits, area", [
    ("GSM", "3GPP-GERAN;cgi-3gpp", (4, 4), "north"),
    ("UMTS", "3GPP-UTRAN-FDD;utran-cell-id-3gpp", (4, 7), "south"),
    ("LTE", "3GPP-E-UTRAN-FDD;utran-cell-id-3gpp", (4, 7), "north"),
    ("NR", "3GPP-NR-TDD;utran-cell-id-3gpp", (6, 9), "north"),
])
def test_a_cell_routes_the_call(ims, dial, radio, access, digits, area):
    if radio != "NR":
        reference("data/cells/luxembourg.csv")
    middle = {"north": NORTH, "south": SOUTH}[area][0]
    row = next(row for row in real_cells() + MADE_CELLS if row["radio"] == radio
               and abs(float(row["lat"]) - middle) < 0.1 and int(row["range"]) < 5000)
    cell = "%03d%02d%0*X%0*X" % (int(row["mcc"]), int(row["net"]), digits[0], int(row["area"]),
                                 digits[1], int(row["cell"]))
    _, invite = dial(headers=[f"P-Access-Network-Info: {access}={cell};network-provided"])
    assert answered_by(invite) == area and cell in invite["P-Access-Network-Info"]
    assert ims.lrf.record(invite.location_uri)["initial"]["circle"] == pytest.approx(
        {"lat": float(row["lat"]), "lon": float(row["lon"]), "radius": int(row["range"])})


def test_a_call_without_a_location_goes_to_the_default_mapping(ims, dial):
    _, invite = dial("tel:112")
    assert (invite.uri, answered_by(invite)) == (sip.SOS, "default")
    assert place_in(ims.lrf.fetch(invite.location_uri)) == "locationUnknown"


@pytest.mark.parametrize("urn", [ECALL + ".automatic", ECALL + ".manual"])
def test_an_ecall_goes_to_its_own_psap(dial, urn):
    headers, body = sip.multipart(("application/EmergencyCallData.eCall.MSD", "opaque"))
    _, invite = dial(urn, [*headers, f"P-Access-Network-Info: {SOUTH_CELL}"], body)
    assert (invite.uri, answered_by(invite), invite.body.strip()) == (urn, "ecall", body.strip())


def test_a_psap_that_refuses_gives_way_to_the_last_routing_option(ims, dial):
    call, invite = dial(sip.SOS, *sip.located(pidf(BUSY)))
    assert answered_by(ims.busy.received("INVITE", call.id)) == "busy"
    assert answered_by(invite) == "default"
    assert place_in(ims.lrf.fetch(invite.location_uri)) == BUSY


@pytest.mark.parametrize("place, area", [((49.799, 6.1), "south"), ((49.801, 6.1), "north")])
def test_voice_and_data_from_one_place_reach_one_psap(ims, dial, place, area):
    assert answered_by(dial(sip.SOS, *sip.located(pidf(place)))[1]) == area
    edr = ims.ap.send(ims.psp, ims.ap.eds(place))
    assert len(ims.pims[area].wait_for(msg_seq=edr.msg_seq)) == 1


def test_calls_go_through_while_ecrfd_is_down_and_their_ends_are_told_later(ims, dial):
    earlier, first = dial(sip.SOS, *sip.located(pidf(NORTH)))
    assert "ERROR" not in ims.ecscf.log()
    ims.lrf.node.kill()
    _, invite = dial(sip.SOS, *sip.located(pidf(NORTH)))
    assert answered_by(invite) == "operator"
    earlier.hang_up()
    ims.lrf.node.start()
    ims.lrf.node.wait_for_log("lrf_end", record=first.location_uri.rpartition("/")[2][:8])
