"""Prints a table of docs/accuracy.md: accuracy with `predict --learn`, from models that never saw the person.

usage: python tools/learning_table.py DATA_FOLDER WORK_FOLDER [LAB ...]

DATA_FOLDER holds labs/peterson/P02_D1_R1.edf and so on. WORK_FOLDER is where `build_population.py` left its
folds. What `predict` printed is left in its `learning` folder, for any other scorer.
"""

import argparse
import json
import logging
import os
import tempfile
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from statistics import mean
from typing import NamedTuple

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import edfio
import numpy as np
import typer
from build_population import cap_profile, fold_file
from sessions import fold_of
from typer.testing import CliRunner

from bci_stream.adaptation.derived import derive_model
from bci_stream.adaptation.population import load_population
from bci_stream.cli import predict
from bci_stream.evaluation.decoded import Decoded
from bci_stream.evaluation.scores import score_people
from bci_stream.recordings.datasets.runs import Run, load_runs
from bci_stream.recordings.events.labels import class_in_task, task_classes
from bci_stream.trials.metrics import NO_LABEL


class Lab(NamedTuple):
    task: str
    files: str  # in order by name, within each person
    is_scored: Callable[[int, int], bool]  # by day and run


LABS = {
    "peterson": Lab("rest-active", "*_R[1-4].edf", lambda day, run: run >= 3),
    "graz2b": Lab("left-right", "*.edf", lambda day, run: day >= 3),
    "tau": Lab("left-right", "*.edf", lambda day, run: day >= 2),
}
WAYS = ("population", "learning", "shuffled")
SCORED_UNTIL_S = 4.0  # after the cue, so that labs with longer trials compare


def shuffled_copy(path: Path, task: str, folder: Path, generator: np.random.Generator) -> Path:
    """The same signal, with the task's cues dealt at random."""
    edf = edfio.read_edf(path)
    cues = [each for each in edf.annotations if class_in_task(each.text, task_classes(task))]
    texts = generator.permutation([cue.text for cue in cues]).tolist()
    dealt = [cue._replace(text=text) for cue, text in zip(cues, texts, strict=True)]
    edf.set_annotations([*(each for each in edf.annotations if each not in cues), *dealt])
    edf.write(folder / path.name)
    return folder / path.name


def run_predict(*arguments: str) -> str:
    """What the command prints. It runs in this process, which saves starting Python for every file."""
    app = typer.Typer()
    app.command()(predict.command)
    return CliRunner().invoke(app, arguments, catch_exceptions=False).stdout


def read_output(path: Path, run: Run, classes: tuple[str, ...]) -> Decoded:
    messages = [json.loads(line) for line in path.read_text().splitlines()]
    said = [each for each in messages if each["type"] == "prediction"]
    labels = np.array([NO_LABEL if each["label"] is None else classes.index(each["label"]) for each in said])
    times_s, probabilities = (
        [each["t"] for each in said],
        [[*each["probabilities"].values()] for each in said],
    )
    hello = messages[0]
    scored = tuple(trial._replace(duration_s=min(trial.duration_s, SCORED_UNTIL_S)) for trial in run.trials)
    run = replace(run, trials=scored)
    return Decoded(
        run,
        classes,
        hello["window_s"],
        hello["hop_s"],
        np.array(times_s),
        labels,
        np.array(probabilities),
        (),
    )


def measure(name: str, paths: Sequence[Path], way: str, work: Path) -> float:
    """One person's balanced accuracy on the true classes."""
    lab, person, decoded = LABS[name], int(paths[0].name[1:3]), []
    generator, out = np.random.default_rng(person), work / "learning" / name / way
    out.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory() as folder:
        scratch, flags = Path(folder), ["--task", lab.task]
        runs = [load_runs([path], lab.task)[0] for path in paths]
        if name == "peterson":  # the shipped population learned from these people
            population = load_population(fold_file(work, fold_of(person)))
            cap = cap_profile(name, runs[0].recording.channels)
            derive_model(cap, lab.task, population).save(scratch / "population.onnx")
            flags += ["--model", str(scratch / "population.onnx")]
        if way != "population":
            flags += ["--learn", "--person", paths[0].name[:3], "--people", str(scratch / "people")]
        for path, run in zip(paths, runs, strict=True):
            scored = lab.is_scored(*(int(part[1:]) for part in path.stem.split("_")[1:]))
            if way == "population" and not scored:
                continue
            given = shuffled_copy(path, lab.task, scratch, generator) if way == "shuffled" else path
            printed = out / f"{path.stem}.jsonl"
            printed.write_text(run_predict(str(given), *flags))
            decoded += [read_output(printed, run, task_classes(lab.task))] if scored else []
    return 100 * score_people(decoded).balanced_accuracy


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("work", type=Path)
    parser.add_argument("labs", nargs="*", default=list(LABS))
    arguments = parser.parse_args()
    logging.getLogger("bci_stream").setLevel(logging.ERROR)
    print("| Recordings | Population | Learning | Each person | Cues shuffled |\n|---|---|---|---|---|")
    for name in arguments.labs:
        people: dict[str, list[Path]] = {}
        for path in sorted((arguments.data / "labs" / name).glob(LABS[name].files)):
            people.setdefault(path.name[:3], []).append(path)
        before, after, shuffled = (
            [measure(name, paths, way, arguments.work) for paths in people.values()] for way in WAYS
        )
        each = ", ".join(f"{accuracy:.0f}" for accuracy in after)
        print(
            f"| {name} | {mean(before):.1f} | {mean(after):.1f} | {each} | {mean(shuffled):.1f} |", flush=True
        )


if __name__ == "__main__":
    main()
