"""The eye audit: whether eye movements, and not imagery, could explain a score.

An EOG baseline tells whether the eyes moved with the cue: it predicts the class from slow frontal potentials
alone. Simulated saccades, added to the recordings, tell whether the model responds to the eyes.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal, TypeAlias

import numpy as np
from sklearn.linear_model import LogisticRegression

from bci_stream.adaptation.describing import EYES_BELOW_HZ
from bci_stream.arrays import Floats
from bci_stream.devices.channels import canonical
from bci_stream.devices.positions import position
from bci_stream.errors import InputError
from bci_stream.evaluation.decoded import DEFAULT_SETTINGS, Decoded, DecoderSettings, decode_run, read_all
from bci_stream.evaluation.scores import group_score, scores_from
from bci_stream.model.model import Model
from bci_stream.recordings.datasets.runs import Run, Trial
from bci_stream.recordings.recording import Recording
from bci_stream.training.data.splits import by_person, split_runs, strictest_split
from bci_stream.trials.metrics import NO_LABEL, count_confusion

# (left, right) electrodes; the first group of which a pair is present is used.
_PAIRS = ((("F7", "F8"), ("AF7", "AF8")), (("Fp1", "Fp2"), ("AF3", "AF4")), (("F3", "F4"),))
_BASELINE_S = 0.25
_EPOCH_S = 3.0
_BLOCKS = 12  # means over 0.25 s keep only what is slower than about 2 Hz
_CLIP_IQR = 3.0  # so that one blink cannot dominate the fit

Side = Literal["left", "right"]
SIDES: tuple[Side, ...] = ("left", "right")
SACCADE_UV = 60.0
_EYES = np.array([[-0.35, 0.85, -0.45], [0.35, 0.85, -0.45]])  # in head radii; x right, y nose, z up
_REACTION_S = 0.25
_SACCADE_S = 0.05
_FIXATION_S = (0.5, 1.2)  # short enough that every window holds a saccade, which a high-pass cannot remove

MIN_LABELS_UNCHANGED = 0.9  # with fewer left unchanged by saccades, the model responds to the eyes

Outcome: TypeAlias = Literal["pass", "caution", "fail", "unknown"]

_RAISE_BAND = "Evaluate --recipe linear, which sees nothing below 8 Hz, and use that instead."
_DROP_FRONTAL = "Evaluate --recipe linear with --channels that leave out the Fp, AF and F electrodes."
_FIXATE = "When you next record, show the cue at a fixation cross, and ask people to keep their eyes on it."


@dataclass(frozen=True)
class EyesAlone:
    balanced_accuracy: float
    chance: tuple[float, float]
    channels: list[str]
    split: str


def score_eyes(runs: Sequence[Run], classes: Sequence[str]) -> EyesAlone | None:
    """None without frontal electrodes on both sides, or with too few trials to hold any out."""
    pairs, by = _eye_pairs(runs), strictest_split(runs)
    try:
        folds = split_runs(runs, by) if pairs else []
    except InputError:
        return None
    if not folds or any(len({t.label for run in train for t in run.trials}) < 2 for train, _ in folds):
        return None
    features = {
        (run.name, trial): row
        for own in by_person(runs).values()
        for (run, trial), row in zip(_cues(own), _scaled_features(own, pairs), strict=True)
    }
    confusion = {run.person: np.zeros((len(classes), len(classes) + 1), dtype=int) for run in runs}
    for train, test in folds:
        classifier = LogisticRegression(C=0.1, class_weight="balanced").fit(
            [features[run.name, trial] for run, trial in _cues(train)],
            [classes.index(trial.label) for _, trial in _cues(train)],
        )
        for run in test:
            predicted = classifier.predict([features[run.name, trial] for trial in run.trials])
            truth = np.array([classes.index(trial.label) for trial in run.trials])
            confusion[run.person] += count_confusion(truth, predicted, len(classes))
    people = {}
    for person, counts in confusion.items():
        trials = dict(zip(classes, counts.sum(axis=1).tolist(), strict=True))
        people[person] = scores_from(counts, trials)
    group = group_score(people)
    return EyesAlone(group.balanced_accuracy, group.chance, [name for pair in pairs for name in pair], by)


def _cues(runs: Sequence[Run]) -> list[tuple[Run, Trial]]:
    return [(run, trial) for run in runs for trial in run.trials]


def _eye_pairs(runs: Sequence[Run]) -> list[tuple[str, str]]:
    shared = set.intersection(*({canonical(name) for name in run.recording.channels} for run in runs))
    for group in _PAIRS:
        present = [pair for pair in group if shared.issuperset(map(canonical, pair))]
        if present:
            return present
    return []


def _scaled_features(own: Sequence[Run], pairs: list[tuple[str, str]]) -> Floats:
    """One person's (trials, features), scaled by their median and interquartile range. No label is used."""
    rows = np.array([_features(run, trial, pairs) for run, trial in _cues(own)])
    known = np.isfinite(rows).all(axis=1)
    scaled = np.zeros_like(rows)
    if known.any():
        low, middle, high = np.percentile(rows[known], [25, 50, 75], axis=0)
        scaled[known] = np.clip((rows[known] - middle) / np.maximum(high - low, 1e-9), -_CLIP_IQR, _CLIP_IQR)
    return scaled


