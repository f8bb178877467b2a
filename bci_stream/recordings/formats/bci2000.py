"""BCI2000 .dat: a text header, then for each sample its channels and a vector of state bits."""

import logging
import re
from pathlib import Path
from urllib.parse import unquote

import numpy as np

from bci_stream.arrays import Floats
from bci_stream.recordings.columns import others, pick_eeg
from bci_stream.recordings.events.codes import held_events, whole_codes
from bci_stream.recordings.options import ReadOptions
from bci_stream.recordings.recording import Recording, check_size, check_whole
from bci_stream.recordings.units import microvolts_per, scale_to_microvolts

log = logging.getLogger(__name__)

_FORMATS = {"int16": "<i2", "int32": "<i4", "float32": "<f4"}
_CUE_STATES = ("StimulusCode", "TargetCode")  # of stimulus presentation, and of the cursor task


def read(path: Path, options: ReadOptions) -> Recording:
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
    labels = (labels + [""] * count)[:count]
    picked, names = pick_eeg(path, labels, options)
    samples_uv = np.take(rows["signal"], picked, axis=1).astype(np.float32, copy=False)
    samples_uv -= _calibration(path, header, "SourceChOffset", count, 0.0)[picked]
    samples_uv *= _calibration(path, header, "SourceChGain", count, 1.0)[picked]
    scale_to_microvolts(path, samples_uv, [1.0] * len(picked), options.unit_uv)
    stated = re.search(r" SamplingRate=\s*([\d.]+)(k?)", header)
    stated_hz = None
    if stated:
        stated_hz = float(stated[1]) * (1000 if stated[2] else 1)
    rate_hz = options.rate(path, stated_hz)

    markers = {}
    for name, length, byte, bit in re.findall(r"^(\w+) (\d\d?) \d+ (\d+) (\d+)\s*$", header, re.M):
        if name in _CUE_STATES or options.names_markers(name):
            state = rows["state"][:, int(byte) : int(byte) + 9]
            bits = np.unpackbits(state, axis=1, bitorder="little")[:, int(bit) : int(bit) + int(length)]
            codes = whole_codes(bits @ 2.0 ** np.arange(int(length)))
            if codes is not None:
                markers[f"state {name}"] = held_events(codes, np.arange(len(rows)) / rate_hz, 0)
    if len(markers) > 1 and not options.markers:
        log.warning(f"{path}: passed over the state {_CUE_STATES[1]}. To use it, name it with --markers.")
        del markers[f"state {_CUE_STATES[1]}"]
    return Recording(samples_uv, rate_hz, names, markers=markers, left_out=others(labels, picked))


def _list(header: str, name: str) -> list[str]:
    """A list is written as its length, or its labels in braces, then its values, default and range."""
    line = re.search(rf" {name}=\s*(?:(\d+)|\{{(.*?)\}})(.*)", header)
    if line is None:
        return []
    length = int(line[1]) if line[1] else len(line[2].split())
    return line[3].partition("//")[0].split()[:length]


def _calibration(path: Path, header: str, name: str, count: int, default: float) -> Floats:
    """One value for each channel. A gain may carry a unit, as in 0.1muV."""
    parts = [re.fullmatch(r"([-+\d.eE]+)(\w*)", value) for value in _list(header, name)[:count]]
    values = [float(part[1]) * (microvolts_per(part[2].replace("mu", "u")) or 1.0) for part in parts if part]
    if len(values) < count:
        log.warning(f"{path} does not give {name} for every channel: taking {default:g}.")
        values = [default] * count
    return np.array(values, np.float32)
