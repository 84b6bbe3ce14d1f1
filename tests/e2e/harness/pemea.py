"""PEMEA messages, and mock entities to exchange them with. Every message that is read here is
first validated against schemas/.

    ap, pim = Ap(lab), Hop(lab, "pim.localhost")
    store.entities([ap.row(), pim.row()])
    assert ap.send(psp_uri, ap.eds(VIENNA)).delivery == ("PSAP", pim.uri)
    assert pim.wait_for()[0].ttl == 4
"""
import threading
import uuid
from copy import deepcopy
from datetime import datetime, timezone
from functools import cache
from xml.sax.saxutils import escape, quoteattr

from lxml import etree

from . import client
from .paths import SOURCE
from .receiver import Reply
from .stores import VIENNA
from .waiting import wait_until

NS = "urn:pemea:apps:xml:ns:pemea:base"
EENA_NS = "urn:eena:apps:xml:ns:pemea:base"
TAGS_NS = "urn:pemea:apps:xml:ns:pemea:servicetags"
CONTENT_TYPE = "application/xml; charset=utf-8"
CALLER = "tel:+43-660-5550123"

_validating = threading.Lock()


@cache
def _schema(ns):
    return etree.XMLSchema(file=str(
        SOURCE / "schemas" / {NS: "pemea.xsd", EENA_NS: "pemea-eena.xsd"}[ns]))


def now():
    return datetime.now(timezone.utc).isoformat(timespec="milliseconds").replace("+00:00", "Z")


def point(lat, lon):
    return ('<Point xmlns="http://www.opengis.net/gml" srsName="urn:ogc:def:crs:EPSG::4326">'
            f"<pos>{lat} {lon}</pos></Point>")


def circle(lat, lon, metres):
    return ('<Circle xmlns="http://www.opengis.net/pidflo/1.0" '
            'srsName="urn:ogc:def:crs:EPSG::4326">'
            f'<pos xmlns="http://www.opengis.net/gml">{lat} {lon}</pos>'
            f'<radius uom="urn:ogc:def:uom:EPSG::9001">{metres}</radius></Circle>')


def _attributes(**values):
    return "".join(f" {name}={quoteattr(str(value))}" for name, value in values.items()
                   if value is not None)


def _within(name, content, /, **attributes):
    return f"<{name}{_attributes(**attributes)}>{content}</{name}>" if content else ""


def pidf(location, usage_rules="", provided_by="", entity=CALLER):
    """`location` is a latitude and a longitude, or XML."""
    location = location if isinstance(location, str) else point(*location)
    return (f'<presence xmlns="urn:ietf:params:xml:ns:pidf" entity={quoteattr(entity)}>'
            '<tuple id="here"><status><geopriv xmlns="urn:ietf:params:xml:ns:pidf:geopriv10">'
            f"<location-info>{location}</location-info><usage-rules>{usage_rules}</usage-rules>"
            f"<method>GPS</method>{_within('provided-by', provided_by)}</geopriv></status>"
            "</tuple></presence>")


def route(msg_seq, nodes, positions=None, time_stamp=None):
    hops = "".join(
        _within("hop", _within("node", escape(node)), position=at, timeStamp=time_stamp or now())
        for at, node in zip(positions or range(len(nodes)), nodes))
    return _within("route", _within("hops", hops), msgSeq=msg_seq)


def eds(nodes, location=VIENNA, *, ns=NS, ttl=5, msg_seq=None, positions=None, time_stamp=None,
        callers=(CALLER,), information=None, tags=None, retransmit=None, retention=None,
        provided_by="", extra="", on_error=None, on_capabilities=None):
    """An EDS that has been through `nodes`. `information` maps each typeOfInfo to a URI, or to a
    URI and a protocol; `tags` maps names to values; `extra` is XML to put last."""
    offers = ""
    for kind, offer in (information or {}).items():
        uri, protocol = offer if isinstance(offer, tuple) else (offer, None)
        offers += _within("information", escape(uri), typeOfInfo=kind, protocol=protocol)
    ids = "".join(_within("callerId", escape(caller), typeOfId="msisdn") for caller in callers)
    services = "".join(_within("service", escape(value), name=name)
                       for name, value in (tags or {}).items())
    rules = _within("retransmission-allowed", retransmit) + _within("retention-expiry", retention)
    return _within(
        "emergencyDataSend",
        route(msg_seq or uuid.uuid4().hex, nodes, positions, time_stamp)
        + _within("callerIds", ids) + _within("apMoreInformation", offers)
        + _within("serviceTags", services, xmlns=TAGS_NS)
        + pidf(location, rules, provided_by, callers[0]) + extra,
        xmlns=ns, ttl=ttl, onErrorPost=on_error, onCapSupportPost=on_capabilities)


