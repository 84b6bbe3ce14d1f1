"""SIGHUP, SIGTERM and systemd."""
import resource
import shutil
import signal
import socket

import pytest
from harness import client, lost
from harness.ports import free_port, is_listening
from harness.stores import VIENNA
from harness.tokens import write_tokens
from harness.waiting import PATIENCE, wait_until

QUERY = lost.find_service(lost.point(*VIENNA))


@pytest.fixture(scope="module")
def store(shared_lab):
    return shared_lab.austria()


def serial(connection):
    return int(connection.socket.getpeercert()["serialNumber"], 16)


def test_certificates_rotate_without_dropping_a_connection(lab, store, pki):
    old, new = pki.issue("ecrf.localhost", days=2), pki.issue("ecrf.localhost", days=90)
    node = lab.node(store, old,
                    lost={"listen": f"https://127.0.0.1:{free_port()}", "auth": "anonymous"})

    def connect():
        return lab.enter_context(client.Client(node.url("lost"), ca=pki.ca))

    before = connect()
    assert (before.post(QUERY).status, serial(before)) == (200, old.serial)
    expiry = node.metric("ecrf_certificate_expiry_timestamp_seconds")

    shutil.copyfile(new.certificate, old.certificate)
    assert node.reload()["failures"] >= 1
    assert old.key.name in node.log("reload_failed")[0]["message"]
    assert node.metric("ecrf_reload_failures_total") >= 1
    assert serial(connect()) == old.serial

    shutil.copyfile(new.key, old.key)
    assert node.reload()["failures"] == 0
    assert serial(connect()) == new.serial
    assert before.post(QUERY).status == 200
    assert node.metric("ecrf_certificate_expiry_timestamp_seconds") > expiry + 87 * 86400


def test_a_revoked_token_fails_on_an_open_connection(lab, store):
    path = lab.folder / "tokens"
    old = write_tokens(path, "old")["old"]
    node = lab.node(store, lost=lost.anonymous() | {"auth": "token", "tokens": path})
    with client.Client(node.url("lost"), token=old) as connection:
        path.write_text("not a line of tokens\n")
        assert node.reload()["failures"] == 1
        assert connection.post(QUERY).status == 200
        new = write_tokens(path, "new")["new"]
        assert node.reload()["failures"] == 0
        assert connection.post(QUERY).status == 401
    assert client.post(node.url("lost"), QUERY, token=new).status == 200


def test_readiness_fails_first_and_a_request_under_way_is_answered(lab, store):
    node = lab.node(store, lost=lost.anonymous(), node={"drain_grace": 3600, "drain_timeout": 60},
                    limits={"request_time": 60})
    node.signal(signal.SIGTERM)
    node.wait_for_log("draining")
    assert (node.admin("/readyz").status, node.admin("/healthz").status) == (503, 200)
    assert node.status()["draining"]

    body = QUERY.encode()
    with client.Client(node.url("lost")) as slow:
        assert slow.post(body).status == 200
        slow.connection.putrequest("POST", "/lost")
        slow.connection.putheader("Content-Length", len(body))
        slow.connection.endheaders(body[:10])
        port = slow.socket.getpeername()[1]
        node.signal(signal.SIGTERM)
        wait_until(lambda: not is_listening(port), "the listener to close")
        slow.connection.send(body[10:])
        assert b"sip:sos@wien.example" in slow.connection.getresponse().read()
    node.wait_for_exit()
    assert node.log()[-1]["event"] == "stopped" and not node.log("drain_timeout")


def test_a_stuck_client_does_not_hold_up_the_exit(lab, store):
    node = lab.node(store, lost=lost.anonymous(), node={"drain_timeout": 0.2},
                    limits={"request_time": 600})
    with client.Client(node.url("lost")) as stuck:
        assert stuck.post(QUERY).status == 200
        stuck.socket.sendall(b"POST / HTTP/1.1\r\nContent-Length: 9\r\n\r\n")
        node.signal(signal.SIGINT)
        node.wait_for_exit()
    assert node.log("drain_timeout")


@pytest.mark.parametrize("abstract", [False, True])
def test_systemd_hears_of_each_stage(lab, store, abstract):
    name = f"@ecrf-test-{free_port()}" if abstract else str(lab.folder / "n")
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as systemd:
        systemd.bind(name.replace("@", "\0"))
        systemd.settimeout(PATIENCE)
        node = lab.node(store, start=False, env={"NOTIFY_SOCKET": name}, log={"level": "warning"})
        node.start(wait_for=None)
        assert [systemd.recv(256), systemd.recv(256)] == [b"STATUS=Revision 1", b"READY=1"]
        assert node.admin("/readyz").status == 200
        node.signal(signal.SIGHUP)
        assert systemd.recv(256).startswith(b"RELOADING=1\n") and systemd.recv(256) == b"READY=1"
        node.stop()
        assert systemd.recv(256).startswith(b"STOPPING=1\n")
    assert node.log() == []


def test_the_limit_on_descriptors_is_raised(lab, store):
    node = lab.node(store, start=False)
    node.start(preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_NOFILE, (128, 1000)))
    assert node.metric("process_max_fds") == 1000


def test_limits_reach_the_listeners(lab, store):
    node = lab.node(store, lost=lost.anonymous(), limits={
        "body_bytes": len(QUERY), "anonymous_rate": 0.001, "anonymous_burst": 2, "overload_lag": 0})

    def statuses():
        return [client.post(node.url("lost"), QUERY).status for _ in range(3)]

    assert client.post(node.url("lost"), QUERY + " ").status == 413
    assert statuses() == [200, 200, 200]
    node.config["limits"]["limit_loopback"] = True
    node.restart()
    assert statuses() == [200, 200, 429]
