"""Turns a caller's recordings, reading options and model into runs, a headset profile and a loaded model."""

import os
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import NamedTuple, TypeAlias, TypedDict

from bci_stream.adaptation.choice import choose_model
from bci_stream.devices.channels import canonical
from bci_stream.devices.profile import CUSTOM_DEVICE, Profile, builtin_profiles
from bci_stream.errors import InputError
from bci_stream.files import listing
from bci_stream.model.model import Model, load_model
from bci_stream.recordings.datasets.runs import Run, load_runs
from bci_stream.recordings.events.labels import DEFAULT_TASK
from bci_stream.recordings.options import ReadOptions
from bci_stream.recordings.reader import Readable, read
from bci_stream.recordings.recording import Recording

Recordings: TypeAlias = Readable | Iterable[Readable]
ModelSource: TypeAlias = str | Path | Model  # a file, a shipped model's name, or a model in memory


class Reading(TypedDict, total=False):
    """How to read recordings: the arguments of `ReadOptions.parse`."""

    device: str | Path | Profile | None
    rate_hz: float | None
    channel_names: str | Sequence[str] | None
    units: str | float | None
    stream: str | None
    markers: str | None
    labels: str | dict[str, str] | None
    trial_s: float | None


class Labelled(NamedTuple):
    runs: list[Run]
    profile: Profile  # the device that was named, or else the electrodes that all the runs have
    task: str


def load_labelled(
    recordings: Recordings, task: str | None, model: Model | None, reading: Reading
) -> Labelled:
    """Reads cued recordings. `model` supplies the task and the electrodes if nothing else states them."""
    default_task = model.info.task if model else DEFAULT_TASK
    task = task.strip().casefold() if task else default_task
    options = _read_options(reading, model)
    runs = load_runs(_as_list(recordings), task, options)
    profile = _headset_profile(reading, options, [run.recording for run in runs])
    return Labelled(runs, profile, task)


def load_with_model(
    recordings: Recordings,
    task: str | None,
    source: ModelSource | None,
    reading: Reading,
    *,
    or_blank: bool = False,
) -> tuple[Labelled, Model]:
    """Reads cued recordings, and loads `source`, or else the ready-made model for their electrodes.

    With `or_blank`, electrodes that have no ready-made model get an untrained model, for adaptation to fit.
    """
    given = open_model(source)
    labelled = load_labelled(recordings, None if given else task, given, reading)
    return labelled, choose_model(labelled.profile, task, given, or_blank=or_blank)


def read_with_model(
    path: Path, task: str | None, source: ModelSource | None, reading: Reading, *, or_blank: bool = False
) -> tuple[Recording, ReadOptions, Profile, Model]:
    """`load_with_model` for one recording, which need not have cues."""
    given = open_model(source)
    options = _read_options(reading, given)
    recording = read(path, options)
    profile = _headset_profile(reading, options, [recording])
    return recording, options, profile, choose_model(profile, task, given, or_blank=or_blank)


def open_model(source: ModelSource | None) -> Model | None:
    if source is None or isinstance(source, Model):
        return source
    return load_model(source)


def _as_list(recordings: Recordings) -> list[Readable]:
    is_mne_raw = hasattr(recordings, "info")
    single = is_mne_raw or isinstance(recordings, str | os.PathLike)
    items = list(recordings) if isinstance(recordings, Iterable) and not single else [recordings]
    return [Path(item) if isinstance(item, os.PathLike) else item for item in items]  # type: ignore[misc]


def _read_options(reading: Reading, model: Model | None) -> ReadOptions:
    """With no device named, the model's device names a file's unnamed columns and event codes."""
    unknown = reading.keys() - Reading.__annotations__
    if unknown:
        raise TypeError(f"Unexpected keyword argument: {listing(sorted(unknown))}")
    if model is None or reading.get("device") is not None:
        return ReadOptions.parse(**reading)
    return ReadOptions.parse(**(reading | {"device": _model_profile(model)}))


def _model_profile(model: Model) -> Profile:
    for profile in builtin_profiles():
        if profile.name == model.info.device:
            return profile
    return _custom_profile(model.info.preprocessing.channels, ())


def _headset_profile(reading: Reading, options: ReadOptions, recordings: Sequence[Recording]) -> Profile:
    """The device that was named, or else a profile of the electrodes that all the recordings have."""
    if reading.get("device") is not None and options.profile:
        return options.profile
    first = [canonical(name) for name in recordings[0].channels]
    in_all = set(first)
    for recording in recordings[1:]:
        in_all &= {canonical(name) for name in recording.channels}
    shared = tuple(name for name in dict.fromkeys(first) if name in in_all)
    if not shared:
        raise InputError(
            f"The recordings have no channel in common. The first has {listing(first)}. "
            "Give recordings of one headset, or name their channels with --channel-names."
        )
    matching = [profile for profile in builtin_profiles() if set(profile.channels) == in_all]
    if len(matching) == 1:
        return matching[0]
    rates_hz = tuple(dict.fromkeys(recording.rate_hz for recording in recordings))
    return _custom_profile(shared, rates_hz)


def _custom_profile(channels: tuple[str, ...], rates_hz: tuple[float, ...]) -> Profile:
    return Profile(CUSTOM_DEVICE, f"{len(channels)} channels", channels, rates_hz, "EEG", ())
