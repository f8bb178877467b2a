"""The page under orders of messages that a real service gives only by chance. The test plays the service."""

import json
import threading
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

import pytest

import bci_stream
from tests.browser.rig import inked_share

pytestmark = pytest.mark.slow

expect = pytest.importorskip("playwright.sync_api").expect

PAGE = Path(bci_stream.__file__).parent / "web" / "page"
MARKUP = "<img src=x><b>"
SCORE = {"trials": 2, "hits": 1, "accuracy": 0.5, "chance": [0, 1], "recent": [True, False]}
RESULT = {"before": 0.5, "after": 0.9, "chance": [0.3, 0.7], "trials": 30, "method": "", "model": "a.onnx"}


@pytest.fixture(scope="module")
def address():
    with ThreadingHTTPServer(("127.0.0.1", 0), partial(SimpleHTTPRequestHandler, directory=PAGE)) as files:
        threading.Thread(target=files.serve_forever, daemon=True).start()
        yield f"http://127.0.0.1:{files.server_port}/"
        files.shutdown()


class Service:
    """The page's clock stands still, so nothing on the page goes away by itself."""

    def __init__(self, page, address):
        self.page, self.requests, self.classes = page, [], ["left", "right"]
        self.links, self._address = [], address
        page.clock.install(time=0)
        page.clock.pause_at(1000)
        page.route("**/headsets", lambda route: route.fulfill(body="null"))
        page.route_web_socket("**/ws*", self._accept)

    def _accept(self, link):
        link.on_message(lambda text: self.requests.append(json.loads(text)))
        self.links.append(link)

    def open(self, view):
        self.page.goto(f"{self._address}#{view}")
        self.greet()
        return self.page

    def greet(self):
        while not self.links:
            self.page.clock.run_for(100)
        self.send("hello", model=MARKUP, classes=self.classes, window_s=2, hop_s=0.1)
        self.send("status", state="live", detail="")
        self.begin_session(1, "Ada")

    def hang_up(self):
        self.links.pop().close()
        expect(self.page.locator("#state")).to_have_text("Offline")

    def send(self, kind, **fields):
        self.links[-1].send(json.dumps({"type": kind, **fields}))

    def begin_session(self, number, person, has_model=True):
        chosen = {"person": person, "task": "left-right", "stream": None, "false_per_minute": 1}
        offered = {"people": ["Ada", "Ben"], "tasks": ["left-right"], "models": [], "columns": []}
        self.send("sitting", session=number, has_model=has_model, **chosen, **offered)
        expect(self.page.locator("#setup")).to_contain_text(person)

    def trial(self, cue_s, decided, **aborted):
        self.send("cue", t=cue_s, label="left")
        self.send("decision", t=cue_s + 4, cue_t=cue_s, label=decided, **aborted)
        self.send("marker", t=cue_s + 4, label="aborted" if aborted else "end")
        self.send("trial", t=cue_s + 4, cue_t=cue_s, label="left", decided=decided, **aborted)

    def predict(self, time_s, **probabilities):
        label = max(probabilities, key=probabilities.get)
        self.send("prediction", t=time_s, label=label, probabilities=probabilities, quality="good")
        expect(self.page.locator("#classes")).to_contain_text(f"{probabilities[label]:.0%}")

    def game(self, state):
        self.send("game", state=state, target=None, targets=20, score=SCORE, by_class={})

    def asked(self, kind):
        self.page.wait_for_timeout(100)
        return [request for request in self.requests if request["type"] == kind]


@pytest.fixture
def service(tabs, address):
    return Service(tabs("about:blank"), address)


def test_four_classes_get_a_bar_each_and_a_link_that_goes_silent_is_noticed(service):
    service.classes = ["left", "right", "feet", MARKUP]
    page = service.open("feedback")
    service.send("from-a-later-version")
    service.predict(1, left=0.1, right=0.2, feet=0.6, **{MARKUP: 0.1})
    expect(page.locator("#classes p")).to_have_text(["Left10%", "Right20%", "Feet60%", f"{MARKUP}10%"])
    expect(page.locator("#axis")).to_be_hidden()
    page.clock.run_for(3000)
    expect(page.locator("#hold-title")).to_have_text("The service has gone quiet")
    expect(page.locator("#hold")).to_be_visible()
    service.links.clear()
    page.clock.run_for(11_000)
    service.greet()  # on the new link that the page has made
    expect(page.locator("#hold")).to_be_hidden()


