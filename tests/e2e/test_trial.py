"""`ecrfctl trial`, and what a newcomer does with it."""
import re
from datetime import datetime, timedelta

import pytest
from cryptography import x509
from cryptography.x509.oid import ExtendedKeyUsageOID

from harness import pemea
from harness.paths import BIN, SOURCE
from harness.ports import free_port, free_ports
from harness.programs import ecrfctl, ecrfd
from harness.receiver import Reply
from harness.trial import PORT_COUNT, follow_the_printed_commands, type_in

WAIT_FOR_PIM = """
until [[ $(cat wien.log ap.log) == *'"kind":"subscriber"'*'"resource":"location"'* ]]
do ((SECONDS < 60)); sleep 0.05; done
"""


@pytest.fixture(scope="module")
def trial(tmp_path_factory):
    folder = tmp_path_factory.mktemp("trial")
    elsewhere = tmp_path_factory.mktemp("elsewhere")
    ecrfctl("trial", ".", cwd=folder, umask=0, env={"ECRF_STORE": elsewhere / "mine.sqlite"})
    assert not list(elsewhere.iterdir())
    return folder


def test_the_printed_commands(tmp_path):
    follow_the_printed_commands(BIN, tmp_path, "Anna's $trial")


@pytest.mark.parametrize("page, expected", [
    ("psp.md", ["https://wien.localhost:8442/pemea", "answered by:  graz.localhost"]),
    ("pim.md", ['"state":"waiting"', '"state":"bound"']),
    ("ap.md", ['"state":"bound"', '"available":true', '"ending":"deleted"']),
])
def test_the_commands_that_a_page_starts_with(tmp_path, page, expected):
    """Only the ports differ from the page's, since those may be in use."""
    first = free_ports(PORT_COUNT)

    def moved(text):
        return re.sub(r"\b844(\d)\b", lambda port: str(first + int(port[1])), text)

    section = (SOURCE / "docs" / page).read_text().split("\n## ")[1]
    commands = moved("".join(re.findall(r"```sh\n(.*?)```", section, re.S)))
    assert commands.startswith("ecrfctl trial ")
    # A person is slower than the PIM, which reads the location as soon as it has the call.
    commands = re.sub(r'^(?=app "\$call"$)', WAIT_FOR_PIM, commands, count=1, flags=re.M)
    said = type_in(commands.replace("\n", f" --port {first}\n", 1), BIN, tmp_path)
    assert all(moved(text) in said for text in expected), said


def test_the_pages_have_the_default_ports(trial):
    assert "https://psp.localhost:8441/pemea,PSP" in (trial / "entities.csv").read_text()


@pytest.mark.parametrize("name", ["ap", "psp", "wien", "graz"])
def test_certificates(trial, name):
    certificate = x509.load_pem_x509_certificate((trial / f"{name}.pem").read_bytes())
    extension = certificate.extensions.get_extension_for_class
    assert list(extension(x509.SubjectAlternativeName).value) == [x509.DNSName(f"{name}.localhost")]
    assert set(extension(x509.ExtendedKeyUsage).value) == {ExtendedKeyUsageOID.SERVER_AUTH,
                                                           ExtendedKeyUsageOID.CLIENT_AUTH}
    assert certificate.not_valid_after > datetime.now() + timedelta(days=360)


def test_secrets_are_private_and_differ_between_trials(trial, tmp_path):
    ecrfctl("trial", tmp_path)
    secrets = [*trial.glob("*.key"), *trial.glob("*.token")]
    assert len(secrets) == 7
    for path in secrets:
        assert path.stat().st_mode & 0o777 == 0o600
        assert path.read_bytes() != (tmp_path / path.name).read_bytes()


def test_nothing_in_it_draws_a_warning(trial):
    assert ecrfctl("-s", trial / "ecrf.sqlite", "check", "--json").stdout.count("severity") == 0
    for name in "ap", "psp", "wien", "graz":
        done = ecrfd("-c", trial / f"{name}.conf", "--check")
        assert "warning" not in (done.stdout + done.stderr).lower()


def test_nothing_is_overwritten(trial):
    before = {path: path.read_bytes() for path in trial.iterdir() if path.is_file()}
    assert "is not empty" in ecrfctl("trial", trial, status=1).stderr
    assert "Not a directory" in ecrfctl("trial", trial / "ca.pem", status=1).stderr
    assert before == {path: path.read_bytes() for path in trial.iterdir() if path.is_file()}


@pytest.mark.parametrize("arguments, status, message", [
    (["a/b"], 1, "cannot make the folder a/b"),
    ([""], 1, "cannot make the folder"),
    (["a", "--port", "65528"], 2, "--port takes a whole number from 1024 to 65527"),
    (["a", "--port", "http"], 2, "--port takes a whole number"),
])
def test_wrong_input(tmp_path, arguments, status, message):
    assert message in ecrfctl("trial", *arguments, status=status, cwd=tmp_path).stderr
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("options, identifier, contact", [
    ([], "https://ap.localhost/pemea", "https://ap.localhost/pemea"),
    (["--id", "<a&b>", "--contact", "tel:+43-1-5550100"], "<a&b>", "tel:+43-1-5550100"),
])
def test_eena_10_1_1_a_probe_names_its_provider(lab, options, identifier, contact):
    psp, ap = lab.receiver("psp.localhost", respond=Reply(503)), lab.pki.identity("ap.localhost")
    ecrfctl("probe", psp.url, 48, 16, "--as", "https://ap.localhost/pemea",
            "--cert", ap.certificate, "--key", ap.key, "--ca", ap.ca,
            "--listen", f"127.0.0.1:{free_port()}", *options, status=1)
    eds = pemea.Message(psp.requests[0].body).root
    provider, = eds.findall(".//{*}provided-by/{*}EmergencyCallDataValue/"
                            "{urn:ietf:params:xml:ns:EmergencyCallData:ProviderInfo}*")
    assert [(child.tag.split("}")[1], child.text) for child in provider][2:] == [
        ("ProviderID", identifier), ("ProviderIDSeries", "EENA"),
        ("TypeOfProvider", "Application Provider"), ("ContactURI", contact), ("Language", "en"),
        ("DataProviderContact", None)]
    assert "not an emergency" in provider.findtext("{*}DataProviderString")
    assert len({each.text for each in eds.iterfind(".//{*}DataProviderReference")}) == 1
    assert {each.get("typeOfInfo") for each in eds.iterfind(".//{*}information")} >= set(
        "Discovery SIP_Request IM RTT Audio Video Audio_Video".split())
