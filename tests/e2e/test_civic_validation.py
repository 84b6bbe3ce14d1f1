"""Complete and similar locations, asOf and revalidateAfter, from a node and through its parent."""
import pytest

from harness import lost
from harness.civic import four_areas
from harness.ports import free_port
from harness.tokens import write_tokens

SIMILAR = "urn:ietf:params:xml:ns:lost-rli1"
PLANNED = "urn:ietf:params:xml:ns:lostPlannedChange1"
CHANGE = "2099-01-01T00:00:00Z"
HOUSE = {"A3": "Leeton", "RD": "Oak", "HNO": "6"}


@pytest.fixture(scope="module")
def nodes(shared_lab):
    """A child that has the addresses, its parent, and the headers of a known client."""
    lab = shared_lab
    store = four_areas(lab).routes(f"""
        area,uris,from
        *,sip:{{key}}@psap.example
        b,sip:merged@psap.example,{CHANGE}
        default,sip:default@psap.example
        """)
    houses = [HOUSE | {"HNO": number, "PC": "98105", "STP": "Avenue", "area": "a"}
              for number in range(1, 10)]
    store.table("addresses", [*houses, {"A3": "Mons <&>", "PC": "7000", "area": "b"}]).publish()
    token = write_tokens(store.folder / "tokens.txt", "lis")["lis"]
    above = lab.store().routes("area,server\ndefault,child.example").publish("--force")
    above_token = write_tokens(above.folder / "tokens.txt", "lis")["lis"]

    def listener(folder):
        return {"listen": f"http://127.0.0.1:{free_port()}", "auth": "token anonymous",
                "tokens": folder / "tokens.txt"}

    child = lab.node(store, node={"name": "child.example"},
                     lost=listener(store.folder)).url("lost", "/lost")
    parent = lab.node(above, lost=listener(above.folder),
                      servers={"child.example": child}).url("lost", "/lost")
    return {"child": (child, token), "parent": (parent, above_token)}


def ask(node, address, wanted=None, as_of=None, known=True):
    url, token = node
    attributes = {"xmlns:rli": SIMILAR, "rli:returnAdditionalLocation": wanted} if wanted else {}
    request = lost.find_service(
        lost.civic(**address) if isinstance(address, dict) else address, validateLocation=True,
        recursive=True,
        after=f'<asOf xmlns="{PLANNED}">{as_of}</asOf>' if as_of else "", **attributes)
    return lost.ask(url, request,
                    lost.HEADERS | ({"Authorization": f"Bearer {token}"} if known else {}))


def named(answer, name):
    return answer.all(f"//*[local-name() = '{name}']")


def locations(answer, name):
    return [{element.tag.partition("}")[2]: element.text for element in location[0]}
            for location in named(answer, name)]


@pytest.mark.parametrize("name", ["child", "parent"])
def test_a_valid_address_is_completed_when_that_is_asked(nodes, name):
    complete = [HOUSE | {"PC": "98105", "STP": "Avenue"}]
    for wanted, expected in (None, []), ("none", []), ("similar", []), ("complete", complete), (
            "any", complete):
        assert locations(ask(nodes[name], HOUSE, wanted, known=False),
                         "completeLocation") == expected
    assert locations(ask(nodes[name], {"PC": "7000"}, "any"),
                     "completeLocation") == [{"A3": "Mons <&>", "PC": "7000"}]
    assert not named(ask(nodes[name], {"A3": "Leeton"}, "any"), "completeLocation")


def test_similar_locations_are_few_and_for_known_clients(nodes):
    wrong = HOUSE | {"HNO": "11"}
    answer = ask(nodes["child"], wrong, "any")
    assert answer.text("//l:invalid") == "ca:HNO" and not named(answer, "completeLocation")
    assert [each["HNO"]
            for each in locations(answer, "similarLocation")] == ["9", "8", "7", "6", "5"]
    for options in {"wanted": "any", "known": False}, {"wanted": "complete"}, {}:
        assert b"imilarLocation" not in ask(nodes["child"], wrong, **options).body
    misspelt = ask(nodes["child"], HOUSE | {"A3": "Leaton"}, "similar")
    assert misspelt.uris == ["sip:default@psap.example"]
    assert [each["A3"] for each in locations(misspelt, "similarLocation")] == ["Leeton"]


@pytest.mark.parametrize("name", ["child", "parent"])
def test_as_of_answers_for_a_later_time_and_is_not_cached(nodes, name):
    town = {"PC": "7000"}
    for as_of in None, "2001-01-01T00:00:00Z", None:
        now = ask(nodes[name], town, as_of=as_of)
        assert now.uris == ["sip:b@psap.example"] and now.expires and not named(now, "asOf")
        assert named(now, "revalidateAfter")[0].text == CHANGE
        later = ask(nodes[name], town, as_of="2099-01-01T01:00:00+01:00")
        assert later.uris == ["sip:merged@psap.example"] and later.text("//@expires") == "NO-CACHE"
        assert [element.text for element in named(later, "asOf")] == [CHANGE]
        assert named(later, "revalidateAfter")[0].text == "NO-EXPIRATION"
    assert ask(nodes[name], town, as_of="2099-01-01T00:00:00").errors == ["badRequest"]


@pytest.mark.parametrize("name", ["child", "parent"])
def test_extensions_and_translations_are_read(nodes, name):
    extension = f'<STP xmlns="{lost.CIVIC}:ext">Ave</STP></civicAddress>'
    answer = ask(nodes[name], lost.civic(A3="Liton", RD="Chêne")
                 + lost.civic(**HOUSE).replace("</civicAddress>", extension))
    assert answer.uris == ["sip:a@psap.example"]
    [valid] = answer.all("//l:valid")
    assert valid.text == "ca:A3 ca:RD ca:HNO cae:STP" and valid.nsmap["cae"] == f"{lost.CIVIC}:ext"
