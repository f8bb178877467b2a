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
    """Anyone may read a person's files. Only the one who got them from `People.open` may write."""

    def __init__(self, name: str, folder: Path) -> None:
        self.name, self.folder = name, folder
        self.models = ModelStore(folder / "models", name)
        self.sittings = folder / "sittings"
        self.recordings = folder / "recordings"
        self._held = ExitStack()

    def take(self) -> None:
        """Lock the folder, and make what it lacks. The system frees the lock however the process ends."""
        from filelock import FileLock, Timeout  # here, as it is slow to import

        try:
            self.folder.mkdir(parents=True, exist_ok=True, mode=0o700)  # EEG is personal data
            self._held.enter_context(FileLock(self.folder / LOCK, timeout=0, thread_local=False))
            for folder in (self.models.folder, self.sittings, self.recordings):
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
        self._told: set[Path] = set()

    def names(self) -> list[str]:
        self._name_damaged(found := dict(self._read_all()))
        return sorted({about.name for about in found.values() if isinstance(about, _About)}, key=name_key)

    def find(self, name: str) -> Person:
        """Someone who is here already, to read from."""
        person, _ = self._locate(name)
        if not person.folder.is_dir():
            raise InputError(
                f"There is nobody called '{person.name}' in {self.folder}. Found: {listing(self.names())}. "
                "Check the name and the folder."
            )
        return person

    def open(self, name: str) -> Person:
        """Someone to write to, added if they are new. They are locked until `close`."""
        person, has_name = self._locate(name)
        person.take()
        try:
            if not has_name:
                write_document(person.folder / ABOUT, _About(name=person.name))
        except InputError:
            person.close()
            raise
        return person

    def _locate(self, name: str) -> tuple[Person, bool]:
        """The person, and whether a folder states their name. A user may have renamed that folder."""
        key, found = name_key(name), dict(self._read_all())
        for folder, about in found.items():
            if isinstance(about, _About) and name_key(about.name) == key:
                return Person(about.name, folder), True
        stem = file_stem(key, key)
        folders = (self.folder / f"{stem}{f'-{n}' if n > 1 else ''}" for n in count(1))
        folder = next(each for each in folders if not isinstance(found.get(each), _About))
        if isinstance(problem := found.get(folder), NewerFormatError):
            raise problem
        if problem:
            log.warning(f"{problem} It held only the name, so nothing is lost.")
        else:  # a slip while renaming someone must not make them a new person without a word
            self._name_damaged(found)
        return Person(tidy_name(name), folder), False

    def _name_damaged(self, found: dict[Path, _About | InputError]) -> None:
        """Each once, since a service lists the people after every trial."""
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
