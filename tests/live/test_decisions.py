import pytest
import pyxdf

from bci_stream import Decoder, read_recording
from bci_stream.live.messages.schemas import Decision
from bci_stream.live.playback import recording_messages
from bci_stream.recordings.events.trials import find_cues
from tests.live.bench import STEP_S, Bench


def started(*arguments, **settings):
    bench = Bench(*arguments, **settings)
    bench.client.ask("subscribe", topics=["sitting"])
    bench.connect()
    bench.run(4)
    return bench


def timing(bench):
    return [(each["cue_t"] - 1000, each["t"] - 1000) for each in bench.client.of("decision")]


@pytest.mark.parametrize("decide_after_s", [None, 1.5, 5.5])
def test_the_service_and_predict_give_the_same_decisions(tmp_path, decide_after_s):
    path, labels = tmp_path / "a.xdf", {"769": "left"}
    bench = started(record=path, labels=labels, decide_after_s=decide_after_s)
    bench.cue("769", 6, "left")
    bench.cue("go", 3, "right")
    bench.cue("feet", 5)
    bench.cue("no cue", 1)
    bench.cue("right", 4, "right")
    bench.cue("left", 2, "left")
    bench.headset.disconnect()
    bench.close()

    recording, model = read_recording(path), bench.headset.session.model
    cues = find_cues(recording, labels, model.info.classes).cues
    printed = recording_messages(Decoder(model), recording, "balert", labels, cues, decide_after_s)
    expected, live = [each for each in printed if each["type"] == "decision"], bench.client.of("decision")
    assert len(live) == bench.headset.counters.decisions == 4
    for ours, theirs in zip(live, expected, strict=True):
        Decision.model_validate(ours)
        assert ours["t"] - ours["cue_t"] == pytest.approx(theirs["t"] - theirs["cue_t"], abs=0.01)
        assert ours["probabilities"] == pytest.approx(theirs["probabilities"], abs=1e-4)
        assert ours.get("aborted") == theirs.get("aborted")

    (stream,) = (each for each in pyxdf.load_xdf(path)[0] if each["info"]["type"] == ["Decisions"])
    assert [(row[0], float(row[2])) for row in stream["time_series"]] == [
        (e["label"] or "", e["cue_t"]) for e in live
    ]


def test_a_decision_follows_the_first_prediction_at_or_after_it_is_due():
    bench = started()
    bench.cue("left", 6)
    sent = [each for each in bench.client.messages if each["type"] in ("prediction", "decision")]
    place = [each["type"] for each in sent].index("decision")
    assert sent[place - 2]["t"] < sent[place]["t"] == 1008 <= sent[place - 1]["t"]


def test_an_end_marker_may_come_before_or_after_its_signal():
    verdicts = []
    for early_s in (0.5, -0.5):
        bench = started()
        bench.cue("left", 3 - early_s, "left")
        bench.headset.on_marker("end", 1007)
        bench.run(1)
        verdicts.append(bench.client.of("decision"))
    assert timing(bench) == [(4, 7)]
    assert verdicts[0] == verdicts[1]


@pytest.mark.parametrize(("signal_s", "aborted"), [(2, True), (3.75, False)])
def test_a_cue_that_ends_in_a_silence_is_aborted_unless_it_was_nearly_over(signal_s, aborted):
    bench = started()
    bench.cue("left", signal_s, "left")
    assert not timing(bench)
    bench.stay_silent(2.5)
    (decision,), (trial,) = bench.client.of("decision"), bench.client.of("trial")
    assert (decision["label"] is None, decision.get("aborted", False), trial["aborted"]) == (aborted,) * 3
    assert bench.client.latest["score"]["trials"] == (not aborted)


def test_a_trial_with_no_good_signal_has_no_label_and_is_a_miss():
    bench = started()
    bench.run(1, spoil=lambda samples: 0 * samples)
    bench.headset.on_marker("left", bench.now_s)
    bench.run(5, spoil=lambda samples: 0 * samples)
    assert [each["label"] for each in bench.client.of("decision")] == [None]
    assert (bench.client.latest["score"]["trials"], bench.client.latest["score"]["hits"]) == (1, 0)


def test_markers_that_are_no_cues_are_named_and_every_cue_is_accounted_for(caplog):
    bench = started()
    for _ in range(12):
        bench.cue("3 left", STEP_S)
    assert caplog.text.count("No marker so far is a cue: 3 left") == 1
    bench.cue("left", 5)
    bench.cue("feet", 5)
    bench.close()
    assert "Found 2 cues (2 in the markers) and used 1 (1 left). Dropped 1" in caplog.text


def test_a_cue_that_comes_as_a_stream_first_names_its_electrodes_is_kept():
    bench = Bench(profile=None)
    bench.headset.on_marker("left", bench.now_s)
    bench.connect()
    bench.run(5)
    assert timing(bench) == [(0, 4)]
    assert bench.client.of("decision")[0]["label"] is not None


def test_a_cue_of_one_hand_counts_as_active_and_its_trial_follows_its_decision():
    bench = started(task="rest-active", decide_after_s=2)
    bench.cue("left", 5)
    told = [each for each in bench.client.messages if each["type"] in ("cue", "decision", "trial")]
    assert [(each["type"], each["t"]) for each in told] == [
        ("cue", 1004),
        ("decision", 1006),
        ("trial", 1008),
    ]
    assert told[0]["label"] == told[2]["label"] == "active"
