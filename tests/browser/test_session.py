"""Whole sessions in the browser, from a service that is given no flags."""

import re

import pytest

from bci_stream.devices.profile import load_profile
from bci_stream.lsl.outlets import EegOutlet
from tests.browser.rig import PATIENCE_S, Headset, Program, double_click, receive
from tests.live.rig import started
from tests.lsl_sessions import session_apart

pytestmark = pytest.mark.slow

expect = pytest.importorskip("playwright.sync_api").expect

NAME = "Zoë <img src=x>/.."
PHONE = {"width": 360, "height": 740}


@pytest.fixture
def lab_of_its_own(tmp_path, monkeypatch):
    """Programs started from now on see each other's streams, and no others."""
    monkeypatch.setenv("LSLAPICFG", session_apart(tmp_path))


def fits_the_screen(page):
    """Nothing scrolls sideways, and no event or class is cut short."""
    return page.evaluate(
        """() => [...document.querySelectorAll("html, main, nav, #events b, #classes b")]
            .every((node) => node.scrollWidth <= node.clientWidth)"""
    )


def play(page, headset, client, targets):
    """The simulated person follows the targets."""
    client.send('{"type": "subscribe", "topics": ["sitting"]}')
    expect(page.locator("#state")).to_have_text("Live")
    page.get_by_role("button", name="Play the game").click()
    game = receive(client, "game", state="running")
    while game["score"]["trials"] < targets:
        headset.person.imagining = game["target"] or "rest"
        game = receive(client, "game")
    headset.person.imagining = "rest"
    page.get_by_role("button", name="Stop").click()
    expect(page.locator("#result-score")).to_contain_text(f"of {targets}")


def test_two_sessions_of_one_person_across_a_restart_are_both_in_the_history(tabs, tmp_path, console_errors):
    with Headset() as headset:
        service = Program(tmp_path, "run", "--stream", headset.name, "--people", tmp_path / "people")
        with service:
            page = tabs(service.url + "#session")
            page.get_by_label("New person's name").fill(NAME)
            page.get_by_role("button", name="Add person").click()
            expect(page.locator("#setup")).to_contain_text(NAME)
            expect(page.locator("#recording")).to_have_text("Recording")
            page.get_by_label("Learn from every cued trial").check()
            page.get_by_label("False commands a minute").select_option("0.5")
            page.get_by_text("Go to feedback").first.click()
            with service.client() as client:
                play(page, headset, client, 3)
                assert receive(client, "learning", trials=3)["on"]
            service.stop()

            service.start()
            page.set_viewport_size(PHONE)
            page.get_by_role("link", name="Session").click()
            expect(page.locator("#person option")).to_have_text(["Nobody", NAME])
            page.select_option("#person", NAME)
            page.get_by_label("Learn from every cued trial").check()
            expect(page.locator("[data-learning-note]")).to_contain_text("Learned from 3 trials")
            assert fits_the_screen(page)
            page.get_by_role("link", name="Feedback", exact=True).click()
            with service.client() as client:
                play(page, headset, client, 2)
            assert fits_the_screen(page)

            page.get_by_role("link", name="History").click()
            expect(page.locator("#sessions [data-name=Trials]")).to_have_text(["2", "3"])
            expect(page.locator("#charts .card").first.locator("circle")).to_have_count(2)
            assert fits_the_screen(page)
            assert page.locator("main img").count() == 0
            page.close()
            service.stop()
    assert len(list(tmp_path.glob("people/*/recordings/*.xdf"))) == 2
    console_errors[:] = [line for line in console_errors if not line.startswith("WebSocket connection to")]


def test_a_replay_of_another_labs_cap_gives_feedback_and_calibrates(
    tabs, tmp_path, real_file, lab_of_its_own
):
    with (
        Program(tmp_path, "run") as service,
        started("replay", real_file("labs/tau/P01_D1_R1.edf"), "--speed", 3, "--loop"),
    ):
        page = tabs(service.url)
        expect(page.locator("#electrode-count")).to_contain_text("of 11 good")
        expect(page.locator("#model-warnings")).to_contain_text(re.compile("11 electrode.*Expect about"))
        assert "Expect about" in service.printed("stderr")

        page.keyboard.press("2")
        expect(page.locator("#headline")).to_have_text(re.compile("Cue: (Left|Right)"))
        expect(page.locator("#classes")).to_contain_text("%")
        expect(page.locator("#score-count")).to_contain_text("hit")

        page.keyboard.press("3")
        page.get_by_label("Trials for each class").fill("6")
        page.get_by_label("Seconds a cue").fill("3")
        page.get_by_role("button", name="Start calibration").click()
        expect(page.locator("#outcome-title")).to_contain_text("Done", timeout=2500 * PATIENCE_S)
        page.close()


def test_the_columns_of_a_stream_with_no_labels_are_placed_once_and_for_all(tabs, tmp_path, monkeypatch):
    def unlabelled(profile, name):
        return EegOutlet(name, profile.channels, profile.rates_hz[0], labelled=False)

    monkeypatch.setattr(EegOutlet, "for_profile", unlabelled)
    monkeypatch.setenv("BCI_STREAM_PEOPLE", str(tmp_path / "people"))
    with Headset() as headset, Program(tmp_path, "run", "--stream", headset.name) as service:
        page = tabs(service.url)
        expect(page.locator("#advice-title")).to_contain_text("no model yet")
        page.get_by_role("button", name="Place the columns").click()
        page.get_by_role("button", name="Save profile").click()
        expect(page.locator("#refusal")).to_contain_text("No column has been placed")
        for site in headset.profile.channels[:-1]:
            page.locator(f"[data-site={site}]").click()
        page.get_by_label("Column 9").press_sequentially(headset.profile.channels[0])  # the first column's
        page.keyboard.press("Escape")
        page.get_by_label("Column 9").select_option(headset.profile.channels[-1])
        double_click(page, page.get_by_role("button", name="Save profile"))
        expect(page.locator("#setup")).to_have_text("balert-left-right-cnn")
        expect(page.locator("#sites text")).to_have_text(list(headset.profile.channels))
        page.close()
        (saved,) = (tmp_path / "people" / "headsets").iterdir()
        assert load_profile(str(saved)).channels == headset.profile.channels

        service.stop()
        with service.start().client() as client:
            assert tuple(receive(client, "status", state="live")["channels"]) == headset.profile.channels
