"""EEGLAB's .set, with or without a .fdt beside it, through MNE."""

import struct
import zlib
from contextlib import suppress
from pathlib import Path

import mne
import scipy.io

from bci_stream.errors import InputError
from bci_stream.files import printable
from bci_stream.recordings.formats.mne_raw import from_raw
from bci_stream.recordings.options import ReadOptions
from bci_stream.recordings.recording import NotARecordingError, Recording, check_size

_HEADER_BYTES, _COMPRESSED = 128, 15
_ALWAYS_UNPACKED_BYTES, _MOST_GROWTH = 200 * 10**6, 50  # EEG packs to about a half, and a tenth at best


def read(path: Path, options: ReadOptions) -> Recording:
    _check_unpacked_size(path)
    try:
        for name, shape, _ in scipy.io.whosmat(path, appendmat=False):
            if name == "data" and len(shape) > 1:
                check_size(path, shape[1], shape[0])
        raw = mne.io.read_raw_eeglab(path, verbose="error")
    except (InputError, MemoryError):
        raise
    except Exception as error:  # of every kind: for epochs, MATLAB 7.3, a missing .fdt or a missing field
        kind = NotARecordingError if "number of trials" in str(error) else InputError
        raise kind(
            f"{path} is an EEGLAB file that MNE cannot read as continuous signal "
            f"({printable(str(error), 200)}). In EEGLAB, export the continuous data as EDF."
        ) from error
    count = len(raw.ch_names)
    return from_raw(path, raw, options, stated_uv=[1.0] * count, applied=[1e-6] * count)


def _check_unpacked_size(path: Path) -> None:
    """SciPy unpacks each MATLAB variable whole. The first 8 bytes of one say how large that is."""
    unpacked = 0
    with path.open("rb") as file, suppress(struct.error, zlib.error):  # SciPy reports damage itself
        tag = "<II" if file.read(_HEADER_BYTES).endswith(b"IM") else ">II"
        while (element := struct.unpack(tag, file.read(8)))[1]:
            start = file.tell()
            if element[0] == _COMPRESSED:
                unpacked += struct.unpack(tag, zlib.decompressobj().decompress(file.read(1024), 8))[1]
            file.seek(start + element[1])
    if unpacked > max(_ALWAYS_UNPACKED_BYTES, _MOST_GROWTH * path.stat().st_size):
        raise InputError(
            f"{path} unpacks to {unpacked // 10**6:,} MB, over {_MOST_GROWTH} times its size. "
            "In EEGLAB, export the continuous data as EDF."
        )
