"""A person's models. Each has a number, and belongs to one task and one set of electrodes."""

import logging
import re
from collections.abc import Iterator
from contextlib import suppress
from datetime import datetime
from itertools import chain
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from bci_stream.decoding.electrodes import interpolable_absences
from bci_stream.devices.channels import canonical
from bci_stream.devices.profile import Profile
from bci_stream.errors import InputError
from bci_stream.files import listing
from bci_stream.model.model import Model
from bci_stream.people.documents import file_stem
from bci_stream.people.model_files import read_checked_model, read_memory, write_memory, write_model

if TYPE_CHECKING:
    from bci_stream.adaptation.feature_set import ReplayBuffer

log = logging.getLogger(__name__)

# For each task and set of electrodes: the newest ten models, and every tenth of the hundred before them.
KEPT_NEWEST, KEPT_EVERY, KEPT_OLDER = 10, 10, 10
_FILE_NAME = re.compile(
    r"(?P<number>[0-9]+)-(?P<use>.+-[0-9a-f]{8})-(?P<place>[0-9]+)(?P<tryout>-tryout)?\.onnx"
)


class Version(NamedTuple):
    number: int  # among all of the person's models
    use: str  # stands for the task and the electrodes
    place: int  # among those for this use
    path: Path
    is_tryout: bool = False  # learned on another starting model, and not the person's latest

    @property
    def memory_path(self) -> Path:
        return self.path.with_suffix(".npz")

    @property
    def saved(self) -> datetime:
        return datetime.fromtimestamp(self.path.stat().st_mtime).astimezone()


class Start(NamedTuple):
    model: Model
    version: Version | None = None  # None for a model that is not one of the person's


