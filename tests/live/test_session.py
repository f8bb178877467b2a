"""Whole sessions, driven by the messages that the page sends."""

import os
import time
from collections import Counter
from functools import partial
from pathlib import Path
from threading import Event, current_thread

import pytest

from bci_stream import read_recording
from bci_stream.adaptation.derived import derive_model
from bci_stream.errors import InputError
from bci_stream.live.protocols.runner import Protocol
from bci_stream.people.folder import People
from bci_stream.people.history import history
from bci_stream.recordings.events.trials import find_cues
from bci_stream.web.monitoring import summarise
from tests.live.bench import Listener, Seat
from tests.live.rig import BALERT
from tests.people.test_models import fill_disk

pytestmark = pytest.mark.slow


@pytest.fixture(autouse=True)
def targets_in_a_fixed_order(monkeypatch):
    monkeypatch.setattr("bci_stream.live.protocols.game.Protocol", partial(Protocol, seed=0))


def test_a_games_targets_are_markers_that_are_recorded_and_decided(tmp_path):
    with Seat(tmp_path) as seat:
        seat.client.ask("record", on=True)
        game = seat.play(6)
        seat.client.ask("record", on=False)
        decisions, recording = seat.client.of("decision"), seat.last("recording")

        assert (game["state"], game["score"]["trials"], recording["state"]) == ("done", 6, "off")
        cues = find_cues(read_recording(recording["file"]), {}).cues
        assert Counter(cue.label for cue in cues) == {"left": 3, "right": 3}
        assert [cue.duration_s for cue in cues] == pytest.approx([4] * 6, abs=0.11)
        hits = [cue.label == decision["label"] for cue, decision in zip(cues, decisions, strict=True)]
        assert game["score"]["recent"] == seat.last("score")["recent"] == hits
        assert sum(hits) >= 5


def test_a_target_that_poor_signal_spoils_is_shown_again_and_a_closed_page_stops_the_game(tmp_path):
    with Seat(tmp_path, decide_after_s=1.5) as seat:
        target = seat.play(4, up_to=lambda game: game["target"])["target"]
        seat.run(8, spoil=lambda samples: 0 * samples)
        assert (seat.last("game")["target"], seat.last("game")["score"]["trials"]) == (None, 0)
        assert seat.play(up_to=lambda game: game["target"])["target"] == target
        seat.play(up_to=lambda game: game["score"]["trials"])

        seat.client.ask("calibrate", action="start")
        assert "game is on" in seat.last("error")["detail"]
        seat.client.leave()
        seat.client = Listener(seat)
        seat.client.ask("subscribe", topics=["sitting"])
        assert (seat.last("game")["state"], seat.last("game")["score"]["trials"]) == ("stopped", 1)


def test_a_labs_flags_and_habits_and_the_games_cues_leave_each_other_alone(tmp_path):
    with Seat(tmp_path, labels={"769": "left", "*": "ignore"}) as seat:
        assert seat.play(4)["score"]["trials"] == 4
        seat.headset.on_marker("769", cue_s := seat.now_s)  # with no `end`, unlike the targets
        seat.run(5)
        assert (seat.last("decision")["cue_t"], seat.last("decision")["t"]) == (cue_s, cue_s + 4)

        seat.play(4, up_to=lambda game: game["target"])
        seat.client.ask("play", on=False)
        seat.run(1)
        assert (seat.last("marker")["label"], seat.last("decision")["aborted"]) == ("end", True)
        assert seat.last("marker")["t"] - seat.last("cue")["t"] == pytest.approx(0.25, abs=0.01)


def test_a_stream_that_returns_at_another_rate_gets_a_file_of_its_own(tmp_path):
    with Seat(tmp_path) as seat:
        seat.client.ask("record", on=True)
        for rate_hz in (256, 256, 512):
            seat.now_s += 5
            seat.connect(rate_hz=rate_hz)
            seat.run(2)
    recordings = [read_recording(path) for path in (tmp_path / "saved").iterdir()]
    assert sorted((each.rate_hz, len(each.samples_uv)) for each in recordings) == [(256, 1024), (512, 1024)]


