"""push, pull and a following node, against a real PostgreSQL."""
import gzip
import signal
import socket
import subprocess
from contextlib import closing

import pytest

from harness import lost
from harness.paths import AUSTRIA, BIN, SOURCE
from harness.postgres import PASSWORD, Postgres
from harness.stores import VIENNA, Store, box
from harness.waiting import wait_until


@pytest.fixture(scope="module")
def server():
    with closing(Postgres()) as running:
        yield running


@pytest.fixture
def database(server):
    return server.new_database()


@pytest.fixture
def url(server, database):
    return server.url(database, "writer")


@pytest.fixture
def ours(lab, url):
    store = lab.austria()
    store.ctl("push", url)
    return store


def reroute(store, name):
    services = ["urn:service:sos" + kind for kind in ("", ".fire", ".police", ".ambulance")]
    rows = [{"layer": "states", "area": "*", "service": service, "uris": f"sip:{name}@example.org"}
            for service in services]
    return store.routes(rows).publish("--author", name)


def follow(lab, server, database, store=None, poll=0.05):
    return lab.node(store or lab.store(), lost=lost.anonymous(),
                    node={"upstream": server.url(database, "node"), "upstream_poll": poll})


def ask(node):
    return lost.ask(node.url("lost", "/lost"), lost.find_service(lost.point(*VIENNA)))


def wait_for_route(node, name):
    wait_until(lambda: ask(node).uris == [f"sip:{name}@example.org"], f"the route to {name}")


def test_a_push_sends_only_what_changed_and_a_pull_gives_the_same_store(lab, url):
    ours, theirs = lab.austria(), lab.store()
    assert "nothing has been pushed" in theirs.ctl("pull", url, status=1).stderr
    assert not theirs.path.exists()
    assert ours.json("push", url)["geometries"] == 9
    assert "already has revision 1" in ours.ctl("push", env={"ECRF_FLEET": url}).stdout
    reroute(reroute(ours, "skipped"), "third")
    sent = ours.json("push", url)
    assert (sent["previous"], sent["revision"], sent["geometries"]) == (1, 3, 0)
    assert sent["bytes"] < 2000

    theirs.ctl("pull", url)
    log = theirs.json("log")
    assert [entry.pop("pruned") for entry in log] == [False, True, False]
    assert log == [{key: entry[key] for key in log[0]} for entry in ours.json("log")]
    theirs.ctl("rollback", 1)
    assert "sip:sos@wien.example" in theirs.ctl("find", *VIENNA).stdout


def test_a_stale_push_is_refused_and_a_pull_keeps_the_work(ours, url, tmp_path):
    theirs = ours.copy(tmp_path / "theirs")
    reroute(theirs, "night-shift").ctl("push", url)
    ours.entities("uri,type\nhttps://new.example/pemea,PIM").publish()
    assert "lacks: 2, by night-shift" in ours.ctl("push", url, status=1).stderr

    pulled = ours.json("pull", url)
    assert pulled["withdrawn"] == 1
    kept = Store(tmp_path / "kept")
    kept.path = pulled["backup"]
    assert kept.json("log")[0]["author"] != ours.json("log")[0]["author"] == "night-shift"
    assert "revision 3 (entities)" in ours.ctl("publish").stdout
    ours.ctl("push", url)


@pytest.mark.parametrize("side, winner", [("mine", "ours"), ("fleet", "theirs")])
def test_what_both_sides_changed_needs_a_choice(ours, url, tmp_path, side, winner):
    reroute(ours.copy(tmp_path / "theirs"), "theirs").ctl("push", url)
    content = reroute(ours, "ours").path.read_bytes()
    assert "have changed routes; say which" in ours.ctl("pull", url, status=1).stderr
    assert ours.path.read_bytes() == content
    ours.ctl("pull", url, "--keep", side)
    assert f"sip:{winner}@" in ours.ctl("find", *VIENNA, "--draft").stdout


def test_of_simultaneous_first_pushes_one_wins(lab, url):
    stores = [reroute(lab.austria(), name) for name in ("one", "two")]
    pushes = [subprocess.Popen([BIN / "ecrfctl", "-s", store.path, "push", url], text=True,
                               stdout=subprocess.DEVNULL, stderr=subprocess.PIPE)
              for store in stores]
    errors = "".join(push.communicate()[1] for push in pushes)
    assert sorted(push.returncode for push in pushes) == [0, 1] and "ecrfctl pull" in errors


