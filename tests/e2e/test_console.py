"""The console in headless Chromium, and the API behind it."""
import math

import pytest
from selenium.webdriver import ActionChains, Keys

from harness import lost, pemea, record
from harness.browser import Browser
from harness.centres import centres
from harness.pim import Pim
from harness.stores import VIENNA, box
from harness.tokens import write_tokens
from harness.waiting import wait_until

MARKUP = "<script>window.hacked=1</script><img src=x onerror=window.hacked=1>"


@pytest.fixture(scope="module")
def browser():
    made = Browser()
    yield made
    made.quit()


@pytest.fixture(scope="module")
def austria(shared_lab):
    return shared_lab.node(shared_lab.austria(), lost=lost.anonymous())


def open_console(browser, node, legend="Notruf Wien"):
    browser.open(node.url("admin", "/"))
    browser.wait_for_text("#legend", legend)


def pointer_at(browser, lat, lon):
    """Moves the mouse to a place, found from where the page has put the map's tiles."""
    left, top, size, x, y, zoom = browser.script("""
        const canvas = document.querySelector('canvas.leaflet-tile-loaded');
        const box = canvas.getBoundingClientRect();
        return [box.left, box.top, box.width, ...canvas.dataset.tile.split('/').map(Number)];""")
    across = (lon / 360 + 0.5) * 2 ** zoom - x
    down = (0.5 - math.atanh(math.sin(math.radians(lat))) / (2 * math.pi)) * 2 ** zoom - y
    actions = ActionChains(browser.driver)
    actions.w3c_actions.pointer_action.move_to_location(left + across * size, top + down * size)
    return actions


def test_a_click_on_vienna_shows_its_mapping_and_the_xml(browser, austria):
    open_console(browser, austria)
    pointer_at(browser, *VIENNA).click().perform()
    answer = browser.wait_for_text("#answer", "Notruf Wien")
    assert "sip:sos@wien.example" in answer and "PIM" in answer and "only area" in answer
    browser.find("#answer summary").click()
    assert lost.validate(browser.text("#answer pre").encode()).findtext(
        "l:mapping/l:uri", namespaces=lost.NAMESPACES) == "sip:sos@wien.example"

    browser.find("#service").send_keys("urn:service:sos.police")
    browser.wait_for_text("#answer", "133")
    assert browser.complaints() == []
    fetched = browser.script("return performance.getEntriesByType('resource').map(e => e.name)")
    assert fetched and all(url.startswith(austria.url("admin", "/")) for url in fetched)


def test_a_dragged_circle_shows_each_share(browser, austria):
    open_console(browser, austria)
    drag = pointer_at(browser, *VIENNA).key_down(Keys.SHIFT).click_and_hold()
    drag.move_by_offset(20, 0).move_by_offset(20, 0).release().key_up(Keys.SHIFT).perform()
    answer = browser.wait_for_text("#answer", "greatest overlap")
    assert answer.startswith("Notruf Niederösterreich")
    assert "Notruf Wien" in browser.text(".share")
    assert float(browser.find("#radius").get_attribute("value")) > 15000


def test_the_keyboard_alone_reaches_answers_and_tabs(browser, austria):
    open_console(browser, austria)
    ActionChains(browser.driver).send_keys(Keys.TAB * 4, "karnt", Keys.ENTER).perform()
    browser.wait_for_text("#answer", "Notruf Kärnten")
    browser.type("#place", "38,7; -9,1\n")
    browser.wait_for_text("#answer", "Default mapping")
    browser.type("#place", "north\n")
    browser.wait_for_text("#answer", "Give a latitude")
    browser.find("#map").send_keys(Keys.ENTER)
    browser.wait_for_text("#answer", "Why:")
    browser.find("#route-tab").send_keys(Keys.ARROW_LEFT)
    browser.wait_for_text("#status", "9, in states")


