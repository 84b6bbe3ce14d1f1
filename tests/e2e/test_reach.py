"""--reach and --min-share, in answers, diff and check."""
import pytest

from harness import lost
from harness.lost import find_service
from harness.stores import box

METRE = 1 / 111_412  # In degrees of latitude at 60 degrees north; twice that in longitude.
COAST = {"west": box(60, 10, 61, 11), "east": box(60, 11, 61, 12)}
ROUTES = "area,uris\n*,sip:{key}@x\ndefault,sip:default@x"


def coast(lab, *options):
    return lab.store().areas("coast", COAST, *options).routes(ROUTES)


def area_at(store, *question):
    return store.json("find", *question)["mappings"][0]["area"]


def test_the_nearest_area_answers_within_its_reach_in_metres_on_the_ground(lab):
    store = coast(lab, "--reach", 600).publish()
    assert area_at(store, 60 - 6 * METRE, 10.999) == "west"
    assert area_at(store, 60 - 590 * METRE, 11.001) == "east"
    assert area_at(store, 60 - 610 * METRE, 11.001) is None
    assert area_at(store, 60.001, 10 - 2 * 590 * METRE) == "west"
    assert area_at(store, 60.001, 10 - 2 * 610 * METRE) is None
    assert area_at(store, 60 - 300 * METRE, 11.5, "--radius", 100) == "east"
    assert store.json("find", 60 - 300 * METRE, 11.5)["distance"] == pytest.approx(300, abs=0.5)

    node = lab.node(store, lost=lost.anonymous())
    south = 60 - 500 * METRE
    for place in lost.point(south, 11.5), lost.polygon(
            [(south - 0.004, 11.5), (south + 0.004, 11.499), (south + 0.004, 11.501)]):
        answer = lost.ask(node.url("lost"), find_service(place, serviceBoundary="value"))
        assert answer.uris == ["sip:east@x"] and not (answer.warnings or answer.key or answer.rings)


def test_only_a_layers_own_reach_counts_and_only_for_an_area_with_a_route(lab):
    store = lab.store().areas("coast", COAST, "--reach", 5000)
    store.areas("island", {"rock": box(59.97, 10.4, 59.98, 10.6)})
    store.routes("layer,area,uris\ncoast,west,sip:west@x\nisland,rock,sip:rock@x").publish()
    assert area_at(store, 59.981, 10.5) == area_at(store, 59.99, 11.01) == "west"
    assert area_at(store, 59.975, 10.5) == "rock"


def test_a_layer_counts_only_with_its_minimum_share_of_a_shape(lab):
    mostly_abroad = (60 - 930 * METRE, 11, "--radius", 1000)
    on_the_border = (60, 11.001, "--radius", 1000)
    assert area_at(coast(lab).publish(), *mostly_abroad) is not None
    store = coast(lab, "--min-share", 40).publish()
    assert area_at(store, *on_the_border) == "east"  # Neither area holds 40 % alone.
    answer = store.json("find", *mostly_abroad)
    assert answer["outcome"] == "default" and "minimum share" in answer["why"]

    store.areas("wide", {"all": box(50, 0, 70, 20)}, "--priority", -1)
    store.routes("layer,area,uris\ncoast,*,sip:{key}@x\nwide,*,sip:wide@x")
    assert "min_share_without_default" in [each["kind"] for each in store.json("check")["findings"]]
    assert area_at(store, 60 + 100 * METRE, 10.5, "--radius", 1000, "--draft") == "west"
    store.areas("coast", COAST, "--min-share", 60)
    assert area_at(store, 60 + 100 * METRE, 10.5, "--radius", 1000, "--draft") == "all"


def test_diff_tells_of_the_options_and_of_ground_that_stays_within_reach(lab):
    store = coast(lab).publish().areas("coast", COAST, "--reach", 500, "--min-share", 5)
    said = store.ctl("diff").stdout
    assert "reach of coast goes from 0 m to 500 m" in said and "from 0 % to 5 %" in said
    assert "No change" not in said
    store.publish().areas("coast", COAST | {"west": box(60 + 200 * METRE, 10, 61, 11)})
    assert store.json("diff")["changes"] == []
    store.areas("coast", COAST | {"west": box(60 + 900 * METRE, 10, 61, 11)})
    assert [change["effect"] for change in store.json("diff")["changes"]] == ["lost"]


@pytest.mark.parametrize("reach, gaps", [(0, 1), (40, 1), (150, 0)])
def test_check_passes_over_a_gap_that_is_within_reach(lab, reach, gaps):
    lake = box(60.5, 10.5, 60.5 + 200 * METRE, 10.6)["coordinates"]
    areas = {"land": {"type": "Polygon", "coordinates": COAST["west"]["coordinates"] + lake}}
    store = lab.store().areas("land", areas, "--reach", reach).routes(ROUTES)
    assert [each["kind"] for each in store.json("check")["findings"]] == ["gap"] * gaps
