"""LoST-Sync between nodes: serving mappings, learning them, and a forest guide."""
import csv
import random
import time
from datetime import datetime, timezone

import pytest
from lxml import etree

from harness import client, lost, manual, sync
from harness.paths import AUSTRIA
from harness.ports import free_port
from harness.stores import VIENNA, Store, box, write_csv
from harness.sync import PEER, Source, fingerprints, select, uris_at
from harness.waiting import wait_until

THREE = {"a": box(48, 10, 49, 11), "b": box(48, 11, 49, 12), "c": box(48, 12, 49, 13)}
EVERY = "layer,area,uris\nland,*,sip:{key}@psap.example"


def region(lab, areas=None, routes=EVERY):
    return lab.store().areas("land", areas or THREE).routes(routes).publish()


def pull(store, source, *options, layer="east", peer=PEER):
    return store.json(*source.arguments(peer), "--layer", layer, *options)


def counts(result):
    return [result[name] for name in ("received", "added", "changed", "removed")]


def find(url, lat, lon):
    return lost.ask(url, lost.find_service(lost.point(lat, lon), recursive=True))


@pytest.fixture(scope="module")
def austria(shared_lab):
    return Source(shared_lab, shared_lab.austria(), identity="east.localhost")


def test_every_mapping_is_served_with_its_region_as_findservice_names_it(austria):
    root = austria.get()
    assert root.tag == f"{{{sync.SYNC}}}getMappingsResponse" and len(fingerprints(root)) == 9 * 4
    asked = find(austria.url, *VIENNA)
    [served] = select(root, f"l:mapping[@sourceId='{asked.text('l:mapping/@sourceId')}']")
    assert served.get("lastUpdated") == asked.text("l:mapping/@lastUpdated")
    assert select(served, "l:uri/text()") == asked.uris
    assert select(served, "l:serviceBoundary/gml:Polygon") and not select(root, "//gml:interior")
    mappings = "".join(etree.tostring(each).decode() for each in select(root, "l:mapping"))
    lost.validate(lost.request("findServiceResponse", mappings + lost.path(austria.name)))


@pytest.mark.parametrize("peer", ["stranger", "nobody"])
def test_only_the_names_in_sync_are_served(austria, peer):
    assert select(austria.get(peer=peer), "self::l:errors/l:forbidden")
    austria.node.wait_for_log("lost_sync", outcome="forbidden")


def test_nobody_is_served_by_default_and_sync_needs_a_way_to_prove_a_name(lab):
    node = lab.node(lab.austria(), lost=lost.anonymous())
    assert b"<forbidden" in client.post(node.url("lost"), sync.request(), sync.HEADERS).body
    node.config["lost"]["sync"] = "anonymous"
    assert "no client can prove its name" in node.check(status=1).stderr


def test_a_certificate_names_a_peer(lab, pki):
    identity = pki.identity("east.localhost")
    node = lab.node(region(lab), identity, lost={
        "listen": f"https://127.0.0.1:{free_port()}", "auth": "certificate", "ca": identity.ca,
        "sync": "west.localhost"})
    for name, status in ("north.localhost", 1), ("west.localhost", 0):
        shown = pki.identity(name)
        done = lab.store().ctl("sync", node.url("lost"), "--layer", "east", "--ca", shown.ca,
                               "--cert", shown.certificate, "--key", shown.key,
                               "--signer", identity.certificate, status=status)
        assert ("forbidden" in done.stderr) == bool(status)


def test_a_push_and_a_bad_request_are_refused(austria):
    push = f'<pushMappings xmlns="{sync.SYNC}">{sync.mapping("x")}</pushMappings>'
    assert b"<forbidden" in austria.post(push).body
    bad = {"source": "a.example", "sourceId": "x", "lastUpdated": "yesterday"}
    assert "fingerprint 1" in select(austria.get([bad]), "l:badRequest/@message")[0]


def test_only_what_is_missing_older_or_deleted_is_sent(austria):
    missing, older, newer, *same = fingerprints(austria.get())
    gone = missing | {"sourceId": "gone"}
    root = austria.get([older | {"lastUpdated": "2001-01-01T00:00:00Z"}, *same, gone,
                        newer | {"lastUpdated": "2999-01-01T00:00:00Z"},
                        gone | {"source": "unheard.example"}])
    assert select(root, "l:mapping[*]/@sourceId") == [missing["sourceId"], older["sourceId"]]
    assert select(root, "l:mapping[not(*)]/@source") == [austria.name]


