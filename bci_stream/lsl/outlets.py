"""Sending EEG, markers and results."""

from collections.abc import Sequence
from typing import Any, Self

import numpy as np

from bci_stream.arrays import Floats
from bci_stream.devices.channels import match_channels
from bci_stream.devices.profile import Profile
from bci_stream.errors import InputError
from bci_stream.lsl.discovery import OUR_SOURCE_PREFIX, TRAITS
from bci_stream.lsl.library import lsl
from bci_stream.lsl.markers import COMPANION_SUFFIX


class Outlet:
    def __init__(
        self,
        name: str,
        stream_type: str,
        columns: Sequence[str],
        *,
        rate_hz: float = 0.0,
        channel_format: str = "float32",
        units: Sequence[str] | None = None,
        labelled: bool = True,
        source_id: str | None = None,
        traits: Sequence[str] = (),
    ) -> None:
        if not name.strip():
            raise InputError("A stream's name cannot be empty. Give another.")
        self.name = name
        info = lsl().StreamInfo(
            name, stream_type, len(columns), rate_hz, channel_format, source_id or OUR_SOURCE_PREFIX + name
        )
        if traits:
            info.desc().append_child_value(TRAITS, " ".join(traits))
        if labelled:
            channels = info.desc().append_child("channels")
            for index, column in enumerate(columns):
                channel = channels.append_child("channel").append_child_value("label", column)
                if units and units[index]:
                    channel.append_child_value("unit", units[index])
        try:
            self._outlet: Any = lsl().StreamOutlet(info)
        except RuntimeError as error:
            raise InputError("LSL cannot open an outlet. Check that a network interface is up.") from error

    def push_sample(self, values: Sequence[float] | Sequence[str], time_s: float) -> None:
        self._outlet.push_sample(values, time_s)

    def wait_for_consumer(self, timeout_s: float) -> bool:
        return bool(self._outlet.wait_for_consumers(timeout_s))

    def close(self) -> None:
        self._outlet = None  # pylsl closes an outlet when the last reference goes

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


class MarkerOutlet(Outlet):
    def __init__(self, eeg_name: str) -> None:
        super().__init__(eeg_name + COMPANION_SUFFIX, "Markers", ["Marker"], channel_format="string")

    def push(self, label: str, time_s: float) -> None:
        self.push_sample([label], time_s)


class EegOutlet(Outlet):
    """`channels` are the electrodes that `push` is given; `columns` is all that the stream carries."""

    def __init__(
        self,
        name: str,
        channels: Sequence[str],
        rate_hz: float,
        *,
        columns: Sequence[str] | None = None,
        stream_type: str = "EEG",
        labelled: bool = True,
        offset_uv: float = 0.0,
        source_id: str | None = None,
        traits: Sequence[str] = (),
    ) -> None:
        self.rate_hz = rate_hz
        self._places = list(range(len(channels))) if columns is None else match_channels(channels, columns)
        self._columns = tuple(columns or channels)
        self._offset_uv = offset_uv
        self._sent = 0
        units = ["microvolts" if index in self._places else "" for index in range(len(self._columns))]
        super().__init__(
            name,
            stream_type,
            self._columns,
            rate_hz=rate_hz,
            units=units,
            labelled=labelled,
            source_id=source_id,
            traits=traits,
        )

    @classmethod
    def for_profile(
        cls,
        profile: Profile,
        name: str | None = None,
        rate_hz: float | None = None,
        *,
        add_offset: bool = True,
    ) -> Self:
        """A stream laid out as the headset's own software sends it."""
        layout = profile.layouts[0]
        return cls(
            name or (layout.stream_name or profile.name).removesuffix("*"),
            profile.channels,
            rate_hz or profile.rates_hz[0],
            columns=layout.columns,
            stream_type=layout.stream_type or profile.stream_type,
            labelled=layout.labelled,
            offset_uv=profile.offset_uv if add_offset else 0.0,
        )

    def push(self, samples_uv: Floats, times_s: Floats) -> None:
        """Send (samples, channels), each at its time on this machine's LSL clock."""
        if not len(samples_uv):
            return
        chunk = np.zeros((len(samples_uv), len(self._columns)), np.float32)
        if len(self._columns) > len(self._places):
            self._fill_counters(chunk, times_s)
        chunk[:, self._places] = samples_uv + self._offset_uv
        self._sent += len(chunk)
        self._outlet.push_chunk(chunk, times_s.tolist())

    def _fill_counters(self, chunk: Floats, times_s: Floats) -> None:
        """Fill the counter and clock columns that Emotiv's and B-Alert's software send beside the EEG."""
        second, within = np.divmod(self._sent + np.arange(len(chunk)), self.rate_hz)
        counters = {
            "Timestamp": times_s, "Counter": within, "Epoch": second, "Offset": within,
            "Hour": second // 3600, "Min": second // 60 % 60, "Sec": second % 60,
            "MilliSec": 1000 * within // self.rate_hz,
        }  # fmt: skip
        for index, column in enumerate(self._columns):
            if column in counters:
                chunk[:, index] = counters[column]