def test_a_new_person_is_asked_to_sit_still_and_can_be_asked_again(tmp_path):
    with Seat(tmp_path, model=derive_model(BALERT, "left-right")) as seat:
        countdown = [each["left_s"] for each in seat.client.of("baseline")]
        assert countdown == sorted(countdown, reverse=True)
        assert (countdown[0], countdown[-1]) == (15, 0)
        seat.client.ask("take_baseline")
        seat.client.ask("play", on=True)
        seat.run(10)
        assert 0 < seat.last("baseline")["left_s"] < 8
        assert not seat.client.of("cue")  # the game waits


def test_the_task_the_model_and_the_false_rate_change_with_no_restart(tmp_path):
    with Seat(tmp_path) as seat:
        seat.choose(model="balert-left-right-bilstm", false_per_minute=0.2)
        assert seat.last("hello")["model"] == seat.last("sitting")["model"] == "balert-left-right-bilstm"
        seat.choose(task=" Rest-Active")
        seat.rest()
        assert list(seat.last("prediction")["probabilities"]) == ["rest", "active"]
        assert (
            seat.headset.session.decoder.false_per_minute == seat.last("sitting")["false_per_minute"] == 0.2
        )
        assert [offer["id"] for offer in seat.last("sitting")["models"]] == ["balert-rest-active-cnn"]

        seat.choose(task="left-right-feet")
        seat.rest()
        seat.headset.on_marker("feet", seat.now_s)
        seat.run(5)
        assert (seat.last("sitting")["has_model"], seat.last("cue")["label"]) == (False, "feet")
        assert seat.last("prediction")["label"] is seat.last("decision")["label"] is None
        seat.client.ask("play", on=True)
        assert "Calibrate first" in seat.last("error")["detail"]


def test_a_choice_that_cannot_be_met_changes_nothing(tmp_path):
    with Seat(tmp_path) as seat, seat.people.open("Busy"):
        seat.model.save(tmp_path / "mine.onnx")
        session = seat.headset.session
        for choice, cause in [
            ({"model": str(tmp_path / "mine.onnx")}, "not on offer"),
            ({"model": "emotiv-left-right-cnn"}, "not on offer"),
            ({"model": 1}, "not on offer"),
            ({"task": "left"}, "not a task"),
            ({"task": "a-b-c-d-e-f-g-h-i"}, "at most 8"),
            ({"stream": "nowhere"}, "in reach"),
            ({"false_per_minute": 0}, "false_per_minute"),
            ({"person": " "}, "empty"),
            ({"person": "busy", "task": "rest-active"}, "in use"),
        ]:
            seat.choose(**choice)
            assert cause in seat.last("error")["detail"]
        assert seat.headset.session is session


def test_the_demos_unusual_person_is_partly_missed_at_first_and_then_learned(tmp_path):
    with Seat(tmp_path) as seat:
        seat.person.is_unusual = True
        before = seat.play(12)["score"]["hits"]
        seat.choose(learn=True)
        seat.play(10)
        after = seat.play(12)["score"]["hits"]
    assert before < after >= 11


def test_each_person_is_learned_recorded_and_remembered_apart(tmp_path):
    with Seat(tmp_path) as seat:
        seat.person.is_unusual = True
        seat.choose(person="../Ann <b>", learn=True)
        seat.rest()
        anns_file = Path(seat.last("recording")["file"])
        seat.play(16)
        seat.run(1)
        assert seat.last("learning")["trials"] == 16
        assert seat.model.info.calibrated
        learned = seat.model.content

        seat.choose(person="Bob")
        assert (seat.last("score")["trials"], seat.last("game")["state"]) == (0, "idle")
        assert not seat.model.info.calibrated
        assert Path(seat.last("recording")["file"]).parent == seat.people.find("Bob").recordings
        assert len(find_cues(read_recording(anns_file), {}).cues) == 16
        assert anns_file.is_relative_to(seat.people.folder)
        with pytest.raises(InputError, match="in use"):
            seat.people.open("Bob")

        seat.choose(person="../ann <B>")
        assert seat.model.content == learned
        own, shipped, *_ = (offer["id"] for offer in seat.last("sitting")["models"])
        seat.choose(model=shipped)
        assert not seat.model.info.calibrated
        seat.choose(model=own)
        assert seat.model.content == learned
        seat.client.ask("ask_history", person="../Ann <b>")
        assert [each["trials"] for each in seat.last("history")["sittings"]] == [16]