def test_a_peer_alone_may_send_more_than_the_body_limit(austria):
    held = [{"source": "far.example", "sourceId": f"{number:032}",
             "lastUpdated": "2020-01-01T00:00:00Z"} for number in range(12000)]
    assert len(sync.request(held)) > 1 << 20 and len(fingerprints(austria.get(held))) == 36
    with client.Client(austria.url, token=austria.tokens["stranger"]) as stranger:
        assert stranger.post(None, headers={"Content-Length": str(2 << 20)}).status == 413


def test_a_copy_answers_as_its_source_does(lab, austria):
    copy = lab.store().entities(AUSTRIA / "entities.csv").publish()
    assert counts(pull(copy, austria, "--publish")) == [36, 36, 0, 0]
    assert "9 areas" in copy.ctl("status").stdout
    dice = random.Random(1)
    points = write_csv(lab.folder / "points.csv", [
        {"lat": dice.uniform(46.3, 49.1), "lon": dice.uniform(9.5, 17.2)} for _ in range(3000)])

    def answers(store, service):
        output = store.ctl("find", "--batch", points, "--service", service, status=None).stdout
        rows = csv.DictReader(output.splitlines())
        return [row["found_uris"] if row["outcome"] == "found" else "" for row in rows]

    for service in lost.SOS, "urn:service:sos.fire", "urn:service:sos.marine":
        expected = answers(austria.store, service)
        assert len(set(expected)) == 10 and answers(copy, service) == expected
    theirs = find(lab.node(copy, lost=lost.anonymous()).url("lost"), *VIENNA)
    ours = find(austria.url, *VIENNA)
    for name in "source", "sourceId", "lastUpdated":
        assert theirs.text(f"l:mapping/@{name}") == ours.text(f"l:mapping/@{name}")


def test_repeats_transfer_only_changes_and_rollback_undoes_them(lab):
    east, copy = Source(lab, region(lab, THREE | {"d": box(48, 13, 49, 14)})), lab.store()
    assert pull(copy, east, "--publish")["revision"] == 1
    again = pull(copy, east, "--publish")
    assert counts(again) == [0, 0, 0, 0] and not again["published"]
    east.store.areas("land", THREE).routes(EVERY + "\nland,a,sip:new@psap.example")
    east.node.publish("--force")
    assert counts(pull(copy, east)) == [2, 0, 1, 1]
    assert "sip:new@psap.example" in copy.ctl("diff", status=None).stdout
    assert uris_at(copy, 48.5, 10.5) == ["sip:a@psap.example"]
    assert pull(copy, east, "--publish", "--force")["revision"] == 2
    assert (uris_at(copy, 48.5, 10.5), uris_at(copy, 48.5, 13.5)) == (["sip:new@psap.example"], [])
    copy.ctl("rollback", 1)
    assert uris_at(copy, 48.5, 13.5) == ["sip:d@psap.example"]


def test_a_source_that_is_restored_from_a_backup_is_followed(lab):
    east, copy = Source(lab, region(lab)), lab.store()
    backup = east.store.copy(lab.folder / "backup")
    east.store.routes(EVERY + "\nland,a,sip:new@psap.example")
    east.node.publish()
    newest = max(each["lastUpdated"] for each in fingerprints(east.get()))
    pull(copy, east)
    east.node.stop()
    backup.path.replace(east.store.path)
    east.node.start()
    wait_until(lambda: datetime.now(timezone.utc) >= datetime.fromisoformat(newest))
    assert pull(copy, east)["changed"] == 1
    assert uris_at(copy, 48.5, 10.5, "--draft") == ["sip:a@psap.example"]


def test_regions_are_cut_by_better_areas_and_a_covered_one_is_deleted(lab):
    east, copy = Source(lab, region(lab)), lab.store()
    pull(copy, east)
    east.store.areas("sites", {"park": box(48.4, 10.4, 48.6, 10.6), "all": box(47.9, 12, 49, 13)},
                     "--priority", 1).routes(EVERY + "\nsites,*,sip:{key}@site.example")
    east.node.publish()
    assert counts(pull(copy, east, "--publish")) == [4, 2, 1, 1]
    assert [uris_at(copy, 48.5, lon)[0] for lon in (10.2, 10.5, 12.5)] == [
        "sip:a@psap.example", "sip:park@site.example", "sip:all@site.example"]
    assert pull(copy, east)["received"] == 0


