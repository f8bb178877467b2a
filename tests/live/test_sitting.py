"""A whole sitting, driven by the messages that the page sends."""

from collections import Counter
from functools import partial
from pathlib import Path

import pytest

from bci_stream import read_recording
from bci_stream.adaptation.derived import derive_model
from bci_stream.errors import InputError
from bci_stream.live.guided_cues import CueSequence
from bci_stream.live.schemas import MESSAGES
from bci_stream.live.wiring import Wiring
from bci_stream.people.folder import People
from bci_stream.recordings.events.trials import find_cues
from bci_stream.web.monitoring import summarise
from tests.live.bench import STEP_S, Bench, Listener
from tests.live.rig import BALERT, until

SCHEMAS = {schema.model_json_schema()["properties"]["type"]["const"]: schema for schema in MESSAGES}


@pytest.fixture(autouse=True)
def targets_in_a_fixed_order(monkeypatch):
    monkeypatch.setattr("bci_stream.live.game.CueSequence", partial(CueSequence, seed=0))


class Seat(Bench):
    def __init__(self, folder, **settings):
        self.people = People(folder / "people")
        super().__init__(Wiring(folder / "saved", self.people).outputs, **settings)
        self.client.ask("subscribe", topics=["sitting"])
        self.connect()
        self.rest()

    def last(self, kind):
        return self.client.of(kind)[-1]

    def choose(self, **choice):
        self.client.ask("choose", **choice)
        self.settle()

    def rest(self):
        """Until the window is full, and any baseline is over."""
        self.person.imagining = "rest"
        self.run(3)
        while self.headset.hub.latest.get("baseline", {}).get("left_s"):
            self.run(1)

    def play(self, targets=None, up_to=lambda game: game["state"] != "running"):
        if targets:
            self.client.ask("play", on=True, targets=targets)
        while not up_to(self.last("game")):
            self.person.imagining = self.last("game")["target"] or "rest"
            self.run(STEP_S)
        return self.last("game")

    def calibrate(self):
        self.client.ask("calibrate", action="start", trials_per_class=5, cue_s=3)
        while (state := self.last("calibration"))["state"] == "running":
            self.person.imagining = {"feet": "active", None: "rest"}.get(state["cue"], state["cue"])
            self.run(STEP_S)
        until(lambda: self.settle() or self.last("calibration")["state"] != "fitting")
        return self.last("calibration")

    def __enter__(self):
        return self

    def __exit__(self, *_):
        assert self.close() == []
        for message in self.client.messages:
            SCHEMAS[message["type"]].model_validate(message)
            assert "fault" not in message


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
        seat.headset.mark("769", cue_s := seat.now_s)  # with no `end`, unlike the targets
        seat.run(5)
        assert (seat.last("decision")["cue_t"], seat.last("decision")["t"]) == (cue_s, cue_s + 4)

        seat.play(4, up_to=lambda game: game["target"])
        seat.client.ask("play", on=False)
        seat.run(1)
        assert seat.last("trial")["t"] - seat.last("cue")["t"] == pytest.approx(0.25, abs=0.01)


def test_a_stream_that_returns_at_another_rate_gets_a_file_of_its_own(tmp_path):
    with Seat(tmp_path) as seat:
        seat.client.ask("record", on=True)
        for rate_hz in (256, 256, 512):
            seat.now_s += 5
            seat.connect(rate_hz=rate_hz)
            seat.run(2)
    recordings = [read_recording(path) for path in (tmp_path / "saved").iterdir()]
    assert sorted((each.rate_hz, len(each.samples_uv)) for each in recordings) == [(256, 1024), (512, 1024)]


def test_a_new_wearer_is_asked_to_sit_still_and_can_be_asked_again(tmp_path):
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
            seat.headset._engine.decoder.false_per_minute == seat.last("sitting")["false_per_minute"] == 0.2
        )
        assert [offer["id"] for offer in seat.last("sitting")["models"]] == ["balert-rest-active-cnn"]

        seat.choose(task="left-right-feet")
        seat.rest()
        seat.headset.mark("feet", seat.now_s)
        seat.run(5)
        assert (seat.last("sitting")["has_model"], seat.last("cue")["label"]) == (False, "feet")
        assert seat.last("prediction")["label"] is seat.last("decision")["label"] is None
        seat.client.ask("play", on=True)
        assert "Calibrate first" in seat.last("error")["detail"]


def test_a_choice_that_cannot_be_met_changes_nothing(tmp_path):
    with Seat(tmp_path) as seat, seat.people.open("Busy"):
        seat.headset.model.save(tmp_path / "mine.onnx")
        setup = seat.headset.setup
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
        assert seat.headset.setup is setup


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
        assert seat.headset.model.info.calibrated
        learned = seat.headset.model.content

        seat.choose(person="Bob")
        assert (seat.last("score")["trials"], seat.last("game")["state"]) == (0, "idle")
        assert not seat.headset.model.info.calibrated
        assert Path(seat.last("recording")["file"]).parent == seat.people.find("Bob").recordings
        assert len(find_cues(read_recording(anns_file), {}).cues) == 16
        assert anns_file.is_relative_to(seat.people.folder)
        with pytest.raises(InputError, match="in use"):
            seat.people.open("Bob")

        seat.choose(person="../ann <B>")
        assert seat.headset.model.content == learned
        own, shipped, *_ = (offer["id"] for offer in seat.last("sitting")["models"])
        seat.choose(model=shipped)
        assert not seat.headset.model.info.calibrated
        seat.choose(model=own)
        assert seat.headset.model.content == learned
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
        nodes = len(seat.headset.model.proto().graph.node)
        assert seat.calibrate()["state"] == "done"
        assert seat.last("learning")["trials"] == 18
        seat.play(6)
        seat.run(1)
        assert seat.last("learning")["trials"] == 24
        assert len(seat.headset.model.proto().graph.node) <= nodes + 2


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
