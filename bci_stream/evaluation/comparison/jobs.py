"""One job: train one recipe on one fold and score it."""

import json
import threading
import time
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from hashlib import sha256
from statistics import median
from typing import Literal, NamedTuple, Self, TypeAlias

from pydantic import BaseModel

from bci_stream.decoding.decoder import Decoder
from bci_stream.errors import InputError
from bci_stream.evaluation.cue_locked import CueLocked
from bci_stream.evaluation.decoded import DecoderSettings, decode_runs
from bci_stream.evaluation.scores import score_people
from bci_stream.evaluation.trainer import Trainer
from bci_stream.model.model import Model
from bci_stream.recordings.datasets.runs import Run, Trial
from bci_stream.training.curves import curves_of

# Whom a model learns from: everyone, the person that it is tested on, or one other person.
Training: TypeAlias = Literal["pooled", "alone", "other"]

FORMAT = 1
_TIMED_WINDOWS = 30
_TRAINING_LOCK = threading.Lock()  # Keras seeds the whole process, so threads would spoil each other's runs


class Entry(NamedTuple):
    """One row of the comparison."""

    recipe: str
    window_s: float
    training: Training
    cue_locked: CueLocked | None = None  # None is scored as in live use

    def __str__(self) -> str:
        window = f"{self.cue_locked.crop} offline" if self.cue_locked else f"{self.window_s:g} s"
        return f"{self.recipe} {window} {self.training}"


class Part(NamedTuple):
    """The trials of one run that belong to a fold. The samples are sent to workers separately, once."""

    name: str
    person: str
    fingerprint: str
    rate_hz: float
    channels: tuple[str, ...]
    trials: tuple[Trial, ...]

    @classmethod
    def of(cls, run: Run) -> Self:
        return cls(
            run.name, run.person, run.fingerprint, run.recording.rate_hz, run.recording.channels, run.trials
        )


@dataclass(frozen=True, eq=False)
class Job:
    entry: Entry
    fold: int
    person: str | None  # who is tested, unless it is everyone
    trainer: Trainer
    hop_s: float
    train: tuple[Part, ...]
    test: tuple[Part, ...]

    @property
    def run_names(self) -> list[str]:
        return sorted({part.name for part in self.train + self.test})

    @cached_property
    def key(self) -> str:
        """Changes with the data or the settings, but not when a file is renamed."""
        data = [[part._replace(name="") for part in parts] for parts in (self.train, self.test)]
        settings = [FORMAT, self.trainer.describe(), self.hop_s, self.entry.cue_locked]
        described = json.dumps([*settings, data], default=repr)
        return sha256(described.encode()).hexdigest()[:24]

    def __str__(self) -> str:
        return ", ".join(filter(None, [str(self.entry), self.person, f"fold {self.fold}"]))


class Counts(BaseModel):
    confusion: list[list[int]]
    trials: dict[str, int]


class Result(BaseModel):
    format: Literal[1] = 1
    people: dict[str, Counts]
    model_bytes: int
    window_ms: float
    epochs: int = 0  # that a network was trained for


class Failure(NamedTuple):
    reason: str


Outcome: TypeAlias = Result | Failure


def attempt(job: Job, runs: Sequence[Run]) -> Outcome:
    try:
        with _TRAINING_LOCK:
            return _train_and_score(job, {run.name: run for run in runs})
    except InputError as error:
        return Failure(str(error))
    except Exception as error:  # one recipe's fault must not cost the other results
        return Failure(f"{type(error).__name__}: {error}")


def _train_and_score(job: Job, runs: dict[str, Run]) -> Result:
    train, test = (
        [replace(runs[part.name], trials=part.trials, rests=()) for part in parts]
        for parts in (job.train, job.test)
    )
    model = job.trainer.train(train)
    if job.entry.cue_locked:
        scores = job.entry.cue_locked.score([(model, run) for run in test])
    else:
        decoded = decode_runs(model, test, DecoderSettings(job.hop_s))
        scores = score_people(decoded).people
    return Result(
        people={person: Counts(confusion=s.confusion, trials=s.trials) for person, s in scores.items()},
        model_bytes=len(model.content),
        window_ms=_time_window_ms(model, test[0], job.hop_s),
        epochs=len(curves_of(model)),
    )


def _time_window_ms(model: Model, run: Run, hop_s: float) -> float:
    """The median time from a hop's samples to its prediction: filters, features and network."""
    recording = run.recording
    decoder = Decoder(model, rate_hz=recording.rate_hz, channels=recording.channels, hop_s=hop_s)
    step, times_ms = max(1, round(hop_s * recording.rate_hz)), []
    for start in range(0, len(recording.samples_uv), step):
        began = time.perf_counter()
        if any(p.label is not None for p in decoder.push(recording.samples_uv[start : start + step])):
            times_ms.append(1000 * (time.perf_counter() - began))
        if len(times_ms) == _TIMED_WINDOWS:
            break
    return median(times_ms) if times_ms else 0.0