def test_a_dated_route_ends_the_mappings_that_it_will_cut(lab):
    store = lab.store().areas("land", THREE)
    store.areas("sites", {"fair": box(48.4, 10.4, 48.6, 10.6)}, "--priority", 1)
    routes = "layer,area,uris,from\nland,*,sip:{key}@psap.example,\nsites,*,sip:fair@site.example,"
    east = Source(lab, store.routes(routes + "2999-01-01T00:00:00Z").publish(), expires=10 ** 8)
    starts = datetime.fromtimestamp(int(time.time()) + 5, timezone.utc).strftime("%FT%TZ")
    store.routes(routes + starts)
    east.node.publish()
    before = east.get()
    if not select(before, "l:mapping[l:uri='sip:fair@site.example']"):
        assert select(before, "l:mapping[l:uri='sip:a@psap.example']/@expires") == [starts]
        changed = wait_until(lambda: select(east.get(fingerprints(before)), "//l:uri/text()"))
        assert sorted(changed) == ["sip:a@psap.example", "sip:fair@site.example"]
    else:
        pytest.skip("the machine was too slow to ask before the route began")


def test_a_neighbour_learns_a_diversion_and_its_end(lab):
    store = lab.store().areas("land", THREE)
    store.table("psaps", "id,uris\na,sip:a@psap.example\nb,sip:b@psap.example")
    east, copy = Source(lab, store.routes(EVERY).publish()), lab.store()
    pull(copy, east, "--publish")
    for revision, (change, uri) in enumerate([(["--to", "b"], "b"), (["--end"], "a")], 2):
        store.ctl("divert", "a", *change)
        east.node.wait_for_log("revision", revision=revision)
        assert pull(copy, east, "--publish")["changed"] == 1
        assert uris_at(copy, 48.5, 10.5) == [f"sip:{uri}@psap.example"]


def test_learnt_mappings_keep_their_source_and_never_return_to_it(lab):
    east = Source(lab, region(lab))
    middle = region(lab, {"m": box(50, 10, 51, 11)})
    pull(middle, east, "--publish")
    relay = Source(lab, middle, "ecrf.middle.example", peers=(PEER, east.name))
    original = {each["sourceId"]: each["lastUpdated"] for each in fingerprints(east.get())}
    assert {each["sourceId"]: each["lastUpdated"] for each in fingerprints(relay.get())
            if each["source"] == east.name} == original
    assert select(relay.get(peer=east.name), "l:mapping/@source") == [relay.name]
    assert select(relay.get(query="?coverage=1"), "l:mapping/@source") == [relay.name]
    assert pull(lab.store(), relay, "--source", east.name)["mappings"] == 1

    far = lab.store()
    assert pull(far, relay)["mappings"] == 4
    east.store.areas("land", {key: THREE[key] for key in "ab"} | {"c": box(48, 12, 49, 12.9)})
    east.node.publish()
    pull(middle, east)
    relay.node.publish()
    assert counts(pull(far, relay)) == [1, 0, 1, 0]


def test_a_peer_ranks_below_the_operator_unless_told(lab):
    east = Source(lab, region(lab))
    own = region(lab, {"wide": box(47, 9, 50, 11)})
    pull(own, east, "--publish")
    assert [uris_at(own, 48.5, lon) for lon in (10.5, 11.5)] == [
        ["sip:wide@psap.example"], ["sip:b@psap.example"]]
    pull(own, east, "--priority", 5)
    assert pull(own, east, "--publish")["priority"] == 5
    assert uris_at(own, 48.5, 10.5) == ["sip:a@psap.example"]
    assert "imported from a file" in own.ctl(*east.arguments(), "--layer", "land", status=1).stderr


def test_a_peers_narrower_service_does_not_take_the_operators_calls(lab):
    police = "urn:service:sos.police"
    east = Source(lab, region(lab, routes=f"area,service,uris\n*,{police},sip:police@east.example"))
    own = region(lab, {"own": box(48, 9, 49, 10.5)})
    pull(own, east, "--publish")
    assert [uris_at(own, 48.5, lon, "--service", police)[0] for lon in (10.2, 10.7)] == [
        "sip:own@psap.example", "sip:police@east.example"]
    pull(own, east, "--publish", "--priority", 0)
    assert uris_at(own, 48.5, 10.2, "--service", police) == ["sip:police@east.example"]


