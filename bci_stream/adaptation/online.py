"""Learning as it goes: after each cued trial, the person's model is fitted again to the trials remembered.

Gives a learner the windows and cues of a recording, in the order in which it would meet them live.

Picks, from the decoder's own windows, the few that a cued trial teaches with.
"""

import math
from collections import deque
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import NamedTuple, Protocol, TypeVar

import numpy as np

from bci_stream.adaptation.describing import held_out_score, limit_notes, trials_per_class
from bci_stream.adaptation.examples import REACTION_S, IdleCutter
from bci_stream.adaptation.feature_set import OTHER_IDLE, UNCUED_IDLE, FeatureSet, ReplayBuffer, trial_key
from bci_stream.adaptation.personal import PersonalFit, fit_person
from bci_stream.arrays import Floats
from bci_stream.decoding.decoder import Decoder
from bci_stream.decoding.spatial import LazyWindow
from bci_stream.errors import InputError
from bci_stream.model.info import LearnedRun, Preprocessing
from bci_stream.model.model import Model, make_model
from bci_stream.recordings.events.labels import REST, class_in_task
from bci_stream.recordings.events.trials import Trial

SPACING_S = 0.45  # between the windows that are held, at least
HELD_S = 30.0  # a cue is known once it has ended, and learns from no earlier signal than this
TRIAL_WINDOWS, IDLE_WINDOWS = 2, 2  # for each cue, at most: neighbours overlap, and say much the same
LEAST_GOOD_SHARE = 0.6  # of a trial's windows
LEAST_WINDOW_SHARE = 0.75  # of the window that must lie inside a short trial

Item = TypeVar("Item")


class Cut(NamedTuple):
    t: float
    window: Floats  # (bands, samples, channels)
    label: int  # a class, or a kind of idle window


class TrialCutter:
    def __init__(self, preprocessing: Preprocessing, hop_s: float) -> None:
        self._window_s = preprocessing.window_s
        self._step_s = max(hop_s, SPACING_S) + hop_s / 2  # the usual time between held windows
        self._idle = IdleCutter(preprocessing)
        self._held: deque[tuple[float, LazyWindow]] = deque()
        self._idle_cuts: deque[Cut] = deque(maxlen=16)  # since the last trial that taught
        self._newest_s = -np.inf
        self._cues: deque[Trial] = deque(maxlen=8)

    def window(self, t: float, values: LazyWindow) -> None:
        """Take each good window."""
        if t - self._newest_s >= SPACING_S:
            self._newest_s = t
            self._held.append((t, values))
            while self._held[0][0] < t - HELD_S:
                self._held.popleft()

    def cut(self, cue: Trial, label: int | None) -> list[Cut]:
        """The trial's windows, after some idle ones from before it. Empty for a cue that teaches nothing."""
        self._cues.append(cue)
        passed = []
        while self._held and self._held[0][0] <= cue.stop_s + 1e-6:
            passed.append(self._held.popleft())
        self._idle_cuts.extend(
            Cut(t, found[0], UNCUED_IDLE if found[1] else OTHER_IDLE)
            for t, window in passed
            if (found := self._idle.cut(t, window, self._cues))
        )
        own = spread(self._inside(cue, passed), TRIAL_WINDOWS)
        if label is None or not own:
            return []
        idle = spread(self._idle_cuts, IDLE_WINDOWS)
        self._idle_cuts.clear()
        return [*idle, *(Cut(t, np.asarray(window), label) for t, window in own)]

    def _inside(self, cue: Trial, passed: list[tuple[float, LazyWindow]]) -> list[tuple[float, LazyWindow]]:
        """The windows that lie in the trial. Empty where much of its signal was poor."""
        # A short trial gives up some of the reaction time, rather than all its windows.
        first_s = min(self._window_s + REACTION_S, cue.duration_s - 1.2 * self._step_s)
        first_s = max(first_s, LEAST_WINDOW_SHARE * self._window_s, cue.duration_s - HELD_S / 2)
        inside = [(t, window) for t, window in passed if t - cue.onset_s > first_s - 1e-6]
        return inside if len(inside) >= LEAST_GOOD_SHARE * (cue.duration_s - first_s) / self._step_s else []


def spread(items: Sequence[Item], count: int) -> list[Item]:
    """At most `count`, evenly from the first to the last."""
    return [
        items[index] for index in np.linspace(0, len(items) - 1, min(count, len(items))).round().astype(int)
    ]


