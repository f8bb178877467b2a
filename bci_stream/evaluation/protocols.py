"""Evaluation protocols: which model is scored on which data."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Self, TypeAlias

import numpy as np

from bci_stream.adaptation.examples import Examples, features_of
from bci_stream.errors import InputError
from bci_stream.evaluation.trainer import Trainer
from bci_stream.files import listing
from bci_stream.model.model import Model
from bci_stream.recordings.datasets.runs import Run
from bci_stream.recordings.datasets.sources import UNNAMED_PERSON
from bci_stream.training.data.splits import SplitBy, by_person, split_runs, strictest_split
from bci_stream.trials.metrics import balanced_accuracy, count_confusion

ModelsAndRuns: TypeAlias = list[tuple[Model, Run]]
Progress: TypeAlias = Callable[[str], None]  # receives one line of progress

_MAX_LISTED = 4

_BATCH = 256


@dataclass(frozen=True)
class ScoringPlan:
    tested: ModelsAndRuns  # each run, with the model to score on it
    method: str
    warnings: tuple[str, ...] = ()
    uncalibrated: ModelsAndRuns | None = None  # the same before calibration, for comparison

    def calibrated(self, by: SplitBy | None, folds: int | None, seed: int, progress: Progress) -> Self:
        """Replaces each person's model by models calibrated on their other runs, or their other trials."""
        from bci_stream.adaptation.calibration import calibrate

        if by == "person":
            raise InputError("Calibration holds out part of one person's data. Use --split run or trial.")
        population = {run.person: model for model, run in self.tested}
        tested: ModelsAndRuns = []
        units = set()
        for person, own in by_person([run for _, run in self.tested]).items():
            progress(f"Calibrating to {person}")
            unit = by or strictest_split(own)
            units.add(unit)
            try:
                for training, test in split_runs(own, unit, folds, seed):
                    model = calibrate(population[person], training).model
                    tested += [(model, run) for run in test]
            except InputError as error:
                raise InputError(f"Cannot calibrate to {person} with a {unit} held out. {error}") from error
        held_out = " or ".join(f"{unit}s" for unit in sorted(units))
        method = f"{self.method} Then calibrated to each person, and scored on their held-out {held_out}."
        if not self.tested[0][0].info.has_learned:  # a blank model has no score to compare, and no limits
            return type(self)(
                tested, f"Learned from each person alone, and scored on their held-out {held_out}."
            )
        return replace(self, tested=tested, method=method, uncalibrated=self.tested)


def plan_for_model(model: Model, runs: Sequence[Run]) -> ScoringPlan:
    warnings = (*overlap_warnings(model, runs), *model.warnings())
    return ScoringPlan([(model, run) for run in runs], f"The model {model.name}.", warnings)


def cross_validate(
    trainer: Trainer, runs: Sequence[Run], by: SplitBy | None, folds: int | None, progress: Progress
) -> ScoringPlan:
    by = by or strictest_split(runs)
    pairs = split_runs(runs, by, folds, trainer.seed)
    tested: ModelsAndRuns = []
    for number, (training, test) in enumerate(pairs, 1):
        progress(f"Training fold {number} of {len(pairs)}")
        try:
            model = trainer.train(training)
        except InputError as error:
            raise InputError(f"Fold {number} of {len(pairs)} by {by} cannot be trained. {error}") from error
        tested += [(model, run) for run in test]
    warnings = []
    if by == "trial":
        warnings.append(
            "The model learned from the recording that it is scored on, though from other trials. "
            "Another session usually scores lower."
        )
    recipe = f"{trainer.recipe} ({trainer.changes})" if trainer.changes else trainer.recipe
    return ScoringPlan(tested, f"The recipe {recipe}, in {len(pairs)} folds by {by}.", tuple(warnings))


def overlap_warnings(model: Model, runs: Sequence[Run]) -> list[str]:
    """Warns if the model was trained on these recordings, or on these people."""
    learned = model.info.learned_from
    fingerprints, people = {run.fingerprint for run in learned}, {run.person for run in learned}
    seen = [run for run in runs if run.fingerprint in fingerprints]
    # Cropping, filtering or reading a file through MNE changes its fingerprint, but not its name.
    names = {(run.name, run.person) for run in learned}
    namesakes = [
        run for run in runs if run.recording.path and (run.name, run.person) in names and run not in seen
    ]
    already_warned = {run.person for run in seen + namesakes}
    known = ({run.person for run in runs} & people) - already_warned - {UNNAMED_PERSON}
    warnings = []
    if seen:
        warnings.append(
            f"The model learned from {len(seen)} of these {len(runs)} recordings "
            f"({listing([run.name for run in seen], _MAX_LISTED)}), so the score is too high. "
            "Score other recordings, or use --recipe, which trains and scores on separate data."
        )
    if namesakes:
        warnings.append(
            f"The model learned from files named {listing([run.name for run in namesakes], _MAX_LISTED)}. "
            "If these are the same trials, filtered or read in another way, the score is too high."
        )
    if known:
        warnings.append(
            f"The model learned from other recordings of {listing(sorted(known), _MAX_LISTED)}, "
            "going by name. The score holds for people it was trained on, not for someone new."
        )
    return warnings


@dataclass(frozen=True)
class Leak:
    balanced_accuracy: float
    windows: int
    warning: str = "A leak: the scored windows overlap or adjoin windows that were learned from."


def score_random_windows(
    examples: Examples,
    fit: Callable[[Examples], Model],
    *,
    folds: int = 10,
    scored_folds: int = 1,
    seed: int = 0,
) -> Leak:
    """Splits the windows into stratified folds at random, and scores the first `scored_folds` in turn.

    Windows overlap, so this split leaks. It serves only to show how much such a leak inflates a score.
    """
    shuffled = np.random.default_rng(seed).permutation(len(examples))
    fold_of = np.empty(len(examples), dtype=int)
    fold_of[shuffled[np.argsort(examples.labels[shuffled], kind="stable")]] = np.arange(len(examples)) % folds
    classes = len(examples.classes)
    confusion = np.zeros((classes, classes + 1), dtype=int)
    for fold in range(scored_folds):
        model = fit(examples.take(fold_of != fold))
        test = examples.take(fold_of == fold)
        for start in range(0, len(test), _BATCH):
            batch = slice(start, start + _BATCH)
            probabilities = model.probabilities(features_of(test.windows[batch], test.preprocessing))
            confusion += count_confusion(test.labels[batch], probabilities.argmax(axis=1), classes)
    return Leak(balanced_accuracy(confusion), int(confusion.sum()))