def test_a_guided_calibration_with_no_model_becomes_the_persons_own(tmp_path):
    with Seat(tmp_path, task="left-right-feet") as seat:
        seat.choose(person="Ann")
        seat.rest()
        result = seat.calibrate()["result"]
        assert result["after"] > result["chance"][1]
        seat.run(1)
        assert seat.last("prediction")["label"] is not None
        assert seat.last("sitting")["has_model"]
    assert len(seat.people.find("Ann").models.versions(BALERT, "left-right-feet")) == 1


@pytest.mark.parametrize("person", ["Ann", None])
def test_a_guided_calibration_adds_its_trials_once_to_those_learned_before_it(tmp_path, person):
    with Seat(tmp_path) as seat:
        seat.person.is_unusual = True
        seat.choose(person=person, learn=True)
        seat.rest()
        seat.play(8)
        seat.run(1)
        nodes = len(seat.model.proto().graph.node)
        assert seat.calibrate()["state"] == "done"
        assert seat.last("learning")["trials"] == 18
        seat.play(6)
        seat.run(1)
        assert seat.last("learning")["trials"] == 24
        assert len(seat.model.proto().graph.node) <= nodes + 2


def test_no_game_is_played_into_the_recording_of_a_paused_calibration(tmp_path):
    with Seat(tmp_path) as seat:
        for action in ("start", "pause"):
            seat.client.ask("calibrate", action=action)
        seat.client.ask("play", on=True)
        assert "calibration is under way" in seat.last("error")["detail"]
        seat.client.ask("calibrate", action="cancel")
        seat.client.ask("play", on=True)
        assert seat.last("game")["state"] == "running"


def test_the_overview_says_who_wears_the_headset(tmp_path):
    with Seat(tmp_path) as seat:
        assert summarise(seat.headset)["person"] is None
        seat.choose(person="Cy")
        assert summarise(seat.headset)["person"] == "Cy"


def test_the_game_and_a_calibration_that_are_asked_for_together_do_not_both_start(tmp_path):
    with Seat(tmp_path) as seat:
        other = Listener(seat)
        seat.headset.on_request(seat.client.client, '{"type": "calibrate", "action": "start"}')
        other.ask("play", on=True)
        assert (seat.last("calibration")["state"], seat.last("game")["state"]) == ("running", "idle")
        assert "calibration is under way" in other.latest["error"]["detail"]


def test_only_the_player_can_stop_the_game(tmp_path):
    with Seat(tmp_path) as seat:
        seat.client.ask("play", on=True)
        other = Listener(seat)
        other.ask("play", on=False)
        other.leave()
        assert "Another page is playing" in other.latest["error"]["detail"]
        assert seat.last("game")["state"] == "running"


def test_a_streams_cues_are_no_trials_during_a_game_live_or_in_its_recording(tmp_path):
    with Seat(tmp_path) as seat:
        seat.seat("Ann")
        seat.cue("left", 2, "left")
        seat.client.ask("play", on=True, targets=4)
        while seat.last("game")["state"] == "running":
            seat.cue("right", 1)
        assert len([each for each in seat.client.of("marker") if each["label"] == "right"]) > 20
        assert seat.last("score") == {"type": "score", **seat.last("game")["score"]}
        assert [each["aborted"] for each in seat.client.of("trial")] == [True] + [False] * 4
    cues = find_cues(read_recording(seat.last("recording")["file"]), {}).cues
    assert Counter(cue.label for cue in cues) == {"aborted": 1, "left": 2, "right": 2}


