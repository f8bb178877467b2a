"""BCI2000 .dat: a text header, then for each sample its channels and a vector of state bits."""

import logging
import re
from pathlib import Path
from urllib.parse import unquote

import numpy as np

from bci_stream.arrays import Floats
from bci_stream.recordings.codes import marker_events
from bci_stream.recordings.columns import pick_eeg
from bci_stream.recordings.hints import Hints
from bci_stream.recordings.limits import check_size, check_whole
from bci_stream.recordings.recording import Recording
from bci_stream.recordings.units import microvolts_per

log = logging.getLogger(__name__)

_FORMATS = {"int16": "<i2", "int32": "<i4", "float32": "<f4"}
_CUE_STATES = ("StimulusCode", "TargetCode")  # of stimulus presentation, and of the cursor task


def read(path: Path, hints: Hints) -> Recording:
    with path.open("rb") as file:
        sizes = dict(re.findall(r"(\w+)=\s*(\S+)", file.readline(1024).decode("latin-1").lower()))
        header_bytes, count = int(sizes["headerlen"]), int(sizes["sourcech"])
        state_bytes = int(sizes.get("statevectorlen") or sizes["statevectorlength"])
        check_whole(path, header_bytes + count + state_bytes)
        check_size(path, path.stat().st_size // (2 * count + state_bytes), count)
        header = file.read(max(header_bytes - file.tell(), 0)).decode("latin-1")
        row = np.dtype(
            [
                ("signal", _FORMATS[sizes.get("dataformat", "int16")], (count,)),
                ("state", "u1", (state_bytes,)),
            ]
        )
        file.seek(header_bytes)
        rows = np.fromfile(file, row)
    if (path.stat().st_size - header_bytes) % row.itemsize:
        log.warning(f"{path} ends in the middle of a sample: it may be cut off.")

    labels = [unquote(name) if name != "%" else "" for name in _list(header, "ChannelNames")]
    picked, names = pick_eeg(path, (labels + [""] * count)[:count], hints)
    samples_uv = np.take(rows["signal"], picked, axis=1).astype(np.float32, copy=False)
    samples_uv -= _calibration(path, header, "SourceChOffset", count, 0.0)[picked]
    samples_uv *= _calibration(path, header, "SourceChGain", count, 1.0)[picked]
    stated = re.search(r" SamplingRate=\s*([\d.]+)(k?)", header)
    rate_hz = hints.rate(path, float(stated[1]) * (1000 if stated[2] else 1) if stated else None)

    events = []
    for name in _CUE_STATES:
        if state := re.search(rf"^{name} (\d\d?) \d+ (\d+) (\d+)", header, re.M):
            length, byte, bit = map(int, state.groups())
            bits = np.unpackbits(rows["state"][:, byte : byte + 9], axis=1, bitorder="little")[
                :, bit : bit + length
            ]
            codes = bits @ 2.0 ** np.arange(length)
            if events := marker_events(codes, np.arange(len(rows)) / rate_hz, rate_hz):
                break
    return Recording(samples_uv, rate_hz, names, tuple(events))


def _list(header: str, name: str) -> list[str]:
    """A list is written as its length, or its labels in braces, then its values, default and range."""
    line = re.search(rf" {name}=\s*(?:(\d+)|\{{(.*?)\}})(.*)", header)
    if line is None:
        return []
    return line[3].partition("//")[0].split()[: int(line[1]) if line[1] else len(line[2].split())]


def _calibration(path: Path, header: str, name: str, count: int, default: float) -> Floats:
    """One value for each channel. A gain may carry a unit, as in 0.1muV."""
    parts = [re.fullmatch(r"([-+\d.eE]+)(\w*)", value) for value in _list(header, name)[:count]]
    values = [float(part[1]) * (microvolts_per(part[2].replace("mu", "u")) or 1.0) for part in parts if part]
    if len(values) < count:
        log.warning(f"{path} does not give {name} for every channel: taking {default:g}.")
        values = [default] * count
    return np.array(values, np.float32)
