"""Topographic maps by band: where the classes differ, and which regions the model relies on."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from bci_stream.adaptation.examples import features_of, trial_windows
from bci_stream.arrays import Floats
from bci_stream.devices.channels import match_channels
from bci_stream.devices.positions import flat_position
from bci_stream.evaluation.eye_audit import raw_segment
from bci_stream.model.model import Model
from bci_stream.recordings.datasets.runs import Run
from bci_stream.training.data.splits import by_person
from bci_stream.trials.metrics import REACTION_S

BANDS_HZ = {"slow": (1, 4), "theta": (4, 8), "mu": (8, 13), "low beta": (13, 20), "high beta": (20, 30)}
_SEGMENT_S = 1.0
_PROBE_WINDOWS = 240
_PROBE_RUNS = 18
_PROBE_GAIN = 0.5  # a band's amplitude in one region is multiplied by this, to see how the output moves


@dataclass(frozen=True, eq=False)
class HeadMaps:
    channels: tuple[str, ...]
    regions: list[str]  # of each channel
    separation: dict[str, Floats]  # contrast -> (bands, channels), Cohen's d of log power
    reliance: Floats | None  # (bands, channels): the probability moved by weakening the channel's region


def map_head(tested: Sequence[tuple[Model, Run]]) -> HeadMaps:
    info = tested[0][0].info
    channels, runs = info.preprocessing.channels, [run for _, run in tested]
    regions = [region_of(name) for name in channels]
    # With two classes the second contrast only mirrors the first.
    contrasts = info.classes if len(info.classes) > 2 else info.classes[:1]
    others = "the others" if len(info.classes) > 2 else info.classes[1]
    powers = [_log_powers(own, channels) for own in by_person(runs).values()]
    separation = {}
    for name in contrasts:
        by_people = [_effect_size(own, name) for own in powers]
        effects = [effect for effect in by_people if effect is not None]
        if effects:
            separation[f"{name} against {others}"] = np.mean(effects, axis=0)
    return HeadMaps(channels, regions, separation, _reliance(tested, regions))


def region_of(channel: str) -> str:
    """One of nine parts of the scalp. A channel of unknown position is a region by itself."""
    place = flat_position(channel)
    if place is None:
        return channel
    x, y = place
    side = "midline" if abs(x) < 0.08 else "left" if x < 0 else "right"
    row = "frontal" if y > 0.31 else "posterior" if y < -0.31 else "central"
    return f"{side} {row}"


def _log_powers(runs: Sequence[Run], channels: Sequence[str]) -> list[tuple[str, Floats]]:
    """The class and the (bands, channels) log power of each second of each trial."""
    powers = []
    for run in runs:
        columns = match_channels(channels, run.recording.channels)
        for trial in run.trials:
            for delay_s in np.arange(REACTION_S, trial.duration_s - _SEGMENT_S + 1e-6, _SEGMENT_S):
                segment = raw_segment(run.recording, trial.onset_s + delay_s, _SEGMENT_S)
                if segment is not None and np.isfinite(segment[:, columns]).all():
                    powers.append((trial.label, _log_band_power(segment[:, columns], run.recording.rate_hz)))
    return powers


def _log_band_power(segment: Floats, rate_hz: float) -> Floats:
    segment = segment - segment.mean(axis=0)
    if segment.shape[1] > 4:  # the average reference takes out what all channels share
        segment = segment - segment.mean(axis=1, keepdims=True)
    power = np.abs(np.fft.rfft(segment * np.hanning(len(segment))[:, None], axis=0)) ** 2
    hz = np.fft.rfftfreq(len(segment), 1 / rate_hz)
    return np.log([power[(low <= hz) & (hz < high)].sum(axis=0) + 1e-12 for low, high in BANDS_HZ.values()])


def _effect_size(powers: list[tuple[str, Floats]], name: str) -> Floats | None:
    inside = np.array([power for label, power in powers if label == name])
    outside = np.array([power for label, power in powers if label != name])
    if min(len(inside), len(outside)) < 2:
        return None
    pooled_sd = np.sqrt((inside.var(axis=0, ddof=1) + outside.var(axis=0, ddof=1)) / 2)
    effect: Floats = (inside.mean(axis=0) - outside.mean(axis=0)) / np.maximum(pooled_sd, 1e-9)
    return effect


def _reliance(tested: Sequence[tuple[Model, Run]], regions: list[str]) -> Floats | None:
    generator = np.random.default_rng(0)
    chosen = [tested[index] for index in generator.permutation(len(tested))[:_PROBE_RUNS]]
    shifts = []
    for model, run in chosen:
        # Not `cut_examples`, which refuses a run with no good window: that must not cost the report.
        windows = np.array([window for _, window in trial_windows(run, model.info.preprocessing, 0.5)])
        if len(windows):
            sample = generator.permutation(len(windows))[: _PROBE_WINDOWS // len(chosen)]
            shifts.append(_probe(model, windows[sample], np.array(regions)))
    return np.mean(shifts, axis=0) if shifts else None


def _probe(model: Model, windows: Floats, regions: np.ndarray) -> Floats:
    """Halves one band in one region of (n, bands, samples, channels) windows, as imagery would."""
    preprocessing = model.info.preprocessing

    def output(changed: Floats) -> Floats:
        return model.probabilities(features_of(changed.astype(np.float32), preprocessing))

    before, samples = output(windows), windows.shape[2]
    spectrum, hz = np.fft.rfft(windows, axis=2), np.fft.rfftfreq(samples, 1 / preprocessing.rate_hz)
    shifts = np.zeros((len(BANDS_HZ), len(regions)))
    for band, (low, high) in enumerate(BANDS_HZ.values()):
        part = np.fft.irfft(spectrum * ((low <= hz) & (hz < high))[:, None], samples, axis=2)
        for region in np.unique(regions):
            after = output(windows - (1 - _PROBE_GAIN) * part * (regions == region))
            shifts[band, regions == region] = np.abs(after - before).sum(axis=1).mean() / 2
    return shifts
