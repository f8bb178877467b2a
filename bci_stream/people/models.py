"""A person's models. Each has a number, and belongs to one task and one set of electrodes."""

import logging
import re
from collections.abc import Iterator
from contextlib import suppress
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from bci_stream.decoding.electrodes import bridgeable_absences
from bci_stream.devices.channels import canonical
from bci_stream.devices.profile import Profile
from bci_stream.errors import InputError
from bci_stream.files import listing
from bci_stream.model.model import Model
from bci_stream.people.documents import file_stem
from bci_stream.people.model_file import read_checked_model, write_model

if TYPE_CHECKING:  # memories are read and written only on demand, so a plain service starts without `onnx`
    from bci_stream.adaptation.feature_set import ReplayBuffer

log = logging.getLogger(__name__)

# For each task and set of electrodes: the newest ten models, and every tenth of the hundred before them.
KEPT_NEWEST, KEPT_EVERY, KEPT_OLDER = 10, 10, 10
_FILE_NAME = re.compile(r"(?P<number>[0-9]+)-(?P<use>.+-[0-9a-f]{8})-(?P<place>[0-9]+)\.onnx")


class Version(NamedTuple):
    number: int  # among all of the person's models
    use: str  # stands for the task and the electrodes
    place: int  # among those for this use
    path: Path

    @property
    def memory_path(self) -> Path:
        return self.path.with_suffix(".npz")

    @property
    def saved(self) -> datetime:
        return datetime.fromtimestamp(self.path.stat().st_mtime).astimezone()


class ModelStore:
    def __init__(self, folder: Path, person: str) -> None:
        self.folder, self._person = folder, person
        self._told: set[str] = set()

    def all_versions(self) -> list[Version]:
        """Oldest first."""
        named = ((_FILE_NAME.fullmatch(path.name), path) for path in self.folder.glob("*.onnx"))
        return sorted(
            Version(int(name["number"]), name["use"], int(name["place"]), path)
            for name, path in named
            if name
        )

    def versions(self, profile: Profile, task: str) -> list[Version]:
        return [each for each in self.all_versions() if each.use == _use(profile, task)]

    def starting_model(self, profile: Profile, chosen: Model, *, given: bool = False) -> Model:
        """The person's latest for this headset and the task of `chosen`, or else `chosen`.

        A model that the user has `given` gives way only to one that grew out of it.
        """
        task = chosen.info.task
        version, latest = next(self._good_models(profile, task), (None, None))
        if version is None or latest is None:
            if others := {each.use for each in self.all_versions()} - {_use(profile, task)}:
                self._tell(
                    f"{self._person} has no model for {task} on these electrodes, so {chosen.name} is used. "
                    f"Their models for others are left as they are: {listing(sorted(others))}."
                )
            return chosen
        memory = self._memory(version) if given else None
        if given and not (memory and memory.base.content == chosen.content):
            self._tell(f"{chosen.name} is used as asked. {self._person}'s own {version.path.name} is kept.")
            return chosen
        return latest

    def is_latest(self, profile: Profile, model: Model) -> bool:
        return self._version_of(profile, model) is not None

    def memory_of(self, profile: Profile, model: Model) -> "ReplayBuffer | None":
        """The trials that `model` was fitted to, if it is the person's latest."""
        version = self._version_of(profile, model)
        return self._memory(version) if version else None

    def save(
        self, profile: Profile, model: Model, memory: "ReplayBuffer | None", replacing: Version | None = None
    ) -> Version:
        """As the newest for its task and this headset. A sitting keeps `replacing` its own version."""
        if replacing and replacing not in self.all_versions()[-1:]:
            replacing = None  # one has been restored since
        return self._write(replacing or self._next(_use(profile, model.info.task)), model, memory)

    def restore(self, number: int) -> Model:
        """Make a copy of an earlier model, with the trials that it remembered, the newest.

        Number 0 is the model that the newest one grew out of, with no trials.
        """
        versions = {each.number: each for each in self.all_versions()}
        if number == 0 and versions and (memory := self._memory(newest := versions[max(versions)])):
            return read_checked_model(self._write(self._next(newest.use), memory.base, None).path)
        if number not in versions:
            raise InputError(
                f"{self._person} has no model {number}. Choose from: {listing(map(str, versions))}."
            )
        old = versions[number]
        copy = self._write(self._next(old.use), read_checked_model(old.path), self._memory(old))
        return read_checked_model(copy.path)

    def _good_models(self, profile: Profile, task: str) -> Iterator[tuple[Version, Model]]:
        """Newest first."""
        for version in reversed(self.versions(profile, task)):
            try:
                model = read_checked_model(version.path)
            except InputError as error:
                self._tell(f"{error} It is passed over for the last good model.")
                continue
            channels = model.info.preprocessing.channels
            needed = set(map(canonical, set(channels) - set(bridgeable_absences(channels, profile.channels))))
            if model.info.task == task and needed <= _electrodes(profile):
                yield version, model
            else:
                self._tell(f"{version.path} is for another task or other electrodes, and is passed over.")

    def _version_of(self, profile: Profile, model: Model) -> Version | None:
        version, latest = next(self._good_models(profile, model.info.task), (None, None))
        return version if latest and latest.content == model.content else None

    def _memory(self, version: Version) -> "ReplayBuffer | None":
        from bci_stream.people.memory_file import read_memory

        try:
            return read_memory(version.memory_path) if version.memory_path.exists() else None
        except InputError as error:
            self._tell(f"{error} Its model is still used, and new trials add to that.")
            return None

    def _next(self, use: str) -> Version:
        versions = self.all_versions()
        number = 1 + max((each.number for each in versions), default=0)
        place = 1 + max((each.place for each in versions if each.use == use), default=0)
        return Version(number, use, place, self.folder / f"{number:04d}-{use}-{place}.onnx")

    def _write(self, version: Version, model: Model, memory: "ReplayBuffer | None") -> Version:
        """The model goes last: a version exists once that does, and its trials are never behind it."""
        from bci_stream.people.memory_file import write_memory

        if memory:
            write_memory(version.memory_path, memory)
        else:
            version.memory_path.unlink(missing_ok=True)  # of a version that was killed half written
        write_model(version.path, model)
        for old in self.all_versions():
            if old.use == version.use and not _is_kept(old.place, version.place):
                with suppress(OSError):
                    old.memory_path.unlink(missing_ok=True)
                    old.path.unlink()
        return version

    def _tell(self, note: str) -> None:
        if note not in self._told:
            self._told.add(note)
            log.warning(note)


def _is_kept(place: int, newest: int) -> bool:
    age = newest - place
    return age < KEPT_NEWEST or (place % KEPT_EVERY == 1 and age < KEPT_NEWEST + KEPT_EVERY * KEPT_OLDER)


def _electrodes(profile: Profile) -> set[str]:
    return {canonical(name) for name in profile.channels}


def _use(profile: Profile, task: str) -> str:
    electrodes = sorted(_electrodes(profile))
    return file_stem(f"{task} {len(electrodes)}ch", "\n".join([task, *electrodes]))
