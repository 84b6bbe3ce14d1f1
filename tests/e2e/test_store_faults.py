"""The store under crashes, full disks, rivals and damage. Unit tests fail each write in turn."""
import fcntl
import gzip
import os
import random
import resource
import signal
import sqlite3
import subprocess
import time
from contextlib import closing

import pytest

from harness.paths import BIN, SOURCE
from harness.stores import VIENNA, Store, box, write_csv, write_geojson

GRID = {f"g{n}": box(10 + n // 20, n % 20, 11 + n // 20, n % 20 + 1) for n in range(400)}


def start(store, *arguments):
    return subprocess.Popen([BIN / "ecrfctl", "-s", store.path, *map(str, arguments)], text=True,
                            stdout=subprocess.PIPE, stderr=subprocess.PIPE)


def sql(store, statement):
    with closing(sqlite3.connect(store.path, isolation_level=None)) as db:
        return db.execute(statement).fetchall()


def state(store):
    status = store.json("status")
    assert sql(store, "PRAGMA integrity_check") == [("ok",)]
    return status["newest"]["content"], status["draft"]


@pytest.fixture(scope="module", params=["import", "publish"])
def change(request, shared_lab):
    """A store, a command, and the store's state before and after it."""
    store = shared_lab.austria()
    grid = write_geojson(store.folder / "grid.geojson", GRID)
    command = ["import", grid, "--layer", "grid", "--key", "key"]
    if request.param == "publish":
        store.ctl(*command)
        store.routes("layer,area,uris\ngrid,*,sip:{key}@example.org")
        command = ["publish", "--force"]
    done = store.copy(store.folder / "done")
    done.ctl(*command)
    return store, command, state(store), state(done)


def test_sigkill_leaves_the_old_state_or_the_new(change, tmp_path):
    original, command, before, after = change
    moments = random.Random(5)
    killed = 0
    for attempt in range(3):
        store = original.copy(tmp_path / str(attempt))
        journal = store.folder / "ecrf.sqlite-journal"
        process = start(store, *command)
        while process.poll() is None and not journal.exists():
            time.sleep(0.0005)
        time.sleep(moments.uniform(0, 0.01 * attempt))
        process.kill()
        process.communicate()
        killed += process.returncode == -signal.SIGKILL
        assert state(store) in (before, after)
    assert killed


@pytest.mark.parametrize("room", [-100_000, 4096])
def test_a_disk_that_fills_changes_nothing(change, tmp_path, room):
    original, command, before, _ = change
    store = original.copy(tmp_path)
    limit = store.path.stat().st_size + room
    refused = store.ctl(*command, status=1, preexec_fn=lambda: resource.setrlimit(
        resource.RLIMIT_FSIZE, (limit, limit)))
    assert f"cannot write to {store.path}: File too large" in refused.stderr
    assert state(store) == before


def test_first_commands_at_once_all_take_effect(lab):
    store = lab.store()
    areas = write_geojson(store.folder / "areas.geojson", GRID)
    wrong = write_csv(store.folder / "wrong.csv", "uri,type\nnonsense,PIM")
    rivals = [start(store, "entities", wrong)] + [
        start(store, "import", areas, "--layer", name, "--key", "key") for name in "abc"]
    errors = [rival.communicate()[1] for rival in rivals]
    assert [rival.returncode for rival in rivals] == [1, 0, 0, 0], errors
    assert [layer["name"] for layer in store.json("status")["draft"]["layers"]] == ["a", "b", "c"]
    assert sql(store, "PRAGMA integrity_check") == [("ok",)]


def test_a_refused_first_command_leaves_the_file_to_a_rival_that_is_opening_it(lab):
    store = lab.store()
    wrong = write_csv(store.folder / "wrong.csv", "uri,type\nnonsense,PIM")
    folder = os.open(store.folder, os.O_RDONLY)
    lab.callback(os.close, folder)
    fcntl.flock(folder, fcntl.LOCK_SH)
    store.ctl("entities", wrong, status=1)
    assert store.path.stat().st_size == 0
    assert "Loaded 1" in store.ctl("entities", write_csv(
        wrong, "uri,type\nhttps://pim.example/,PIM")).stdout


def test_a_second_writer_waits_and_says_so(lab):
    store = lab.austria()
    with closing(sqlite3.connect(store.path, isolation_level=None)) as rival:
        rival.execute("BEGIN IMMEDIATE")
        waiting = start(store, "remove", "states")
        assert "waiting for another program" in waiting.stderr.readline()
        assert "Wien" in store.ctl("find", *VIENNA).stdout
    assert "Removed" in waiting.communicate()[0]


def test_a_refused_first_command_leaves_no_store(lab):
    store = lab.store()
    store.ctl("entities", write_csv(store.folder / "wrong.csv", "uri,type\nnonsense,PIM"), status=1)
    assert [path.name for path in store.folder.iterdir()] == ["wrong.csv"]
    store.path = store.folder / "missing" / "ecrf.sqlite"
    assert "cannot create" in store.ctl("entities", store.folder / "wrong.csv", status=1).stderr


def cut_short(store):
    store.path.write_bytes(store.path.read_bytes()[:100_000])


def alter_a_uri(store):
    store.path.write_bytes(store.path.read_bytes().replace(b"sos@wien", b"sos@wier"))


@pytest.mark.parametrize("harm, message", [
    (cut_short, "is damaged"),
    (alter_a_uri, "is damaged"),
    (lambda store: store.path.write_text("layer,area\n" * 100), "is not an ecrfd store"),
    (lambda store: sql(store, "PRAGMA application_id = 1196444487"), "is not an ecrfd store"),
    (lambda store: sql(store, "PRAGMA user_version = 99"), "is in format 99"),
])
def test_an_unusable_store_is_refused_and_left_alone(lab, harm, message):
    store = lab.austria()
    harm(store)
    content = store.path.read_bytes()
    commands = [["find", *VIENNA], ["remove", "states"], ["backup", store.folder / "copy"]]
    for command in commands if harm in (cut_short, alter_a_uri) else commands[:2]:
        assert f"{store.path} {message}" in store.ctl(*command, status=1).stderr
    assert store.path.read_bytes() == content and not (store.folder / "copy").exists()


def test_a_store_of_format_1_can_be_read_and_changed(tmp_path):
    """Never make the file anew: it stands for the stores that people have."""
    store = Store(tmp_path)
    store.path.write_bytes(gzip.decompress((SOURCE / "tests/data/format-1.sqlite.gz").read_bytes()))
    assert "sip:second-west@example.org" in store.ctl("find", 47.5, 10.5).stdout
    assert "sip:draft-west@example.org" in store.ctl("find", 47.5, 10.5, "--draft").stdout
    store.ctl("rollback", 1)
    assert "sip:first-west@example.org" in store.ctl("find", 47.5, 10.5).stdout
    restored, _, original = store.json("log")
    assert restored["content"] == original["content"] == (
        "85c738e541abbb2fa28b534007322b818e51c8d4f7d33a7f61d94d06d3f929f8")
    assert "LTE,232,1,7,1234,,10.5,47.5,900" in store.ctl("export", "cells", "-").stdout
    assert sql(store, "SELECT uris FROM live_areas WHERE layer = 'fire'") == [
        ("sip:fire@example.org",)]
