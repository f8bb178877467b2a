"""The trials of one person that learning remembers: a bounded number, of which the older count for less.

Windows as the linear model learns from them, and what each of its heads is asked to tell apart.
"""

from collections.abc import Iterable
from dataclasses import dataclass, fields, replace
from typing import NamedTuple, Self

import numpy as np

from bci_stream.adaptation.describing import FEWEST_IDLE_WINDOWS, read_all
from bci_stream.adaptation.examples import Examples
from bci_stream.adaptation.graph import base_logits
from bci_stream.adaptation.linear_model import TangentSpace, tangent_space
from bci_stream.arrays import Bools, Floats, Ints
from bci_stream.model.model import Model
from bci_stream.recordings.events.labels import REST
from bci_stream.recordings.events.trials import Trial

# In place of a class, for the two kinds of idle window: see `data/idle.py`.
UNCUED_IDLE, OTHER_IDLE = -1, -2
TARGET = 2.0  # the logit that a window's own class is pulled towards, above the others


@dataclass(frozen=True, eq=False)
class FeatureSet:
    features: Floats  # (n, features)
    labels: Ints  # (n,) index into the classes, or a kind of idle window
    trials: Ints  # (n,) ids that rise with time; an idle window has its nearest trial's
    times_s: Floats  # (n,) of each window's end, to tell which ones overlap
    weights: Floats  # (n,) 1, or less for a trial that is fading
    logits: Floats  # (n, classes) by the model that is being added to; zero without one
    activity: Floats  # (n, 1) likewise

    @classmethod
    def of_windows(
        cls, windows: Floats, labels: Ints, trials: Ints, times_s: Floats, *,
        space: TangentSpace, classes: int, base: Model | None,
    ) -> Self:  # fmt: skip
        logits: Floats = np.zeros((len(labels), classes))
        activity: Floats = np.zeros((len(labels), 1))
        if base is not None:
            outputs = read_all(base, windows)
            logits = base_logits(outputs.probabilities)
            activity = activity if outputs.activity is None else outputs.activity
        return cls(space.features(windows), labels, trials, times_s, np.ones(len(labels)), logits, activity)

    @classmethod
    def of_examples(cls, examples: Examples, space: TangentSpace, base: Model | None = None) -> Self:
        times_s = np.zeros(len(examples)) if examples.times_s is None else examples.times_s
        parts = [(examples.windows, examples.labels, examples.trials, times_s)]
        if (idle := examples.idle) is not None:
            parts.append((idle.windows, np.where(idle.uncued, UNCUED_IDLE, OTHER_IDLE), *idle[2:]))
        classes = len(examples.classes)
        return cls.joined(*(cls.of_windows(*part, space=space, classes=classes, base=base) for part in parts))

    @classmethod
    def joined(cls, *parts: Self) -> Self:
        return cls(*(np.concatenate([getattr(part, field.name) for part in parts]) for field in fields(cls)))

    def __len__(self) -> int:
        return len(self.labels)

    def take(self, which: Ints | Bools | slice) -> Self:
        return replace(self, **{field.name: getattr(self, field.name)[which] for field in fields(self)})


class Problem(NamedTuple):
    """A regression for one head."""

    rows: Ints  # which of the rows it learns from
    targets: Floats  # (len(rows), outputs)
    weights: Floats  # (len(rows),) they sum to 1, and every class has the same share
    mask: Floats  # (features,) 1 for those that it may use
    judging_weights: Floats  # like `weights`, for choosing among fits


def class_problem(rows: FeatureSet, classes: tuple[str, ...], space: TangentSpace) -> Problem:
    """Where rest is a class, uncued idle time is part of it."""
    labels, used = rows.labels.copy(), rows.labels >= 0
    if REST in classes:
        used |= rows.labels == UNCUED_IDLE
        labels[rows.labels == UNCUED_IDLE] = classes.index(REST)
    targets = TARGET * (np.eye(len(classes))[labels[used]] - 1 / len(classes))
    # Between actions, the oldest second of a 4 s input is mostly from before the cue.
    segments = 3 if REST not in classes and space.segments == 4 else space.segments
    weights = _balanced(labels[used], rows.labels[used], rows.weights[used])
    # Cued time differs from idle time even in a person who ignores the cues, so only trials judge a fit.
    cued, judging = rows.labels[used] >= 0, np.zeros(len(weights))
    judging[cued] = _balanced(labels[used][cued], labels[used][cued], rows.weights[used][cued])
    return Problem(np.flatnonzero(used), targets, weights, space.newest(segments), judging)


