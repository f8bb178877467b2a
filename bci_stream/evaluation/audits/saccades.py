"""Tests whether a model responds to eye movements: adds simulated saccades to a run and decodes it again."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from bci_stream.arrays import Floats
from bci_stream.devices.positions import position
from bci_stream.evaluation.decoded import (
    DEFAULT_SETTINGS,
    NO_LABEL,
    Decoded,
    DecoderSettings,
    decode_run,
    read_all,
)
from bci_stream.model.model import Model
from bci_stream.recordings.datasets.runs import Run

Side = Literal["left", "right"]
SIDES: tuple[Side, ...] = ("left", "right")
GLANCE_UV = 60.0
_EYES = np.array([[-0.35, 0.85, -0.45], [0.35, 0.85, -0.45]])  # in head radii; x right, y nose, z up
_REACTION_S = 0.25
_SACCADE_S = 0.05
_FIXATION_S = (0.5, 1.2)  # short enough that every window holds a saccade, which a high-pass cannot remove


@dataclass(frozen=True)
class GlanceEffect:
    labels_unchanged: float
    probability_shift: float  # the mean probability that moved from one class to others


def glance_pattern(channels: Sequence[str]) -> Floats:
    """The scalp field of a glance to the left: 1 at F7, -1 at F8, and 0 where a position is unknown.

    Each eye is a dipole with a positive cornea, so turning both adds two dipoles that point sideways.
    """

    def field(name: str) -> float:
        place = position(name)
        if place is None:
            return 0.0
        offsets = np.array(place) - _EYES
        return float(np.sum(-offsets[:, 0] / np.linalg.norm(offsets, axis=1) ** 3))

    return np.array([field(name) / field("F7") for name in channels])


def add_glances(run: Run, side: Side) -> Run:
    """Through each trial the eyes jump to one side, rest there, jump back, and so on."""
    recording, generator = run.recording, np.random.default_rng(0)
    times_s = np.concatenate(
        [start_s + np.arange(len(piece)) / recording.rate_hz for start_s, piece in recording.pieces()]
    )
    gaze = np.zeros(len(times_s))
    for trial in run.trials:
        away_s, end_s = trial.onset_s + _REACTION_S, trial.stop_s
        while away_s < end_s:
            back_s = min(away_s + generator.uniform(*_FIXATION_S), end_s)
            span = slice(*np.searchsorted(times_s, [away_s, back_s + _SACCADE_S]))
            gaze[span] += _saccade(times_s[span] - away_s) - _saccade(times_s[span] - back_s)
            away_s = back_s + generator.uniform(*_FIXATION_S)
    pattern_uv = glance_pattern(recording.channels) * (GLANCE_UV if side == "left" else -GLANCE_UV)
    samples_uv = (recording.samples_uv + np.outer(gaze, pattern_uv)).astype(np.float32)
    return replace(run, recording=replace(recording, samples_uv=samples_uv))


def audit_glances(
    decoded: Sequence[tuple[Model, Decoded]], settings: DecoderSettings = DEFAULT_SETTINGS
) -> dict[Side, GlanceEffect] | None:
    """`decoded` pairs each run, decoded at `settings`, with its model.

    None if no window has a label, or no electrode has a known position.
    """
    before = read_all([one for _, one in decoded])
    labelled = before.labels != NO_LABEL
    if not labelled.any() or not any(position(name) for name in decoded[0][0].info.preprocessing.channels):
        return None
    effects = {}
    for side in SIDES:
        after = read_all([decode_run(model, add_glances(one.run, side), settings) for model, one in decoded])
        moved = np.abs(after.probabilities - before.probabilities).sum(axis=1) / 2
        effects[side] = GlanceEffect(
            float(np.mean((after.labels == before.labels)[labelled])), float(moved[labelled].mean())
        )
    return effects


def _saccade(since_s: Floats) -> Floats:
    """Rises from 0 to 1 with a bell-shaped speed."""
    moved: Floats = (1 - np.cos(np.pi * np.clip(since_s / _SACCADE_S, 0, 1))) / 2
    return moved
