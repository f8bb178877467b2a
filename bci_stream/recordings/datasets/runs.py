"""Labelled recordings, ready to learn from or to score on."""

import hashlib
import logging
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from bci_stream.arrays import Floats
from bci_stream.devices.profile import Profile
from bci_stream.errors import InputError
from bci_stream.files import listing, printable
from bci_stream.recordings.datasets.batch import read_all
from bci_stream.recordings.datasets.physionet import CREDIT, physionet_run
from bci_stream.recordings.datasets.sources import Source
from bci_stream.recordings.events.cues import Cue, Length
from bci_stream.recordings.events.labels import REST, class_in_task, meaning, plain_label, task_classes
from bci_stream.recordings.events.trials import CueReport, Trial, find_cues
from bci_stream.recordings.options import ReadOptions
from bci_stream.recordings.reader import Readable
from bci_stream.recordings.recording import Recording

__all__ = ["Run", "Trial", "fingerprint", "load_runs", "signature"]

log = logging.getLogger(__name__)

_COMPARED_SAMPLES = 512
_ROUNDING_SHARE = 0.02  # of the signal's variation: the most that saving it in another format changes


@dataclass(frozen=True, eq=False)
class Run:
    name: str  # unique within one set of runs
    person: str
    recording: Recording
    trials: tuple[Trial, ...]  # each labelled with a class of the task
    fingerprint: str
    credit: str = ""
    rests: tuple[Trial, ...] = ()  # the stretches marked rest, whatever the task
    cues: tuple[Trial, ...] = ()  # every cue under its own label, of the task or not


def fingerprint(recording: Recording) -> str:
    """The same for the same samples, whatever the file is called."""
    return hashlib.sha256(np.ascontiguousarray(recording.samples_uv, "<f4").data).hexdigest()[:16]


def signature(recording: Recording) -> str:
    """Made of where the samples rise. Unlike a fingerprint, it survives MNE's rounding and another unit."""
    samples_uv = recording.samples_uv
    return hashlib.sha256(np.packbits(samples_uv[1:] > samples_uv[:-1]).data).hexdigest()[:16]


def load_runs(
    items: Sequence[Readable],
    task: str,
    options: ReadOptions | Profile | None = None,
    *,
    every_class: bool = True,
) -> list[Run]:
    """The runs in files, folders, manifests, MNE Raws and recordings, with a note on their cues.

    A profile will do for `options`. Unless `every_class` is off, each class needs a trial.
    """
    if not isinstance(options, ReadOptions):
        options = ReadOptions.parse(options)
    classes = task_classes(task)
    runs: list[Run] = []
    total, found, skipped = CueReport(), Counter[str](), []
    loaded = read_all(items, options)
    for (source, recording), name in zip(loaded, _unique_names([each for each, _ in loaded]), strict=True):
        codes = options.label_map(recording.path)
        account = _account(source, recording, codes, classes, options.trial_s)
        run = _run(source, name, recording, account.cues, classes)
        found += (here := _labels_in(source, recording, codes))
        is_needed = not (source.in_folder or source.label or run.credit)
        if not run.trials and is_needed:
            problem = f"{source.path} has no trials of {task}"
            if account.problems or account.dropped:
                raise InputError(f"{problem}. {' '.join(account.problems) or account.describe(classes)}")
            raise _labels_error(problem, here, classes)
        for problem in account.problems:
            log.warning(f"{source.path}: {problem}")
        if not run.trials:
            skipped.append(name)
        elif first := next((each for each in runs if _are_copies(each, run)), None):
            log.warning(f"Skipped {source.path}: it has the same samples as {first.name}.")
        else:
            runs.append(run)
            total.add(account)
    present = {trial.label for run in runs for trial in run.trials}
    if runs:
        log.warning(total.describe(classes))
    if (missing := [name for name in classes if name not in present]) and (every_class or not present):
        raise _labels_error(f"There are no trials of {' or '.join(missing)}", found, classes)
    if skipped:
        log.warning(f"Skipped, as not runs of {task}: {listing(skipped, 12)}.")
    return runs


