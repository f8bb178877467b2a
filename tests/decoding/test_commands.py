import numpy as np

from bci_stream.decoding.commands import PAUSE_S, CommandGate

CLASSES = ("rest", "left", "right")
LEFT, REST = [0.1, 0.8, 0.1], [0.9, 0.05, 0.05]


def fired(windows, caution=0.5, hop_s=0.1):
    gate = CommandGate(CLASSES, hop_s, caution)
    return [(index * hop_s, label) for index, window in enumerate(windows) if (label := gate.update(window))]


def test_steady_evidence_fires_with_a_pause_between():
    times_s, labels = zip(*fired([LEFT] * 100), strict=True)
    assert set(labels) == {"left"}
    assert np.diff(times_s).min() > PAUSE_S


def test_rest_never_fires():
    assert fired([REST] * 100, caution=0) == []


def test_one_outlier_does_not_fire():
    assert fired([[1 / 3] * 3] * 10 + [[0, 1, 0]] + [[1 / 3] * 3] * 10) == []


def test_poor_signal_drops_the_evidence():
    assert fired([LEFT, LEFT, None] * 50) == []


def test_caution_trades_speed():
    first_s = [fired([[0.02, 0.96, 0.02]] * 100, caution)[0][0] for caution in (0, 0.5, 1)]
    assert first_s[0] < first_s[1] < first_s[2]


def test_time_to_decide_does_not_depend_on_the_hop():
    assert abs(fired([LEFT] * 100)[0][0] - fired([LEFT] * 500, hop_s=0.02)[0][0]) <= 0.1
