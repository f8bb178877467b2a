"""Learning as it goes: after each cued trial, the person's model is fitted again to the trials remembered."""

from dataclasses import replace

import numpy as np

from bci_stream.decoding.info import LearnedRun
from bci_stream.decoding.model import Model, make_model
from bci_stream.decoding.spatial import Mixture
from bci_stream.errors import InputError
from bci_stream.learning.describing import held_out_score, limit_notes, trials_per_class
from bci_stream.learning.linear.memory import Memory, trial_key
from bci_stream.learning.linear.personal import PersonalFit, fit_person
from bci_stream.learning.linear.rows import UNCUED_IDLE, Rows
from bci_stream.learning.linear.trial_cutter import Cut, TrialCutter
from bci_stream.recordings.tasks import REST, class_in_task
from bci_stream.recordings.trials import Trial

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


class Learner:
    """Give it the decoder's good windows, and each cue once it has ended. It has no clock and no thread."""

    def __init__(self, model: Model, hop_s: float, memory: Memory | None = None) -> None:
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

    def window(self, t: float, values: Mixture) -> None:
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
        memory = self.memory or Memory.empty(self.model, windows)
        if self._shift_s is None:
            self._shift_s = memory.next_sitting_s - times_s.min()
        # The idle time before a cue gets an id of its own, since it may have to stand in for a trial of rest.
        trials = memory.next_trial + (labels >= 0).astype(int)
        rows = Rows.of_windows(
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


def _with_rest_trials(rows: Rows, classes: tuple[str, ...]) -> Rows:
    """Many labs cue only the actions. Where rest is a class, the pauses between them are then its trials."""
    if REST not in classes:
        return rows
    rest = classes.index(REST)
    if len(np.unique(rows.trials[rows.labels == rest])) >= FEWEST_TRIALS:
        return rows
    pauses = rows.take(rows.labels == UNCUED_IDLE)
    return Rows.joined(rows, replace(pauses, labels=np.full(len(pauses), rest)))
