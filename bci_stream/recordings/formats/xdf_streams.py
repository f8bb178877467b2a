"""The streams of an XDF file, through pyxdf."""

import io
import logging
import re
import struct
from collections import defaultdict
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
import pyxdf

from bci_stream.arrays import Floats
from bci_stream.errors import InputError
from bci_stream.recordings.recording import check_size
from bci_stream.recordings.xdf_writer import CLOCK_OFFSET, FORMAT, SAMPLES, STREAM_HEADER

log = logging.getLogger(__name__)
logging.getLogger("pyxdf").setLevel(logging.ERROR)  # pyxdf warns of clock segments even in valid files

_OWN_MARK = re.compile(rb"<bci_stream_recording>(\d+)<")
_MAX_OTHER_CHANNELS = 100_000  # in a stream that is not EEG, such as a camera's


_WRITE_EVERY_S = 0.5  # LabRecorder's pace, for each stream
_LONGEST_CHUNK_S = 2.0  # longer chunks say too little of when their neighbours were written
OTHER_CLOCK_S = 86_400.0  # times this far apart are on different clocks


@dataclass
class Chunks:
    """Where one stream's chunks lie in the file, which a recorder writes in the order of time."""

    samples: list[tuple[int, int]] = field(default_factory=list)  # offset, and the samples up to its end
    clock_checks: list[tuple[int, float]] = field(default_factory=list)  # offset, and the recorder's time


@dataclass(frozen=True)
class Stream:
    id: int
    name: str
    source_id: str
    type: str
    rate_hz: float
    is_text: bool
    channels: list[dict[str, str]]  # label, type and unit of each
    values: Any  # (samples, channels)
    stamps_s: Floats
    chunks: Chunks

    @property
    def labels(self) -> list[str]:
        return [channel["label"] for channel in self.channels]


def clock_difference_s(markers: Stream, eeg: Stream) -> float | None:
    """What to add to the markers' times to put them on the EEG's clock, to within about 0.25 s.

    It comes from which chunks of EEG the markers' chunks lie between. None if the file does not tell.
    """
    offsets, ends_s = _chunk_ends(eeg)
    marker_offsets, last_markers_s = _chunk_ends(markers)
    checks = [
        each for each in markers.chunks.clock_checks if abs(each[1] - markers.stamps_s[0]) < OTHER_CLOCK_S
    ]
    for moments in (checks, zip(marker_offsets, last_markers_s + _WRITE_EVERY_S / 2, strict=True)):
        differences_s = []
        for offset, written_s in moments:
            after = int(np.searchsorted(offsets, offset))
            if 0 < after < len(offsets) and 0 <= ends_s[after] - ends_s[after - 1] < _LONGEST_CHUNK_S:
                differences_s.append((ends_s[after - 1] + ends_s[after]) / 2 - written_s)
        if differences_s:
            return float(np.median(differences_s))
    return None


def _chunk_ends(stream: Stream) -> tuple[list[int], Floats]:
    """Each chunk's offset in the file, and the timestamp of its last sample."""
    chunks = [(offset, count) for offset, count in stream.chunks.samples if 0 < count <= len(stream.stamps_s)]
    return [offset for offset, _ in chunks], stream.stamps_s[[count - 1 for _, count in chunks]]


def load_streams(path: Path) -> tuple[list[Stream], bool]:
    """The streams that hold samples, and whether we recorded the file."""
    with path.open("rb") as file:
        own = _OWN_MARK.search(file.read(512))
        if own and int(own[1]) > FORMAT:
            raise InputError(f"{path} was recorded by a newer bci-stream. Upgrade to read it.")
        size = path.stat().st_size
        whole, chunks = _walk_chunks(path, file, size)
        if whole < size:
            log.warning(f"{path} is cut off or damaged: reading its first {whole:,} of {size:,} bytes.")
        file.seek(0)
        streams, _ = pyxdf.load_xdf(
            io.BufferedReader(_Truncated(file, whole)), dejitter_timestamps=False, synchronize_clocks=not own
        )
    return [_describe(stream, chunks) for stream in streams if len(stream["time_stamps"])], bool(own)


class _Truncated(io.RawIOBase):
    """The first `size` bytes of a file. Given a cut-off chunk, pyxdf would invent its last sample."""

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


def _walk_chunks(path: Path, file: BinaryIO, size: int) -> tuple[int, dict[int, Chunks]]:
    """The offset at which the valid chunks end, and each stream's chunks.

    Also checks the counts that pyxdf allocates memory for.
    """
    chunks: dict[int, Chunks] = defaultdict(Chunks)
    end = file.seek(4)
    channels: dict[int, int] = {}
    samples: dict[int, int] = {}
    while True:
        length = _read_count(file)
        stop = file.tell() + length
        if length < 2 or stop > size:
            break
        tag = int.from_bytes(file.read(2), "little")
        stream = int.from_bytes(file.read(4), "little")
        if tag == STREAM_HEADER:
            header = file.read(max(length - 6, 0))
            stated = re.search(rb"<channel_count>\s*(\d{1,20})", header)
            channels[stream] = int(stated[1]) if stated else 0
            samples[stream] = 0
            is_eeg = re.search(rb"(?i)<type>\s*eeg", header.partition(b"<desc")[0])
            if is_eeg or channels[stream] > _MAX_OTHER_CHANNELS:
                check_size(path, 0, channels[stream])
        elif tag == SAMPLES:
            count = _read_count(file)
            if stream not in channels or not 0 <= count * (channels[stream] + 1) <= length:
                break
            samples[stream] += count
            check_size(path, samples[stream] * channels[stream], 1)
            chunks[stream].samples.append((end, samples[stream]))
        elif tag == CLOCK_OFFSET and length == 22:  # a time on the stream's clock, and its correction
            chunks[stream].clock_checks.append((end, sum(struct.unpack("<dd", file.read(16)))))
        end = file.seek(stop)
    return end, chunks


def _read_count(file: BinaryIO) -> int:
    """Read one of XDF's variable-length integers; -1 if it is invalid."""
    width = int.from_bytes(file.read(1))
    return int.from_bytes(file.read(width), "little") if width in (1, 4, 8) else -1


def _describe(stream: dict[str, Any], chunks: dict[int, Chunks]) -> Stream:
    info = stream["info"]
    entries = _child(_child(info, "desc"), "channels").get("channel", [])
    count = len(stream["time_series"][0])
    return Stream(
        id=info["stream_id"],
        name=_field(info, "name"),
        source_id=_field(info, "source_id"),
        type=_field(info, "type").lower(),
        rate_hz=float(_field(info, "nominal_srate") or 0),
        is_text=_field(info, "channel_format") == "string",
        channels=[
            {key: _field(entry, key) for key in ("type", "unit")}
            | {"label": _field(entry, "label") or _field(entry, "name")}
            for entry in (entries if len(entries) == count else [None] * count)
        ],
        values=stream["time_series"],
        stamps_s=stream["time_stamps"],
        chunks=chunks[info["stream_id"]],
    )


def _child(element: dict[str, Any], key: str) -> dict[str, Any]:
    """pyxdf gives each XML child as a list, which holds None for an empty element."""
    children = element.get(key) or [None]
    return children[0] or {}


def _field(element: Any, key: str) -> str:
    value = element.get(key, [""])[0] if isinstance(element, dict) else ""
    return value.strip() if isinstance(value, str) else ""
