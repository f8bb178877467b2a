"""A run as the live decoder saw it, and what a user would have read off it during each trial."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from bci_stream.adaptation.online import OnlineLearner
from bci_stream.arrays import Floats, Ints
from bci_stream.decoding.commands import Evidence, false_rate
from bci_stream.decoding.decoder import Decoder, Prediction
from bci_stream.decoding.windows import Windower
from bci_stream.errors import InputError
from bci_stream.model.info import IdleRange, Preprocessing
from bci_stream.model.model import Model
from bci_stream.recordings.datasets.runs import Run
from bci_stream.trials.engine import CuedTrial, check_decide_after
from bci_stream.trials.metrics import NO_LABEL, REACTION_S
from bci_stream.trials.past import PastTrial
from bci_stream.trials.playback import play_recording
from bci_stream.trials.triggers import FALSE_TRIGGERS, check_false_triggers

STEP_S = 0.25  # between readings of the label
_FIRST_READING_S = 2.5
_READING_SPAN_S = 1.5
_STALE_S = 0.5  # an older prediction counts as no label


class DecoderSettings(NamedTuple):
    hop_s: float = 0.1
    caution: float = 0.5
    false_per_minute: float | None = None
    decide_after_s: float | None = None
    false_triggers: float = FALSE_TRIGGERS

    def check(self, preprocessing: Preprocessing) -> None:
        """Raises InputError for settings that the decoder would refuse, so that no training is wasted."""
        Windower(preprocessing, preprocessing.rate_hz, preprocessing.channels, self.hop_s)
        false_rate(self.caution, self.false_per_minute)
        check_decide_after(self.decide_after_s)
        check_false_triggers(self.false_triggers)


DEFAULT_SETTINGS = DecoderSettings()


class Readings(NamedTuple):
    """A reading is the newest prediction at one moment of a trial."""

    truth: Ints  # (readings,) class index
    labels: Ints  # (readings,) class index, or NO_LABEL
    probabilities: Floats  # (readings, classes); meaningless where there is no label


class GateInput(NamedTuple):
    """What the command gate was given for one window."""

    t: float
    evidence: Evidence | None
    idle_activity: IdleRange | None  # of the model then in use


@dataclass(frozen=True, eq=False)
class Decoded:
    run: Run
    classes: tuple[str, ...]
    window_s: float
    hop_s: float
    times_s: Floats  # (predictions,)
    labels: Ints  # (predictions,)
    probabilities: Floats  # (predictions, classes)
    commands: tuple[tuple[float, str], ...]  # (time, class)
    trials: tuple[CuedTrial, ...] = ()  # the run's trials, with their decisions
    gate_inputs: tuple[GateInput | None, ...] = ()  # None stands for a break in the signal
    ended: tuple[CuedTrial, ...] = ()  # every cue of the recording, scored or not

    def read(self, delays_s: Sequence[Floats] | None = None) -> Readings:
        """The newest prediction at each delay after each trial's cue; by default, at the scored delays."""
        trials = self.run.trials
        if delays_s is None:
            delays_s = [scored_delays_s(trial.duration_s, self.window_s) for trial in trials]
        at_s = np.array([t.onset_s + delay for t, own in zip(trials, delays_s, strict=True) for delay in own])
        truth = np.array([self.classes.index(trial.label) for trial in trials], dtype=int)
        # Row 0 stands for the time before the first prediction.
        newest = np.searchsorted(self.times_s, at_s, side="right")
        fresh = at_s - np.r_[-np.inf, self.times_s][newest] <= max(_STALE_S, self.hop_s)
        return Readings(
            np.repeat(truth, [len(own) for own in delays_s]),
            np.where(fresh, np.r_[NO_LABEL, self.labels][newest], NO_LABEL),
            np.vstack([np.zeros(len(self.classes)), self.probabilities])[newest],
        )


def scored_delays_s(duration_s: float, window_s: float) -> Floats:
    """When a trial is read: every 0.25 s from 2.5 s after its cue to its end.

    The start is the same for all windows up to 2 s, so that they can be compared. It comes earlier in
    trials under 4 s, but never before the whole window lies `REACTION_S` after the cue.
    """
    first_s = max(window_s + REACTION_S, min(_FIRST_READING_S, duration_s - _READING_SPAN_S))
    if first_s > duration_s:
        return np.array([duration_s])
    return first_s + STEP_S * np.arange(int((duration_s - first_s) / STEP_S + 1e-6) + 1)


def decode_run(
    model: Model,
    run: Run,
    settings: DecoderSettings = DEFAULT_SETTINGS,
    learner: OnlineLearner | None = None,
    past: Iterable[PastTrial] = (),
) -> Decoded:
    """Streams the whole run from a cold start. A `learner` changes the model after each trial.

    `past` holds the person's trials from before this run, whose rests the triggers follow.
    """
    recording, classes = run.recording, model.info.classes
    try:
        decoder = Decoder(
            model,
            rate_hz=recording.rate_hz,
            channels=recording.channels,
            hop_s=settings.hop_s,
            caution=settings.caution,
            false_per_minute=settings.false_per_minute,
        )
    except InputError as error:
        raise InputError(f"Cannot decode {run.name}. {error}") from error
    scored_onsets_s = {trial.onset_s for trial in run.trials}
    ended: list[CuedTrial] = []

    def on_trial(trial: CuedTrial) -> Model | None:
        ended.append(trial._replace(windows=()))
        return learner.learn(trial) if learner else None

    timed: list[tuple[float, Prediction]] = []
    gate_inputs: list[GateInput | None] = []
    for t, prediction, _ in play_recording(
        decoder,
        recording,
        run.cues or run.trials,
        on_trial,
        decide_after_s=settings.decide_after_s,
        with_windows=learner is not None,
        false_triggers=settings.false_triggers,
        past=past,
    ):
        if prediction is None:
            gate_inputs.append(None)
        else:
            timed.append((t, prediction))
            gate_inputs.append(GateInput(t, prediction.evidence, decoder.model.info.idle_activity))

    def index(label: str | None) -> int:
        return NO_LABEL if label is None else classes.index(label)

    return Decoded(
        run,
        classes,
        model.info.preprocessing.window_s,
        settings.hop_s,
        np.array([t for t, _ in timed]),
        np.array([index(p.label) for _, p in timed], dtype=int),
        np.array([[p.probabilities[name] for name in classes] for _, p in timed]).reshape(-1, len(classes)),
        tuple((t, p.command) for t, p in timed if p.command is not None),
        tuple(trial for trial in ended if trial.cue.onset_s in scored_onsets_s),
        tuple(gate_inputs),
        tuple(ended),
    )


def decode_runs(
    model: Model, runs: Sequence[Run], settings: DecoderSettings = DEFAULT_SETTINGS
) -> list[Decoded]:
    return [decode_run(model, run, settings) for run in runs]


def read_all(decoded: Sequence[Decoded]) -> Readings:
    return Readings(*map(np.concatenate, zip(*(one.read() for one in decoded), strict=True)))


def group_by_person(decoded: Sequence[Decoded]) -> dict[str, list[Decoded]]:
    people = sorted({one.run.person for one in decoded})
    return {person: [one for one in decoded if one.run.person == person] for person in people}
