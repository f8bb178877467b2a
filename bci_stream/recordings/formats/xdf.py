"""XDF, from LabRecorder or from our own `run --record`: choosing the EEG and its markers."""

import logging
from dataclasses import replace
from itertools import islice
from pathlib import Path

import numpy as np

from bci_stream.arrays import Floats
from bci_stream.devices.channels import canonical
from bci_stream.errors import InputError
from bci_stream.files import listing, printable
from bci_stream.recordings.columns import is_marker_column, others, pick_eeg
from bci_stream.recordings.events.codes import (
    column_markers,
    held_events,
    may_hold_markers,
    whole_codes,
    without_offset,
)
from bci_stream.recordings.events.cues import holds_cues
from bci_stream.recordings.events.marker_rows import (
    RESULT_TYPES,
    SLOWEST_HELD_HZ,
    MarkerRows,
    calls_itself_markers,
    code_columns,
    label_of,
)
from bci_stream.recordings.formats.xdf_streams import OTHER_CLOCK_S, Stream, clock_difference_s, load_streams
from bci_stream.recordings.options import ReadOptions
from bci_stream.recordings.recording import Event, Markers, NotARecordingError, Recording, check_size
from bci_stream.recordings.timing import (
    find_breaks,
    gaps_from,
    measure_rate_hz,
    place_markers,
    sample_times_s,
)
from bci_stream.recordings.units import scale_to_microvolts, stream_microvolts_per

log = logging.getLogger(__name__)


def read(path: Path, options: ReadOptions) -> Recording:
    streams, own = load_streams(path)
    parts = _parts_of(_choose_eeg(path, streams, options), streams)
    eeg, breaks = _join(path, parts, streams if own else None)
    check_size(path, len(eeg.values), len(eeg.channels))
    possible = [channel["type"].lower() not in ("eog", "ecg", "ekg", "emg") for channel in eeg.channels]
    picked, names = pick_eeg(path, eeg.labels, options, possible)
    samples_uv = np.take(eeg.values, picked, axis=1).astype(np.float32, copy=False)
    stated_uv = [stream_microvolts_per(eeg.channels[index]["unit"]) for index in picked]
    scale_to_microvolts(path, samples_uv, stated_uv, options.unit_uv)

    # A few seconds of bunched stamps say too little to doubt a declared rate.
    trusted = eeg.rate_hz and (own or len(samples_uv) <= 10 * eeg.rate_hz)
    rate_hz = options.rate(
        path, eeg.rate_hz or None, None if trusted else measure_rate_hz(eeg.stamps_s, breaks)
    )
    gaps = gaps_from(breaks, rate_hz)
    times_s = sample_times_s(len(samples_uv), rate_hz, gaps)
    columns = [
        (label or str(index + 1), eeg.values[:, index], times_s)
        for index, label in enumerate(eeg.labels)
        if index not in picked and may_hold_markers(label, options)
    ]
    # We record the EEG stream's other columns as a stream. Their codes are in our marker stream, if any.
    has_ours = own and not options.markers and any(stream.type == "markers" for stream in streams)
    unused = {*RESULT_TYPES, *(["auxiliary"] if has_ours else []), *(["ignored"] if own else [])}
    joined = {part.id for part in parts}
    rest = [
        stream
        for stream in streams
        if stream.channels and stream.type not in unused and stream.id not in joined
    ]
    in_columns = column_markers(path, columns, options)
    markers = {**_stream_markers(path, rest, eeg, times_s, options, any(in_columns.values())), **in_columns}
    return Recording(
        samples_uv, rate_hz, names, gaps=gaps, markers=markers, left_out=others(eeg.labels, picked)
    )


