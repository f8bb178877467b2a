"""Reading many recordings with one set of flags."""

import logging
from collections.abc import Sequence
from dataclasses import replace
from itertools import groupby
from pathlib import Path

from bci_stream.devices.channels import electrode_of
from bci_stream.errors import InputError
from bci_stream.files import listing
from bci_stream.recordings.columns import has_own_names
from bci_stream.recordings.datasets.sources import Source, find_sources, person_in_name
from bci_stream.recordings.options import ReadOptions
from bci_stream.recordings.reader import Readable, read
from bci_stream.recordings.recording import NotARecordingError, Recording

log = logging.getLogger(__name__)

_ANY_RATE_HZ = 256


def read_all(items: Sequence[Readable], options: ReadOptions) -> list[tuple[Source, Recording]]:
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
    """What else a folder holds is skipped."""
    loaded: list[tuple[Source, Recording]] = []
    sources = find_sources(paths)
    if options.channel_names and len(sources) > 1:
        options = replace(options, keeps_own_names=any(_needs_names(each, options) for each in sources))
    for source in sources:
        try:
            loaded.append((source, read(source.path, options, {each.left_out for _, each in loaded})))
        except NotARecordingError as error:
            if not source.in_folder:
                raise
            log.warning(f"Skipped: {error}")
    # A table of numbers that names no electrode, among recordings that do, is a log of something else.
    if any(_names_electrodes(recording) for _, recording in loaded) and (
        logs := [source for source, each in loaded if source.in_folder and not _names_electrodes(each)]
    ):
        log.warning(f"Skipped, as they name no electrodes: {listing(each.path.name for each in logs)}.")
        loaded = [pair for pair in loaded if pair[0] not in logs]
    return loaded


def _needs_names(source: Source, options: ReadOptions) -> bool:
    """Whether it has cues and names no electrodes. Then --channel-names is meant for such files alone."""
    notes = logging.getLogger(__package__)
    level = notes.level
    notes.setLevel(logging.ERROR)  # the reading that follows makes its own notes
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
