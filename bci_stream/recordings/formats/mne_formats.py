"""MNE Raw objects, and the formats that are read through MNE: FIF, BrainVision, EEGLAB and GDF."""

import logging
import re
import struct
import zlib
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import mne
import numpy as np

from bci_stream.errors import InputError
from bci_stream.files import listing, printable, read_small_text
from bci_stream.recordings.columns import others, pick_eeg
from bci_stream.recordings.datasets.physionet import physionet_run
from bci_stream.recordings.events.codes import column_markers, may_hold_markers
from bci_stream.recordings.formats.known import TRUE_LABELS_FOLDER
from bci_stream.recordings.options import ReadOptions
from bci_stream.recordings.recording import Event, NotARecordingError, Recording, check_size, check_whole
from bci_stream.recordings.units import microvolts_per, scale_to_microvolts

log = logging.getLogger(__name__)

_BLOCK_SAMPLES = 2**15
_VOLT_UV = 1e6

_MAX_VHDR_BYTES = 10**7

_MAT_HEADER_BYTES, _MAT_COMPRESSED = 128, 15
# A .set is refused if it unpacks to more than both. Real EEG compresses to a half, and a tenth at best.
_ALWAYS_UNPACKED_BYTES, _MOST_GROWTH = 200 * 10**6, 50

_GDF_TYPE_BYTES = {1: 1, 2: 1, 3: 2, 4: 2, 5: 4, 6: 4, 7: 8, 8: 8, 16: 4, 17: 8}
_FIRST_GDF_WITH_UNIT_CODES = 1.9
_GDF_UNIT_CODES = {4256: 1e6, 4274: 1e3, 4275: 1.0, 4276: 1e-3}  # V, mV, µV, nV
_GDF_CUE_OF_CLASS = {1: "769", 2: "770", 3: "771", 4: "772"}
_GDF_UNKNOWN_CUE = "783"
_GDF_NEW_SEGMENT = "32766"
_LABELS_REMEDY = "Use the file from the competition's true_labels.zip."


def from_memory(raw: Any, options: ReadOptions) -> Recording:
    if not isinstance(raw, mne.io.BaseRaw):
        raise InputError(f"A {type(raw).__name__} is no recording. Give a path, or an MNE Raw.")
    paths = [Path(name) for name in raw.filenames if name]
    # Joined files go by the first one's name, unless their names give the codes different meanings.
    meanings = {(run.person, *run.labels.values()) if run else None for run in map(physionet_run, paths)}
    path = paths[0] if len(meanings) == 1 else None
    return replace(from_raw(path or Path("The Raw"), raw, options), path=path)


def from_raw(
    path: Path,
    raw: Any,
    options: ReadOptions,
    stated_uv: Sequence[float | None] | None = None,
    applied: Sequence[float] | None = None,
) -> Recording:
    """Convert a Raw. For a file that is not in volts, give each channel's unit and the factor MNE applied."""
    labels, kinds = raw.ch_names, raw.get_channel_types()
    check_size(path, raw.n_times, len(labels))
    possible = [kind == "eeg" or (kind == "misc" and "eeg" not in kinds) for kind in kinds]
    picked, names = pick_eeg(path, labels, options, possible)
    bad = [labels[index] for index in picked if labels[index] in raw.info["bads"]]
    if bad:
        log.warning(f"{path} marks {listing(bad)} as bad. They are read all the same.")
    factors = np.array(applied or [1.0] * len(labels))
    samples = np.empty((raw.n_times, len(picked)), np.float32)
    for start in range(0, raw.n_times, _BLOCK_SAMPLES):  # MNE works in float64, and makes copies
        block = raw.get_data(picked, start, min(start + _BLOCK_SAMPLES, raw.n_times), verbose="error")
        samples[start : start + _BLOCK_SAMPLES] = block.T / factors[picked]
    units_uv = [stated_uv[index] if stated_uv else _VOLT_UV for index in picked]
    scale_to_microvolts(path, samples, units_uv, options.unit_uv)

    rate_hz = options.rate(path, raw.info["sfreq"])
    annotations = [
        Event(float(note["onset"] - raw.first_time), float(note["duration"]), str(note["description"]))
        for note in raw.annotations
    ]
    times_s = np.arange(raw.n_times) / rate_hz
    stim = [label for label, kind in zip(labels, kinds, strict=True) if kind == "stim"]
    columns = [
        (label, raw.get_data([index], verbose="error")[0] / factors[index], times_s)
        for index, label in enumerate(labels)
        if index not in picked and (label in stim or may_hold_markers(label, options))
    ]
    markers = {"annotations": annotations, **column_markers(path, columns, options, stim)}
    return Recording(samples, rate_hz, names, markers=markers, left_out=others(labels, picked))


