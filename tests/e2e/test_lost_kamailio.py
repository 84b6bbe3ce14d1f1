"""Debian's Kamailio routes calls by ecrfd's answers, through its own lost module."""
import os
import shutil
import signal
import socket
import subprocess

import pytest

from harness import lost
from harness.ports import free_port
from harness.stores import box
from harness.waiting import wait_until

KAMAILIO = shutil.which("kamailio", path=os.environ["PATH"] + ":/usr/sbin")
CONFIG = """#!KAMAILIO
log_stderror=yes
children=1
disable_tcp=yes
auto_aliases=no
dns=no
rev_dns=no
listen=udp:127.0.0.1:{port}

loadmodule "sl.so"
loadmodule "pv.so"
loadmodule "textops.so"
loadmodule "http_client.so"
loadmodule "lost.so"
modparam("http_client", "httpcon", "ecrf=>{url}")
modparam("http_client", "connection_timeout", 20)

request_route {{
    $var(pidf) = $rb;
    $var(service) = $(hdr(To){{nameaddr.uri}});
    $var(status) = lost_query("ecrf", "$var(pidf)", "$var(service)", "$var(uri)", "$var(name)",
                              "$var(error)");
    if ($var(status) != 200) {{
        sl_send_reply("404", "$var(error)");
        exit;
    }}
    $ru = $var(uri);
    append_hf("Subject: $var(name)\\r\\n");
    forward();
}}
"""

pytestmark = pytest.mark.skipif(not KAMAILIO, reason="Kamailio is not installed")


@pytest.fixture(scope="module")
def phone(shared_lab):
    """One socket is both the caller and the PSAP."""
    udp = shared_lab.enter_context(socket.socket(type=socket.SOCK_DGRAM))
    udp.bind(("127.0.0.1", free_port()))
    udp.settimeout(0.2)
    return udp


@pytest.fixture(scope="module")
def proxy(shared_lab, phone):
    psap = "127.0.0.1:%d" % phone.getsockname()[1]
    store = shared_lab.store().areas("regions", {"wien": (box(48, 16, 49, 17), "Notruf Wien")})
    store.entities("uri,type\nhttps://pim.example/pemea,PIM").routes(f"""
        layer,area,uris,name,number
        regions,*,https://pim.example/pemea sip:{{key}}@{psap},,112
        ,default,sip:default@{psap},Default route,
        """)
    node = shared_lab.node(store.publish(), lost=lost.anonymous())
    port, folder = free_port(), shared_lab.folder
    (folder / "kamailio.cfg").write_text(CONFIG.format(port=port, url=node.url("lost", "/lost")))
    with (folder / "kamailio.log").open("w") as log:
        process = subprocess.Popen([KAMAILIO, "-DD", "-E", "-f", folder / "kamailio.cfg", "-Y",
                                    folder, "-w", folder], stdout=log, stderr=log)
    shared_lab.callback(process.wait)
    shared_lab.callback(process.send_signal, signal.SIGTERM)
    return "127.0.0.1", port


def call(phone, proxy, place, service):
    """What comes back, or arrives at the PSAP. The INVITE is repeated as UDP requires."""
    body = ('<presence xmlns="urn:ietf:params:xml:ns:pidf" entity="pres:caller@example.com" '
            'xmlns:gp="urn:ietf:params:xml:ns:pidf:geopriv10"><tuple id="a"><status><gp:geopriv>'
            f"<gp:location-info>{place}</gp:location-info><gp:usage-rules/>"
            "</gp:geopriv></status></tuple></presence>")
    call_id = os.urandom(8).hex()
    invite = "\r\n".join([
        f"INVITE {service} SIP/2.0",
        f"Via: SIP/2.0/UDP 127.0.0.1:{phone.getsockname()[1]};branch=z9hG4bK{call_id}",
        "From: <sip:caller@example.com>;tag=1", f"To: <{service}>", f"Call-ID: {call_id}",
        "CSeq: 1 INVITE", "Max-Forwards: 70", "Content-Type: application/pidf+xml",
        f"Content-Length: {len(body)}", "", body])

    def attempt():
        phone.sendto(invite.encode(), proxy)
        try:
            while call_id not in (message := phone.recv(65535).decode()):
                continue
        except TimeoutError:
            return None
        return message

    return wait_until(attempt, "a message from Kamailio")


@pytest.mark.parametrize("place, service, start, name", [
    (lost.point(48.2, 16.4), lost.SOS, "INVITE sip:wien@", "Notruf Wien"),
    (lost.circle(48.2, 15.999, 500), lost.SOS + ".police", "INVITE sip:wien@", "Notruf Wien"),
    (lost.point(48.2, "16.4 170").replace("4326", "4979"), lost.SOS, "INVITE sip:wien@", "Wien"),
    (lost.point(38.7, -9.1), lost.SOS + ".fire", "INVITE sip:default@", "Default route"),
    (lost.point(48.2, 16.4), "urn:service:pizza", "SIP/2.0 404", "serviceNotImplemented"),
], ids=["point", "circle", "height", "default", "error"])
def test_an_invite_goes_where_ecrfd_says(phone, proxy, place, service, start, name):
    message = call(phone, proxy, place, service)
    assert message.startswith(start) and name in message