def _are_copies(first: Run, second: Run) -> bool:
    """The same samples, but for the rounding of another format, as in an EDF and its export as CSV."""
    if first.fingerprint == second.fingerprint:
        return True
    one, other = first.recording.samples_uv, second.recording.samples_uv
    if one.shape != other.shape:
        return False
    # A short stretch from the middle rules out nearly every pair at little cost.
    middle = slice(len(one) // 2, len(one) // 2 + _COMPARED_SAMPLES)
    return _differ_by_rounding(one[middle], other[middle]) and _differ_by_rounding(one, other)


def _differ_by_rounding(one: Floats, other: Floats) -> bool:
    """Judged by the steps between samples, of which an offset or a drift is no part."""
    with np.errstate(all="ignore"):
        return all(
            np.nansum(abs(a - b)) <= _ROUNDING_SHARE * np.nansum(abs(np.diff(a)))
            and np.array_equal(np.isnan(a), np.isnan(b))
            for a, b in zip(one.T, other.T, strict=True)
        )


def _account(
    source: Source,
    recording: Recording,
    codes: dict[str, str],
    classes: tuple[str, ...],
    trial_s: float | None,
) -> CueReport:
    if not source.label:
        return find_cues(recording, codes, classes, trial_s)
    whole = Cue(0.0, recording.duration_s, meaning(source.label, codes), Length.WHOLE)
    return CueReport([whole], Counter(["the manifest"]))


def _run(source: Source, name: str, recording: Recording, found: list[Cue], classes: tuple[str, ...]) -> Run:
    cues = tuple(Trial(cue.onset_s, cue.duration_s, cue.label) for cue in found)
    trials = tuple(cue._replace(label=label) for cue in cues if (label := class_in_task(cue.label, classes)))
    rests = tuple(cue for cue in cues if cue.label == REST)
    credit = CREDIT if physionet_run(source.path) else ""
    # The pauses in a run of fists and feet do not make it a run of rest-left-right.
    if credit and len(cues) > len(rests) and all(trial.label == REST for trial in trials):
        trials = ()
    return Run(name, source.person, recording, trials, fingerprint(recording), credit, rests, cues)


def _labels_in(source: Source, recording: Recording, codes: dict[str, str]) -> Counter[str]:
    counts = Counter([source.label] if source.label else [event.label for event in recording.events])
    described: Counter[str] = Counter()
    for label, count in counts.items():
        means = meaning(label, codes)
        described[label if means == plain_label(label) else f"{label}={means}"] += count
    return described


def _labels_error(problem: str, found: Counter[str], classes: tuple[str, ...]) -> InputError:
    if not found:
        return InputError(
            f"{problem}: no markers were found within the signal. Save the cues beside the recording as "
            "NAME.events.csv, with the columns onset (seconds) and label, or label whole files in a manifest."
        )
    counts = listing((f"{printable(label, 90)} ({n})" for label, n in sorted(found.items())), 20, width=100)
    in_text = all(any(name in label.casefold() for label in found) for name in classes)
    unnamed = [name for name in classes if name not in found] or classes
    example = ",".join(f"*{name}*={name}" if in_text else f"CODE={name}" for name in unnamed)
    return InputError(
        f"{problem}. Labels found: {counts}. Needed: {', '.join(classes)}. Map codes to classes with "
        f'--labels "{example}", choose another --task, or give whole files a label in a manifest.'
    )


def _unique_names(sources: Sequence[Source]) -> list[str]:
    """Each file's name without its suffix, or its path where two would be the same."""
    stems, seen, names = Counter(source.path.stem for source in sources), Counter[str](), []
    for path in (source.path for source in sources):
        name = printable(path.stem if stems[path.stem] == 1 else path.as_posix(), 4096)
        seen[name] += 1  # two parts of one Raw have the same path too
        names.append(name if seen[name] == 1 else f"{name} ({seen[name]})")
    return names