def _features(run: Run, trial: Trial, pairs: list[tuple[str, str]]) -> Floats:
    """Horizontal and vertical EOG: the mean in each third of the epoch, and the log standard deviation."""
    epoch = raw_segment(run.recording, trial.onset_s, min(_EPOCH_S, trial.duration_s))
    if epoch is None or len(epoch) < _BLOCKS:
        return np.full(8, np.nan)
    before = raw_segment(run.recording, trial.onset_s - _BASELINE_S, _BASELINE_S)
    blocks = np.array([block.mean(axis=0) for block in np.array_split(epoch, _BLOCKS)])
    blocks -= blocks[0] if before is None else before.mean(axis=0)
    names = [canonical(name) for name in run.recording.channels]
    left, right = (
        blocks[:, [names.index(canonical(name)) for name in side]].mean(axis=1)
        for side in zip(*pairs, strict=True)
    )
    gaze = np.array([left - right, left + right])
    return np.concatenate([gaze.reshape(6, -1).mean(axis=1), np.log1p(gaze.std(axis=1))])


@dataclass(frozen=True)
class SaccadeEffect:
    labels_unchanged: float
    probability_shift: float  # the mean probability that moved from one class to others


def saccade_pattern(channels: Sequence[str]) -> Floats:
    """The scalp field of a saccade to the left: 1 at F7, -1 at F8, and 0 where a position is unknown.

    Each eye is a dipole with a positive cornea, so turning both adds two dipoles that point sideways.
    """

    def field(name: str) -> float:
        place = position(name)
        if place is None:
            return 0.0
        offsets = np.array(place) - _EYES
        return float(np.sum(-offsets[:, 0] / np.linalg.norm(offsets, axis=1) ** 3))

    return np.array([field(name) / field("F7") for name in channels])


def add_saccades(run: Run, side: Side) -> Run:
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
    pattern_uv = saccade_pattern(recording.channels) * (SACCADE_UV if side == "left" else -SACCADE_UV)
    samples_uv = (recording.samples_uv + np.outer(gaze, pattern_uv)).astype(np.float32)
    return replace(run, recording=replace(recording, samples_uv=samples_uv))


def audit_saccades(
    decoded: Sequence[tuple[Model, Decoded]], settings: DecoderSettings = DEFAULT_SETTINGS
) -> dict[Side, SaccadeEffect] | None:
    """`decoded` pairs each run, decoded at `settings`, with its model.

    None if no window has a label, or no electrode has a known position.
    """
    before = read_all([one for _, one in decoded])
    labelled = before.labels != NO_LABEL
    if not labelled.any() or not any(position(name) for name in decoded[0][0].info.preprocessing.channels):
        return None
    effects = {}
    for side in SIDES:
        after = read_all([decode_run(model, add_saccades(one.run, side), settings) for model, one in decoded])
        moved = np.abs(after.probabilities - before.probabilities).sum(axis=1) / 2
        effects[side] = SaccadeEffect(
            float(np.mean((after.labels == before.labels)[labelled])), float(moved[labelled].mean())
        )
    return effects