def test_a_copy_of_a_relay_ranks_mappings_as_the_relay_does(lab):
    middle, far = region(lab, {"m": box(47, 9, 50, 10.5)}), lab.store()
    pull(middle, Source(lab, region(lab)), "--publish")
    pull(far, Source(lab, middle, "ecrf.middle.example"), "--publish")
    assert [uris_at(far, 48.5, lon)[0] for lon in (10.2, 10.7)] == [
        "sip:m@psap.example", "sip:a@psap.example"]


def test_coverage_has_a_childs_ground_but_not_what_is_handed_to_the_peer(lab):
    routes = f"area,uris,server\na,sip:a@psap.example,\nb,,child.example\nc,,{PEER}"
    east, guide = Source(lab, region(lab, routes=routes)), lab.store()
    pull(guide, east, "--coverage", "--publish")
    assert not pull(guide, east, "--publish")["published"]
    found = [guide.json("find", 48.5, lon, status=None)["mappings"] for lon in (10.5, 11.5, 12.5)]
    assert [[each["server"] for each in one] for one in found] == [[east.name], [east.name], []]


def test_a_change_that_is_scheduled_later_ends_the_held_mappings(lab):
    east, copy = Source(lab, region(lab)), lab.store()
    pull(copy, east, "--publish")
    starts = datetime.fromtimestamp(int(time.time()) + 900, timezone.utc).strftime("%FT%TZ")
    east.store.routes("area,uris,from\n*,sip:{key}@psap.example,\na,sip:new@psap.example," + starts)
    east.node.publish()
    assert pull(copy, east, "--publish")["published"]
    [now] = copy.json("find", 48.5, 10.5)["mappings"]
    [then] = copy.json("find", 48.5, 10.5, "--at", starts)["mappings"]
    assert not now.get("server") and then["server"] == east.name


@pytest.mark.parametrize("ground, reason", [
    (box(48, 10, 49, 30), "far more ground"), (box(48, 10, 49, 11), "far less ground"),
    (box(-49, 100, -48, 104), "another place")])
def test_far_more_less_or_other_ground_needs_force(lab, ground, reason):
    east, copy = Source(lab, region(lab, {"a": box(48, 10, 49, 14)})), lab.store()
    pull(copy, east, "--publish")
    east.store.areas("land", {"a": ground})
    east.node.publish("--force")
    before = copy.path.read_bytes()
    assert reason in copy.ctl(*east.arguments(), "--layer", "east", status=1).stderr
    assert copy.path.read_bytes() == before
    pull(copy, east, "--force")
    copy.ctl(*east.arguments(), "--layer", "east", "--publish", status=1)
    assert pull(copy, east, "--force", "--publish")["published"]


def test_publish_takes_the_layer_alone_and_minds_only_new_errors(lab):
    east, own = Source(lab, region(lab)), lab.store().areas("land", {"own": box(40, 10, 41, 11)})
    assert "more than this layer" in own.ctl(*east.arguments(), "--layer", "east", "--publish",
                                             status=1).stderr
    own.routes(EVERY).table("checkpoints", """
        lat,lon,expect
        40.5,10.5,sip:never@psap.example
        48.5,10.5,sip:a@psap.example
        """).publish("--force")
    own.routes("layer,area,uris\nland,*,sip:unpublished@psap.example")
    assert pull(own, east, "--publish")["published"]
    assert uris_at(own, 40.5, 10.5) == ["sip:own@psap.example"]
    assert uris_at(own, 40.5, 10.5, "--draft") == ["sip:unpublished@psap.example"]

    east.store.routes(EVERY + "\nland,a,sip:wrong@psap.example")
    east.node.publish()
    done = own.ctl(*east.arguments(), "--layer", "east", "--publish", "--force", status=1)
    assert "1 new error" in done.stderr and "sip:wrong@psap.example" in done.stderr
    assert uris_at(own, 48.5, 10.5, "--draft") == ["sip:a@psap.example"]


