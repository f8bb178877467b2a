from dataclasses import replace

import numpy as np
import pytest
from onnx import TensorProto, helper, numpy_helper

from bci_stream import evaluate
from bci_stream.devices.profile import load_profile
from bci_stream.evaluation.decoded import decode_run, decode_runs
from bci_stream.evaluation.eye_audit import (
    EyesAlone,
    add_saccades,
    audit_saccades,
    judge,
    saccade_pattern,
    score_eyes,
)
from bci_stream.evaluation.protocols import score_random_windows
from bci_stream.evaluation.reports.head_maps import BANDS_HZ, map_head, region_of
from bci_stream.evaluation.scores import score
from bci_stream.model.info import ModelInfo, Preprocessing
from bci_stream.model.model import make_model
from bci_stream.recordings.datasets.runs import load_runs
from tests.evaluation.cases import CLASSES, TRAINER, noise_run, simulated_run, with_samples

pytestmark = pytest.mark.slow

CHANNELS = ("F7", "F8", "C3", "C4", "Pz", "Cz")


def power_model(band_hz, louder, quieter):
    """Says left when one channel has more power in the band than another."""
    weights = np.zeros((len(CHANNELS), 2), np.float32)
    weights[[CHANNELS.index(louder), CHANNELS.index(quieter)], [0, 1]] = 1
    nodes = [
        helper.make_node("ReduceSumSquare", ["x"], ["power"], axes=[1, 2], keepdims=0),
        helper.make_node("Log", ["power"], ["level"]),
        helper.make_node("MatMul", ["level", "weights"], ["logits"]),
        helper.make_node("Softmax", ["logits"], ["y"]),
    ]
    x = helper.make_tensor_value_info("x", TensorProto.FLOAT, ["n", 1, 256, len(CHANNELS)])
    y = helper.make_tensor_value_info("y", TensorProto.FLOAT, ["n", 2])
    graph = helper.make_graph(nodes, "power", [x], [y], [numpy_helper.from_array(weights, "weights")])
    preprocessing = Preprocessing(channels=CHANNELS, bands_hz=(band_hz,), rate_hz=128, window_s=2)
    info = ModelInfo(
        recipe="test", device="test", task="left-right", classes=CLASSES, preprocessing=preprocessing
    )
    return make_model(
        helper.make_model(graph, ir_version=8, opset_imports=[helper.make_opsetid("", 17)]), info
    )


def test_a_saccade_is_opposite_on_the_two_sides_and_fades_backwards():
    f7, f8, f3, c3, o1, cz, unknown = saccade_pattern(["F7", "F8", "F3", "C3", "O1", "Cz", "E99"])
    assert (f7, f8, cz, unknown) == pytest.approx((1, -1, 0, 0), abs=0.05)
    assert 0.6 > f3 > c3 > o1 > 0


def test_saccades_reach_60_microvolts_within_trials_only():
    run = simulated_run(0, channels=CHANNELS)
    left, right = (
        add_saccades(run, side).recording.samples_uv - run.recording.samples_uv for side in CLASSES
    )
    assert left[:, 0].max() == pytest.approx(60, abs=0.01)
    assert right == pytest.approx(-left, abs=0.01)
    assert not left[: 4 * 256].any()


def test_the_audit_catches_a_model_that_watches_the_eyes_and_clears_one_that_does_not():
    def effects(model):
        return audit_saccades([(model, decode_run(model, noise_run(0, channels=CHANNELS)))]).values()

    assert all(
        e.labels_unchanged < 0.7 and e.probability_shift > 0.2
        for e in effects(power_model((0.5, 30), "F7", "Pz"))
    )
    assert all(
        e.labels_unchanged > 0.9 and e.probability_shift < 0.01
        for e in effects(power_model((8, 30), "C3", "C4"))
    )


@pytest.mark.parametrize(
    ("eyes_score", "unchanged", "lowest_hz", "outcome", "advice"),
    [
        (0.8, 0.7, 1, "fail", "Do not report"),
        (None, 0.7, 8, "fail", "leave out the Fp"),
        (0.5, 0.7, 1, "caution", "disturb live use"),
        (0.8, 0.99, 1, "caution", "below 8 Hz"),
        (0.8, 0.99, 8, "pass", "fixation cross"),
        (None, 0.99, 8, "pass", "record F7 and F8"),
        (0.5, 0.99, 1, "pass", "nothing to change"),
        (0.8, None, 8, "unknown", "--channel-names"),
    ],
)
def test_the_verdict_weighs_the_recordings_and_the_model(eyes_score, unchanged, lowest_hz, outcome, advice):
    eyes = eyes_score and EyesAlone(eyes_score, (0.4, 0.6), ["F7", "F8"], "run")
    verdict = judge(eyes, unchanged, lowest_hz)
    assert verdict.outcome == outcome and advice in verdict.advice


