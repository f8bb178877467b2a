from dataclasses import replace

import numpy as np
import pytest

from bci_stream.decoding.info import Preprocessing
from bci_stream.learning.data.examples import Examples
from bci_stream.learning.data.mirroring import Mirror

LOUD_AT = {"rest": "Cz", "left": "C4", "right": "C3"}


def examples(channels=("C3", "Cz", "F4", "C4", "F3"), classes=tuple(LOUD_AT), people=3):
    ids = np.arange(300)
    windows, labels = np.zeros((len(ids), 1, 4, len(channels)), np.float32), ids % len(classes)
    settings = Preprocessing(channels=channels, bands_hz=((8, 30),), rate_hz=80, window_s=0.05)
    return Examples(windows, labels, ids % people, ids, ids, settings, classes)


def test_a_mirrored_window_is_a_true_example_of_its_new_label():
    batch = examples()
    site = np.array([batch.preprocessing.channels.index(LOUD_AT[name]) for name in batch.classes])
    batch.windows[np.arange(len(batch)), :, :, site[batch.labels]] = 1
    before = replace(batch, windows=batch.windows.copy())
    mirrored = Mirror.of(batch).half_the_time(batch, np.random.default_rng(0))
    np.testing.assert_array_equal(mirrored.windows[:, 0, 0].argmax(axis=1), site[mirrored.labels])
    changed = mirrored.labels != batch.labels
    assert not changed[batch.labels == 0].any()
    assert changed[batch.labels > 0].mean() == pytest.approx(0.5, abs=0.1)
    np.testing.assert_array_equal(batch.windows, before.windows)


@pytest.mark.parametrize(
    "change",
    [
        {"people": 2},
        {"channels": ("C3", "Cz", "C4", "F3")},
        {"channels": ("ch1", "ch2")},
        {"classes": ("rest", "right")},
        {"classes": ("rest", "active")},
    ],
)
def test_nothing_is_mirrored_without_an_opposite_or_for_few_people(change):
    assert Mirror.of(examples(**change)) is None
