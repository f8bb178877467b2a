"""What a headset is started with."""

from dataclasses import dataclass, field

from bci_stream.decoding.model import Model
from bci_stream.devices.profile import Profile


@dataclass(frozen=True)
class Settings:
    profile: Profile
    model: Model
    stream: str | None = None  # name or source id
    markers: str | None = None
    channel_names: tuple[str, ...] | None = None
    units: float | None = None  # microvolts in one of the stream's units
    hop_s: float = 0.1
    false_per_minute: float = 1.0
    decide_after_s: float | None = None  # None decides a cue when it ends
    labels: dict[str, str] = field(default_factory=dict, hash=False)  # marker code -> class
    trial_s: float | None = None  # how long a cue lasts, unless the next or an `end` comes first
    alone: bool = True  # False where the service has other headsets, which this one must never stop

    @property
    def id(self) -> str:
        return self.stream or "default"