@pytest.mark.parametrize("after_s", [0, 0.125, 3.875])
@pytest.mark.parametrize(
    "cut",
    [
        lambda seat: seat.client.ask("play", on=False),
        lambda seat: seat.headset.disconnect(),
        lambda seat: seat.stay_silent(2),
        lambda seat: seat.choose(task="rest-active"),
    ],
    ids=["stop", "lost", "stalled", "task"],
)
def test_a_target_that_is_cut_short_is_not_scored_learned_or_read_from_the_file(tmp_path, cut, after_s):
    with Seat(tmp_path, hop_s=0.5) as seat:
        seat.seat("Ann", learn=True)
        file = seat.last("recording")["file"]
        seat.play(4, up_to=lambda game: game["score"]["trials"] == 1 and game["target"])
        if after_s:
            seat.run(after_s)
        cut(seat)
    ann = seat.people.find("Ann")
    assert [each["trials"] for each in history(ann)] == [1]
    assert max(each["trials"] for each in seat.client.of("score") + seat.client.of("learning")) == 1
    assert ann.models.memory_of(ann.models.latest(BALERT, "left-right").version).trials == 1
    assert [cue.label == "aborted" for cue in find_cues(read_recording(file), {}).cues] in (
        [False, True],
        [False],
    )


def test_setting_up_leaves_no_session_and_a_returning_person_gets_their_task_back(tmp_path):
    with Seat(tmp_path) as seat:
        seat.seat("Ann")
        seat.choose(task="rest-active")
        seat.rest()
        seat.play(2)
        seat.seat("Ben", task="left-right")
        seat.choose(person="Ann")
        assert seat.last("sitting")["task"] == "rest-active"
        seat.choose(person="Ben")
        assert seat.last("sitting")["task"] == "left-right"
    assert [[each["task"] for each in history(seat.people.find(name))] for name in ("Ann", "Ben")] == [
        ["rest-active"],
        [],
    ]
    with Seat(tmp_path) as seat:
        seat.choose(person="Ann")
        assert seat.last("hello")["task"] == "rest-active"


def test_a_long_session_with_no_cues_is_kept_and_one_with_no_model_has_no_score(tmp_path):
    with Seat(tmp_path, hop_s=1) as seat:
        seat.seat("Ann")
        seat.run(120)
        seat.choose(task="left-right-feet")
        seat.rest()
        seat.cue("feet", 5)
    assert [(each["trials"], each["accuracy"]) for each in history(seat.people.find("Ann"))] == [
        (0, None)
    ] * 2


def test_trying_a_shipped_model_leaves_the_persons_own_their_latest_and_says_how_much_is_theirs(tmp_path):
    with Seat(tmp_path, hop_s=0.25) as seat:
        seat.person.is_unusual = True
        seat.seat("Ann", learn=True)
        seat.play(12)
        own, share = seat.model.content, seat.last("learning")["personal_share"]
        for _ in range(2):  # a double click
            seat.choose(model="balert-left-right-bilstm")
        assert seat.last("sitting")["session"] == 3
        seat.rest()
        seat.play(4)
        assert "tryout" in seat.last("learning")["detail"]
    with Seat(tmp_path) as seat:
        seat.choose(person="Ann")
        assert seat.model.content == own
        assert (seat.last("learning")["trials"], seat.last("learning")["personal_share"]) == (12, share)
        assert share > 0
        assert [each["title"].split()[0] for each in seat.last("sitting")["models"][:2]] == ["Tryout", "Own"]


def test_a_person_chosen_while_a_calibration_is_fitted_neither_gets_it_nor_costs_it(tmp_path):
    with Seat(tmp_path, hop_s=0.25) as seat:
        seat.seat("Ann")
        seat.calibrate(up_to=lambda state: state["trials_done"] == 9)
        seat.waits = False
        assert seat.follow("calibration")["state"] == "fitting"
        seat.waits = True
        seat.choose(person="Ben")
        state = seat.last("calibration")
        assert (state["state"], state["session"] < seat.last("sitting")["session"]) == ("done", True)
        assert "Ann's calibration is kept" in state["detail"]
        assert not seat.model.info.calibrated
        seat.choose(person="Ann")
        assert seat.model.content == Path(state["result"]["model"]).read_bytes()
        assert seat.last("calibration")["state"] == "idle"
    assert [each["kept_model"] for each in history(seat.people.find("Ann"))] == [1]
    assert not seat.people.find("Ben").models.all_versions()


