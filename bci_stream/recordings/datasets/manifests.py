"""Manifests: tables that give each recording its person, and perhaps one label."""

import logging
import re
import unicodedata
from dataclasses import dataclass
from pathlib import Path

from bci_stream.errors import InputError
from bci_stream.files import LEGACY_ENCODING, listing, printable, text_encoding, warn_if_guessed
from bci_stream.recordings.datasets.physionet import physionet_run
from bci_stream.recordings.formats.known import TEXT_SUFFIXES
from bci_stream.recordings.sheets import Sheet, read_sheet

log = logging.getLogger(__name__)

UNNAMED_PERSON = "unnamed"
_PEOPLE = ("person", "subject", "participant", "patient", "user", "subj", "sub")
_ID_SUFFIXES = ("", "_id", "_name", "_code", "_no", "_nr", "_num", "_number")
_COLUMNS = {
    "file": ("file", "file_name", "path", "file_path", "recording", "eeg_file"),
    "person": (*(who + suffix for who in _PEOPLE for suffix in _ID_SUFFIXES), "pid"),
    "label": ("label", "class", "class_label", "class_name"),
}
_CODE_PAGES = (LEGACY_ENCODING, "mac_roman", "cp850", "cp1250", "cp1251", "cp932", "gb18030")


@dataclass(frozen=True)
class Source:
    path: Path
    person: str
    label: str = ""  # the class of the whole file
    in_folder: bool = False  # found by searching a folder, not named by the user


def read_manifest(path: Path, *, in_folder: bool = False) -> list[Source] | None:
    """None if the file is not a manifest.

    A table found `in_folder` also needs a person or label column, which rules out BIDS' scans.tsv.
    """
    if path.suffix.lower() not in (*TEXT_SUFFIXES, ""):
        return None
    required = [["file"], ["person", "label"]] if in_folder else [["file"]]
    # A legacy file does not say which code page it is in, but only the right one names files that exist.
    encodings = _CODE_PAGES if text_encoding(path) == LEGACY_ENCODING else (None,)
    errors = []
    for encoding in encodings:
        sheet = read_sheet(path, _COLUMNS, required, encoding)
        if sheet is None:
            return None
        try:
            sources = _sources(path, sheet)
        except InputError as error:
            errors.append(error)
            continue
        if encoding and not all((source.person + source.label).isascii() for source in sources):
            log.warning(
                f"{path} is not UTF-8, so it is read as {encoding}. If that is wrong, save it as UTF-8."
            )
        if not encoding:
            warn_if_guessed(path, (source.person + source.label for source in sources))
        if sheet.unused:
            log.warning(
                f"{path}: its columns {listing(sheet.unused)} are not used, only file, person and label."
            )
        return sources
    raise errors[0]


def _sources(manifest: Path, sheet: Sheet) -> list[Source]:
    if sheet.bad_rows:
        raise InputError(f"{manifest}, {sheet.bad_rows[0]}.")
    if not sheet.rows:
        raise InputError(f"The manifest {manifest} lists no files. Add a row for each recording.")
    spellings: dict[str, str] = {}  # "Ann" and "ann" are one person, who must not be on both sides of a split
    has_people = any(row["person"] for _, row in sheet.rows)
    sources = []
    for line, row in sheet.rows:
        path = _locate(manifest.parent, row["file"]) if row["file"] else None
        if path is None:
            raise InputError(
                f"{manifest}, line {line}: there is no file '{printable(row['file'], 200)}'. "
                "Give its path from the manifest's folder."
            )
        person = printable(" ".join(unicodedata.normalize("NFC", row["person"]).split()))
        person = person or person_in_name(path)
        if has_people and not row["person"] and person == UNNAMED_PERSON:
            raise InputError(f"{manifest}, line {line}: the person is empty. Fill it in on every row.")
        sources.append(Source(path, spellings.setdefault(person.casefold(), person), row["label"]))
    return sources


def person_in_name(path: Path) -> str:
    """The person in a PhysioNet, BIDS or BCI Competition IV file name. All other files share one person."""
    run = physionet_run(path)
    if run:
        return run.person
    parts = re.match(r"sub-[A-Za-z0-9]+|A0\d(?=[TE]\.gdf$)", path.name)
    return parts[0] if parts else UNNAMED_PERSON


def _locate(folder: Path, written: str) -> Path | None:
    """Find a file whose path may have been written with another system's slashes, case or accents."""
    relative = Path(written.replace("\\", "/"))
    try:
        if (folder / relative).is_file():
            return folder / relative
        found = folder
        for part in relative.parts:
            if (found / part).exists():
                found /= part
            else:
                (found,) = (entry for entry in found.iterdir() if _folded(entry.name) == _folded(part))
    except (OSError, ValueError):
        return relative if is_file(relative) else None
    return found if found.is_file() else None


def is_file(path: Path) -> bool:
    try:
        return path.is_file()
    except (OSError, ValueError):
        return False


def _folded(name: str) -> str:
    return unicodedata.normalize("NFC", name).casefold()