def test_names_stay_text_in_every_view_and_the_draft_shows(browser, lab):
    areas = {"a": (box(48, 16, 49, 17), MARKUP), "b": (box(48, 17, 49, 18), "Plain")}
    store = lab.store().areas("areas", areas).routes("area,uris\n*,sip:{key}@example.org")
    store.publish("-m", MARKUP)
    store.areas("areas", areas | {"b": (box(48, 16.5, 48.5, 18), "Plain")})
    store.ctl("diff")
    store.ctl("check", status=None)
    open_console(browser, lab.node(store, lost=lost.anonymous()), legend="<script>")

    browser.type("#search", "script")
    browser.wait_for_text("#matches", MARKUP)
    browser.find("#matches button").click()
    browser.wait_for_text("#answer h2", MARKUP)
    browser.find("#status-tab").click()
    browser.wait_for_text("#status", MARKUP)
    browser.find("#draft-tab").click()
    draft = browser.wait_for_text("#draft", MARKUP)
    assert "overlap" in draft and "km²" in draft and "Out of date" not in draft
    store.ctl("discard")
    browser.find("#draft-tab").click()
    browser.wait_for_text("#draft", "Out of date")
    assert browser.script("return [window.hacked, document.querySelectorAll('aside img').length]"
                          ) == [None, 0]
    assert browser.complaints() == []


def test_tokens_open_the_console_and_only_a_pims_own_its_calls(browser, lab):
    ap, psp, pim = pemea.Ap(lab), pemea.Hop(lab, "psp.localhost", "PSP"), Pim(lab)
    store = lab.store().areas("areas", {"wien": box(48, 16, 49, 17)})
    store.entities([ap.row(), psp.row(), pim.row]).routes([{"area": "wien", "uris": pim.uri}])
    token = write_tokens(lab.folder / "admin.txt", "operator")["operator"]
    pim.start(store.publish(), {"admin": {"tokens": lab.folder / "admin.txt"}}, allow=psp.uri)
    psp.send(pim.uri, ap.eds(via=[psp.uri], callers=[MARKUP]))

    browser.open(pim.node.url("admin", "/"))
    browser.type("#token", "wrong\n")
    browser.find("#sign-in-problem")
    browser.type("#token", token + "\n")
    browser.find("#calls-tab").click()
    browser.type("#calls-token", token + "\n")
    assert "script" not in wait_until(lambda: browser.text("#call-list .problem"), "a refusal")
    browser.type("#calls-token", pim.token + "\n")
    browser.wait_for_text("#call-list", MARKUP)
    browser.wait_for_text(".leaflet-tooltip", MARKUP)
    assert browser.script("return window.hacked") is None


def test_a_background_map_is_fetched_only_from_its_configured_host(browser, lab, austria):
    assert "img-src 'self' data:" == austria.admin("/").headers[
        "Content-Security-Policy"].rpartition("; ")[2].strip()
    tiles = lab.receiver()
    origin = f"http://127.0.0.1:{tiles.port}"
    node = lab.node(austria.store, lost=lost.anonymous(),
                    admin={"tiles": origin + "/{z}/{x}/{y}.png", "tiles_credit": "<b>Survey</b>"})
    open_console(browser, node)
    assert wait_until(lambda: tiles.requests, "a tile")[0].path.endswith(".png")
    assert "<b>Survey</b>" in browser.text(".leaflet-control-attribution")
    node.config["admin"]["tiles"] = "https://{s}.tiles.example/{z}/{x}/{y}.png"
    assert "give one host" in node.check(status=1).stderr


