"""EDF, EDF+ and BDF.

edfio reads the samples. We check the header against the file's size first, and read the annotations
ourselves, because edfio does not give the start of each record, which is where gaps show.
"""

import io
import logging
import re
import warnings
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from itertools import chain
from pathlib import Path
from typing import Any

import edfio
import numpy as np

from bci_stream.arrays import Floats
from bci_stream.files import LEGACY_ENCODING, listing
from bci_stream.recordings.columns import others, pick_eeg
from bci_stream.recordings.events.codes import column_markers, may_hold_markers
from bci_stream.recordings.options import ReadOptions
from bci_stream.recordings.recording import Event, Gap, NotARecordingError, Recording, check_size, check_whole
from bci_stream.recordings.timing import sample_times_s
from bci_stream.recordings.units import microvolts_per, scale_to_microvolts

log = logging.getLogger(__name__)

_ANNOTATION = re.compile(rb"([+-]\d+\.?\d*)(?:\x15(\d+\.?\d*))?\x14([^\0]*)")
_BLOCK_BYTES = 2**22
_DAY_S = 24 * 3600
_UNSTATED_UNITS = ("", "-", "n/a", "na", "none", "unknown")
_BIOSEMI_STATUS_BITS = 0x1FFFF  # the triggers and the pause bit; those above report the amplifier's state


@dataclass(frozen=True)
class _Header:
    is_bdf: bool
    size: int
    records: int
    record_s: float
    start_of_day_s: int
    labels: list[str]
    signal_bytes: list[int]  # in each record


def read(path: Path, options: ReadOptions) -> Recording:
    header = _read_header(path)
    if all(_is_annotations(label) for label in header.labels):
        raise NotARecordingError(f"{path} holds events and no EEG. Give the recording that it belongs to.")
    blocks = _blocks(path, header)
    signals = next(blocks)
    units = [signal.physical_dimension.strip("\0 ") for signal in signals]
    possible = [microvolts_per(unit) is not None or unit.lower() in _UNSTATED_UNITS for unit in units]
    labels = [signal.label for signal in signals]
    picked, names = pick_eeg(path, labels, options, possible)
    named = dict(zip(picked, names, strict=True))
    per_record = Counter(signals[index].samples_per_data_record for index in picked).most_common(1)[0][0]
    slower = [named.pop(index) for index in picked if signals[index].samples_per_data_record != per_record]
    if slower:
        log.warning(f"{path}: left out {listing(slower)}, at another rate than the rest of the EEG.")
    rate_hz = options.rate(path, round(per_record / header.record_s, 6) if header.record_s else None)

    eeg = [signals[index] for index in named]
    unscaled = [s.label for s in eeg if s.digital_min == s.digital_max or s.physical_min == s.physical_max]
    if unscaled:
        log.warning(f"{path} gives no range for {listing(unscaled)}, so the scale is unknown.")
    coded = [i for i, label in enumerate(labels) if i not in picked and may_hold_markers(label, options)]
    samples_uv, columns = _read_samples(chain([signals], blocks), header, list(named), per_record, coded)
    scale_to_microvolts(path, samples_uv, [microvolts_per(units[index]) for index in named], options.unit_uv)

    starts_s, annotations = _read_annotations(path, header)
    gaps = _gaps(path, starts_s, per_record, rate_hz)
    end_s = sample_times_s(len(samples_uv), rate_hz, gaps)[-1] + 1 / rate_hz
    markers = _markers(path, header, _within_signal(path, annotations, end_s), columns, starts_s, options)
    left_out = others(labels, picked)
    return Recording(
        samples_uv, rate_hz, tuple(named.values()), gaps=gaps, markers=markers, left_out=left_out
    )


