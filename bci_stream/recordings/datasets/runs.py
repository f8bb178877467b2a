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
from bci_stream.recordings.datasets.physionet import CREDIT, physionet_run
from bci_stream.recordings.datasets.sources import Source, read_all
from bci_stream.recordings.events.cues import Cue, Length
from bci_stream.recordings.events.labels import REST, class_in_task, meaning, plain_label, task_classes
from bci_stream.recordings.events.trials import CueReport, Trial, find_cues
from bci_stream.recordings.options import ReadOptions
from bci_stream.recordings.reader import Readable
from bci_stream.recordings.recording import Recording

__all__ = ["Run", "Trial", "fingerprint", "load_runs", "signature"]

log = logging.getLogger(__name__)

_COMPARED_SAMPLES = 512
_ROUNDING_SHARE = 0.02  # the most that another format's rounding changes, relative to sample-to-sample steps


@dataclass(frozen=True, eq=False)
class Run:
    name: str  # unique within one set of runs
    person: str
    recording: Recording
    trials: tuple[Trial, ...]  # each labelled with a class of the task
    fingerprint: str
    credit: str = ""
    rests: tuple[Trial, ...] = ()  # the stretches marked rest, whatever the task
    cues: tuple[Trial, ...] = ()  # every cue with its original label, whether or not it is in the task


def fingerprint(recording: Recording) -> str:
    """A hash of the samples, which identifies a recording whatever its file is called."""
    return hashlib.sha256(np.ascontiguousarray(recording.samples_uv, "<f4").data).hexdigest()[:16]


def signature(recording: Recording) -> str:
    """A hash of where the samples rise. Unlike `fingerprint`, it survives MNE's rounding and rescaling."""
    samples_uv = recording.samples_uv
    return hashlib.sha256(np.packbits(samples_uv[1:] > samples_uv[:-1]).data).hexdigest()[:16]


def load_runs(
    items: Sequence[Readable],
    task: str,
    options: ReadOptions | Profile | None = None,
    *,
    every_class: bool = True,
) -> list[Run]:
    """Load the runs in files, folders, manifests, MNE Raws and recordings, and log a summary of their cues.

    `options` may be just a profile. With `every_class`, a class that has no trial is an error.
    """
    if not isinstance(options, ReadOptions):
        options = ReadOptions.parse(options)
    classes = task_classes(task)
    runs: list[Run] = []
    total = CueReport()
    found: Counter[str] = Counter()
    skipped = []
    loaded = read_all(items, options)
    names = _unique_names([source for source, _ in loaded])
    for (source, recording), name in zip(loaded, names, strict=True):
        codes = options.label_map(recording.path)
        report = _cue_report(source, recording, codes, classes, options.trial_s)
        run = _run(source, name, recording, report.cues, classes)
        labels = _labels_in(source, recording, codes)
        found += labels
        # A folder, a labelled manifest or PhysioNet may well hold runs of other tasks.
        may_skip = source.in_folder or source.label or run.credit
        if not run.trials and not may_skip:
            problem = f"{source.path} has no trials of {task}"
            if report.problems or report.dropped:
                raise InputError(f"{problem}. {' '.join(report.problems) or report.describe(classes)}")
            raise _labels_error(problem, labels, classes)
        for problem in report.problems:
            log.warning(f"{source.path}: {problem}")
        if not run.trials:
            skipped.append(name)
            continue
        original = next((each for each in runs if _are_copies(each, run)), None)
        if original:
            log.warning(f"Skipped {source.path}: it has the same samples as {original.name}.")
        else:
            runs.append(run)
            total.add(report)
    present = {trial.label for run in runs for trial in run.trials}
    if runs:
        log.warning(total.describe(classes))
    missing = [name for name in classes if name not in present]
    if missing and (every_class or not present):
        raise _labels_error(f"There are no trials of {' or '.join(missing)}", found, classes)
    if skipped:
        log.warning(f"Skipped, as not runs of {task}: {listing(skipped, 12)}.")
    return runs


def _are_copies(first: Run, second: Run) -> bool:
    """Whether two runs have the same samples apart from rounding, as an EDF and its CSV export do."""
    if first.fingerprint == second.fingerprint:
        return True
    one, other = first.recording.samples_uv, second.recording.samples_uv
    if one.shape != other.shape:
        return False
    # A short stretch from the middle rules out nearly every pair at little cost.
    middle = slice(len(one) // 2, len(one) // 2 + _COMPARED_SAMPLES)
    return _differ_by_rounding(one[middle], other[middle]) and _differ_by_rounding(one, other)


def _differ_by_rounding(one: Floats, other: Floats) -> bool:
    """Differences are compared with the steps between samples, which offset and drift do not inflate."""
    with np.errstate(all="ignore"):
        return all(
            np.nansum(abs(a - b)) <= _ROUNDING_SHARE * np.nansum(abs(np.diff(a)))
            and np.array_equal(np.isnan(a), np.isnan(b))
            for a, b in zip(one.T, other.T, strict=True)
        )


def _cue_report(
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
    in_task = [(cue, class_in_task(cue.label, classes)) for cue in cues]
    trials = tuple(cue._replace(label=label) for cue, label in in_task if label)
    rests = tuple(cue for cue in cues if cue.label == REST)
    credit = CREDIT if physionet_run(source.path) else ""
    # PhysioNet's runs of fists and feet have rests too, which must not make them runs of rest-left-right.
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
    stems = Counter(source.path.stem for source in sources)
    seen: Counter[str] = Counter()
    names = []
    for path in (source.path for source in sources):
        name = printable(path.stem if stems[path.stem] == 1 else path.as_posix(), 4096)
        seen[name] += 1  # two parts of one Raw have the same path too
        names.append(name if seen[name] == 1 else f"{name} ({seen[name]})")
    return names
