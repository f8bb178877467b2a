"""Fits a model to one person's recordings, in seconds."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from bci_stream.adaptation.describing import (
    balanced_accuracy_of_logits,
    held_out_score,
    limit_notes,
    provenance,
    read_all,
    trials_per_class,
)
from bci_stream.adaptation.examples import (
    RUN_SPACING_S,
    TooFewTrialsError,
    cut_examples,
    is_with_trials,
    no_window_error,
)
from bci_stream.adaptation.feature_set import FeatureSet, ReplayBuffer, trial_key
from bci_stream.adaptation.online import IDLE_WINDOWS, TRIAL_WINDOWS, spread
from bci_stream.adaptation.personal import fit_person
from bci_stream.adaptation.stored_rest import Part, against_rest
from bci_stream.arrays import Floats
from bci_stream.errors import InputError
from bci_stream.model.model import Model, make_model
from bci_stream.model.tuning import NEWEST_SET
from bci_stream.recordings.datasets.runs import Run, signature
from bci_stream.trials.confounds import Confound, Kind, audit_runs, kinds_of
from bci_stream.trials.metrics import chance_range

FEWEST_TRIALS = 5  # of each class
HOP_S = 0.5
MOST_ROWS = 3000  # windows in one fit, whose time grows with the cube of their number
SLIGHT_SHARE = 0.5  # below this `personal_share`, the model is still mostly the population's


@dataclass(frozen=True)
class Calibration:
    model: Model
    before: float  # balanced accuracy of the starting model
    after: float  # balanced accuracy of the calibrated model, on the same held-out trials
    chance: tuple[float, float]
    trials: int
    kept_population: bool  # the trials gave little evidence of anything better
    method: str
    memory: ReplayBuffer  # the trials, for later calibration and online adaptation to add to
    findings: tuple[Confound, ...] = ()  # of the audit

    @property
    def confounds(self) -> list[Kind]:
        """Which of muscle, movement and the eyes followed the cues, and so may explain the score."""
        return kinds_of(self.findings)


def calibrate(model: Model, runs: Sequence[Run], memory: ReplayBuffer | None = None) -> Calibration:
    """`model` fitted to the person in `runs`, with their resting covariance stored for alignment.

    `memory` holds the trials that `model` was fitted to. The new trials join those in one fit, so
    repeated calibration does not stack one linear model on another.
    """
    settings = model.info.preprocessing.with_stored_rest(None).with_tuning_set(NEWEST_SET)
    if settings.feature:
        raise InputError(
            f"{model.name} cannot be calibrated: no model of the recipe {model.info.recipe} can. "
            "Use a linear, cnn or bilstm model, or `bci-stream train` with this person's recordings."
        )
    classes = model.info.classes
    confounds = audit_runs(runs, settings.channels)
    parts, rest = against_rest(runs, settings, classes)
    try:
        rows, starting, memory = _rows_of(parts, model, memory)
        counts = _count_trials(rows, classes, settings.window_s)
    except TooFewTrialsError as error:  # a clenched jaw, say, is why the signal was poor
        raise TooFewTrialsError(" ".join([str(error), *(each.detail for each in confounds)])) from error
    stride = math.ceil(len(rows) / (MOST_ROWS - len(memory.rows)))
    fitted = rows.take(slice(None, None, stride))
    fit = fit_person(memory.base, memory.space, FeatureSet.joined(memory.rows, fitted))
    before, after = fit.before, fit.after
    if len(memory.rows):  # `model` has learned from the earlier trials, so only new trials can compare
        cued = fitted.labels >= 0
        before = balanced_accuracy_of_logits(starting, rows.labels[rows.labels >= 0])
        after = balanced_accuracy_of_logits(fit.held_out[len(memory.rows) :][cued], fitted.labels[cued])

    method = f"tested on {sum(counts)} trials, each by a fit that had not seen it"
    if {run.fingerprint for run in runs} & {run.fingerprint for run in model.info.learned_from}:
        method += (
            "; the starting model had already learned from these recordings, so both scores are too high"
        )
    changes = {
        "scores": (held_out_score(after, counts, method),),
        # The starting model's other notes no longer hold.
        "notes": (*limit_notes(settings), *(each.detail for each in confounds)),
        "preprocessing": settings.with_stored_rest(rest),
        **provenance(runs, model.info),
    }
    calibrated = make_model(fit.proto, fit.info.model_copy(update=changes))
    before = before if model.info.has_learned else 1 / len(counts)
    kept = fit.personal_share < SLIGHT_SHARE
    keys = []
    for run in runs:
        recording_signature = signature(run.recording)
        keys += [trial_key(recording_signature, trial) for trial in run.trials]
    memory = memory.with_rows(_few_of_each_trial(rows), keys)._replace(personal_share=fit.personal_share)
    return Calibration(
        calibrated, before, after, chance_range(counts), sum(counts), kept, method, memory, tuple(confounds)
    )


def _rows_of(
    parts: Sequence[Part], model: Model, memory: ReplayBuffer | None
) -> tuple[FeatureSet, Floats, ReplayBuffer]:
    """The parts' windows, numbered on from `memory`; what `model` says of the cued ones; and the memory."""
    classes, settings = model.info.classes, parts[0].preprocessing
    first_trial, first_s = (memory.next_trial, memory.next_session_s) if memory else (0, 0.0)
    recordings = list(dict.fromkeys(part.run.name for part in parts))  # the halves of a run share its clock
    sets, starting = [], []
    for run, preprocessing in parts:
        try:
            examples = cut_examples(
                [run], preprocessing, classes, min(HOP_S, settings.window_s), with_idle=True
            )
        except TooFewTrialsError:
            continue
        idle = examples.idle and examples.idle.take(is_with_trials(run, classes, examples.idle.times_s))
        memory = memory or ReplayBuffer.empty(model, examples.windows)
        rows = FeatureSet.of_examples(replace(examples, idle=idle), memory.space, memory.base)
        start_s = first_s + RUN_SPACING_S * recordings.index(run.name)
        sets.append(replace(rows, trials=rows.trials + first_trial, times_s=rows.times_s + start_s))
        first_trial += len(run.trials)
        is_base = model is memory.base
        starting.append(
            rows.logits[rows.labels >= 0] if is_base else read_all(model, examples.windows).probabilities
        )
    if memory is None or not sets:
        raise no_window_error([part.run for part in parts], settings)
    return FeatureSet.joined(*sets), np.concatenate(starting), memory


def _few_of_each_trial(rows: FeatureSet) -> FeatureSet:
    """As many windows as online adaptation keeps, so that a trial counts the same however it was learned."""
    kept = []
    for trial in np.unique(rows.trials):
        for kind, count in ((rows.labels < 0, IDLE_WINDOWS), (rows.labels >= 0, TRIAL_WINDOWS)):
            kept += spread(np.flatnonzero(kind & (rows.trials == trial)).tolist(), count)
    return rows.take(np.array(kept))


def _count_trials(rows: FeatureSet, classes: Sequence[str], window_s: float) -> list[int]:
    counts = trials_per_class(rows.labels, rows.trials, len(classes))
    if min(counts) < FEWEST_TRIALS:
        found = ", ".join(f"{name} ({count})" for name, count in zip(classes, counts, strict=True))
        raise TooFewTrialsError(
            f"Too few trials to calibrate. Found with good signal: {found}. Needed: at least {FEWEST_TRIALS} "
            f"of each, lasting {window_s:g} s or more; 15 of each is better. "
            "Record more, and give all the files together."
        )
    return counts
