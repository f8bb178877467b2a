"""What every reader returns."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from bci_stream.arrays import Floats
from bci_stream.errors import InputError


class NotARecordingError(InputError):
    """Not a damaged recording but some other file, such as the notes that lie in a folder of recordings."""


class Event(NamedTuple):
    onset_s: float  # from the first sample, gaps included
    duration_s: float  # 0 where the file states none
    label: str


class Gap(NamedTuple):
    sample: int  # index of the first sample after the gap
    resume_s: float  # that sample's time


@dataclass(frozen=True, eq=False)
class Recording:
    samples_uv: Floats  # (samples, channels), float32; NaN is a missing sample
    rate_hz: float
    channels: tuple[str, ...]
    events: tuple[Event, ...] = ()
    gaps: tuple[Gap, ...] = ()

    def pieces(self) -> list[tuple[float, Floats]]:
        """Each unbroken stretch of samples, with the time of its first."""
        starts_s = [0.0, *(gap.resume_s for gap in self.gaps)]
        return list(zip(starts_s, np.split(self.samples_uv, [gap.sample for gap in self.gaps]), strict=True))
