"""LoST-Sync with other vendors' servers: their answers, good and bad; signatures; and pushes."""
import copy
import re
import subprocess

import pytest
from lxml import etree

from harness import lost, sync
from harness.paths import reference
from harness.receiver import Reply
from harness.stores import box
from harness.sync import Source, deletion, mapping, response, select, uris_at

A, B = mapping("a"), mapping("b", west=17)
LATER = "2022-02-02T00:00:00.250+01:00"
PUSHED = Reply(body=f'<pushMappingsResponse xmlns="{sync.SYNC}"/>')


class Vendor:
    def __init__(self, lab):
        self.server, self.store = lab.receiver(), lab.store()

    def sync(self, reply, *options, status=0):
        self.server.respond = reply if isinstance(reply, Reply) else Reply(body=reply)
        return self.store.ctl("sync", self.server.url, "--layer", "peer", *options, status=status)

    def refuses(self, reply, *options):
        """The reason that it gives, having changed nothing."""
        before = self.store.path.exists() and self.store.path.read_bytes()
        reason = self.sync(reply, *options, status=1).stderr
        assert (self.store.path.exists() and self.store.path.read_bytes()) == before
        return reason

    def at(self, lat, lon, *options):
        return uris_at(self.store, lat, lon, "--draft", *options)

    def held(self):
        root = etree.fromstring(self.server.requests[-1].body)
        return {each.get("sourceId"): each.get("lastUpdated")
                for each in select(root, "s:exists/s:mapping-fingerprint")}


@pytest.fixture
def vendor(lab):
    return Vendor(lab)


def figure(number):
    """The XML above a caption in RFC 6739."""
    text = reference("specs/rfc/rfc6739.txt").read_text()
    text = re.sub(r"^(Schulzrinne & Tschofenig|RFC 6739) .*$|\f", "", text, flags=re.M)
    above = text[:text.index(f"Figure {number}: ")]
    return above[max(above.rfind("<?xml"), above.rfind("<mapping xmlns=")):].strip()


def test_the_rfcs_examples(lab, vendor):
    for number in 9, 10:
        assert "1 mapping was left out" in vendor.sync(figure(number)).stderr
        assert vendor.at(37.6, -122.42, "--service", "urn:service:sos.police") == [
            "sip:nypd@example.com", "xmpp:nypd@example.com"]
    for number in 3, 4:
        assert "was left out" in vendor.sync(response(figure(number), A), "--force").stderr
    east = Source(lab, lab.austria())
    for number in 7, 8:
        assert len(sync.fingerprints(etree.fromstring(east.post(figure(number)).body))) == 36
    assert b"<forbidden" in east.post(figure(10)).body
    for number, warning in (11, "not signed"), (12, "could not delete 1 mapping"):
        vendor.server.respond = Reply(body=figure(number))
        assert warning in east.store.ctl("sync", "--push", vendor.server.url, "--all",
                                         "--source", east.name).stderr


def test_versions_deletions_and_expiry(vendor):
    old = mapping("old", west=18, size=0.1, expires="2020-06-01T00:00:00Z")
    vendor.sync(response(A, B, mapping("c", west=19, size=0.1), old))
    request = vendor.server.requests[0]
    assert request.headers["Content-Type"] == "application/lostsync+xml"
    assert "no-cache" in request.headers["Cache-Control"] and vendor.held() == {}

    vendor.sync(response(mapping("a", uri="sip:new@other.example", updated=LATER),
                         mapping("b", uri="sip:old@other.example", updated="2019-01-01T00:00:00Z"),
                         deletion("c"), deletion("unknown")))
    assert set(vendor.held()) == {"a", "b", "c"}
    assert [vendor.at(48.05, lon) for lon in (16.5, 17.5, 18.05, 19.05)] == [
        ["sip:new@other.example"], ["sip:b@other.example"], [], []]
    vendor.sync(response())
    assert vendor.held()["a"] == LATER


def test_holes_circles_the_antimeridian_and_coverage(vendor):
    hole = "<gml:interior><gml:LinearRing><gml:posList>1 1 1 2 2 2 2 1</gml:posList>" \
           "</gml:LinearRing></gml:interior></gml:Polygon>"
    holed = lost.polygon([(0, 0), (0, 3), (3, 3), (3, 0)]).replace("</gml:Polygon>", hole)
    across = lost.polygon([(0, 179), (0, -179), (1, -179), (1, 179), (0, 179)])
    answer = response(mapping("holed", shape=holed), mapping("across", shape=across),
                      mapping("round", shape=lost.circle(48, 16, 1000)))
    vendor.sync(answer.encode("utf-16"))
    places = (0.5, 0.5), (1.5, 1.5), (0.5, -179.5), (0.5, 90), (48.005, 16), (48.01, 16)
    assert ["".join(vendor.at(*place))[4:9] for place in places] == [
        "holed", "", "acros", "", "round", ""]
    vendor.sync(answer, "--coverage")
    [found] = vendor.store.json("find", 48, 16, "--draft")["mappings"]
    assert (found["server"], found["uris"]) == ("other.example", [])


