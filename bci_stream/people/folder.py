"""The folder of people, and each person's place in it. `docs/people.md` has the layout."""

import logging
import os
from collections.abc import Iterator
from contextlib import ExitStack, suppress
from itertools import count
from pathlib import Path
from typing import Annotated, Self

from platformdirs import user_data_path
from pydantic import AfterValidator

from bci_stream.errors import InputError
from bci_stream.files import listing
from bci_stream.people.documents import (
    Document,
    NewerFormatError,
    file_stem,
    name_key,
    read_document,
    tidy_name,
    write_document,
)
from bci_stream.people.models import ModelStore

log = logging.getLogger(__name__)

ABOUT = "person.json"
LOCK = "in-use.lock"


class _About(Document):
    name: Annotated[str, AfterValidator(tidy_name)]


class Person:
    """Anyone may read a person's files. Writing needs the lock, which `People.open` takes."""

    def __init__(self, name: str, folder: Path) -> None:
        self.name, self.folder = name, folder
        self.models = ModelStore(folder / "models", name)
        self.sessions = folder / "sittings"
        self.recordings = folder / "recordings"
        self._held = ExitStack()

    def lock(self) -> None:
        """Lock the folder, and make what it lacks. The system frees the lock however the process ends."""
        from filelock import FileLock, Timeout  # here, as it is slow to import

        try:
            self.folder.mkdir(parents=True, exist_ok=True, mode=0o700)  # EEG is personal data
            self._held.enter_context(FileLock(self.folder / LOCK, timeout=0, thread_local=False))
            for folder in (self.models.folder, self.sessions, self.recordings):
                folder.mkdir(exist_ok=True)
        except Timeout as error:
            raise InputError(
                f"{self.name} is in use by another headset or another bci-stream command. "
                "Stop that one first, or choose another person."
            ) from error
        except OSError as error:
            self.close()
            raise InputError(
                f"Cannot write in {self.folder}: {error.strerror}. Keep people in another folder."
            ) from error
        for unfinished in self.folder.rglob(".*.part"):  # of a write that was killed
            with suppress(OSError):
                unfinished.unlink()

    def close(self) -> None:
        self._held.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


class People:
    def __init__(self, folder: str | Path | None = None) -> None:
        default = (
            os.environ.get("BCI_STREAM_PEOPLE") or user_data_path("bci-stream", appauthor=False) / "people"
        )
        self.folder = Path(folder or default).expanduser()
        self.placings = self.folder / "headsets"  # the profiles that are made on the page
        self._told: set[Path] = set()

    def names(self) -> list[str]:
        found = dict(self._read_all())
        self._name_damaged(found)
        return sorted({about.name for about in found.values() if isinstance(about, _About)}, key=name_key)

    def find(self, name: str) -> Person:
        """Someone who is here already, to read from."""
        person, is_known = self._locate(name)
        if not is_known:
            raise InputError(
                f"There is nobody called '{person.name}' in {self.folder}. Found: {listing(self.names())}. "
                "Check the name and the folder."
            )
        return person

    def open(self, name: str) -> Person:
        """Someone to write to, added if they are new. They are locked until `close`."""
        person, is_known = self._locate(name)
        person.lock()
        try:
            if not is_known:
                write_document(person.folder / ABOUT, _About(name=person.name))
        except InputError:
            person.close()
            raise
        return person

    def _locate(self, name: str) -> tuple[Person, bool]:
        """The person, and whether they are known. Only `person.json` says whose a folder is."""
        key, found = name_key(name), dict(self._read_all())
        matches = [
            Person(about.name, folder)
            for folder, about in found.items()
            if isinstance(about, _About) and name_key(about.name) == key
        ]
        if len(matches) > 1:
            raise InputError(
                f"{len(matches)} folders in {self.folder} are named '{matches[0].name}': "
                f"{listing(each.folder.name for each in matches)}. Give each its own name in its {ABOUT}."
            )
        if matches:
            return matches[0], True
        stem = file_stem(key, key)
        problem = found.get(self.folder / stem)
        if isinstance(problem, NewerFormatError):
            raise problem
        self._name_damaged(found)  # a slip while renaming someone must not make a new person without a word
        folders = (self.folder / f"{stem}{f'-{n}' if n > 1 else ''}" for n in count(1))
        return Person(tidy_name(name), next(filter(_is_unused, folders))), False

    def _name_damaged(self, found: dict[Path, _About | InputError]) -> None:
        """Each only once, since a service lists the people again and again."""
        for folder, about in found.items():
            if isinstance(about, InputError) and folder not in self._told:
                self._told.add(folder)
                log.warning(f"{about} The person in {folder.name} cannot be found until it is mended.")

    def _read_all(self) -> Iterator[tuple[Path, _About | InputError]]:
        for path in sorted(self.folder.glob(f"*/{ABOUT}")):
            try:
                yield path.parent, read_document(path, _About)
            except InputError as error:
                yield path.parent, error


def _is_unused(folder: Path) -> bool:
    """A folder with any file in it is somebody's, even if their name is damaged or missing."""
    return not any(
        path.is_file() and path.name != LOCK and path.suffix != ".part" for path in folder.rglob("*")
    )
