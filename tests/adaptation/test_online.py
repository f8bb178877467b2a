from copy import copy
from dataclasses import replace

import numpy as np
import pytest

from bci_stream.adaptation import feature_set as memory
from bci_stream.adaptation.derived import blank_model
from bci_stream.adaptation.online import OnlineLearner
from bci_stream.decoding.decoder import Decoder
from bci_stream.decoding.windows import decode_pieces
from bci_stream.errors import InputError
from bci_stream.model.info import Feature
from bci_stream.model.model import make_model
from bci_stream.recordings.events.trials import Trial
from bci_stream.trials.engine import CuedTrial
from tests.people.made import CAP, HOP_S, MIRRORED, RATE_HZ, cued, population, relabelled, sit


def late_decisions_right(recording, messages, truth=lambda label: label):
    labels = {event.onset_s: truth(event.label) for event in recording.events}
    right = [each["label"] == labels[each["cue_t"]] for each in messages if each["type"] == "decision"]
    return np.mean(right[len(right) // 2 :])


def test_a_person_whom_the_population_gets_wrong_is_learned_with_no_refill():
    recording = cued(32, mirrored=True)
    still, learning = sit(recording, learn=False)[1], sit(recording)[1]
    assert late_decisions_right(recording, still) < 0.2
    assert late_decisions_right(recording, learning) > 0.8
    for kind in ("prediction", "status"):
        times = [
            [each.get("t") for each in messages if each["type"] == kind] for messages in (still, learning)
        ]
        assert times[0] == times[1]


def test_a_blank_model_learns_from_the_person_alone():
    recording = cued(24)
    assert late_decisions_right(recording, sit(recording, model=blank_model(CAP, "left-right"))[1]) > 0.8


def test_a_network_with_no_alignment_learns_too():
    """As an imported one has none."""
    plain = population().info.preprocessing.model_copy(update={"alignment": None})
    start = make_model(population().proto(), population().info.model_copy(update={"preprocessing": plain}))
    recording = cued(32, mirrored=True)
    assert late_decisions_right(recording, sit(recording, model=start)[1]) > 0.8


def test_a_model_that_reads_features_is_refused():
    start = copy(population())
    settings = start.info.preprocessing.model_copy(update={"feature": Feature(name="tangent")})
    start.info = start.info.model_copy(update={"preprocessing": settings})
    with pytest.raises(InputError, match="cannot learn"):
        OnlineLearner(start, HOP_S)


def test_rest_is_learned_from_the_pauses_where_only_actions_are_cued():
    recording = cued(8, pause=3)
    uncued = replace(recording, events=tuple(e for e in recording.events if e.label != "rest"), markers={})
    assert sit(uncued, model=population("rest-active"))[0].model.info.calibrated


@pytest.mark.parametrize("seed", range(3))
def test_changing_a_cue_changes_nothing_said_before_that_trial_ended(seed):
    recording = cued(14, seed=seed, mirrored=True, pause=seed % 2)
    hands = [index for index, event in enumerate(recording.events) if event.label != "rest"]
    changed = np.random.default_rng(seed).choice(hands[8:-2])
    other = relabelled(recording, lambda index, label: MIRRORED[label] if index == changed else label)
    end_s = sum(recording.events[changed][:2])
    said = [[each for each in sit(one)[1] if each["type"] != "marker"] for one in (recording, other)]
    until_end = [[each for each in messages if each.get("t", 0) <= end_s] for messages in said]
    assert until_end[0] == until_end[1]
    assert until_end[0][-1]["t"] == end_s  # the trial's own decision is among them
    assert said[0] != said[1]  # and the cue did teach something


def test_cues_that_the_person_ignores_leave_the_population_in_charge():
    recording = cued(32)
    generator = np.random.default_rng(0)
    shuffled = relabelled(
        recording, lambda _, label: str(generator.choice(list(MIRRORED))) if label != "rest" else label
    )
    assert late_decisions_right(recording, sit(shuffled)[1]) > 0.85


@pytest.mark.parametrize("spoil", [lambda uv: uv * 0, lambda uv: uv * np.nan, lambda uv: uv * 30])
def test_poor_signal_teaches_nothing(spoil):
    recording = cued(8)
    cue = [event for event in recording.events if event.label != "rest"][5]
    samples, during = (
        recording.samples_uv.copy(),
        slice(*(round(RATE_HZ * (cue.onset_s + s)) for s in (1, 4))),
    )
    samples[during] = spoil(samples[during])
    assert sit(replace(recording, samples_uv=samples))[0].memory.trials == 7


def test_it_learns_from_the_windows_that_the_decoder_gave_its_model():
    recording = cued(4)
    _, space, rows, *_ = sit(recording)[0].memory
    decoder = Decoder(population(), rate_hz=RATE_HZ, hop_s=HOP_S)
    decoder.keeps_windows = True
    given = np.array([decoder.windows[-1].values for _ in decode_pieces(decoder, recording.pieces())])
    distances = np.abs(rows.features[:, None] - space.features(given)).max(axis=2).min(axis=1)
    assert distances[rows.labels >= 0].max() < 0.01


@pytest.mark.slow
def test_old_trials_fade_and_nothing_grows_over_5000_trials():
    learner = OnlineLearner(population(), 0.5)
    window = np.random.default_rng(0).normal(size=population().info.preprocessing.input_shape).astype("f4")
    sizes = []
    for trial in range(5000):
        label, windows = (
            ("left", "right")[trial % 2],
            [(4 * trial + step / 2, window) for step in range(1, 9)],
        )
        assert learner.remember(CuedTrial(Trial(4 * trial, 4, label), label, None, windows))
        if trial in (1000, 4999):
            sizes.append((len(learner.memory.rows), len(learner.refit().content) // 100))
    assert sizes[0] == sizes[1]
    assert sizes[0][0] <= memory.MOST_ROWS
    weights = learner.memory.rows.weights
    assert weights[0] < 0.5 < weights[-1] == 1


def test_a_score_that_is_still_the_starting_models_says_so():
    (score,) = sit(cued(8))[0].model.info.scores[:1]
    (start,) = population().info.scores[:1]
    assert score.balanced_accuracy == start.balanced_accuracy
    assert score.method.endswith(f"the starting model's: {start.method}")
