"""Runs, files and models for the evaluation and comparison tests."""

import csv
from dataclasses import replace

import edfio
import numpy as np

from bci_stream.devices.profile import load_profile
from bci_stream.evaluation.decoded import Decoded
from bci_stream.evaluation.trainer import Trainer
from bci_stream.recordings.datasets.runs import Run, Trial, fingerprint
from bci_stream.recordings.simulator import simulate_recording
from bci_stream.trials.metrics import NO_LABEL

PROFILE = load_profile("balert")
CLASSES = ("left", "right")
TRAINER = Trainer("tangent-lr", PROFILE, "left-right")


def simulated_run(seed, person="ann", trials=12, channels=PROFILE.channels):
    sides = np.random.default_rng(seed).permutation(CLASSES * (trials // 2))
    recording = simulate_recording(
        channels, 256, [cue for side in sides for cue in ("rest", str(side))], seed=seed
    )
    stretches = [Trial(*event) for event in recording.events]
    cued, rests = tuple(stretches[1::2]), tuple(stretches[::2])
    return Run(
        f"run{seed}", person, recording, cued, fingerprint(recording), rests=rests, cues=tuple(stretches)
    )


def with_samples(run, samples_uv):
    recording = replace(run.recording, samples_uv=np.asarray(samples_uv, np.float32))
    return replace(run, recording=recording, fingerprint=fingerprint(recording))


def noise_run(seed, **options):
    """Cues that the signal knows nothing of."""
    run = simulated_run(seed, **options)
    return with_samples(run, np.random.default_rng(seed).normal(0, 10, run.recording.samples_uv.shape))


def write_manifest(folder, runs):
    """Writes the runs as EDF+, and returns the manifest that names their people."""
    for run in runs:
        recording = run.recording
        signals = [
            edfio.EdfSignal(column.astype(float), recording.rate_hz, label=name, physical_dimension="uV")
            for name, column in zip(recording.channels, recording.samples_uv.T, strict=True)
        ]
        annotations = [edfio.EdfAnnotation(*event) for event in recording.events]
        edfio.Edf(signals, annotations=annotations).write(folder / f"{run.name}.edf")
    with (folder / "people.csv").open("w", newline="", encoding="utf-8") as file:
        csv.writer(file).writerows([("file", "person"), *((f"{run.name}.edf", run.person) for run in runs)])
    return folder / "people.csv"


def scripted(trials, said=(), *, rests=(), commands=(), classes=CLASSES, person="ann"):
    """A decoded run from (time, label or None, confidence) triples, with a 2 s window."""
    trials, rests = (tuple(Trial(*each) for each in given) for given in (trials, rests))
    run = Run("scripted", person, None, trials, "", rests=rests, cues=tuple(sorted({*trials, *rests})))
    labels = np.array(
        [NO_LABEL if label is None else classes.index(label) for _, label, _ in said], dtype=int
    )
    probabilities = np.zeros((len(said), len(classes)))
    for row, label, (_, _, confidence) in zip(probabilities, labels, said, strict=True):
        row[:] = (1 - confidence) / (len(classes) - 1)
        row[label] = confidence
    times_s = np.array([t for t, _, _ in said])
    return Decoded(run, classes, 2.0, 0.1, times_s, labels, probabilities, tuple(commands))