def test_a_new_session_clears_every_mark_of_the_last(service):
    page = service.open("feedback")
    page.get_by_role("button", name="Details").click()
    page.clock.run_for(50)
    empty_plot, centre = inked_share(page, "#recent"), page.locator("#cursor").bounding_box()
    service.trial(1, "left")
    service.send("command", t=5, label="left")
    service.send("score", **SCORE)
    service.game("done")
    service.send("calibration", state="done", session=1, detail="It is Ada's.", result=RESULT)
    service.predict(6, left=0.9, right=0.1)
    page.clock.run_for(300)
    service.begin_session(1, "Ada")  # not a new session
    expect(page.locator("#display")).to_contain_text("Left✓ Hit")
    expect(page.locator("#result")).to_be_visible()
    assert inked_share(page, "#recent") > empty_plot
    assert page.locator("#cursor").bounding_box() != centre

    service.begin_session(2, "Ben")
    page.clock.run_for(50)
    expect(page.locator("#display")).to_have_text("Left–Right–")
    expect(page.locator("#events li, #hits i")).to_have_count(0)
    expect(page.locator("#accuracy")).to_have_text("–")
    expect(page.locator("#result")).to_be_hidden()
    assert inked_share(page, "#recent") == empty_plot
    assert page.locator("#cursor").bounding_box() == centre
    page.keyboard.press("3")
    expect(page.locator("#plan")).to_be_visible()
    expect(page.locator("#outcome")).to_be_hidden()


def test_a_calibration_that_ends_in_the_next_session_shows_no_scores(service):
    page = service.open("calibrate")
    service.send("calibration", state="fitting", session=1, detail="")
    service.begin_session(2, "Ben")
    service.send("calibration", state="done", session=1, detail="It is Ada's.", result=RESULT)
    expect(page.locator("#outcome")).to_have_text(
        "An earlier session's calibration It is Ada's.", use_inner_text=True
    )
    expect(page.locator("#plan ol")).to_be_visible()
    service.send("calibration", state="done", session=2, detail="It is Ben's.", result=RESULT)
    expect(page.locator("#outcome-title")).to_contain_text("the new model is live")
    expect(page.locator("#after")).to_be_visible()


def test_only_a_whole_trial_with_a_model_can_be_a_miss(service):
    page = service.open("feedback")
    service.begin_session(2, "Ben", has_model=False)
    service.trial(1, None)
    service.predict(5, left=0.6, right=0.4)
    expect(page.locator("#subline")).to_contain_text("Nothing is decoded")
    expect(page.locator("#events li")).to_have_count(0)

    service.begin_session(3, "Ada")
    service.trial(6, None, aborted=True)
    service.predict(10, left=0.7, right=0.3)
    expect(page.locator("#subline")).to_be_empty()
    expect(page.locator("#headline")).to_be_empty()
    expect(page.locator("#events li")).to_have_count(0)

    service.trial(11, None)
    expect(page.locator("#subline")).to_have_text("✕ Miss: no signal")


def test_a_tab_is_not_the_player_after_a_refused_start_or_a_reconnection(service):
    page = service.open("feedback")
    button = page.locator("#game")
    button.click()
    service.game("running")  # another tab was quicker
    service.send("error", detail="A game is on.")
    expect(button).to_contain_text("Another tab is playing")

    service.game("stopped")
    page.get_by_role("button", name="Play again").click()
    service.game("running")
    page.locator("#score-card [data-learn]").click()
    service.send("error", detail="This model cannot learn.")
    expect(page.locator("#refusal")).to_contain_text("cannot learn")
    expect(button).to_contain_text("Stop")

    service.hang_up()
    service.greet()
    service.game("running")
    expect(button).to_contain_text("Another tab is playing")
    page.keyboard.press("g")
    page.keyboard.press("1")
    assert [request["on"] for request in service.asked("play")] == [True, True]


def test_a_tab_whose_calibration_was_refused_does_not_pause_anothers(service):
    page = service.open("calibrate")
    page.locator("#start").click()
    service.send("calibration", state="running", session=1, cue=None, trials_done=0, trials=30)
    service.send("error", detail="A calibration is under way.")
    service.send("baseline", left_s=9)
    expect(page.locator("#cue")).to_have_text("Sit still, and keep your eyes open")
    page.keyboard.press("1")
    assert [request["action"] for request in service.asked("calibrate")] == ["start"]


