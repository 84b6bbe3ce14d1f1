"""Three nodes behind the shipped HAProxy configuration, under load, while things break.

ECRF_FLEET_ROUNDS repeats the faults; with pytest's -s the figures are printed.
"""
import csv
import http.client
import os
import shutil
import socket
import subprocess
import threading
import time
from contextlib import closing, contextmanager

import pytest

from harness import client, lost
from harness.paths import SOURCE
from harness.pemea import Ap, Hop
from harness.ports import free_port, is_listening
from harness.postgres import Postgres, address
from harness.stores import VIENNA
from harness.waiting import PATIENCE, wait_until

ROUNDS = int(os.environ.get("ECRF_FLEET_ROUNDS", 1))
LONG = ROUNDS > 1
CLIENTS = 4
QUESTION = lost.find_service(lost.point(*VIENNA))
NAME = "ecrf.localhost"


class Fleet:
    def __init__(self, lab):
        self.lab = lab
        self.identity = lab.pki.identity(NAME)
        self.caller = client.tls_context(lab.pki.identity("esrp.localhost"))
        self.ports = {shipped: free_port() for shipped in ("8443", "8444", "8090")}
        self.url = f"https://{NAME}:{self.ports['8443']}/lost"
        primary = lab.enter_context(closing(Postgres()))
        self.database = primary.new_database()
        self.servers = [primary, lab.enter_context(closing(Postgres(primary)))]
        self.psp = f"https://{NAME}:{self.ports['8444']}/pemea"
        self.ap, self.pim = Ap(lab), Hop(lab)
        self.store = lab.austria().entities(
            [self.ap.row(), self.pim.row(), {"uri": self.psp, "type": "PSP"}])
        self.publish()
        self.store.ctl("push", address(self.servers, self.database, "writer"))
        self.nodes = [self._node(f"127.0.0.{number}") for number in (11, 12, 13)]
        for node in self.nodes:
            node.wait_for_log("revision")
        self._start_haproxy()
        self.wait_until_all_are_in()

    def _node(self, host):
        upstream = address(self.servers, self.database, "node")
        return self.lab.node(
            self.lab.store(), self.identity,
            node={"upstream": upstream, "workers": 1, "drain_grace": 2,
                  "upstream_poll": None if LONG else 0.2},
            lost={"listen": [f"http://127.0.0.1:{free_port()}",
                             f"https://{host}:{self.ports['8443']}"],
                  "auth": "certificate anonymous", "ca": self.identity.ca},
            psp={"listen": f"https://{host}:{self.ports['8444']}", "uri": self.psp},
            admin={"listen": [f"http://127.0.0.1:{free_port()}",
                              f"https://{host}:{self.ports['8090']}"]})

    def _start_haproxy(self):
        self.stats = f"ecrf-haproxy-{self.ports['8443']}"
        text = (SOURCE / "packaging" / "haproxy" / "haproxy.cfg").read_text()
        for shipped, ours in (self.ports | {
                "192.0.2.": "127.0.0.", "bind :": "bind 127.0.0.1:", "198.51.100.0/24": "127.0.0.1",
                "/etc/haproxy/ecrfd-ca.pem": self.identity.ca, "maxconn 9000": "maxconn 400",
                "global\n    log": f"global\n    stats socket abns@{self.stats}\n    log"}).items():
            assert shipped in text
            text = text.replace(shipped, str(ours))
        config = self.lab.folder / "haproxy.cfg"
        config.write_text(text)
        with (self.lab.folder / "haproxy.log").open("wb") as log:
            process = subprocess.Popen([HAPROXY, "-db", "-f", config], stderr=log)
        self.lab.callback(process.wait)
        self.lab.callback(process.kill)
        wait_until(lambda: is_listening(self.ports["8444"]), "HAProxy")

    def statistics(self):
        with socket.socket(socket.AF_UNIX) as stats:
            stats.connect(f"\0{self.stats}".ljust(108, "\0"))
            stats.sendall(b"show stat\n")
            return list(csv.DictReader(stats.makefile()))

    def wait_until_all_are_in(self):
        def states():
            return [(row["status"], row["check_status"]) for row in self.statistics()
                    if row["svname"].startswith("node")]

        wait_until(lambda: states() == [("UP", "L7OK")] * 3 + [("UP", "")] * 3, "all nodes")

    def publish(self):
        number = self.store.json("log", "-n", 1)[0]["revision"] + 1
        uris = [f"sip:revision-{number}@example.org", self.pim.uri]
        self.store.routes([{"layer": "states", "area": "*", "uris": " ".join(uris)}]).publish()
        return uris

    def push(self, uris):
        """Returns the seconds from the start of the push until every node answers from it."""
        began = time.monotonic()
        self.store.ctl("push", address(self.servers, self.database, "writer"))
        for node in self.nodes:
            wait_until(lambda: self.ask(node).uris == uris, uris[0], 5 if LONG else PATIENCE)
        return time.monotonic() - began

    def ask(self, node):
        return lost.ask(node.url("lost", "/lost", "http:"), QUESTION)

    def wait_for_database(self, up):
        for node in self.nodes:
            wait_until(lambda: node.metric("ecrf_upstream_up") == up, "the node to notice")


