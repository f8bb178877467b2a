"""BrainVision: a .vhdr header with its .eeg and .vmrk files, through MNE."""

import re
from pathlib import Path

import mne

from bci_stream.errors import InputError
from bci_stream.files import printable, read_small_text
from bci_stream.recordings.formats.mne_raw import from_raw
from bci_stream.recordings.options import ReadOptions
from bci_stream.recordings.recording import Recording, check_size, check_whole
from bci_stream.recordings.units import microvolts_per

_MAX_HEADER_BYTES = 10**7


def read(path: Path, options: ReadOptions) -> Recording:
    _check_header(path)
    raw = mne.io.read_raw_brainvision(path, verbose="error")
    stated_uv = [microvolts_per(raw._orig_units.get(name, "")) for name in raw.ch_names]
    return from_raw(path, raw, options, stated_uv, [channel["range"] for channel in raw.info["chs"]])


def _check_header(path: Path) -> None:
    fields = dict(re.findall(r"^(\w+)=(.*?)\s*$", read_small_text(path, _MAX_HEADER_BYTES), re.M))
    count = int(fields.get("NumberOfChannels", 0))
    check_size(path, 0, count)
    for name in filter(None, (fields.get("DataFile"), fields.get("MarkerFile"))):
        if not (path.parent / name).is_file():
            raise InputError(
                f"{path} needs {printable(name)} beside it. Copy it there; "
                "or, if the files were renamed, correct DataFile and MarkerFile in the .vhdr."
            )
    if "DataPoints" in fields and fields.get("DataFormat") == "BINARY":
        value_bytes = 2 if "16" in fields.get("BinaryFormat", "") else 4
        check_whole(path.parent / fields["DataFile"], int(fields["DataPoints"]) * count * value_bytes)
