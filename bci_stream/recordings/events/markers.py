"""From all the markers that a file holds to a recording's events and declared breaks."""

import logging
import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from bci_stream.errors import InputError
from bci_stream.files import listing, printable
from bci_stream.recordings.options import ReadOptions
from bci_stream.recordings.recording import Gap, Markers, Recording
from bci_stream.recordings.timing import sample_times_s

log = logging.getLogger(__name__)

# As EEGLAB, MNE and BrainVision mark a place where the signal was cut or paused.
_BREAK = re.compile(r"(?:comment/)?(?:(?:(?:bad|edge)[ _])?boundary|bad_acq_skip)|new segment(?:/.*)?", re.I)


def is_break(label: str) -> bool:
    return _BREAK.fullmatch(label) is not None


def with_events(path: Path, recording: Recording, markers: Markers, options: ReadOptions) -> Recording:
    """The recording with the events of the sources that --markers picks, and a gap at each break marker."""
    breaks = [event for events in markers.values() for event in events if is_break(event.label)]
    breaks_s = [event.onset_s for event in breaks]
    # A skip lasts as long as its stored filler, so it ends in a break too. EEGLAB's boundary lasts as long as
    # the signal that was removed, so it does not.
    breaks_s += [event.onset_s + event.duration_s for event in breaks if "skip" in event.label.casefold()]
    found = {}
    for source, source_events in markers.items():
        kept = [event for event in source_events if not is_break(event.label)]
        if kept:
            found[source] = kept
    chosen = _choose(path, found, options)
    distinct = dict.fromkeys(event for kept in chosen.values() for event in kept)
    events = sorted(distinct, key=lambda event: event.onset_s)
    return replace(recording, events=tuple(events), markers=chosen, gaps=with_pauses(recording, breaks_s))


def with_pauses(recording: Recording, pauses_s: list[float]) -> tuple[Gap, ...]:
    """The recording's gaps, and one at each of these times. No time is added, as their length is unknown."""
    if not pauses_s:
        return recording.gaps
    times_s = sample_times_s(len(recording.samples_uv), recording.rate_hz, recording.gaps)
    samples = np.searchsorted(times_s, np.array(pauses_s) - 0.49 / recording.rate_hz).tolist()
    pauses = {sample: float(times_s[sample]) for sample in samples if 0 < sample < len(times_s)}
    return tuple(Gap(*gap) for gap in sorted((pauses | dict(recording.gaps)).items()))


def _choose(path: Path, found: Markers, options: ReadOptions) -> Markers:
    described = listing((f"{source} ({len(events)})" for source, events in found.items()), 12, width=90)
    if options.markers is None:
        if len(found) > 1:
            log.warning(
                f"{path}: merged the markers of {described}. To use only one, name it with --markers."
            )
        return found
    chosen = {
        source: events
        for source, events in found.items()
        if options.names_markers(source) or options.names_markers(source.partition(" ")[2])
    }
    if not chosen:
        raise InputError(
            f"{path} has no markers in '{printable(options.markers)}'. It has them in: {described}. "
            "Give one of those names to --markers, or leave it out."
        )
    return chosen
