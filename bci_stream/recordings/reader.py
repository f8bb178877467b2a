"""The one reader behind every command."""

import re
from collections.abc import Sequence
from dataclasses import replace
from importlib import import_module
from pathlib import Path

from bci_stream.devices.channels import split_names
from bci_stream.devices.profile import Profile, load_profile
from bci_stream.errors import InputError
from bci_stream.files import check_readable, printable
from bci_stream.recordings.event_files import events_beside
from bci_stream.recordings.hints import Hints
from bci_stream.recordings.limits import MAX_FILE_BYTES
from bci_stream.recordings.recording import Recording

# A module of `formats`, and how its files begin. Anything else is tried as text.
_SIGNATURES = {
    "edf": rb"0       |\xffBIOSEMI",
    "gdf": rb"GDF \d",
    "xdf": rb"XDF:",
    "brainvision": rb"(?:\xef\xbb\xbf)?Brain ?Vision[ \w-]* Header File",
    "bci2000": rb"BCI2000V=|HeaderLen=",
}
_BINARY_SUFFIXES = (".edf", ".bdf", ".gdf", ".xdf", ".vhdr")
_TEXT_SUFFIXES = (".csv", ".tsv", ".txt")
SUFFIXES = (*_BINARY_SUFFIXES, ".dat", *_TEXT_SUFFIXES)


def read_recording(
    path: str | Path,
    *,
    device: str | Path | Profile | None = None,
    rate_hz: float | None = None,
    channel_names: str | Sequence[str] | None = None,
) -> Recording:
    """A file's EEG channels, in file order and microvolts, with its events and gaps.

    `device`, `rate_hz` and `channel_names` fill in what a file does not state. They choose no subset.
    """
    path = Path(path)
    check_readable(path)
    if path.suffix.lower() in (".eeg", ".vmrk") and path.with_suffix(".vhdr").is_file():
        path = path.with_suffix(".vhdr")
    if path.stat().st_size > MAX_FILE_BYTES:
        raise InputError(
            f"{path} is over the limit of {MAX_FILE_BYTES // 10**9} GB. Split it into shorter files."
        )
    profile = load_profile(str(device)) if isinstance(device, str | Path) else device
    names = () if channel_names is None else split_names(channel_names)
    hints = Hints(profile, rate_hz, names or None)
    reader = import_module(f"bci_stream.recordings.formats.{_format_of(path)}")
    try:
        recording: Recording = reader.read(path, hints)
    except InputError:
        raise
    except MemoryError as error:
        raise InputError(f"{path} does not fit in memory. Split it into shorter files.") from error
    except Exception as error:  # on a damaged file, the libraries raise errors of every kind
        cause = printable(str(error) or type(error).__name__, 200)
        raise InputError(
            f"{path} is damaged and cannot be read ({cause}). Copy or export it again."
        ) from error
    if not len(recording.samples_uv):
        raise InputError(f"{path} holds no samples. Record or export it again.")
    events = dict.fromkeys([*recording.events, *events_beside(path)])
    return replace(recording, events=tuple(sorted(events, key=lambda event: event.onset_s)))


def _format_of(path: Path) -> str:
    with path.open("rb") as file:
        start = file.read(64)
    suffix = path.suffix.lower()
    for name, signature in _SIGNATURES.items():
        # A padded table may begin as an EDF does.
        if re.match(signature, start) and not (name == "edf" and suffix in _TEXT_SUFFIXES):
            return name
    if suffix in _BINARY_SUFFIXES:
        raise InputError(
            f"{path} does not begin as a {suffix} file does: it is damaged or misnamed. "
            "Copy, download or export it again."
        )
    return "text"
