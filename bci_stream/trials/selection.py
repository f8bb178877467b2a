"""A choice among options, made from as many decisions as it takes to be sure. See docs/selections.md."""

import random
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from functools import lru_cache
from math import log, log2
from numbers import Real

import numpy as np

from bci_stream.arrays import Floats
from bci_stream.errors import InputError
from bci_stream.files import listing
from bci_stream.recordings.events.labels import REST
from bci_stream.trials.reliability import REMEMBERED_TRIALS, Answer, candidate_weights, corrected

FEWEST_OPTIONS, MOST_OPTIONS = 2, 64
LEAST_ERROR, USUAL_ERROR, MOST_ERROR = 0.001, 0.05, 0.25
_NOBODY_PRIOR = 0.1  # that nobody is answering
_NOBODY_TO_GIVE_UP = 0.97
_LEAD = 1.0
_BASE, _PER = 10, 10
_HOPE = 0.0

NOT_TRYING = "Nobody seemed to be answering. Find the option, and do what it stands under at each step."
NOT_SURE = (
    "The signal did not tell the options apart. Check the electrodes, train with cued trials, and ask again."
)


class Selection:
    """Finds out which option a person means, in steps. It has no I/O and no clock.

    At each step, show `groups`, let the person do the class under which their option stands, and give that
    trial's decision to `update`.

    Parameters
    ----------
    options : sequence of str
        From 2 to 64 different texts.
    classes : sequence of str
        The model's classes.
    error : float
        It answers only once the chance of being wrong is at most this, from 0.001 to 0.25.
    history : iterable of (probabilities, class), optional
        This person's earlier cued trials, oldest first. They say how far a decision can be believed.
    seed : int, optional
        The same seed and decisions give the same groups.

    Attributes
    ----------
    groups : dict
        Each class's options in the coming step.
    done : bool
    option : str or None
        The answer. None until `done`, and for no answer, where `detail` says why.
    probability : float
        That of the likeliest option.
    steps : int
        How many decisions it has taken.
    """

    def __init__(
        self,
        options: Sequence[str],
        classes: Sequence[str] = ("left", "right"),
        error: float = USUAL_ERROR,
        history: Iterable[Answer] | None = None,
        seed: int | None = None,
    ) -> None:
        self._options, self._classes = _different(options, "options"), _different(classes, "classes")
        check_question(len(self._options), error)
        self._error, self._random = error, random.Random(seed)
        self.done, self.steps, self.detail = False, 0, ""
        self.option: str | None = None
        weights = _weights(_checked_history(history or (), self._classes), self._classes)
        count = len(self._options)
        # (candidates, options + 1): how likely each is, given the steps so far. The last is nobody answering.
        self._belief = np.outer(weights, [*[(1 - _NOBODY_PRIOR) / count] * count, _NOBODY_PRIOR])
        self._most_steps = round(_BASE + _PER * log2(count) * log(error) / log(USUAL_ERROR))
        self._dealt = self._deal()

    @property
    def groups(self) -> dict[str, list[str]]:
        return {
            name: [option for option, dealt in zip(self._options, self._dealt, strict=True) if dealt == place]
            for place, name in enumerate(self._classes)
        }

    @property
    def probability(self) -> float:
        return float(self._probabilities.max())

    @property
    def progress(self) -> float:
        """From 0 at the start to 1 at an answer, in log-odds of the likeliest option. It can fall."""
        first, sure = (1 - _NOBODY_PRIOR) / len(self._options), 1 - self._error
        now = min(max(self.probability, first), sure)
        start, here, goal = (log(each / (1 - each)) for each in (first, now, sure))
        return (here - start) / (goal - start)

    def update(self, probabilities: Mapping[str, float]) -> None:
        """Takes one step's decision. After poor signal, do not call this, and give the same step again."""
        if self.done:
            raise InputError("This selection is done. Start another.")
        meant = corrected(_checked(probabilities, self._classes), self._classes)
        self._belief[:, :-1] *= meant[:, self._dealt]
        # Someone who is not answering rests. With no such class, their decisions are unrelated to the groups.
        has_rest = REST in self._classes
        self._belief[:, -1] *= meant[:, self._classes.index(REST)] if has_rest else 1 / len(self._classes)
        self._belief /= self._belief.sum()
        self.steps += 1
        nobody = self._belief[:, -1].sum()
        if self.probability >= 1 - self._error:
            self.option = self._options[self._probabilities.argmax()]
        elif nobody >= _NOBODY_TO_GIVE_UP:
            self.detail = NOT_TRYING
        elif self.steps >= self._most_steps:
            self.detail = NOT_TRYING if nobody > 0.5 else NOT_SURE
        else:
            self._dealt = self._deal()
            return
        self.done = True

    @property
    def _probabilities(self) -> Floats:
        summed: Floats = self._belief[:, :-1].sum(axis=0)
        return summed

    def _deal(self) -> list[int]:
        """Each option's class, in groups of about equal probability, so that a step tells the most."""
        probabilities = self._probabilities.round(9).tolist()
        order = self._random.sample(range(len(probabilities)), len(probabilities))
        order.sort(key=lambda option: -probabilities[option])
        # At random, which cancels a lean to one class.
        places = self._random.sample(range(len(self._classes)), len(self._classes))
        if self._random.random() < _LEAD:
            places.sort(key=lambda place: self._classes[place] == REST)
        totals, dealt = dict.fromkeys(places, 0.0), [0] * len(order)
        for option in order:
            dealt[option] = lightest = min(places, key=totals.__getitem__)
            totals[lightest] += probabilities[option]
        return dealt


