"""Trains the shipped models on PhysioNet's people S001-S018, and scores each on people left out.

usage: python tools/build_models.py PHYSIONET_FOLDER WORK_FOLDER [MODEL_NAME ...]

Each model is trained seven times: once for each of six folds by person, which give its score and its
temperature, and once on everybody, which is shipped. The folds' models stay in WORK_FOLDER for
`accuracy_table.py`.
"""

import argparse
import os
import sys
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import numpy as np

from bci_stream.decoding.info import Score
from bci_stream.decoding.model import Model, make_model
from bci_stream.devices.profile import load_profile
from bci_stream.evaluation.decoded import decode_runs
from bci_stream.evaluation.scores import score_people
from bci_stream.learning.data.examples import Examples, cut_examples
from bci_stream.learning.data.inputs import Inputs
from bci_stream.learning.data.splits import split_runs
from bci_stream.learning.export import append_probabilities
from bci_stream.learning.recipe import Overrides, get_recipe
from bci_stream.learning.temperature import Temperature, fit_temperature
from bci_stream.learning.training import fit_examples
from bci_stream.recordings.runs import Run, load_runs
from bci_stream.recordings.tasks import task_classes

MODELS = Path(__file__).resolve().parents[1] / "models"
DEVICES = ("bci2000", "balert", "emotiv")
TASKS = ("left-right", "rest-active", "rest-left-right")
NAMES = [f"{device}-{task}-cnn" for device in DEVICES for task in TASKS] + ["balert-left-right-bilstm"]
PEOPLE = range(1, 19)
MOVED, IMAGINED = (3, 7), (4, 8, 12)
FOLDS = 6
# Fixed, so that nobody is kept from training to choose when to stop.
EPOCHS = {"cnn": 2, "bilstm": 6}

METHOD = (
    "PhysioNet S001-S018, imagined runs 4, 8 and 12, in six folds by person, each run from a cold start, "
    "read 2.5 to 4 s after each cue; the mean of the people. This model then learned from all 18"
)
STAND_IN = (
    "This model learned from the {title}'s electrode sites in a 64-channel research cap. "
    "It has not met the real headset."
)


def parts_of(name: str) -> tuple[str, str, str]:
    """The device, task and recipe."""
    device, *task, recipe = name.split("-")
    return device, "-".join(task), recipe


def load(folder: Path, task: str, numbers: Sequence[int]) -> list[Run]:
    files = [folder / f"S{person:03}R{number:02}.edf" for person in PEOPLE for number in sorted(numbers)]
    return load_runs(files, task, load_profile("bci2000"))


def folds_of(runs: Sequence[Run]) -> list[tuple[list[Run], list[Run]]]:
    """What each fold learns from, and the imagined runs that it is scored on."""
    return [
        (train, [run for run in test if int(run.name[-2:]) in IMAGINED])
        for train, test in split_runs(runs, "person", FOLDS, 0)
    ]


def fold_path(work: Path, name: str, fold: int) -> Path:
    return work / f"{name}-fold{fold + 1}.onnx"


def build(name: str, folder: Path, work: Path) -> Model:
    device, task, recipe_name = parts_of(name)
    profile, recipe = load_profile(device), get_recipe(recipe_name)
    runs = load(folder, task, MOVED + IMAGINED)
    examples = cut_examples(runs, recipe.preprocessing(profile.channels), task_classes(task), recipe.hop_s)

    def examples_of(chosen: Sequence[Run]) -> Examples:
        return examples.take(np.isin(examples.runs, [runs.index(run) for run in chosen]))

    def train(chosen: Sequence[Run]) -> Model:
        schedule = Overrides(epochs=EPOCHS[recipe_name])
        return fit_examples(examples_of(chosen), recipe, profile, task, schedule, runs=chosen, validate=False)

    folds = folds_of(runs)
    models = [train(learned) for learned, _ in folds]
    logits = np.zeros((len(examples), len(examples.classes)))
    fold_of = np.full(len(examples), -1)
    for fold, (model, (_, test)) in enumerate(zip(models, folds, strict=True)):
        rows = np.isin(examples.runs, [runs.index(run) for run in test])
        logits[rows], fold_of[rows] = np.log(Inputs(examples.take(rows)).scored_by(model.probabilities)), fold

    def temperature(without_fold: int = -1) -> Temperature:
        rows = (fold_of >= 0) & (fold_of != without_fold)
        return fit_temperature(logits[rows], replace(examples, windows=logits).take(rows))

    decoded = []
    for fold, (model, (_, test)) in enumerate(zip(models, folds, strict=True)):
        finished = finish(model, temperature(fold))
        finished.save(fold_path(work, name, fold))
        decoded += decode_runs(finished, test)
    held_out = score_people(decoded)
    score = Score(
        balanced_accuracy=held_out.balanced_accuracy,
        chance_high=held_out.chance[1],
        trials=held_out.trials,
        method=METHOD,
    )
    notes = () if device == "bci2000" else (STAND_IN.format(title=profile.title),)
    return finish(train(runs), temperature(), (score,), notes)


def finish(
    model: Model, temperature: Temperature, scores: tuple[Score, ...] = (), notes: tuple[str, ...] = ()
) -> Model:
    """Replaces the factor of 1 and the softmax that export left, and sets what the model says of itself."""
    proto = model.proto()
    proto.graph.output[0].name = proto.graph.node[-2].input[0]
    del proto.graph.node[-2:], proto.graph.initializer[-1]
    append_probabilities(proto, temperature, len(model.info.classes))
    return make_model(proto, model.info.model_copy(update={"scores": scores, "notes": notes}))


def parse_arguments(description: str | None) -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=description, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("folder", type=Path)
    parser.add_argument("work", type=Path)
    parser.add_argument("names", nargs="*", default=NAMES)
    arguments = parser.parse_args()
    if unknown := set(arguments.names) - set(NAMES):
        parser.error(f"unknown: {', '.join(sorted(unknown))}. Choose from {', '.join(NAMES)}.")
    return arguments


def main() -> None:
    arguments = parse_arguments(__doc__)
    arguments.work.mkdir(parents=True, exist_ok=True)
    for name in arguments.names:
        model = build(name, arguments.folder, arguments.work)
        model.save(MODELS / f"{name}.onnx")
        print(f"{name}: {model.info.scores[0].balanced_accuracy:.1%} on people left out", file=sys.stderr)


if __name__ == "__main__":
    main()
