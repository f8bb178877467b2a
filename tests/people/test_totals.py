import numpy as np
import pytest

from bci_stream.people.totals import SessionTotals
from bci_stream.recordings.events.trials import Trial
from bci_stream.trials.decisions import Decision
from bci_stream.trials.engine import CuedTrial
from bci_stream.trials.metrics import Metrics

RATE_HZ, CLASSES = 100, ("left", "right")


def scored(cues, commands=(), decisions=(), seconds=100, columns=("C3", "C4")):
    """C3 has a 10 Hz rhythm of 20 µV, which halves during `right`."""
    times_s = np.arange(1, seconds * RATE_HZ + 1) / RATE_HZ
    samples = np.tile(20 * np.sin(2 * np.pi * 10 * times_s)[:, None], 2)
    metrics = Metrics(CLASSES)
    totals = SessionTotals(metrics, 1)
    for cue, label in zip(cues, decisions or [None] * len(cues), strict=True):
        samples[(times_s > cue.onset_s) & (times_s <= cue.stop_s) & (cue.label == "right"), 0] /= 2
        trial = CuedTrial(cue, cue.label if cue.label in CLASSES else None, Decision(label, {}))
        metrics.add(trial)
        totals.add_trial(trial)
    totals.meter.connected(columns, RATE_HZ)
    for second, chunk in enumerate(np.split(np.arange(len(times_s)), seconds), 1):
        totals.meter.add(samples[chunk], times_s[chunk])
        totals.add_prediction(second - 0.5, "left" if second in commands else None)
    return totals.fields()


CUES = [Trial(10 * place, 4, label) for place, label in enumerate(["left", "right", "right", "right"], 1)]


def test_accuracy_is_balanced_and_no_verdict_is_wrong():
    totals = scored(CUES, decisions=["left", "right", "left", None])
    assert (totals["trials"], totals["accuracy"]) == (4, pytest.approx(2 / 3, abs=1e-4))


def test_only_commands_in_idle_time_are_false():
    totals = scored([*CUES, Trial(60, 4, "go"), Trial(70, 4, "rest")], commands=[5, 12, 15, 17, 62, 72, 99])
    assert (totals["commands"], totals["false_commands"], totals["idle_s"]) == (7, 4, 69.3)  # 70% of 99 hops
    assert totals["false_per_minute"] == pytest.approx(4 * 60 / 69.3, abs=0.01)


def test_with_no_cues_no_command_is_called_false():
    totals = scored([], commands=[5], seconds=300)
    assert (totals["commands"], totals["false_per_minute"], totals["accuracy"]) == (1, None, None)


def test_a_command_in_a_trial_that_the_stop_cut_short_is_not_false():
    assert scored([*CUES, Trial(97, 3, "aborted")], commands=[99])["false_commands"] == 0


@pytest.mark.parametrize("columns", [("C3", "C4"), ("FC5", "FC6")])
def test_rhythms_are_in_microvolts_squared_and_fall_with_imagery(columns):
    mu = {each.channel: each for each in scored(CUES, columns=columns)["rhythms"] if each.band == "mu"}
    assert mu[columns[0]].rest_uv2 == pytest.approx(200, rel=0.01)
    assert mu[columns[0]].change == {"right": pytest.approx(-0.75, abs=0.01)}
    assert mu[columns[1]].change == {"right": pytest.approx(0, abs=0.01)}


def test_a_cap_with_nothing_near_the_hands_has_no_rhythms():
    assert scored(CUES, columns=("TP9", "AF7"))["rhythms"] == ()
