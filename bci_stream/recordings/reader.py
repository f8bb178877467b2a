"""The one reader behind every command."""

import logging
import os
from collections.abc import Container, Sequence
from dataclasses import replace
from importlib import import_module
from pathlib import Path
from typing import Any, Protocol

from bci_stream.devices.profile import Profile
from bci_stream.errors import InputError
from bci_stream.files import check_readable, listing, printable
from bci_stream.recordings.columns import is_unexplained
from bci_stream.recordings.events.codes import codes_among_eeg
from bci_stream.recordings.events.event_files import events_beside
from bci_stream.recordings.events.markers import with_events
from bci_stream.recordings.formats.known import format_of, main_file
from bci_stream.recordings.options import ReadOptions
from bci_stream.recordings.recording import MAX_FILE_BYTES, Markers, NotARecordingError, Recording

log = logging.getLogger(__name__)


class Raw(Protocol):
    """MNE's `Raw`, without the wait for importing MNE."""

    info: Any
    annotations: Any


Readable = str | Path | Raw | Recording


def read_recording(
    path: Readable,
    *,
    device: str | Path | Profile | None = None,
    rate_hz: float | None = None,
    channel_names: str | Sequence[str] | None = None,
    units: str | float | None = None,
    stream: str | None = None,
    markers: str | None = None,
) -> Recording:
    """The EEG channels of a file or an MNE Raw, in their own order and microvolts, with events and gaps.

    `device` and `rate_hz` fill in what is not stated. `channel_names` and `units` overrule what is.
    `stream` names the EEG stream of an XDF file, and `markers` the stream, column or file with the cues.
    """
    options = ReadOptions.parse(
        device, rate_hz=rate_hz, channel_names=channel_names, units=units, stream=stream, markers=markers
    )
    return read(path, options)


def read(item: Readable, options: ReadOptions, listed: Container[tuple[str, ...]] = ()) -> Recording:
    """What is left out is noted, unless the same was `listed` for an earlier file."""
    if isinstance(item, Recording):
        return item
    if isinstance(item, str | os.PathLike):
        path = main_file(Path(item))
        recording = replace(_read_file(path, options), path=path)
        markers: Markers = {**recording.markers, **events_beside(path, recording, options)}
    else:
        recording = import_module("bci_stream.recordings.formats.mne_raw").from_memory(item, options)
        path, markers = recording.path or Path("The Raw"), recording.markers
    if not len(recording.samples_uv):
        raise NotARecordingError(f"{path} holds no samples. Record or export it again.")
    if not any(markers.values()):
        markers = codes_among_eeg(path, recording, options)
    recording = with_events(path, recording, markers, options)
    left_out = tuple(
        name for name in recording.left_out if not {name, f"column {name}"} & {*recording.markers}
    )
    if left_out and left_out not in listed:
        # Those that might be EEG go first, and only they call for advice.
        doubtful = [name for name in left_out if is_unexplained(name)]
        names = listing(dict.fromkeys([*doubtful, *left_out]), max(12, len(doubtful)))
        advice = " If some are EEG, name every channel with --channel-names." if doubtful else ""
        log.warning(f"{path}: left out {names}.{advice}")
    return replace(recording, left_out=left_out)


def _read_file(path: Path, options: ReadOptions) -> Recording:
    check_readable(path)
    if path.stat().st_size > MAX_FILE_BYTES:
        raise InputError(
            f"{path} is over the limit of {MAX_FILE_BYTES // 10**9} GB. Split it into shorter files."
        )
    if (name := format_of(path)) != "xdf" and options.stream:
        log.warning(f"{path} holds one stream, so --stream is not used for it.")
    reader = import_module(f"bci_stream.recordings.formats.{name}")
    try:
        recording: Recording = reader.read(path, options)
    except InputError:
        raise
    except MemoryError as error:
        raise InputError(f"{path} does not fit in memory. Split it into shorter files.") from error
    except Exception as error:  # on a damaged file, the libraries raise errors of every kind
        cause = printable(str(error) or type(error).__name__, 200)
        raise InputError(
            f"{path} is damaged and cannot be read ({cause}). Copy or export it again."
        ) from error
    return recording
