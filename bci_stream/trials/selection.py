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
from bci_stream.trials.reliability import REMEMBERED_TRIALS, Answer, Reliability, corrected, reliability

FEWEST_OPTIONS, MOST_OPTIONS = 2, 64
LEAST_ERROR, USUAL_ERROR, MOST_ERROR = 0.001, 0.05, 0.25
# How likely it is beforehand that nobody answers. Where rest is a class, such a person rests, unless a fault
# holds the decisions at another class. Elsewhere their decisions are only unrelated to the groups, which
# takes longer to rule out. At the usual error, that prior holds their answers to 21% (Ville's inequality).
_RESTING_PRIOR = 0.05
_STUCK_PRIOR = 0.03  # as a share of one option's
_UNRELATED_PRIOR = 0.2
_NOBODY_TO_GIVE_UP = 0.995
_FEWEST_STEPS_TO_GIVE_UP = 8  # a person may do better today than their history says
_LEAST_HOPE = 0.03
_MOST_STEPS = 90

NOT_TRYING = "Nobody seemed to be answering. Find the option, and do what it stands under at each step."
NOT_SURE = "The signal did not tell the options apart. Check the electrodes, train with cues, and ask again."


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
        self._reliability = _reliability(_checked_history(history or (), self._classes), self._classes)
        self._has_rest, count = REST in self._classes, len(self._options)
        nobody = [_RESTING_PRIOR if name == REST else _STUCK_PRIOR / count for name in self._classes]
        nobody = nobody if self._has_rest else [_UNRELATED_PRIOR]
        self._first_probability = (1 - sum(nobody)) / count
        # How likely each candidate is with each option, and with each way of not answering.
        self._meaning = np.outer(self._reliability.weights, [self._first_probability] * count)
        self._nobody = np.outer(self._reliability.weights, nobody)
        self._most_steps = min(round(25 + 10 * log2(count) + 5 * log(1 / error)), _MOST_STEPS)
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
        first, sure = _log_odds(self._first_probability), _log_odds(1 - self._error)
        return min(max((_log_odds(self.probability) - first) / (sure - first), 0.0), 1.0)

    def update(self, probabilities: Mapping[str, float]) -> None:
        """Takes one step's decision. After poor signal, do not call this, and give the same step again."""
        if self.done:
            raise InputError("This selection is done. Start another.")
        meant = corrected(_checked(probabilities, self._classes), self._classes)
        self._reliability = self._reliability.with_decision(meant)
        self._meaning *= meant[:, self._dealt]
        self._nobody *= meant if self._has_rest else 1 / len(self._classes)
        total = self._meaning.sum() + self._nobody.sum()
        self._meaning /= total
        self._nobody /= total
        self.steps += 1
        if self.probability >= 1 - self._error:
            self.done, self.option = True, self._options[self._probabilities.argmax()]
        elif self._is_hopeless():
            self.done, self.detail = True, NOT_TRYING if self._seems_idle() else NOT_SURE
        else:
            self._dealt = self._deal()

    @property
    def _probabilities(self) -> Floats:
        summed: Floats = self._meaning.sum(axis=0)
        return summed

    def _is_hopeless(self) -> bool:
        """Whether nobody is answering, or the steps that are left can hardly tell enough."""
        if self._nobody.sum() >= _NOBODY_TO_GIVE_UP or self.steps >= self._most_steps:
            return True
        needed = _log_odds(1 - self._error) - _log_odds(self.probability)
        would_do = self._reliability.information * (self._most_steps - self.steps) >= needed
        hope = self._meaning[would_do].sum() / self._meaning.sum()
        return self.steps >= _FEWEST_STEPS_TO_GIVE_UP and bool(hope < _LEAST_HOPE)

    def _seems_idle(self) -> bool:
        idle = self._nobody[:, self._classes.index(REST)] if self._has_rest else self._nobody
        return bool(idle.sum() > 0.5)

    def _deal(self) -> list[int]:
        """Each option's class, in groups of about equal probability, so that a step tells the most."""
        probabilities = self._probabilities.round(9).tolist()
        order = self._random.sample(range(len(probabilities)), len(probabilities))
        order.sort(key=lambda option: -probabilities[option])
        # At random, which cancels a lean to one class. With rest as a class, the likeliest option goes where
        # the decisions are least likely to be stuck, so that the step also shows that someone is answering.
        places = self._random.sample(range(len(self._classes)), len(self._classes))
        if self._has_rest:
            stuck = self._nobody.sum(axis=0).round(9).tolist()
            places.sort(key=stuck.__getitem__)
        totals, dealt = dict.fromkeys(places, 0.0), [0] * len(order)
        for option in order:
            dealt[option] = lightest = min(places, key=totals.__getitem__)
            totals[lightest] += probabilities[option]
        return dealt


def _log_odds(probability: float) -> float:
    return log(max(probability, 1e-12) / max(1 - probability, 1e-12))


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
def _reliability(trials: _Trials, classes: tuple[str, ...]) -> Reliability:
    return reliability([(dict(zip(classes, row, strict=True)), cued) for row, cued in trials], classes)
