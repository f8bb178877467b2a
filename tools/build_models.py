"""Trains the shipped networks, each beside the linear model that the population gives its headset.

usage: python tools/build_models.py DATA_FOLDER WORK_FOLDER [MODEL_NAME ...]

Run `build_population.py` first. Each model is trained seven times: once without each fold of people, which
gives its score, and once on everybody, which is shipped. The folds' models stay in WORK_FOLDER for
`accuracy_table.py`.
"""

import sys
from dataclasses import replace
from pathlib import Path

from build_population import CAPS, METHOD, TASKS, cap_profile, fold_file, parse_arguments  # isort: skip
import numpy as np
from sessions import FOLDS, IMAGINED, MOVED, PETERSON_PEOPLE, PHYSIONET_PEOPLE, Data, fold_of

from bci_stream.adaptation.derived import REST_MARGIN, derive_linear
from bci_stream.adaptation.describing import idle_range
from bci_stream.adaptation.examples import cut_examples, good_windows, new_windower
from bci_stream.adaptation.graph import append_node
from bci_stream.adaptation.linear_model import anchored_bands
from bci_stream.adaptation.population import FILE, load_population
from bci_stream.devices.profile import Profile, load_profile
from bci_stream.evaluation.decoded import DecoderSettings, decode_run
from bci_stream.evaluation.scores import score_people
from bci_stream.model.info import IdleRange, Score
from bci_stream.model.model import FOLDER, Model, make_model
from bci_stream.recordings.datasets.runs import Run
from bci_stream.recordings.events.labels import REST, task_classes
from bci_stream.training.learner import Job
from bci_stream.training.recipe import get_recipe

DEVICES = ("bci2000", "balert", "emotiv")
SHIPPED = [f"{device}-{task}-cnn" for device in DEVICES for task in TASKS] + ["balert-left-right-bilstm"]
# Built only to set the recipes side by side. `three` is C3, Cz and C4, which other labs' recordings have.
COMPARED = ["balert-rest-active-bilstm", "three-left-right-cnn", "three-left-right-bilstm"]
EPOCHS = 4  # fixed, so that nobody is kept from training to choose when to stop
# In spreads. With a network beside it, rest/active needs this much more to keep idle time at rest.
EXTRA_REST_MARGIN = 0.15
TRAINING_HOP_S = 1.0
SCORING = DecoderSettings(hop_s=0.5)
STAND_IN = (
    "This model learned from the {title}'s electrode sites in other caps. It has not met the real headset."
)


def parts_of(name: str) -> tuple[Profile, str, str]:
    """The headset, task and recipe."""
    device, *task, recipe = name.split("-")
    profile = cap_profile(device, CAPS["C3, Cz and C4"]) if device == "three" else load_profile(device)
    return profile, "-".join(task), recipe


def fold_path(work: Path, name: str, fold: int) -> Path:
    return work / f"{name}-fold{fold + 1}.onnx"


def as_balert(run: Run) -> Run:
    """Peterson's cap has all of B-Alert's sites, if Pz stands in for POz."""
    channels = tuple("POz" if name == "Pz" else name for name in run.recording.channels)
    return replace(run, recording=replace(run.recording, channels=channels))


def build(name: str, data: Data, work: Path) -> Model:
    profile, task, recipe = parts_of(name)
    settings, classes = anchored_bands(profile.channels), task_classes(task)
    runs = [(p, run) for p in PHYSIONET_PEOPLE for run in data.physionet(p, MOVED + IMAGINED, task)]
    if (profile.name, task) == ("balert", "rest-active"):  # the others learn from it through the linear model
        runs += [(p, as_balert(run)) for p in PETERSON_PEOPLE for run in data.peterson(p, range(5), task)]
    examples = cut_examples([run for _, run in runs], settings, classes, TRAINING_HOP_S).with_idle_as_rest()
    folds = np.array([fold_of(person) for person, _ in runs])[examples.runs]
    idle = {person: _idle_windows(data, person, profile) for person in PHYSIONET_PEOPLE if REST in classes}

    def train(fold: int) -> Model:
        population = load_population(fold_file(work, fold) if fold < FOLDS else FILE)
        linear, info = derive_linear(profile, task, population)
        learner = replace(get_recipe(recipe).learner, linear=linear)
        fitted = learner.fit(Job(examples.take(folds != fold), epochs=EPOCHS))
        proto, notes = (
            fitted.export(),
            () if profile.name == "bci2000" else (STAND_IN.format(title=profile.title),),
        )
        if REST in classes:
            logits = [fitted.scores(windows) for person, windows in idle.items() if fold_of(person) != fold]
            offset, log_odds = _rest_level(logits, classes.index(REST))
            proto, info = (
                append_node(proto, "Add", offset),
                info.model_copy(update={"idle_log_odds": log_odds}),
            )
        info = info.model_copy(update={"recipe": recipe, "notes": notes, "scores": ()})
        return make_model(append_node(proto, "Softmax", axis=-1), info)

    decoded = []
    for fold in range(FOLDS):
        model = train(fold)
        model.save(fold_path(work, name, fold))
        left_out = (person for person in PHYSIONET_PEOPLE if fold_of(person) == fold)
        decoded += [decode_run(model, data.session(person, IMAGINED, task), SCORING) for person in left_out]
    held_out = score_people(decoded)
    score = Score(
        balanced_accuracy=held_out.balanced_accuracy,
        chance_high=held_out.chance[1],
        trials=held_out.trials,
        method=METHOD.format(people="PhysioNet S001-S018", cap=profile.name),
    )
    model = train(FOLDS)
    return make_model(model.proto(), model.info.model_copy(update={"scores": (score,)}))


def _idle_windows(data: Data, person: int, profile: Profile) -> np.ndarray:
    """From the rest that ends a short session."""
    run = data.session(person, IMAGINED[:1])
    windows = good_windows(new_windower(run, anchored_bands(profile.channels), 2.0), run)
    return np.stack([window for t, window in windows if t > run.cues[-1].onset_s + 40])


def _rest_level(people_logits: list[np.ndarray], rest: int) -> tuple[np.ndarray, IdleRange]:
    """What to add to the logits for the derived models' margin of rest, and where idle time then lies."""
    leads = [np.delete(logits, rest, axis=1).mean(axis=1) - logits[:, rest] for logits in people_logits]
    centre, spread = np.mean([(each.centre, each.spread) for each in map(idle_range, leads)], axis=0)
    classes = people_logits[0].shape[1]
    margin = (REST_MARGIN + EXTRA_REST_MARGIN * (classes == 2)) * spread
    offset = np.eye(classes)[rest] * (centre + margin)
    return offset, IdleRange(centre=np.log(classes - 1) - margin, spread=spread)


def main() -> None:
    arguments = parse_arguments(__doc__, SHIPPED + COMPARED)
    for name in arguments.names:
        model = build(name, arguments.data, arguments.work)
        model.save((FOLDER if name in SHIPPED else arguments.work) / f"{name}.onnx")
        print(f"{name}: {model.info.scores[0].balanced_accuracy:.1%} on people left out", file=sys.stderr)


if __name__ == "__main__":
    main()