def test_a_client_that_leaves_or_a_node_that_stops_ends_a_transfer(lab):
    """The answer, of some 20 MB, is more than the sockets hold."""
    arc = [[10 + step / 12000, 48 + (step / 12000) ** 2] for step in range(12000)]
    curved = {"type": "Polygon", "coordinates": [[*arc, [11, 47], [10, 47], arc[0]]]}
    rows = [{"area": "a", "service": f"{lost.SOS}{'.x' * bool(n)}{n or ''}",
             "uris": "sip:a@psap.example"} for n in range(50)]
    east = Source(lab, region(lab, {"a": curved}, rows))
    for leaves in True, False:
        slow = lab.enter_context(client.Client(east.url, token=east.tokens[PEER]))
        slow.connection.request("POST", "/", sync.request(), slow.headers)
        assert slow.socket.recv(100).startswith(b"HTTP/1.1 200")
        assert find(east.url, 47.5, 10.5).uris == ["sip:a@psap.example"]
        slow.close() if leaves else east.node.stop()
    assert len(east.node.log("lost_sync", outcome="cut_off")) == 2


class Forest:
    """Three regions side by side, whose default route leads to a guide."""

    GUIDE = "guide.example"
    ROUTES = f"layer,area,uris,server\nland,*,sip:{{key}}@psap.example,\n,default,,{GUIDE}"

    def __init__(self, lab):
        self.guide = Store(lab.folder / "guide")
        listen = lost.anonymous()
        self.regions = {
            name: Source(lab, region(lab, {name: box(48, west, 49, west + 1)}, self.ROUTES),
                         f"ecrf.{name}.example", (self.GUIDE, PEER),
                         servers={self.GUIDE: listen["listen"]})
            for name, west in (("west", 10), ("middle", 11), ("east", 12))}
        [self.commands] = [block for block in manual.blocks("docs/lost.md", "sh")
                           if "--coverage" in block]
        for name, source in self.regions.items():
            self.commands = self.commands.replace(f"https://{source.name}/lost", source.url)
            (self.guide.folder / f"{name}.token").write_text(source.tokens[self.GUIDE])
        manual.shell(self.commands, self.guide.folder)
        self.node = lab.node(self.guide, node={"name": self.GUIDE}, lost=listen, servers={
            source.name: source.url for source in self.regions.values()})
        self.urls = [self.node.url("lost"), *(source.url for source in self.regions.values())]

    def answers(self, lon):
        return {uri for url in self.urls for uri in find(url, 48.5, lon).uris}


def test_the_manuals_forest_guide(lab):
    forest = Forest(lab)
    assert len(forest.commands.strip().splitlines()) == 3
    for lon, name in (10.5, "west"), (11.5, "middle"), (12.5, "east"):
        assert forest.answers(lon) == {f"sip:{name}@psap.example"}
    assert forest.answers(20) == set()

    for name, edges in ("west", (10, 11.25)), ("middle", (11.25, 12)):
        forest.regions[name].store.areas("land", {name: box(48, edges[0], 49, edges[1])})
        forest.regions[name].node.publish("--force")
    manual.shell(forest.commands, forest.guide.folder)
    forest.node.wait_for_log("revision", revision=5)
    assert forest.answers(11.1) == {"sip:west@psap.example"}


def test_a_neighbour_answers_for_a_region_that_is_down_and_later_stands_in(lab):
    east = Source(lab, region(lab), expires=6)
    own = region(lab, {"own": box(48, 9, 49, 10)})
    node = lab.node(own, lost=lost.anonymous(), servers={east.name: east.url})

    def learn():
        result = pull(own, east, "--publish")
        node.wait_for_log("revision", revision=result["revision"])
        east.node.stop()
        return result

    def ask():
        return find(node.url("lost"), 48.5, 10.5)

    for received in 3, 0:
        started = time.time()
        assert learn()["received"] == received
        held = ask()
        assert held.uris == ["sip:a@psap.example"]
        if time.time() < started + 5:
            assert held.text("l:mapping/@source") == east.name and not held.warnings
            assert held.expires <= time.time() + 6
        stand_in = wait_until(lambda: (answer := ask()).warnings and answer)
        assert stand_in.uris == held.uris and stand_in.warnings[0].startswith("server")
        east.node.start()
    assert ask().path == ["ecrf.test.example", east.name]
