"""Playing a recording through LSL, as a headset would send it.

Waiting for a moment rather than for a duration, so that delays never add up.
"""

import time
from collections import deque
from dataclasses import replace
from fractions import Fraction
from math import ceil

import numpy as np

from bci_stream.devices.channels import match_channels
from bci_stream.devices.profile import Profile
from bci_stream.lsl.library import local_clock
from bci_stream.lsl.outlets import EegOutlet, MarkerOutlet
from bci_stream.recordings.recording import Gap, Recording


def sleep_until(time_s: float) -> None:
    """Return once this machine's LSL clock has reached `time_s`."""
    while (remaining_s := time_s - local_clock()) > 0:
        time.sleep(min(remaining_s, 60))


CHUNK_S = 0.025
LINGER_S = 1.0  # when an outlet closes, liblsl throws away what its consumers have not yet pulled
_OWN_OFFSET_UV = 1000


def as_headset(recording: Recording, profile: Profile) -> Recording:
    """The headset's electrodes, in its order and at a rate that it has."""
    picked = recording.samples_uv[:, match_channels(profile.channels, recording.channels)]
    recording = replace(recording, samples_uv=picked, channels=profile.channels)
    if recording.rate_hz in profile.rates_hz:
        return recording
    from scipy.signal import resample_poly

    ratio = Fraction(profile.rates_hz[0] / recording.rate_hz).limit_denominator(2000)
    parts, gaps, count = [], [], 0
    for start_s, samples in recording.pieces():
        if count:
            gaps.append(Gap(count, start_s))
        # The filter's phases differ a little in gain, which would turn a large offset into a tone.
        level = np.nan_to_num(samples[:1], posinf=0, neginf=0)
        parts.append(
            resample_poly(samples - level, ratio.numerator, ratio.denominator, padtype="edge") + level
        )
        count += len(parts[-1])
    return replace(recording, samples_uv=np.concatenate(parts), rate_hz=profile.rates_hz[0], gaps=tuple(gaps))


class Player:
    """With a profile, the recording is sent in that headset's own layout, rate and offset."""

    def __init__(self, recording: Recording, name: str | None, profile: Profile | None = None) -> None:
        if profile is None:
            self.eeg = EegOutlet(name or "replay", recording.channels, recording.rate_hz)
        else:
            recording = as_headset(recording, profile)
            centred = np.median(np.abs(np.nan_to_num(recording.samples_uv[:1000]))) < _OWN_OFFSET_UV
            self.eeg = EegOutlet.for_profile(profile, name, recording.rate_hz, add_offset=bool(centred))
        self.markers = MarkerOutlet(self.eeg.name)
        self.recording = recording

    def wait_for_consumer(self, timeout_s: float) -> bool:
        """LSL gives a consumer only what is sent after it connects."""
        deadline_s = local_clock() + timeout_s
        # In short waits, because Ctrl-C cannot interrupt liblsl.
        while not self.eeg.wait_for_consumer(min(0.2, max(0.0, deadline_s - local_clock()))):
            if local_clock() >= deadline_s:
                return False
        self.markers.wait_for_consumer(0.3)
        return True

    def play(self, speed: float = 1.0, loop: bool = False) -> None:
        """Every sample has its moment worked out from the start, so lateness never adds up."""
        start_s = self._play_once(local_clock(), speed)
        while loop:
            start_s = self._play_once(start_s, speed)
        sleep_until(local_clock() + LINGER_S)

    def close(self) -> None:
        self.eeg.close()
        self.markers.close()

    def _play_once(self, start_s: float, speed: float) -> float:
        """Gives the time at which a next sample would be due."""
        rate_hz = self.recording.rate_hz * speed
        size = ceil(CHUNK_S * rate_hz)
        events = deque(sorted((start_s + each.onset_s / speed, each.label) for each in self.recording.events))
        end_s = start_s
        for piece_s, samples in self.recording.pieces():
            first_s = start_s + piece_s / speed
            end_s = first_s + len(samples) / rate_hz
            for first in range(0, len(samples), size):
                chunk = samples[first : first + size]
                times_s = first_s + (first + np.arange(len(chunk))) / rate_hz
                sleep_until(times_s[-1])
                self.eeg.push(chunk, times_s)
                while events and events[0][0] <= times_s[-1]:
                    time_s, label = events.popleft()
                    self.markers.push(label, time_s)
        for time_s, label in events:  # those after the last sample
            self.markers.push(label, min(time_s, end_s))
        return end_s