class Pupil(Protocol):
    """A `OnlineLearner`, or something that holds one."""

    def window(self, t: float, values: LazyWindow) -> None: ...
    def cue_ended(self, cue: Trial) -> Model | None: ...


class RecordedCues:
    """Unlike the service, this waits for each fit, so the same recording gives the same results."""

    def __init__(self, decoder: Decoder, pupil: Pupil, cues: Iterable[Trial]) -> None:
        self._decoder, self._pupil, self._waiting = decoder, pupil, deque(cues)
        decoder.keeps_windows = True

    def after_prediction(self, t: float, quality: str) -> None:
        """A cue's label is first looked at here, after a prediction from beyond its end."""
        window = self._decoder.windows[-1]
        if quality == "good" and window.mixture is not None:
            self._pupil.window(t, window.mixture)
        self._end_cues(t)

    def finish(self) -> None:
        self._end_cues(math.inf)

    def _end_cues(self, now_s: float) -> None:
        while self._waiting and self._waiting[0].stop_s < now_s:
            if model := self._pupil.cue_ended(self._waiting.popleft()):
                self._decoder.continues_with(model)


FEWEST_TRIALS = 3  # of each class, before the first fit
TRIALS_FOR_SCORE = 20  # until then, a model keeps the score of the one that it started from
# Higher than for one calibration: over hundreds of fits, some of the person's own look good by luck.
ONLINE_POPULATION_PRIOR = 0.88


def check_can_learn(model: Model) -> None:
    if model.info.preprocessing.feature:
        raise InputError(
            f"{model.name} cannot learn as it goes: no model of the recipe {model.info.recipe} can. "
            "Use a linear, cnn or bilstm model, or leave learning off."
        )


class OnlineLearner:
    """Give it the decoder's good windows, and each cue once it has ended. It has no clock and no thread."""

    def __init__(self, model: Model, hop_s: float, memory: ReplayBuffer | None = None) -> None:
        """`memory` holds the trials that `model` was fitted to. With none, new trials add to `model`."""
        check_can_learn(model)
        self.model, self.memory = model, memory
        self.personal_share = 0.0  # of the latest fit: 0 is the starting model alone
        self._hop_s = hop_s
        self._learned_from = model.info.learned_from
        self.restart()

    def restart(self, recording: LearnedRun | None = None, signature: str = "") -> None:
        """Call before another stream or recording, whose times bear no relation to those so far."""
        self._cutter = TrialCutter(self.model.info.preprocessing, self._hop_s)
        self._shift_s: float | None = None
        self._signature = signature
        if recording and recording not in self._learned_from:
            self._learned_from += (recording,)

    def window(self, t: float, values: LazyWindow) -> None:
        if values.shape == self.model.info.preprocessing.input_shape:  # or else of a model just swapped out
            self._cutter.window(t, values)

    def cue_ended(self, cue: Trial) -> Model | None:
        """Takes cues of any label. Returns the new model, if this one taught anything."""
        return self.refit() if self.remember(cue) else None

    def remember(self, cue: Trial) -> bool:
        """Whether the cue was a new trial of the task, with good signal."""
        classes = self.model.info.classes
        name = None if self.has_taken(cue) else class_in_task(cue.label, classes)
        cuts = self._cutter.cut(cue, None if name is None else classes.index(name))
        if cuts:
            self._add(cuts, [trial_key(self._signature, cue)] if self._signature else [])
        return bool(cuts)

    def has_taken(self, cue: Trial) -> bool:
        return self.memory is not None and trial_key(self._signature, cue) in self.memory.taken

    def refit(self) -> Model | None:
        """None while a class has too few trials."""
        assert self.memory is not None
        base, space, rows, _ = self.memory
        rows = _with_rest_trials(rows, base.info.classes)
        counts = trials_per_class(rows.labels, rows.trials, len(base.info.classes))
        if min(counts) < FEWEST_TRIALS:
            return None
        fit = fit_person(base, space, rows, ONLINE_POPULATION_PRIOR)
        self.model, self.personal_share = self._described(fit, counts), fit.personal_share
        return self.model

    def _add(self, cuts: list[Cut], keys: list[str]) -> None:
        times_s, windows, labels = map(np.array, zip(*cuts, strict=True))
        memory = self.memory or ReplayBuffer.empty(self.model, windows)
        if self._shift_s is None:
            self._shift_s = memory.next_sitting_s - times_s.min()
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
            "preprocessing": self.model.info.preprocessing,
            "credit": self.model.info.credit,
        }
        if (trials := sum(counts)) >= TRIALS_FOR_SCORE:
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
