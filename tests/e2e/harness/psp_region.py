"""A made-up region for the PSP's tests: a row of square areas, each routed to a mock next hop."""
from .pemea import Ap, Hop, Message
from .ports import free_port
from .stores import box
from .waiting import PATIENCE

ABROAD = (-40, -40)


class Region:
    """Add mocks, then publish. `uri` is the PSP's; the default mapping goes to `asp`."""

    def __init__(self, lab):
        self.lab = lab
        self.store = lab.store()
        self.ap, self.asp = Ap(lab), Hop(lab, "asp.localhost", "ASP")
        self.uri = "https://psp.localhost/pemea"
        self.entities = [self.ap.row(), self.asp.row(), {"uri": self.uri, "type": "PSP"}]
        self.routes = [{"area": "default", "uris": f"sip:sos@default.example {self.asp.uri}"}]
        self.hops = {}

    def add(self, name, kind="PIM", fallback=(), columns=None, **options):
        """A next hop, NAME.localhost, with an area of its own."""
        hop = self.hops[name] = Hop(self.lab, f"{name}.localhost", kind, **options)
        spares = " ".join(self.hops[spare].uri for spare in fallback)
        self.entities.append(hop.row(fallback=spares, **(columns or {})))
        self.routes.append({"area": name, "uris": f"sip:sos@{name}.example {hop.uri}"})
        return hop

    def at(self, name):
        """A position in that hop's area."""
        return (40.5, list(self.hops).index(name) + 0.5)

    def publish(self):
        areas = {name: box(40, west, 41, west + 1) for west, name in enumerate(self.hops)}
        self.store.areas("squares", areas).entities(self.entities).routes(self.routes).publish()
        return self

    def psp(self, sections=None, store=None, start=True, **keys):
        """A node with these [psp] keys. It listens on a port of its own, so several can run."""
        keys = {"listen": f"https://127.0.0.1:{free_port()}", "uri": self.uri,
                "connect_timeout": PATIENCE, "commit_timeout": PATIENCE} | keys
        return self.lab.node(store or self.store, "psp.localhost", start=start, psp=keys,
                             **(sections or {}))

    def call(self, node, place, **options):
        """Sends an EDS of the AP's from a hop's area, or from a location. Returns the answer."""
        location = self.at(place) if place in self.hops else place
        return self.send(node, self.ap.eds(location, **options))

    def send(self, node, body, sender=None) -> Message:
        return (sender or self.ap).send(node.url("psp", "/pemea"), body)
