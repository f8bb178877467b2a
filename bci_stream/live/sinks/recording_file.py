"""What goes where in the XDF files that the service writes. `recordings` reads the same layout."""

from itertools import groupby
from pathlib import Path

import numpy as np

from bci_stream.arrays import Floats
from bci_stream.live.sinks.events import row_of
from bci_stream.lsl.fitting import Connection
from bci_stream.lsl.timeline import Segment
from bci_stream.recordings.xdf_writer import StreamHeader, XdfWriter
from bci_stream.trials.messages import Message

_GAPS = StreamHeader("bci-stream-gaps", "Gaps", ("stream_id", "first_sample_after"), "double64")
_MARKERS = StreamHeader("bci-stream-markers", "Markers", ("label",), "string")
# The stream's markers while our own cues ran. They were no cues then, so they are none in the file.
_IGNORED = StreamHeader("bci-stream-ignored", "Ignored", ("label",), "string")


class RecordingFile:
    def __init__(self, path: Path) -> None:
        self.writer = XdfWriter(path)
        self.has_signal = False
        self._ids: dict[StreamHeader, int] = {}
        self._eeg: StreamHeader | None = None
        self._columns: dict[StreamHeader, list[int]] = {}
        self._samples_written = 0
        self._after_gap = False
        # Gathered until the next flush, since one long chunk costs hardly more to write than one short.
        self._chunks: list[tuple[Floats, Floats]] = []
        self._predictions: list[Message] = []

    def connected(self, connection: Connection) -> None:
        """A stream that returns with the same rate and electrodes, in any order, carries on after a gap."""
        self._add_samples()
        name, rate_hz, eeg = connection.stream.name, connection.stream.rate_hz, connection.eeg
        if self._eeg is None or (self._eeg.rate_hz, set(self._eeg.channels)) != (rate_hz, set(eeg)):
            self._eeg = StreamHeader(name, "EEG", tuple(eeg), "float32", rate_hz, "microvolts")
            self._ids[self._eeg] = self.writer.add_stream(self._eeg)
            self._samples_written = 0
        self._columns = {self._eeg: [eeg[channel] for channel in self._eeg.channels]}
        others = [index for index in range(len(connection.columns)) if index not in eeg.values()]
        if others:
            labels = tuple(connection.columns[index] for index in others)
            self._columns[StreamHeader(f"{name}-other", "Auxiliary", labels, "double64", rate_hz)] = others
        self._gap()

    def _gap(self) -> None:
        self._add_samples()
        self._after_gap = self._samples_written > 0

    def samples(self, segment: Segment) -> None:
        if segment.after_gap:
            self._gap()
        if len(segment.samples):
            self._chunks.append((segment.samples, segment.times_s))

    def message(self, message: Message) -> None:
        if message["type"] == "prediction":
            self._predictions.append(message)
        elif message["type"] == "marker":
            header = _IGNORED if message.get("ignored") else _MARKERS
            self.writer.add_text(self._id_of(header), message["label"], message["t"])
        else:
            event, texts, t = row_of(message)
            header = StreamHeader(
                f"bci-stream-{event.name}s", event.stream_type, ("label", *event.columns), "string"
            )
            self.writer.add_text(self._id_of(header), texts, t)

    def add_gathered(self) -> None:
        """Call before the writer is flushed or closed."""
        self._add_samples()
        for classes, alike in groupby(self._predictions, lambda each: tuple(each["probabilities"])):
            header = StreamHeader(
                "bci-stream-predictions", "Predictions", (*classes, "good_quality"), "float32"
            )
            rows = np.array(
                [[each["t"], *each["probabilities"].values(), each["quality"] == "good"] for each in alike]
            )
            self.writer.add_samples(self._id_of(header), rows[:, 1:], rows[:, 0])
        self._predictions = []

    def _add_samples(self) -> None:
        chunks, self._chunks = self._chunks, []
        if self._eeg is None or not chunks:
            return
        samples, times_s = map(np.concatenate, zip(*chunks, strict=True))
        if self._after_gap:
            place = [self._ids[self._eeg], self._samples_written]
            self.writer.add_samples(self._id_of(_GAPS), [place], times_s[:1])
            self._after_gap = False
        for header, columns in self._columns.items():
            self.writer.add_samples(self._id_of(header), samples[:, columns], times_s)
        self._samples_written += len(samples)
        self.has_signal = True

    def _id_of(self, header: StreamHeader) -> int:
        if header not in self._ids:
            self._ids[header] = self.writer.add_stream(header)
        return self._ids[header]
