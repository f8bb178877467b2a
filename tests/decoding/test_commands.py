import numpy as np
import pytest
from scipy.ndimage import gaussian_filter1d

from bci_stream import InputError
from bci_stream.decoding.commands import CommandGate, Evidence, false_rate
from bci_stream.model.info import IdleRange
from bci_stream.model.model import load_model

INFO = load_model("balert-left-right-cnn").info.model_copy(
    update={"idle_activity": IdleRange(centre=0, spread=1)}
)


def fired_s(activities, per_minute=1.0, hop_s=0.1):
    gate = CommandGate(INFO, hop_s, per_minute)
    windows = (None if activity is None else Evidence(activity, "left", None) for activity in activities)
    return [index * hop_s for index, window in enumerate(windows) if gate.update(window)]


def idle_activity(minutes):
    """About as slow as real activity."""
    noise = gaussian_filter1d(np.random.default_rng(0).normal(size=minutes * 600), 11)
    return noise / noise.std()


def test_one_long_burst_fires_once_and_the_next_fires_again():
    assert len(fired_s([4] * 100)) == 1
    assert len(fired_s([4] * 60 + [0] * 20 + [4] * 60)) == 2


def test_going_straight_to_the_other_hand_fires_again_and_a_waver_does_not():
    def fired(actions):
        gate = CommandGate(INFO, 0.1, 1)
        return [command for action in actions if (command := gate.update(Evidence(4, action, None)))]

    assert fired(["left"] * 50 + ["right"] * 50) == ["left", "right"]
    assert fired(["left"] * 50 + ["right"] * 15 + ["left"] * 35) == ["left"]


def test_commands_keep_a_refractory_period():
    assert np.diff(fired_s(([4] * 6 + [-2] * 6) * 10)).min() >= 4


def test_one_outlier_does_not_fire():
    assert fired_s([0] * 10 + [4] + [0] * 10) == []


def test_poor_signal_drops_the_evidence():
    assert fired_s([3, 3, None] * 40) == []


def test_time_to_fire_does_not_depend_on_the_hop():
    assert abs(fired_s([2.5] * 100)[0] - fired_s([2.5] * 500, hop_s=0.02)[0]) <= 0.1


@pytest.mark.parametrize("per_minute", [0.3, 1, 3])
@pytest.mark.parametrize(("centre", "spread"), [(0, 1), (1, 1), (-2, 0.6), (0, 1.5)])
def test_the_false_rate_is_held_wherever_a_persons_idle_scores_lie(per_minute, centre, spread):
    late = [t for t in fired_s(centre + spread * idle_activity(70), per_minute) if t > 600]
    assert 0.5 * per_minute < len(late) / 60 < 2 * per_minute


@pytest.mark.parametrize(("centre", "spread"), [(1, 1), (-2, 0.6), (0, 1.5)])
def test_the_false_rate_is_held_while_learning_changes_the_model_after_every_trial(centre, spread):
    gate, generator, fired = CommandGate(INFO, 0.1, 1), np.random.default_rng(0), 0
    for index, activity in enumerate(centre + spread * idle_activity(70)):
        if index % 70 == 0:
            gate.expect(idle := IdleRange(centre=generator.normal(), spread=generator.uniform(0.5, 2)))
        command = gate.update(Evidence(idle.centre + idle.spread * activity, "left", None))
        fired += bool(command) and index > 6000
    assert 0.5 < fired / 60 < 2


@pytest.mark.parametrize(("earlier_changes", "afresh"), [(0, False), (2, True)])
def test_a_first_fit_or_a_calibration_forgets_how_the_person_differed_before(earlier_changes, afresh):
    gate = CommandGate(INFO, 0.1, 1)
    for change in range(earlier_changes):
        gate.expect(IdleRange(centre=0.01 + change / 100, spread=1))
    for activity in idle_activity(10) - 3:
        gate.update(Evidence(activity, "left", None))
    gate.expect(IdleRange(centre=0.1, spread=1), afresh=afresh)
    assert not any(gate.update(Evidence(0.5, "left", None)) for _ in range(50))


def test_minutes_of_hard_work_do_not_raise_the_threshold():
    work = [3] * 40 + [0] * 40
    times_s = fired_s([*idle_activity(2), *work * 40])
    assert sum(t > 120 for t in times_s) >= 38


def test_a_minute_of_very_low_scores_does_not_lower_the_threshold_for_long():
    activity = idle_activity(12)
    activity[300:900] -= 5
    assert sum(t > 90 for t in fired_s(activity)) < 1.6 * 10.5


def test_caution_maps_onto_the_false_rate():
    assert [false_rate(caution) for caution in (0, 0.5, 1)] == pytest.approx([5, 1, 0.2])


@pytest.mark.parametrize(
    "options",
    [{"false_per_minute": rate} for rate in (0, -1, 11, np.nan)] + [{"caution": 1, "false_per_minute": 2}],
)
def test_a_false_rate_that_cannot_be_held_is_refused(options):
    with pytest.raises(InputError, match="false commands a minute"):
        false_rate(**options)
