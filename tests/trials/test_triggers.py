import json

import numpy as np
import pytest

from bci_stream.trials.past import PastTrial
from bci_stream.trials.triggers import trigger_level


@pytest.mark.parametrize("share", [0.05, 0.2, 0.5])
def test_the_level_holds_the_share_for_a_person_unlike_the_usual(share):
    peaks = np.random.default_rng(0).gamma(2, 2, 3000) + 5
    past = [PastTrial("rest", None, peak) for peak in peaks]
    passed = [peaks[n] > trigger_level(past[n - 40 : n], share) for n in range(40, len(peaks))]
    assert np.mean(passed) == pytest.approx(share, abs=0.015)


def test_only_rest_trials_move_the_level_and_a_smaller_share_always_raises_it():
    assert trigger_level([PastTrial("active", None, 9.0)] * 20, 0.2) == trigger_level([], 0.2)
    assert trigger_level([PastTrial("rest", None, 9.0)] * 3, 0.2) > trigger_level([], 0.2)
    levels = [trigger_level([], share) for share in (0.5, 0.2, 0.05, 0.02, 0.01)]
    assert np.all(np.diff(levels) > 0)


def test_triggers_come_once_inside_their_trials_and_follow_the_persons_rest(cli, real_file, tmp_path):
    def predict(run, *flags):
        path = real_file(f"labs/peterson/P05_D1_R{run}.edf")
        done = cli("predict", path, "--task", "rest-active", "--people", tmp_path, *flags)
        messages = [json.loads(line) for line in done.stdout.splitlines()]
        return [each for each in messages if each["type"] == "trigger"]

    strict, usual = predict(2, "--false-triggers", 0.02), predict(2)
    assert {each["cue_t"] for each in strict} < {each["cue_t"] for each in usual}
    assert len({each["cue_t"] for each in usual}) == len(usual)
    assert all(2 - 1e-6 <= each["t"] - each["cue_t"] <= 4.01 for each in usual)
    predict(1, "--person", "P05")
    assert predict(2, "--person", "P05") != usual


def test_a_share_out_of_range_is_refused(cli, real_file):
    done = cli("predict", real_file("physionet/S001R04.edf"), "--false-triggers", 20)
    assert (done.returncode, done.stdout) == (2, "")
    assert "from 0.01 to 0.5" in done.stderr
