"""Kamailio with the packaged configurations, SIPp, and a bare SIP socket. All are on loopback."""
import os
import re
import shutil
import signal
import socket
import subprocess
import uuid

import pytest

from .paths import SOURCE
from .ports import free_port
from .waiting import PATIENCE, wait_until

KAMAILIO = shutil.which("kamailio", path=os.environ["PATH"] + ":/usr/sbin")
SIPP = shutil.which("sipp")
needs_sip = pytest.mark.skipif(not (KAMAILIO and SIPP), reason="Kamailio or SIPp is not installed")

SOS = "urn:service:sos"
SAMPLE_CALLER = "tel:+436605550123"  # The one in handsets.cfg.
SDP = "v=0\r\no=- 1 1 IN IP4 127.0.0.1\r\ns=-\r\nc=IN IP4 127.0.0.1\r\nt=0 0\r\n" \
      "m=audio 9 RTP/AVP 0\r\n"


def multipart(*parts):
    """Headers and a body for the SDP and these pairs of a content type and a text."""
    parts = [("application/sdp", SDP), *parts]
    body = "".join(f"--edge\r\nContent-Type: {kind}\r\nContent-ID: <part{at}@ue.example>\r\n\r\n"
                   f"{text}\r\n" for at, (kind, text) in enumerate(parts))
    return ["Content-Type: multipart/mixed; boundary=edge"], body + "--edge--\r\n"


def located(pidf, *before):
    """The same for a handset that sends a PIDF-LO, after any other parts."""
    headers, body = multipart(*before, ("application/pidf+xml", pidf))
    return headers + [f"Geolocation: <cid:part{len(before) + 1}@ue.example>",
                      "Geolocation-Routing: yes"], body


class Message:
    """Its text is Latin-1, so that any bytes survive."""

    def __init__(self, text):
        head, _, self.body = text.partition("\r\n\r\n")
        self.start, *self.lines = head.split("\r\n")
        self.text = text

    def __repr__(self):
        return self.text

    def all(self, name):
        return [line.partition(":")[2].strip() for line in self.lines
                if line.lower().startswith(name.lower() + ":")]

    def __getitem__(self, name):
        [value] = self.all(name)
        return value

    @property
    def uri(self):
        return self.start.split()[1]

    @property
    def location_uri(self):
        return self.all("Geolocation")[-1].strip("<>")


class Peer:
    """A UDP socket that plays whichever party a test needs."""

    def __init__(self, lab, host="127.0.0.1"):
        self.socket = lab.enter_context(socket.socket(type=socket.SOCK_DGRAM))
        self.socket.bind((host, free_port()))
        self.address = "%s:%d" % self.socket.getsockname()

    def send(self, to, start, headers, body=""):
        text = "\r\n".join([start, *headers, f"Content-Length: {len(body)}", "", body])
        self.socket.sendto(text.encode("latin-1"), ("127.0.0.1", to.port))
        return Message(text)

    def request(self, to, method, uri, headers=(), body="", call_id=None, tags=("ue", None),
                cseq=1, branch=None, sender="sip:from@ue.example"):
        return self.send(to, f"{method} {uri} SIP/2.0", [
            f"Via: SIP/2.0/UDP {self.address};branch={branch or 'z9hG4bK' + uuid.uuid4().hex}",
            f"From: <{sender}>;tag={tags[0]}",
            f"To: <{SOS}>" + (f";tag={tags[1]}" if tags[1] else ""),
            f"Call-ID: {call_id or uuid.uuid4().hex + '@ue.example'}", f"CSeq: {cseq} {method}",
            "Max-Forwards: 70", *headers,
            *([] if any(line.startswith("Contact") for line in headers)
              else [f"Contact: <sip:peer@{self.address}>"])], body)

    def reply(self, to, request, status, headers=(), body=""):
        copied = [line for line in request.lines
                  if re.match("Via|From|Call-ID|CSeq|Record-Route", line)]
        tag = "" if "tag=" in request["To"] else ";tag=psap"
        self.send(to, f"SIP/2.0 {status} Status", [
            *copied, f"To: {request['To']}{tag}", f"Contact: <sip:peer@{self.address}>", *headers],
            body)

    def expect(self, start, like=None, timeout=PATIENCE, method=None):
        """The next message that starts so, of the same call as `like`. Others are dropped."""
        self.socket.settimeout(timeout)
        while True:
            message = Message(self.socket.recv(65535).decode("latin-1"))
            if (message.start.startswith(start) and message["CSeq"].endswith(method or "")
                    and (not like or like["Call-ID"] == message["Call-ID"])):
                return message


