"""Writes XDF 1.0 (github.com/sccn/xdf), which pyxdf only reads. The file is valid after every flush."""

import contextlib
import os
import re
import struct
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Literal
from xml.etree.ElementTree import Element, SubElement, tostring

import numpy as np
from numpy.typing import ArrayLike

from bci_stream.errors import InputError

FORMAT = 1

_FILE_HEADER, STREAM_HEADER, SAMPLES, CLOCK_OFFSET, _BOUNDARY, _FOOTER = range(1, 7)
_BOUNDARY_BYTES = bytes.fromhex("43a546dccbf5410fb30ed5467383cbe4")
_DTYPES = {"float32": "<f4", "double64": "<f8"}
_NOT_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


@dataclass(frozen=True)
class StreamHeader:
    name: str
    type: str
    channels: tuple[str, ...]
    format: Literal["float32", "double64", "string"]
    rate_hz: float = 0.0  # 0 for events
    unit: str = ""


@dataclass
class _Stream:
    header: StreamHeader
    count: int = 0
    first_s: float = 0.0
    last_s: float = 0.0


class XdfWriter:
    """Gathers chunks in memory until `flush`. All times are on one clock. Never replaces a file."""

    def __init__(self, path: Path) -> None:
        try:
            self._file = path.open("xb", buffering=0)
        except FileExistsError:
            raise InputError(f"{path} exists, and is never written over. Give a new name.") from None
        except OSError as error:
            raise InputError(f"Cannot write {path}: {error.strerror}. Write somewhere else.") from error
        self._streams: list[_Stream] = []
        self._pending = bytearray(b"XDF:")
        self._written = 0
        self._add_chunk(_FILE_HEADER, _xml(_element("info", version="1.0", bci_stream_recording=FORMAT)))

    @property
    def pending_bytes(self) -> int:
        return len(self._pending)

    def add_stream(self, header: StreamHeader) -> int:
        """Returns the stream's id in the file."""
        info = _element(
            "info",
            name=header.name,
            type=header.type,
            channel_count=len(header.channels),
            nominal_srate=header.rate_hz,
            channel_format=header.format,
        )
        channels = SubElement(SubElement(info, "desc"), "channels")
        channels.extend(_element("channel", label=name, unit=header.unit) for name in header.channels)
        self._streams.append(_Stream(header))
        self._add_chunk(STREAM_HEADER, _id(len(self._streams)) + _xml(info))
        return len(self._streams)

    def add_samples(self, stream_id: int, values: ArrayLike, times_s: ArrayLike) -> None:
        """`values` is (samples, channels) and `times_s` is (samples,)."""
        header = self._streams[stream_id - 1].header
        times = np.asarray(times_s, dtype=float)
        row = [
            ("time_bytes", "u1"),
            ("time", "<f8"),
            ("values", _DTYPES[header.format], (len(header.channels),)),
        ]
        rows = np.empty(len(times), dtype=np.dtype(row))
        rows["time_bytes"] = 8
        rows["time"] = times
        rows["values"] = values
        if len(rows):
            self._add_rows(stream_id, rows.tobytes(), times.tolist())

    def add_text(self, stream_id: int, text: str | Sequence[str], time_s: float) -> None:
        """Add one sample: a single string, or a string for each channel."""
        texts = [text] if isinstance(text, str) else text
        encoded = [each.encode(errors="replace") for each in texts]
        row = b"".join(_length(len(each)) + each for each in encoded)
        self._add_rows(stream_id, struct.pack("<Bd", 8, time_s) + row, [time_s])

    def flush(self) -> None:
        """On OSError the file keeps only whole chunks, and the rest waits for the next flush."""
        if not self._pending:
            return
        content = bytes(self._pending) + _chunk(_BOUNDARY, _BOUNDARY_BYTES)
        try:
            self._file.seek(self._written)
            done = 0
            while done < len(content):
                done += self._file.write(content[done:])
            os.fsync(self._file.fileno())
        except OSError:
            with contextlib.suppress(OSError):
                self._file.truncate(self._written)
            raise
        self._written += len(content)
        self._pending.clear()

    def close(self) -> None:
        for stream_id, stream in enumerate(self._streams, 1):
            footer = _element(
                "info",
                first_timestamp=stream.first_s,
                last_timestamp=stream.last_s,
                sample_count=stream.count,
            )
            self._add_chunk(_FOOTER, _id(stream_id) + _xml(footer))
        with self._file:
            self.flush()

    def _add_rows(self, stream_id: int, rows: bytes, times_s: Sequence[float]) -> None:
        stream = self._streams[stream_id - 1]
        if not stream.count:
            stream.first_s = times_s[0]
            # Readers expect each stream to state how far its clock is from the file's.
            self._add_chunk(CLOCK_OFFSET, _id(stream_id) + struct.pack("<dd", times_s[0], 0.0))
        stream.count += len(times_s)
        stream.last_s = times_s[-1]
        self._add_chunk(SAMPLES, _id(stream_id) + _length(len(times_s)) + rows)

    def _add_chunk(self, tag: int, content: bytes) -> None:
        self._pending += _chunk(tag, content)


def _chunk(tag: int, content: bytes) -> bytes:
    return _length(len(content) + 2) + struct.pack("<H", tag) + content


def _length(count: int) -> bytes:
    return struct.pack("<BB", 1, count) if count < 256 else struct.pack("<BI", 4, count)


def _id(stream_id: int) -> bytes:
    return struct.pack("<I", stream_id)


def _element(tag: str, **children: object) -> Element:
    element = Element(tag)
    for name, value in children.items():
        SubElement(element, name).text = _NOT_IN_XML.sub("\ufffd", str(value))
    return element


def _xml(element: Element) -> bytes:
    return b'<?xml version="1.0"?>' + tostring(element, encoding="unicode").encode()