def check_question(options: int, error: float) -> None:
    if not FEWEST_OPTIONS <= options <= MOST_OPTIONS:
        raise InputError(f"A question needs {FEWEST_OPTIONS} to {MOST_OPTIONS} options, and has {options}.")
    if not (isinstance(error, Real) and LEAST_ERROR <= error <= MOST_ERROR):
        raise InputError(f"An error of {error!r} is out of range. Give {LEAST_ERROR} to {MOST_ERROR}.")


def _different(texts: Sequence[str], what: str) -> tuple[str, ...]:
    every = tuple(texts) if isinstance(texts, Iterable) and not isinstance(texts, str) else (None,)
    if not all(isinstance(text, str) and text.strip() for text in every):
        raise InputError(f"Give the {what} as a list of texts, none of them empty.")
    if len(every) < 2:
        raise InputError(f"Give at least 2 {what}, and not {len(every)}.")
    repeated = [
        text for text, count in Counter(" ".join(text.split()) for text in every).items() if count > 1
    ]
    if repeated:
        raise InputError(f"These {what} are repeated: {listing(repeated)}. Give each once.")
    return every


def _checked(probabilities: Mapping[str, float], classes: tuple[str, ...]) -> Mapping[str, float]:
    values = [probabilities.get(name) for name in classes] if isinstance(probabilities, Mapping) else [None]
    if not all(isinstance(value, Real) and 0 <= float(value) <= 1 for value in values):
        raise InputError(f"A decision needs a probability from 0 to 1 for each of {listing(classes)}.")
    return probabilities


_Trials = tuple[tuple[tuple[float, ...], str], ...]


def _checked_history(history: Iterable[Answer], classes: tuple[str, ...]) -> _Trials:
    trials = []
    for probabilities, cued in list(history)[-REMEMBERED_TRIALS:]:
        if cued not in classes:
            raise InputError(f"The history has a trial of {cued!r}, but the classes are {listing(classes)}.")
        checked = _checked(probabilities, classes)
        trials.append((tuple(checked[name] for name in classes), cued))
    return tuple(trials)


@lru_cache(maxsize=8)  # a rehearsal makes a hundred selections with one history
def _weights(trials: _Trials, classes: tuple[str, ...]) -> Floats:
    return candidate_weights([(dict(zip(classes, row, strict=True)), cued) for row, cued in trials], classes)
