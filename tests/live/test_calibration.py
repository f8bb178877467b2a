from collections import Counter
from datetime import datetime
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from bci_stream.errors import InputError
from bci_stream.live.protocols.calibration import IDLE_S
from bci_stream.live.protocols.fit import Fit
from bci_stream.live.protocols.runner import CueRunner, Protocol
from bci_stream.live.sinks import recorder
from bci_stream.recordings.datasets.runs import load_runs
from tests.live.bench import STEP_S, Listener, Seat
from tests.live.rig import BALERT, stubborn_model

pytestmark = pytest.mark.slow


def order(classes, trials_per_class, seed=None):
    return CueRunner(Protocol(classes, trials_per_class, 4, seed=seed), print).labels


def ask(seat, action, **settings):
    seat.client.ask("calibrate", action=action, **settings)


@given(st.integers(5, 40), st.integers(0, 1000))
def test_cues_are_balanced_all_the_way_through(trials_per_class, seed):
    labels = order(("rest", "left", "right"), trials_per_class, seed)
    assert Counter(labels) == dict.fromkeys(("rest", "left", "right"), trials_per_class)
    assert all(abs(labels[:n].count("left") - labels[:n].count("right")) <= 2 for n in range(len(labels)))


def test_each_sequence_has_its_own_order():
    assert order(("a", "b"), 60) != order(("a", "b"), 60)


def test_a_calibration_is_saved_with_its_cues_on_the_signal_s_clock_and_goes_live(tmp_path):
    task = "rest-left-right"
    with Seat(tmp_path, task=task) as seat:
        seat.habits = {"left": "right", "right": "left"}  # unlike anyone that the shipped model knows
        began_s = seat.now_s
        state = seat.calibrate(8)
        assert state["state"] == "done", state["detail"]
        result = state["result"]
        assert result["after"] > max(result["before"], result["chance"][1])
        assert seat.model.info.calibrated
        assert seat.model.content == Path(result["model"]).read_bytes()

        (run,) = load_runs([Path(state["recording"])], task, seat.profile)
        cues = [marker for marker in seat.client.of("marker") if marker["label"] != "end"]
        assert [trial.label for trial in run.trials] == [cue["label"] for cue in cues]
        onsets_s = [trial.onset_s for trial in run.trials]
        assert onsets_s == pytest.approx([cue["t"] - began_s for cue in cues], abs=0.01)
        assert onsets_s[0] == pytest.approx(IDLE_S, abs=STEP_S)
        assert [each["cue_t"] for each in seat.client.of("decision")] == [cue["t"] for cue in cues]
        assert [trial.duration_s for trial in run.trials] == pytest.approx([3] * len(cues), abs=0.01)

        before = len(seat.client.of("prediction"))
        seat.run(4)
        assert len(seat.client.of("hello")) == 2
        assert [each["state"] for each in seat.client.of("status")].count("warming") == 1  # no refill
        assert len(seat.client.of("prediction")) > before


def test_cues_wait_for_a_closed_page_and_for_a_lost_stream_and_those_cut_short_are_left_out(tmp_path):
    with Seat(tmp_path, learn=True) as seat:
        seat.calibrate(8, up_to=lambda state: state["trials_done"] == 3 and state["cue"])
        seat.client.leave()  # at the very moment of the cue
        seat.run(20)
        seat.client = Listener(seat, "sitting")
        greeting = seat.last("calibration")
        assert (greeting["state"], greeting["trials_done"], greeting["cue"]) == ("paused", 3, None)
        ask(seat, "finish")
        assert "5 trials a class" in seat.last("error")["detail"]

        ask(seat, "resume")
        seat.follow("calibration", up_to=lambda state: state["trials_done"] == 6 and state["cue"])
        seat.run(2.875)
        seat.headset.disconnect()
        assert (seat.last("calibration")["trials_done"], seat.last("calibration")["cue"]) == (6, None)
        seat.now_s += 30
        seat.connect()
        seat.follow("calibration", up_to=lambda state: state["trials_done"] == 12)
        ask(seat, "finish")
        state = seat.last("calibration")
        assert (state["state"], state["result"]["trials"]) == ("done", 12)
        assert seat.last("score")["trials"] == seat.last("learning")["trials"] == 12


def test_cues_wait_while_the_signal_is_poor(tmp_path):
    with Seat(tmp_path) as seat:
        seat.calibrate(up_to=lambda state: state["cue"])
        seat.run(40, spoil=lambda samples: 0 * samples)
        assert [each["aborted"] for each in seat.client.of("trial")] == [True]
        assert seat.follow("calibration")["result"]["trials"] == 10


def noise(size_uv, hum_uv=0):
    random = np.random.default_rng(0)

    def spoil(samples):
        hum = np.sin(2 * np.pi * 48 * np.arange(len(samples)) / 256)[:, None]  # whole cycles in each step
        return random.normal(0, size_uv, samples.shape) + hum_uv * hum

    return spoil