def test_the_history_shows_notes_and_no_score_where_there_is_none(service):
    page = service.open("history")
    usual = {"started": "2026-03-02T10:15:00Z", "task": "left-right", "trials": 20, "chance": [0.3, 0.7]}
    usual |= {"false_per_minute": None, "rhythms": [], "notes": []}
    sessions = [
        {**usual, "sitting": 1, "accuracy": 0.6},
        {**usual, "sitting": 2, "accuracy": None},
        {**usual, "sitting": 3, "accuracy": 0.95, "notes": [f"The score is too high. {MARKUP}"]},
    ]
    service.send("history", person="Ada", sittings=sessions)
    expect(page.locator("#sessions [data-name=Accuracy]")).to_have_text(["95%*", "–", "60%"])
    expect(page.locator("#sessions tr").nth(1)).to_have_text(f"* The score is too high. {MARKUP}")
    chart = page.locator("#charts .card").first
    expect(chart.locator("circle")).to_have_text(["60%", "95%"])
    expect(chart.locator("circle.noted")).to_have_text("95%")
    expect(chart.locator(".range")).to_have_count(2)

    service.begin_session(2, "Ben")  # whose history has not come yet
    expect(page.locator("#sessions tr, #charts .card")).to_have_count(0)


@pytest.mark.parametrize("classes", [2, 8])
def test_sixty_four_options_fit_under_their_classes(service, classes):
    service.classes = [MARKUP, *"abcdefg"][:classes]
    page, options = service.open("choose"), [f"Option {number}" for number in range(64)]
    groups = {name: options[place::classes] for place, name in enumerate(service.classes)}
    service.send("choosing", state="reading", step=1, groups=groups, progress=0)
    expect(page.locator("#groups h2")).to_have_text([name.capitalize() for name in service.classes])
    for shown, group in zip(page.locator("#groups ul").all(), groups.values(), strict=True):
        expect(shown.locator("li")).to_have_text(group)
        expect(shown.locator("li").last).to_be_in_viewport(ratio=1)


def test_options_are_checked_as_they_are_typed_and_an_outlook_for_others_is_not_shown(service):
    page = service.open("choose")
    for typed, fault in (("a", "at least two"), ("a\nb\n a", "twice"), ("a\n" + "b" * 101, "100 char")):
        page.get_by_label("Options").fill(typed)
        expect(page.locator("#outlook")).to_contain_text(fault)
        expect(page.locator("#ask")).to_be_disabled()
    page.get_by_label("Options").clear()
    page.keyboard.type("1\n2\n\nfish")  # each is also a shortcut
    page.clock.run_for(500)
    assert service.asked("ask_outlook") == [{"type": "ask_outlook", "options": 3, "error": 0.05}]
    service.send("outlook", options=3, error=0.05, is_ready=True, detail="About 20 s.")
    expect(page.locator("#outlook")).to_have_text("About 20 s.")
    page.get_by_role("button", name="Use Yes and No").click()
    expect(page.locator("#outlook")).to_be_empty()
    for _ in range(2):  # before the service has answered
        page.get_by_label("Question").press("Enter")
    assert [request["options"] for request in service.asked("select")] == [["Yes", "No"]]


def spoil_a_baseline(service):
    service.send("baseline", left_s=15, spoiled_by=None)
    service.send("baseline", left_s=0, spoiled_by="closed_eyes")


def retakes(service):
    return [each["type"] for each in service.requests].count("take_baseline")


def test_someone_with_strong_alpha_is_not_kept_in_the_baseline_for_ever(service):
    page = service.open("feedback")
    for _ in range(3):
        spoil_a_baseline(service)
    expect(page.locator("#baseline-problem")).to_contain_text("used as it is")
    assert retakes(service) == 2


def test_a_baseline_is_not_retaken_by_a_late_tab_or_while_cues_are_coming(service):
    page = service.open("feedback")
    service.send("baseline", left_s=0, spoiled_by="closed_eyes")
    service.send("baseline", left_s=15, spoiled_by=None)
    service.send("cue", t=1, label="left")
    service.send("baseline", left_s=0, spoiled_by="closed_eyes")
    service.send("score", **SCORE)
    expect(page.locator("#score-count")).to_have_text("1 of 2 hit")
    assert retakes(service) == 0


def test_the_audit_stands_beside_the_score_as_text_and_goes_with_its_session(service):
    page = service.open("feedback")
    note = page.locator("#score-card [data-audit]")
    service.send("audit", confounds=["muscle"], findings=[MARKUP])
    expect(note).to_have_text(MARKUP)
    service.begin_session(2, "Ben")
    expect(note).to_be_hidden()


def test_a_calibration_that_muscle_explains_is_not_praised(service):
    page = service.open("calibrate")
    result = {**RESULT, "confounds": ["muscle"], "findings": [MARKUP]}
    service.send("calibration", state="done", detail="", session=1, result=result)
    expect(page.locator("#outcome-title")).to_contain_text("may not come from imagery")
    expect(page.locator("#outcome-audit")).to_have_text(MARKUP)
