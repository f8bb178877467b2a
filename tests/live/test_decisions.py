import numpy as np
import pytest
import pyxdf

from bci_stream import Decoder, read_recording
from bci_stream.live.outputs.output import Output
from bci_stream.live.outputs.recording import Recorder
from bci_stream.live.playback import recording_messages
from bci_stream.live.schemas import Decision
from bci_stream.recordings.events.trials import find_cues
from tests.live.bench import STEP_S, Bench


def started(*arguments, **settings):
    bench = Bench(*arguments, **settings)
    bench.client.ask("subscribe", topics=["sitting"])
    bench.connect()
    bench.run(4)
    return bench


def cue(bench, marker, seconds, imagining="rest"):
    bench.headset.mark(marker, bench.now_s)
    bench.person.imagining = imagining
    bench.run(seconds)


def timing(bench):
    return [(each["cue_t"] - 1000, each["t"] - 1000) for each in bench.client.of("decision")]


@pytest.mark.parametrize("decide_after_s", [None, 1.5, 5.5])
def test_the_service_and_predict_give_the_same_decisions(tmp_path, decide_after_s):
    path, labels = tmp_path / "a.xdf", {"769": "left"}
    bench = started(lambda _: [Recorder(path, print)], labels=labels, decide_after_s=decide_after_s)
    cue(bench, "769", 6, "left")
    cue(bench, "go", 3, "right")
    cue(bench, "feet", 5)
    cue(bench, "no cue", 1)
    cue(bench, "right", 3, "right")
    bench.headset.disconnect()
    bench.close()

    recording, model = read_recording(path), bench.headset.model
    cues = find_cues(recording, labels, model.info.classes).cues
    printed = recording_messages(Decoder(model), recording, "balert", labels, cues, decide_after_s)
    expected, live = [each for each in printed if each["type"] == "decision"], bench.client.of("decision")
    assert len(live) == bench.headset.metrics.decisions == 3
    for ours, theirs in zip(live, expected, strict=True):
        Decision.model_validate(ours)
        assert ours["t"] - ours["cue_t"] == pytest.approx(theirs["t"] - theirs["cue_t"], abs=0.01)
        assert ours["probabilities"] == pytest.approx(theirs["probabilities"], abs=1e-4)

    (stream,) = (each for each in pyxdf.load_xdf(path)[0] if each["info"]["type"] == ["Decisions"])
    assert [(row[0], float(row[2])) for row in stream["time_series"]] == [
        (e["label"], e["cue_t"]) for e in live
    ]


def test_a_decision_follows_the_first_prediction_at_or_after_it_is_due():
    bench = started()
    cue(bench, "left", 6)
    sent = [each for each in bench.client.messages if each["type"] in ("prediction", "decision")]
    place = [each["type"] for each in sent].index("decision")
    assert sent[place - 2]["t"] < sent[place]["t"] == 1008 <= sent[place - 1]["t"]


def test_an_end_marker_may_come_before_or_after_its_signal():
    verdicts = []
    for early_s in (0.5, -0.5):
        bench = started()
        cue(bench, "left", 3 - early_s, "left")
        bench.headset.mark("end", 1007)
        bench.run(1)
        verdicts.append(bench.client.of("decision"))
    assert timing(bench) == [(4, 7)]
    assert verdicts[0] == verdicts[1]


def test_a_cue_that_ends_in_a_silence_is_decided_from_what_there_was():
    bench = started()
    cue(bench, "left", 2, "left")
    for _ in range(round(2 / STEP_S)):
        assert not timing(bench)
        bench.now_s += STEP_S
        bench.headset.feed(np.empty((0, 9)), np.empty(0), bench.now_s)
    assert timing(bench) == [(4, 8)]
    assert bench.client.of("decision")[0]["label"] is not None


def test_a_trial_with_no_good_signal_has_no_label():
    bench = started()
    bench.run(1, spoil=lambda samples: 0 * samples)
    bench.headset.mark("left", bench.now_s)
    bench.run(5, spoil=lambda samples: 0 * samples)
    assert [each["label"] for each in bench.client.of("decision")] == [None]


def test_markers_that_are_no_cues_are_named_and_every_cue_is_accounted_for(caplog):
    bench = started()
    for _ in range(12):
        cue(bench, "3 left", STEP_S)
    assert caplog.text.count("No marker so far is a cue: 3 left") == 1
    cue(bench, "left", 5)
    cue(bench, "feet", 5)
    bench.headset.change(bench.headset.settings)
    bench.settle()
    assert "Found 2 cues (2 in the markers) and used 1 (1 left). Dropped 1" in caplog.text


def test_a_cue_that_comes_as_a_stream_first_names_its_electrodes_is_kept():
    bench = Bench(profile=None)
    bench.headset.mark("left", bench.now_s)
    bench.connect()
    bench.run(5)
    assert timing(bench) == [(0, 4)]
    assert bench.client.of("decision")[0]["label"] is not None


def test_a_learner_hears_of_a_cue_only_after_its_decision_and_its_windows():
    class Learner(Output):
        follows = ("decision", "trial")

        def wants_windows(self):
            return True

        def window(self, time_s, values):
            heard.append(time_s)

        def message(self, message):
            heard.append(message["type"])

        def cue_ended(self, cue):
            heard.append(cue.label)

    heard = []
    bench = started(lambda _: [Learner()], task="rest-active", decide_after_s=2)
    cue(bench, "left", 5)
    assert [each for each in heard if isinstance(each, str)] == ["decision", "trial", "left"]
    assert heard[heard.index("trial") - 1] >= 1007.9
    assert [each["label"] for each in (*bench.client.of("cue"), *bench.client.of("trial"))] == ["active"] * 2


def test_a_model_with_the_same_windows_takes_over_with_no_refill():
    bench = started()
    first = bench.headset.model
    second = type(first)(first.content, "second")
    bench.headset.swap_model(second, bench.headset.setup)
    too_late = bench.headset.continue_with(first, instead_of=first)
    bench.run(1)
    assert (too_late.result(), bench.headset.model) == (False, second)
    assert [each["state"] for each in bench.client.of("status")] == ["waiting", "warming", "live"]
