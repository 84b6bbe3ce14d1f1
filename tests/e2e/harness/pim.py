"""Real PIMs, and the dispatch system's side of them. Every answer and event that is read here is
first checked against schemas/pim-api.yaml."""
import uuid

from . import pemea
from .api import DescribedApi
from .ports import free_port
from .receiver import Reply
from .stores import box
from .tokens import write_tokens
from .waiting import wait_until

API = DescribedApi("pim-api.yaml", "/api/calls")


class Pim:
    """Its address exists at once, for the entity list; its process, after `start`."""

    def __init__(self, lab, host="pim.localhost", **columns):
        self.lab, self.host, self.port = lab, host, free_port()
        self.uri = f"https://{host}:{self.port}/pemea"
        self.row = {"uri": self.uri, "type": "PIM"} | columns
        self.tokens_file = lab.folder / f"psap-tokens-{self.port}.txt"
        self.token = write_tokens(self.tokens_file, "dispatch")["dispatch"]
        self.node = None

    def configure(self, store, sections=None, **keys):
        own = {"listen": f"https://127.0.0.1:{self.port}", "uri": self.uri,
               "tokens": self.tokens_file, "country_code": 43}
        self.node = self.lab.node(store, self.host, start=False, pim=own | keys, **(sections or {}))
        return self.node

    def start(self, store, sections=None, **keys):
        self.configure(store, sections, **keys).start()
        return self

    def request(self, method, path, body=None, **options):
        return API.request(self.node, method, path, body, **({"token": self.token} | options))

    def json(self, method, path, body=None):
        response = self.request(method, path, body)
        assert response.status == 200, response
        return response.json()

    def calls(self, caller=None):
        return [call for call in self.json("GET", "/api/calls")["calls"]
                if caller in (None, call["callers"][0]["value"])]

    def wait_for_call(self, caller, **fields):
        return wait_until(
            lambda: [call for call in self.calls(caller) if fields.items() <= call.items()],
            f"a call from {caller} with {fields} at {self.uri}")[0]

    def details(self, call):
        return self.json("GET", f"/api/calls/{call['id']}")

    def delete(self, call):
        assert self.request("DELETE", f"/api/calls/{call['id']}").status == 204

    def voice(self, caller):
        return self.json("POST", "/api/calls/voice", {"caller": caller})["calls"]

    def dereference(self, uri, body=None, **options):
        """As the call-takers' system reads a location URI of this PIM's."""
        assert uri.startswith(origin := self.node.url("admin"))
        return self.request("POST" if body else "GET", uri.removeprefix(origin), body, **options)

    def set_open(self, is_open, **more):
        return self.json("PUT", "/api/pim/state", {"open": is_open} | more)

    def events(self, last_id=None):
        return API.events(self.node, self.token, last_id)


class Site:
    """One real PIM, and a mock PSP, neighbour and AP. `answers` maps the AP's paths to replies."""

    def __init__(self, lab):
        self.ap, self.psp = pemea.Ap(lab), pemea.Hop(lab, "psp.localhost", "PSP")
        self.neighbour = pemea.Hop(lab, "next.localhost")
        self.other = pemea.Hop(lab, "other.localhost")
        self.pim = Pim(lab, capabilities="IM Location_Update")
        self.answers = {}
        self.ap.server.respond = lambda received: self.answers.get(received.path, Reply())
        self.rows = [self.ap.row(), self.psp.row(), self.neighbour.row(capabilities="RTT"),
                     self.other.row(), self.pim.row]
        self.store = lab.store().areas("areas", {"wien": box(48, 16, 49, 17)}).entities(self.rows)
        self.store.routes([{"area": "wien", "uris": self.pim.uri}]).publish()

    def start(self, pim=None, **keys):
        (pim or self.pim).start(self.store, **({"allow": [self.psp.uri, self.ap.uri],
                                                "neighbours": self.neighbour.uri} | keys))
        return self

    def eds(self, *capabilities, **options):
        """A new call's msgSeq, caller and EDS."""
        seq, caller = options.pop("msg_seq", uuid.uuid4().hex), new_caller()
        offers = {kind: f"{self.ap.server.origin}/{kind}/{seq}" for kind in capabilities}
        return seq, caller, self.ap.eds(**({"via": [self.psp.uri], "msg_seq": seq,
                                            "callers": [caller], "information": offers} | options))

    def call(self, *capabilities, **options):
        seq, caller, eds = self.eds(*capabilities, **options)
        assert self.psp.send(self.pim.uri, eds).delivery == ("PSAP", self.pim.uri)
        return seq, caller

    def requests(self, seq):
        return [each for each in self.ap.server.requests if seq in each.path]


def new_caller(_numbers=iter(range(5550000, 5560000))):
    """A number that no other test in this process uses."""
    return f"tel:+43-660-{next(_numbers)}"