def _read_fif(path: Path, options: ReadOptions) -> Recording:
    try:
        raw = mne.io.read_raw_fif(path, verbose="error")
    except ValueError as error:
        if "No raw data" not in str(error) and "measurement data" not in str(error):
            raise
        raise NotARecordingError(
            f"{path} is a FIF file without continuous signal, such as epochs. Give the raw recording."
        ) from error
    return from_raw(path, raw, options)


def _read_brainvision(path: Path, options: ReadOptions) -> Recording:
    """`path` is the .vhdr header, which names the .eeg and .vmrk files."""
    _check_brainvision_header(path)
    raw = mne.io.read_raw_brainvision(path, verbose="error")
    stated_uv = [microvolts_per(raw._orig_units.get(name, "")) for name in raw.ch_names]
    return from_raw(path, raw, options, stated_uv, [channel["range"] for channel in raw.info["chs"]])


def _check_brainvision_header(path: Path) -> None:
    fields = dict(re.findall(r"^(\w+)=(.*?)\s*$", read_small_text(path, _MAX_VHDR_BYTES), re.M))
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


def _read_eeglab(path: Path, options: ReadOptions) -> Recording:
    """A .set file, with or without a .fdt beside it."""
    from scipy.io import whosmat

    _check_unpacked_size(path)
    try:
        for name, shape, _ in whosmat(path, appendmat=False):
            if name == "data" and len(shape) > 1:
                check_size(path, shape[1], shape[0])
        raw = mne.io.read_raw_eeglab(path, verbose="error")
    except (InputError, MemoryError):
        raise
    except Exception as error:  # the type varies: for epochs, MATLAB 7.3, a missing .fdt or a missing field
        kind = NotARecordingError if "number of trials" in str(error) else InputError
        raise kind(
            f"{path} is an EEGLAB file that MNE cannot read as continuous signal "
            f"({printable(str(error), 200)}). In EEGLAB, export the continuous data as EDF."
        ) from error
    count = len(raw.ch_names)
    return from_raw(path, raw, options, stated_uv=[1.0] * count, applied=[1e-6] * count)


def _check_unpacked_size(path: Path) -> None:
    """SciPy decompresses each MATLAB variable whole, so add up the sizes that their 8-byte tags state."""
    unpacked = 0
    with path.open("rb") as file, suppress(struct.error, zlib.error):  # SciPy reports damage itself
        tag = "<II" if file.read(_MAT_HEADER_BYTES).endswith(b"IM") else ">II"
        while True:
            kind, size = struct.unpack(tag, file.read(8))
            if not size:
                break
            start = file.tell()
            if kind == _MAT_COMPRESSED:
                inner_tag = zlib.decompressobj().decompress(file.read(1024), 8)
                unpacked += struct.unpack(tag, inner_tag)[1]
            file.seek(start + size)
    if unpacked > max(_ALWAYS_UNPACKED_BYTES, _MOST_GROWTH * path.stat().st_size):
        raise InputError(
            f"{path} unpacks to {unpacked // 10**6:,} MB, over {_MOST_GROWTH} times its size. "
            "In EEGLAB, export the continuous data as EDF."
        )


