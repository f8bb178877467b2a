"""GDF 1 and 2, through MNE."""

import struct
from pathlib import Path

import mne
import numpy as np

from bci_stream.recordings.formats.mne_raw import from_raw
from bci_stream.recordings.formats.true_labels import UNKNOWN_CUE, true_cues
from bci_stream.recordings.options import ReadOptions
from bci_stream.recordings.recording import Recording, check_size, check_whole
from bci_stream.recordings.units import microvolts_per

_TYPE_BYTES = {1: 1, 2: 1, 3: 2, 4: 2, 5: 4, 6: 4, 7: 8, 8: 8, 16: 4, 17: 8}
_FIRST_WITH_UNIT_CODES = 1.9
_UNIT_CODES = {4256: 1e6, 4274: 1e3, 4275: 1.0, 4276: 1e-3}  # V, mV, µV, nV
# These events last as long as the arrow is shown, which is less than the imagery that it starts.
_CUES = ("769", "770", "771", "772")
_NEW_SEGMENT = "32766"


def read(path: Path, options: ReadOptions) -> Recording:
    units = _read_units(path)
    raw = mne.io.read_raw_gdf(path, stim_channel=None, verbose="error")
    notes = raw.annotations
    if (unknown := notes.description == UNKNOWN_CUE).any():
        notes.description[unknown] = true_cues(path, int(unknown.sum()))
    notes.duration[np.isin(notes.description.tolist(), _CUES)] = 0
    for start_s in notes.onset[notes.description == _NEW_SEGMENT]:
        notes.append(start_s, 0, "boundary")
    # MNE scales to volts only from some units, and not from "µV", so what it did is undone.
    return from_raw(path, raw, options, units, raw._raw_extras[0]["units"].tolist())


def _read_units(path: Path) -> list[float | None]:
    """Microvolts per unit of each channel. Checks the sizes too: MNE takes them on trust."""
    check_whole(path, 256)
    with path.open("rb") as file:
        fixed = file.read(256)
        (records,), (count,) = struct.unpack_from("<q", fixed, 236), struct.unpack_from("<H", fixed, 252)
        check_whole(path, header_bytes := 256 * (count + 1))
        file.seek(256 + 96 * count)
        units = file.read(8 * count)
        file.seek(256 + 216 * count)
        samples, types = np.frombuffer(file.read(8 * count), "<u4").reshape(2, count).tolist()
    record_bytes = sum(number * _TYPE_BYTES.get(kind, 1) for number, kind in zip(samples, types, strict=True))
    check_whole(path, header_bytes + records * record_bytes)
    check_size(path, records * max(samples), count)
    if float(fixed[4:8]) >= _FIRST_WITH_UNIT_CODES:
        return [_UNIT_CODES.get(code) for code in np.frombuffer(units[6 * count :], "<u2").tolist()]
    return [microvolts_per(units[start : start + 8].decode("latin-1")) for start in range(0, 8 * count, 8)]
