"""From the files, folders and manifests on a command line to a list of recordings."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from bci_stream.errors import InputError
from bci_stream.files import LEGACY_ENCODING, check_readable, listing, printable, text_encoding
from bci_stream.recordings.event_files import is_event_file
from bci_stream.recordings.physionet import physionet_run
from bci_stream.recordings.reader import SUFFIXES
from bci_stream.recordings.sheets import read_sheet

UNNAMED_PERSON = "unnamed"
_COLUMNS = {
    "file": ("file", "filename", "file_name", "path"),
    "person": ("person", "subject", "participant"),
    "label": ("label", "class"),
}
_CODE_PAGES = (LEGACY_ENCODING, "mac_roman", "cp850", "cp1250", "cp1251", "cp932", "gb18030")


@dataclass(frozen=True)
class Source:
    path: Path
    person: str
    label: str = ""  # the class of the whole file
    in_folder: bool = False  # found by looking, not asked for by name


def find_sources(paths: Sequence[Path]) -> list[Source]:
    """Each recording once, in the order given. What a manifest says of a file counts most."""
    listed: dict[Path, Source] = {}
    every: dict[Path, Source] = {}
    for path in (match for given in paths for match in _expand(Path(given))):
        for file in _files_in(path) if path.is_dir() else [path]:
            check_readable(file)
            manifest = read_manifest(file)
            for source in manifest or [Source(file, _person_in_name(file), in_folder=file != path)]:
                key = source.path.resolve()
                every.setdefault(key, source)
                if manifest and _said(listed.setdefault(key, source)) != _said(source):
                    raise InputError(f"{file} gives {source.path} a second person or label. Keep one row.")
    if not every:
        raise InputError("No recordings were given. Give files, folders or a manifest.")
    return list((every | listed).values())


def read_manifest(path: Path) -> list[Source] | None:
    """None for a file that is no manifest."""
    if path.suffix.lower() not in (".csv", ".tsv", ".txt", ""):
        return None
    # A legacy file does not say which code page it is in, but only the right one names files that exist.
    encodings = _CODE_PAGES if text_encoding(path) == LEGACY_ENCODING else (None,)
    errors = []
    for encoding in encodings:
        if (rows := read_sheet(path, _COLUMNS, ("file",), encoding)) is None:
            return None
        try:
            return _sources(path, rows)
        except InputError as error:
            errors.append(error)
    raise errors[0]


def _sources(manifest: Path, rows: list[tuple[int, dict[str, str]]]) -> list[Source]:
    if not rows:
        raise InputError(f"The manifest {manifest} lists no files. Add a row for each recording.")
    spellings: dict[str, str] = {}  # "Ann" and "ann" are one person, who must not be on both sides of a split
    has_people = any(row["person"] for _, row in rows)
    sources = []
    for line, row in rows:
        if not row["file"] or (path := _locate(manifest.parent, row["file"])) is None:
            raise InputError(
                f"{manifest}, line {line}: there is no file '{printable(row['file'], 200)}'. "
                "Give its path from the manifest's folder."
            )
        person = printable(" ".join(unicodedata.normalize("NFC", row["person"]).split()))
        person = person or _person_in_name(path)
        if has_people and not row["person"] and person == UNNAMED_PERSON:
            raise InputError(f"{manifest}, line {line}: the person is empty. Fill it in on every row.")
        sources.append(Source(path, spellings.setdefault(person.casefold(), person), row["label"]))
    return sources


def _said(source: Source) -> tuple[str, str]:
    return source.person.casefold(), source.label.casefold()


def _locate(folder: Path, written: str) -> Path | None:
    """The file, though its path was written on a system with other slashes, letter case or accents."""
    relative = Path(written.replace("\\", "/"))
    try:
        if (found := folder / relative).is_file():
            return found
        found = folder
        for part in relative.parts:
            if (found / part).exists():
                found /= part
            else:
                (found,) = (entry for entry in found.iterdir() if _folded(entry.name) == _folded(part))
    except (OSError, ValueError):
        return relative if _is_file(relative) else None
    return found if found.is_file() else None


def _is_file(path: Path) -> bool:
    try:
        return path.is_file()
    except (OSError, ValueError):
        return False


def _folded(name: str) -> str:
    return unicodedata.normalize("NFC", name).casefold()


def _expand(path: Path) -> list[Path]:
    """Windows shells leave wildcards to the program."""
    if re.search(r"[*?]", str(path)) and not _is_file(path):
        return sorted(Path(path.anchor).glob(str(path.relative_to(path.anchor)))) or [path]
    return [path]


def _files_in(folder: Path) -> list[Path]:
    files = [
        path
        for path in sorted(folder.rglob("*"))
        if path.suffix.lower() in SUFFIXES
        and not any(part.startswith((".", "~$")) for part in path.relative_to(folder).parts)
        and not is_event_file(path)
        and path.is_file()
    ]
    if not files:
        raise InputError(f"The folder {folder} holds no recordings ({listing(SUFFIXES)}). Give another.")
    return files


def _person_in_name(path: Path) -> str:
    """By the naming of PhysioNet, BIDS or BCI Competition IV. Other files all count as one person's."""
    if run := physionet_run(path):
        return run.person
    parts = re.match(r"sub-[A-Za-z0-9]+|A0\d(?=[TE]\.gdf$)", path.name)
    return parts[0] if parts else UNNAMED_PERSON
