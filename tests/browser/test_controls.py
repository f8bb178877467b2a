"""Menus, double clicks, two tabs and changes of person, on one service that these tests share."""

import json
import re
from types import SimpleNamespace

import pytest

from tests.browser.rig import Headset, double_click, receive, requests_of

pytestmark = pytest.mark.slow

expect = pytest.importorskip("playwright.sync_api").expect

PEOPLE = ["Ada", "Ben", "Cy"]


@pytest.fixture(scope="module")
def shared(tmp_path_factory):
    folder = tmp_path_factory.mktemp("controls")
    with Headset() as headset, headset.service(folder, "--people", folder / "people") as service:
        for name in PEOPLE:
            choose(service, person=name)
        yield SimpleNamespace(headset=headset, service=service, people=folder / "people")


def choose(service, **choice):
    """As another client, and waits until the choice is in force."""
    with service.client() as client:
        client.send(json.dumps({"type": "subscribe", "topics": ["sitting"]}))
        client.send(json.dumps({"type": "choose", **choice}))
        receive(client, "sitting", **choice)


@pytest.fixture
def open_view(shared, tabs):
    """Opens a view of the service with nobody chosen, and gives the page and the requests that it sends."""
    choose(shared.service, person=None, task="left-right", false_per_minute=1)

    def open_view(view):
        page = tabs("about:blank")
        requests = requests_of(page)
        page.goto(f"{shared.service.url}#{view}")
        expect(page.locator("#person")).to_be_enabled()
        return page, requests

    yield open_view
    shared.headset.speed = 1


def pass_the_baseline(shared, page):
    shared.headset.speed = 4
    expect(page.locator("#state")).to_have_text("Live")
    shared.headset.speed = 2


def test_a_keyboards_choice_counts_only_on_enter_or_on_leaving_the_menu(shared, open_view):
    page, requests = open_view("sitting")  # the view's released address
    menu, hint = page.locator("#person"), page.locator("#menu-hint")
    bens_recordings = set(shared.people.glob("ben-*/recordings/*"))
    menu.focus()
    for name in PEOPLE:
        page.keyboard.press("ArrowDown")
        expect(menu).to_have_value(name)
    expect(hint).to_contain_text("Enter chooses, Esc undoes")

    choose(shared.service, false_per_minute=2)
    expect(page.locator("#false-rate")).to_have_value("2")
    expect(menu).to_have_value("Cy")
    page.keyboard.press("Enter")
    expect(page.locator("#setup")).to_contain_text("Cy")
    expect(hint).to_be_empty()

    page.keyboard.press("b")
    expect(menu).to_have_value("Ben")
    page.keyboard.press("Escape")
    expect(menu).to_have_value("Cy")
    page.keyboard.press("ArrowUp")
    page.keyboard.press("ArrowUp")
    page.keyboard.press("Tab")
    expect(page.locator("#setup")).to_contain_text("Ada")

    menu.click()  # a choice from the open list needs no second Enter
    page.keyboard.press("Home")
    page.keyboard.press("Enter")
    expect(page.locator("#setup")).not_to_contain_text("Ada")
    assert [request["person"] for request in requests] == ["Cy", "Ada", None]
    assert set(shared.people.glob("ben-*/recordings/*")) <= bens_recordings


def test_every_menu_of_the_session_waits_for_enter(open_view):
    page, requests = open_view("session")
    for name in ("task", "model", "stream", "false-rate"):
        menu = page.locator(f"#{name}")
        before = menu.input_value()
        menu.press("End" if menu.evaluate("(menu) => menu.selectedIndex") == 0 else "Home")
        expect(menu).not_to_have_value(before)
        menu.press("Escape")
        expect(menu).to_have_value(before)
    page.select_option("#task", "rest-active")
    expect(page.locator("#setup")).to_contain_text("rest-active")
    assert requests == [{"type": "choose", "task": "rest-active"}]


def test_a_double_click_acts_once(open_view):
    page, requests = open_view("session")
    double_click(page, page.locator("#record"))
    expect(page.locator("#record")).to_have_text("Stop recording")
    page.get_by_label("New person's name").fill("Dee")
    double_click(page, page.get_by_role("button", name="Add person"))
    expect(page.get_by_label("New person's name")).not_to_be_focused()  # to complain of an empty name

    page.get_by_role("link", name="Feedback", exact=True).click()
    double_click(page, page.locator("#game"))
    expect(page.locator("#game")).to_contain_text("Stop")
    double_click(page, page.locator("#game"))
    expect(page.locator("#game")).to_contain_text("Play")

    page.get_by_role("link", name="Calibrate", exact=True).click()
    double_click(page, page.locator("#start"))
    expect(page.locator("#pause")).to_be_focused()
    for _ in range(3):  # held down
        page.keyboard.down("Enter")
    page.keyboard.up("Enter")
    double_click(page, page.get_by_role("button", name="Stop"))
    expect(page.locator("#outcome-title")).to_have_text("Stopped")
    assert [(request["type"], request.get("on", request.get("action"))) for request in requests] == [
        ("record", True),
        ("choose", None),
        ("play", True),
        ("play", False),
        ("calibrate", "start"),
        ("calibrate", "pause"),
        ("calibrate", "cancel"),
    ]


def test_only_the_playing_tab_stops_a_game_and_the_next_person_sees_none_of_it(shared, open_view):
    player, _ = open_view("feedback")
    watcher, requests = open_view("feedback")
    player.select_option("#person", "Ada", force=True)
    expect(player.locator("#setup")).to_contain_text("Ada")
    pass_the_baseline(shared, player)
    player.keyboard.press("g")
    expect(watcher.get_by_role("button", name="Another tab is playing")).to_be_disabled()
    watcher.keyboard.press("g")
    watcher.keyboard.press("1")
    assert requests == []

    expect(player.locator("#game-progress")).to_contain_text("1 of 20")
    expect(player.locator("#headline")).to_contain_text("Target")
    player.keyboard.press("g")  # cuts the second target short
    expect(player.locator("#result-score")).to_contain_text("of 1")
    expect(player.locator("#score-count")).to_contain_text("of 1 hit")
    expect(player.locator("#events")).not_to_contain_text(re.compile("aborted|no signal"))

    watcher.keyboard.press("s")
    watcher.select_option("#person", "Ben")
    expect(player.locator("#setup")).to_contain_text("Ben")
    expect(player.locator("#result")).to_be_hidden()
    expect(player.locator("#score-count")).to_have_text("None yet")
    expect(player.locator("#events")).not_to_contain_text("decision")
