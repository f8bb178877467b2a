"""Saying in a stream's own terms what a file knows of its cues and pauses."""

from bisect import bisect_right
from dataclasses import replace
from itertools import pairwise

from bci_stream.errors import InputError
from bci_stream.recordings.events.cues import END
from bci_stream.recordings.events.labels import meaning
from bci_stream.recordings.events.trials import find_cues
from bci_stream.recordings.options import ReadOptions
from bci_stream.recordings.recording import Event, Gap, Recording

MAX_RESAMPLED_VALUES = 3 * 10**7  # a long recording may still grow to four times its size
PAUSE_S = 1.0  # a consumer knows of a pause only from the time that it takes


def as_sent(recording: Recording, options: ReadOptions) -> Recording:
    """With codes named as classes, an `end` for cues of a given length, and pauses that take time."""
    profile = options.profile
    if profile and recording.path and recording.rate_hz not in profile.rates_hz:  # it will be resampled
        growth = profile.rates_hz[0] / recording.rate_hz
        values = round(len(recording.samples_uv) * growth) * len(profile.channels)
        if values > max(MAX_RESAMPLED_VALUES, recording.samples_uv.size * 4):
            raise InputError(
                f"At {profile.rates_hz[0]:g} Hz, {recording.path} would have {values:,} values; "
                f"the limit is {MAX_RESAMPLED_VALUES:,}. Leave out --device, or lower its rates_hz."
            )
    codes = options.label_map(recording.path)
    events = [
        event._replace(label=name) if (name := meaning(event.label, codes)) in codes.values() else event
        for event in recording.events
    ]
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
