"""What has been asked of a headset, on the command line or from the page."""

from dataclasses import dataclass, field

from bci_stream.devices.profile import Profile
from bci_stream.model.model import Model
from bci_stream.people.folder import Person


@dataclass(frozen=True)
class Settings:
    profile: Profile | None = None  # None takes the electrodes that the stream names
    model: Model | None = None  # None takes the population's, for the electrodes and the task
    stream: str | None = None  # name or source id
    task: str | None = None
    person: Person | None = None
    prefers_own_model: bool = True  # start from the person's latest model, where they have one
    placed: tuple[Profile, ...] = ()  # for streams with no labels, from the page; the newest first
    markers: str | None = None
    channel_names: tuple[str, ...] | None = None
    units: float | None = None  # microvolts in one of the stream's units
    hop_s: float = 0.1
    false_per_minute: float = 1.0
    decide_after_s: float | None = None  # None decides a cue when it ends
    labels: dict[str, str] = field(default_factory=dict, hash=False)  # marker code -> class
    trial_s: float | None = None  # how long a cue lasts, unless the next or an `end` comes first
    # False where the service has other headsets. This one then takes turns with them to decode, names
    # itself in the terminal, and waits where a stream that does not fit would have ended the service.
    alone: bool = True
