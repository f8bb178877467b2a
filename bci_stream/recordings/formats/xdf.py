"""XDF, from LabRecorder or from our own `run --record`, through pyxdf."""

import io
import logging
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
import pyxdf

from bci_stream.arrays import Floats
from bci_stream.devices.channels import canonical
from bci_stream.errors import InputError
from bci_stream.files import listing, printable
from bci_stream.recordings.codes import is_marker_column, marker_events
from bci_stream.recordings.columns import pick_eeg
from bci_stream.recordings.hints import Hints
from bci_stream.recordings.limits import check_size
from bci_stream.recordings.recording import Event, Recording
from bci_stream.recordings.timing import (
    find_breaks,
    gaps_from,
    measure_rate_hz,
    place_markers,
    sample_times_s,
)
from bci_stream.recordings.units import mend_volts, stream_microvolts_per

log = logging.getLogger(__name__)
logging.getLogger("pyxdf").setLevel(logging.ERROR)  # it warns of clock segments in sound files

OWN_FORMAT = 1
_OWN_MARK = re.compile(rb"<bci_stream_recording>(\d+)<")
_OUR_OUTPUT = ("gaps", "predictions", "commands")  # stream types that are neither EEG nor cues
_MARKERS = re.compile(r"marker|event|trig|stim|cue", re.I)
_STREAM_HEADER, _SAMPLES = 2, 3


@dataclass(frozen=True)
class _Stream:
    id: int
    name: str
    type: str
    rate_hz: float
    is_text: bool
    channels: list[dict[str, str]]  # label, type and unit of each
    values: Any  # (samples, channels)
    stamps_s: Floats


def read(path: Path, hints: Hints) -> Recording:
    streams, own = _load(path)
    eeg = _choose_eeg(path, streams, hints)
    labels = [channel["label"] for channel in eeg.channels]
    possible = [channel["type"].lower() not in ("eog", "ecg", "ekg", "emg") for channel in eeg.channels]
    picked, names = pick_eeg(path, labels, hints, possible)
    samples_uv = np.take(eeg.values, picked, axis=1).astype(np.float32, copy=False)
    scales = [stream_microvolts_per(eeg.channels[index]["unit"]) for index in picked]
    if any(scales):
        samples_uv *= np.array([scale or 1.0 for scale in scales], np.float32)
    else:
        mend_volts(path, samples_uv)

    breaks = _recorded_breaks(eeg, streams) if own else find_breaks(eeg.stamps_s)
    # A few seconds of bunched stamps say too little to doubt a declared rate.
    trusted = eeg.rate_hz and (own or len(samples_uv) <= 10 * eeg.rate_hz)
    rate_hz = hints.rate(
        path, eeg.rate_hz or None, None if trusted else measure_rate_hz(eeg.stamps_s, breaks)
    )
    gaps = gaps_from(breaks, rate_hz)
    times_s = sample_times_s(len(samples_uv), rate_hz, gaps)
    events = []
    for stream in _marker_streams(streams):
        onsets_s = place_markers(stream.stamps_s, eeg.stamps_s, times_s)
        texts = (row[0].strip() if stream.is_text else f"{row[0]:.15g}" for row in stream.values)
        events += [Event(onset_s, 0.0, text) for onset_s, text in zip(onsets_s, texts, strict=True) if text]
    for index in (index for index, label in enumerate(labels) if is_marker_column(label)):
        events += marker_events(eeg.values[:, index], times_s, rate_hz)
    return Recording(samples_uv, rate_hz, names, tuple(events), gaps)


def _load(path: Path) -> tuple[list[_Stream], bool]:
    """The streams that hold samples, and whether we recorded the file."""
    with path.open("rb") as file:
        own = _OWN_MARK.search(file.read(512))
        if own and int(own[1]) > OWN_FORMAT:
            raise InputError(f"{path} was recorded by a newer bci-stream. Upgrade to read it.")
        size = path.stat().st_size
        if (whole := _whole_chunks_end(path, file, size)) < size:
            log.warning(f"{path} is cut off or damaged: reading its first {whole:,} of {size:,} bytes.")
        file.seek(0)
        streams, _ = pyxdf.load_xdf(
            io.BufferedReader(_Start(file, whole)), dejitter_timestamps=False, synchronize_clocks=not own
        )
    return [_describe(stream) for stream in streams if len(stream["time_stamps"])], bool(own)


class _Start(io.RawIOBase):
    """The start of a file. Given a chunk that is cut off, pyxdf makes up the end of its last sample."""

    def __init__(self, file: BinaryIO, size: int) -> None:
        self._file, self._size = file, size

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = 0) -> int:
        return self._file.seek(offset, whence)

    def readinto(self, buffer: Any) -> int:
        content = self._file.read(max(min(len(buffer), self._size - self._file.tell()), 0))
        buffer[: len(content)] = content
        return len(content)


