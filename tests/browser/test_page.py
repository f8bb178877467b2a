import re

import pytest

from bci_stream.lsl.library import local_clock
from bci_stream.lsl.outlets import MarkerOutlet
from bci_stream.model.model import load_model
from tests.browser.rig import PATIENCE_S, Headset, Program, inked_share, receive
from tests.live.rig import until

pytestmark = pytest.mark.slow

expect = pytest.importorskip("playwright.sync_api").expect

MARKUP = "<img src=x><b>"


def demo(folder, *arguments):
    return Program(folder, "demo", "--device", "balert", "--no-browser", *arguments)


def cursor(page):
    return page.locator("#cursor").bounding_box()["x"]


def test_the_overview_shows_every_headset_and_opens_each_view_for_one(tabs, tmp_path, console_errors):
    with Headset("balert") as first, Headset("emotiv", MARKUP + " & #") as second:
        arguments = ("--device", "emotiv", "--stream", second.name, "--markers", "-")
        with first.service(tmp_path, *arguments) as service:
            page = tabs(service.url)
            expect(page.locator("#headset-count")).to_have_text("2 of 2 live")
            cards = page.locator("#headset-cards article")
            expect(cards.locator("h2")).to_have_text([first.name, second.name])
            expect(cards.first.locator(".shares")).to_contain_text("%")
            first.stop()
            expect(cards.first.locator(".pill")).to_have_text("Lost")
            expect(cards.first.locator(".shares")).not_to_contain_text("%")

            cards.last.get_by_text("Signal", exact=True).click()
            expect(page.locator("#electrode-count")).to_contain_text("of 14 good")
            expect(page.locator("#headset")).to_have_value(second.name)
            page.locator("#headset").press("ArrowUp")
            expect(page.locator("#menu-hint")).to_contain_text("Not chosen yet")
            page.keyboard.press("Enter")
            expect(page.locator("#state")).to_have_text("Lost")

            page.goto(f"{service.url}?headset=nobody#feedback")
            expect(page.locator("#unknown-headset")).to_contain_text("nobody")
            expect(cards).to_have_count(2)
            page.close()
    assert all("404" in error for error in console_errors)
    console_errors.clear()


def test_the_demo_shows_the_signal_and_follows_the_arrow_keys_through_a_game(tabs, tmp_path):
    with demo(tmp_path) as service:
        page = tabs(service.url)
        expect(page.locator("#electrode-count")).to_have_text("9 of 9 good")
        expect(page.locator("#simulation")).to_contain_text("Simulated")
        c3, c4 = (page.locator("#sites text", has_text=name).bounding_box()["x"] for name in ("C3", "C4"))
        assert c3 < c4
        expect(page.locator("#imagining")).to_have_text("the left hand")  # unprompted
        until(lambda: inked_share(page, "#traces") > 0.03)

        page.keyboard.press("2")
        page.keyboard.press("d")
        positions = {}
        for key, hand in (("ArrowRight", "Right"), ("ArrowLeft", "Left")):
            page.keyboard.down(key)
            expect(page.locator("#imagining")).to_have_text(f"the {hand.lower()} hand")
            expect(page.locator("#headline")).to_have_text(hand)
            expect(page.locator("#events li").first).to_contain_text(hand.lower())
            positions[hand] = cursor(page)
            page.keyboard.up(key)
        assert positions["Left"] < positions["Right"]
        assert inked_share(page, "#recent") > 0.01

        page.keyboard.press("g")
        for played in (1, 2):
            expect(page.locator("#headline")).to_contain_text("Target")
            target = page.locator("#headline").inner_text().split()[-1]
            key = f"Arrow{target}" if played == 1 else {"Left": "ArrowRight", "Right": "ArrowLeft"}[target]
            page.keyboard.down(key)
            expect(page.locator("#game-progress")).to_have_text(f"{played} of 20 played · 1 hit")
            page.keyboard.up(key)
        page.keyboard.press("g")
        page.reload()  # the result outlives the page
        expect(page.locator("#result-score")).to_have_text("1 of 2")
        expect(page.locator("#result-verdict")).to_contain_text("could be luck")
        expect(page.locator("#score-count")).to_contain_text("1 of 2")
        page.get_by_role("button", name="Close").click()

        page.keyboard.press("f")
        page.locator("#stage:fullscreen").wait_for()
        page.keyboard.press("1")
        page.get_by_label("Switch between light and dark").click()
        page.reload()
        expect(page.locator("html")).to_have_attribute("data-theme", "dark")
        page.close()


