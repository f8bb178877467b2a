"""The streams and models that a client may choose from, and the model that a choice stands for.

A client is never given the choice of a path.
"""

from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from functools import lru_cache
from pathlib import Path

from bci_stream.adaptation.choice import choose_model
from bci_stream.decoding.electrodes import interpolable_absences
from bci_stream.devices.positions import flat_position
from bci_stream.devices.profile import CUSTOM_DEVICE, Profile, builtin_profiles, load_profile
from bci_stream.devices.wirings import usual_wirings
from bci_stream.files import printable
from bci_stream.live.messages.page import ModelOffer, StreamOffer, Wiring
from bci_stream.live.settings import Settings
from bci_stream.lsl.discovery import StreamDescription
from bci_stream.lsl.markers import may_be_markers
from bci_stream.model.model import Model, shipped_names
from bci_stream.people.folder import Person

USUAL_TASKS = ("left-right", "rest-active", "rest-left-right")
MOST_OWN_WIRINGS = 3


def stream_options(streams: Sequence[StreamDescription]) -> list[StreamOffer]:
    """Each by its name, or by its source id where several share a name."""
    signals = [each for each in streams if not each.is_result and not may_be_markers(each)]
    uses = Counter(each.name for each in signals)
    return [
        StreamOffer(id=each.name, summary=each.summary)
        if uses[each.name] == 1
        else StreamOffer(id=each.source_id, summary=f"{each.summary}, {printable(each.source_id)}")
        for each in signals
    ]


def model_options(person: Person | None, profile: Profile, task: str) -> list[ModelOffer]:
    """The person's own for these electrodes and this task, newest first, and then the shipped ones."""
    options = []
    for version in reversed(person.models.versions(profile, task) if person else []):
        with suppress(OSError):  # an old version may have been cleared away just now
            kind = "Tryout" if version.is_tryout else "Own model"
            options.append(
                ModelOffer(
                    id=version.number, title=f"{kind} {version.number}, {version.saved:%Y-%m-%d %H:%M}"
                )
            )
    return options + [ModelOffer(id=name, title=name) for name in _shipped_for(profile.channels, task)]


@lru_cache(maxsize=16)
def _shipped_for(channels: tuple[str, ...], task: str) -> list[str]:
    return [
        name
        for headset in builtin_profiles()
        if set(headset.channels) - set(interpolable_absences(headset.channels, channels)) <= set(channels)
        for name in shipped_names()
        if name.rpartition("-")[0] == f"{headset.name}-{task}"
    ]


def ready_made_model(settings: Settings, profile: Profile) -> Model:
    """The model that was given, or else the population's. The first use of a cap may take a second or two."""
    if settings.model is None:
        return _population_model(profile, settings.task)
    return choose_model(profile, settings.task, settings.model)


@lru_cache(maxsize=16)  # headsets of one kind share one ONNX session
def _population_model(profile: Profile, task: str | None) -> Model:
    return choose_model(profile, task, None, or_blank=True)


def profile_of(model: Model) -> Profile:
    """The headset that a model was made for."""
    channels = model.info.preprocessing.channels
    for profile in builtin_profiles():
        if profile.name == model.info.device and set(channels) <= set(profile.channels):
            return profile
    return Profile(CUSTOM_DEVICE, f"{len(channels)} channels", channels, (1000.0,), "EEG", ())


def about_model(model: Model) -> str:
    info = model.info
    if not info.has_learned:
        return ""
    name = "A personal model" if info.calibrated else f"The model {Path(model.name).name}"
    about = f"{name} decodes {info.task} from {len(info.preprocessing.channels)} electrodes."
    if info.scores:
        score, guessing = info.scores[0].balanced_accuracy, 1 / len(info.classes)
        about += f" Its test score is {score:.0%}, where guessing gives {guessing:.0%}."
        # In its first trials, a model that learns still carries the score of its starting model.
        about += f" Method: {info.scores[0].method}." if info.calibrated else ""
    return about


def placeable_sites() -> dict[str, tuple[float, float]]:
    """The electrodes of a 64-channel cap, and those of the headsets that we know."""
    caps = ("bci2000", "cyton-daisy", "muse")
    names = (name for cap in caps for name in load_profile(cap).channels)
    places = {name: flat_position(name) for name in names}
    return {name: place for name, place in places.items() if place}


def wiring_options(stream: StreamDescription, placed: Sequence[Profile]) -> list[Wiring]:
    """The usual sets of electrodes for a stream of this size, and then the user's latest own ones."""
    wirings = usual_wirings(stream.labels, stream.channel_count)
    most = len(wirings) + MOST_OWN_WIRINGS
    for profile in placed:
        sites = tuple(name if name in profile.channels else None for name in profile.layouts[0].columns)
        if len(sites) == stream.channel_count and sites not in wirings.values() and len(wirings) < most:
            wirings.setdefault(profile.name, sites)
    return [Wiring(title=title, sites=list(sites)) for title, sites in wirings.items()]