class Call:
    """From the Peer `ims.ue` through a proxy to the Peer `ims.hop`. `sent` is the caller's INVITE,
    and `invite` what the last next hop got."""

    def __init__(self, ims, proxy, headers=(), body="", uri=SOS, **options):
        self.ims, self.proxy, self.cseq, self.seen = ims, proxy, 1, set()
        route = f"Route: <sip:127.0.0.1:{proxy.port};lr>"
        self.sent = ims.ue.request(proxy, "INVITE", uri, [route, *headers], body, **options)
        self.await_invite()

    def await_invite(self):
        while (invite := self.ims.hop.expect("INVITE", self.sent)).all("Via")[0] in self.seen:
            continue
        self.seen.add(invite.all("Via")[0])
        self.invite = invite
        return invite

    def refuse(self, status):
        self.ims.hop.reply(self.proxy, self.invite, status)
        return self

    def cancel(self):
        self.ims.ue.request(self.proxy, "CANCEL", self.sent.uri, call_id=self.sent["Call-ID"],
                            branch=self.sent["Via"].partition("branch=")[2])
        self.ims.ue.expect("SIP/2.0 200", self.sent, method="CANCEL")

    def answer(self):
        self.ims.hop.reply(self.proxy, self.invite, 200)
        self.ims.ue.expect("SIP/2.0 200", self.sent)
        self.send("ACK")
        return self

    def send(self, method, headers=(), body="", from_psap=False, reply_headers=()):
        """A request within the dialog, which is answered. Returns both as they arrive."""
        ends, tags = [self.ims.ue, self.ims.hop], ["ue", "psap"]
        (sender, receiver), tags = (ends[::-1], tags[::-1]) if from_psap else (ends, tags)
        self.cseq += method != "ACK"
        sender.request(self.proxy, method, f"sip:peer@{receiver.address}",
                       [f"Route: {self.invite['Record-Route']}", *headers], body,
                       self.sent["Call-ID"], tags, self.cseq)
        request = receiver.expect(method, self.sent)
        if method == "ACK":
            return request, None
        receiver.reply(self.proxy, request, 200, reply_headers)
        return request, sender.expect("SIP/2.0 200", self.sent, method=method)


def can_bind(port):
    with socket.socket(type=socket.SOCK_DGRAM) as trial:
        try:
            trial.bind(("127.0.0.1", port))
        except OSError:
            return False
    return True


def _stop(process):
    process.terminate()
    try:
        process.wait(PATIENCE)
    finally:
        process.kill()


def _lrf_settings(lab, lrf, by_token):
    own = lab.pki.identity("ecscf.localhost")
    return {"LRF_URL": lrf.plain if by_token else lrf.uri, "LRF_CA": own.ca,
            "LRF_CERTIFICATE": None if by_token else own.certificate, "LRF_KEY": own.key,
            "LRF_TOKEN": lrf.tokens["ecscf"] if by_token else None, "LRF_TIMEOUT_S": PATIENCE}


