from collections import Counter
from datetime import datetime
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from bci_stream.live import guided
from bci_stream.live.guided_cues import CueSequence
from bci_stream.live.outputs import recording
from bci_stream.live.outputs.keeper import SittingKeeper
from bci_stream.recordings.datasets.runs import load_runs
from tests.live.bench import STEP_S, Bench, Listener
from tests.live.rig import until


class Sitting(Bench):
    def __init__(self, folder, task="left-right"):
        def outputs(headset):
            self.guide = guided.GuidedCalibration(headset, SittingKeeper(headset), folder)
            return [self.guide]

        super().__init__(outputs, task)
        self.habits = {}  # what the person does in place of a cue
        self.connect()
        self.run(4)

    def ask(self, action, **settings):
        self.client.ask("calibrate", action=action, **settings)

    def follow_cues(self, up_to=lambda state: state.state != "running"):
        while not up_to(self.guide.state):
            cue = self.guide.state.cue or "rest"
            self.person.imagining = self.habits.get(cue, cue)
            self.run(STEP_S)

    def outcome(self):
        until(lambda: self.settle() or self.guide.state.state != "fitting")
        return self.guide.state

    def refusal(self):
        return self.client.of("error")[-1]["detail"]


@given(st.integers(5, 40), st.integers(0, 1000))
def test_cues_are_balanced_all_the_way_through(trials_per_class, seed):
    labels = CueSequence(("rest", "left", "right"), trials_per_class, 4, seed).labels
    assert Counter(labels) == dict.fromkeys(("rest", "left", "right"), trials_per_class)
    assert all(abs(labels[:n].count("left") - labels[:n].count("right")) <= 2 for n in range(len(labels)))


def test_each_sequence_has_its_own_order():
    assert CueSequence(("a", "b"), 60, 4).labels != CueSequence(("a", "b"), 60, 4).labels


def test_a_calibration_is_saved_with_its_cues_on_the_signal_s_clock_and_goes_live(tmp_path):
    task = "rest-left-right"
    sitting = Sitting(tmp_path, task)
    sitting.habits = {"left": "right", "right": "left"}  # unlike anyone that the shipped model knows
    sitting.ask("start", trials_per_class=8)
    sitting.follow_cues()
    state = sitting.outcome()
    assert state.state == "done", state.detail
    assert state.result.after > max(state.result.before, state.result.chance[1])
    assert sitting.headset.model.info.calibrated
    assert sitting.headset.model.content == Path(state.result.model).read_bytes()

    sitting.run(STEP_S)
    (run,) = load_runs([Path(state.recording)], task, sitting.profile)
    cues = [marker for marker in sitting.client.of("marker") if marker["label"] != "end"]
    assert [trial.label for trial in run.trials] == [cue["label"] for cue in cues]
    assert [trial.onset_s for trial in run.trials] == pytest.approx(
        [cue["t"] - 1004 for cue in cues], abs=0.01
    )
    assert run.trials[0].onset_s == pytest.approx(guided.IDLE_S, abs=STEP_S)
    assert [each["cue_t"] for each in sitting.client.of("decision")] == [cue["t"] for cue in cues]
    assert [trial.duration_s for trial in run.trials] == pytest.approx([4] * len(cues), abs=0.01)

    before = len(sitting.client.of("prediction"))
    sitting.run(4)
    assert len(sitting.client.of("hello")) == 2
    assert [each["state"] for each in sitting.client.of("status")].count("warming") == 1  # no refill
    assert len(sitting.client.of("prediction")) > before


def test_cues_wait_for_a_closed_page_and_for_a_lost_stream(tmp_path):
    sitting = Sitting(tmp_path)
    sitting.ask("start", trials_per_class=8)
    sitting.follow_cues(up_to=lambda state: state.trials_done == 3 and state.cue)
    sitting.client.leave()
    sitting.run(20)
    sitting.client = Listener(sitting)
    greeting = sitting.client.of("calibration")[0]
    assert (greeting["state"], greeting["trials_done"], greeting["cue"]) == ("paused", 3, None)
    sitting.ask("finish")
    assert "5 trials a class" in sitting.refusal()

    sitting.ask("resume")
    sitting.follow_cues(up_to=lambda state: state.trials_done == 6 and state.cue)
    sitting.run(1)
    sitting.headset.announce({**sitting.headset.status, "state": "lost"})
    sitting.settle()
    assert (sitting.guide.state.trials_done, sitting.guide.state.cue) == (6, None)
    sitting.now_s += 30
    sitting.connect()
    sitting.follow_cues(up_to=lambda state: state.trials_done == 12)
    sitting.ask("finish")
    state = sitting.outcome()
    assert (state.state, state.result.trials) == ("done", 12)


def test_a_signal_that_cannot_be_used_fails_with_the_cause_and_changes_nothing(tmp_path):
    sitting = Sitting(tmp_path)
    model = sitting.headset.model
    sitting.ask("start", trials_per_class=5)
    sitting.run(75 + guided.IDLE_S, spoil=lambda samples: 0 * samples)
    state = sitting.outcome()
    assert (state.state, sitting.headset.model) == ("failed", model)
    assert "trials" in state.detail
    assert list(tmp_path.iterdir()) == [Path(state.recording)]


def test_earlier_files_are_never_written_over(tmp_path, monkeypatch):
    class Frozen(datetime):
        now = classmethod(lambda cls: cls(2030, 1, 2, 3, 4, 5))

    monkeypatch.setattr(recording, "datetime", Frozen)
    (tmp_path / "P1-2030-01-02-030405.onnx").write_text("earlier")
    sitting = Sitting(tmp_path)
    for number in (2, 3):
        sitting.ask("start", name="P1")
        sitting.run(1)
        sitting.ask("cancel")
        assert Path(sitting.guide.state.recording).name == f"P1-2030-01-02-030405-{number}.xdf"


def test_requests_that_cannot_be_met_are_refused_with_the_cause(tmp_path):
    (tmp_path / "file").touch()
    sitting = Sitting(tmp_path / "file" / "folder")
    for request, cause in [
        ({"action": "resume"}, "no calibration"),
        ({"action": "start", "trials_per_class": 4}, "trials_per_class"),
        ({"action": "start", "name": "../up"}, "name"),
        ({"action": "start"}, "--calibrations"),
    ]:
        sitting.ask(**request)
        assert cause in sitting.refusal()

    sitting = Sitting(tmp_path)
    sitting.ask("start")
    sitting.ask("start")
    assert "under way" in sitting.refusal()
    sitting.connect(rate_hz=512)
    assert "another rate" in sitting.guide.state.detail
    sitting.ask("start")
    assert "live signal" in sitting.refusal()
