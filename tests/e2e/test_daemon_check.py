"""What ecrfd refuses before it serves, and how it says so."""
import re
import socket

import pytest
from harness.ports import free_port, is_listening
from harness.programs import ecrfd
from harness.tokens import write_tokens

PLAIN, SECURE = "http://127.0.0.1:8080", "https://127.0.0.1:8443"


@pytest.fixture(scope="module")
def store(shared_lab):
    return shared_lab.austria()


def refusal(node):
    done = node.check(status=1)
    assert not done.stdout
    return done.stderr


def test_usage():
    assert re.fullmatch(r"ecrfd \d+\.\d+\.\d+\n", ecrfd("--version").stdout)
    assert "--check" in ecrfd("--help").stdout
    assert "--help" in ecrfd("--chekc", status=2).stderr
    assert "after -c" in ecrfd("ecrfd.conf", status=2).stderr


def test_a_missing_file_is_named(tmp_path):
    assert "absent.conf: No such file" in ecrfd("-c", tmp_path / "absent.conf", status=1).stderr


def test_a_check_beside_a_running_node_reports_and_changes_nothing(lab, store):
    node = lab.node(store, "ecrf.localhost",
                    lost={"listen": f"https://127.0.0.1:{free_port()}", "auth": "entity"})
    before = store.path.read_bytes()
    done = node.check()
    assert f"[lost] listens at {node.config['lost']['listen']}" in done.stdout
    assert f"{node.identity.certificate} expires 2" in done.stdout
    assert "is at revision 1" in done.stdout and not done.stderr
    assert store.path.read_bytes() == before and not node.state.exists()


def test_paths_are_relative_to_the_file(lab, tmp_path):
    store = lab.austria()
    (store.folder / "a.conf").write_text("[node]\nname = ecrf.example\n[admin]\n")
    done = ecrfd("-c", f"{store.folder.name}/a.conf", "--check", cwd=tmp_path)
    assert f"{store.path} is at revision 1" in done.stdout


@pytest.mark.parametrize("sections, message", [
    ({"node": {"wrokers": 2}}, r'ecrfd.conf:6: unknown key "wrokers" .* did you mean workers\?'),
    ({"node": None}, r"\[node\]: the section is missing"),
    ({"admin": None}, "nothing to serve"),
    ({"node": {"store": "absent.sqlite"}}, r"conf:3: \[node\] store: .*absent.sqlite"),
    ({"node": {"store": "ecrfd.conf"}}, r"conf:3: \[node\] store: .*ecrfd.conf"),
    ({"node": {"upstream": "mysql://127.0.0.1/ecrf"}}, r"\[node\] upstream: "),
    ({"node": {"upstream": "postgresql://127.0.0.1/ecrf", "store": "absent/ecrf.sqlite"}},
     r"store: cannot write in .*absent"),
    ({"lost": {"listen": PLAIN}}, r"\[lost\] auth: it is missing"),
    ({"lost": {"listen": PLAIN, "auth": "token"}}, r"\[lost\] tokens: it is missing"),
    ({"lost": {"listen": PLAIN, "auth": "token", "tokens": "absent"}}, "tokens: .*absent"),
    ({"lost": {"listen": PLAIN, "auth": "entity"}}, "must be https"),
    ({"lost": {"listen": "http://0.0.0.0:8080", "auth": "token anonymous", "tokens": "tokens"}},
     "must be https or on loopback"),
    ({"lost": {"listen": SECURE, "auth": "certificate"}}, "needs a ca in this section"),
    ({"lost": {"listen": SECURE, "auth": "entity"}, "tls": {"ca": None}}, "needs a ca"),
    ({"lost": {"listen": SECURE, "auth": "anonymous"}, "tls": None}, "needs a certificate"),
    ({"lost": {"listen": PLAIN, "auth": "anonymous"}, "admin": {"listen": PLAIN}},
     r"\[admin\] listen: \[lost\] already listens"),
    ({"tls": {"key": None}}, r"\[tls\] certificate: it needs a key"),
    ({"tls": {"ca": "absent.pem"}}, r"\[tls\]: .*absent.pem"),
    ({"admin": {"listen": "http://0.0.0.0:8090", "tokens": "tokens"}}, "needs TLS .* and tokens"),
    ({"admin": {"listen": "https://0.0.0.0:8090"}}, "needs TLS .* and tokens"),
])
def test_refused(lab, store, sections, message):
    node = lab.node(store, "ecrf.localhost", start=False, **sections)
    write_tokens(node.folder / "tokens", "someone")
    assert re.search(message, refusal(node))


def test_unusable_certificates(lab, store, pki):
    expired = pki.issue("ecrf.localhost", days=-1)
    assert "expired" in refusal(lab.node(store, expired, start=False))
    mismatched = lab.node(store, "ecrf.localhost", start=False, tls={"key": expired.key})
    assert expired.key.name in refusal(mismatched)


def test_a_port_in_use_stops_the_start_and_frees_the_others(lab, store):
    with socket.create_server(("127.0.0.1", free_port())) as taken:
        port = free_port()
        node = lab.node(store, start=False,
                        lost={"listen": f"http://127.0.0.1:{port}", "auth": "anonymous"},
                        admin={"listen": f"http://127.0.0.1:{taken.getsockname()[1]}"})
        assert re.search(r"\[admin\] listen: .*in use", ecrfd("-c", node.write_config(),
                                                              status=1).stderr)
    assert not is_listening(port)


def test_the_state_directory_is_private_and_one_nodes_own(lab, store):
    def psp_node(**options):
        return lab.node(store, "psp.austria.example", **options, psp={
            "listen": f"https://127.0.0.1:{free_port()}",
            "uri": "https://psp.austria.example/pemea"})

    first = psp_node(node={"state": None})
    assert (store.folder / "state").stat().st_mode & 0o777 == 0o700
    second = psp_node(start=False, node={"state": None})
    assert "another ecrfd is using" in ecrfd("-c", second.write_config(), status=1).stderr
    first.stop()
    second.start()
    assert "is not a directory" in refusal(psp_node(start=False, node={"state": store.path}))


def test_a_role_that_the_revision_does_not_list_is_a_warning_until_it_does(lab):
    uri = "https://psp.localhost/pemea"
    node = lab.node(lab.austria(), "psp.localhost",
                    psp={"listen": f"https://127.0.0.1:{free_port()}", "uri": uri})
    assert re.search(rf"warning: \[psp\]: .*{uri}", node.check().stderr)
    assert node.status()["problems"] == [node.log("role_problem")[0]["message"]]
    assert node.metric("ecrf_role_problem", role="psp") == 1
    node.store.entities([{"uri": uri, "type": "PSP"}])
    node.publish()
    assert (node.status()["problems"], node.metric("ecrf_role_problem", role="psp")) == ([], 0)
