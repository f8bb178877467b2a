"""MNE's own FIF."""

from pathlib import Path

import mne

from bci_stream.recordings.formats.mne_raw import from_raw
from bci_stream.recordings.options import ReadOptions
from bci_stream.recordings.recording import NotARecordingError, Recording


def read(path: Path, options: ReadOptions) -> Recording:
    try:
        raw = mne.io.read_raw_fif(path, verbose="error")
    except ValueError as error:
        if "No raw data" not in str(error) and "measurement data" not in str(error):
            raise
        raise NotARecordingError(
            f"{path} is a FIF file without continuous signal, such as epochs. Give the raw recording."
        ) from error
    return from_raw(path, raw, options)