def _whole_chunks_end(path: Path, file: BinaryIO, size: int) -> int:
    """Where the sound chunks end. Checks the counts that pyxdf would allocate memory for unseen."""
    end = file.seek(4)
    channels: dict[bytes, int] = {}
    samples: dict[bytes, int] = {}
    while (length := _read_count(file)) >= 2 and (stop := file.tell() + length) <= size:
        tag, stream = int.from_bytes(file.read(2), "little"), file.read(4)
        if tag == _STREAM_HEADER:
            stated = re.search(rb"<channel_count>\s*(\d+)", file.read(max(length - 6, 0)))
            channels[stream], samples[stream] = int(stated[1]) if stated else 0, 0
        elif tag == _SAMPLES:
            count = _read_count(file)
            if stream not in channels or not 0 <= count * (channels[stream] + 1) <= length:
                break
            samples[stream] += count
            check_size(path, samples[stream] * channels[stream], 1)
        end = file.seek(stop)
    return end


def _read_count(file: BinaryIO) -> int:
    """-1 where there is no valid one."""
    width = int.from_bytes(file.read(1))
    return int.from_bytes(file.read(width), "little") if width in (1, 4, 8) else -1


def _describe(stream: dict[str, Any]) -> _Stream:
    info = stream["info"]
    described = ((info.get("desc") or [None])[0] or {}).get("channels") or [None]
    entries = (described[0] or {}).get("channel", [])
    count = len(stream["time_series"][0])
    return _Stream(
        id=info["stream_id"],
        name=_field(info, "name"),
        type=_field(info, "type").lower(),
        rate_hz=float(_field(info, "nominal_srate") or 0),
        is_text=_field(info, "channel_format") == "string",
        channels=[
            {key: _field(entry, key) for key in ("label", "type", "unit")}
            for entry in (entries if len(entries) == count else [None] * count)
        ],
        values=stream["time_series"],
        stamps_s=stream["time_stamps"],
    )


def _field(element: Any, key: str) -> str:
    value = element.get(key, [""])[0] if isinstance(element, dict) else ""
    return value.strip() if isinstance(value, str) else ""


def _choose_eeg(path: Path, streams: list[_Stream], hints: Hints) -> _Stream:
    """Of type EEG if any is; then the one with the device's channels; then the longest."""
    signals = [stream for stream in streams if not stream.is_text and stream.type not in _OUR_OUTPUT]
    types = ("eeg", hints.profile.stream_type.lower() if hints.profile else "eeg")
    typed = [stream for stream in signals if stream.type in types]
    choices = typed or [stream for stream in signals if stream.rate_hz and not _MARKERS.search(stream.type)]
    if not choices:
        found = listing(f"{stream.name} ({stream.type})" for stream in streams)
        raise InputError(f"{path} holds no EEG. Streams with samples: {found}. Record the EEG stream too.")
    if hints.profile:
        wanted = set(hints.profile.channels)
        choices = [s for s in choices if wanted <= {canonical(c["label"]) for c in s.channels}] or choices
    chosen = max(choices, key=lambda stream: stream.values.size)
    if len(choices) > 1 or not typed:
        problem = (
            f"has {len(choices)} streams that could be the EEG" if typed else "has no stream of type EEG"
        )
        log.warning(
            f"{path} {problem}: reading the largest, {printable(chosen.name)}. --device picks by channels."
        )
    return chosen


def _marker_streams(streams: list[_Stream]) -> list[_Stream]:
    """Those that call themselves markers. Other text streams are often logs, and count only if alone."""
    events = [s for s in streams if s.type not in _OUR_OUTPUT and s.channels and (s.is_text or not s.rate_hz)]
    called = [s for s in events if _MARKERS.search(f"{s.type} {s.name}") and s.type != "eeg"]
    return called or [stream for stream in events if stream.is_text]


def _recorded_breaks(eeg: _Stream, streams: list[_Stream]) -> list[tuple[int, float]]:
    """Our own files list where the decoder restarted. Only that is a gap, whatever the stamps do."""
    rows = (row for stream in streams if stream.type == "gaps" for row in stream.values)
    samples = sorted({int(row[1]) for row in rows if row[0] == eeg.id and 0 < row[1] < len(eeg.stamps_s)})
    period_s = 1 / eeg.rate_hz
    return [(at, max(float(eeg.stamps_s[at] - eeg.stamps_s[at - 1]) - period_s, period_s)) for at in samples]
