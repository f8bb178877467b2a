"""Playing a recording through LSL, as a headset would send it."""

import time
from bisect import bisect_right
from collections import deque
from dataclasses import replace
from fractions import Fraction
from itertools import pairwise
from math import ceil

import numpy as np

from bci_stream.devices.channels import match_channels
from bci_stream.devices.profile import Profile
from bci_stream.errors import InputError
from bci_stream.lsl.library import local_clock
from bci_stream.lsl.outlets import EegOutlet, MarkerOutlet
from bci_stream.recordings.events.cues import END
from bci_stream.recordings.events.labels import meaning
from bci_stream.recordings.events.trials import find_cues
from bci_stream.recordings.options import ReadOptions
from bci_stream.recordings.recording import Event, Gap, Recording

CHUNK_S = 0.025
LINGER_S = 1.0  # when an outlet closes, liblsl throws away what its consumers have not yet pulled
_CENTRED_BELOW_UV = 1000  # a recording at a higher level already has a DC offset
MAX_RESAMPLED_VALUES = 3 * 10**7  # or four times the recording's size, if that is more
PAUSE_S = 1.0  # given to a pause of unknown length, since a consumer only sees a gap that takes time


def as_sent(recording: Recording, options: ReadOptions) -> Recording:
    """Put what only the file knows into events and gaps, which a stream can carry.

    Codes become class names, cues of a given length get an `end` marker, and pauses take time.
    """
    if options.profile:
        _check_resampled_size(recording, options.profile)
    codes = options.label_map(recording.path)
    events = []
    for event in recording.events:
        name = meaning(event.label, codes)
        events.append(event._replace(label=name) if name in codes.values() else event)
    if options.trial_s:
        cues = find_cues(recording, codes, trial_s=options.trial_s).cues
        onsets_s = {cue.onset_s for cue in cues}
        events += [Event(cue.stop_s, 0.0, END) for cue in cues if cue.stop_s not in onsets_s]
    spans = recording.spans()
    pauses_s = [start_s for (_, stop_s), (start_s, _) in pairwise(spans) if start_s - stop_s < 1e-6]

    def later(time_s: float) -> float:
        return time_s + PAUSE_S * bisect_right(pauses_s, time_s)

    return replace(
        recording,
        events=tuple(sorted(event._replace(onset_s=later(event.onset_s)) for event in events)),
        gaps=tuple(Gap(gap.sample, later(gap.resume_s)) for gap in recording.gaps),
    )


def _check_resampled_size(recording: Recording, profile: Profile) -> None:
    if not recording.path or recording.rate_hz in profile.rates_hz:
        return
    growth = profile.rates_hz[0] / recording.rate_hz
    values = round(len(recording.samples_uv) * growth) * len(profile.channels)
    if values > max(MAX_RESAMPLED_VALUES, recording.samples_uv.size * 4):
        raise InputError(
            f"At {profile.rates_hz[0]:g} Hz, {recording.path} would have {values:,} values; "
            f"the limit is {MAX_RESAMPLED_VALUES:,}. Leave out --device, or lower its rates_hz."
        )


def as_headset(recording: Recording, profile: Profile) -> Recording:
    """The recording with only the headset's electrodes, in its order, resampled to a rate that it has."""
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


def sleep_until(time_s: float) -> None:
    """Return once this machine's LSL clock has reached `time_s`."""
    while (remaining_s := time_s - local_clock()) > 0:
        time.sleep(min(remaining_s, 60))


class Player:
    """Sends a recording and its events. With a profile, in that headset's layout, rate and DC offset."""

    def __init__(self, recording: Recording, name: str | None, profile: Profile | None = None) -> None:
        if profile is None:
            self.eeg = EegOutlet(name or "replay", recording.channels, recording.rate_hz)
        else:
            recording = as_headset(recording, profile)
            level_uv = np.median(np.abs(np.nan_to_num(recording.samples_uv[:1000])))
            is_centred = bool(level_uv < _CENTRED_BELOW_UV)
            self.eeg = EegOutlet.for_profile(profile, name, recording.rate_hz, add_offset=is_centred)
        self.markers = MarkerOutlet(self.eeg.name)
        self.recording = recording

    def wait_for_consumer(self, timeout_s: float) -> bool:
        """Whether a consumer connected in time. LSL gives a consumer only what is sent after it connects."""
        deadline_s = local_clock() + timeout_s
        # In short waits, because Ctrl-C cannot interrupt liblsl.
        while not self.eeg.wait_for_consumer(min(0.2, max(0.0, deadline_s - local_clock()))):
            if local_clock() >= deadline_s:
                return False
        self.markers.wait_for_consumer(0.3)
        return True

    def play(self, speed: float = 1.0, loop: bool = False) -> None:
        """Each sample's time is computed from the start, so delays do not accumulate."""
        start_s = self._play_once(local_clock(), speed)
        while loop:
            start_s = self._play_once(start_s, speed)
        sleep_until(local_clock() + LINGER_S)

    def close(self) -> None:
        self.eeg.close()
        self.markers.close()

    def _play_once(self, start_s: float, speed: float) -> float:
        """Returns the time at which the next sample would be due."""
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
