"""Online adaptation: after each cued trial, the person's model is fitted again to the trials remembered."""

from collections import deque
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple, TypeVar

import numpy as np

from bci_stream.adaptation.choice import check_can_learn
from bci_stream.adaptation.describing import held_out_score, limit_notes, trials_per_class
from bci_stream.adaptation.examples import IdleCutter
from bci_stream.adaptation.feature_set import OTHER_IDLE, UNCUED_IDLE, FeatureSet, ReplayBuffer, trial_key
from bci_stream.adaptation.personal import PersonalFit, fit_person
from bci_stream.arrays import Floats
from bci_stream.model.info import LearnedRun, Preprocessing
from bci_stream.model.model import Model, make_model
from bci_stream.model.tuning import NEWEST_SET
from bci_stream.recordings.events.labels import REST
from bci_stream.recordings.events.trials import Trial
from bci_stream.trials.engine import WINDOW_SPACING_S, WINDOWS_HELD_S, CuedTrial, TimedWindow
from bci_stream.trials.metrics import REACTION_S

FEWEST_TRIALS = 3  # of each class, before the first fit
TRIALS_FOR_SCORE = 20  # until then, a model keeps the score of the model that it started from
# Higher than for one calibration: over hundreds of fits, some of the person's own look good by luck.
ONLINE_POPULATION_PRIOR = 0.88
TRIAL_WINDOWS, IDLE_WINDOWS = 2, 2  # for each cue, at most: neighbouring windows say much the same
LEAST_GOOD_SHARE = 0.6  # of a trial's windows
LEAST_WINDOW_SHARE = 0.75  # of the window that must lie inside a short trial

Item = TypeVar("Item")


class _Example(NamedTuple):
    t: float
    window: Floats  # (bands, samples, channels)
    label: int  # a class, or a kind of idle window


class _WindowPicker:
    """Picks the few of a trial's windows that are learned from, and some from the idle time before it."""

    def __init__(self, preprocessing: Preprocessing, hop_s: float) -> None:
        self._window_s = preprocessing.window_s
        self._step_s = max(hop_s, WINDOW_SPACING_S) + hop_s / 2  # the usual time between a trial's windows
        self._idle = IdleCutter(preprocessing)
        self._idle_examples: deque[_Example] = deque(maxlen=16)  # since the last trial that was learned
        self._cues: deque[Trial] = deque(maxlen=8)

    def pick(self, trial: CuedTrial, label: int | None) -> list[_Example]:
        """Empty for a trial with no `label`, or with too little good signal."""
        self._cues.append(trial.cue)
        for t, window in trial.windows:
            found = self._idle.cut(t, window, self._cues)
            if found:
                values, is_uncued = found
                self._idle_examples.append(_Example(t, values, UNCUED_IDLE if is_uncued else OTHER_IDLE))
        inside = spread(self._inside(trial), TRIAL_WINDOWS)
        if label is None or not inside:
            return []
        idle = spread(self._idle_examples, IDLE_WINDOWS)
        self._idle_examples.clear()
        return [*idle, *(_Example(t, np.asarray(window), label) for t, window in inside)]

    def _inside(self, trial: CuedTrial) -> list[TimedWindow]:
        onset_s, duration_s, _ = trial.cue
        # A short trial gives up some of the reaction time, rather than all its windows.
        first_s = min(self._window_s + REACTION_S, duration_s - 1.2 * self._step_s)
        first_s = max(first_s, LEAST_WINDOW_SHARE * self._window_s, duration_s - WINDOWS_HELD_S / 2)
        inside = [(t, window) for t, window in trial.windows if t - onset_s > first_s - 1e-6]
        return inside if len(inside) >= LEAST_GOOD_SHARE * (duration_s - first_s) / self._step_s else []


def spread(items: Sequence[Item], count: int) -> list[Item]:
    """At most `count` items, evenly from the first to the last."""
    places = np.linspace(0, len(items) - 1, min(count, len(items))).round().astype(int)
    return [items[place] for place in places]


