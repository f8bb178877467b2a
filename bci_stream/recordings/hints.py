"""What the user tells us about a file that does not say it itself."""

import logging
from dataclasses import dataclass
from pathlib import Path

from bci_stream.devices.profile import Profile
from bci_stream.errors import InputError
from bci_stream.recordings.limits import MAX_RATE_HZ, MIN_RATE_HZ

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Hints:
    profile: Profile | None = None
    rate_hz: float | None = None
    channel_names: tuple[str, ...] | None = None

    def __post_init__(self) -> None:
        if self.rate_hz is not None and not _is_rate(self.rate_hz):
            raise InputError(f"--rate is {self.rate_hz:g}. Give {MIN_RATE_HZ} to {MAX_RATE_HZ:,} Hz.")

    def channel_count(self) -> int | None:
        names = self.channel_names or (self.profile.channels if self.profile else None)
        return len(names) if names else None

    def rate(self, path: Path, stated_hz: float | None, measured_hz: float | None = None) -> float:
        """The file's own word comes first, then --rate, then its timestamps, then the device."""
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
        if self.profile is None:
            raise InputError(f"{path} states no sampling rate. Give it in Hz with --rate, or give --device.")
        usual_hz = self.profile.rates_hz[0]
        log.warning(
            f"{path} states no sampling rate: taking {usual_hz:g} Hz, usual for {self.profile.name}. "
            "If that is wrong, give --rate."
        )
        return usual_hz


def _is_rate(rate_hz: float) -> bool:
    return MIN_RATE_HZ <= rate_hz <= MAX_RATE_HZ