class Kamailio:
    """Runs a packaged configuration, with these settings of site.cfg changed; None unsets one.
    `edits` are the replacements to make in handsets.cfg."""

    def __init__(self, lab, name, lrf=None, by_token=False, port=None, edits=(), **settings):
        self.port, self.process, self._probe = port or free_port(), None, Peer(lab)
        self.address = f"127.0.0.1:{self.port}"
        self.folder = lab.folder / f"kamailio-{self.port}"
        shutil.copytree(SOURCE / "packaging" / "kamailio", self.folder)
        self.config, self.log_path = self.folder / name, self.folder / "log"
        handsets = self.folder / "handsets.cfg"
        for old, new in edits:
            handsets.write_text(handsets.read_text().replace(old, new))
        settings = ({"SILENCE_MS": PATIENCE * 1000, "CONTROL_SOCKET": "unix:./ctl"}
                    | (_lrf_settings(lab, lrf, by_token) if lrf else {}) | settings)
        site = (self.folder / "site.cfg").read_text().replace(":5060", f":{self.port}")
        for key, value in settings.items():
            spelt = value if isinstance(value, int) else f'"{value}"'
            line = "" if value is None else f"#!define {key} {'' if value is True else spelt}"
            site, count = re.subn(rf"^#?#!define {key}\b.*$", line, site, flags=re.M)
            assert count == 1, key
        (self.folder / "site.cfg").write_text(site + "children=2\ntcp_children=1\n")
        lab.callback(self.stop)
        self.start()

    def start(self):
        with self.log_path.open("a") as log:
            self.process = subprocess.Popen(
                [KAMAILIO, "-DD", "-E", "-m", "32", "-f", self.config, "-Y", self.folder, "-w",
                 self.folder], stdout=log, stderr=log, cwd=self.folder, env={},
                start_new_session=True)
        wait_until(self._answers, "Kamailio to answer OPTIONS")

    def _answers(self):
        assert self.process.poll() is None, self.log()
        sent = self._probe.request(self, "OPTIONS", f"sip:127.0.0.1:{self.port}")
        try:
            return self._probe.expect("SIP/2.0 200", sent, timeout=0.1)
        except TimeoutError:
            return None

    def stop(self):
        if self.process:
            _stop(self.process)
            self.process = None

    def kill(self):
        """SIGKILL for all its processes, as in a crash."""
        process, self.process = self.process, None
        os.killpg(process.pid, signal.SIGKILL)
        process.wait()
        wait_until(lambda: can_bind(self.port), "Kamailio's workers to be gone")

    def log(self):
        return self.log_path.read_text(errors="replace")

    def cdr(self, message):
        """The fields of that call's detail record."""
        pattern = f"start_time=.*call_id={re.escape(message['Call-ID'])};.*"
        line = wait_until(lambda: re.search(pattern, self.log()), "a call detail record")[0]
        return dict(field.split("=", 1) for field in line.split("; "))


def pcscf(lab, ecscfs, handset, **settings):
    """A P-CSCF that knows the sample line of handsets.cfg at the address `handset`."""
    return Kamailio(lab, "pcscf.cfg", edits=[("192.0.2.10", handset)],
                    ECSCFS=" ".join(f"sip:{each.address}" for each in ecscfs), **settings)


def psap_front(lab, pim, call_takers, **settings):
    return Kamailio(lab, "psap.cfg", **({
        "CALL_TAKERS": f"sip:sos@{call_takers.address}", "PIM_URL": pim.node.url("admin"),
        "PIM_CA": None, "PIM_TOKEN": pim.token, "PIM_TIMEOUT_S": PATIENCE} | settings))


def _sipp_reply(status, headers=""):
    tag = "" if status == "200 Bye" else ";tag=psap[call_number]"
    return f"""<send><![CDATA[
        SIP/2.0 {status}
        [last_Via:]
        [last_From:]
        [last_To:]{tag}
        [last_Call-ID:]
        [last_CSeq:]
        {headers}Content-Length: 0

        ]]></send>"""


