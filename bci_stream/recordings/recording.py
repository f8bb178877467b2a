"""The `Recording` that every reader returns, and the size checks that readers make first."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

import numpy as np

from bci_stream.arrays import Floats
from bci_stream.devices.profile import MAX_CHANNELS
from bci_stream.errors import InputError

# Far above real use: the limits are there to refuse a wrong or damaged file before it fills memory.
MAX_FILE_BYTES = 16 * 10**9
MAX_VALUES = 10**9  # 4 GB in memory: 64 channels at 512 Hz for over 8 hours
MIN_TRIAL_S, MAX_TRIAL_S = 0.25, 3600


def check_size(path: Path, samples: int, channels: int) -> None:
    if channels > MAX_CHANNELS:
        raise InputError(f"{path} has {channels:,} channels; the limit is {MAX_CHANNELS:,}. Export fewer.")
    if samples * channels > MAX_VALUES:
        raise InputError(
            f"{path} has {samples:,} samples of {channels} channels; the limit is {MAX_VALUES:,} values. "
            "Split it into shorter files."
        )


def check_whole(path: Path, claimed_bytes: int) -> None:
    size = path.stat().st_size
    if size < claimed_bytes:
        raise InputError(
            f"{path} is cut off: its header promises {claimed_bytes:,} bytes and it holds {size:,}. "
            "Copy, download or export it again."
        )


class NotARecordingError(InputError):
    """The file is something else, such as notes in a folder of recordings. A folder's reader skips it."""


class Event(NamedTuple):
    onset_s: float  # from the first sample, gaps included
    duration_s: float  # 0 where the file states none
    label: str


class Gap(NamedTuple):
    sample: int  # index of the first sample after the gap
    resume_s: float  # that sample's time; a pause of unknown length adds no time


# Events by where they were found: "annotations", "stream NAME", "column NAME" or "file NAME".
Markers = Mapping[str, Sequence[Event]]


@dataclass(frozen=True, eq=False)
class Recording:
    samples_uv: Floats  # (samples, channels), float32; NaN is a missing sample
    rate_hz: float
    channels: tuple[str, ...]
    events: tuple[Event, ...] = ()
    gaps: tuple[Gap, ...] = ()
    markers: Markers = field(default_factory=dict, repr=False)  # the same events, by where they were found
    left_out: tuple[str, ...] = ()  # the file's other signals and columns
    start_s: float = 0.0  # the value of a text table's time column at the first sample
    path: Path | None = None  # a file's name may identify the person and the meaning of its codes

    @property
    def duration_s(self) -> float:
        """From the first sample to the end of the last, gaps included."""
        sample, resume_s = self.gaps[-1] if self.gaps else (0, 0.0)
        return resume_s + (len(self.samples_uv) - sample) / self.rate_hz

    def pieces(self) -> list[tuple[float, Floats]]:
        """Each unbroken stretch of samples, with the time of its first."""
        starts_s = [0.0, *(gap.resume_s for gap in self.gaps)]
        return list(zip(starts_s, np.split(self.samples_uv, [gap.sample for gap in self.gaps]), strict=True))

    def spans(self) -> list[tuple[float, float]]:
        """When each unbroken stretch starts and stops."""
        return [(start_s, start_s + len(samples) / self.rate_hz) for start_s, samples in self.pieces()]
