"""A row of square areas, each with a PSAP of its name, for the tests of PSAPs and diversions."""
from . import lost
from .stores import box

NAMES = ["a", "b", "c", "d"]


def place(name):
    return 48.5, 10.5 + NAMES.index(name)


def sip(name):
    return f"sip:sos@{name}.example"


def centres(lab, routes=None, **columns):
    """`columns` maps a PSAP to its further cells. The routes name no PSAP unless they are given."""
    store = lab.store().areas("all", {name: box(48, 10 + at, 49, 11 + at)
                                      for at, name in enumerate(NAMES)})
    store.table("psaps", [{"id": name, "uris": sip(name), "name": f"Centre {name.upper()}"}
                          | columns.get(name, {}) for name in NAMES], "--timezone", "Europe/Vienna")
    return store.routes(routes or "area,uris,number\n*,sip:sos@{key}.example,112\n"
                                  "default,sip:sos@default.example,")


def taker(store, name, *options):
    """Which centre `find` gives for a call from that area."""
    [uri, *_] = store.json("find", *place(name), *options)["mappings"][0]["uris"]
    return uri.split("@")[1].split(".")[0]


def needs(media="", languages=""):
    return (f'<pm:needs xmlns:pm="urn:ecrfd:xml:ns:pemea-mapping" media="{media}" '
            f'languages="{languages}"/>')


def ask(node, name, after="", **attributes):
    return lost.ask(node.url("lost"), lost.find_service(lost.point(*place(name)), after=after,
                                                        **attributes))
