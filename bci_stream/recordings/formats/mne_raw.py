"""An MNE Raw: the user's own, or one through which we read a file."""

import logging
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import mne
import numpy as np

from bci_stream.errors import InputError
from bci_stream.files import listing
from bci_stream.recordings.columns import others, pick_eeg
from bci_stream.recordings.datasets.physionet import physionet_run
from bci_stream.recordings.events.codes import column_markers, may_hold_markers
from bci_stream.recordings.options import ReadOptions
from bci_stream.recordings.recording import Event, Recording, check_size
from bci_stream.recordings.units import scale_to_microvolts

log = logging.getLogger(__name__)

_BLOCK_SAMPLES = 2**15
_VOLT_UV = 1e6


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
    """Where the file is not in volts, give each channel's stated unit, and the factor that MNE applied."""
    labels, kinds = raw.ch_names, raw.get_channel_types()
    check_size(path, raw.n_times, len(labels))
    possible = [kind == "eeg" or (kind == "misc" and "eeg" not in kinds) for kind in kinds]
    picked, names = pick_eeg(path, labels, options, possible)
    if bad := [labels[index] for index in picked if labels[index] in raw.info["bads"]]:
        log.warning(f"{path} marks {listing(bad)} as bad. They are read all the same.")
    factors = np.array(applied or [1.0] * len(labels))
    samples = np.empty((raw.n_times, len(picked)), np.float32)
    for start in range(0, raw.n_times, _BLOCK_SAMPLES):  # MNE works in float64, and makes copies
        block = raw.get_data(picked, start, min(start + _BLOCK_SAMPLES, raw.n_times), verbose="error")
        samples[start : start + _BLOCK_SAMPLES] = block.T / factors[picked]
    units_uv = [stated_uv[index] if stated_uv else _VOLT_UV for index in picked]
    scale_to_microvolts(path, samples, units_uv, options.unit_uv)

    rate_hz = options.rate(path, raw.info["sfreq"])
    notes = [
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
    markers = {"annotations": notes, **column_markers(path, columns, options, stim)}
    return Recording(samples, rate_hz, names, markers=markers, left_out=others(labels, picked))