def _within_signal(path: Path, annotations: list[Event], end_s: float) -> list[Event]:
    late_s = [event.onset_s for event in annotations if event.onset_s > end_s]
    if late_s:
        log.warning(
            f"{path}: left out {len(late_s)} of {len(annotations)} annotations, which lie outside the "
            f"signal, up to {max(late_s):.1f} s where it lasts {end_s:.1f} s. "
            "It is cut short, or they are not in seconds."
        )
    return [event for event in annotations if event.onset_s <= end_s]


def read_events(path: Path, recording_path: Path, options: ReadOptions) -> list[Event]:
    """The events of an EDF that was saved beside a recording, on that recording's clock."""
    header = _read_header(path)
    starts_s, annotations = _read_annotations(path, header)
    labels = [label for label in header.labels if not _is_annotations(label)]
    coded = [index for index, label in enumerate(labels) if may_hold_markers(label, options)]
    columns = _read_samples(_blocks(path, header), header, [], 0, coded)[1] if coded else []
    later_s = _start_of_day_s(path) - _start_of_day_s(recording_path)
    later_s = (later_s + _DAY_S / 2) % _DAY_S - _DAY_S / 2  # the two starts may lie either side of midnight
    markers = _markers(path, header, annotations, columns, starts_s, options)
    events = chain.from_iterable(markers.values())
    return [event._replace(onset_s=round(event.onset_s + later_s, 9)) for event in events]


def _start_of_day_s(path: Path) -> float:
    """The header gives whole seconds, and the first record's start time gives the fraction."""
    header = _read_header(path)
    return header.start_of_day_s + _read_records(path, replace(header, records=1))[0][0]