class OnlineLearner:
    """Give it every cue that ends, of the task or not. It has no clock and no thread."""

    def __init__(self, model: Model, hop_s: float, memory: ReplayBuffer | None = None) -> None:
        """`memory` holds the trials that `model` was fitted to. With none, new trials add to `model`."""
        check_can_learn(model)
        self.model, self.memory = model, memory
        self._hop_s = hop_s
        self._learned_from = model.info.learned_from
        self.restart()

    def restart(self, recording: LearnedRun | None = None, signature: str = "") -> None:
        """Call before another stream or recording, whose times bear no relation to those so far."""
        self._picker = _WindowPicker(self.model.info.preprocessing, self._hop_s)
        self._shift_s: float | None = None
        self._signature = signature
        if recording and recording not in self._learned_from:
            self._learned_from += (recording,)

    def learn(self, trial: CuedTrial) -> Model | None:
        """Returns the new model, if the trial changed it."""
        return self.refit() if self.remember(trial) else None

    def remember(self, trial: CuedTrial) -> bool:
        """Whether it was a new trial of the task, with good signal."""
        is_new = trial.asked is not None and not self.has_taken(trial.cue)
        examples = self._picker.pick(trial, self.model.info.classes.index(trial.asked) if is_new else None)
        if examples:
            self._add(examples, [trial_key(self._signature, trial.cue)] if self._signature else [])
        return bool(examples)

    def has_taken(self, cue: Trial) -> bool:
        return self.memory is not None and trial_key(self._signature, cue) in self.memory.taken

    def refit(self) -> Model | None:
        """None while a class has too few trials."""
        assert self.memory is not None
        base, space = self.memory.base, self.memory.space
        rows = _with_rest_trials(self.memory.rows, base.info.classes)
        counts = trials_per_class(rows.labels, rows.trials, len(base.info.classes))
        if min(counts) < FEWEST_TRIALS:
            return None
        fit = fit_person(base, space, rows, ONLINE_POPULATION_PRIOR)
        self.model = self._described(fit, counts)
        self.memory = self.memory._replace(personal_share=fit.personal_share)
        return self.model

    def _add(self, examples: list[_Example], keys: list[str]) -> None:
        times_s, windows, labels = map(np.array, zip(*examples, strict=True))
        memory = self.memory or ReplayBuffer.empty(self.model, windows)
        if self._shift_s is None:
            self._shift_s = memory.next_session_s - times_s.min()
        # The idle time before a cue gets an id of its own, since it may have to stand in for a trial of rest.
        trials = memory.next_trial + (labels >= 0).astype(int)
        rows = FeatureSet.of_windows(
            windows,
            labels,
            trials,
            times_s + self._shift_s,
            space=memory.space,
            classes=len(self.model.info.classes),
            base=memory.base,
        )
        self.memory = memory.with_rows(rows, keys)

    def _described(self, fit: PersonalFit, counts: list[int]) -> Model:
        changes: dict[str, object] = {
            "learned_from": self._learned_from,
            # A calibration since the starting model has added to these.
            "preprocessing": self.model.info.preprocessing.with_tuning_set(NEWEST_SET),
            "credit": self.model.info.credit,
        }
        trials = sum(counts)
        if trials >= TRIALS_FOR_SCORE:
            method = f"tested on the last {trials} trials, each by a fit that had not seen it"
            changes["scores"] = (held_out_score(fit.after, counts, method),)
        else:
            lead = "too few trials to test it yet, so the score is the starting model's"
            changes["scores"] = tuple(
                each.model_copy(update={"method": f"{lead}: {each.method}"}) for each in fit.info.scores
            )
        if trials >= TRIALS_FOR_SCORE or not fit.info.scores:
            # The starting model's other notes no longer hold.
            changes["notes"] = limit_notes(fit.info.preprocessing)
        return make_model(fit.proto, fit.info.model_copy(update=changes), self.model.name)


def _with_rest_trials(rows: FeatureSet, classes: tuple[str, ...]) -> FeatureSet:
    """Many labs cue only the actions. Where rest is a class, the pauses between them are then its trials."""
    if REST not in classes:
        return rows
    rest = classes.index(REST)
    if len(np.unique(rows.trials[rows.labels == rest])) >= FEWEST_TRIALS:
        return rows
    pauses = rows.take(rows.labels == UNCUED_IDLE)
    return FeatureSet.joined(rows, replace(pauses, labels=np.full(len(pauses), rest)))