def activity_problem(rows: FeatureSet, classes: tuple[str, ...], space: TangentSpace) -> Problem | None:
    """Any action against idle time. None where there is too little idle time."""
    idle = rows.labels < 0
    acting = ~idle & (rows.labels != (classes.index(REST) if REST in classes else len(classes)))
    if idle.sum() < FEWEST_IDLE_WINDOWS or not acting.any():
        return None
    used = idle | acting
    weights = _balanced(acting[used].astype(int), rows.labels[used], rows.weights[used])
    targets = np.where(acting[used], 1.0, -1.0)[:, None]
    return Problem(np.flatnonzero(used), targets, weights, space.newest(space.segments), weights)


def _balanced(groups: Ints, kinds: Ints, weights: Floats) -> Floats:
    """Each group gets an equal share. Within it, each kind counts by the root of its size."""
    balanced = np.empty(len(groups))
    for kind in np.unique(kinds):
        balanced[kinds == kind] = weights[kinds == kind] / np.sqrt(weights[kinds == kind].sum())
    for group in np.unique(groups):
        balanced[groups == group] /= balanced[groups == group].sum() * len(np.unique(groups))
    return balanced


MOST_ROWS = 800  # a fit's time grows with the cube of this
HALF_LIFE_TRIALS = 200
PAUSE_S = 1000.0  # put between sessions, so that no windows of theirs seem to overlap


def trial_key(signature: str, trial: Trial) -> str:
    """Stands for one trial of the recording with this signature, whatever label it is given."""
    return f"{signature}@{trial.onset_s:.1f}"


class ReplayBuffer(NamedTuple):
    base: Model  # every fit adds to this one, so that graphs never stack
    space: TangentSpace
    rows: FeatureSet  # oldest first, with features of 16 bits, here as in the file
    # The key of every trial ever taken from a recording. Taken twice, it would be both learned and tested.
    taken: frozenset[str] = frozenset()
    # Of the latest fit: from 0, the base model alone, to 1. None in files that did not store it.
    personal_share: float | None = 0.0

    @classmethod
    def empty(cls, base: Model, windows: Floats) -> Self:
        """`windows` are the first that it will be given."""
        space, none = tangent_space(base.info.preprocessing, windows), np.zeros(0, int)
        classes = len(base.info.classes)
        rows = FeatureSet.of_windows(
            windows[:0], none, none, np.zeros(0), space=space, classes=classes, base=None
        )
        return cls(base, space, rows)

    @property
    def next_trial(self) -> int:
        return int(self.rows.trials.max(initial=-1)) + 1

    @property
    def next_session_s(self) -> float:
        return float(self.rows.times_s.max()) + PAUSE_S if len(self.rows) else 0.0

    @property
    def trials(self) -> int:
        return len(np.unique(self.rows.trials[self.rows.labels >= 0]))

    def with_rows(self, new: FeatureSet, keys: Iterable[str] = ()) -> Self:
        """`new` must be of later trials and times."""
        halved = (replace(each, features=np.asarray(each.features, np.float16)) for each in (self.rows, new))
        rows = FeatureSet.joined(*halved)
        rows = rows.take(np.argsort(rows.trials, kind="stable")[-MOST_ROWS:])
        cued = np.unique(rows.trials[rows.labels >= 0])
        ages = len(cued) - np.searchsorted(cued, rows.trials, side="right")
        rows = replace(rows, weights=0.5 ** (ages / HALF_LIFE_TRIALS))
        return self._replace(rows=rows, taken=self.taken.union(keys))
