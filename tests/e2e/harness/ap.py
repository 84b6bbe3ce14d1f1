"""A real AP, and the app's back end's side of it. Every answer and event that is read here is first
checked against schemas/ap-api.yaml.

    ap = RealAp(lab)
    store.entities([ap.row, ...]).publish()
    call = ap.start(store, psp=[psp_uri]).open("+43 660 5550123", VIENNA)
    ap.wait_for(call, "bound")
"""
from .api import DescribedApi
from .ports import free_port
from .stores import VIENNA
from .tokens import write_tokens
from .waiting import wait_until


def place(location):
    """`location` is a latitude, a longitude and perhaps a radius; or the JSON itself."""
    return location if isinstance(location, dict) else dict(zip(("lat", "lon", "radius"), location))


class RealAp:
    """Its address exists at once, for the entity list; its process, after `start`."""

    def __init__(self, lab, host="ap.localhost", **columns):
        self.lab, self.host, self.port = lab, host, free_port()
        self.uri = f"https://{host}:{self.port}/pemea"
        self.row = {"uri": self.uri, "type": "AP"} | columns
        self.tokens_file = lab.folder / f"app-tokens-{self.port}.txt"
        self.token = write_tokens(self.tokens_file, "app")["app"]
        self.api = DescribedApi("ap-api.yaml", "/api/ap/calls")
        self.node = None

    def configure(self, store, sections=None, **keys):
        own = {"listen": f"https://127.0.0.1:{self.port}", "uri": self.uri,
               "tokens": self.tokens_file}
        self.node = self.lab.node(store, self.host, start=False, ap=own | keys, **(sections or {}))
        return self.node

    def start(self, store, sections=None, **keys):
        self.configure(store, sections, **keys).start()
        return self

    def request(self, method, path, body=None, status=None, **options):
        response = self.api.request(self.node, method, path, body,
                                    **({"token": self.token} | options))
        assert status in (None, response.status), response
        return response

    def open(self, caller="tel:+43-660-5550123", location=VIENNA, **fields):
        body = {"caller": caller, "location": place(location)} | fields
        return self.request("POST", "/api/ap/calls", body, 201).json()

    def show(self, call):
        return self.request("GET", f"/api/ap/calls/{call['id']}", status=200).json()

    def wait_for(self, call, state):
        return wait_until(lambda: [now for now in [self.show(call)] if now["state"] == state],
                          f"a call that is {state}")[0]

    def move(self, call, location, status=204):
        self.request("PUT", f"/api/ap/calls/{call['id']}/location", place(location), status)

    def end(self, call):
        self.request("DELETE", f"/api/ap/calls/{call['id']}", status=204)

    def discover(self, location, more=""):
        path = f"/api/ap/discovery?lat={location[0]}&lon={location[1]}{more}"
        return self.request("GET", path, status=200).json()

    def events(self, last_id=None):
        return self.api.events(self.node, self.token, last_id)
