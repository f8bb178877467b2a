"""Finding the recordings in the files, folders and manifests that a user names, and reading them."""

import logging
import re
from collections.abc import Sequence
from dataclasses import replace
from itertools import groupby
from pathlib import Path

from bci_stream.devices.channels import electrode_of
from bci_stream.errors import InputError
from bci_stream.files import check_readable, listing
from bci_stream.recordings.columns import has_own_names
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
    is_label_file,
    main_file,
)
from bci_stream.recordings.options import ReadOptions
from bci_stream.recordings.reader import Readable, read
from bci_stream.recordings.recording import NotARecordingError, Recording

__all__ = ["UNNAMED_PERSON", "Source", "find_sources", "read_all"]

log = logging.getLogger(__name__)

_ANY_RATE_HZ = 256  # lets a file that states no rate be read for its names alone


def read_all(items: Sequence[Readable], options: ReadOptions) -> list[tuple[Source, Recording]]:
    """Read files, folders, manifests, MNE Raws and recordings with one set of options, in the order given."""
    if not items:
        raise InputError("No recordings were given. Give files, folders or a manifest.")
    loaded: list[tuple[Source, Recording]] = []
    for are_paths, group in groupby(items, key=lambda item: isinstance(item, str | Path)):
        if are_paths:
            loaded += _read_files([Path(str(item)) for item in group], options)
            continue
        for recording in (read(item, options) for item in group):
            path = recording.path or Path(f"recording {len(loaded) + 1}")
            loaded.append((Source(path, person_in_name(path)), recording))
    return loaded


def _read_files(paths: list[Path], options: ReadOptions) -> list[tuple[Source, Recording]]:
    """A file that is not a recording is skipped if it was found in a folder, and refused if it was named."""
    loaded: list[tuple[Source, Recording]] = []
    sources = find_sources(paths)
    if options.channel_names and len(sources) > 1:
        options = replace(options, keeps_own_names=any(_needs_names(each, options) for each in sources))
    for source in sources:
        try:
            listed = {recording.left_out for _, recording in loaded}
            loaded.append((source, read(source.path, options, listed)))
        except NotARecordingError as error:
            if not source.in_folder:
                raise
            log.warning(f"Skipped: {error}")
    # A table of numbers that names no electrode, among recordings that do, is a log of something else.
    logs = [source for source, recording in loaded if source.in_folder and not _names_electrodes(recording)]
    if logs and any(_names_electrodes(recording) for _, recording in loaded):
        log.warning(f"Skipped, as they name no electrodes: {listing(each.path.name for each in logs)}.")
        loaded = [pair for pair in loaded if pair[0] not in logs]
    return loaded


def _needs_names(source: Source, options: ReadOptions) -> bool:
    """Whether a file has cues but names no electrodes. --channel-names then applies only to such files."""
    notes = logging.getLogger("bci_stream.recordings")
    level = notes.level
    notes.setLevel(logging.ERROR)  # the file is read again afterwards, which would repeat each warning
    try:
        plain = replace(options, profile=None, channel_names=None, rate_hz=options.rate_hz or _ANY_RATE_HZ)
        recording = read(source.path, plain)
    except InputError:
        return False
    finally:
        notes.setLevel(level)
    return bool(recording.events or source.label) and not has_own_names(recording.channels, options)


def _names_electrodes(recording: Recording) -> bool:
    return any(map(electrode_of, recording.channels))


def find_sources(paths: Sequence[Path]) -> list[Source]:
    """Each recording once, in the order given. A manifest's person and label override the file's name."""
    listed: dict[Path, Source] = {}
    every: dict[Path, Source] = {}
    for path in (match for given in paths for match in _expand(Path(given))):
        for file in _files_in(path) if path.is_dir() else [path]:
            check_readable(file)
            in_folder = file != path
            manifest = read_manifest(file, in_folder=in_folder)
            for source in manifest or [Source(file, person_in_name(file), in_folder=in_folder)]:
                key = source.path.resolve()
                every.setdefault(key, source)
                if manifest and _conflict(listed.setdefault(key, source), source):
                    raise InputError(f"{file} gives {source.path} a second person or label. Keep one row.")
    return list((every | listed).values())


def _conflict(first: Source, second: Source) -> bool:
    same_person = first.person.casefold() == second.person.casefold()
    return not same_person or first.label.casefold() != second.label.casefold()


def _expand(path: Path) -> list[Path]:
    """Expand wildcards, which Windows shells leave to the program."""
    if re.search(r"[*?]", str(path)) and not is_file(path):
        return sorted(Path(path.anchor).glob(str(path.relative_to(path.anchor)))) or [path]
    return [path]


def _files_in(folder: Path) -> list[Path]:
    """The files that may be recordings. An events file is read later, with its recording."""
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
    """Such as run1_filtered.set beside run1.bdf. Keeping both would put one signal in training and test."""
    originals = {path.stem.casefold() for path in files if path.suffix.lower() in RECORDER_SUFFIXES}
    return [
        path
        for path in files
        if path.suffix.lower() in TOOLBOX_SUFFIXES
        and any(path.name.casefold()[: cut.start()] in originals for cut in re.finditer(r"[._ -]", path.name))
    ]