@pytest.mark.parametrize(
    "spoil", [noise(20, hum_uv=300), noise(500)], ids=["a cap on the table", "loud noise"]
)
def test_a_calibration_pauses_while_there_is_no_eeg_says_so_and_repeats_the_cue(tmp_path, spoil):
    with Seat(tmp_path) as seat:
        seat.calibrate(8, up_to=lambda state: state["trials_done"] == 3 and state["cue"])
        seat.run(60, spoil=spoil)
        state = seat.last("calibration")
        assert (state["cue"], "Paused" in state["detail"]) == (None, True)
        assert state["trials_done"] <= 4  # it takes up to 4 s to be sure
        assert "Put the cap on" in seat.last("status")["detail"]

        assert seat.follow("calibration", up_to=lambda state: state["cue"])["detail"] == ""
        state = seat.follow("calibration")
        assert (state["state"], state["result"]["trials"]) == ("done", 16)


def test_poor_signal_that_flickers_adds_up_within_a_cue():
    marks = []
    runner = CueRunner(Protocol(("a", "b"), 1, 4, lead_in_s=0), marks.append)
    for step in range(7):
        runner.advance(0.5, is_good=step % 2 == 0)
    assert (marks[1:], runner.done) == (["aborted"], 0)


def test_a_jaw_that_follows_the_cues_is_named_live_in_the_result_and_in_the_history(tmp_path):
    random = np.random.default_rng(0)

    def tense(samples):
        return samples + np.diff(random.normal(0, 12, samples.shape), axis=0, prepend=0)

    with Seat(tmp_path, task="rest-active") as seat:
        seat.seat("Ada", learn=True)
        ask(seat, "start", trials_per_class=6, cue_s=3)
        while seat.last("calibration")["state"] == "running":
            seat.run(STEP_S, spoil=tense if seat.last("calibration")["cue"] == "active" else np.copy)
        result = seat.last("calibration")["result"]
        assert result["confounds"] == seat.last("audit")["confounds"] == ["muscle"]
        assert result["findings"][0] in seat.last("hello")["warnings"]

        seat.choose(person="Ben")
        assert seat.last("audit")["confounds"] == []
        seat.client.ask("ask_history", person="Ada")
        assert seat.last("history")["sittings"][-1]["confounds"] == ["muscle"]


def test_a_fit_that_fails_says_why_and_changes_nothing(tmp_path):
    with Seat(tmp_path) as seat:
        model = seat.model
        state = seat.calibrate(up_to=lambda state: state["trials_done"] == 9)
        Path(state["recording"]).with_suffix(".onnx").write_text("earlier")
        state = seat.follow("calibration")
        assert (state["state"], seat.model) == ("failed", model)
        assert "never written over" in state["detail"]


def test_earlier_files_are_never_written_over(tmp_path, monkeypatch):
    class Frozen(datetime):
        now = classmethod(lambda cls: cls(2030, 1, 2, 3, 4, 5))

    monkeypatch.setattr(recorder, "datetime", Frozen)
    (tmp_path / "saved").mkdir()
    (tmp_path / "saved" / "P1-2030-01-02-030405.onnx").write_text("earlier")
    with Seat(tmp_path) as seat:
        for number in (2, 3):
            ask(seat, "start", name="P1")
            seat.run(1)
            ask(seat, "cancel")
            assert Path(seat.last("calibration")["recording"]).name == f"P1-2030-01-02-030405-{number}.xdf"


def test_requests_that_cannot_be_met_are_refused_with_the_cause(tmp_path):
    (tmp_path / "file").touch()
    with Seat(tmp_path / "file") as seat:
        for request, cause in [
            ({"action": "resume"}, "no calibration"),
            ({"action": "start", "trials_per_class": 4}, "trials_per_class"),
            ({"action": "start", "name": "../up"}, "name"),
            ({"action": "start"}, "--calibrations"),
        ]:
            ask(seat, **request)
            assert cause in seat.last("error")["detail"]

    with Seat(tmp_path) as seat:
        ask(seat, "start")
        ask(seat, "start")
        assert "under way" in seat.last("error")["detail"]
        seat.connect(rate_hz=512)
        seat.run(STEP_S)
        assert "another rate" in seat.last("calibration")["detail"]
        ask(seat, "start")
        assert "live signal" in seat.last("error")["detail"]


def test_a_labs_own_scripts_in_the_working_folder_are_not_imported(tmp_path, monkeypatch):
    (tmp_path / "random.py").write_text("raise SystemExit('the script that shuffles our stimuli')")
    monkeypatch.chdir(tmp_path)
    with pytest.raises(InputError, match=r"missing\.xdf"):
        Fit().run((stubborn_model(), None), BALERT, tmp_path / "missing.xdf")