def _saccade(since_s: Floats) -> Floats:
    """Gaze position during a saccade: it rises from 0 to 1 with a bell-shaped speed."""
    moved: Floats = (1 - np.cos(np.pi * np.clip(since_s / _SACCADE_S, 0, 1))) / 2
    return moved


@dataclass(frozen=True)
class Verdict:
    outcome: Outcome
    finding: str
    advice: str

    def __str__(self) -> str:
        return f"Eye audit: {self.outcome}. {self.finding} {self.advice}"


@dataclass(frozen=True)
class Audit:
    eyes_alone: EyesAlone | None
    glances: dict[Side, SaccadeEffect] | None  # the saccades' effects, under their released JSON key
    verdict: Verdict


def audit_eyes(
    decoded: Sequence[tuple[Model, Decoded]],
    runs: Sequence[Run],
    settings: DecoderSettings,
    confounds: Sequence[str] = (),
) -> Audit:
    """`confounds` are those that the audit of the trials has found."""
    info = decoded[0][0].info
    eyes = score_eyes(runs, info.classes)
    saccades = audit_saccades(decoded, settings)
    unchanged = min(effect.labels_unchanged for effect in saccades.values()) if saccades else None
    lowest_hz = min(low for low, _ in info.preprocessing.bands_hz)
    verdict = judge(eyes, unchanged, lowest_hz)
    if confounds and verdict.outcome == "pass":
        advice = (
            f"But {' and '.join(confounds)} followed the cues: read the warnings before quoting the score."
        )
        verdict = Verdict("caution", verdict.finding, advice)
    return Audit(eyes, saccades, verdict)


def judge(eyes: EyesAlone | None, labels_unchanged: float | None, lowest_hz: float) -> Verdict:
    """The eyes inflate a score only if they moved with the cue, and the model can see them."""
    if labels_unchanged is None:
        return Verdict(
            "unknown",
            "Saccades could not be added: that takes decodable signal from electrodes with 10-20 names.",
            "Check the signal with bci-stream inspect, and name the electrodes with --channel-names.",
        )
    moved_with_cue = eyes is not None and eyes.balanced_accuracy > eyes.chance[1]
    if eyes is None:
        recordings = "Whether the eyes moved with the cue could not be checked"
    elif moved_with_cue:
        recordings = f"The eyes moved with the cue (they alone score {eyes.balanced_accuracy:.0%})"
    else:
        recordings = "The eyes alone score no better than guessing"

    sees_slow_waves = lowest_hz < EYES_BELOW_HZ
    if labels_unchanged < MIN_LABELS_UNCHANGED:
        finding = f"{recordings}. Saccades change {1 - labels_unchanged:.0%} of this model's labels."
        remedy = _RAISE_BAND if sees_slow_waves else _DROP_FRONTAL
        if eyes is None or moved_with_cue:
            return Verdict("fail", finding, f"Do not report this score as brain activity. {remedy}")
        return Verdict("caution", finding, f"The score stands, but saccades will disturb live use. {remedy}")

    finding = f"Saccades leave {labels_unchanged:.0%} of this model's labels unchanged. {recordings}."
    if sees_slow_waves and (eyes is None or moved_with_cue):
        # Only sideways saccades were tried. Blinks and vertical gaze have other scalp fields.
        return Verdict(
            "caution",
            f"{finding} But the model sees down to {lowest_hz:g} Hz, where blinks are strong.",
            _RAISE_BAND,
        )
    if moved_with_cue:
        return Verdict("pass", finding, f"Quote the eyes' score beside the model's. {_FIXATE}")
    if eyes is None:
        return Verdict("pass", finding, "To check the eyes too, record F7 and F8 and more trials.")
    return Verdict("pass", finding, "Nothing points to the eyes, so there is nothing to change.")


def raw_segment(recording: Recording, start_s: float, duration_s: float) -> Floats | None:
    """Unfiltered (samples, channels), or None if the stretch crosses a gap or an end of the recording."""
    count = round(duration_s * recording.rate_hz)
    for first_s, piece in recording.pieces():
        start = round((start_s - first_s) * recording.rate_hz)
        if count > 0 and 0 <= start <= len(piece) - count:
            return piece[start : start + count]
    return None