def test_a_bad_answer_changes_nothing_and_says_why(vendor):
    assert "no mapping with a geodetic boundary" in vendor.refuses(response())
    vendor.sync(response(A, B), "--publish")
    new = mapping("a", uri="sip:new@other.example", updated=LATER)
    whole = response(new, B)
    errors = f'<errors xmlns="{lost.LOST}" source="o.at"><internalError message="ill"/></errors>'
    for reply, reason in [
        (whole[:whole.rindex("</s:")], "ends before its elements do"),
        (Reply(body=whole[:-50], headers={"Content-Length": len(whole), "Connection": "close"}),
         "50 bytes remaining"),
        (response(new, " " * (2 << 20)), "1048576"),
        ("", "empty"),
        ("<html><p>Log in</p></html>", "html, not LoST-Sync"),
        ('<!DOCTYPE x [<!ENTITY e "e">]>' + whole, "DOCTYPE"),
        (errors, "internalError: ill"),
        (Reply(500, whole), "HTTP status 500"),
        (Reply(hang_up=True), vendor.server.url),
        (response(new, B.replace("48 17", "98 17")), "b of other.example: Polygon: the lat"),
        (response(new, B.replace("4326", "3857")), "reference system"),
        (response(new, B.replace("sip:b@", "sip:{key} ")), "is not a URI"),
        (response(new, B.replace(lost.SOS, "police")), "not a service URN"),
        (response(new, B.replace("2020-01-01", "then")), "not a time"),
        (response(new, B.replace("sourceId", "id")), "sourceId is missing"),
        (response(new, B.replace(lost.LOST, "urn:other")), "namespace"),
    ]:
        assert reason in vendor.refuses(reply, "--publish", "--max-size", 1)


def test_plain_http_is_only_for_loopback(lab):
    done = lab.store().ctl("sync", "ftp://127.0.0.1/lost", "--layer", "peer", status=2)
    assert "needs an https URL" in done.stderr


@pytest.fixture(scope="module")
def signed(shared_lab):
    """A real node's answer, and the certificate whose key signed it."""
    store = shared_lab.store().areas("land", {"a": box(48, 16, 49, 17), "b": box(48, 17, 49, 17.2)})
    store.routes("layer,area,uris\nland,*,sip:{key}@psap.example").publish()
    east = Source(shared_lab, store, identity="east.localhost")
    return east.post(sync.request()).body, east.node.identity.certificate


def xmlsec(*arguments):
    return subprocess.run(["xmlsec1", *map(str, arguments)], capture_output=True, text=True,
                          check=True).stdout


def test_xmlsec_itself_verifies_a_mapping_within_the_answer(lab, signed):
    (lab.folder / "answer.xml").write_bytes(signed[0])
    xmlsec("verify", "--pubkey-cert-pem", signed[1], "--id-attr:sourceId", "mapping",
           lab.folder / "answer.xml")


def forge_uri(root):
    select(root, "l:mapping/l:uri")[0].text = "sip:forged@other.example"


def add_uri(root):
    etree.SubElement(root[0], f"{{{lost.LOST}}}uri").text = "tel:+431"


def extend_expiry(root):
    root[0].set("expires", "NO-EXPIRATION")


def drop_signature(root):
    root[0].remove(root[0][-1])


def swap_signature(root):
    root[0].replace(root[0][-1], copy.deepcopy(root[1][-1]))


def wrap_original(root):
    """The signed mapping is still there, inside a forged one that bears its signature."""
    original = copy.deepcopy(root[0])
    original.remove(original[-1])
    original.set("{http://www.w3.org/XML/1998/namespace}id", original.get("sourceId"))
    forge_uri(root)
    etree.SubElement(root[0][-1], f"{{{sync.DSIG}}}Object").append(original)


def drop_mapping(root):
    root.remove(root[1])


def drop_summary(root):
    root.remove(root[-1])


def extend_renewal(root):
    root[-1][0].set("expires", "2999-01-01T00:00:00Z")


@pytest.mark.parametrize("tamper, reason", [
    (forge_uri, "does not hold"), (add_uri, "does not hold"), (extend_expiry, "does not hold"),
    (drop_signature, "has no signature"), (swap_signature, "other than itself"),
    (wrap_original, "signature"), (drop_mapping, "its own summary"),
    (drop_summary, "no signed summary"), (extend_renewal, "the summary: its signature"),
])
def test_a_changed_answer_is_refused_by_the_remembered_signer(vendor, signed, tamper, reason):
    vendor.sync(signed[0], "--signer", signed[1])
    root = etree.fromstring(signed[0])
    tamper(root)
    assert reason in vendor.refuses(etree.tostring(root), "--all")