def test_a_doubtful_verdict_is_a_warning_and_stands_once_above_the_reports_figures(tmp_path):
    model, run = power_model((0.5, 30), "F7", "Pz"), noise_run(0, channels=CHANNELS)
    evaluation = evaluate(run.recording, model=model, report=tmp_path / "r.html")
    assert evaluation.audit.verdict.outcome == "caution"
    assert str(evaluation.audit.verdict) in evaluation.warnings
    assert (tmp_path / "r.html").read_text("utf-8").partition("<img")[0].count("Eye audit: caution.") == 1


def test_the_eyes_alone_score_only_where_they_follow_the_cue():
    blind = [noise_run(seed, channels=CHANNELS, trials=20) for seed in range(3)]

    def looking(run):
        for side in CLASSES:
            cued = replace(run, trials=tuple(trial for trial in run.trials if trial.label == side))
            run = replace(add_saccades(cued, side), trials=run.trials)
        return run

    eyes = score_eyes(blind, CLASSES)
    assert eyes.chance[0] <= eyes.balanced_accuracy <= eyes.chance[1]
    assert score_eyes([looking(run) for run in blind], CLASSES).balanced_accuracy > 0.95
    assert score_eyes([noise_run(0, channels=("C3", "C4"))], CLASSES) is None


def test_the_eyes_give_physionet_away(real_file):
    files = [real_file(f"physionet/S00{person}R{run}.edf") for person in (1, 2, 3, 4) for run in ("04", "08")]
    eyes = score_eyes(load_runs(files, "left-right", load_profile("bci2000")), CLASSES)
    assert eyes.split == "person"
    assert eyes.balanced_accuracy > eyes.chance[1]


def test_random_windows_find_classes_in_noise_and_an_honest_split_does_not():
    runs = [noise_run(seed, trials=10) for seed in range(4)]
    assert (
        score_random_windows(
            TRAINER.cut(runs[:2]), TRAINER.fit_windows, folds=5, scored_folds=5
        ).balanced_accuracy
        > 0.7
    )
    honest = score(decode_runs(TRAINER.train(runs[:2]), runs[2:]))
    assert honest.balanced_accuracy <= honest.chance[1]


def test_head_maps_find_a_planted_rhythm_and_what_the_model_reads():
    run = noise_run(0, channels=CHANNELS)
    samples = run.recording.samples_uv.copy()
    for trial in run.trials:
        rows = round(trial.onset_s * 256) + np.arange(4 * 256)
        samples[rows, CHANNELS.index("F8")] += (
            (trial.label == "left") * 8 * np.sin(2 * np.pi * 16 * rows / 256)
        )
    maps = map_head([(power_model((8, 13), "C3", "C4"), with_samples(run, samples))])

    def peak(values):
        band, channel = np.unravel_index(values.argmax(), values.shape)
        return list(BANDS_HZ)[band], CHANNELS[channel]

    assert peak(maps.separation["left against right"]) == ("low beta", "F8")
    assert peak(maps.reliance) in (("mu", "C3"), ("mu", "C4"))
    assert maps.reliance[:, CHANNELS.index("F8")].max() < 1e-6


def test_head_maps_pass_over_a_run_with_no_good_window():
    model, run = power_model((8, 13), "C3", "C4"), noise_run(0, channels=CHANNELS, trials=2)
    flat = with_samples(run, np.zeros_like(run.recording.samples_uv))
    assert map_head([(model, flat)]).reliance is None
    assert map_head([(model, flat), (model, run)]).reliance.max() > 0


def test_regions():
    names = ["F3", "FC3", "C4", "CP4", "Cz", "P3", "Oz", "E99"]
    assert list(map(region_of, names)) == [
        "left frontal", "left central", "right central", "right central", "midline central", "left posterior",
        "midline posterior", "E99",
    ]  # fmt: skip
