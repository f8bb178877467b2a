"""EEGLAB's .set, with or without a .fdt beside it, through MNE."""

from pathlib import Path

import mne
import scipy.io

from bci_stream.errors import InputError
from bci_stream.files import printable
from bci_stream.recordings.formats.mne_raw import from_raw
from bci_stream.recordings.limits import check_size
from bci_stream.recordings.options import ReadOptions
from bci_stream.recordings.recording import Recording


def read(path: Path, options: ReadOptions) -> Recording:
    try:
        for name, shape, _ in scipy.io.whosmat(path, appendmat=False):
            if name == "data" and len(shape) > 1:
                check_size(path, shape[1], shape[0])
        raw = mne.io.read_raw_eeglab(path, verbose="error")
    except (InputError, MemoryError):
        raise
    except Exception as error:  # of every kind: for epochs, MATLAB 7.3, a missing .fdt or a missing field
        raise InputError(
            f"{path} is an EEGLAB file that MNE cannot read as continuous signal "
            f"({printable(str(error), 200)}). In EEGLAB, export the continuous data as EDF."
        ) from error
    count = len(raw.ch_names)
    return from_raw(path, raw, options, stated_uv=[1.0] * count, applied=[1e-6] * count)
