"""What a client may choose from. It is never given the choice of a path."""

import logging
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from functools import lru_cache
from pathlib import Path

from bci_stream.decoding.electrodes import bridgeable_absences
from bci_stream.devices.positions import flat_position
from bci_stream.devices.profile import Profile, builtin_profiles, load_profile
from bci_stream.errors import InputError
from bci_stream.files import printable
from bci_stream.live.setup import Setup
from bci_stream.live.sitting_schemas import ModelOffer, StreamOffer
from bci_stream.lsl.discovery import StreamDescription
from bci_stream.lsl.markers import may_be_markers
from bci_stream.model.model import Model, load_shipped, shipped_names

log = logging.getLogger(__name__)

USUAL_TASKS = ("left-right", "rest-active", "rest-left-right")


def stream_offers(streams: Sequence[StreamDescription]) -> list[StreamOffer]:
    """Each by its name, or by its source id where several share a name."""
    signals = [each for each in streams if not each.is_result and not may_be_markers(each)]
    uses = Counter(each.name for each in signals)
    return [
        StreamOffer(id=each.name, summary=each.summary)
        if uses[each.name] == 1
        else StreamOffer(id=each.source_id, summary=f"{each.summary}, {printable(each.source_id)}")
        for each in signals
    ]


def model_offers(setup: Setup) -> list[ModelOffer]:
    """The person's own for these electrodes and this task, newest first, and then the shipped ones."""
    if setup.is_provisional:
        return []
    task, offers = setup.model.info.task, []
    for version in reversed(setup.person.models.versions(setup.profile, task) if setup.person else []):
        with suppress(OSError):  # an old one may have been cleared away just now
            title = f"Own model {version.number}, {version.saved:%Y-%m-%d %H:%M}"
            offers.append(ModelOffer(id=version.number, title=title))
    return offers + [ModelOffer(id=name, title=name) for name in _shipped_for(setup.profile.channels, task)]


@lru_cache(maxsize=16)
def _shipped_for(channels: tuple[str, ...], task: str) -> list[str]:
    return [
        name
        for headset in builtin_profiles()
        if set(headset.channels) - set(bridgeable_absences(headset.channels, channels)) <= set(channels)
        for name in shipped_names()
        if name.rpartition("-")[0] == f"{headset.name}-{task}"
    ]


def offered_model(name: str, setup: Setup) -> Model:
    if name not in _shipped_for(setup.profile.channels, setup.model.info.task):
        raise InputError(f"'{printable(name)}' is not on offer. Choose one of `sitting.models`.")
    return load_shipped(name)


def about_model(model: Model) -> str:
    info = model.info
    if not info.has_learned:
        return ""
    name = "A personal model" if info.calibrated else f"The model {Path(model.name).name}"
    about = f"{name} decodes {info.task} from {len(info.preprocessing.channels)} electrodes."
    if info.scores:
        score, guessing = info.scores[0].balanced_accuracy, 1 / len(info.classes)
        about += f" Its test score is {score:.0%}, where guessing gives {guessing:.0%}."
        # In its first trials, a model that learns still carries the score of the one that it started from.
        about += f" Method: {info.scores[0].method}." if info.calibrated else ""
    return about


def placeable_sites() -> dict[str, tuple[float, float]]:
    """The electrodes of a 64-channel cap, and those of the headsets that we know."""
    caps = ("bci2000", "cyton-daisy", "muse")
    names = (name for cap in caps for name in load_profile(cap).channels)
    return {name: place for name in names if (place := flat_position(name))}


def saved_placements(folder: Path) -> tuple[Profile, ...]:
    """The profiles that the page saved in this folder, newest first."""
    profiles = []
    for path in sorted(folder.glob("*.toml"), key=lambda path: path.lstat().st_mtime, reverse=True):
        try:
            profiles.append(load_profile(str(path)))
        except InputError as error:
            log.warning(f"{path} is passed over. {error}")
    return tuple(profiles)
