"""LoST-Sync messages, and nodes that serve them."""
from lxml import etree

from . import client, lost
from .ports import free_port
from .tokens import write_tokens

SYNC = "urn:ietf:params:xml:ns:lostsync1"
DSIG = "http://www.w3.org/2000/09/xmldsig#"
NAMESPACES = lost.NAMESPACES | {"s": SYNC, "ds": DSIG}
HEADERS = {"Content-Type": "application/lostsync+xml"}
PEER = "ecrf.peer.example"


class Source:
    """A node that lets `peers` fetch its mappings. "stranger" has a token too, but may not."""

    def __init__(self, lab, store, name="ecrf.east.example", peers=(PEER,), identity=None,
                 expires=None, **sections):
        self.store, self.name = store, name
        self.tokens = write_tokens(store.folder / "tokens.txt", *peers, "stranger")
        for holder, token in self.tokens.items():
            (store.folder / f"{holder}.token").write_text(token)
        self.url = f"http://127.0.0.1:{free_port()}/lost"
        self.node = lab.node(store, identity, node={"name": name}, **sections, lost={
            "listen": self.url.removesuffix("/lost"), "auth": "token anonymous", "sync": peers,
            "tokens": store.folder / "tokens.txt", "expires": expires})

    def arguments(self, peer=PEER):
        """The start of an ecrfctl command that fetches from it."""
        return "sync", self.url, "--token-file", self.store.folder / f"{peer}.token"

    def post(self, body, peer=PEER, query=""):
        return client.post(self.url + query, body, HEADERS, token=self.tokens.get(peer))

    def get(self, held=(), **options):
        """The root of its answer to a client that holds these mappings."""
        response = self.post(request(held), **options)
        assert response.status == 200
        assert response.headers["Content-Type"] == HEADERS["Content-Type"]
        return etree.fromstring(response.body)


def request(held=()):
    prints = "".join('<mapping-fingerprint source="{source}" sourceId="{sourceId}" '
                     'lastUpdated="{lastUpdated}"/>'.format_map(each) for each in held)
    exists = f"<exists>{prints}</exists>" if prints else ""
    return f'<getMappingsRequest xmlns="{SYNC}">{exists}</getMappingsRequest>'


def select(element, xpath):
    return element.xpath(xpath, namespaces=NAMESPACES)


def fingerprints(root):
    return [dict(mapping.attrib) for mapping in select(root, "l:mapping")]


def mapping(key, south=48, west=16, size=1, uri=None, updated="2020-01-01T00:00:00Z",
            expires="NO-EXPIRATION", source="other.example", shape=None, after=""):
    """Another vendor's mapping, for a square unless given a shape."""
    north, east = south + size, west + size
    shape = shape or lost.polygon(
        [(south, west), (south, east), (north, east), (north, west), (south, west)])
    return (f'<mapping xmlns="{lost.LOST}" source="{source}" sourceId="{key}" '
            f'lastUpdated="{updated}" expires="{expires}"><service>{lost.SOS}</service>'
            f'<serviceBoundary profile="geodetic-2d">{shape}</serviceBoundary>'
            f'<uri>{uri or f"sip:{key}@other.example"}</uri>{after}</mapping>')


def deletion(key, updated="2021-01-01T00:00:00Z"):
    return (f'<mapping xmlns="{lost.LOST}" source="other.example" sourceId="{key}" '
            f'lastUpdated="{updated}" expires="{updated}"/>')


def response(*mappings):
    return f'<s:getMappingsResponse xmlns:s="{SYNC}">{"".join(mappings)}</s:getMappingsResponse>'


def uris_at(store, lat, lon, *options):
    """What `ecrfctl find` answers; [] for nothing."""
    mappings = store.json("find", lat, lon, *options, status=None)["mappings"]
    return mappings[0]["uris"] if mappings else []
