"""Fits a model to one person in seconds: their own evidence is added to the population model's."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from bci_stream.arrays import Floats, Ints
from bci_stream.decoding.info import LearnedRun, ModelInfo, Score
from bci_stream.decoding.model import Model, make_model
from bci_stream.errors import InputError
from bci_stream.learning.chance import chance_range
from bci_stream.learning.data.examples import BATCH, Examples, cut_examples
from bci_stream.learning.linear.graph import PROBABILITY_FLOOR, add_linear_model
from bci_stream.learning.linear.tangent import TangentSpace
from bci_stream.learning.temperature import fit_temperature
from bci_stream.recordings.runs import Run

FEWEST_TRIALS = 5  # of each class
FOLDS = 8
HOP_S = 0.5
POPULATION_WEIGHT = 0.6  # a person's few trials alone can score below the population model; the sum is safer
FILTERS = 32  # a band


@dataclass(frozen=True)
class Calibration:
    model: Model
    before: float  # balanced accuracy of the model given...
    after: float  # ...and of the person's own, on the same held-out trials
    chance: tuple[float, float]
    trials: int
    kept_population: bool
    method: str


def calibrate(model: Model, runs: Sequence[Run]) -> Calibration:
    """`model` fitted to the person in `runs`, or its own network again where that is no better."""
    settings = model.info.preprocessing
    if settings.feature:
        raise InputError(
            f"{model.name} ({model.info.recipe}) reads features, not windows, and cannot be calibrated. "
            "Use a cnn or bilstm model, or `bci-stream train` with this person's recordings."
        )
    examples = cut_examples(runs, settings, model.info.classes, min(HOP_S, settings.window_s))
    counts = _count_trials(examples)
    population = _logits(model, examples.windows)
    given = POPULATION_WEIGHT * population
    space = TangentSpace(examples.windows, settings.channels, aligned=settings.alignment is not None)

    held_out = np.empty_like(given)
    folds = _folds(examples)
    for fold in np.unique(folds):
        weights, bias = space.fit(examples.labels, given, np.flatnonzero(folds != fold))
        held_out[folds == fold] = given[folds == fold] + space.features[folds == fold] @ weights + bias
    before, after = (_balanced_accuracy(logits, examples.labels) for logits in (population, held_out))

    method = f"windows of {sum(counts)} trials, each scored by a fit that left out its block of trials"
    if {run.fingerprint for run in runs} & {run.fingerprint for run in model.info.learned_from}:
        method += "; the starting model had already learned from these recordings, which flatters both scores"
    chance, kept = chance_range(counts), after <= before
    score = Score(
        balanced_accuracy=max(before, after), chance_high=chance[1], trials=sum(counts), method=method
    )
    if kept:
        proto, info = model.proto(), model.info.model_copy(update={"scores": (score, *model.info.scores)})
    else:
        evidence = space.evidence(*space.fit(examples.labels, given)).narrowed(FILTERS, examples.windows)
        temperature = fit_temperature(held_out, examples)
        proto = add_linear_model(model.proto(), evidence, POPULATION_WEIGHT, temperature)
        info = _personal_info(model.info, runs, score)
    return Calibration(make_model(proto, info), before, after, chance, sum(counts), kept, method)


def _count_trials(examples: Examples) -> list[int]:
    counts = [
        len(np.unique(examples.trials[examples.labels == label])) for label in range(len(examples.classes))
    ]
    if min(counts) < FEWEST_TRIALS:
        found = ", ".join(f"{name} ({count})" for name, count in zip(examples.classes, counts, strict=True))
        raise InputError(
            f"Too few trials to calibrate. Found with good signal: {found}. Needed: at least {FEWEST_TRIALS} "
            f"of each, lasting {examples.preprocessing.window_s:g} s or more; 15 of each is better. "
            "Record more, and give all the files together."
        )
    return counts


def _folds(examples: Examples) -> Ints:
    """Each window's fold. A class's trials are dealt in blocks of time, as neighbours share slow changes."""
    folds = np.empty(len(examples), int)
    for label in np.unique(examples.labels):
        order = np.unique(examples.trials[examples.labels == label], return_inverse=True)[1]
        folds[examples.labels == label] = order * FOLDS // (order.max() + 1)
    return folds


def _logits(model: Model, windows: Floats) -> Floats:
    batches = [model.classify(windows[start : start + BATCH]) for start in range(0, len(windows), BATCH)]
    logits: Floats = np.log(np.concatenate(batches) + PROBABILITY_FLOOR)
    return logits


def _balanced_accuracy(logits: Floats, labels: Ints) -> float:
    right = logits.argmax(axis=1) == labels
    return float(np.mean([right[labels == label].mean() for label in np.unique(labels)]))


def _personal_info(info: ModelInfo, runs: Sequence[Run], score: Score) -> ModelInfo:
    theirs = [LearnedRun(name=run.name, person=run.person, fingerprint=run.fingerprint) for run in runs]
    credits = [*info.credit.splitlines(), *(run.credit for run in runs)]
    return info.model_copy(
        update={
            "calibrated": True,
            "scores": (score,),
            "learned_from": tuple(dict.fromkeys([*info.learned_from, *theirs])),
            "credit": "\n".join(dict.fromkeys(filter(None, credits))),
            "notes": (),  # they spoke of the population model
        }
    )
