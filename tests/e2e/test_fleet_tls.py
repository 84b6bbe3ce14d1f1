"""The fleet's database over TLS: the manual's addresses, their files, and large TLS records."""
import re
import select
import shutil
import socket
import ssl
import threading
from contextlib import closing, suppress

import pytest

from harness import lost
from harness.paths import SOURCE
from harness.postgres import AS_OWNER, PASSWORD, Postgres
from harness.stores import box
from harness.waiting import PATIENCE, wait_until

RECORD = 16384


@pytest.fixture(scope="module")
def server(pki):
    identity = pki.issue("localhost")
    with closing(Postgres()) as running:
        for source, name in (identity.certificate, "server.crt"), (identity.key, "server.key"):
            shutil.copy(source, running.data / name)
            (running.data / name).chmod(0o600)
            if AS_OWNER:
                shutil.chown(running.data / name, "postgres")
        running.sql("ALTER SYSTEM SET ssl = on")
        running.stop()
        running.start()
        yield running


@pytest.fixture
def manual(lab, server):
    """The writer's and the node's address as the page has them, with its hosts and folder moved."""
    page, database = (SOURCE / "docs/fleet.md").read_text(), server.new_database()
    shutil.copy(lab.pki.ca, lab.folder / "db-ca.pem")
    (lab.folder / "pgpass").write_text(f"*:*:{database}:ecrf_node:{PASSWORD}\n")
    (lab.folder / "pgpass").chmod(0o600)
    return [re.search(rf"postgresql://ecrf_{role}@[^'\s]+", page)[0]
            .replace("db1.example,db2.example/ecrf", f"localhost:{server.port}/{database}")
            .replace("/etc/ecrfd", str(lab.folder)) for role in ("writer", "node")]


def follower(lab, upstream):
    return lab.node(lab.store(), start=False, lost=lost.anonymous(), env={"HOME": lab.folder},
                    node={"upstream": upstream, "upstream_poll": 0.05})


def test_the_manuals_addresses_work(lab, manual):
    lab.austria().ctl("push", manual[0], env={"PGPASSWORD": PASSWORD})
    node = follower(lab, manual[1])
    node.check()
    node.start().wait_for_log("revision", revision=1)


def test_check_names_a_missing_authority_and_a_password_file_that_others_can_read(lab, manual):
    (lab.folder / "pgpass").chmod(0o640)
    said = follower(lab, re.sub("&sslrootcert=[^&]*", "", manual[1])).check(status=1).stderr
    assert "name its file with sslrootcert" in said and "run chmod 600" in said

    node = follower(lab, manual[1]).start()
    wait_until(lambda: "run chmod 600" in (node.status()["upstream"]["error"] or ""), "the cause")
    assert all(line.startswith("{") for line in node.log_text().splitlines())
    (lab.folder / "pgpass").unlink()
    assert "cannot read the password file" in node.check(status=1).stderr


def relay_in_full_records(listener, context, port):
    """Ends TLS for one client, and sends the end of each answer in records of the full size."""
    with suppress(OSError), listener.accept()[0] as plain:
        plain.recv(8)
        plain.sendall(b"S")
        with (context.wrap_socket(plain, server_side=True) as client,
              socket.create_connection(("127.0.0.1", port)) as database):
            while ready := [client] * client.pending() or select.select(
                    [client, database], [], [], PATIENCE)[0]:
                data = ready[0].recv(1 << 20)
                if not data:
                    return
                while (ready[0] is database and select.select([database], [], [], 0.01)[0]
                       and (more := database.recv(1 << 20))):
                    data += more
                for piece in data[:len(data) % RECORD], data[len(data) % RECORD:]:
                    (client if ready[0] is database else database).sendall(piece)


def test_a_pull_completes_through_a_proxy_that_sends_full_tls_records(lab, server):
    database, areas = server.new_database(), 150
    strips = {f"a{n}": box(n / 10, 0, (n + 1) / 10, 1) for n in range(areas)}
    store = lab.store().areas("all", strips)
    store.routes("area,uris\n*,sip:{key}@x").publish().ctl("push", server.url(database, "writer"))
    identity, context = lab.pki.identity("proxy.localhost"), ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.load_cert_chain(identity.certificate, identity.key)
    with socket.create_server(("127.0.0.1", 0)) as listener:
        threading.Thread(target=relay_in_full_records, args=(listener, context, server.port),
                         daemon=True).start()
        url = server.url(database, "node").replace(str(server.port), str(listener.getsockname()[1]))
        done = lab.store().ctl("pull", url + "?sslmode=require&channel_binding=disable",
                               timeout=PATIENCE)
    assert f"{areas} geometries" in done.stdout