def _sipp_request(method, uri, cseq, headers, body=""):
    return f"""<send{'' if method == 'ACK' else ' retrans="500"'}><![CDATA[
        {method} {uri} SIP/2.0
        Via: SIP/2.0/UDP [local_ip]:[local_port];branch=[branch]
        From: <sip:caller@ue.example>;tag=ue
        Call-ID: [call_id]
        CSeq: {cseq} {method}
        Max-Forwards: 70
        Contact: <sip:caller@[local_ip]:[local_port]>
        {chr(10).join(headers)}
        Content-Length: [len]

        {body}]]></send>"""


class Sipp:
    """A SIPp process that plays these steps."""

    def __init__(self, lab, steps, *options):
        self.port = free_port()
        self.address = f"127.0.0.1:{self.port}"
        stem = lab.folder / f"sipp-{self.port}"
        self._messages = stem.with_suffix(".log")
        self._output = stem.with_suffix(".out")
        stem.with_suffix(".xml").write_text(
            f'<?xml version="1.0"?>\n<scenario name="test">\n{steps}\n</scenario>\n')
        with self._output.open("w") as output:
            self.process = subprocess.Popen(
                [SIPP, "-sf", stem.with_suffix(".xml"), "-i", "127.0.0.1", "-p", str(self.port),
                 "-bind_local", "-mi", "127.0.0.1", "-ci", "127.0.0.1", "-cp", str(free_port()),
                 "-nostdin", "-trace_msg", "-message_file", self._messages,
                 "-default_behaviors", "all,-abortunexp", *options],
                stdout=subprocess.DEVNULL, stderr=output, cwd=lab.folder)
        lab.callback(self.process.wait)
        lab.callback(self.process.kill)

    def _log(self):
        return self._messages.read_bytes().decode("latin-1") if self._messages.exists() else ""

    def received(self, start, call_id):
        """Waits for such a message."""
        def find():
            texts = re.findall(r"message received \[(\d+)\] bytes :\n\n(.*?)(?=\n-{40}|\Z)",
                               self._log(), re.S)
            whole = [Message(text[:int(size)]) for size, text in texts if len(text) >= int(size)]
            return [each for each in whole
                    if each.start.startswith(start) and each["Call-ID"] == call_id]

        return wait_until(find, f"{start} at SIPp")[0]

    def wait(self):
        assert self.process.wait(PATIENCE) == 0, self._output.read_text()


def sipp_psap(lab, refusal=None):
    """It answers every call, or refuses each with that status."""
    invite = '<recv request="INVITE"/>'
    if refusal:
        return Sipp(lab, invite + _sipp_reply(refusal) + '<recv request="ACK"/>')
    dialog = "[last_Record-Route:]\nContact: <sip:psap@[local_ip]:[local_port]>\n"
    return Sipp(lab, invite + _sipp_reply("200 OK", dialog)
                + '<recv request="ACK" optional="true"/><recv request="BYE"/>'
                + _sipp_reply("200 Bye"))


class SippCall(Sipp):
    """A caller who is connected when this returns, and stays until `hang_up`."""

    def __init__(self, lab, proxy, uri=SOS, headers=(), body=None):
        self.id = uuid.uuid4().hex
        if body is None:
            headers, body = [*headers, "Content-Type: application/sdp"], SDP
        later = [f"To: <{uri}>[peer_tag_param]", "[routes]"]
        steps = (_sipp_request("INVITE", uri, 1, [f"To: <{uri}>", *headers], body.replace("\r", ""))
                 + '<recv response="100" optional="true"/><recv response="200" rrs="true"/>'
                 + _sipp_request("ACK", "[next_url]", 1, later) + '<recv request="MESSAGE"/>'
                 + _sipp_request("BYE", "[next_url]", 2, later) + '<recv response="200"/>')
        super().__init__(lab, steps, "-m", "1", "-r", "1000", "-cid_str", self.id,
                         f"127.0.0.1:{proxy.port}")
        self._cue = Peer(lab)
        wait_until(lambda: "\nACK " in self._log(), "SIPp to be connected")

    def hang_up(self):
        self._cue.request(self, "MESSAGE", f"sip:{self.address}", call_id=self.id)
        self.wait()
