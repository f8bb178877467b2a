import numpy as np
import pytest

from bci_stream.errors import InputError
from bci_stream.recordings.simulator import SimulatedPerson, simulate_recording

CHANNELS = ("C3", "C4", "Fp1", "Oz")


def band_power(samples, low_hz, high_hz, rate_hz=160):
    hz = np.fft.rfftfreq(len(samples), 1 / rate_hz)
    power = np.abs(np.fft.rfft(samples, axis=0)) ** 2
    return dict(zip(CHANNELS, power[(hz >= low_hz) & (hz <= high_hz)].mean(axis=0), strict=True))


def minute_of(cue):
    return simulate_recording(CHANNELS, 160, [cue], cue_s=60).samples_uv


@pytest.mark.parametrize(("hand", "opposite", "same"), [("left", "C4", "C3"), ("right", "C3", "C4")])
@pytest.mark.parametrize("band_hz", [(10, 13), (18, 26)])
def test_rhythms_weaken_most_over_the_opposite_motor_cortex(hand, opposite, same, band_hz):
    rest, imagined = band_power(minute_of("rest"), *band_hz), band_power(minute_of(hand), *band_hz)
    assert imagined[opposite] / rest[opposite] < 0.3 < imagined[same] / rest[same] < 0.9


def test_it_has_a_falling_background_alpha_at_the_back_blinks_at_the_front_and_hum():
    samples = minute_of("rest")
    assert band_power(samples, 2, 4)["Oz"] > 10 * band_power(samples, 35, 45)["Oz"]
    assert band_power(samples, 9, 11)["Oz"] > 2 * band_power(samples, 9, 11)["Fp1"]
    assert samples[:, 2].max() > 1.5 * -samples[:, 2].min()
    assert band_power(samples, 49.99, 50.01)["Oz"] > 20 * band_power(samples, 45, 48)["Oz"]


def test_the_seed_alone_decides_the_signal():
    whole, pieces, other = (SimulatedPerson(CHANNELS, 256, seed) for seed in (1, 1, 2))
    whole.imagining = pieces.imagining = other.imagining = "left"
    expected = whole.read(2000)
    read = np.vstack([pieces.read(count) for count in (0, 1, 511, 8, 1480)])
    np.testing.assert_allclose(read, expected, atol=1e-4)
    assert not np.allclose(other.read(2000), expected, atol=1)


def test_a_recording_has_an_event_for_each_cue_and_takes_any_channel_name():
    recording = simulate_recording(("C3", "my electrode"), 128, ["rest", "left"], cue_s=2)
    assert recording.samples_uv.shape == (512, 2)
    assert recording.samples_uv.std(axis=0).min() > 5
    assert recording.events == ((0, 2, "rest"), (2, 2, "left"))


def test_an_unknown_cue_is_refused():
    with pytest.raises(InputError, match="rest, left, right"):
        simulate_recording(CHANNELS, 160, ["tongue"])
