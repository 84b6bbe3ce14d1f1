"""One ecrfd with every role, and a request for each of them."""
from urllib.parse import urlencode, urlsplit

from . import client, lost, pemea
from .ports import free_port, is_listening
from .stores import box
from .tokens import write_tokens
from .waiting import PATIENCE, wait_until

HOST = "node.localhost"
WEST, EAST, DELEGATED = (48.5, 15.5), (48.5, 16.5), (48.5, 17.5)
ADDRESS = {"country": "AT", "A3": "Wien", "RD": "Ring", "HNO": "1"}
CELL = "3GPP-E-UTRAN-FDD;utran-cell-id-3gpp=2320100100000101"
FORM = "application/x-www-form-urlencoded"


def areas(north=49):
    return {name: box(48, west, north, west + 1)
            for west, name in enumerate(["west", "east", "delegated"], 15)}


def call_form(name, place=EAST):
    """An E-CSCF's request, with the handset's location and a cell in the east."""
    return urlencode({"call": name, "service": lost.SOS, "identity": "<tel:+436605550123>",
                      "access": CELL, "content_type": "application/pidf+xml",
                      "body": pemea.pidf(place)})


def start_unheard(node, stderr):
    """Starts a node whose log goes where the harness cannot read it."""
    node.start(wait_for=None, stderr=stderr)
    wait_until(lambda: is_listening(urlsplit(node.url("admin")).port), "the node to listen")
    wait_until(lambda: node.admin("/readyz").status == 200, "the node to be ready")
    return node


class Region:
    """The data, the mock AP and the addresses. `node` makes a node for them; one runs at a time."""

    def __init__(self, lab):
        self.lab = lab
        self.ap = pemea.Ap(lab)
        self.latest = None
        self.ports = {name: free_port() for name in ("lost", "lost_tls", "psp", "pim", "lrf")}
        self.psp, self.pim = (f"https://{HOST}:{self.ports[name]}/pemea" for name in ("psp", "pim"))
        self.tokens = write_tokens(lab.folder / "tokens", "ecscf", "psap")
        self.store = lab.store().areas("areas", areas()).entities([
            self.ap.row(), {"uri": self.psp, "type": "PSP"},
            {"uri": self.pim, "type": "PIM", "capabilities": "IM"}])
        self.store.routes(self.routes("Emergency"))
        self.store.table("addresses", [ADDRESS | {"lat": EAST[0], "lon": EAST[1]}])
        self.store.table("cells", "radio,mcc,net,area,cell,lat,lon,range\n"
                                  f"LTE,232,1,16,257,{EAST[0]},{EAST[1]},2000").publish()

    def routes(self, name):
        return [{"area": "*", "uris": f"sip:{{key}}@psap.example {self.pim}", "name": name},
                {"area": "delegated", "uris": "sip:spare@psap.example",
                 "server": "child.localhost"},
                {"area": "default", "uris": "sip:default@psap.example"}]

    def node(self, identity=HOST, env=None, **extra):
        """Not yet started. `extra` is laid over its sections."""
        at = {name: f"127.0.0.1:{port}" for name, port in self.ports.items()}
        tokens = self.lab.folder / "tokens"
        sections = {
            "lost": {"listen": f"http://{at['lost']} https://{at['lost_tls']}",
                     "auth": "entity token anonymous", "tokens": tokens},
            "servers": {"child.localhost": f"http://127.0.0.1:{free_port()}/lost"},
            "psp": {"listen": f"https://{at['psp']}", "uri": self.psp, "connect_timeout": PATIENCE},
            "pim": {"listen": f"https://{at['pim']}", "uri": self.pim, "tokens": tokens},
            "lrf": {"listen": f"http://{at['lrf']}", "auth": "token", "tokens": tokens,
                    "ecscf": "ecscf", "psap": "psap"},
        }
        for name, keys in extra.items():
            sections[name] = sections.get(name, {}) | keys
        self.latest = self.lab.node(self.store, identity, start=False, env=env, **sections)
        return self.latest

    def url(self, name, path="/"):
        return f"http://127.0.0.1:{self.ports[name]}{path}"

    def find(self, place=EAST):
        return lost.ask(self.url("lost"), lost.find_service(lost.point(*place)))

    def send_eds(self, **options):
        return self.ap.send(self.psp, self.ap.eds(EAST, **options))

    def open_call(self, name):
        return client.post(self.url("lrf", "/calls"), call_form(name), {"Content-Type": FORM},
                           token=self.tokens["ecscf"])

    def pim_calls(self, node):
        return node.admin("/api/calls", token=self.tokens["psap"]).json()["calls"]
