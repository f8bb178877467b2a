"""Questions in the Choose view, through real LSL."""

import pytest

from tests.browser.rig import Headset, double_click

pytestmark = pytest.mark.slow

expect = pytest.importorskip("playwright.sync_api").expect

MARKUP = "<img src=x><b>"


def follow(page, headset, option):
    """Does what the screen says until the question is over, as a person who wants this option."""
    while (state := page.locator("#choice").get_attribute("data-state")) != "done":
        if state == "acting":
            title = page.locator("#groups section", has_text=option).locator("h2").text_content()
            headset.person.imagining = title.split()[0].lower()
        else:
            headset.person.imagining = "rest"
        page.locator(f"#choice:not([data-state={state}])").wait_for()


def test_a_hurried_person_answers_one_question_and_stops_others(tabs, tmp_path):
    with Headset() as headset, headset.service(tmp_path) as service:
        page = tabs(service.url + "#choose")
        # In real time: a stream that slows down seems to have gaps, and each one disables Ask for a moment.
        expect(page.locator("#outlook")).to_contain_text("Train first")
        expect(page.locator("#state")).to_have_text("Live")
        page.get_by_label("Question").fill(MARKUP + "?")
        page.get_by_label("Options").fill(f"Tea\n{MARKUP}")
        page.get_by_label("Wrong answers").select_option("0.2")
        double_click(page, page.locator("#ask"))
        projector = tabs(service.url + "#choose")
        expect(projector.locator("#groups li")).to_have_count(2)
        assert sorted(projector.locator("#groups li").all_text_contents()) == [MARKUP, "Tea"]
        follow(projector, headset, MARKUP)
        for tab in (page, projector):
            expect(tab.locator("#question")).to_have_text(MARKUP + "?")
            expect(tab.locator("#choice-headline")).to_have_text(MARKUP)
            expect(tab.locator("#refusal")).to_be_hidden()
            assert tab.locator("main img").count() == 0

        page.locator("#ask").click()
        expect(projector.locator("#go")).to_be_visible()
        headset.stop()
        expect(projector.locator("#choice-headline")).to_have_text("The stream is lost")
        expect(projector.locator("#go")).to_be_hidden()
        headset.speed = 8
        headset.start()
        expect(projector.locator("#state")).to_have_text("Live")
        headset.speed = 1
        expect(projector.locator("#go")).to_be_visible()
        for _ in range(2):
            projector.keyboard.press("Escape")
        for tab in (page, projector):
            expect(tab.locator("#choice-headline")).to_have_text("No answer")
            expect(tab.locator("#choice-subline")).to_contain_text("cancelled")
            expect(tab.locator("#refusal")).to_be_hidden()

        page.locator("#ask").click()
        double_click(page, page.locator("#stop-choosing"))
        expect(page.locator("#choice-headline")).to_have_text("No answer")
        expect(page.locator("#refusal")).to_be_hidden()

        page.locator("#ask").click()
        expect(projector.locator("#stop-choosing")).to_be_visible()
        page.close()
        expect(projector.locator("#choice-subline")).to_contain_text("has gone")
        projector.close()
