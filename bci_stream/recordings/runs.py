"""Labelled recordings, ready to learn from or to score on."""

import hashlib
import logging
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from bci_stream.devices.profile import Profile
from bci_stream.errors import InputError
from bci_stream.files import listing, printable
from bci_stream.recordings.physionet import CREDIT, physionet_run
from bci_stream.recordings.reader import read_recording
from bci_stream.recordings.recording import NotARecordingError, Recording
from bci_stream.recordings.sources import Source, find_sources
from bci_stream.recordings.tasks import REST, class_in_task, parse_labels, plain_label, task_classes
from bci_stream.recordings.trials import Trial, duration_s, find_trials, meaning

__all__ = ["Run", "Trial", "fingerprint", "label_map", "load_runs"]

log = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class Run:
    name: str  # unique within one set of runs
    person: str
    recording: Recording
    trials: tuple[Trial, ...]  # each labelled with a class of the task
    fingerprint: str
    credit: str = ""
    rests: tuple[Trial, ...] = ()  # the stretches marked rest, whatever the task


def fingerprint(recording: Recording) -> str:
    """The same for the same samples, whatever the file is called."""
    return hashlib.sha256(np.ascontiguousarray(recording.samples_uv, "<f4").data).hexdigest()[:16]


def label_map(path: Path, profile: Profile | None, labels: str | None = None) -> dict[str, str]:
    """Plain event code -> class, for `trials.meaning`: the profile's, then PhysioNet's, then --labels."""
    physionet = physionet_run(path)
    known = (profile.labels if profile else {}) | (physionet.labels if physionet else {})
    return {plain_label(code): plain_label(name) for code, name in known.items()} | parse_labels(labels)


def load_runs(
    paths: Sequence[Path],
    task: str,
    profile: Profile,
    *,
    labels: str | None = None,
    rate_hz: float | None = None,
    channel_names: str | Sequence[str] | None = None,
    every_class: bool = True,
) -> list[Run]:
    """The runs in files, folders and manifests. Unless `every_class` is off, each class needs a trial."""
    classes = task_classes(task)
    runs: dict[str, Run] = {}
    found: Counter[str] = Counter()
    skipped = []
    sources = find_sources(paths)
    for source, name in zip(sources, _unique_names(sources), strict=True):
        try:
            recording = read_recording(
                source.path, device=profile, rate_hz=rate_hz, channel_names=channel_names
            )
        except NotARecordingError:
            if not source.in_folder:
                raise
            log.warning(f"Skipped {source.path}: it is not a recording.")
            continue
        codes = label_map(source.path, profile, labels)
        here = _labels_in(source, recording, codes)
        found += here
        run = _label(source, name, recording, codes, classes, profile)
        if not run.trials:
            if not (source.in_folder or source.label or run.credit):
                raise _labels_error(f"{source.path} has no trials of {task}", here, classes)
            skipped.append(name)
        elif (first := runs.setdefault(run.fingerprint, run)) is not run:
            log.warning(f"Skipped {source.path}: it has the same samples as {first.name}.")
    present = {trial.label for run in runs.values() for trial in run.trials}
    if (missing := [name for name in classes if name not in present]) and (every_class or not present):
        raise _labels_error(f"There are no trials of {' or '.join(missing)}", found, classes)
    if skipped:
        log.warning(f"Skipped, as not runs of {task}: {listing(skipped, 12)}.")
    return list(runs.values())


def _label(
    source: Source,
    name: str,
    recording: Recording,
    codes: dict[str, str],
    classes: tuple[str, ...],
    profile: Profile,
) -> Run:
    if source.label:
        stretches = [Trial(0.0, duration_s(recording), meaning(source.label, codes))]
    else:
        stretches = find_trials(recording, codes, classes, profile.trial_s)
    trials = tuple(
        stretch._replace(label=label)
        for stretch in stretches
        if (label := class_in_task(stretch.label, classes))
    )
    rests = tuple(stretch for stretch in stretches if stretch.label == REST)
    credit = CREDIT if physionet_run(source.path) else ""
    run = Run(name, source.person, recording, trials, fingerprint(recording), credit, rests)
    # The pauses in a run of fists and feet do not make it a run of rest-left-right.
    other_task = credit and len(stretches) > len(rests) and all(trial.label == REST for trial in trials)
    return replace(run, trials=()) if other_task else run


def _labels_in(source: Source, recording: Recording, codes: dict[str, str]) -> Counter[str]:
    counts = Counter([source.label] if source.label else [event.label for event in recording.events])
    described: Counter[str] = Counter()
    for label, count in counts.items():
        means = meaning(label, codes)
        described[label if means == plain_label(label) else f"{label}={means}"] += count
    return described


def _labels_error(problem: str, found: Counter[str], classes: tuple[str, ...]) -> InputError:
    counts = listing((f"{printable(label, 30)} ({count})" for label, count in sorted(found.items())), 30)
    example = ",".join(f"CODE={name}" for name in classes)
    return InputError(
        f"{problem}. Labels found: {counts}. Needed: {', '.join(classes)}. Map codes to classes with "
        f"--labels {example}, choose another --task, or give whole files a label in a manifest."
    )


def _unique_names(sources: Sequence[Source]) -> list[str]:
    """Each file's name without its suffix, or its path where two would be the same."""
    stems = Counter(source.path.stem for source in sources)
    paths = [source.path for source in sources]
    return [printable(path.stem if stems[path.stem] == 1 else path.as_posix(), 4096) for path in paths]