@pytest.mark.parametrize("has_room_again", [True, False])
def test_a_full_disk_and_then_another_person_loses_nothing_or_is_the_exit_message(
    tmp_path, monkeypatch, has_room_again
):
    seat = Seat(tmp_path, hop_s=0.25)
    seat.seat("Ann", learn=True)
    file = seat.last("recording")["file"]
    with monkeypatch.context() as disk:
        disk.setattr(os, "fsync", fill_disk)
        seat.play(6)
        seat.seat(None)
        assert "Cannot save Ann's session" in seat.last("learning")["detail"]
        if not has_room_again:
            assert {complaint.split()[1] for complaint in seat.close()} == {"save", "recording"}
            return
    seat.run(2)
    assert seat.last("learning")["detail"] == ""
    with seat.people.open("Ann") as ann:
        assert [(each["trials"], each["kept_model"]) for each in history(ann)] == [(6, 1)]
    assert seat.close() == []
    assert len(find_cues(read_recording(file), {}).cues) == 6


def test_a_calibration_that_was_left_paused_lets_the_streams_cues_count_but_never_fits_them(tmp_path):
    with Seat(tmp_path) as seat:
        other = Listener(seat)
        other.ask("calibrate", action="start")
        other.leave()
        seat.cue("left", 5, "left")
        assert (seat.last("calibration")["state"], seat.last("score")["trials"]) == ("paused", 1)
    assert read_recording(seat.last("calibration")["recording"]).events == ()


def test_a_request_that_fails_unexpectedly_stops_no_decoding(tmp_path, monkeypatch):
    seat = Seat(tmp_path)
    monkeypatch.setattr(People, "open", lambda *_: 1 / 0)
    seat.choose(person="Ann")
    count = len(seat.client.of("prediction"))
    seat.run(1)
    assert "division by zero" in seat.last("status")["fault"]
    assert len(seat.client.of("prediction")) == count + 10


def test_no_folder_is_listed_on_the_decoding_thread_within_a_session(tmp_path, monkeypatch):
    with Seat(tmp_path, hop_s=0.5) as seat:
        seat.seat("Ann", learn=True)
        threads, glob = set(), Path.glob
        monkeypatch.setattr(Path, "glob", lambda *given: threads.add(current_thread()) or glob(*given))
        seat.choose(false_per_minute=2)
        seat.choose(model=None)
        seat.play(2)
        assert (seat.last("sitting")["session"], seat.last("sitting")["models"][0]["id"]) == (2, 1)
        assert threads and current_thread() not in threads


def test_a_calibration_of_a_tryout_is_used_if_the_usual_model_is_chosen_during_its_fit(tmp_path):
    with Seat(tmp_path, hop_s=0.25) as seat:
        seat.choose(person="Ann")
        first_file = seat.last("recording")["file"]
        seat.run(1)
        seat.choose(model="balert-left-right-bilstm")
        assert (first_file, "off") in [(each["file"], each["state"]) for each in seat.client.of("recording")]
        assert seat.last("recording")["state"] == "recording"
        seat.rest()
        seat.calibrate(up_to=lambda state: state["trials_done"] == 9)
        seat.waits = False
        seat.follow("calibration")
        seat.waits = True
        seat.choose(model=None)
        assert seat.model.content == Path(seat.last("calibration")["result"]["model"]).read_bytes()


def test_a_stop_while_the_thread_is_held_up_waits_for_the_session_to_be_saved(tmp_path):
    seat = Seat(tmp_path, hop_s=0.5)
    seat.seat("Ann")
    seat.play(2)
    seat.run(10)
    held_up = Event()
    seat.headset.post(lambda: held_up.set() or time.sleep(2.5))
    seat.headset.start()
    held_up.wait()
    assert seat.close() == []
    assert history(seat.people.find("Ann"))[0]["seconds"] >= seat.now_s - 1000 - 20
