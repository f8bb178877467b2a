"""The recordings that the shipped models learn from and are scored on."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np

from bci_stream import read_recording
from bci_stream.recordings.datasets.runs import Run, Trial, load_runs
from bci_stream.recordings.events.labels import REST, class_in_task, task_classes
from bci_stream.recordings.recording import Recording

FOLDS = 6
PHYSIONET_PEOPLE, PETERSON_PEOPLE = range(1, 19), range(2, 8)
BASELINE_PEOPLE = 1, 2, 3, 4, 5, 15
MOVED, IMAGINED = (3, 7), (4, 8, 12)
PETERSON_SITES = tuple("Pz Cz P8 T8 F8 P4 C4 F4 Fz P7 T7 F7 P3 C3 F3".split())  # noqa: SIM905
PETERSON_CREDIT = (
    "Motor Imagery vs Rest, Low-Cost EEG System (OpenNeuro ds003810, CC0): "
    "Peterson et al. (2020), Heliyon 6(3):e03425."
)
FIRST_REST_S, LATER_REST_S = 30, 120
SETTLED_S = (1.5, 4.1)  # the part of a cue that is spliced
FADE_SAMPLES = 32


class Data:
    """`folder` holds physionet/S001R03.edf and so on, and labs/LAB/P02_D1_R0.edf and so on."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder

    def physionet(self, person: int, numbers: Sequence[int], task: str = "rest-left-right") -> list[Run]:
        paths = [self._folder / f"physionet/S{person:03}R{number:02}.edf" for number in numbers]
        return [for_task(_read(path), task) for path in paths]

    def peterson(self, person: int, numbers: Sequence[int], task: str = "rest-left-right") -> list[Run]:
        paths = [self._folder / f"labs/peterson/P{person:02}_D1_R{number}.edf" for number in numbers]
        return [for_task(replace(_read(path), credit=PETERSON_CREDIT), task) for path in paths]

    def session(self, person: int, numbers: Sequence[int], task: str = "rest-left-right") -> Run:
        """30 s of rest, then each run and 120 s of rest. The rest is spliced from the moved runs' pauses."""
        runs, generator = self.physionet(person, numbers), np.random.default_rng(person)
        rate_hz = runs[0].recording.rate_hz
        pauses = _stretches(self.physionet(person, MOVED), REST)

        def rest(seconds: int) -> np.ndarray:
            order = [index for _ in range(9) for index in generator.permutation(len(pauses))]
            return _splice([pauses[index] for index in order])[FADE_SAMPLES:][: round(seconds * rate_hz)]

        pieces, cues = [rest(FIRST_REST_S)], []
        for run in runs:
            start_s = (sum(len(piece) - FADE_SAMPLES for piece in pieces) - FADE_SAMPLES // 2) / rate_hz
            cues += [cue._replace(onset_s=cue.onset_s + start_s) for cue in run.cues]
            samples = run.recording.samples_uv
            pieces += [samples[: np.flatnonzero(samples.any(axis=1))[-1] + 1], rest(LATER_REST_S)]
        samples = _splice(pieces)[FADE_SAMPLES // 2 : -FADE_SAMPLES]
        recording = Recording(samples, rate_hz, runs[0].recording.channels)
        name = f"{runs[0].person}-session-{'-'.join(map(str, numbers))}"
        return for_task(Run(name, runs[0].person, recording, (), name, cues=tuple(cues)), task)

    def baselines(self, person: int) -> list[Recording]:
        """A minute of rest with open eyes, and one with closed eyes."""
        return [read_recording(self._folder / f"physionet/S{person:03}R{number:02}.edf") for number in (1, 2)]

    def graz(self, person: int) -> list[Run]:
        return [for_task(_read(path), "left-right") for path in self._lab(f"graz2b/P{person:02}_*.edf")]

    def tau(self) -> list[Run]:
        return [for_task(_read(path), "left-right") for path in self._lab("tau/*.edf")]

    def holding(self, person: int) -> Run:
        """Spliced from the imagined runs: 78 s of rest, then the right hand for 31 s, which is one trial."""
        runs, generator = self.physionet(person, IMAGINED), np.random.default_rng(person)
        rests, hands = (list(generator.permutation(_stretches(runs, cue))) for cue in (REST, "right"))
        rate_hz = runs[0].recording.rate_hz
        each_s = (len(rests[0]) - FADE_SAMPLES) / rate_hz
        before, held = round(78 / each_s), round(31 / each_s)
        recording = Recording(_splice(rests[:before] + hands[:held]), rate_hz, runs[0].recording.channels)
        cue = Trial(before * each_s, held * each_s, "right")
        return for_task(Run("holding", runs[0].person, recording, (), "holding", cues=(cue,)), "rest-active")

    def _lab(self, pattern: str) -> list[Path]:
        return sorted(self._folder.glob(f"labs/{pattern}"))


def fold_of(person: int) -> int:
    """Each fold leaves out three people of PhysioNet and one of Peterson's."""
    return (person - 1) % FOLDS


def for_task(run: Run, task: str) -> Run:
    labels = [class_in_task(cue.label, task_classes(task)) for cue in run.cues]
    trials = (Trial(cue.onset_s, cue.duration_s, label) for cue, label in zip(run.cues, labels, strict=True))
    return replace(run, trials=tuple(trial for trial in trials if trial.label))


@cache
def _read(path: Path) -> Run:
    run = load_runs([path], "rest-left-right", every_class=False)[0]
    return replace(run, person=path.stem.partition("_")[0]) if "_" in path.stem else run


def _stretches(runs: Sequence[Run], label: str) -> list[np.ndarray]:
    """The settled part of each cue with this label."""
    pieces = []
    for run in runs:
        first, last = (round(at_s * run.recording.rate_hz) for at_s in SETTLED_S)
        onsets = [round(cue.onset_s * run.recording.rate_hz) for cue in run.cues if cue.label == label]
        pieces += [run.recording.samples_uv[onset + first : onset + last] for onset in onsets]
    return [piece for piece in pieces if len(piece) == len(pieces[0])]


def _splice(pieces: Sequence[np.ndarray]) -> np.ndarray:
    """Each piece loses its offset, and fades into the next at constant power."""
    fade_in = np.sin(np.linspace(0, np.pi / 2, FADE_SAMPLES))[:, None]
    joined = np.zeros((sum(len(piece) - FADE_SAMPLES for piece in pieces) + FADE_SAMPLES, pieces[0].shape[1]))
    start = 0
    for piece in pieces:
        envelope = np.vstack([fade_in, np.ones((len(piece) - 2 * FADE_SAMPLES, 1)), fade_in[::-1]])
        joined[start : start + len(piece)] += envelope * (piece - piece.mean(axis=0))
        start += len(piece) - FADE_SAMPLES
    return joined.astype(np.float32)