def test_the_signer_file_decides(lab, vendor, signed, pki):
    other = pki.identity("west.localhost")
    assert "does not hold" in vendor.refuses(signed[0], "--signer", other.certificate)
    assert "no certificate" in vendor.refuses(signed[0], "--signer", other.key)
    vendor.sync(signed[0])
    both = lab.folder / "both.pem"
    text = other.key.read_text() + other.certificate.read_text() + signed[1].read_text()
    both.write_bytes(text.replace("\n", "\r\n").encode("utf-16"))
    vendor.sync(signed[0], "--signer", both)
    assert vendor.held() == {} and b"PRIVATE" not in vendor.store.path.read_bytes()


@pytest.fixture(scope="module")
def rsa(tmp_path_factory):
    """A key and its certificate in one file."""
    path = tmp_path_factory.mktemp("rsa") / "rsa.pem"
    subprocess.run(["openssl", "req", "-x509", "-newkey", "rsa:2048", "-nodes", "-subj", "/CN=rsa",
                    "-keyout", path, "-out", path], check=True, capture_output=True)
    return path


def sign(rsa, element, uri="", transform="", digest="http://www.w3.org/2001/04/xmlenc#sha256",
         after=""):
    """Signs as another vendor might, with the xmlsec1 program."""
    c14n = 'Algorithm="http://www.w3.org/2001/10/xml-exc-c14n#"'
    root = etree.fromstring(element)
    root.append(etree.fromstring(
        f'<Signature xmlns="{sync.DSIG}"><SignedInfo><CanonicalizationMethod {c14n}/>'
        '<SignatureMethod Algorithm="http://www.w3.org/2001/04/xmldsig-more#rsa-sha256"/>'
        f'<Reference URI="{uri}"><Transforms>'
        f'<Transform Algorithm="{sync.DSIG}enveloped-signature"/>'
        f'{transform}<Transform {c14n}/></Transforms><DigestMethod Algorithm="{digest}"/>'
        '<DigestValue/></Reference></SignedInfo><SignatureValue/></Signature>'))
    template = rsa.with_name("template.xml")
    template.write_bytes(etree.tostring(root))
    text = xmlsec("sign", "--privkey-pem", rsa, "--id-attr:sourceId", "mapping", template)
    return text.partition("?>")[2].replace("</Signature>", after + "</Signature>")


def test_another_vendors_signatures(lab, vendor, rsa):
    lure = lab.receiver()
    pointers = (f'<KeyInfo><RetrievalMethod URI="{lure.url}"/></KeyInfo><Object><Manifest>'
                f'<Reference URI="{lure.url}"/></Manifest></Object>')
    small = mapping("c", west=18, size=0.1)
    vendor.sync(response(sign(rsa, A, after=pointers), sign(rsa, B, "#b"), sign(rsa, small)),
                "--signer", rsa)
    partial = ('<Transform Algorithm="http://www.w3.org/TR/1999/REC-xpath-19991116">'
               "<XPath>not(ancestor-or-self::*[local-name()='uri'])</XPath></Transform>")
    inner = A.replace("<service>", '<service xml:id="part">')
    for element, reason in [
        (sign(rsa, A, transform=partial), "does not hold"),
        (sign(rsa, A, digest=sync.DSIG + "sha1"), "does not hold"),
        (sign(rsa, inner, "#part"), "other than itself"),
        (sign(rsa, A).replace('URI=""', f'URI="{lure.url}"'), "other than itself"),
        (deletion("c"), "deletion that has no signature"),
    ]:
        assert reason in vendor.refuses(response(element))
    vendor.sync(response(sign(rsa, deletion("c"))))
    assert vendor.at(48.05, 18.05) == [] and lure.connections == 0


def test_a_push_is_signed_and_sends_only_changes(lab, vendor, pki):
    identity = pki.identity("east.localhost")
    server = lab.receiver("guide.localhost", respond=PUSHED)
    areas = {key: box(48, west, 49, west + 1) for west, key in enumerate("abc", 10)}
    store = lab.store().areas("land", areas)
    store.routes("layer,area,uris\nland,*,sip:{key}@psap.example").publish()

    def push(*options, status=0):
        server.requests.clear()
        store.ctl("sync", "--push", server.url, "--cert", identity.certificate,
                  "--key", identity.key, "--ca", identity.ca, *options, status=status)
        return [etree.fromstring(request.body) for request in server.requests]

    [first] = push()
    assert select(first, "self::s:pushMappings/l:mapping/@source") == ["east.localhost"] * 3
    vendor.sync(server.requests[0].body, "--signer", identity.certificate)
    assert vendor.at(48.5, 11.5) == ["sip:b@psap.example"]
    assert push() == []

    store.areas("land", {"a": areas["a"], "b": box(48, 11, 49, 13)}).publish()
    server.script = [Reply(body=f'<errors xmlns="{lost.LOST}"><forbidden/></errors>')]
    push(status=1)
    changed, deleted = push()
    assert select(changed, "l:mapping/l:uri/text()") == ["sip:b@psap.example"]
    assert [len(each) for each in deleted] == [0]
    assert len(push("--all")[0]) == 2
    [coverage] = push("--coverage")
    assert len(select(coverage, "l:mapping[not(l:uri)]//gml:Polygon")) == len(coverage) == 1
