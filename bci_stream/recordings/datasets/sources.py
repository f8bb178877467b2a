"""From the files, folders and manifests on a command line to a list of recordings."""

import logging
import re
from collections.abc import Sequence
from pathlib import Path

from bci_stream.errors import InputError
from bci_stream.files import check_readable, listing
from bci_stream.recordings.datasets.manifests import (
    UNNAMED_PERSON,
    Source,
    is_file,
    person_in_name,
    read_manifest,
)
from bci_stream.recordings.events.event_files import is_event_file
from bci_stream.recordings.formats.known import (
    RECORDER_SUFFIXES,
    SUFFIXES,
    TOOLBOX_SUFFIXES,
    UNREAD_SUFFIXES,
    main_file,
)
from bci_stream.recordings.formats.true_labels import is_label_file

__all__ = ["UNNAMED_PERSON", "Source", "find_sources", "person_in_name", "read_manifest"]

log = logging.getLogger(__name__)


def find_sources(paths: Sequence[Path]) -> list[Source]:
    """Each recording once, in the order given. What a manifest says of a file counts most."""
    listed: dict[Path, Source] = {}
    every: dict[Path, Source] = {}
    for path in (match for given in paths for match in _expand(Path(given))):
        for file in _files_in(path) if path.is_dir() else [path]:
            check_readable(file)
            manifest = read_manifest(file, in_folder=file != path)
            for source in manifest or [Source(file, person_in_name(file), in_folder=file != path)]:
                key = source.path.resolve()
                every.setdefault(key, source)
                if manifest and _said(listed.setdefault(key, source)) != _said(source):
                    raise InputError(f"{file} gives {source.path} a second person or label. Keep one row.")
    return list((every | listed).values())


def _said(source: Source) -> tuple[str, str]:
    return source.person.casefold(), source.label.casefold()


def _expand(path: Path) -> list[Path]:
    """Windows shells leave wildcards to the program."""
    if re.search(r"[*?]", str(path)) and not is_file(path):
        return sorted(Path(path.anchor).glob(str(path.relative_to(path.anchor)))) or [path]
    return [path]


def _files_in(folder: Path) -> list[Path]:
    """The files that may be recordings. Events files are left for their own recordings to find."""
    visible = [
        path
        for path in sorted(folder.rglob("*"))
        if not any(part.startswith((".", "~$")) for part in path.relative_to(folder).parts)
        and not is_event_file(path)
        and not is_label_file(path)
        and path.is_file()
        and main_file(path) == path
    ]
    readable = [path for path in visible if path.suffix.lower() in SUFFIXES]
    filled = [path for path in readable if path.stat().st_size]
    copies = _converted_copies(filled)
    skipped = {
        "empty": [path for path in readable if not path.stat().st_size],
        "made from another recording there, by their names": copies,
        "in formats that we cannot read": [
            path for path in visible if path.suffix.lower() in UNREAD_SUFFIXES
        ],
        "no recordings": [path for path in visible if path.suffix.lower() not in SUFFIXES + UNREAD_SUFFIXES],
    }
    files = [path for path in filled if path not in copies]
    for reason, paths in skipped.items():
        if paths:
            log.warning(f"Skipped in {folder}, as {reason}: {listing((path.name for path in paths), 12)}.")
    if not files:
        raise InputError(f"The folder {folder} holds no recordings ({listing(SUFFIXES)}). Give another.")
    return files


def _converted_copies(files: list[Path]) -> list[Path]:
    """Such as run1_filtered.set beside run1.bdf. With both, one would be tested on what the other taught."""
    originals = {path.stem.casefold() for path in files if path.suffix.lower() in RECORDER_SUFFIXES}
    return [
        path
        for path in files
        if path.suffix.lower() in TOOLBOX_SUFFIXES
        and any(path.name.casefold()[: cut.start()] in originals for cut in re.finditer(r"[._ -]", path.name))
    ]
