"""The reference stays anchored to rest. Simulated signal: these prove the mechanism, not its accuracy."""

from functools import cache

import numpy as np
import pytest

from bci_stream import Decoder
from bci_stream.devices.profile import load_profile
from bci_stream.model.model import load_model
from bci_stream.recordings.simulator import SimulatedPerson

CHANNELS, RATE_HZ = load_profile("balert").channels, 128


@cache
def model():
    return load_model("balert-rest-active-cnn")


def signal(*stretches):
    """Each stretch is what is imagined, and for how many seconds."""
    person, pieces = SimulatedPerson(CHANNELS, RATE_HZ), []
    for person.imagining, seconds in stretches:
        pieces.append(person.read(seconds * RATE_HZ))
    return np.vstack(pieces)


def new_decoder():
    return Decoder(model(), rate_hz=RATE_HZ, hop_s=0.5)


def share(label, predictions, start_s, end_s):
    return np.mean([p.label == label for p in predictions if start_s <= p.sample / RATE_HZ <= end_s])


def test_ten_minutes_of_rest_stay_rest_and_half_a_minute_of_imagery_stays_active():
    predictions = new_decoder().push(signal(("rest", 600), ("right", 30), ("rest", 60)))
    assert share("rest", predictions, 400, 600) > 0.7
    assert sum(p.command is not None for p in predictions if p.sample < 600 * RATE_HZ) <= 15
    assert share("active", predictions, 620, 630) > 0.9
    assert share("rest", predictions, 635, 690) > 0.7


def test_imagery_held_straight_after_the_baseline_stays_active():
    assert share("active", new_decoder().push(signal(("rest", 18), ("right", 30))), 38, 48) > 0.9


def test_a_stream_that_starts_in_the_middle_of_imagery_recovers():
    predictions = new_decoder().push(signal(("right", 20), ("rest", 90), ("right", 15)))
    assert share("rest", predictions, 25, 110) > 0.7
    assert share("active", predictions, 114, 125) > 0.8


@pytest.mark.parametrize(
    "change",
    [
        0.1 * np.eye(9),
        0.6 * np.eye(9),
        1.7 * np.eye(9),
        np.diag(np.linspace(0.4, 1.3, 9)) + 0.2 * np.eye(9, k=1),
    ],
    ids=["far less gain", "less gain", "more gain", "a moved cap"],
)
def test_a_new_gain_or_a_cap_put_on_again_is_followed(change):
    samples = signal(("rest", 150), ("right", 15))
    samples[60 * RATE_HZ :] = samples[60 * RATE_HZ :] @ change
    predictions = new_decoder().push(samples)
    assert share("rest", predictions, 85, 150) > 0.65
    assert share("active", predictions, 154, 165) > 0.8


def test_a_new_baseline_makes_the_present_state_rest():
    decoder, samples = new_decoder(), signal(("rest", 30), ("right", 40))
    assert decoder.baseline_left_s == 15
    assert share("active", decoder.push(samples[: 40 * RATE_HZ]), 34, 40) > 0.9
    assert decoder.baseline_left_s == 0
    decoder.take_baseline()
    assert decoder.baseline_left_s == 15
    assert share("rest", decoder.push(samples[40 * RATE_HZ :]), 50, 70) > 0.4


def test_a_model_with_the_same_windows_takes_over_with_no_refill():
    decoder, samples = new_decoder(), signal(("rest", 5))
    decoder.push(samples[: 4 * RATE_HZ])
    assert not decoder.try_swap_model(load_model("balert-left-right-cnn"))
    assert decoder.try_swap_model(load_model("balert-rest-active-cnn"))
    assert decoder.continues_with(model())
    assert len(decoder.push(samples[4 * RATE_HZ :])) == 2