def _read_gdf(path: Path, options: ReadOptions) -> Recording:
    units = _read_gdf_units(path)
    raw = mne.io.read_raw_gdf(path, stim_channel=None, verbose="error")
    annotations = raw.annotations
    unknown = annotations.description == _GDF_UNKNOWN_CUE
    if unknown.any():
        annotations.description[unknown] = _true_cues(path, int(unknown.sum()))
    # A cue's duration is how long its arrow was shown, which is shorter than the imagery.
    is_cue = np.isin(annotations.description.tolist(), list(_GDF_CUE_OF_CLASS.values()))
    annotations.duration[is_cue] = 0
    for start_s in annotations.onset[annotations.description == _GDF_NEW_SEGMENT]:
        annotations.append(start_s, 0, "boundary")
    # MNE scales to volts only from some units, and not from "µV", so what it did is undone.
    return from_raw(path, raw, options, units, raw._raw_extras[0]["units"].tolist())


def _read_gdf_units(path: Path) -> list[float | None]:
    """Microvolts per unit of each channel. Also checks the header's sizes, which MNE does not."""
    check_whole(path, 256)
    with path.open("rb") as file:
        fixed = file.read(256)
        (records,) = struct.unpack_from("<q", fixed, 236)
        (count,) = struct.unpack_from("<H", fixed, 252)
        header_bytes = 256 * (count + 1)
        check_whole(path, header_bytes)
        file.seek(256 + 96 * count)
        units = file.read(8 * count)
        file.seek(256 + 216 * count)
        samples, types = np.frombuffer(file.read(8 * count), "<u4").reshape(2, count).tolist()
    record_bytes = sum(n * _GDF_TYPE_BYTES.get(kind, 1) for n, kind in zip(samples, types, strict=True))
    check_whole(path, header_bytes + records * record_bytes)
    check_size(path, records * max(samples), count)
    if float(fixed[4:8]) >= _FIRST_GDF_WITH_UNIT_CODES:
        return [_GDF_UNIT_CODES.get(code) for code in np.frombuffer(units[6 * count :], "<u2").tolist()]
    return [microvolts_per(units[start : start + 8].decode("latin-1")) for start in range(0, 8 * count, 8)]


def _true_cues(path: Path, count: int) -> list[str]:
    """The codes of the `count` cues whose class a BCI Competition IV evaluation file hides.

    The classes were published later as NAME.mat, which is looked for in true_labels/ and beside the file.
    """
    name = path.with_suffix(".mat").name
    found = next(filter(Path.is_file, [path.parent / TRUE_LABELS_FOLDER / name, path.parent / name]), None)
    if found is None:
        log.warning(
            f"{path}: the class of {count} cues is hidden. To use them, put {name} from the competition's "
            f"true_labels.zip beside it, or in a folder {TRUE_LABELS_FOLDER} there."
        )
        return [_GDF_UNKNOWN_CUE] * count
    cues = _read_true_labels(found)
    if len(cues) != count:
        raise InputError(
            f"{found} has {len(cues)} labels, and {path.name} has {count} cues. {_LABELS_REMEDY}"
        )
    return cues


def _read_true_labels(path: Path) -> list[str]:
    from scipy.io import loadmat

    try:
        numbers = np.ravel(loadmat(path, variable_names=["classlabel"])["classlabel"])
        return [_GDF_CUE_OF_CLASS[number] for number in numbers.tolist()]
    except Exception as error:  # on a damaged file, SciPy raises errors of every kind
        raise InputError(
            f"{path} holds no list `classlabel` of the numbers 1 to 4. {_LABELS_REMEDY}"
        ) from error


READERS = {"brainvision": _read_brainvision, "eeglab": _read_eeglab, "fif": _read_fif, "gdf": _read_gdf}