def test_the_database_drops_what_old_revisions_alone_used(ours, server, database, url, lab):
    ours.areas("states", {"Wien": box(48, 16, 49, 17)}).publish("--force")
    ours.ctl("push", url, "--keep", 1)
    assert server.sql("SELECT count(*) FROM ecrf.geometry", database) == "1"
    assert lab.store().json("pull", url)["geometries"] == 1


@pytest.mark.parametrize("harm, message", [
    ("UPDATE ecrf.geometry SET wkb = set_byte(wkb, 30, 7)", "a geometry does not match"),
    ("DELETE FROM ecrf.geometry", "a geometry does not match"),
    ("UPDATE ecrf.part SET encoded = substr(encoded, 2)", "a table does not match"),
    ("DELETE FROM ecrf.manifest WHERE kind = 'entities'", "a revision does not match"),
    ("UPDATE ecrf.format SET version = 99", "is in format 99"),
])
def test_an_altered_database_is_not_believed(ours, server, database, url, lab, harm, message):
    server.sql(harm, database)
    store = lab.store()
    assert message in store.ctl("pull", url, status=1).stderr and not store.path.exists()


def test_the_nodes_role_cannot_push(ours, server, database):
    refused = reroute(ours, "x").ctl("push", server.url(database, "node"), status=1)
    assert "permission denied" in refused.stderr


@pytest.mark.parametrize("password", ["wrong", "hid@den", "hid/den", "12/hid", "hid%zz"])
def test_no_password_is_ever_shown(lab, server, password):
    done = lab.store().ctl("pull", server.url("postgres", "writer", password=password), status=1)
    assert ("authentication failed" if password == "wrong" else "percent-encoded") in done.stderr
    assert not any(part in done.stderr for part in ("wrong", "hid", "den "))


def test_a_node_is_told_of_a_push(lab, ours, server, database, url):
    node = follow(lab, server, database, poll=3600)
    node.wait_for_log("revision")
    reroute(ours, "second").ctl("push", url)
    wait_for_route(node, "second")
    wait_until(lambda: node.metric("ecrf_upstream_revision") == 2)
    assert node.metric("ecrf_upstream_lag_revisions") == 0 and node.metric("ecrf_upstream_up") == 1
    assert PASSWORD not in node.log_text() + node.admin("/api/status").text


def test_a_node_fetches_a_deleted_store_anew(lab, ours, server, database):
    node = follow(lab, server, database)
    node.wait_for_log("revision")
    node.store.path.unlink()
    node.wait_for_log("upstream_revision", count=2)
    assert node.store.json("log") == ours.json("log")


def test_a_node_keeps_its_revision_while_the_next_fails_its_hash(lab, ours, server, database, url):
    store = ours.copy(lab.folder / "follower")
    reroute(ours, "right").ctl("push", url)
    swap = ("UPDATE ecrf.part SET encoded = overlay(encoded PLACING '{1}' FROM position('{0}' IN "
            "encoded)) WHERE position('{0}' IN encoded) > 0")
    server.sql(swap.format("sip:right", "sip:wrong"), database)
    node = follow(lab, server, database, store)
    assert "does not match its hash" in node.wait_for_log("upstream_failed")["message"]
    wait_until(lambda: node.metric("ecrf_upstream_lag_revisions") == 1)
    assert ask(node).uris[0] == "sip:sos@wien.example"
    server.sql(swap.format("sip:wrong", "sip:right"), database)
    wait_for_route(node, "right")


def test_a_node_never_goes_back_but_takes_the_fleets_history(lab, ours, server, database, url):
    store = reroute(reroute(ours.copy(lab.folder / "follower"), "lost"), "lost-too")
    node = follow(lab, server, database, store)
    node.wait_for_log("upstream_behind")
    assert ask(node).uris == ["sip:lost-too@example.org"]
    reroute(ours, "fleet").ctl("push", url)
    wait_for_route(node, "fleet")
    assert ".withdrawn-3-" in node.wait_for_log("upstream_withdrawn")["message"]