def test_a_whole_calibration_outlives_its_tab_and_switches_the_model(tabs, tmp_path):
    with Headset() as headset, headset.service(tmp_path) as service, service.client() as bystander:
        first_hello = receive(bystander, "hello")
        page = tabs(service.url + "#calibrate")
        page.get_by_label("Trials for each class").fill("5")
        page.get_by_label("Seconds a cue").fill("3")
        page.get_by_label("Name for the files").fill("P01")
        page.get_by_role("button", name="Start calibration").click()
        expect(page.locator("#cue")).to_have_text(re.compile("(Left|Right) hand"))
        box = page.locator("#cue-centre svg").bounding_box()
        assert (box["x"] + box["width"] / 2, box["y"] + box["height"] / 2) == pytest.approx((550, 350), abs=1)
        expect(page.locator("#cue-count")).to_have_text("1 of 10")
        page.close()

        page = tabs(service.url + "#calibrate")
        expect(page.locator("#outcome-title")).to_contain_text("Paused after")
        page.get_by_role("button", name="Calibrate with the trials so far").click()
        expect(page.get_by_role("alert")).to_contain_text("needs 5 trials a class")
        page.get_by_role("button", name="Resume").click()
        receive(bystander, "calibration", state="paused")
        headset.speed = 4  # cues are timed by the signal
        while (calibration := receive(bystander, "calibration"))["state"] != "fitting":
            headset.person.imagining = calibration["cue"] or "rest"
        headset.speed = 1
        expect(page.locator("#outcome-title")).to_contain_text("Done", timeout=2500 * PATIENCE_S)

        assert receive(bystander, "hello") != first_hello
        result = receive(bystander, "calibration", state="done")["result"]
        assert result["after"] > 0.75  # so the cues were marked where they were shown
        assert page.locator("#after").inner_text() == f"{int(100 * result['after'] + 0.5)}%"
        expect(page.locator("#chance-note")).to_contain_text("Chance is")
        model, recording = sorted((tmp_path / "calibrations").iterdir())
        assert re.fullmatch(r"P01-[\d-]+\.xdf", recording.name)
        assert load_model(model).info.calibrated
        assert receive(bystander, "prediction")["quality"] == "good"
        page.close()


def test_faults_and_a_lost_stream_hold_the_feedback_and_say_why(tabs, tmp_path):
    headset = Headset(name=MARKUP)
    with headset.service(tmp_path) as service:
        page = tabs(service.url + "#feedback")
        expect(page.locator("#hold-title")).to_have_text("Waiting for the headset")
        with headset, MarkerOutlet(headset.name) as markers:
            expect(page.locator("#hold")).to_be_hidden()
            assert markers.wait_for_consumer(PATIENCE_S)
            markers.push(MARKUP, local_clock())
            expect(page.locator("#events")).to_contain_text(MARKUP)

            headset.dead = headset.profile.channels
            expect(page.locator("#hold-title")).to_have_text("The signal is too poor to decode")
            held_at = cursor(page)
            page.wait_for_timeout(500)
            assert cursor(page) == held_at

            headset.dead = ["F3"]
            page.keyboard.press("1")
            expect(page.locator("#electrode-count")).to_have_text("8 of 9 good")
            expect(page.locator("#faults")).to_contain_text("F3: flat")
        expect(page.locator("#state")).to_have_text("Lost")
        expect(page.locator("#advice-detail")).to_contain_text(MARKUP)
        assert page.locator("main img").count() == 0

        with headset:
            expect(page.locator("#state")).to_have_text("Live")
        page.close()


def test_a_signal_in_the_wrong_unit_is_not_called_good(tabs, tmp_path):
    with Headset() as headset, headset.service(tmp_path, "--units", "mV") as service:
        page = tabs(service.url)
        headset.speed = 8  # through the baseline
        expect(page.locator("#advice-detail")).to_contain_text("thousands of microvolts")
        expect(page.locator("#advice-title")).to_contain_text("a note about the stream")
        page.close()


def test_the_page_comes_back_after_a_restart_of_a_service_with_a_token(tabs, console_errors, tmp_path):
    with Headset() as headset, headset.service(tmp_path, "--token", "a-long-enough-token") as service:
        page = tabs(service.url + "?token=a-long-enough-token#feedback")
        expect(page.locator("#state")).to_have_text("Live")
        assert console_errors == []

        service.stop()
        expect(page.locator("#hold-title")).to_have_text("The service cannot be reached")
        service.start()
        expect(page.locator("#state")).to_have_text("Live")
        expect(page.locator("#hold")).to_be_hidden()
        page.close()
    # Chromium itself logs each attempt on a closed port, and no page can prevent that.
    console_errors[:] = [line for line in console_errors if not line.startswith("WebSocket connection to")]