def test_a_tile_holds_only_the_detail_that_it_can_show(austria):
    def tile(z, x, y):
        return austria.admin(f"/api/map/tile?z={z}&x={x}&y={y}").json()

    def points(content):
        return sum(len(ring) // 2 for area in content["areas"] for ring in area[1])

    whole, near, street = tile(0, 0, 0), tile(4, 8, 5), tile(16, 35748, 22724)
    assert len(near["areas"]) == 9 and points(whole) < points(near) / 3
    assert street["destinations"][street["areas"][-1][0]][1] == "Notruf Wien"
    assert points(street) < 40
    assert tile(4, 0, 0) == {"areas": [], "destinations": []}


@pytest.mark.parametrize("path, cause", [
    ("find?lat=91&lon=0", "latitude"), ("find?lat=1", "longitude"),
    ("find?lat=1&lon=1&radius=-1", "radius"), ("find?lat=1&lon=1&service=police", "URN"),
    ("map/tile?z=19&x=0&y=0", "z must"), ("map/tile?z=1&x=2&y=0", "x must"), ("areas", "q must"),
])
def test_a_wrong_question_gets_its_cause(austria, path, cause):
    response = austria.admin(f"/api/{path}")
    assert response.status == 400 and cause in response.text


def test_the_psaps_are_listed_with_their_state_in_the_maps_colours(browser, lab):
    def colours():
        """Of each listed PSAP's swatch, and of the map in the middle of each area."""
        return browser.script("""
            const colour = (canvas, x, y) => {
              const counts = new Map();
              const {data} = canvas.getContext('2d').getImageData(x, y, 12, 12);
              for (let i = 0; i < data.length; i += 4) {
                const key = data.slice(i, i + 3).join();
                counts.set(key, (counts.get(key) ?? 0) + 1);
              }
              return [...counts].sort((a, b) => b[1] - a[1])[0][0];
            };
            const all = selector => [...document.querySelectorAll(selector)];
            const south = 0.5 - Math.atanh(Math.sin(48.25 * Math.PI / 180)) / 2 / Math.PI;
            const onMap = lon => all('canvas.leaflet-tile-loaded').flatMap(canvas => {
              const [x, y, zoom] = canvas.dataset.tile.split('/').map(Number);
              const across = (lon / 360 + 0.5) * 2 ** zoom - x;
              const down = south * 2 ** zoom - y;
              return across >= 0 && across < 1 && down >= 0 && down < 1 ?
                [colour(canvas, across * canvas.width, down * canvas.height)] : [];
            })[0];
            return [all('#psaps canvas').map(canvas => colour(canvas, 1, 1)),
                    [10.3, 11.4, 12.3, 13.3].map(onMap)];""")

    store = centres(lab, a={"name": MARKUP}, b={"hours": "Mon 03:00-03:01"}).publish()
    node = lab.node(store, lost=lost.anonymous())
    open_console(browser, node, "Centre C")
    browser.find("#psaps-tab").click()
    assert "Diverted" not in browser.wait_for_text("#psaps", "Closed until")
    store.ctl("divert", "a", "--to", "c", "--for", "1h", "-m", MARKUP)
    assert MARKUP in browser.wait_for_text("#psaps", "Diverted to Centre C until")
    browser.wait_for_text("#health", "1 diversion")
    wait_until(lambda: (shown := colours())[0] == shown[1], "the map to match the list")
    assert len(set(colours()[0])) == 3
    assert browser.script("return window.hacked") is None and browser.complaints() == []


def test_default_routed_places_are_shown_in_groups_and_only_for_a_token(browser, lab):
    store = lab.austria()
    without = lab.node(store, lost=lost.anonymous(), record={})
    assert without.admin("/api/record/defaults").status == 403
    token = write_tokens(lab.folder / "tokens", "operator")["operator"]
    node = lab.node(store, lost=lost.anonymous(), record={},
                    admin={"tokens": lab.folder / "tokens"})
    assert node.admin("/api/record/defaults").status == 401
    assert node.admin("/api/record/defaults", token=token).json()["squares"] == []

    crowd = [(47.846 + 0.006 * row, 12.105 + 0.015 * column)
             for row in range(3) for column in range(2)]
    one_caller = [(46.05 + 0.0001 * step, 14.5) for step in range(20)]
    for place in crowd + one_caller + [(49.2, 16.6), VIENNA]:
        record.ask(node, place)
    for lat, lon in crowd:
        record.ask(node, (lat, lon - 1), service="urn:service:test.sos")
    wait_until(lambda: node.admin("/api/status", token=token).json()["record"]["decisions"] == 34,
               "the record")
    shown = node.admin("/api/record/defaults", token=token).json()
    square, = shown["squares"]
    (south, west), (north, east) = square["bounds"]
    assert (shown["calls"], square["calls"]) == (25, 5)
    assert all(south < lat < north and west < lon < east for lat, lon in crowd)

    browser.open(node.url("admin", "/"))
    browser.type("#token", token + Keys.ENTER)
    browser.wait_for_text("#legend", "Notruf Wien")
    browser.find("#defaults-tab").click()
    assert "25 or more in the last 24" in browser.wait_for_text("#defaults", "5 or more calls")
