"""Mixed requests for every role of one node, each with its answer checked, and changes to make
while they flow."""
import random
import signal
import subprocess
from collections import Counter
from contextlib import contextmanager

import machine
from harness import client, lost, pemea
from harness.stores import box
from harness.waiting import wait_until
from harness.whole_node import (ADDRESS, DELEGATED, EAST, FORM, Region, areas, call_form,
                                start_unheard)

VOICE_CALLS_A_ROUND = 10


def _lost_questions(chance):
    def near(west):
        return round(chance.uniform(48.1, 48.9), 5), round(west + chance.uniform(0.1, 0.9), 5)

    find = lost.find_service
    questions = [(find(lost.point(*near(west))), f"sip:{name}@")
                 for west, name in [(15, "west"), (16, "east")] * 400]
    for _ in range(20):
        lat = near(16)[0]
        questions += [
            (find(lost.point(*near(30))), "sip:default@"),
            (find(lost.point(*near(17)), recursive=True), "sip:child@"),
            (find(lost.point(*DELEGATED)), "<redirect"),
            (find(lost.circle(lat, 16.01, 3000)), "sip:east@"),
            (find(lost.polygon([(lat, 15.5), (lat + 0.1, 16.1), (lat - 0.1, 16.1)])), "sip:west@"),
            (find(lost.civic(**ADDRESS), validateLocation=True), "sip:east@"),
            (find(lost.point(*near(15)), f"{lost.SOS}.fire", serviceBoundary="value"), "Polygon"),
            (lost.list_services_at(lost.point(*near(16))), lost.SOS),
            (lost.get_boundary(f"{chance.getrandbits(192):048x}"), "notFound"),
            (f"<name{chance.getrandbits(64)}><cut>", "badRequest")]
    chance.shuffle(questions)
    return [(machine.post(body), expected) for body, expected in questions]


def _admin_questions(token):
    paths = {"/metrics": "ecrf_ready 1", "/api/status": '"ready":true', "/readyz": " 200 ",
             "/api/counters": " 200 ", "/api/map": " 200 ", "/api/pim/state": " 200 ",
             "/api/find?lat=48.5&lon=16.01&radius=5000": "sip:east@"}
    return [(f"GET {path} HTTP/1.1\r\nHost: localhost\r\nAuthorization: Bearer {token}\r\n\r\n",
             expected) for path, expected in paths.items()]


def _lrf_questions(token, round_number):
    def post(path, form):
        return machine.post(form, path, FORM, f"Authorization: Bearer {token}\r\n")

    return [question for name in range(VOICE_CALLS_A_ROUND) for question in [
        (post("/calls", call_form(f"{round_number}-{name}")), "sip:east@"),
        (post("/calls/update", call_form(f"{round_number}-{name}", (48.501, 16.5))), " 200 "),
        (post("/calls/end", f"call={round_number}-{name}"), '"ended":true')]]


class Traffic:
    def __init__(self, lab):
        self.lab, self.region = lab, Region(lab)
        store = lab.store().areas("all", {"child": box(48, 17, 49, 18)})
        store.routes("area,uris\nchild,sip:child@psap.example").publish()
        child = lab.node(store, start=False, node={"name": "child.localhost"},
                         lost=lost.anonymous())
        start_unheard(child, subprocess.DEVNULL)
        self.node = self.region.node(
            servers={"child.localhost": child.url("lost"), "timeout": 30},
            pim={"voice_wait": 1, "max_age": 2}, lrf={"max_age": 30})
        self.answers = Counter()
        self.rounds = self.publishes = self.reloads = 0

    def _pemea_questions(self):
        """A chat, which the PIM answers, and a voice call, which it holds. Each comes many times,
        since the PIM remembers every new call for longer than a run lasts."""
        ap = self.region.ap
        ap.server.requests.clear()
        return [(machine.post(ap.eds(EAST, information=offer), "/pemea", pemea.CONTENT_TYPE),
                 'destType="PSAP"')
                for offer in (None, {"IM": ap.uri})]

    def _streams(self, lost_rate):
        """For each: the port, the questions, connections, requests a second, and a certificate."""
        ports, tokens, ap = self.region.ports, self.region.tokens, self.region.ap.identity
        questions = _lost_questions(random.Random(self.rounds))
        return {
            "LoST": (ports["lost"], questions, 32, lost_rate, None),
            "LoST over TLS": (ports["lost_tls"], questions, 8, 10, ap),
            "EDS": (ports["psp"], self._pemea_questions(), 8, 10, ap),
            "LRF": (ports["lrf"], _lrf_questions(tokens["ecscf"], self.rounds), 1, 10, None),
            "admin": (self.node.url("admin").rpartition(":")[2], _admin_questions(tokens["psap"]),
                      8, 10, None),
        }

    @contextmanager
    def round(self, seconds, lost_rate=0):
        """Requests flow while the block runs, and a dispatch system listens to the PIM."""
        clients = {}
        for name, (port, questions, *shape) in self._streams(lost_rate).items():
            path = machine.write_questions(self.lab.folder / f"{name}.questions", questions)
            command = machine.checked_load(port, path, seconds, *shape)
            clients[name] = subprocess.Popen(list(map(str, command)), text=True,
                                             stdout=subprocess.PIPE)
        try:
            with client.Client(self.node.url("admin"), token=self.region.tokens["psap"]) as events:
                events.connection.request("GET", "/api/calls/events", None, events.headers)
                yield
        finally:
            tallies = {name: machine.tally_of(each) for name, each in clients.items()}
        self.rounds += 1
        for name, tally in tallies.items():
            assert tally["failures"] == 0, f"{name} in round {self.rounds}: {tally}"
            self.answers[name] += tally["answers"]

    def publish(self):
        """New routes, or new geometry, with the same answers at the places that are asked for."""
        self.publishes += 1
        if self.publishes % 2:
            self.region.store.routes(self.region.routes(f"Emergency {self.publishes}"))
        else:
            self.region.store.areas("areas", areas(49 + self.publishes / 10000))
        self.region.store.publish()
        wait_until(lambda: self.node.metric("ecrf_revision") == self.publishes + 1, "the revision")

    def reload(self):
        self.reloads += 1
        self.node.signal(signal.SIGHUP)

    def summary(self):
        kinds = ", ".join(f"{count} {name}" for name, count in self.answers.items())
        return (f"{self.answers.total()} requests ({kinds}), {self.publishes} publishes, "
                f"{self.reloads} SIGHUPs")