def _choose_eeg(path: Path, streams: list[Stream], options: ReadOptions) -> Stream:
    """The one named, or else of type EEG; then the one with the device's channels; then the largest."""
    signals = [stream for stream in streams if not stream.is_text and stream.type not in RESULT_TYPES]
    found = listing(f"{stream.name} ({stream.type})" for stream in streams)
    if wanted := (options.stream or "").casefold():
        typed = [
            stream for stream in signals if wanted in (stream.name.casefold(), stream.source_id.casefold())
        ]
        if not typed:
            raise InputError(
                f"{path} has no signal called '{printable(options.stream or '')}'. "
                f"Give --stream one of those with samples: {found}."
            )
    else:
        types = ("eeg", options.profile.stream_type.lower() if options.profile else "eeg")
        typed = [stream for stream in signals if stream.type in types]
    choices = typed or [s for s in signals if s.rate_hz and not calls_itself_markers("", s.type)]
    if not choices:
        raise NotARecordingError(
            f"{path} holds no EEG. Streams with samples: {found}. Record the EEG stream too."
        )
    if options.profile:
        channels = set(options.profile.channels)
        choices = [stream for stream in choices if channels <= set(map(canonical, stream.labels))] or choices
    chosen = max(choices, key=lambda stream: stream.values.size)
    taken = {part.id for part in _parts_of(chosen, streams)}
    if (passed := [stream.name for stream in choices if stream.id not in taken]) or not typed:
        problem = (
            f"has other streams that could be the EEG ({listing(passed)})"
            if passed
            else "has no stream of type EEG"
        )
        log.warning(
            f"{path} {problem}: reading the largest, {printable(chosen.name)}. --stream picks another."
        )
    return chosen


def _parts_of(eeg: Stream, streams: list[Stream]) -> list[Stream]:
    """A stream that was restarted is in the file more than once: alike, and one after the other."""
    parts = [eeg]
    for stream in streams:
        alike = all(
            getattr(stream, key) == getattr(eeg, key) for key in ("name", "type", "rate_hz", "channels")
        )
        if alike and not stream.is_text and stream is not eeg and not any(_overlap(stream, p) for p in parts):
            parts.append(stream)
    return sorted(parts, key=lambda part: part.stamps_s[0])


def _overlap(first: Stream, second: Stream) -> bool:
    return bool(first.stamps_s[0] < second.stamps_s[-1] and second.stamps_s[0] < first.stamps_s[-1])


def _join(
    path: Path, parts: list[Stream], own: list[Stream] | None
) -> tuple[Stream, list[tuple[int, float]]]:
    """One stream, and its breaks. `own` is every stream of a file that we recorded, which lists them."""
    breaks, start, last_s = [], 0, 0.0
    for part in parts:
        if start:
            breaks.append((start, max(float(part.stamps_s[0]) - last_s - 1 / (part.rate_hz or np.inf), 0.0)))
        within = _recorded_breaks(part, own) if own else find_breaks(part.stamps_s)
        breaks += [(start + sample, lost_s) for sample, lost_s in within]
        start, last_s = start + len(part.stamps_s), float(part.stamps_s[-1])
    if len(parts) == 1:
        return parts[0], breaks
    log.warning(f"{path} holds {printable(parts[0].name)} in {len(parts)} parts: joined, with a gap between.")
    values, stamps_s = np.concatenate([p.values for p in parts]), np.concatenate([p.stamps_s for p in parts])
    return replace(parts[0], values=values, stamps_s=stamps_s), breaks


def _recorded_breaks(eeg: Stream, streams: list[Stream]) -> list[tuple[int, float]]:
    """Our own files list where the decoder restarted. Only that is a gap, whatever the stamps do."""
    rows = (row for stream in streams if stream.type == "gaps" for row in stream.values)
    samples = sorted({int(row[1]) for row in rows if row[0] == eeg.id and 0 < row[1] < len(eeg.stamps_s)})
    period_s = 1 / eeg.rate_hz
    return [(at, max(float(eeg.stamps_s[at] - eeg.stamps_s[at - 1]) - period_s, period_s)) for at in samples]


def _stream_markers(
    path: Path, streams: list[Stream], eeg: Stream, times_s: Floats, options: ReadOptions, has_others: bool
) -> Markers:
    """Of streams that call themselves markers or hold cues. Others may be logs, and count only if alone."""
    found: dict[str, list[Event]] = {}
    likely, without = set(), []
    for stream, name in zip(streams, _source_names(streams), strict=True):
        is_called = calls_itself_markers(stream.name, stream.type)
        if not (events := _events_of(path, stream, options)):
            without.append(stream)
            continue
        stamps_s = np.array([event.onset_s for event in events]) + _shift_s(path, stream, eeg)
        onsets_s = place_markers(stamps_s, eeg.stamps_s, times_s)
        placed = [event._replace(onset_s=at_s) for event, at_s in zip(events, onsets_s, strict=True)]
        found.setdefault(name, []).extend(placed)
        # Numbers alone prove nothing: any counter holds a 1 and a 2.
        words = {event.label for event in events} if stream.is_text else set()
        if is_called or holds_cues(words, options.label_map()):
            likely.add(name)
    chosen = set(found) if options.markers or not (likely or has_others) else likely
    if passed := [f"{name} ({len(events)})" for name, events in found.items() if name not in chosen]:
        log.warning(f"{path}: passed over the markers of {listing(passed)}. To use them, give --markers.")
    if without and not (found or has_others):
        log.warning(
            f"{path}: found no markers in {listing(stream.name for stream in without)}. "
            "If one holds the cues as whole numbers, name it with --markers."
        )
    return {f"stream {name}": events for name, events in found.items() if name in chosen}


