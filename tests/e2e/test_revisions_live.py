"""A running node follows its store."""
import shutil
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest
from harness import client, lost
from harness.stores import VIENNA, box
from harness.waiting import wait_until

QUERY = lost.find_service(lost.point(*VIENNA))


def routes(user):
    return f"layer,area,uris\nstates,*,sip:{user}@esinet.example"


def serve(lab, store):
    return lab.node(store, lost=lost.anonymous())


def answer(node):
    return lost.ask(node.url("lost"), QUERY).uris[0]


def test_a_publish_goes_live_without_a_failed_request(lab):
    node = serve(lab, lab.austria())
    done = threading.Event()
    seen = [], []

    def keep_asking(answers):
        with client.Client(node.url("lost")) as connection:
            while not done.wait(0.002):
                answers.append(connection.post(QUERY))

    def all_see(uri):
        for asker in askers:
            assert not asker.done(), asker.exception()
        return all(answers and uri in answers[-1].text for answers in seen)

    uris = ["sip:sos@wien.example", "sip:second@esinet.example", "sip:third@esinet.example"]
    with ThreadPoolExecutor() as pool:
        askers = [pool.submit(keep_asking, answers) for answers in seen]
        try:
            for user, uri in zip([None, "second", "third"], uris):
                if user:
                    node.store.routes(routes(user)).publish("-m", user)
                wait_until(lambda: all_see(uri), uri)
        finally:
            done.set()
    for asker, answers in zip(askers, seen):
        asker.result()
        order = [uris.index(lost.read(response).uris[0]) for response in answers]
        assert order == sorted(order)
    assert [entry["message"] for entry in node.status()["history"]] == ["third", "second", None]
    assert node.metric("ecrf_revision_load_failures_total") == 0


def test_a_node_waits_for_the_first_revision(lab):
    store = lab.store().areas("states", {"all": box(46, 9, 50, 18)}).routes(routes("first"))
    node = serve(lab, store)
    assert node.log("no_revision") and node.status()["revision"] is None
    assert (node.admin("/healthz").status, node.admin("/readyz").status) == (200, 503)
    assert client.post(node.url("lost"), QUERY).status == 503
    node.publish()
    assert node.admin("/readyz").status == 200
    assert answer(node) == "sip:first@esinet.example"


@pytest.fixture(scope="module")
def twins(shared_lab):
    """Two stores whose revisions 2 differ."""
    return [shared_lab.austria().routes(routes(user)).publish() for user in ("one", "two")]


@pytest.mark.parametrize("in_place", [True, False])
def test_a_restored_file_is_noticed(lab, twins, in_place):
    node = serve(lab, twins[0].copy(lab.folder / "live"))
    if in_place:
        shutil.copyfile(twins[1].path, node.store.path)
    else:
        twins[1].copy(lab.folder / "restored").path.replace(node.store.path)
    wait_until(lambda: answer(node) == "sip:two@esinet.example")
    lab.austria().path.replace(node.store.path)
    node.wait_for_log("revision", revision=1)
    assert answer(node) == "sip:sos@wien.example"


DAMAGE = {
    "missing": lambda good: None,
    "not a store": lambda good: b"layer,area\n" * 1000,
    "truncated": lambda good: good[:len(good) // 2],
    "altered": lambda good: good.replace(b"sip:two@", b"sip:owt@"),
}


@pytest.mark.parametrize("damage", DAMAGE)
def test_a_failed_load_keeps_the_old_revision(lab, twins, damage):
    node = serve(lab, twins[0].copy(lab.folder / "live"))

    def put(content):
        if content is None:
            node.store.path.unlink()
        else:
            (lab.folder / "next").write_bytes(content)
            (lab.folder / "next").replace(node.store.path)

    good = twins[1].path.read_bytes()
    put(DAMAGE[damage](good))
    failure = node.wait_for_log("load_failed", serving=2)
    assert str(node.store.path) in failure["message"]
    assert node.status()["store"]["problem"] == failure["message"]
    assert node.metric("ecrf_revision_load_failures_total") >= 1
    assert (node.metric("ecrf_store_failing"), node.admin("/readyz").status) == (1, 200)
    assert answer(node) == "sip:one@esinet.example"

    put(good)
    node.wait_for_log("revision", count=2)
    assert answer(node) == "sip:two@esinet.example"
    assert (node.metric("ecrf_store_failing"), node.status()["store"]["problem"]) == (0, None)