def test_a_database_that_says_nothing_holds_up_no_answer(lab):
    with socket.create_server(("127.0.0.1", 0)) as silent:
        upstream = f"postgresql://127.0.0.1:{silent.getsockname()[1]}/ecrf"
        node = lab.node(lab.austria(), lost=lost.anonymous(), node={"upstream": upstream})
        assert ask(node).uris[0] == "sip:sos@wien.example"
        assert node.admin("/readyz").status == 200 and node.metric("ecrf_upstream_up") == 0


def test_the_new_tables_travel_and_raise_the_format(lab, server, database, ours, url):
    def database_format():
        return server.sql("SELECT version FROM ecrf.format", database)

    node = follow(lab, server, database)
    node.wait_for_log("revision", revision=1)
    assert database_format() == "1"
    ours.table("psaps", "id,uris\nspare,sip:spare@example.org")
    ours.table("checkpoints", "lat,lon,expect\n0,0,default").publish()
    ours.ctl("divert", "sip:sos@wien.example", "--to", "spare")
    ours.ctl("push", url)
    node.wait_for_log("revision", revision=3)
    assert "sip:spare@example.org" in node.store.ctl("find", *VIENNA).stdout
    assert "default" in node.store.ctl("export", "checkpoints", "-", "--published").stdout
    assert database_format() == "2"


@pytest.mark.parametrize("change", [
    lambda store: store.areas("states", AUSTRIA / "austria.shp", "--reach", 100),
    lambda store: store.entities(store.ctl("export", "entities", "-").stdout
                                 + "https://x.example,AP,,,,,,,7,"),
])
def test_what_an_older_node_would_misread_raises_the_format(server, database, ours, url, change):
    change(ours).publish().ctl("push", url)
    assert server.sql("SELECT version FROM ecrf.format", database) == "2"


def test_a_database_of_format_1_can_be_followed_and_pushed_to(lab, server, database, url):
    """Never make the file anew: it stands for the databases that people have."""
    dump = gzip.decompress((SOURCE / "tests/data/fleet-format-1.sql.gz").read_bytes()).decode()
    server.sql("SET ROLE ecrf_writer;" + dump, database)
    node = follow(lab, server, database)
    node.wait_for_log("revision", revision=2)
    store = lab.store()
    store.ctl("pull", url)
    assert "sip:second-west@example.org" in store.ctl("find", 47.5, 10.5).stdout
    store.ctl("divert", "sip:second-west@example.org", "--to", "sip:spare@example.org", "--force")
    store.ctl("push", url)
    node.wait_for_log("revision", revision=3)
    assert "sip:spare@example.org" in node.store.ctl("find", 47.5, 10.5).stdout


def test_a_pull_keeps_the_fleets_diversions_and_says_that_ours_went(lab, ours, url):
    theirs = ours.copy(lab.folder / "theirs")
    theirs.ctl("divert", "sip:sos@wien.example", "--to", "sip:theirs@example.org", "--force")
    theirs.ctl("push", url)
    ours.ctl("divert", "sip:sos@wien.example", "--to", "sip:ours@example.org", "--force")
    assert "repeat your `ecrfctl divert`" in ours.ctl("pull", url, "--keep", "mine").stderr
    [diversion] = reroute(ours, "later").json("divert")["diversions"]
    assert diversion["to"]["uris"] == ["sip:theirs@example.org"]


def test_a_silent_push_frees_its_lock_and_the_next_says_why(lab, server, database, ours, url):
    """The first push is stopped while it holds the lock, so its socket stays open and silent."""
    def has_waiter():
        return server.sql("SELECT count(*) FROM pg_locks WHERE NOT granted") == "1"

    command = [BIN / "ecrfctl", "-s", reroute(ours, "next").path, "push", url]
    with subprocess.Popen(["psql", "-XqAt", url], stdin=subprocess.PIPE, stdout=subprocess.PIPE,
                          text=True) as blocker:
        blocker.stdin.write("BEGIN; LOCK ecrf.manifest; SELECT 'locked';\n")
        blocker.stdin.flush()
        assert blocker.stdout.readline() == "locked\n"
        silent = lab.enter_context(subprocess.Popen(command, stderr=subprocess.DEVNULL))
        lab.callback(silent.kill)
        wait_until(has_waiter, "the first push to reach the table")
        silent.send_signal(signal.SIGSTOP)
    done = ours.ctl("push", url, timeout=90)
    assert "another push has the database's lock: ecrf_writer from 127.0.0.1" in done.stderr
    assert "Pushed revision 2" in done.stdout
