"""LoST requests, and responses that are checked as they are read:

    answer = lost.ask(node.url("lost", "/lost"), lost.find_service(lost.point(48.2, 16.4)))
    assert answer.uris == ["sip:sos@wien.example"]
"""
from datetime import datetime
from functools import cache
from xml.sax.saxutils import escape

from lxml import etree

from . import client, skipped
from .paths import REFERENCE, SOURCE
from .ports import free_port

LOST = "urn:ietf:params:xml:ns:lost1"
CIVIC = "urn:ietf:params:xml:ns:pidf:geopriv10:civicAddr"
NAMESPACES = {"l": LOST, "ca": CIVIC, "gml": "http://www.opengis.net/gml",
              "pm": "urn:ecrfd:xml:ns:pemea-mapping"}
SOS = "urn:service:sos"
HEADERS = {"Content-Type": "application/lost+xml"}

_SHAPE = ('xmlns:gml="http://www.opengis.net/gml" xmlns:gs="http://www.opengis.net/pidflo/1.0" '
          'srsName="urn:ogc:def:crs:EPSG::4326"')


def anonymous():
    """A [lost] section that admits anyone, on a free port."""
    return {"listen": f"http://127.0.0.1:{free_port()}", "auth": "anonymous"}


def point(lat, lon):
    return f"<gml:Point {_SHAPE}><gml:pos>{lat} {lon}</gml:pos></gml:Point>"


def _shape(name, lat, lon, metres, degrees):
    measures = "".join(f'<gs:{key} uom="urn:ogc:def:uom:EPSG::{unit}">{value}</gs:{key}>'
                       for unit, values in ((9001, metres), (9102, degrees))
                       for key, value in values.items())
    return f"<gs:{name} {_SHAPE}><gml:pos>{lat} {lon}</gml:pos>{measures}</gs:{name}>"


def circle(lat, lon, radius):
    return _shape("Circle", lat, lon, {"radius": radius}, {})


def ellipse(lat, lon, major, minor, orientation):
    return _shape("Ellipse", lat, lon, {"semiMajorAxis": major, "semiMinorAxis": minor},
                  {"orientation": orientation})


def arc_band(lat, lon, inner, outer, start, opening):
    return _shape("ArcBand", lat, lon, {"innerRadius": inner, "outerRadius": outer},
                  {"startAngle": start, "openingAngle": opening})


def polygon(points):
    """`points` are pairs of latitude and longitude, sent as they are."""
    positions = " ".join(f"{lat} {lon}" for lat, lon in points)
    return (f"<gml:Polygon {_SHAPE}><gml:exterior><gml:LinearRing><gml:posList>{positions}"
            "</gml:posList></gml:LinearRing></gml:exterior></gml:Polygon>")


def civic(**elements):
    parts = "".join(f"<{name}>{escape(value)}</{name}>" for name, value in elements.items())
    return f'<civicAddress xmlns="{CIVIC}">{parts}</civicAddress>'


def request(operation, content="", **attributes):
    spelt = "".join(f' {name}="{str(value).lower() if isinstance(value, bool) else value}"'
                    for name, value in attributes.items())
    return f'<{operation} xmlns="{LOST}"{spelt}>{content}</{operation}>'


def location(content):
    profile = "civic" if content.startswith("<civicAddress") else "geodetic-2d"
    return f'<location id="here" profile="{profile}">{content}</location>'


def _service(urn):
    return f"<service>{urn}</service>" if urn else ""


def path(*servers):
    vias = "".join(f'<via source="{server}"/>' for server in servers)
    return f"<path>{vias}</path>" if servers else ""


def find_service(place, service=SOS, after="", **attributes):
    """`after` follows the service: a path, or extensions."""
    return request("findService", location(place) + _service(service) + after, **attributes)


def list_services(service=None):
    return request("listServices", _service(service))


def list_services_at(place, service=None, **attributes):
    return request("listServicesByLocation", location(place) + _service(service), **attributes)


def get_boundary(key):
    return request("getServiceBoundary", key=key)


@cache
def _lost_schema():
    schema = REFERENCE / "specs" / "schemas" / "lost-errata.rng"
    return etree.RelaxNG(file=str(schema)) if schema.exists() else None


@cache
def _tag_schema():
    return etree.XMLSchema(file=str(SOURCE / "schemas" / "pemea-mapping.xsd"))


def validate(body):
    """Parses a LoST message, and holds it against RFC 5222's schema where that is at hand."""
    root = etree.fromstring(body)
    if schema := _lost_schema():
        assert schema.validate(root), f"{schema.error_log}\n{body[:3000]}"
    else:
        skipped.reasons["no reference data: messages were not held against RFC 5222's schema"] += 1
    return root


class Answer:
    """A response of ecrfd's: valid, and in the form that Kamailio needs."""

    def __init__(self, body):
        self.body = body
        self.root = validate(body)
        self.kind = etree.QName(self.root).localname
        assert b"\n" not in body and self.root.nsmap[None] == LOST, body
        for tag in self.all("l:mapping/pm:destination"):
            _tag_schema().assertValid(tag)
        assert not self.all("l:mapping[not(l:displayName)]"), body
        assert not self.all("(self::l:errors | l:warnings)/node()[not(self::*)]"), body

    def __repr__(self):
        return self.body[:2000].decode(errors="replace")

    def all(self, xpath):
        return self.root.xpath(xpath, namespaces=NAMESPACES)

    def text(self, xpath):
        return self.all(f"string({xpath})")

    def _names(self, xpath):
        return [etree.QName(element).localname for element in self.all(xpath)]

    @property
    def uris(self):
        """Those of the first mapping."""
        return self.all("l:mapping[1]/l:uri/text()")

    @property
    def errors(self):
        return self._names("self::l:errors/*")

    @property
    def warnings(self):
        return self._names("l:warnings/*")

    @property
    def message(self):
        return self.text("//@message")

    @property
    def path(self):
        return self.all("l:path/l:via/@source")

    @property
    def services(self):
        return self.text("l:serviceList").split()

    @property
    def key(self):
        return self.text("l:mapping/l:serviceBoundaryReference/@key")

    @property
    def expires(self):
        return datetime.fromisoformat(self.text("l:mapping/@expires")).timestamp()

    @property
    def rings(self):
        """The boundary's polygons, as lists of pairs of latitude and longitude."""
        return [[tuple(map(float, position.text.split())) for position in ring]
                for ring in self.all("//l:serviceBoundary//gml:LinearRing")]


def read(response):
    assert response.status == 200, f"{response.status}: {response.body}"
    assert response.headers["Content-Type"] == "application/lost+xml"
    return Answer(response.body)


class Connection(client.Client):
    def ask(self, body, headers=HEADERS):
        return read(self.post(body, headers=headers))


def ask(url, body, headers=HEADERS, **options):
    """One request on a connection of its own. Options are those of client.Client."""
    return read(client.post(url, body, headers, **options))
