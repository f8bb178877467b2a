"""Turns, triggers and questions from a client, on the bench's clock."""

import threading

import numpy as np
import pytest

from bci_stream.people.history import past_trials
from bci_stream.recordings.events.trials import find_cues
from bci_stream.recordings.reader import read_recording
from tests.live.bench import STEP_S, Listener, Seat

pytestmark = pytest.mark.slow

YES_NO = ["yes", "<b>no</b>"]


def answer(seat, wanted, up_to=lambda state: state["state"] == "done", **signal):
    """The person rests while reading, and then does what their option stands under."""
    while not up_to(state := seat.last("choosing")):
        under = [name for name, group in state["groups"].items() if wanted in group]
        seat.person.imagining = under[0] if under and state["state"] == "acting" else "rest"
        seat.run(STEP_S, **signal)
    return seat.client.latest.get("selection")


def is_acting(state):
    return state["state"] == "acting"


@pytest.mark.parametrize("task", ["left-right", "rest-active"])
def test_a_question_is_answered_in_steps_that_come_when_announced(tmp_path, task):
    with Seat(tmp_path, task=task) as seat:
        other = Listener(seat)
        seat.play(12)
        seat.client.ask("select", id="q1", options=["a", "b", "c", "d"])
        result = answer(seat, "c")
        assert (result["id"], result["option"], result["detail"]) == ("q1", "c", "")
        assert result["probability"] >= 0.95
        steps = other.of("selection_step")
        assert [step["step"] for step in steps] == list(range(1, result["steps"] + 1))
        decided = [(each["cue_t"], each["t"]) for each in other.of("decision")][12:]
        assert decided == [(step["cue_t"], step["cue_t"] + step["seconds"]) for step in steps]
        assert seat.last("score")["trials"] == 12


def test_someone_who_rests_gets_no_answer(tmp_path):
    with Seat(tmp_path, task="rest-active") as seat:
        seat.play(12)
        seat.client.ask("select", options=YES_NO)
        result = answer(seat, None)
        assert result["option"] is None
        assert "Nobody seemed to be answering" in result["detail"]


@pytest.mark.parametrize("fault", ["gap", "flat", "reconnect"])
@pytest.mark.parametrize("phase", ["reading", "acting"])
def test_a_step_that_loses_its_signal_comes_again(tmp_path, fault, phase):
    with Seat(tmp_path) as seat:
        seat.client.ask("select", options=YES_NO)
        answer(seat, "yes", lambda state: state["state"] == phase)
        if fault == "gap":
            seat.stay_silent(5)
        elif fault == "flat":
            seat.run(6, lambda samples: 0 * samples)
        else:
            seat.connect()
        assert answer(seat, "yes")["option"] == "yes"
        first, again = seat.client.of("selection_step")[:2]
        assert again == {**first, "cue_t": again["cue_t"]}
        assert again["cue_t"] > first["cue_t"]


@pytest.mark.parametrize("is_lost", [False, True])
def test_a_question_ends_when_the_signal_stays_away(tmp_path, is_lost):
    with Seat(tmp_path) as seat:
        seat.client.ask("select", options=YES_NO)
        if is_lost:
            seat.headset.disconnect()
            seat.headset.idle(seat.now_s + 125)
        else:
            seat.stay_silent(125)
        (result,) = seat.client.of("selection")
        assert result["option"] is None
        assert "no good signal" in result["detail"]


@pytest.mark.parametrize(
    ("end", "why"),
    [
        (lambda seat, asker: seat.client.ask("select", options=None), "cancelled"),
        (lambda seat, asker: asker.leave(), "has gone"),
        (lambda seat, asker: seat.choose(person="Ben"), "changed"),
    ],
)
def test_a_question_can_be_ended_in_mid_step(tmp_path, end, why):
    with Seat(tmp_path) as seat:
        asker = Listener(seat)
        asker.ask("select", options=YES_NO)
        answer(seat, "yes", is_acting)
        seat.run(1)
        end(seat, asker)
        seat.client.ask("select", options=None)
        seat.run(8)
        (result,) = seat.client.of("selection")
        assert (result["option"], result["steps"]) == (None, 0)
        assert why in result["detail"]
        assert [each["aborted"] for each in seat.client.of("trial")] == [True]
        assert not seat.client.of("error")


def test_bad_questions_change_nothing(tmp_path):
    with Seat(tmp_path) as seat:
        for fields, words in [
            ({"options": ["yes"]}, "at least 2"),
            ({"options": ["yes", "yes "]}, "repeated"),
            ({"options": ["yes", " "]}, "empty"),
            ({"options": [*map(str, range(65))]}, "2 to 64"),
            ({"options": YES_NO, "error": 0.3}, "0.001 to 0.25"),
            ({"options": "yes,no"}, "options"),
            ({}, "options"),
        ]:
            seat.client.ask("select", **fields)
            assert words in seat.client.latest.pop("error")["detail"]
        seat.cue("left", 1)
        seat.client.ask("select", options=YES_NO)
        assert "Other cues" in seat.client.latest.pop("error")["detail"]
        seat.run(4)
        assert not seat.last("trial")["aborted"]
        seat.client.ask("play", on=True)
        seat.client.ask("select", options=YES_NO)
        assert "A game is on" in seat.last("error")["detail"]
        assert (seat.last("choosing")["state"], seat.last("game")["state"]) == ("idle", "running")