def _read_header(path: Path) -> _Header:
    check_whole(path, 256)
    with path.open("rb") as file:
        fixed = file.read(256)
        count = int(fixed[252:256])
        if count < 1:
            raise ValueError("its header lists no signals")
        size = 256 * (count + 1)
        check_whole(path, size)
        fields = file.read(256 * count).decode("latin-1")
    is_bdf = fixed[0] == 0xFF
    labels = [fields[16 * index :][:16].strip() for index in range(count)]
    sample_bytes = 3 if is_bdf else 2
    signal_bytes = [sample_bytes * int(fields[216 * count + 8 * index :][:8]) for index in range(count)]
    if min(signal_bytes) < 0 or not sum(signal_bytes) or int(fixed[184:192]) != size:
        raise ValueError("the sizes in its header do not add up")
    claimed = int(fixed[236:244])  # -1 where the recorder never closed the file
    check_whole(path, size + max(claimed, 1) * sum(signal_bytes))
    records = (path.stat().st_size - size) // sum(signal_bytes)
    if records > claimed > 0:
        log.warning(f"{path} holds {records} records and its header says {claimed}: reading them all.")
    check_size(path, records * sum(signal_bytes) // count // sample_bytes, count)
    clock = [int(part) for part in re.findall(rb"\d\d", fixed[176:184])]
    start_of_day_s = sum(part * seconds for part, seconds in zip(clock, (3600, 60, 1), strict=False))
    return _Header(is_bdf, size, records, float(fixed[244:252]), start_of_day_s, labels, signal_bytes)


def _blocks(path: Path, header: _Header) -> Iterator[list[Any]]:
    """The signals, a few records at a time: edfio would decode a whole BDF at once, in several copies."""
    read_file = edfio.read_bdf if header.is_bdf else edfio.read_edf
    record_bytes = sum(header.signal_bytes)
    step = max(_BLOCK_BYTES // record_bytes, 1)
    with path.open("rb") as file:
        head = file.read(header.size)
        for start in range(0, header.records, step):
            count = min(step, header.records - start)
            content = head[:236] + b"%-8d" % count + head[244:] + file.read(count * record_bytes)
            yield list(read_file(io.BytesIO(content), header_encoding="latin-1").signals)


def _read_samples(
    blocks: Iterable[list[Any]], header: _Header, wanted: list[int], per_record: int, coded: list[int]
) -> tuple[Floats, list[tuple[str, Any]]]:
    """(samples, wanted signals) in the file's units, and the label and values of each coded signal."""
    samples = np.empty((header.records * per_record, len(wanted)), np.float32)
    start = 0
    codes = []
    # edfio warns of a signal with no range, and returns its stored numbers. `read` reports that itself.
    with warnings.catch_warnings(action="ignore"):
        for signals in blocks:
            block = np.array([signals[index].data for index in wanted], np.float32).T
            samples[start : start + len(block)] = block
            start += len(block)
            chosen = [signals[index] for index in coded]
            codes.append([_codes_of(signal, header) for signal in chosen])
    columns = zip(chosen, zip(*codes, strict=True), strict=True)
    return samples, [(signal.label, np.concatenate(parts)) for signal, parts in columns]


def _codes_of(signal: Any, header: _Header) -> Any:
    is_status = header.is_bdf and signal.label.casefold() == "status"
    return signal.digital & _BIOSEMI_STATUS_BITS if is_status else signal.data


def _is_annotations(label: str) -> bool:
    return label in ("EDF Annotations", "BDF Annotations")


def _read_annotations(path: Path, header: _Header) -> tuple[list[float], list[Event]]:
    """Each record's start, and the events, both from the first sample."""
    starts_s, events = _read_records(path, header)
    first_s = starts_s[0]
    return [s - first_s for s in starts_s], [e._replace(onset_s=e.onset_s - first_s) for e in events]


def _read_records(path: Path, header: _Header) -> tuple[list[float], list[Event]]:
    """Each record's start, and the events, both from the header's start time."""
    ends = np.cumsum(header.signal_bytes)
    places = [index for index, label in enumerate(header.labels) if _is_annotations(label)]
    starts_s: list[float] = []
    events = []
    with path.open("rb") as file:
        for record in range(header.records):
            start_s = starts_s[-1] + header.record_s if starts_s else 0.0
            for index in places:
                within_record = int(ends[index]) - header.signal_bytes[index]
                file.seek(header.size + record * int(ends[-1]) + within_record)
                found = _ANNOTATION.findall(file.read(header.signal_bytes[index]))
                if index == places[0] and found and found[0][2].startswith(b"\x14"):
                    start_s = float(found[0][0])
                for onset, duration, texts in found:
                    labels = filter(None, map(_decode, texts.split(b"\x14")))
                    events += [Event(float(onset), float(duration or 0), label) for label in labels]
            starts_s.append(start_s)
    return starts_s, events


def _decode(text: bytes) -> str:
    try:
        return text.decode().strip()
    except UnicodeDecodeError:
        return text.decode(LEGACY_ENCODING, "replace").strip()


def _gaps(path: Path, starts_s: list[float], per_record: int, rate_hz: float) -> tuple[Gap, ...]:
    lost_s = np.diff(starts_s) - per_record / rate_hz
    restarts = np.flatnonzero(lost_s < -per_record / rate_hz / 2) + 1
    if len(restarts):
        log.warning(
            f"{path}: the times of its records do not always rise. They are read in the file's order."
        )
        # Some writers give every record the same time, so only a step back is a break.
        restarts = restarts[np.diff(starts_s)[restarts - 1] < 0]
        return tuple(Gap(int(record) * per_record, int(record) * per_record / rate_hz) for record in restarts)
    after = np.flatnonzero(lost_s > 0.75 / rate_hz) + 1
    return tuple(Gap(int(record) * per_record, starts_s[record]) for record in after)


def _markers(
    path: Path,
    header: _Header,
    annotations: list[Event],
    columns: list[tuple[str, Any]],
    starts_s: list[float],
    options: ReadOptions,
) -> dict[str, list[Event]]:
    timed = []
    for label, values in columns:
        count = len(values) // header.records if header.record_s else 0
        if count:
            times_s = np.add.outer(starts_s, np.arange(count) * header.record_s / count).ravel()
            timed.append((label, values, times_s))
    return {"annotations": annotations, **column_markers(path, timed, options)}
