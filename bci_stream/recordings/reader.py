"""Reading a recording in any format, from a file or from an MNE Raw."""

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
from bci_stream.recordings.formats.known import MNE_FORMATS, format_of, main_file
from bci_stream.recordings.options import ReadOptions
from bci_stream.recordings.recording import MAX_FILE_BYTES, Markers, NotARecordingError, Recording

log = logging.getLogger(__name__)


class Raw(Protocol):
    """The type of MNE's `Raw`, declared here because importing MNE is slow."""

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
    """Read the EEG, events and gaps of a recording.

    Parameters
    ----------
    path : str, Path or mne.io.Raw
        An EDF, BDF, GDF, XDF, BrainVision, BCI2000, FIF, EEGLAB or CSV file, or a Raw in memory.
    device : str or Path, optional
        A built-in headset's name, or a profile's path. Supplies names and a rate that the file lacks.
    rate_hz : float, optional
        The sampling rate, for a file that states none.
    channel_names : str or sequence of str, optional
        Replaces the file's names, in order, as in "C3,Cz,-,C4". A "-" leaves a channel out.
    units : str or float, optional
        Replaces the file's unit: "V", "mV", "uV", "nV", or the microvolts in one count.
    stream : str, optional
        The EEG stream, in an XDF file with several.
    markers : str, optional
        The marker stream, column or events file with the cues. By default, all are merged.

    Returns
    -------
    Recording
        `samples_uv` is (samples, channels), float32, in microvolts and in the file's channel order.

    Raises
    ------
    InputError
        If the file is missing, damaged or not a recording, or an argument does not fit it.
    """
    options = ReadOptions.parse(
        device, rate_hz=rate_hz, channel_names=channel_names, units=units, stream=stream, markers=markers
    )
    return read(path, options)


def read(item: Readable, options: ReadOptions, listed: Container[tuple[str, ...]] = ()) -> Recording:
    """Warns of the columns that are left out, unless an earlier file has `listed` the same columns."""
    if isinstance(item, Recording):
        return item
    if isinstance(item, str | os.PathLike):
        path = main_file(Path(item))
        recording = replace(_read_file(path, options), path=path)
        markers: Markers = {**recording.markers, **events_beside(path, recording, options)}
    else:
        from bci_stream.recordings.formats.mne_formats import from_memory

        recording = from_memory(item, options)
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
        _warn_left_out(path, left_out)
    return replace(recording, left_out=left_out)


def _warn_left_out(path: Path, left_out: Sequence[str]) -> None:
    """Columns that might be EEG are listed first, so that a long list never hides them."""
    doubtful = [name for name in left_out if is_unexplained(name)]
    names = listing(dict.fromkeys([*doubtful, *left_out]), max(12, len(doubtful)))
    advice = " If some are EEG, name every channel with --channel-names." if doubtful else ""
    log.warning(f"{path}: left out {names}.{advice}")


def _read_file(path: Path, options: ReadOptions) -> Recording:
    check_readable(path)
    if path.stat().st_size > MAX_FILE_BYTES:
        raise InputError(
            f"{path} is over the limit of {MAX_FILE_BYTES // 10**9} GB. Split it into shorter files."
        )
    name = format_of(path)
    if name != "xdf" and options.stream:
        log.warning(f"{path} holds one stream, so --stream is not used for it.")
    # Imported on demand, because MNE, edfio and pyxdf are each slow to load.
    if name in MNE_FORMATS:
        read_format = import_module("bci_stream.recordings.formats.mne_formats").READERS[name]
    else:
        read_format = import_module(f"bci_stream.recordings.formats.{name}").read
    try:
        recording: Recording = read_format(path, options)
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