def _shift_s(path: Path, markers: Stream, eeg: Stream) -> float:
    """From the markers' clock to the EEG's. muselsl and BlueMuse stamp Unix time, and not LSL's."""
    if np.abs(eeg.stamps_s - markers.stamps_s[0]).min() < OTHER_CLOCK_S:
        return 0.0
    shift_s = clock_difference_s(markers, eeg)
    outcome = (
        "The file does not tell how they line up, so those markers cannot be placed."
        if shift_s is None
        else "They are lined up by the order of the file, to within about 0.25 s."
    )
    log.warning(
        f"{path}: {printable(eeg.name)} and {printable(markers.name)} are on different clocks. {outcome} "
        "Next time, have both stamp LSL time. muselsl and BlueMuse each have a setting for that."
    )
    return shift_s or 0.0


def _source_names(streams: list[Stream]) -> list[str]:
    """Streams of one name are one that was restarted. If they ran together, the second is "NAME 2"."""
    names: list[str] = []
    for stream in streams:
        taken = {name for other, name in zip(streams, names, strict=False) if _overlap(stream, other)}
        choices = (stream.name, *(f"{stream.name} {number}" for number in range(2, len(taken) + 2)))
        names.append(next(name for name in choices if name not in taken))
    return names


def _events_of(path: Path, stream: Stream, options: ReadOptions) -> list[Event]:
    """On the stream's own clock. A stream of measurements has none."""
    is_called = calls_itself_markers(stream.name, stream.type) or options.names_markers(stream.name)
    if (
        not stream.is_text
        and stream.rate_hz >= SLOWEST_HELD_HZ
        and len(stream.stamps_s) > 8
        and np.median(np.diff(stream.stamps_s)) < 2 / stream.rate_hz
    ):
        return _held_codes(path, stream, is_called, options)
    rows = stream.values if stream.is_text else stream.values.tolist()
    reader = MarkerRows(stream.labels, stream.type, stream.rate_hz)
    if len(reader.columns) > 1 and not reader.is_one_hot:
        reader.columns = [_code_column(path, stream, reader.columns, options)]
    if not (is_called or stream.is_text or all(float(row[reader.columns[0]]).is_integer() for row in rows)):
        return []
    labels = (reader.read(row, float(at_s)) for row, at_s in zip(rows, stream.stamps_s, strict=True))
    return [
        Event(float(at_s), 0.0, label) for label, at_s in zip(labels, stream.stamps_s, strict=True) if label
    ]


def _held_codes(path: Path, stream: Stream, is_called: bool, options: ReadOptions) -> list[Event]:
    """Of a stream with a value at every tick: its marker columns, or else one that is mostly 0."""
    named = [index for index, label in enumerate(stream.labels) if is_marker_column(label)]
    coded = (
        index for index in code_columns(stream.labels) if whole_codes(stream.values[:, index]) is not None
    )
    sure = named or (list(islice(coded, 1)) if is_called else [])
    events = []
    for column in sure or ([0] if len(stream.channels) == 1 else []):
        codes = whole_codes(stream.values[:, column])
        if codes is not None and (sure or np.count_nonzero(codes) < len(codes) / 2):
            events += held_events(without_offset(path, stream.name, codes, options), stream.stamps_s, 0)
    return sorted(events)


def _code_column(path: Path, stream: Stream, columns: list[int], options: ReadOptions) -> int:
    """The one that holds cues, or else the first whose values recur, as a time or a trial number does not."""
    texts = {column: {label_of(row[column]) for row in stream.values} for column in columns}
    recurring = [column for column in columns if 1 < len(texts[column]) <= len(stream.values) / 2]
    ranked = [*recurring, *columns]
    chosen = next((column for column in ranked if holds_cues(texts[column], options.label_map())), ranked[0])
    log.warning(
        f"{path}: of the columns of {printable(stream.name)}, number {chosen + 1} is read as the marker."
    )
    return chosen
