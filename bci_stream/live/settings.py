"""What has been asked of a headset, on the command line or from the page."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Self

from bci_stream.devices.profile import Profile, load_profile
from bci_stream.devices.wirings import OWNER_WIRED
from bci_stream.model.model import Model
from bci_stream.people.folder import People, Person
from bci_stream.trials.triggers import FALSE_TRIGGERS


@dataclass(frozen=True)
class Settings:
    # A change to any of these begins another session.
    profile: Profile | None = None  # None takes the electrodes that the stream names
    model: Model | None = None  # None takes the population's, for the electrodes and the task
    stream: str | None = None  # name or source id
    task: str | None = None
    person: Person | None = None  # locked; the headset releases the lock
    prefers_own_model: bool = True  # start from the person's latest model, where they have one
    placed: tuple[Profile, ...] = ()  # for streams with no labels, from the page; the newest first

    # These may change within a session.
    false_per_minute: float = 1.0
    learn: bool = False

    # These come from the command line alone.
    headset_id: str | None = None  # None takes `stream`
    why_absent: Callable[[], str] | None = None  # says why there is no stream, where we send it ourselves
    markers: str | None = None
    channel_names: tuple[str, ...] | None = None
    units: float | None = None  # microvolts in one of the stream's units
    hop_s: float = 0.1
    false_triggers: float = FALSE_TRIGGERS
    decide_after_s: float | None = None  # None decides a cue when it ends
    labels: dict[str, str] = field(default_factory=dict, hash=False)  # marker code -> class
    trial_s: float | None = None  # how long a cue lasts, unless the next or an `end` comes first
    people: People = field(default_factory=People)
    folder: Path = Path("calibrations")  # for all that the page saves while nobody is chosen
    file_prefix: str = ""  # starts the names of the files there
    record: Path | None = None
    keys: dict[str, str] | None = field(default=None, hash=False)  # by class, or by EVENT:LABEL
    may_choose_stream: bool = True
    # False where the service has other headsets. This one then takes turns with them to decode, and waits
    # where a stream that does not fit would have ended the service.
    alone: bool = True

    def for_board(self, name: str, source_id: str, why_absent: Callable[[], str]) -> Self:
        """By source id, since a stream of the same name on the network is someone else's head."""
        # `--device cyton` names only the amplifier, and must not overrule what its owner has wired.
        profile = None if self.profile in [load_profile(each) for each in OWNER_WIRED] else self.profile
        return replace(
            self,
            profile=profile,
            headset_id=name,
            stream=source_id,
            why_absent=why_absent,
            may_choose_stream=False,
        )

    def has_same_stream(self, other: "Settings") -> bool:
        """Whether both name the same stream, with the same places for its columns."""
        return (self.stream, self.placed) == (other.stream, other.placed)
