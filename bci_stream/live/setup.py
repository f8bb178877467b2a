"""Who is being decoded, on which electrodes, and from which model they start."""

from dataclasses import dataclass
from functools import lru_cache

from bci_stream.adaptation.choice import choose_model
from bci_stream.devices.profile import CUSTOM_DEVICE, Profile, builtin_profiles
from bci_stream.live.settings import Settings
from bci_stream.model.model import Model
from bci_stream.people.folder import Person
from bci_stream.trials.messages import Message, hello_message

# No model knows this channel, so until a stream has named its own, the task gets the blank one.
_NO_ELECTRODES = Profile(CUSTOM_DEVICE, "unknown", ("unknown",), (250.0,), "EEG", ())


@dataclass(frozen=True)
class Setup:
    profile: Profile
    model: Model  # calibration and learning go on from this
    person: Person | None
    is_provisional: bool = False  # no device was named, and no stream has been found yet

    def hello(self, model: Model, hop_s: float) -> Message:
        hello = hello_message(model, self.profile.name, hop_s)
        return {**hello, "warnings": []} if self.profile is _NO_ELECTRODES else hello


def make_setup(settings: Settings, found: Profile | None) -> Setup:
    """`found` is what the stream says of itself. The first use of a cap may take a second or two."""
    if (profile := settings.profile or found) is None:
        profile = profile_of(settings.model) if settings.model else _NO_ELECTRODES
        return Setup(profile, _chosen_model(settings, profile), settings.person, is_provisional=True)
    model = _chosen_model(settings, profile)
    if settings.person and settings.prefers_own_model:
        model = settings.person.models.starting_model(profile, model, given=settings.model is not None)
    return Setup(profile, model, settings.person)


def profile_of(model: Model) -> Profile:
    """The headset that a model was made for."""
    channels = model.info.preprocessing.channels
    for profile in builtin_profiles():
        if profile.name == model.info.device and set(channels) <= set(profile.channels):
            return profile
    return Profile(CUSTOM_DEVICE, f"{len(channels)} channels", channels, (1000.0,), "EEG", ())


def _chosen_model(settings: Settings, profile: Profile) -> Model:
    if settings.model is None:
        return _population_model(profile, settings.task)
    return choose_model(profile, settings.task, settings.model)


@lru_cache(maxsize=16)  # headsets of one kind share one ONNX session
def _population_model(profile: Profile, task: str | None) -> Model:
    return choose_model(profile, task, None, or_blank=True)
