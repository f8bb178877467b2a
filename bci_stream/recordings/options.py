"""What the user tells us about recordings: the flags that every file command shares."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

from bci_stream.devices.channels import split_names
from bci_stream.devices.profile import MAX_RATE_HZ, MIN_RATE_HZ, Profile, load_profile
from bci_stream.errors import InputError
from bci_stream.recordings.datasets.physionet import physionet_run
from bci_stream.recordings.events.labels import matches, parse_labels, plain_label
from bci_stream.recordings.recording import MAX_TRIAL_S, MIN_TRIAL_S
from bci_stream.recordings.units import parse_units

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class ReadOptions:
    profile: Profile | None = None
    rate_hz: float | None = None
    channel_names: tuple[str, ...] | None = None
    keeps_own_names: bool = False  # whether `channel_names` is only for files that name no electrodes
    unit_uv: float | None = None  # the microvolts in one stored unit
    stream: str | None = None  # which of a file's streams is the EEG
    markers: str | None = None  # which streams, columns or files hold the cues, with commas between
    labels: dict[str, str] = field(default_factory=dict, hash=False)  # plain code or wildcard -> class
    trial_s: float | None = None

    @classmethod
    def parse(
        cls,
        device: str | Path | Profile | None = None,
        *,
        rate_hz: float | None = None,
        channel_names: str | Sequence[str] | None = None,
        units: str | float | None = None,
        stream: str | None = None,
        markers: str | None = None,
        labels: str | dict[str, str] | None = None,
        trial_s: float | None = None,
    ) -> "ReadOptions":
        """Validate the values as a user gives them. `trial_s` defaults to the profile's."""
        if rate_hz is not None and not _is_rate(rate_hz):
            raise InputError(f"--rate is {rate_hz:g}. Give {MIN_RATE_HZ} to {MAX_RATE_HZ:,} Hz.")
        if trial_s is not None and not MIN_TRIAL_S <= trial_s <= MAX_TRIAL_S:
            raise InputError(f"--trial-seconds is {trial_s:g}. Give {MIN_TRIAL_S} to {MAX_TRIAL_S:,}.")
        profile = load_profile(str(device)) if isinstance(device, str | Path) else device
        return cls(
            profile=profile,
            rate_hz=rate_hz,
            channel_names=None if channel_names is None else split_names(channel_names) or None,
            unit_uv=None if units is None else parse_units(str(units)),
            stream=stream,
            markers=markers,
            labels=parse_labels(labels),
            trial_s=trial_s or (profile.trial_s if profile else None),
        )

    def label_map(self, path: Path | None = None) -> dict[str, str]:
        """Code -> class, for `labels.meaning`. --labels comes first, then PhysioNet, then the profile."""
        physionet = physionet_run(path) if path else None
        known = (self.profile.labels if self.profile else {}) | (physionet.labels if physionet else {})
        defaults = {plain_label(code): plain_label(name) for code, name in known.items()}
        kept = {code: name for code, name in defaults.items() if not matches(code, self.labels)}
        return kept | self.labels

    def names_markers(self, name: str) -> bool:
        """Whether --markers asks for the stream, column or file of this name."""
        wanted = (self.markers or "").casefold()
        return bool(name) and name.casefold() in (wanted, *map(str.strip, wanted.split(",")))

    def channel_count(self) -> int | None:
        names = self.channel_names or (self.profile.channels if self.profile else None)
        return len(names) if names else None

    def rate(self, path: Path, stated_hz: float | None, measured_hz: float | None = None) -> float:
        """The sampling rate: from the header, else --rate, else the timestamps, else the device."""
        if stated_hz is not None and _is_rate(stated_hz):
            if self.rate_hz is not None and abs(self.rate_hz / stated_hz - 1) > 1e-3:
                log.warning(f"{path} states {stated_hz:g} Hz, so --rate {self.rate_hz:g} is not used for it.")
            if measured_hz is not None and abs(measured_hz / stated_hz - 1) > 0.05:
                log.warning(
                    f"{path} states {stated_hz:g} Hz, which is used, but its times say {measured_hz:g} Hz."
                )
            return float(stated_hz)
        if self.rate_hz is not None:
            if measured_hz is not None and abs(self.rate_hz / measured_hz - 1) > 0.05:
                log.warning(
                    f"{path} is read at --rate {self.rate_hz:g}, but its times say {measured_hz:g} Hz."
                )
            return float(self.rate_hz)
        if measured_hz is not None and _is_rate(measured_hz):
            return measured_hz
        if self.profile is None or not self.profile.rates_hz:
            raise InputError(f"{path} states no sampling rate. Give it in Hz with --rate, or give --device.")
        usual_hz = self.profile.rates_hz[0]
        log.warning(
            f"{path} states no sampling rate: taking {usual_hz:g} Hz, usual for {self.profile.name}. "
            "If that is wrong, give --rate."
        )
        return usual_hz


def _is_rate(rate_hz: float) -> bool:
    return MIN_RATE_HZ <= rate_hz <= MAX_RATE_HZ
