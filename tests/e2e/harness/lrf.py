"""An LRF for a made-up Luxembourg, and its clients. Every JSON answer that is read here is first
checked against schemas/lrf-api.yaml."""
import re
import uuid
from functools import cache
from urllib.parse import urlencode

import jsonschema
import yaml
from lxml import etree

from . import client
from .paths import SOURCE
from .ports import free_port
from .stores import box
from .tokens import write_tokens
from .waiting import PATIENCE

SOUTH, NORTH, ABROAD = (49.55, 6.1), (50.0, 6.0), (48.2, 16.4)
AREAS = {"south": box(49.2, 5.5, 49.8, 6.8), "north": box(49.8, 5.5, 50.4, 6.8)}
CELLS = """
    radio,mcc,net,area,cell,id,lat,lon,range
    LTE,270,1,16,257,,49.55,6.1,2000
    LTE,270,1,32,514,,50.0,6.0,2000
    """
SOUTH_CELL = "3GPP-E-UTRAN-FDD;utran-cell-id-3gpp=2700100100000101"
NORTH_CELL = "3GPP-E-UTRAN-FDD;utran-cell-id-3gpp=2700100200000202"
HELD = "application/held+xml"
HELD_NS = "urn:ietf:params:xml:ns:geopriv:held"


@cache
def _description():
    return yaml.safe_load((SOURCE / "schemas" / "lrf-api.yaml").read_text(encoding="utf-8"))


def checked(response, schema):
    assert response.status == 200, response
    whole = {"$ref": f"#/components/schemas/{schema}", "components": _description()["components"]}
    jsonschema.Draft202012Validator(whole).validate(answer := response.json())
    assert set(answer) <= set(whole["components"]["schemas"][schema]["properties"])
    return answer


def held_request(types="", **attributes):
    spelt = "".join(f' {name}="{value}"' for name, value in attributes.items())
    return f'<locationRequest xmlns="{HELD_NS}"{spelt}>{types}</locationRequest>'


def place_in(response):
    """The position in a HELD answer or a PIDF-LO, or the code of a HELD error."""
    assert response.status == 200, response
    root = etree.fromstring(response.body)
    return root.get("code") or tuple(map(float, root.findtext(".//{*}pos").split()))


class Lrf:
    """A node with an https listener for certificates and a plain one for tokens. `pools` are the
    lines of its pools file, without the node's own URI. Other keywords are keys of [lrf]."""

    def __init__(self, lab, store, pools=(), sections=None, start=True, **keys):
        self.pki = lab.pki
        port = free_port()
        self.uri, self.plain = f"https://lrf.localhost:{port}", f"http://127.0.0.1:{free_port()}"
        tokens_path, pools_path = (lab.folder / f"{name}-{port}" for name in ("tokens", "pools"))
        self.tokens = write_tokens(tokens_path, "ecscf", "other-ecscf", "psap", "other-psap")
        pools_path.write_text("".join(f"{self.uri} {line}\n" for line in pools))
        keys = {"listen": f"https://127.0.0.1:{port} {self.plain}", "auth": "certificate token",
                "ca": lab.pki.ca, "tokens": tokens_path, "pools": pools_path if pools else None,
                "ecscf": "ecscf.localhost ecscf other-ecscf", "commit_timeout": PATIENCE,
                "psap": "psap.localhost psap other-psap", "held_timeout": PATIENCE} | keys
        self.node = lab.node(store, "lrf.localhost", start=start, lrf=keys, **(sections or {}))

    def post(self, path, sender="ecscf", **fields):
        form = urlencode({name: value for name, value in fields.items() if value is not None}, True)
        return client.post(self.plain + path, form, token=self.tokens[sender],
                           headers={"Content-Type": "application/x-www-form-urlencoded"})

    def route(self, **fields):
        """The answer to a new call, with its name added as "call"."""
        fields = {"call": uuid.uuid4().hex, "service": "urn:service:sos"} | fields
        return checked(self.post("/calls", **fields), "Route") | {"call": fields["call"]}

    def update(self, call, **fields):
        return checked(self.post("/calls/update", call=call, **fields), "Update")

    def end(self, call, **fields):
        return checked(self.post("/calls/end", call=call, **fields), "End")["ended"]

    def fetch(self, uri, body=None, accept=HELD, reader=None):
        """As the PSAP with the certificate, or with a reader's token. `uri` may be a path."""
        path = re.sub(r"^https://[^/]*", "", uri)
        method, headers = "POST" if body else "GET", {"Accept": accept, "Content-Type": HELD}
        if reader:
            return client.request(method, self.plain + path, body, headers,
                                  token=self.tokens[reader])
        return client.request(method, self.uri + path if uri == path else uri, body, headers,
                              identity=self.pki.identity("psap.localhost"))

    def record(self, uri):
        return checked(self.fetch(uri, accept="application/json"), "Call")

    def calls(self):
        return self.node.metric("ecrf_lrf_calls")
