"""Streams that send seconds of signal at a time, as EmotivPRO can."""

import numpy as np
import pytest

from bci_stream.devices.profile import load_profile
from bci_stream.live.sinks.console import ConsoleSink
from tests.live.bench import Bench
from tests.live.rig import Rig

pytestmark = pytest.mark.slow


class BurstyLink(Bench):
    def __init__(self):
        super().__init__(lambda _: [ConsoleSink()])
        self.connect()
        self.sampled_to_s = self.now_s

    def wait(self, seconds):
        """Pulls time out four times a second."""
        for _ in range(round(4 * seconds)):
            self.now_s += 0.25
            self.headset.feed(np.empty((0, 9)), np.empty(0), self.now_s)

    def burst(self, parts=1):
        count = round(256 * (self.now_s - self.sampled_to_s))
        times_s = self.sampled_to_s + np.arange(1, count + 1) / 256
        self.sampled_to_s = self.now_s
        for part in np.array_split(times_s, parts):
            self.headset.feed(self.person.read(len(part)), part, self.now_s)

    def states(self):
        return [status["state"] for status in self.client.of("status")]


@pytest.mark.parametrize("parts", [1, 3])
@pytest.mark.parametrize("burst_s", [0.5, 1, 2])
def test_bursts_stay_live_lose_nothing_and_are_warned_of_once(burst_s, parts, capsys):
    link = BurstyLink()
    for _ in range(round(26 / burst_s)):
        link.wait(burst_s)
        link.burst(parts)
    assert [each["seq"] for each in link.client.of("prediction")] == list(range(241))
    assert "stalled" not in link.states()
    link.close()
    (warning,) = [line for line in capsys.readouterr().err.splitlines() if "bursts" in line]
    assert warning == f"Warning: {link.headset.status['warnings'][0]}"
    assert f"bursts of {256 * burst_s:.0f} samples" in warning
    assert "chunk size" in warning


def test_a_burst_that_is_overdue_is_a_stall_and_its_backlog_is_not_sent():
    link = BurstyLink()
    for wait_s in (2, 2, 2, 2, 6):
        link.wait(wait_s)
        state, sent = link.headset.state, len(link.client.of("prediction"))
        link.burst()
    assert (state, link.headset.state) == ("stalled", "live")
    assert len(link.client.of("prediction")) - sent <= 3


def test_the_warning_goes_when_the_stream_turns_steady():
    link = BurstyLink()
    for _ in range(5):
        link.wait(2)
        link.burst()
    assert link.headset.status["burst_s"] == 2
    link.run(3)
    assert (link.headset.status["burst_s"], link.headset.status["warnings"]) == (0, [])
    link.wait(1.5)
    assert link.headset.state == "stalled"


def test_chunks_of_256_samples_at_128_hz_through_real_lsl():
    emotiv = load_profile("emotiv")
    with Rig() as rig:
        rig.headset(emotiv.channels, 128, chunk=256)
        client = rig.serve(profile=emotiv).client()
        client.detail("bursts of 256 samples")
        client.predictions(10)
    sequence = [each["seq"] for each in client.all("prediction")]
    assert sequence == list(range(len(sequence)))
    states = [status["state"] for status in client.all("status")]
    assert set(states[states.index("live") :]) == {"live"}