def test_a_question_needs_a_model(tmp_path):
    with Seat(tmp_path, task="rest-feet") as seat:
        seat.client.ask("select", options=YES_NO)
        assert "no model" in seat.last("error")["detail"]


def test_a_persons_trials_follow_them_and_nobody_else(tmp_path):
    def outlook():
        seat.client.ask("ask_outlook", options=2)
        return seat.last("outlook")

    with Seat(tmp_path) as seat:
        seat.seat("Ann")
        seat.play(20)
        anns = outlook()
        assert (anns["trials"], anns["is_ready"]) == (20, True)
        assert anns["seconds"] >= 7
        seat.seat("Ben")
        assert (outlook()["trials"], outlook()["seconds"]) == (0, None)
        assert "Train first" in outlook()["detail"]
        seat.seat("Ann")
        assert outlook() == anns
        seat.choose(task="rest-active")
        assert outlook()["trials"] == 0
    assert not past_trials(seat.people.find("Ann"), "left-right", ["C3", "C4"])


def test_a_clients_marker_starts_a_turn_of_its_length_live_and_in_the_recording(tmp_path):
    with Seat(tmp_path, task="rest-active", record=tmp_path / "turns.xdf") as seat:
        onset_s, seat.person.imagining = seat.now_s, "active"
        seat.client.ask("marker", label="go", seconds=6)
        seat.run(8)
        assert seat.last("marker") == {"type": "marker", "t": onset_s, "label": "go"}
        decision, (trigger,) = seat.last("decision"), seat.client.of("trigger")
        assert (decision["cue_t"], decision["t"], decision["label"]) == (onset_s, onset_s + 6, "active")
        assert (trigger["cue_t"], trigger["label"]) == (onset_s, "active")
        assert onset_s + 2 <= trigger["t"] < onset_s + 4
    (cue,) = find_cues(read_recording(tmp_path / "turns.xdf"), {}).cues
    assert (cue.label, cue.duration_s) == ("go", pytest.approx(6, abs=0.01))


def test_a_cue_during_a_question_is_refused_but_a_note_is_not(tmp_path):
    with Seat(tmp_path) as seat:
        seat.client.ask("select", options=YES_NO)
        seat.client.ask("marker", label="door opened")
        assert not seat.client.of("error")
        seat.client.ask("marker", label="go")
        assert "not taken as a cue" in seat.last("error")["detail"]
        assert answer(seat, "yes")["option"] == "yes"


def test_unknown_requests_and_fields_are_named(tmp_path):
    with Seat(tmp_path) as seat:
        seat.client.ask("selekt")
        assert "'selekt' is no request" in seat.last("error")["detail"]
        seat.client.ask("marker", label="go", secs=2)
        assert "secs" in seat.last("warning")["detail"]
        assert seat.last("cue")["label"] == "go"


def test_a_turn_keeps_its_length_after_an_early_end_and_over_trial_seconds(tmp_path):
    with Seat(tmp_path, trial_s=3.5) as seat:
        for marker, seconds in [({"label": "go"}, 3), ({"label": "end"}, 2), ({"label": "go"}, 5)]:
            seat.client.ask("marker", **marker)
            seat.run(seconds)
        seat.client.ask("marker", label="go", seconds=8)
        seat.run(9)
        assert [each["t"] - each["cue_t"] for each in seat.client.of("decision")] == [3, 3.5, 8]
        seat.cue("left", 1)
        seat.client.ask("marker", label="go")
        assert "Another cue is running" in seat.last("error")["detail"]


def test_a_backlog_answers_no_step(tmp_path):
    with Seat(tmp_path) as seat:
        seat.client.ask("select", options=YES_NO)
        seat.run(1)
        times_s = seat.now_s + np.arange(1, 2561) / 256
        seat.now_s += 10
        seat.headset.feed(seat.person.read(2560), times_s, seat.now_s)
        seat.run(6)
        assert [step["step"] for step in seat.client.of("selection_step")] == [1, 1]
        assert not seat.client.of("decision")


def test_a_returning_person_has_the_trials_that_are_not_yet_saved(tmp_path):
    with Seat(tmp_path) as seat:
        seat.seat("Ann")
        disk, seat.waits = threading.Event(), False
        seat.headset.worker.submit(disk.wait)
        seat.play(4)
        seat.choose(person="Ben")
        seat.choose(person="Ann")
        disk.set()
        seat.waits = True
        seat.client.ask("ask_outlook")
        assert seat.last("outlook")["trials"] == 4