class Load:
    """Half of the clients connect for each request, as Kamailio does; half keep a connection.
    None tries a request twice."""

    def __init__(self, fleet):
        self.fleet, self.running = fleet, True
        self.answered, self.failures = [0] * CLIENTS, []

    def run(self, number):
        connection = None
        while self.running:
            try:
                connection = connection or client.Client(self.fleet.url, context=self.fleet.caller)
                response = connection.post(QUESTION, headers=lost.HEADERS)
                assert response.status == 200 and b"<uri>sip:" in response.body, response
                self.answered[number] += 1
                reusable = number % 2 and response.headers["Connection"] != "close"
            except (OSError, http.client.HTTPException, AssertionError) as failure:
                self.failures.append((number, repr(failure)))
                reusable = False
            if connection and not reusable:
                connection = connection.close()
            time.sleep(0.002 if LONG else 0.05)
        if connection:
            connection.close()

    def go_on(self):
        """Waits until every client has had some more answers."""
        marks = [count + 4 for count in self.answered]
        wait_until(lambda: all(now >= mark for now, mark in zip(self.answered, marks)), "answers")


@contextmanager
def loaded(fleet, what):
    load = Load(fleet)
    threads = [threading.Thread(target=load.run, args=(number,)) for number in range(CLIENTS)]
    for thread in threads:
        thread.start()
    try:
        load.go_on()
        yield load
        load.go_on()
    finally:
        load.running = False
        for thread in threads:
            thread.join()
    print(f"\n{what}: {sum(load.answered)} answered, {len(load.failures)} failed")


HAPROXY = shutil.which("haproxy", path="/usr/sbin:/usr/bin")
pytestmark = pytest.mark.skipif(not HAPROXY, reason="HAProxy is not installed")


@pytest.fixture(scope="module")
def fleet(shared_lab):
    made = Fleet(shared_lab)
    yield made
    for node in made.nodes:
        node.process.terminate()
    for node in made.nodes:
        node.wait_for_exit()


def test_a_push_reaches_every_node_and_all_answer_alike(fleet):
    with loaded(fleet, f"{ROUNDS} pushes") as load:
        slowest = max(fleet.push(fleet.publish()) for _ in range(ROUNDS))
    print(f"slowest push: {slowest:.2f} s")
    assert not load.failures
    marks = {(answer.text("//@sourceId"), answer.text("//@lastUpdated"), answer.key)
             for answer in map(fleet.ask, fleet.nodes)}
    assert len(marks) == 1 and all(*marks)


def test_every_node_takes_a_share_of_the_psps_messages(fleet):
    for _ in fleet.nodes:
        assert fleet.ap.send(fleet.psp, fleet.ap.eds()).delivery == ("PSAP", fleet.pim.uri)
    calls = [message.msg_seq for message in fleet.pim.wait_for(3)]
    for node in fleet.nodes:
        wait_until(lambda: any(call in node.log_text() for call in calls), "a call in the log")


def test_a_rolling_restart_fails_no_request(fleet):
    with loaded(fleet, f"{3 * ROUNDS} restarts") as load:
        for node in fleet.nodes * ROUNDS:
            node.restart()
            fleet.wait_until_all_are_in()
    assert not load.failures


def test_a_killed_node_loses_only_the_requests_on_its_connections(fleet):
    with loaded(fleet, f"{ROUNDS} kills") as load:
        for round_ in range(ROUNDS):
            node, before = fleet.nodes[round_ % 3], len(load.failures)
            node.kill()
            load.go_on()
            node.start()
            fleet.wait_until_all_are_in()
            losers = [number for number, _ in load.failures[before:]]
            assert len(losers) == len(set(losers)), load.failures


def test_a_database_outage_fails_no_request(fleet):
    with loaded(fleet, f"{ROUNDS} outages") as load:
        for _ in range(ROUNDS):
            for server in fleet.servers:
                server.stop()
            fleet.wait_for_database(up=0)
            fleet.nodes[0].restart()
            assert fleet.ask(fleet.nodes[0]).uris
            load.go_on()
            for server in fleet.servers:
                server.start()
            fleet.push(fleet.publish())
    assert not load.failures


def test_nodes_follow_a_standby_through_its_promotion(fleet):
    primary, standby = fleet.servers
    with loaded(fleet, "promotion") as load:
        written = primary.sql("SELECT pg_current_wal_flush_lsn()")
        wait_until(lambda: standby.sql(f"SELECT pg_last_wal_replay_lsn() >= '{written}'") == "t")
        primary.stop()
        for node in fleet.nodes:
            wait_until(lambda: node.status()["upstream"]["standby"], "the move to the standby")
        standby.promote()
        print(f"push after the promotion: {fleet.push(fleet.publish()):.2f} s")
    assert not load.failures


def test_one_address_is_limited_and_others_are_served(fleet):
    target = ("127.0.0.1", fleet.ports["8443"])
    crowd = [socket.create_connection(target, PATIENCE, ("127.0.0.99", 0)) for _ in range(210)]
    wait_until(lambda: sum(int(row["dcon"] or 0) for row in fleet.statistics()) >= 10, "refusals")
    assert lost.ask(fleet.url, QUESTION, context=fleet.caller).uris
    for connection in crowd:
        connection.close()
