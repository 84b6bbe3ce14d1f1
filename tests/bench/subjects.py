"""A boundary file made into a store, with places to ask about and their right answers."""
import shutil
import time
from contextlib import contextmanager
from urllib.parse import quote

import machine
from country import Country
from harness import lost
from harness.lab import Lab
from harness.stores import Store, box

PLACES = 5000
HOUR = 3600
PIM = "https://pim.example/pemea"
ROUTES = "layer,area,uris,number\nareas,*,sip:{{key}}@psap.example {pim},112"


class Subject:
    """Revision 1 holds the areas, and revision 2 one more, so that a change between them makes a
    node load all of its geometry anew."""

    def __init__(self, folder, source, key=None):
        self.name = source.name
        self.store = Store(folder / self.name)
        self.places, self.vertices = [], []
        if not (self.store.folder / "whole").exists():
            shutil.rmtree(self.store.folder)
            self.store = Store(folder / self.name)
            self._provision(source, key)
            (self.store.folder / "whole").touch()

    def _provision(self, source, key):
        if isinstance(source, Country):
            source, key = source.write(self.store.folder / "country.gpkg"), "key"
        routes = ROUTES.format(pim=PIM)
        self.store.ctl("import", source, "--layer", "areas", *(["--key", key] if key else []),
                       timeout=HOUR)
        self.store.entities([{"uri": PIM, "type": "PIM"}]).routes(routes)
        self.store.ctl("publish", timeout=HOUR)
        self.store.areas("station", {"base": box(-80, 0, -79.999, 0.001)})
        self.store.routes(f"{routes}\nstation,*,sip:{{key}}@psap.example,112")
        self.store.ctl("publish", timeout=HOUR)

    def draw_places(self, postgis):
        postgis.load(self.store)
        self.places = postgis.places(PLACES)
        self.vertices = postgis.vertices()

    def questions(self, name, places, shape, *measures):
        """A file of findService requests for (lat, lon, key) places."""
        return machine.write_questions(self.store.folder / f"{name}.questions", [
            (machine.post(lost.find_service(shape(lat, lon, *measures))),
             f"<uri>sip:{quote(key, safe='')}@" if key else "<uri>sip:")
            for lat, lon, key, *_ in places])

    def points(self):
        return self.questions("points", self.places, lost.point)


def start_node(lab, store, workers=1, **sections):
    """With default settings and logging, on the server's core. It gains `pid` and `port`."""
    node = lab.node(store, start=False, node={"workers": workers}, lost=lost.anonymous(),
                    **sections)
    node.start(wait_for=None, preexec_fn=machine.on_server_core)
    node.pid = node.process.pid
    node.port = int(node.url("lost").rpartition(":")[2])
    return node


@contextmanager
def scene(lab):
    """A lab of its own for one measurement, so that its servers and their logs go when it ends."""
    folder = lab.folder / "scene"
    folder.mkdir()
    with Lab(folder, lab.pki) as inner:
        yield inner
    shutil.rmtree(folder)


def settle(pid):
    """Waits until the process has finished what it does in the background."""
    spent = None
    while spent != (spent := machine.cpu_seconds(pid)):
        time.sleep(0.5)
