"""A comparison's jobs, each of which trains one recipe on one fold and scores it.

Finished jobs are stored, so that an interrupted comparison goes on where it stopped.
"""

import json
import threading
import time
from collections.abc import Callable, Generator, Sequence
from contextlib import closing
from dataclasses import dataclass, replace
from functools import cache, cached_property
from hashlib import sha256
from pathlib import Path
from statistics import median
from typing import Literal, NamedTuple, Self, TypeAlias

from pydantic import BaseModel, ValidationError

from bci_stream.decoding.decoder import Decoder
from bci_stream.errors import InputError
from bci_stream.evaluation.cue_locked import CueLocked
from bci_stream.evaluation.decoded import DEFAULT_SETTINGS, DecoderSettings, decode_runs
from bci_stream.evaluation.scores import score_people
from bci_stream.evaluation.trainer import Trainer
from bci_stream.files import check_writable, listing, write_whole
from bci_stream.model.model import Model
from bci_stream.recordings.datasets.runs import Run, Trial
from bci_stream.recordings.recording import Gap
from bci_stream.training.code_digest import Code, code_behind, module_digest
from bci_stream.training.data.splits import Fold, SplitBy, by_person, split_runs
from bci_stream.training.learner import curves_of

# Whose data trains a model: everyone's, the tested person's, or one other person's.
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
    gaps: tuple[Gap, ...]
    trials: tuple[Trial, ...]
    cues: tuple[Trial, ...]  # they decide which windows are idle

    @classmethod
    def of(cls, run: Run) -> Self:
        signal = run.recording.rate_hz, run.recording.channels, run.recording.gaps
        return cls(run.name, run.person, run.fingerprint, *signal, run.trials, run.cues)


@dataclass(frozen=True, eq=False)
class Job:
    entry: Entry
    fold: int
    person: str | None  # who is tested; None for everyone
    trainer: Trainer
    code: Code  # as it was when the job was planned
    hop_s: float
    train: tuple[Part, ...]
    test: tuple[Part, ...]

    @property
    def run_names(self) -> list[str]:
        return sorted({part.name for part in self.train + self.test})

    @cached_property
    def key(self) -> str:
        """Changes with the data, the settings or the code, but not when a file is renamed."""
        data = [[part._replace(name="") for part in parts] for parts in (self.train, self.test)]
        settings = [FORMAT, self.trainer.describe(), self.code, self.hop_s, self.entry.cue_locked]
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
    epochs: int = 0  # 0 unless the recipe is a network


class Failure(NamedTuple):
    reason: str


Outcome: TypeAlias = Result | Failure


def attempt(job: Job, runs: Sequence[Run]) -> Outcome:
    """Runs the job in this process. An error becomes a `Failure`."""
    try:
        _check_code(job.code)
        with _TRAINING_LOCK:
            return _train_and_score(job, {run.name: run for run in runs})
    except InputError as error:
        return Failure(str(error))
    except Exception as error:  # one recipe's fault must not cost the other results
        return Failure(f"{type(error).__name__}: {error}")


def _check_code(planned: Code) -> None:
    """Refuses to compute a score with other code than the code that its key names."""
    differing = [name for name, digest in planned.modules.items() if _digest_at_first_use(name) != digest]
    if differing:
        raise InputError(
            f"This worker has another version of {listing(differing)}. "
            "Give every worker the same code, restart the workers, and run the command again."
        )


@cache
def _digest_at_first_use(module: str) -> str | None:
    """A worker that lives on keeps running the module that it first imported, whatever is on disk now."""
    return module_digest(module)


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
        people={name: Counts(confusion=own.confusion, trials=own.trials) for name, own in scores.items()},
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


class Store:
    """A folder with one JSON file for each finished job, named by the job's key."""

    def __init__(self, folder: Path) -> None:
        try:
            folder.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(f"Cannot create {folder}: {error.strerror}. Give another --out.") from error
        check_writable(folder / "job.json")
        self._folder = folder

    def load(self, job: Job) -> Result | None:
        """None if the job has yet to run, or if its file is damaged."""
        try:
            return Result.model_validate_json(self._path(job).read_bytes())
        except (OSError, ValidationError):
            return None

    def save(self, job: Job, result: Result) -> None:
        write_whole(self._path(job), result.model_dump_json().encode())

    def _path(self, job: Job) -> Path:
        return self._folder / f"{job.key}.json"


def plan_jobs(
    runs: Sequence[Run],
    trainers: Sequence[Trainer],
    by: SplitBy,
    folds: int | None = None,
    *,
    pooled: bool = True,
    alone: bool = False,
    other: bool = False,
    vote: bool = False,
    seed: int = 0,
    hop_s: float = DEFAULT_SETTINGS.hop_s,
) -> list[Job]:
    """All entries use the same folds.

    With `alone`, each person also gets a job on their part of a fold. With `other`, they are tested on a
    model of the person before them, by name. `vote` is for trainers that are cue-locked.
    """
    if (alone or other) and by == "person":
        raise InputError("A model of one person needs folds within each person. Use --split run or trial.")
    people = list(by_person(runs))
    if other and len(people) < 2:
        raise InputError("Testing on another person's model needs two people. Name them in a manifest.")
    divisions: list[tuple[int, Training, str | None, Fold]] = []
    for number, (train, test) in enumerate(split_runs(runs, by, folds, seed), 1):
        train_of, test_of = by_person(train), by_person(test)
        if pooled:
            divisions.append((number, "pooled", None, (train, test)))
        if alone:
            for name, tested in test_of.items():
                divisions.append((number, "alone", name, (train_of.get(name, []), tested)))
        if other:
            for name, tested in test_of.items():
                previous = people[people.index(name) - 1]
                divisions.append((number, "other", name, (train_of.get(previous, []), tested)))

    jobs = []
    for trainer in trainers:
        code = code_of_job(trainer)
        cue_locked = CueLocked(trainer.overrides.crop, vote) if trainer.overrides.crop else None
        for number, training, person, (train, test) in divisions:
            entry = Entry(trainer.recipe, trainer.preprocessing.window_s, training, cue_locked)
            train_parts, test_parts = tuple(map(Part.of, train)), tuple(map(Part.of, test))
            jobs.append(Job(entry, number, person, trainer, code, hop_s, train_parts, test_parts))
    return jobs


def code_of_job(trainer: Trainer) -> Code:
    """All the code that cuts, trains and scores in a job of this trainer."""
    return code_behind([__name__, *trainer.plug_ins()])


def finish_jobs(
    jobs: Sequence[Job],
    store: Store,
    execute: Callable[[list[Job]], Generator[tuple[Job, Outcome], None, None]],
    progress: Callable[[str], None],
) -> dict[Job, Outcome]:
    """Runs what the store lacks. Failures are not stored, so they are tried again next time."""
    stored = {job: store.load(job) for job in jobs}
    outcomes: dict[Job, Outcome] = {job: result for job, result in stored.items() if result}
    progress(f"{len(jobs)} jobs, {len(outcomes)} already done")
    pending = [job for job in jobs if job not in outcomes]
    if pending:
        with closing(execute(pending)) as ended:
            for job, outcome in ended:
                outcomes[job] = outcome
                if isinstance(outcome, Result):
                    store.save(job, outcome)
                verdict = "done" if isinstance(outcome, Result) else f"FAILED. {outcome.reason}"
                progress(f"[{len(outcomes)}/{len(jobs)}] {job}: {verdict}")
    return {job: outcomes[job] for job in jobs}
