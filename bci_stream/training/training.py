"""From labelled runs to a model file's content."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from onnx import helper

from bci_stream.adaptation.describing import (
    balanced_accuracy_of_logits,
    eye_notes,
    held_out_score,
    idle_range,
    log_odds_against_rest,
    provenance,
    trials_per_class,
)
from bci_stream.adaptation.examples import Examples, cut_examples, features_of
from bci_stream.adaptation.graph import append_node, append_temperature
from bci_stream.adaptation.temperature import Temperature, fit_temperature, softmax
from bci_stream.arrays import Floats
from bci_stream.devices.channels import match_channels
from bci_stream.devices.profile import Profile
from bci_stream.errors import InputError
from bci_stream.model.info import IdleRange, ModelInfo, Preprocessing
from bci_stream.model.model import Model, make_model
from bci_stream.recordings.datasets.runs import Run
from bci_stream.recordings.events.labels import REST, task_classes
from bci_stream.training.data.splits import HeldOut, hold_out
from bci_stream.training.learner import Epoch, Fitted, Inputs, Job, pack_curves
from bci_stream.training.recipe import NO_OVERRIDES, Overrides, Recipe

PROBES = 64  # windows on which the export is checked
TOLERANCE = 1e-4  # in probability, between the export and the trained model
NOTHING_HELD_OUT = (
    "There were too few trials to keep any for a test, so the model may be surer than it should be."
)


def train_model(
    runs: Sequence[Run],
    recipe: Recipe,
    profile: Profile,
    task: str,
    overrides: Overrides = NO_OVERRIDES,
    *,
    seed: int = 0,
    start_from: Model | None = None,
    progress: bool = False,
) -> Model:
    """Train `recipe`, or fine-tune `start_from`, and export it. Nothing is written."""
    if start_from:
        preprocessing = _inherited_preprocessing(start_from, recipe, profile, task, overrides)
    else:
        preprocessing = recipe.preprocessing(profile.channels, overrides)
    recipe.note_unused(overrides)
    examples = cut_examples(runs, preprocessing, task_classes(task), overrides.hop_s or recipe.hop_s)
    return fit_examples(
        examples,
        recipe,
        profile,
        task,
        overrides,
        seed=seed,
        runs=runs,
        start_from=start_from,
        progress=progress,
    )


def fit_examples(
    examples: Examples,
    recipe: Recipe,
    profile: Profile,
    task: str,
    overrides: Overrides = NO_OVERRIDES,
    *,
    seed: int = 0,
    runs: Sequence[Run] = (),
    validate: bool = True,
    start_from: Model | None = None,
    progress: bool = False,
) -> Model:
    """`train_model` for windows already cut from `runs`.

    Without `validate`, every window is learned from, and the model has no score.
    """
    _check_classes(examples)
    augment = recipe.augment if overrides.augment is None else overrides.augment
    curves: list[Epoch] = []
    job = Job(
        examples, None, overrides.epochs, augment, seed, start_from, progress, overrides.tuning, curves.append
    )
    info = _describe(examples, recipe, profile, task, runs, start_from)
    held_out = hold_out(examples, seed) if validate else None
    if held_out is None:
        fitted, temperature = recipe.learner.fit(job), Temperature()
        info = info.model_copy(update={"notes": (*info.notes, NOTHING_HELD_OUT)})
    else:
        validation = examples.take(held_out.rows)
        fitted = recipe.learner.fit(replace(job, train=examples.take(~held_out.rows), validation=validation))
        logits = Inputs(validation).scored_by(fitted.scores)
        temperature = fit_temperature(logits, validation.labels, validation.trials)
        refit = recipe.learner.refit and fitted.stopping_epoch != 0
        seen = start_from is not None and _has_seen(start_from, runs)
        method = _method(held_out, fitted.stopping_epoch, refit, seen)
        counts = trials_per_class(validation.labels, validation.trials, len(examples.classes))
        score = held_out_score(balanced_accuracy_of_logits(logits, validation.labels), counts, method)
        info = info.model_copy(update={"scores": (score,), **_idle_ranges(fitted, temperature, validation)})
        if refit:
            again = replace(job, epochs=fitted.stopping_epoch or job.epochs, on_epoch=lambda epoch: None)
            fitted = recipe.learner.fit(again)
    fitted = replace(fitted, metadata={**fitted.metadata, **pack_curves(curves)})
    return export_model(fitted, temperature, info, _probes(examples, seed))


def _idle_ranges(fitted: Fitted, temperature: Temperature, held_out: Examples) -> dict[str, IdleRange | None]:
    """Statistics of idle scores, from held-out windows: a model is too sure of its training windows."""
    if held_out.idle is None:
        return {}
    windows, ranges = held_out.idle.windows, {}
    if fitted.activity is not None:
        ranges["idle_activity"] = idle_range(fitted.activity(windows))
    if REST in held_out.classes:
        probabilities = softmax(temperature.apply(fitted.scores(windows)))
        ranges["idle_log_odds"] = idle_range(log_odds_against_rest(probabilities, held_out.classes))
    return ranges


def _probes(examples: Examples, seed: int) -> Floats:
    """Inputs to check the export on. They blend two windows, since saturated outputs would hide an error."""
    first, second = examples.windows[np.random.default_rng(seed).integers(len(examples), size=(2, PROBES))]
    return features_of(0.8 * first + 0.6 * second[:, :, ::-1], examples.preprocessing)


def _inherited_preprocessing(
    model: Model, recipe: Recipe, profile: Profile, task: str, overrides: Overrides
) -> Preprocessing:
    info = model.info
    if (info.recipe, info.task) != (recipe.name, task):
        raise InputError(
            f"{model.name} is {info.recipe} for {info.task}, not {recipe.name} for {task}. "
            "With --from, leave out --recipe and --task."
        )
    if overrides.window_s or overrides.channels or overrides.band_hz:
        raise InputError(
            f"--from keeps the window, channels and band of {model.name}. "
            "Leave out --window, --channels and --band."
        )
    match_channels(info.preprocessing.channels, profile.channels)
    return info.preprocessing


def _check_classes(examples: Examples) -> None:
    counts = np.bincount(examples.labels, minlength=len(examples.classes))
    if counts.min() < 2:
        found = ", ".join(f"{count} {name}" for count, name in zip(counts, examples.classes, strict=True))
        raise InputError(
            f"Too few usable windows ({found}): each class needs 2 or more. A window needs "
            f"{examples.preprocessing.window_s:g} s of good signal in one trial. "
            "Add recordings, or shorten --window."
        )


def _describe(
    examples: Examples, recipe: Recipe, profile: Profile, task: str, runs: Sequence[Run], start: Model | None
) -> ModelInfo:
    return ModelInfo(
        recipe=recipe.name,
        device=profile.name,
        task=task,
        classes=examples.classes,
        preprocessing=examples.preprocessing,
        notes=eye_notes(examples.preprocessing),
        **provenance(runs, start.info if start else None),
    )


def _has_seen(model: Model, runs: Sequence[Run]) -> bool:
    known = model.info.learned_from
    return any(
        run.fingerprint == old.fingerprint or run.person == old.person for run in runs for old in known
    )


def _method(held_out: HeldOut, stopping_epoch: int | None, refit: bool, seen: bool) -> str:
    parts = [f"windows of {held_out.description}, held out from fitting"]
    if stopping_epoch == 0:
        parts.append("no epoch of fine-tuning did better on them, so the starting weights were kept")
    elif stopping_epoch is not None:
        parts.append(
            f"they also chose the stopping epoch ({stopping_epoch}), so the score is a little too high"
        )
    if refit:
        parts.append("the model was then fitted again with them")
    if seen:
        parts.append("the model that was fine-tuned had already learned from some of these people or runs")
    return "; ".join(parts)


def export_model(fitted: Fitted, temperature: Temperature, info: ModelInfo, inputs: Floats) -> Model:
    """The model, with its temperature folded in, once it has matched the original on `inputs` (n, ...)."""
    expected = softmax(temperature.apply(fitted.scores(inputs)))
    if not np.isfinite(expected).all():
        raise InputError(
            "Training failed: the model gives NaN or infinity, so it was not saved. "
            "Check the recordings, or change --seed."
        )
    proto = append_temperature(fitted.export(), temperature, len(info.classes))
    append_node(proto, "Softmax", axis=-1)
    helper.set_model_props(proto, dict(fitted.metadata))
    model = make_model(proto, info)
    difference = np.abs(model.probabilities(inputs) - expected).max()
    if not difference <= TOLERANCE:
        raise InputError(
            f"The ONNX export differs from the trained model by {difference:.2g}, "
            "so nothing was written. Upgrade tf2onnx, skl2onnx and onnxruntime, or try another recipe."
        )
    return model