class ModelStore:
    def __init__(self, folder: Path, person: str) -> None:
        self.folder, self._person = folder, person
        self._told: set[str] = set()

    def all_versions(self) -> list[Version]:
        """Oldest first."""
        named = ((_FILE_NAME.fullmatch(path.name), path) for path in self.folder.glob("*.onnx"))
        return sorted(
            Version(int(name["number"]), name["use"], int(name["place"]), path, bool(name["tryout"]))
            for name, path in named
            if name
        )

    def versions(self, profile: Profile, task: str) -> list[Version]:
        return [each for each in self.all_versions() if each.use == _use(profile, task)]

    def starting_model(self, profile: Profile, chosen: Model, *, given: bool = False) -> Start:
        """The person's latest for this headset and the task of `chosen`, or else `chosen`.

        A model that the user has `given` gives way only to a model that grew out of it.
        """
        task = chosen.info.task
        latest = self.latest(profile, task)
        if latest is None:
            others = {each.use for each in self.all_versions()} - {_use(profile, task)}
            if others:
                self._tell(
                    f"{self._person} has no model for {task} on these electrodes, so {chosen.name} is used. "
                    f"Their models for others are left as they are: {listing(sorted(others))}."
                )
            return Start(chosen)
        if not given:
            return latest
        for own in chain([latest], self._good_models(profile, task, tryouts=True)):
            if _grew_from(own.model, chosen):
                return own
        self._tell(
            f"{chosen.name} is used as asked. {self._person}'s own {Path(latest.model.name).name} is kept."
        )
        return Start(chosen)

    def latest(self, profile: Profile, task: str) -> Start | None:
        return next(self._good_models(profile, task, tryouts=False), None)

    def numbered(self, number: int) -> Start:
        versions = {each.number: each for each in self.all_versions()}
        if number not in versions:
            raise InputError(
                f"{self._person} has no model {number}. Choose from: {listing(map(str, versions))}."
            )
        return Start(read_checked_model(versions[number].path), versions[number])

    def memory_of(self, version: Version | None) -> "ReplayBuffer | None":
        """The trials that the model was fitted to."""
        if version is None or not version.memory_path.exists():
            return None
        try:
            return read_memory(version.memory_path)
        except InputError as error:
            self._tell(f"{error} Its model is still used, and new trials add to that.")
            return None

    def save(
        self,
        profile: Profile,
        model: Model,
        memory: "ReplayBuffer | None",
        replacing: Version | None = None,
        *,
        is_tryout: bool = False,
    ) -> Version:
        """As the newest for its task and this headset. A session keeps `replacing` its own last version."""
        if replacing and replacing in self.all_versions()[-1:] and replacing.is_tryout == is_tryout:
            return self._write(replacing, model, memory)
        return self._write(self._next(_use(profile, model.info.task), is_tryout), model, memory)

    def restore(self, number: int) -> Model:
        """Make a copy of an earlier model, with the trials that it remembered, the latest.

        Number 0 is the model that the latest one grew out of, with no trials.
        """
        own = [each for each in self.all_versions() if not each.is_tryout]
        memory = self.memory_of(own[-1]) if number == 0 and own else None
        if memory:
            copy = self._write(self._next(own[-1].use), memory.base, None)
        else:
            model, version = self.numbered(number)
            assert version is not None
            copy = self._write(self._next(version.use), model, self.memory_of(version))
        return read_checked_model(copy.path)

    def _good_models(self, profile: Profile, task: str, *, tryouts: bool) -> Iterator[Start]:
        """Newest first."""
        for version in reversed(self.versions(profile, task)):
            if version.is_tryout != tryouts:
                continue
            try:
                model = read_checked_model(version.path)
            except InputError as error:
                self._tell(f"{error} It is passed over for the last good model.")
                continue
            channels = model.info.preprocessing.channels
            needed = set(
                map(canonical, set(channels) - set(interpolable_absences(channels, profile.channels)))
            )
            if model.info.task == task and needed <= _electrodes(profile):
                yield Start(model, version)
            else:
                self._tell(f"{version.path} is for another task or other electrodes, and is passed over.")

    def _next(self, use: str, is_tryout: bool = False) -> Version:
        """Tryouts are counted apart, so that many of them never push out the person's own models."""
        versions = self.all_versions()
        number = 1 + max((each.number for each in versions), default=0)
        alike = [each for each in versions if (each.use, each.is_tryout) == (use, is_tryout)]
        place = 1 + max((each.place for each in alike), default=0)
        name = f"{number:04d}-{use}-{place}{'-tryout' * is_tryout}.onnx"
        return Version(number, use, place, self.folder / name, is_tryout)

    def _write(self, version: Version, model: Model, memory: "ReplayBuffer | None") -> Version:
        """The model goes last, so that a version which exists always has its trials."""
        if memory:
            write_memory(version.memory_path, memory)
        else:
            version.memory_path.unlink(missing_ok=True)  # of a version that was killed half written
        write_model(version.path, model)
        for old in self.all_versions():
            is_alike = (old.use, old.is_tryout) == (version.use, version.is_tryout)
            if is_alike and not _is_kept(old.place, version.place):
                with suppress(OSError):
                    old.memory_path.unlink(missing_ok=True)
                    old.path.unlink()
        return version

    def _tell(self, note: str) -> None:
        if note not in self._told:
            self._told.add(note)
            log.warning(note)


def _grew_from(model: Model, base: Model) -> bool:
    """Adaptation only appends to a graph, so this needs nothing but the two models."""

    def parts(of: Model) -> tuple[list[object], list[object]]:
        graph = of.proto().graph
        for tensor in graph.initializer:
            tensor.name = ""  # adaptation renames some
        return [(node.op_type, list(node.attribute)) for node in graph.node], list(graph.initializer)

    return all(own[: len(theirs)] == theirs for own, theirs in zip(parts(model), parts(base), strict=True))


def _is_kept(place: int, newest: int) -> bool:
    age = newest - place
    return age < KEPT_NEWEST or (place % KEPT_EVERY == 1 and age < KEPT_NEWEST + KEPT_EVERY * KEPT_OLDER)


def _electrodes(profile: Profile) -> set[str]:
    return {canonical(name) for name in profile.channels}


def _use(profile: Profile, task: str) -> str:
    electrodes = sorted(_electrodes(profile))
    return file_stem(f"{task} {len(electrodes)}ch", "\n".join([task, *electrodes]))