class Message:
    """A PEMEA message. What it does not hold is None or empty."""

    def __init__(self, body, validate=True):
        self.body = body.encode() if isinstance(body, str) else body
        self.root = root = etree.fromstring(self.body)
        name = etree.QName(root)
        self.ns, self.kind = name.namespace, name.localname
        if validate:
            with _validating:
                _schema(self.ns).assertValid(root)
        own = {None: self.ns}
        self.hops = root.findall("route/hops/hop", own)
        self.nodes = [hop.findtext("node", namespaces=own).strip() for hop in self.hops]
        self.positions = [int(hop.get("position")) for hop in self.hops]
        self.msg_seq = root.find("route", own).get("msgSeq") if self.hops else None
        self.ttl = root.get("ttl") and int(root.get("ttl"))
        self.reason = root.findtext("reason", namespaces=own)
        self.text = root.findtext("message", namespaces=own)
        delivery = root.find("delivery", own)
        self.delivery = None if delivery is None else (delivery.get("destType"), delivery.text)
        self.capabilities = [offer.get("typeOfInfo")
                             for offer in root.findall(".//information", own)]

    def __repr__(self):
        return self.body.decode(errors="replace")

    def canonical(self, hops=None):
        """As canonical XML, without the ttl and, if asked, with only the first few hops."""
        tree = deepcopy(self.root.getroottree())
        tree.getroot().attrib.pop("ttl", None)
        own = tree.findall("route/hops/hop", {None: self.ns})
        for hop in [] if hops is None else own[hops:]:
            hop.getparent().remove(hop)
        return etree.tostring(tree, method="c14n")


def _answer(name, message, content):
    return Reply(body=_within(name, content, xmlns=message.ns, timeStamp=now()),
                 headers={"Content-Type": CONTENT_TYPE})


def edr(message, node):
    """The Reply with which `node` takes a Message."""
    return _answer("emergencyDataReceived", message, route(message.msg_seq, message.nodes + [node])
                   + _within("delivery", escape(node), destType="PSAP"))


def error(message, node, reason):
    return _answer("error", message, _within("reason", reason)
                   + f'<message xml:lang="en">from {escape(node)}</message>'
                   + route(message.msg_seq, message.nodes + [node]))


def send(uri, body, identity):
    """Posts an EDS, and returns the answer as a Message."""
    response = client.post(uri, body, {"Content-Type": CONTENT_TYPE}, identity=identity)
    assert response.status == 200, response
    assert response.headers["Content-Type"] == CONTENT_TYPE
    assert response.headers["Cache-Control"] == "private"
    return Message(response.body)


class Entity:
    """A mock with a certificate and a Receiver, `server`, which also takes the options."""

    def __init__(self, lab, host, kind, respond=None, identity=None, **options):
        self.kind = kind
        self.identity = identity or lab.pki.identity(host)
        self.server = lab.receiver(self.identity, respond=respond, path="/pemea", host=host,
                                   **options)
        self.uri = self.server.url

    def row(self, **columns):
        """Its row in the entity list."""
        return {"uri": self.uri, "type": self.kind} | columns

    def send(self, uri, body):
        return send(uri, body, self.identity)


class Hop(Entity):
    """A PIM, PSP or ASP that takes every EDS, unless `server.script` or `server.respond` is set to
    a Reply or to what `refuse` returns."""

    def __init__(self, lab, host="pim.localhost", kind="PIM", **options):
        super().__init__(lab, host, kind, self.accept, **options)

    def accept(self, received):
        return edr(Message(received.body, validate=False), self.uri)

    def refuse(self, reason):
        return lambda received: error(Message(received.body, validate=False), self.uri, reason)

    def messages(self, msg_seq=None):
        """What has arrived so far; with a msgSeq, only of that call."""
        mark = f"msgSeq={quoteattr(msg_seq)}".encode() if msg_seq else b""
        return [Message(each.body) for each in list(self.server.requests) if mark in each.body]

    def wait_for(self, count=1, msg_seq=None):
        wait_until(lambda: len(self.messages(msg_seq)) >= count, f"{count} EDS at {self.uri}")
        return self.messages(msg_seq)


class Ap(Entity):
    """An AP. Its callbacks are /error/MSGSEQ and /capabilities/MSGSEQ."""

    def __init__(self, lab, host="ap.localhost", **options):
        super().__init__(lab, host, "AP", **options)

    def eds(self, location=VIENNA, via=(), msg_seq=None, **options):
        """An EDS of this AP's, with both callbacks unless they are set to None."""
        msg_seq = msg_seq or uuid.uuid4().hex
        callbacks = {"on_error": f"{self.server.origin}/error/{msg_seq}",
                     "on_capabilities": f"{self.server.origin}/capabilities/{msg_seq}"}
        return eds([self.uri, *via], location, msg_seq=msg_seq, **(callbacks | options))

    def _posts(self, path):
        return [each.body for each in list(self.server.requests) if each.path == path]

    def errors(self, msg_seq):
        return [Message(body) for body in self._posts(f"/error/{msg_seq}")]

    def capabilities(self, msg_seq):
        """For each post so far, its typeOfInfo values."""
        return [Message(body).capabilities if body else []
                for body in self._posts(f"/capabilities/{msg_seq}")]

    def wait_for_error(self, msg_seq):
        return wait_until(lambda: self.errors(msg_seq), f"an error for {msg_seq}")[0]

    def wait_for_capabilities(self, msg_seq):
        return wait_until(lambda: self.capabilities(msg_seq), f"capabilities for {msg_seq}")[0]
