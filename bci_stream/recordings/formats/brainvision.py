"""BrainVision: a .vhdr header with its .eeg and .vmrk files, through MNE."""

import re
from pathlib import Path

import mne

from bci_stream.errors import InputError
from bci_stream.files import printable, read_small_text
from bci_stream.recordings.columns import pick_eeg
from bci_stream.recordings.formats.through_mne import read_samples
from bci_stream.recordings.hints import Hints
from bci_stream.recordings.limits import check_size, check_whole
from bci_stream.recordings.recording import Event, Recording
from bci_stream.recordings.timing import gaps_from, sample_times_s

_MAX_HEADER_BYTES = 10**7


def read(path: Path, hints: Hints) -> Recording:
    _check_header(path)
    raw = mne.io.read_raw_brainvision(path, verbose="error")
    in_volts = [channel["unit"] == mne.io.constants.FIFF.FIFF_UNIT_V for channel in raw.info["chs"]]
    picked, names = pick_eeg(path, raw.ch_names, hints, in_volts)
    samples_uv, rate_hz = read_samples(path, raw, picked), hints.rate(path, raw.info["sfreq"])
    notes = [
        (
            min(round(note["onset"] * rate_hz), len(samples_uv) - 1),
            float(note["duration"]),
            str(note["description"]),
        )
        for note in raw.annotations
    ]
    # A new segment follows a pause. MNE does not give its length, so it counts as one sample.
    pauses = {sample for sample, _, label in notes if label.startswith("New Segment") and sample > 0}
    gaps = gaps_from([(sample, 1 / rate_hz) for sample in sorted(pauses)], rate_hz)
    times_s = sample_times_s(len(samples_uv), rate_hz, gaps)
    events = (
        Event(float(times_s[sample]), duration_s, label)
        for sample, duration_s, label in notes
        if not label.startswith("New Segment")
    )
    return Recording(samples_uv, rate_hz, names, tuple(events), gaps)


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
